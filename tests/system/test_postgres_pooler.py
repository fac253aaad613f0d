"""Behind PgBouncer, in each of its modes."""

import psycopg2
import pytest

from failoverkit import read_in_vain
from harness import Database, wait_until
from harness.postgres import as_owner, hand_over
from harness.process import find_server
from ledger_kit import SAFE, assert_clean_audit, balances, locked, open_accounts

pytestmark = pytest.mark.postgres_only


@pytest.fixture
def make_pooler(scope, mysql):
    """make_pooler(mode, size): the port of a PgBouncer before the test's database, or another."""
    def make(mode, size, mysql=mysql):
        folder, port = scope.new_folder("pgbouncer"), scope.port()
        (folder / "users").write_text(f'"{mysql.user}" "{mysql.password}"\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n{mysql.name} = host={mysql.host} port={mysql.port}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = scram-sha-256\nauth_file = {folder}/users\npool_mode = {mode}\n"
            f"default_pool_size = {size}\nserver_round_robin = 1\nlog_connections = 0\n")
        hand_over(folder)
        scope.spawn(*as_owner(), find_server("pgbouncer"), folder / "pgbouncer.ini",
                    label="pgbouncer")
        wait_until(lambda: ask(mysql, port, "SELECT 1"), ignoring=psycopg2.Error)
        return port

    return make


def ask(database, port, statement):
    return database.server.query(statement, database=database.name, port=port, options=None)


@pytest.mark.parametrize("mode, size", [("session", 30), ("transaction", 3)])
def test_everything_works_but_a_sessions_lock(scope, mysql, make_pooler, make_cluster, baton, mode,
                                              size):
    port = make_pooler(mode, size)
    cluster = make_cluster(2, overrides={"mysql": {"port": port}})
    open_accounts(baton, "a", "b")
    jobs = [baton.start("transfer", "a", "b", 1, "--key", name, "--strategy", name, servers=daemon)
            for name in SAFE if name != "get-lock" for daemon in cluster]
    assert {job.wait() for job in jobs} == {0}
    assert "through a pooler" in baton("deduct", "a", 1, "--strategy", "get-lock", expect=64).stderr
    (scope.folder / "rows.csv").write_text("account,amount\nb,1\n")
    baton("submit", "rows.csv", "--job", "file", "--detach", expect=0)
    wait_until(lambda: baton.json("job", "show", "file")["state"] == "done")
    baton("cron", "job", "true", expect=0)
    moved = len(SAFE) - 1
    assert balances(mysql) == {"a": 100 - moved, "b": 99 + moved}
    assert_clean_audit(baton)
    assert "behind a pooler" in baton("doctor", "--config", cluster[0].config_path, expect=0).stdout
    assert {ask(mysql, port, "SHOW lock_timeout")[0] for _ in range(size)} == {("0",)}


def test_each_transaction_has_batons_settings_whichever_session_it_gets(mysql, make_pooler,
                                                                        make_daemon, baton):
    mysql.query(f"ALTER DATABASE {mysql.name} SET synchronous_commit = off")
    mysql.query(f"ALTER DATABASE {mysql.name} SET default_transaction_isolation = serializable")
    baton.servers = make_daemon({"mysql": {"port": make_pooler("transaction", 3)}})
    mysql.query("ALTER TABLE baton_journal ADD settings TEXT DEFAULT concat_ws(' ', "
                "current_setting('synchronous_commit'), current_setting('lock_timeout'), "
                "current_setting('transaction_isolation'), "
                "current_setting('idle_in_transaction_session_timeout'))")
    open_accounts(baton, "a", "b")
    for name in ("batch", "for-update", "atomic", "optimistic", "redis"):
        baton("transfer", "a", "b", 1, "--strategy", name, expect=0)
    assert mysql.query("SELECT DISTINCT settings FROM baton_journal") == [
        ("on 1100ms read committed 10s",)]
    with locked(mysql, "a"):
        baton("deduct", "a", 1, "-w", 0, expect=1)


def test_what_another_client_left_in_a_session_hides_no_table(mysql, make_pooler, make_daemon):
    port = make_pooler("transaction", 1)
    ask(mysql, port, "SET search_path = ''")
    make_daemon({"mysql": {"port": port}})


def test_commits_that_wait_for_a_lost_standby_do_not_pile_up(pair, make_pooler, make_daemon, baton):
    database = Database(pair.primary)
    port = make_pooler("transaction", 10, database)
    baton.servers = daemon = make_daemon({"mysql": {**database.settings, "port": port}})
    open_accounts(baton, "a")
    pair.replica.freeze()
    read_in_vain(daemon)
    assert database.value("SELECT COUNT(*) FROM pg_stat_activity "
                          "WHERE wait_event = 'SyncRep'") <= 24
    daemon.wait_unready("has yet to finish")
    pair.replica.thaw()
    baton("deduct", "a", 1, servers=daemon.wait_ready(), expect=0)


def test_pooling_by_statement_is_refused(make_pooler, make_daemon, mysql):
    daemon = make_daemon({"mysql": {"port": make_pooler("statement", 3)}}, wait=False)
    daemon.wait_unready("needs its pool_mode to be session or transaction")
    assert mysql.tables() == []
