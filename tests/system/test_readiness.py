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
        database.query(on.format(user=user, database=database.name))
        if reconnect:
            database.kill_connections()
        yield
        database.server.query(off.format(user=user, database=database.name))

    return fault


def held(statement):
    @contextlib.contextmanager
    def fault(database, user):
        with database.connect() as connection, connection.cursor() as cursor:
            cursor.execute(statement)
            yield

    return fault


@contextlib.contextmanager
def stalled_disk(database, user):
    database.server.stall_disk()
    yield
    database.server.resume_disk()


@contextlib.contextmanager
def journal_is_not_granted(database, user):
    database.query(f"REVOKE INSERT ON {database.name}.* FROM {user}")
    for table, in database.query("SHOW TABLES"):
        if table != "baton_journal":
            database.query(f"GRANT INSERT ON {table} TO {user}")
    database.kill_connections()
    yield
    database.query(f"GRANT INSERT ON {database.name}.* TO {user}")


READ_ONLY_SESSIONS = "tx_read_only" if IS_MARIADB else "transaction_read_only"
FAULTS = {
    "read_only": (switched("SET GLOBAL read_only = 1", "SET GLOBAL read_only = 0"), "read-only"),
    "read-only sessions": (switched(f"SET GLOBAL {READ_ONLY_SESSIONS} = 1",
                                    f"SET GLOBAL {READ_ONLY_SESSIONS} = 0", True), "read-only"),
    "statement log": (switched("SET GLOBAL binlog_format = STATEMENT",
                               "SET GLOBAL binlog_format = ROW", True), "1665"),
    "missing table": (switched("RENAME TABLE baton_holds TO aside",
                               "RENAME TABLE {database}.aside TO {database}.baton_holds"),
                      "baton_holds"),
    "missing privilege": (journal_is_not_granted, "baton_journal"),
    "locked journal": (held("LOCK TABLES baton_journal READ"), "locked against writes"),
    "locked server": (held("FLUSH TABLES WITH READ LOCK"), "locked against writes"),
    "stalled disk": (stalled_disk, "cannot commit to MySQL"),
}


@pytest.mark.parametrize("name", FAULTS)
def test_what_stops_a_write_to_mysql_is_not_ready(make_mysql, make_daemon, baton, name):
    fault, cause = FAULTS[name]
    database = make_mysql("--log-bin=log", "--server-id=1", "--innodb-stats-persistent=0")
    login = {**database.settings, **database.plain_user()}
    baton.servers = daemon = make_daemon({"mysql": login})
    open_accounts(baton, "a")
    with fault(database, login["user"]):
        assert_blames(daemon, baton, "mysql", cause)
        assert baton("hold", "a", 1, "--key", "h", "-w", "500ms").returncode in (1, 69, 75)
        baton("run", "job", "true", expect=0)
        newcomer = make_daemon({"mysql": login}, wait=False).wait_listening()
        holds_for(1.5, lambda: not daemon.ready and not newcomer.ready)
    baton("hold", "a", 1, "--key", "h", servers=daemon.wait_ready(), expect=0)
    newcomer.wait_ready()


def test_a_journal_that_is_kept_append_only_is_ready(private_mysql, make_daemon, baton):
    login = private_mysql.plain_user()
    make_daemon().terminate()
    private_mysql.query(f"REVOKE UPDATE, DELETE ON {private_mysql.name}.* FROM {login['user']}")
    for table, in private_mysql.query("SHOW TABLES"):
        if table != "baton_journal":
            private_mysql.query(f"GRANT UPDATE, DELETE ON {table} TO {login['user']}")
    baton.servers = make_daemon({"mysql": login})
    open_accounts(baton, "a")
    baton("deduct", "a", 1, expect=0)


def test_a_full_disk_is_not_ready_until_there_is_room(scope, unshare, make_mysql, make_daemon,
                                                      baton):
    database = make_mysql(wrapper=[unshare, "--mount", "sh", "-ec", """
        mkdir disk; mount -t tmpfs -o size=400m small disk
        cp -a mysql-*/data disk; mount --bind disk/data mysql-*/data; exec "$@" """, "sh"])
    baton.servers = daemon = make_daemon({"mysql": database.settings})
    open_accounts(baton, "a", balance=10**6)
    disk = Path(f"/proc/{database.server.pid}/root{scope.folder}/disk")
    with open(disk / "ballast", "wb") as ballast:
        os.posix_fallocate(ballast.fileno(), 0, shutil.disk_usage(disk).free)
    rows = "".join(f"a,1,{number:0200}\n" for number in range(20000))
    failed = baton("submit", "-", "--job", "j", "-w", 3, stdin="account,amount,key\n" + rows)
    assert failed.returncode != 0 and "is full" in failed.stderr, failed
    assert_blames(daemon, baton, "mysql", "is full")
    holds_for(2.5, lambda: not daemon.ready)
    journalled = jobs_in_journal(database)
    (disk / "ballast").unlink()
    daemon.wait_ready()
    assert jobs_in_journal(database) == journalled
    assert_clean_audit(baton)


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
        private_mysql.query("SET GLOBAL read_only = 1")
    redis.client.flushall()
    assert_blames(daemon, baton, "mysql", "a new epoch of locks needs MySQL")
    assert "a new epoch of locks needs MySQL" in baton("status").stderr
    redis.kill()
    wait_until(lambda: baton("status").stdout.split()[-4:-2] == ["down", "down"])


def test_a_daemon_on_another_database_blames_mysql(daemon, make_daemon, other_mysql, baton):
    stray = make_daemon({"mysql": other_mysql.settings}, wait=False)
    assert_blames(stray, baton, "mysql", "writes to another MySQL database")
