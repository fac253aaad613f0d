"""What the coordinator's tests share."""

from .process import living_processes, stat_of

REAL = ["batch", "for-update", "atomic", "optimistic", "get-lock", "redis"]
SCRATCH_ONLY = ["optimistic-once", "none", "local-mutex", "get-lock-early-release",
                "redis-unfenced", "redis-decr"]
# People see the two leases side by side.
AS_SHOWN = [*REAL, "redis-unfenced", *(name for name in SCRATCH_ONLY if name != "redis-unfenced")]


def by_strategy(document):
    return {result["strategy"]: result for result in document["results"]}


def own(cluster):
    """The options that point the coordinator at a test's daemons."""
    return "--servers", cluster.servers, "--config", cluster[0].config_path


def ledger_rows(mysql):
    return [mysql.query(f"SELECT * FROM baton_{table}") for table in ("accounts", "journal")]


def sandboxes(scope):
    return list(scope.folder.rglob("baton-sandbox-*"))


def children(process):
    return [pid for pid, parent, _ in living_processes() if parent == process.pid]


def alive(pids):
    return {pid for pid, _, _ in living_processes()} & set(pids)


def state_of(pid):
    return stat_of(pid).state
