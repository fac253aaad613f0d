"""Where PostgreSQL would break a promise if it were treated as MySQL is."""

import os
import re

import pytest

from harness import ROOT, Database, holds_for, program, wait_until
from ledger_kit import balances, locked, open_accounts
from lockkit import Wire, status_of

pytestmark = pytest.mark.postgres_only

ODD_DEFAULTS = {"synchronous_commit": "off", "client_min_messages": "error",
                "default_transaction_isolation": "serializable", "statement_timeout": "400",
                "standard_conforming_strings": "off", "bytea_output": "escape",
                "TimeZone": "Pacific/Chatham", "DateStyle": "German", "lock_timeout": "0"}


def set_odd_defaults(database):
    for name, value in ODD_DEFAULTS.items():
        database.query(f"ALTER DATABASE {database.name} SET {name} = '{value}'")


def sessions(database, condition):
    return [pid for pid, in database.query(
        f"SELECT pid FROM pg_stat_activity WHERE application_name = 'baton' AND {condition} "
        "AND datname = current_database()")]


def test_a_commit_after_an_error_is_not_taken_for_a_success(scope, make_daemon, mysql):
    mysql.query("CREATE TABLE t (n INT PRIMARY KEY)")
    said = scope.run(program("sql_statements"), make_daemon(start=False).config_path,
                     "BEGIN; INSERT INTO t VALUES (1)", "INSERT INTO t VALUES (1)", "COMMIT",
                     "ROLLBACK", "INSERT INTO t VALUES (2)", expect=0).stdout
    assert said.split() == ["ok", "duplicate", "failed", "ok", "ok"]
    assert mysql.query("SELECT n FROM t") == [(2,)]


@pytest.mark.sampled
@pytest.mark.parametrize("end", ["pg_cancel_backend", "pg_terminate_backend"])
def test_a_commit_that_no_standby_has_is_neither_acknowledged_nor_shown(pair, make_daemon, baton,
                                                                        end):
    database = Database(pair.primary)
    set_odd_defaults(database)
    baton.servers = daemon = make_daemon({"mysql": database.settings})
    open_accounts(baton, "a")
    pair.replica.freeze()
    job = baton.start("deduct", "a", 1, "--key", "k", "-w", 2)
    (pid,) = wait_until(lambda: sessions(
        database, "wait_event = 'SyncRep' AND query LIKE '%INSERT INTO baton_journal%'"))
    database.query(f"SELECT {end}({pid})")
    wait_until(lambda: balances(database) == {"a": 99}, "the primary to show the commit")
    shown = Wire(daemon).call(timeout_ms=500, ledger={"show_account": {"account": b"a"}})
    assert status_of(shown) != "ok"
    assert job.wait() == 75, job
    pair.replica.thaw()
    daemon.wait_ready()
    assert baton.json("deduct", "a", 1, "--key", "k")["balance"] == "99"


def test_the_databases_own_defaults_change_nothing(mysql, make_cluster, baton):
    set_odd_defaults(mysql)
    make_cluster(2)
    mysql.query("ALTER TABLE baton_journal ADD settings TEXT DEFAULT concat_ws(' ', "
                "current_setting('synchronous_commit'), current_setting('transaction_isolation'))")
    name = "it's \\x41 \\ é'); --"
    open_accounts(baton, name)
    with locked(mysql, name.encode()) as cursor:
        jobs = [baton.start("deduct", name, 1, "--strategy", "for-update", "--memo", name)
                for _ in range(3)]
        wait_until(mysql.waiting_for_accounts)
        waiter = sessions(mysql, "wait_event_type = 'Lock'")
        holds_for(0.6, lambda: set(waiter) <= set(sessions(mysql, "TRUE")), "the same session")
        cursor.execute("UPDATE baton_accounts SET fence = 1")
        cursor.connection.commit()
    assert [job.wait() for job in jobs] == [0] * 3
    baton("hold", name, 5, "--key", name, "--expires", "1h", expect=0)
    assert balances(mysql) == {name: 97}
    assert mysql.query("SELECT DISTINCT settings FROM baton_journal") == [("on read committed",)]
    entries = baton.json("account", "history", name)["entries"]
    assert [entry.get("memo") for entry in entries].count(name) == 3
    assert mysql.value("SELECT ROUND(EXTRACT(EPOCH FROM expires_at - now()) / 60) "
                       "FROM baton_holds") == 60


def test_a_transfer_that_waits_for_its_first_account_has_let_go_of_the_second(mysql, daemon, baton):
    open_accounts(baton, "a", "b")
    with locked(mysql, "a"):
        transfer = baton.start("transfer", "a", "b", 1, "--strategy", "for-update")
        wait_until(mysql.waiting_for_accounts)
        assert mysql.query("SELECT id FROM baton_accounts FOR UPDATE SKIP LOCKED") == [(b"b",)]
    assert transfer.wait() == 0


def test_a_commit_behind_a_statement_that_was_given_up_does_not_follow(mysql, daemon, baton):
    open_accounts(baton, "a")
    mysql.delay_updates("baton_accounts", "TRUE", 4)
    job = {"key": b"k", "account": b"a", "amount": b"1", "strategy": b"for-update"}
    assert status_of(Wire(daemon).call(timeout_ms=1500, ledger={"job": job})) == "unknown"
    wait_until(lambda: not sessions(mysql, "wait_event = 'PgSleep'"))
    with locked(mysql, "a"):
        assert balances(mysql) == {"a": 100}


def test_a_frozen_daemon_loses_its_advisory_lock(mysql, make_daemon, make_proxy, baton):
    proxy = make_proxy(mysql)
    frozen = make_daemon({"mysql": {**proxy.settings, "idle_timeout": "5s"}})
    baton.servers = make_daemon()
    open_accounts(baton, "a")
    frozen_at = proxy.on(b"pg_advisory_unlock", lambda link: (link.hold(), frozen.freeze()))
    baton.start("deduct", "a", 1, "--strategy", "get-lock", servers=frozen)
    frozen_at.wait()
    baton("deduct", "a", 1, "--strategy", "get-lock", "-w", 0, expect=1)
    baton("deduct", "a", 1, "--strategy", "get-lock", expect=0)
    assert balances(mysql) == {"a": 98}


def test_known_keys_among_new_ones_cost_the_batch_no_second_attempt(scope, mysql, daemon, baton):
    open_accounts(baton, "a")
    for count in (5, 10):
        rows = "".join(f"a,1,k{number}\n" for number in range(count))
        (scope.folder / "rows.csv").write_text("account,amount,key\n" + rows)
        baton("submit", "rows.csv", "--job", count, expect=0)
    baton("deduct", "a", 1, "--key", "k0", expect=0)
    assert balances(mysql) == {"a": 90}
    assert daemon.metric("baton_job_retries_total") == 0


@pytest.mark.parametrize("odd", [["NULL", " x ", "a,b", "{}", "};--"], ['"', '","'], ["'", "é"],
                                 ["\\", "\\x41"]])
def test_names_stay_text_in_the_arrays_of_a_large_batch(mysql, daemon, baton, odd):
    names = [name.encode() for name in odd] + [b"plain-%d" % number for number in range(8)]
    wire = Wire(daemon)
    for name in names:
        wire.call(ledger={"create_account": {"account": name, "balance": b"5"}})
    jobs = [{"operation": "OPERATION_TRANSFER", "key": name, "account": name, "to": to,
             "amount": b"1"} for name, to in zip(names, names[1:] + names[:1])]
    assert status_of(wire.call(ledger={"apply_rows": {"jobs": jobs}})) == "ok"
    assert sorted(mysql.query("SELECT job_key, account, other FROM baton_journal WHERE part = 0")
                  ) == sorted((job["key"], job["account"], job["to"]) for job in jobs)
    assert mysql.value("SELECT COUNT(DISTINCT created_at) FROM baton_journal WHERE part < 2") == 1
    assert baton.json("audit")["ok"]


def test_a_daemon_on_a_promoted_standby_is_refused_while_the_old_primary_serves(pair, make_daemon,
                                                                                baton):
    database = Database(pair.primary)
    baton.servers = old = make_daemon({"mysql": database.settings})
    open_accounts(baton, "a")
    wait_until(lambda: database.value("SELECT beat FROM baton_daemons") > 1)
    new = make_daemon({"mysql": database.on(pair.replica).settings}, wait=False)
    new.wait_unready("it is a standby")
    old.freeze()  # so that the copy has its latest beat
    pair.open_replica()
    wait_until(lambda: new.ready or "writes to another" in new.http("/readyz")[1])
    assert not new.ready
    old.thaw()
    baton("deduct", "a", 100, expect=0)
    baton("deduct", "a", 100, "-w", 1, servers=new, expect=69)


def test_tables_are_made_beside_the_journal_wherever_the_path_begins(mysql, daemon, baton):
    open_accounts(baton, "a")
    assert daemon.terminate() == 0
    mysql.query(f"CREATE SCHEMA {mysql.user}; DROP TABLE baton_migrations, baton_upgrades")
    assert baton.json("account", "show", "a", servers=daemon.start())["balance"] == "100"
    assert not mysql.query("SELECT 1 FROM pg_tables WHERE schemaname = %s", mysql.user)


def test_tls_ignores_the_home_folder_and_the_mode_of_a_key(scope, make_mysql, authority,
                                                           make_daemon, baton):
    database = make_mysql(tls=(*authority.issue(), authority.path))
    (scope.folder / ".postgresql").mkdir()
    (scope.folder / "index").touch()
    (scope.folder / "ca.cnf").write_text("[ca]\ndefault_ca = ca\ndatabase = index\n")
    cert, key = authority.issue("stranger")
    scope.run("openssl", "ca", "-gencrl", "-config", "ca.cnf", "-cert", cert, "-keyfile", key,
              "-md", "sha256", "-crldays", 1, "-out", ".postgresql/root.crl", expect=0)
    login = {**database.settings, **authority.client(), "host": "localhost"}
    os.chmod(login["tls_key"], 0o660)
    baton("doctor", "--config", make_daemon({"mysql": login}).config_path, expect=0)


def test_a_socket_is_named_by_its_folder_or_its_path(mysql, make_daemon, baton):
    login = {"host": None, "port": None}
    baton.servers = make_daemon({"mysql": {**login, "socket": mysql.server.socket}})
    make_daemon({"mysql": {**login, "socket": str(mysql.server.folder), "port": mysql.port}})
    assert baton.json("status")["daemons"][0]["store"] == "postgres"
    assert "POSTGRES" in baton("status", expect=0).stdout


def test_what_libpq_would_guess_at_is_refused(mysql, make_daemon):
    stranger = mysql.plain_user()
    mysql.query(f"REVOKE CREATE ON SCHEMA public FROM {stranger['user']}")
    mistakes = [
        ({}, {"PGHOSTADDR": "127.0.0.1"}, "PGHOSTADDR is set"),
        ({}, {"PGOPTIONS": "-c search_path=app"}, "PGOPTIONS is set"),
        ({"host": "127.0.0.1,127.0.0.1"}, {}, "list several in postgres.hosts"),
        ({"database": f"dbname={mysql.name}"}, {}, "has no database"),
        ({"tls": True}, {"PGSSLMODE": "disable"}, "TLS to PostgreSQL"),
        (stranger, {}, "permission denied for schema public")]
    daemons = [make_daemon({"mysql": login}, env=env, wait=False) for login, env, _ in mistakes]
    for daemon, (_, _, cause) in zip(daemons, mistakes):
        daemon.wait_unready(cause)
    assert mysql.tables() == []


@pytest.mark.parametrize("text, env, outcome", [
    ("", {}, "MySQL at 127.0.0.1:"),
    ("postgres = {};", {}, "PostgreSQL at 127.0.0.1:"),
    ("mysql = {};", {"BATOND_POSTGRES_USER": "u"}, "PostgreSQL at 127.0.0.1:"),
    ('mysql = { user = "u"; }; postgres = {};', {}, "MySQL at 127.0.0.1:"),
    ('mysql = { user = "u"; }; postgres = { user = "u"; };', {}, None),
    ('postgres = { user = "u"; };', {"BATOND_MYSQL_PASSWORD": "p"}, None),
    ("mysql = {}; postgres = {};", {}, None),
])
def test_one_group_chooses_the_database_and_two_are_refused(scope, baton, text, env, outcome):
    port = baton.nowhere.split(":")[1]
    (scope.folder / "batond.conf").write_text(f"redis = {{ port = {port}; }}; {text}")
    if outcome:
        env = {**env, "BATOND_MYSQL_PORT" if "My" in outcome else "BATOND_POSTGRES_PORT": port}
    report = baton("doctor", "--config", "batond.conf", env=env, expect=1 if outcome else 78)
    assert (outcome or "'mysql' and 'postgres' are both set") in report.output


def test_a_build_without_libpq_says_what_it_lacks(scope, make_daemon):
    config = make_daemon(start=False).config_path
    for words in ([], ["--check"], ["--doctor"]):
        refused = scope.run(program("batond_without_libpq"), "--config", config, *words, expect=78)
        assert "built without libpq" in refused.stderr


def test_both_schemas_have_the_same_version_tables_and_columns():
    def shape(store):
        files = list((ROOT / "daemon/store/sql" / store / "schema").rglob("*.sql"))
        tables = re.findall(r"CREATE TABLE IF NOT EXISTS (\w+) \((.*?)^\)",
                            "".join(path.read_text() for path in files), re.S | re.M)
        return (max(int(path.name[:3]) for path in files),
                {name: re.findall(r"^    ([a-z_]+) ", body, re.M) for name, body in tables})

    assert shape("postgres") == shape("mysql") and len(shape("mysql")[1]) > 15
