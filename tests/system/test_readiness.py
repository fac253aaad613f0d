"""Ready means that a write would succeed, and what says "not ready" names the right store."""

import contextlib
import os
import shutil
from pathlib import Path

import pytest

from harness import holds_for, wait_until
from harness.mysql import IS_MARIADB
from ledger_kit import assert_clean_audit, jobs_in_journal, open_accounts


def assert_blames(daemon, baton, store, cause):
    """In every place where an operator looks."""
    daemon.wait_unready(cause)
    shown = baton("status", servers=daemon, expect=69)
    assert shown.stdout.split()[-4:-2] == (["down", "ok"] if store == "redis" else ["ok", "down"])
    assert [daemon.metric(f"baton_{each}_up") for each in ("redis", "mysql")] == [
        store != "redis", store != "mysql"]


def switched(on, off, reconnect=False):
    @contextlib.contextmanager
    def fault(database, user):
        database.query(on)
        if reconnect:
            database.kill_connections()
        yield
        database.query(off)

    return fault


@contextlib.contextmanager
def read_only(database, user):
    database.server.set_read_only()
    yield
    database.server.set_read_only(False)


@contextlib.contextmanager
def read_only_sessions(database, user):
    """Only new sessions are, so the daemon has to replace them when that ends."""
    name = "tx_read_only" if IS_MARIADB else "transaction_read_only"
    setting = (f"ALTER USER {user} SET default_transaction_read_only" if database.is_postgres
               else f"SET GLOBAL {name}")
    database.query(f"{setting} = 1")
    database.kill_connections()
    yield
    database.server.query(f"{setting} = 0")


@contextlib.contextmanager
def stalled_disk(database, user):
    database.server.stall_disk()
    yield
    database.server.resume_disk()


@contextlib.contextmanager
def journal_is_not_granted(database, user):
    database.revoke(user, "INSERT", "baton_journal")
    database.kill_connections()
    yield
    database.grant(user, "INSERT")


FAULTS = {
    "read_only": (read_only, "read-only"),
    "read-only sessions": (read_only_sessions, "read-only"),
    "statement log": (switched("SET GLOBAL binlog_format = STATEMENT",
                               "SET GLOBAL binlog_format = ROW", True), "1665"),
    "missing table": (switched("ALTER TABLE baton_holds RENAME TO aside",
                               "ALTER TABLE aside RENAME TO baton_holds"), "baton_holds"),
    "missing privilege": (journal_is_not_granted, "baton_journal"),
    "locked journal": (lambda database, user: database.closed_to_writes("baton_journal"),
                       "locked against writes"),
    "locked server": (lambda database, user: database.closed_to_writes(), "locked against writes"),
    "stalled disk": (stalled_disk, "cannot commit to {product}"),
}
MARKS = {"statement log": pytest.mark.mysql_only("binlog_format")}


@pytest.mark.sampled
@pytest.mark.parametrize("name", [pytest.param(each, marks=MARKS.get(each, ())) for each in FAULTS])
def test_what_stops_a_write_to_mysql_is_not_ready(make_mysql, make_daemon, baton, sql_store, name):
    fault, cause = FAULTS[name]
    logged = ["--log-bin=log", "--server-id=1", "--innodb-stats-persistent=0"]
    database = make_mysql(*(logged if sql_store.name == "mysql" else []))
    login = {**database.settings, **database.plain_user()}
    baton.servers = daemon = make_daemon({"mysql": login})
    open_accounts(baton, "a")
    with fault(database, login["user"]):
        assert_blames(daemon, baton, "mysql", cause.format(product=database.product))
        assert baton("hold", "a", 1, "--key", "h", "-w", "500ms").returncode in (1, 69, 75)
        baton("run", "job", "true", expect=0)
        newcomer = make_daemon({"mysql": login}, wait=False).wait_listening()
        holds_for(1.5, lambda: not daemon.ready and not newcomer.ready)
    baton("hold", "a", 1, "--key", "h", servers=daemon.wait_ready(), expect=0)
    newcomer.wait_ready()


def test_a_journal_that_is_kept_append_only_is_ready(private_mysql, make_daemon, baton):
    login = private_mysql.plain_user()
    make_daemon().terminate()
    private_mysql.revoke(login["user"], "UPDATE, DELETE", "baton_journal")
    baton.servers = make_daemon({"mysql": login})
    open_accounts(baton, "a")
    baton("deduct", "a", 1, expect=0)


def test_a_full_disk_is_not_ready_until_there_is_room(scope, unshare, make_mysql, make_daemon,
                                                      baton, sql_store):
    # PostgreSQL stops when its log cannot grow, so only its tables are on the small disk.
    tables = {"mysql": "mysql-*/data", "postgres": "postgres-*/data/base"}[sql_store.name]
    database = make_mysql(wrapper=[unshare, "--mount", "sh", "-ec", f"""
        mkdir disk; mount -t tmpfs -o size=400m small disk
        cp -a {tables} disk/tables; mount --bind disk/tables {tables}; exec "$@" """, "sh"])
    baton.servers = daemon = make_daemon({"mysql": database.settings})
    open_accounts(baton, "a", balance=10**6)
    disk = Path(f"/proc/{database.server.pid}/root{scope.folder}/disk")
    with open(disk / "ballast", "wb") as ballast:
        os.posix_fallocate(ballast.fileno(), 0, shutil.disk_usage(disk).free)
    rows = "".join(f"a,1,{number:0200}\n" for number in range(20000))
    failed = baton("submit", "-", "--job", "j", "-w", 3, stdin="account,amount,key\n" + rows)
    assert failed.returncode != 0 and database.disk_is_full in failed.stderr, failed
    assert_blames(daemon, baton, "mysql", database.disk_is_full)
    holds_for(2.5, lambda: not daemon.ready)
    journalled = jobs_in_journal(database)
    (disk / "ballast").unlink()
    daemon.wait_ready()
    assert jobs_in_journal(database) == journalled
    assert_clean_audit(baton)


@pytest.mark.mysql_only("Galera")
@pytest.mark.skipif(not IS_MARIADB, reason="only MariaDB has wsrep_on")
def test_wsrep_without_a_provider_is_no_cluster(make_mysql, make_daemon):
    make_daemon({"mysql": make_mysql("--wsrep-on=ON", "--binlog-format=ROW").settings})


@pytest.mark.parametrize("setting, value, normal, cause", [
    ("maxmemory", 1, 0, "OOM"), ("min-replicas-to-write", 1, 0, "NOREPLICAS")])
def test_what_stops_a_write_to_redis_is_not_ready(daemon, redis, baton, setting, value, normal,
                                                  cause):
    redis.client.config_set(setting, value)
    assert_blames(daemon, baton, "redis", cause)
    baton("run", "-n", "job", "true", expect=69)
    redis.client.config_set(setting, normal)
    baton("run", "job", "true", servers=daemon.wait_ready(), expect=0)


@pytest.mark.parametrize("fault", ["kill", "read_only"])
def test_locks_that_wait_for_mysql_do_not_blame_redis(private_mysql, daemon, redis, baton, fault):
    if fault == "kill":
        private_mysql.server.kill()
    else:
        private_mysql.server.set_read_only()
    redis.client.flushall()
    cause = f"a new epoch of locks needs {private_mysql.product}"
    assert_blames(daemon, baton, "mysql", cause)
    assert cause in baton("status").stderr
    redis.kill()
    wait_until(lambda: baton("status").stdout.split()[-4:-2] == ["down", "down"])


def test_a_daemon_on_another_database_blames_mysql(daemon, make_daemon, other_mysql, baton):
    stray = make_daemon({"mysql": other_mysql.settings}, wait=False)
    assert_blames(stray, baton, "mysql", f"writes to another {other_mysql.product} database")
