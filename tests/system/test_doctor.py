"""`baton doctor`, on real stores that are set wrongly in one way or another."""

import re

import pytest

import manual
from apikit import ON
from harness import ROOT, Database, wait_until
from harness.clocks import shifted
from harness.process import BUILD


class Report:
    def __init__(self, document):
        self.findings = document["findings"]
        assert all(bool(each["cure"]) == (each["level"] != "ok") for each in self.findings)
        assert document["dangers"] == len(self.topics("danger"))

    def topics(self, *levels):
        return sorted(each["topic"] for each in self.findings if each["level"] in levels)

    def find(self, level, topic, *words):
        found = [each for each in self.findings if (each["level"], each["topic"]) == (level, topic)
                 and all(word in f"{each['finding']} {each['cure']}" for word in words)]
        assert len(found) == 1, (level, topic, words, self.findings)
        return found[0]


@pytest.fixture
def doctor(baton, make_daemon):
    """doctor(daemon or settings, expect=1): its Report."""
    def examine(subject, expect, **options):
        if isinstance(subject, dict):
            subject = make_daemon(subject, start=False)
        return Report(baton.json("doctor", "--config", subject.config_path, expect=expect,
                                 **options))

    return examine


def acl_words():
    line = (ROOT / "client/cli/init/templates/redis.acl").read_text()
    return [word for word in line.split() if word.startswith("+")]


def test_a_sound_cluster_passes_and_every_assumption_has_a_finding(doctor, baton, make_daemon,
                                                                   private_mysql, sentinel):
    login = {**ON, "mysql": private_mysql.plain_user()}
    fresh = doctor(login, 0)
    fresh.find("note", "daemons", "no daemon is running")
    assert private_mysql.tables() == [] and sentinel.primary.client.keys() == []

    daemon = make_daemon(login)
    report = wait_until(lambda: (seen := doctor(daemon, 0)).topics("warning") == [] and seen)
    report.find("ok", "acl", f":{sentinel.replica.port} ")
    named = {topic for row in manual.table("guarantees.md", "Assumptions")
             for topic in row[-1].split(", ")}
    found = set(report.topics("ok", "assumed"))
    assert named <= found | {"mysql", "cluster", "partitions"}
    assert found <= {row[0] for row in manual.table("doctor.md", "What it checks")}

    two = {"sentinels": sentinel.settings["sentinels"][:2]}
    report = doctor({**login, "redis": two, "lease": {"ttl": "2s"}}, 1)
    report.find("danger", "sentinels", "2 of 3")
    report.find("danger", "daemons", "'n2' lists other Sentinels")
    report.find("warning", "sentinels", "down-after-milliseconds")
    report.find("warning", "daemons", "lease.ttl of 30s")
    one, other, _ = sentinel.settings["sentinels"]
    twice = {"sentinels": [one, one.replace("127.0.0.1", "localhost"), other]}
    sentinel.replica.client.config_set("replica-priority", 0)
    sentinel.sentinels[0].client.execute_command("SENTINEL", "SET", sentinel.settings["master"],
                                                 "quorum", 3)
    report = doctor({**login, "redis": twice}, 1)
    report.find("danger", "sentinels", "are one Sentinel")
    report.find("warning", "sentinels", "quorum of 3")
    report.find("warning", "failover", "replica-priority")
    alone = {"sentinels": None, "master": None, **sentinel.primary.settings}
    doctor({**login, "redis": alone}, 1).find("warning", "failover", "knows of no Sentinel")
    doctor({**login, "redis": {"master": "typo"}}, 1).find("danger", "sentinels", "no majority")


@pytest.mark.mysql_only("has a twin")
def test_mysqls_settings_and_grants_each_get_a_cure_that_works(doctor, make_daemon, make_mysql):
    database = make_mysql("--log-bin", "--server-id=1", "--sync-binlog=0",
                          "--innodb-flush-log-at-trx-commit=2", "--innodb-buffer-pool-size=8M",
                          "--max-connections=100")
    login = {**database.settings, **database.plain_user()}
    assert make_daemon({"mysql": login}).terminate() == 0
    database.query(f"REVOKE DELETE, CREATE ON {login['database']}.* FROM {login['user']}")
    database.query("ALTER TABLE baton_holds ENGINE = MyISAM")
    database.query(
        "INSERT INTO baton_journal (job_key, account, seq, operation, amount, scale, delta, "
        "balance, origin) WITH RECURSIVE n (i) AS (SELECT 1 UNION SELECT i + 1 FROM n WHERE i < "
        "130) SELECT LPAD(a.i * 1000 + b.i, 255, 'k'), LPAD(a.i, 255, 'a'), b.i, 'credit', "
        "0, 0, 0, 0, 0 FROM n a, n b")
    database.query("ANALYZE TABLE baton_journal")
    report = doctor({"mysql": {**login, "pool": 100}}, 1)
    report.find("note", "memory", "outgrown", "innodb_buffer_pool_size")
    report.find("warning", "connections", "max_connections")
    for name in ("innodb_flush_log_at_trx_commit", "sync_binlog"):
        cure = report.find("danger", "durability", f"has {name}")["cure"]
        database.query("SET GLOBAL " + re.search(r"Put (\w+ = \w+)", cure)[1])
    for topic, words in [("grants", "lacks DELETE, CREATE"), ("durability", "MyISAM")]:
        database.query(report.find("danger", topic, words)["cure"].split("run: ")[1])
    assert doctor({"mysql": login}, 0).topics("warning") == []

    doctor({"mysql": database.settings}, 0).find("warning", "grants", "read_only does not bind")
    doctor({"mysql": {**login, "database": "it`s'typo"}}, 1).find("danger", "grants", "SELECT")
    database.query("INSERT INTO baton_upgrades (version, name, oldest) VALUES (999, 'x', 999)")
    doctor({"mysql": login}, 1).find("danger", "versions", "upgrade batond")


@pytest.mark.postgres_only
def test_postgres_settings_and_grants_each_get_a_cure_that_works(doctor, make_daemon, make_mysql):
    database = make_mysql("max_connections=100", "shared_buffers=1MB")
    login = {**database.settings, **database.plain_user()}
    database.query(f"REVOKE CREATE ON SCHEMA public FROM {login['user']}")
    doctor({"mysql": login}, 1).find("danger", "grants", "lacks CREATE")
    assert make_daemon({"mysql": database.settings}).terminate() == 0
    database.revoke(login["user"], "DELETE", "baton_daemons")
    database.query("ALTER TABLE baton_holds SET UNLOGGED")
    database.query(
        "INSERT INTO baton_journal (job_key, account, seq, operation, amount, scale, delta, "
        "balance, origin) SELECT LPAD(i::text, 255, 'k')::bytea, 'a', i, 'credit', 0, 0, 0, 0, 0 "
        "FROM generate_series(1, 4000) AS i")
    switches = {"fsync": ("danger", "durability"), "full_page_writes": ("warning", "durability"),
                "autovacuum": ("warning", "memory")}
    for name in switches:
        database.server.set(name, "off")
    report = doctor({"mysql": {**login, "pool": 96}}, 1)
    report.find("note", "memory", "outgrown", "shared_buffers")
    report.find("warning", "connections", "max_connections", "postgres.pool")
    for name, kind in switches.items():
        report.find(*kind, f"has {name} = off")
        database.server.set(name, "on")
    for finding in [("danger", "grants", "lacks DELETE"), ("warning", "grants", "lacks CREATE"),
                    ("danger", "durability", "unlogged")]:
        database.query(re.split("run(?: there)?: ", report.find(*finding)["cure"])[1])
    report = doctor({"mysql": login}, 0)
    assert report.topics("warning") == [] and "MySQL" not in str(report.findings)
    doctor({"mysql": {**login, "database": "it\"s'typo"}}, 1).find("danger", "mysql", "no database")


@pytest.mark.postgres_only
def test_standbys_that_can_lose_a_commit_are_a_danger(doctor, pair):
    primary, replica = pair.servers
    database = Database(primary)
    plain = {"mysql": {**database.among(replica, primary), **database.plain_user()}}
    mighty = {"mysql": database.among(primary, replica)}
    wait_until(lambda: replica.query("SELECT 1", database=database.name, password="secret",
                                     user=plain["mysql"]["user"]), ignoring=replica.Error)
    doctor(plain, 0).find("ok", "replication", f":{primary.port} waits for a standby")
    primary.set("synchronous_standby_names", "another")
    doctor(mighty, 1).find("danger", "replication", "none is connected")
    primary.set("synchronous_standby_names", "")
    doctor(plain, 1).find("danger", "replication", "waits for no standby")
    doctor({"mysql": database.settings}, 0).find("warning", "replication", "never promote")
    pair.promote()
    doctor(mighty, 1).find("danger", "writers", "both take writes", "pg_rewind")


@pytest.mark.mysql_only("has a twin")
def test_replication_that_can_lose_a_commit_is_a_danger(doctor, pair):
    primary, replica = pair.servers
    database = Database(primary)
    both = {"mysql": {**database.among(replica, primary), **database.plain_user()}}
    doctor(both, 0).find("ok", "replication", f":{primary.port} waits for a replica")
    name = next(name for name, _ in primary.query("SHOW GLOBAL VARIABLES")
                if re.fullmatch("rpl_semi_sync_(master|source)_timeout", name))
    primary.query(f"SET GLOBAL {name} = 10000")
    replica.query("SET GLOBAL read_only = OFF")
    both["mysql"]["hosts"].reverse()
    report = doctor(both, 1)
    report.find("danger", "replication", "only 10s", name)
    report.find("danger", "writers", "both take writes")
    replica.kill()
    primary.query("KILL %s", primary.query("SELECT id FROM information_schema.processlist "
                                           "WHERE command LIKE 'Binlog Dump%%'")[0][0])
    wait_until(lambda: primary.status(name.replace("timeout", "clients").capitalize()) == "0")
    doctor(both, 1).find("danger", "replication", "none is connected")
    primary.query(f"SET GLOBAL {name.replace('timeout', 'enabled')} = OFF")
    report = doctor(both, 1)
    report.find("danger", "replication", "waits for no replica")
    report.find("warning", "mysql", f":{replica.port} was not examined")


def test_each_command_that_the_acl_lacks_is_named_and_nothing_is_left(doctor, redis):
    words = acl_words()
    login = {"redis": {"user": "baton", "password": "secret"}}

    def examine(*rules, expect=1):
        redis.client.execute_command("ACL", "SETUSER", "baton", "reset", "on", ">secret", *rules)
        return doctor(login, expect)

    examine("~lock:*", "&lock:*", *words, expect=0).find("ok", "acl")
    assert redis.client.keys() == []
    finding = examine("~lock:*", "&lock:*", "+info", "+set").find("danger", "acl")
    assert set(finding["cure"].split("&lock:* ")[1].split()) == set(words) - {"+info", "+set"}
    assert all(redis.client.pttl(key) > 0 for key in redis.client.keys())
    examine("~other:*", "&lock:*", *words).find("danger", "acl", "~lock:*")
    examine("~lock:*", "resetchannels", *words).find("danger", "acl", "+publish +subscribe")
    examine("~lock:*").find("danger", "acl", "+info")


def test_eviction_a_full_redis_and_stores_that_are_away(doctor, baton, make_daemon, make_redis):
    cache = make_redis("--maxmemory-policy", "allkeys-lru", "--maxmemory", "100mb")
    doctor({"redis": {**cache.settings, "allow_eviction": True}}, 1).find(
        "danger", "eviction", "allkeys-lru", "noeviction")
    cache.client.config_set("maxmemory-policy", "noeviction")
    daemon = make_daemon({"redis": cache.settings})
    cache.client.config_set("maxmemory", 1)
    cache.client.delete("lock:\x01cards")
    report = doctor(daemon, 1)
    report.find("danger", "redis", "OOM")
    report.find("warning", "daemons", "'n2'", "unknown")

    port = int(baton.nowhere.split(":")[1])
    lost = make_daemon({"redis": {"port": port}, "mysql": {"password": "not-this"}}, start=False)
    assert doctor(lost, 1).topics("danger", "ok") == ["mysql", "redis"]
    shown = baton("doctor", "--config", lost.config_path, expect=1).stdout
    assert "-> See that it runs" in shown and shown.endswith("2 dangers and 0 warnings.\n")
    assert "not-this" not in shown
    lost.configure({"redis": {"prot": 1}})
    assert "'redis.prot'" in baton.json("doctor", "--config", lost.config_path, expect=78)["error"]


def test_daemons_that_disagree_are_named(doctor, make_daemon, make_redis, mysql, other_mysql):
    right = make_daemon()
    tokens = {"tokens": [{"name": "app", "token": "short", "allow": ["locks"]}]}
    make_daemon({"auth": tokens}, env={**shifted("+10m"), "FAKETIME_DONT_FAKE_MONOTONIC": 1})
    wrong = [make_daemon(mistake, wait=False) for mistake in (
        {"redis": {"key_prefix": "typo:"}}, {"redis": make_redis().settings},
        {"mysql": other_mysql.settings})]
    for each in wrong:
        each.wait_for_log("stores_disagree")
    wait_until(lambda: mysql.value("SELECT COUNT(*) FROM baton_daemons WHERE beat > 2") == 4)
    report = doctor(right, 1)
    report.find("warning", "daemons", "'n2' has other tokens")
    report.find("warning", "clocks", "'n2'", "ahead of")
    report.find("danger", "daemons", "'n3'", "'typo:'")
    report.find("danger", "daemons", "'n4'", "does not write to this Redis")
    report.find("danger", "daemons", "'n5'", other_mysql.settings["database"])
    assert report.topics("danger") == ["daemons"] * 3
    doctor(wrong[2], 1).find("danger", "epoch", f"another {mysql.product} database")

    for each in wrong:
        assert each.terminate() == 0
    assert doctor(right, 0).topics("warning") == ["clocks", "daemons"] + (
        [] if mysql.is_postgres else ["grants"])


def test_a_restored_database_is_a_danger_until_a_daemon_has_mended_it(doctor, make_daemon, mysql):
    daemon = make_daemon()
    assert daemon.terminate() == 0
    mysql.query("UPDATE baton_cluster SET epoch = epoch - 1")
    doctor(daemon, 1).find("danger", "epoch", "restored")
    doctor(daemon.start(), 0).find("ok", "epoch")


def test_clocks_that_are_wrong_or_run_apart(doctor, make_redis):
    ahead = make_redis(env={"LD_PRELOAD": BUILD / "tests/clock_ahead.so"})
    doctor({"redis": ahead.settings}, 0).find("warning", "clocks", "Redis's clock is", "ahead of")
    fast = {"LD_PRELOAD": BUILD / "tests/clock_rate.so", "CLOCK_RATE_PPM": 50000}
    doctor({}, 1, env=fast).find("danger", "clocks", "% apart")


def test_certificates_that_have_ended_or_soon_will(doctor, scope, authority, make_redis,
                                                   make_mysql, make_daemon):
    (cert, key), port = authority.issue(), scope.port()
    make_redis("--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key,
               "--tls-auth-clients", "no")
    database = make_mysql(tls=(cert, key))
    secure = {"host": "localhost", "tls": True, "tls_ca": authority.path}
    ended, its_key = authority.issue(expired=True)
    daemon = make_daemon({"redis": {**secure, "port": port}, "tls": {"cert": ended, "key": its_key},
                          "mysql": {**database.settings, **secure}})
    report = doctor(daemon, 1)
    report.find("danger", "certificates", "tls.cert in", "ended on")
    report.find("danger", "certificates", "the daemon 'n1'", "ended on")
    for whose in ("Redis at", f"{database.product} at", "redis.tls_ca",
                  f"{database.group}.tls_ca"):
        report.find("warning", "certificates", whose, "ends on")
    ends = {re.search('"(.*)"', name)[1]: value for name, value in daemon.metrics().items()
            if name.startswith("baton_certificate_")}
    assert ends["tls.cert"] < ends["redis"] == ends["redis.tls_ca"] <= ends[database.group]
