"""The MySQL connection, the pool and the migrations."""

import secrets

from harness import ROOT, holds_for, wait_until
from ledger_kit import assert_clean_audit, balances, open_accounts

MIGRATIONS = sorted(path.name for path in (ROOT / "daemon/store/sql/mysql/schema").glob("*.sql"))


def test_daemons_that_start_together_create_the_database_and_migrate_once(make_cluster, mysql):
    mysql.server.query(f"DROP DATABASE {mysql.name}")
    cluster = make_cluster(4)
    assert [name for name, in mysql.query("SELECT name FROM baton_migrations")] == MIGRATIONS
    assert sum(daemon.log.count("schema_migrated") for daemon in cluster) == len(MIGRATIONS)


def test_a_migration_that_was_cut_short_runs_again(baton, daemon, mysql):
    open_accounts(baton, "a")
    daemon.terminate()
    mysql.query("DELETE FROM baton_migrations")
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


def test_each_cause_of_a_failed_connection_is_named(baton, make_daemon, scope):
    for settings, cause in (({"password": "wrong"}, "mysql.password"),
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


def test_the_documented_grants_are_enough(baton, make_daemon, mysql, scope):
    user, password = f"baton_{secrets.token_hex(4)}", secrets.token_hex(8)
    mysql.query(f"CREATE USER {user} IDENTIFIED BY '{password}'")
    scope.defer(lambda: mysql.server.query(f"DROP USER {user}"))
    mysql.query(f"GRANT SELECT, INSERT, UPDATE, DELETE, CREATE ON {mysql.name}.* TO {user}")
    login = {"user": user, "password": password}
    make_daemon({"mysql": {**login, "database": "baton_test_other"}},
                wait=False).wait_for_log("has no database 'baton_test_other'")

    baton.servers = make_daemon({"mysql": login})
    open_accounts(baton, "a")
    baton("hold", "a", 1, "--key", "h", expect=0)
    baton("capture", "h", expect=0)
    baton("submit", "-", "--job", "j", "--detach", stdin="account,amount\na,1\n", expect=0)
    baton("job", "wait", "j", expect=0)
    assert_clean_audit(baton)


def test_tls_checks_the_certificate_and_the_name(make_mysql, make_daemon, scope):
    def certificate(name):
        path = scope.folder / f"{name}.pem"
        scope.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                  "ec_paramgen_curve:prime256v1", "-nodes", "-subj", f"/CN={name}", "-addext",
                  f"subjectAltName=DNS:{name}", "-keyout", f"{path}.key", "-out", path, expect=0)
        return str(path)

    ours, other = certificate("localhost"), certificate("other")
    database = make_mysql(f"--ssl-cert={ours}", f"--ssl-key={ours}.key")
    secure = {**database.settings, "host": "localhost", "tls": True, "tls_ca": ours}
    database.query("SET GLOBAL require_secure_transport = ON")
    make_daemon({"mysql": secure})
    for change in ({"host": "127.0.0.1"}, {"tls_ca": other}):
        make_daemon({"mysql": {**secure, **change}}, wait=False).wait_for_log("TLS to MySQL")
