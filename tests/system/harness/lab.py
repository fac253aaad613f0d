"""What the coordinator's tests share."""

import re
from pathlib import Path

from .process import living_processes, stat_of

REAL = ["batch", "for-update", "atomic", "optimistic", "get-lock", "redis", "serializable"]
SCRATCH_ONLY = ["optimistic-once", "none", "local-mutex", "get-lock-early-release",
                "redis-unfenced", "redis-decr"]
# People see the two leases side by side.
LEASES = ["redis", "redis-unfenced"]
AS_SHOWN = [*(name for name in REAL if name not in LEASES), *LEASES,
            *(name for name in SCRATCH_ONLY if name not in LEASES)]


def by_strategy(document):
    return {result["strategy"]: result for result in document["results"]}


def own(cluster):
    """The options that point the coordinator at a test's daemons."""
    return "--servers", cluster.servers, "--config", cluster[0].config_path


def sandbox(store, nodes):
    """The options for a sandbox with the test's kind of database."""
    return "--sandbox", nodes, "--store", store.name


def words_of_the_other(store, text):
    """What `text` says that is true only of the other database."""
    foreign = {"postgres": "MySQL|MariaDB|InnoDB|innodb|GET_LOCK", "mysql": "Postgre|advisory|pg_"}
    return set(re.findall(foreign[store.name], text))


def ledger_rows(mysql):
    return [mysql.query(f"SELECT * FROM baton_{table}") for table in ("accounts", "journal")]


def sandboxes(scope):
    return list(scope.folder.rglob("baton-sandbox-*"))


def children(process):
    return [pid for pid, parent, _ in living_processes() if parent == process.pid]


def descendants(process):
    family, everybody = {process.pid}, list(living_processes())
    while born := {pid for pid, parent, _ in everybody if parent in family} - family:
        family |= born
    return family - {process.pid}


def shared_memory_of(pids):
    """The System V segments that these processes made."""
    rows = [line.split() for line in Path("/proc/sysvipc/shm").read_text().splitlines()[1:]]
    return [row[1] for row in rows if int(row[4]) in pids]


def alive(pids):
    return {pid for pid, _, _ in living_processes()} & set(pids)


def state_of(pid):
    return stat_of(pid).state
