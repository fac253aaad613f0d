"""The connection to the database, the pool and the migrations."""

import hashlib
import re
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import ROOT, holds_for, wait_until
from ledger_kit import assert_clean_audit, balances, open_accounts, plant_accounts

STORE = ROOT / "daemon/store/sql"


def schema_files(database, pattern):
    return sorted(path.name for path in (STORE / database.group / "schema").glob(pattern))


def assert_each_file_was_applied_once(cluster, database):
    logs = "".join(daemon.log for daemon in cluster)
    applied = re.findall(r"schema_(?:migrated|upgraded): applied (\S+)", logs)
    assert sorted(applied) == schema_files(database, "**/*.sql")


@pytest.mark.both_stores
def test_daemons_that_start_together_create_the_database_and_migrate_once(make_cluster, mysql):
    mysql.start_afresh()
    cluster = make_cluster(4)
    applied = mysql.query("SELECT name FROM baton_migrations ORDER BY version")
    assert [name for name, in applied] == schema_files(mysql, "*.sql")
    assert_each_file_was_applied_once(cluster, mysql)


@pytest.mark.mysql_only("GET_LOCK, which does not hold across Galera")
def test_migrations_need_no_named_lock(make_cluster, mysql):
    name = hashlib.sha256(f"{mysql.name}\nschema\n".encode()).hexdigest()
    waiting = "SELECT COUNT(*) FROM information_schema.processlist WHERE info LIKE %s"
    with mysql.connect() as other, other.cursor() as cursor:
        cursor.execute("SELECT GET_LOCK(%s, 0)", name)
        with ThreadPoolExecutor(1) as background:
            waited = background.submit(
                wait_until, lambda: mysql.value(waiting, f"SELECT GET_LOCK('{name}%"))
            cluster = make_cluster(4)
        assert waited.result(), "that is the lock that they try"
    assert_each_file_was_applied_once(cluster, mysql)


def test_two_daemons_can_run_any_statement_of_the_schema_at_once():
    """A migration that does more than this needs a lock that holds across a cluster."""
    for path in STORE.glob("*/schema/**/*.sql"):
        for statement in re.sub("-- .*", "", path.read_text()).strip().rstrip(";").split(";"):
            assert re.match(r"\s*CREATE (TABLE|INDEX) IF NOT EXISTS ", statement), path


def test_a_migration_that_was_cut_short_runs_again(baton, daemon, mysql):
    open_accounts(baton, "a")
    daemon.terminate()
    mysql.query("DELETE FROM baton_migrations")
    mysql.query("DELETE FROM baton_upgrades")
    mysql.query("DROP TABLE baton_holds")
    daemon.start()
    baton("hold", "a", 100, "--key", "h", expect=0)


def test_a_newer_schema_is_refused(baton, daemon, mysql):
    open_accounts(baton, "a")
    mysql.query("INSERT INTO baton_migrations (version, name) VALUES (999, 'future')")
    daemon.restart(wait=False).wait_for_log("newer than this batond")
    assert "upgrade batond" in baton("deduct", "a", 1, "-w", 1, expect=69).stderr
    assert balances(mysql) == {"a": 100}


def test_a_later_upgrade_is_refused_only_if_it_says_so(baton, daemon, mysql):
    open_accounts(baton, "a")
    mysql.query("INSERT INTO baton_upgrades (version, name, oldest) VALUES (998, 'adds', 4)")
    daemon.restart()
    baton("deduct", "a", 1, expect=0)
    mysql.query("INSERT INTO baton_upgrades (version, name, oldest) VALUES (999, 'changes', 999)")
    daemon.restart(wait=False).wait_for_log("newer than this batond")
    assert "upgrade batond" in baton("deduct", "a", 1, "-w", 1, expect=69).stderr
    assert balances(mysql) == {"a": 99}


def test_each_cause_of_a_failed_connection_is_named(baton, make_daemon, scope, mysql):
    for settings, cause in (({"password": "wrong"}, f"{mysql.group}.password"),
                            ({"port": scope.port()}, "unreachable"), ({"tls": True}, "TLS")):
        daemon = make_daemon({"mysql": settings}, wait=False)
        daemon.wait_for_log(cause)
        assert cause in baton("deduct", "a", 1, "-w", 1, servers=daemon, expect=69).stderr


def test_the_pool_starts_without_mysql_and_reconnects(baton, make_daemon, make_proxy, mysql):
    proxy = make_proxy(mysql)
    proxy.refuse()
    baton.servers = daemon = make_daemon({"mysql": proxy.settings}, wait=False)
    daemon.wait_for_log("unreachable")
    for name in ("a", "b"):
        proxy.accept()
        daemon.wait_ready()
        open_accounts(baton, name)
        proxy.refuse()
        wait_until(lambda: not daemon.ready)


def test_idle_connections_outlive_their_short_timeout(make_daemon, make_proxy, mysql):
    proxy = make_proxy(mysql)
    make_daemon({"mysql": {**proxy.settings, "idle_timeout": "2s", "pool": 2}})
    links = wait_until(lambda: len(proxy.links) >= 2 and proxy.links)
    holds_for(3.5, lambda: all(link.open for link in links))


@pytest.mark.mysql_only("these are its variables")
@pytest.mark.parametrize("default", ["sql_select_limit = 20", "sql_safe_updates = 1",
                                     "max_join_size = 20"])
def test_the_servers_defaults_for_sessions_change_no_answer(private_mysql, make_daemon, baton,
                                                            default):
    private_mysql.query(f"SET GLOBAL {default}")
    baton.servers = make_daemon()
    private_mysql.query(f"SET GLOBAL {default.split()[0]} = DEFAULT")
    plant_accounts(private_mysql, [f"n{i}" for i in range(100)], 10)
    baton("submit", "-", expect=0,
          stdin="key,account,amount\n" + "".join(f"k{i},n{i},1\n" for i in range(100)))
    assert len(baton.json("account", "list")["accounts"]) == 100
    assert_clean_audit(baton)
    private_mysql.query("UPDATE baton_accounts SET balance = 7 WHERE id = 'n99'")
    baton("audit", expect=1)


@pytest.mark.mysql_only("these are its variables")
def test_a_default_limit_on_rows_does_not_hide_that_a_server_is_read_only(private_mysql,
                                                                          make_daemon):
    private_mysql.query("SET GLOBAL read_only = 1, GLOBAL sql_select_limit = 1")
    make_daemon(wait=False).wait_for_log("is read-only (read_only is set)")


def test_the_documented_grants_are_enough(baton, make_daemon, mysql, scope):
    login = mysql.plain_user()
    scope.defer(lambda: mysql.drop_user(login["user"]))
    make_daemon({"mysql": {**login, "database": "baton_test_other"}},
                wait=False).wait_for_log("has no database 'baton_test_other'")

    baton.servers = make_daemon({"mysql": login})
    open_accounts(baton, "a")
    baton("hold", "a", 1, "--key", "h", expect=0)
    baton("capture", "h", expect=0)
    baton("submit", "-", "--job", "j", "--detach", stdin="account,amount\na,1\n", expect=0)
    baton("job", "wait", "j", expect=0)
    assert_clean_audit(baton)
