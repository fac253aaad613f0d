"""What the status page is drawn from, and the log's records."""

import calendar
import random
import re
import shutil
import ssl
import time

from apikit import ON, Api
from harness import holds_for, wait_until
from lockkit import hold

EXPIRY = "baton_certificate_expiry_timestamp_seconds"


def daemons_by_node(api, is_settled):
    def look():
        found = {each["node"]: each for each in api.get("cluster")["daemons"]}
        assert is_settled(found), found
        return found

    return wait_until(look, ignoring=(AssertionError, KeyError, TypeError))


def test_any_daemon_shows_all_also_those_set_wrongly_and_without_either_store(
        make_daemon, make_proxy, mysql, other_mysql, redis):
    ways = {"redis": make_proxy(redis), "mysql": make_proxy(mysql)}
    api = Api(make_daemon({**ON, **{store: way.settings for store, way in ways.items()}}))
    second = make_daemon()
    make_daemon({"redis": {"key_prefix": "typo:"}}, wait=False)
    make_daemon({"mysql": other_mysql.settings}, wait=False)
    found = daemons_by_node(api, lambda found: found["n2"]["health"]["ready"] and found["n3"]
                            and f"another {mysql.product}" in found["n4"]["health"]["mysql_fault"])
    assert found["n3"]["redis"]["key_prefix"] == "typo:" and found["n3"]["health"] is None
    assert found["n4"]["redis"] is None and not found["n4"]["health"]["ready"]
    assert redis.client.pttl("lock:\x01cards") > 0

    before = found["n2"]["id"]
    assert second.terminate() == 0
    daemons_by_node(api, lambda found: found["n2"]["presence"] == "stopped")
    second.start()
    daemons_by_node(api, lambda found: found["n2"]["health"]["ready"])
    assert before not in [each["id"] for each in api.get("cluster")["daemons"]]

    for store, way in ways.items():
        way.hold()
        wait_until(lambda: api.get("cluster")[f"{store}_fault"])
        assert {each["node"] for each in api.get("cluster")["daemons"]
                if each["presence"] == "living"} >= {"n1", "n2"}
        way.restore()


def test_the_overview_agrees_with_a_model(make_cluster, redis):
    tokens = [{"name": "all", "token": "all", "allow": ["locks"]},
              {"name": "part", "token": "part", "allow": ["read"], "prefixes": ["a/", "b"]}]
    daemon = make_cluster(1, overrides={**ON, "auth": {"tokens": tokens}})[0]
    api = Api(daemon, "all", keep=True)
    chance = random.Random(20)
    held = sorted({"".join(chance.choices("ab*[/:é", k=chance.randint(1, 5))) for _ in range(150)})
    for name in held:
        api.acquire(name, mode=chance.choice(["exclusive", "shared"]))
    awaited = chance.sample(held, 8)
    calls = []
    for name in awaited:
        calls.append(Api(daemon, "all").queue(name, "waits"))
        wait_until(lambda: api.get("locks", name=name)["waiters"][0]["age_ms"] > 20)
    redis.client.set("lock:void", "baton1 999 of a later epoch")
    redis.client.set("lock:line\nbreak", "no name")
    for token, allowed in [("all", ("",)), ("part", ("a/", "b"))]:
        for prefix in ["", "a", "a/", "*", "[", "é", "b:", "none"]:
            found = Api(daemon, token).get("locks/overview", prefix=prefix, limit=12)
            waits, rest = ([name for name in names if name.startswith(prefix)
                            and name.startswith(allowed)] for names in (awaited, held))
            assert (found["held"], found["waiters"]) == (len(rest), len(waits))
            assert [lock["name"] for lock in found["locks"]] == [*dict.fromkeys(waits + rest)][:12]
            assert found["groups"] or len(rest) < 30
            for group in found["groups"]:
                assert re.fullmatch(re.escape(prefix) + "[^/:]*[/:]", group["prefix"])
                assert group["held"] == sum(name.startswith(group["prefix"]) for name in rest)


def test_kept_output_and_the_latest_submissions(make_cluster, baton, scope, mysql):
    api = Api(make_cluster(1, overrides=ON)[0])
    for options in (["--keep-output"], []):
        baton("cron", "--force", *options, "job", "echo", "said", expect=0)
    latest, first = (run["token"] for run in api.get("cron/runs", name="job")["runs"])
    assert api.get("cron/output", name="job", token=first)["output"] == "said\n"
    assert "--keep-output" in api.get("cron/output", name="job", expect=404)["error"]
    for token in (int(latest) + 1, 1, 2**64 - 1):
        assert "no such run" in api.get("cron/output", name="job", token=token, expect=404)["error"]

    api.post("accounts", account="a", balance="9")
    for amount, name in enumerate(["old", "mid", "new"], 1):
        (scope.folder / "jobs.csv").write_text(f"account,amount\na,{amount}\n")
        baton("submit", "jobs.csv", "--job", name, expect=0)
    mysql.query("UPDATE baton_submissions SET state = 'uploading' WHERE name = 'old'")
    found = api.get("submissions/latest", limit=2)
    assert [each["job"] for each in found["submissions"]] == ["old", "new"] and found["more"]
    assert [each["job"] for each in api.get("submissions/latest", prefix="m")["submissions"]] == [
        "mid"]


def lines_of(daemon, event):
    return re.findall(rf" {event}: (.*)", daemon.log)


def test_a_break_is_logged_with_who_asked_and_whom_it_hit(make_cluster, baton):
    tokens = [{"name": "boss", "token": "secret", "allow": ["locks", "admin"]}]
    daemon = make_cluster(1, overrides={**ON, "auth": {"tokens": tokens}})[0]
    api, boss = Api(daemon, "secret", keep=True), {"BATON_TOKEN": "secret"}
    holder = hold(baton, "job", "--label", "backup", env=boss)
    token = api.tokens("job")[0]
    asker = baton("lock", "break", "job", env=boss, expect=0)
    assert re.fullmatch(rf"the token 'boss' at 127.0.0.1:\d+ \(\S+ pid {asker.pid}\) broke 'job', "
                        rf"and hit \S+ pid {holder.pid} 'backup' \(fencing token {token}, .* n1\)",
                        *lines_of(daemon, "lock_broken"))
    for _ in range(300):
        api.acquire("crowd", mode="shared")
    for _ in range(2):
        api.post("locks/break", name="crowd")
    _, crowd = lines_of(daemon, "lock_broken")
    assert crowd.count("fencing token") + int(re.search(r"and (\d+) more$", crowd)[1]) == 300
    assert len(lines_of(daemon, "lock_not_broken")) == 1 and "secret" not in daemon.log


def test_the_end_of_every_cron_run_is_logged_once(make_cluster, baton):
    daemon = make_cluster(1, overrides=ON)[0]
    api = Api(daemon)
    baton("cron", "good", "true", expect=0)
    bad = api.post("cron/start", name="bad", host="web1")
    for again in (False, True):
        api.post("cron/end", lease=bad["lease"], exit_status=3, detail="no disk", again=again)
    gone = api.post("cron/start", name="gone", host="web2")
    api.release(gone)
    daemon.wait_for_log("cron_vanished: 'gone' on web2")
    api.release(api.post("cron/start", name="gone", min_gap_ms=0, host="web3"))
    api.post("cron/end", lease=gone["lease"], expect=410)
    baton("runs", "gone", "--forget", expect=0)
    good, failed, lost, late, forgotten = lines_of(daemon, "cron_end")
    assert late.startswith("'gone' succeeded on web2") and "corrects" in late
    assert forgotten.startswith("'gone' was lost on web3")
    assert re.match(r"'good' succeeded on \S+ after \S+ \(exit status 0", good)
    assert re.fullmatch(rf"'bad' failed on web1 after \S+ \(exit status 3, "
                        rf"fencing token {bad['token']}\): no disk", failed)
    assert lost.startswith("'gone' was lost on web2")
    assert daemon.metric("baton_cron_failures_total") == 1


def end_of(scope, path):
    date = scope.run("openssl", "x509", "-enddate", "-noout", "-in", path).stdout.split("=")[1]
    return ssl.cert_time_to_seconds(date.strip())


def test_the_metrics_give_the_version_and_follow_a_new_certificate(make_daemon, authority, scope):
    cert, key = authority.issue(expired=True)
    daemon = make_daemon({**ON, "tls": {"cert": cert, "key": key}})
    name = EXPIRY + '{certificate="tls.cert"}'
    assert daemon.metric(name) == end_of(scope, cert)
    cert, key = authority.issue()
    daemon.configure({"tls": {"cert": cert, "key": key}})
    daemon.reload()
    wait_until(lambda: daemon.metric(name) == end_of(scope, cert))
    own, = Api(daemon, ca=authority.path).get("cluster")["daemons"]
    assert daemon.metric(f'baton_build_info{{version="{own["version"]}"}}') == 1
    ends = time.strptime(own["health"]["certificate_ends"], "%Y-%m-%dT%H:%M:%SZ")
    assert calendar.timegm(ends) == end_of(scope, cert)


def test_a_reload_shows_the_stores_renewed_certificates(scope, authority, make_redis, make_mysql,
                                                        make_daemon):
    folder, port = scope.new_folder("stores"), scope.port()
    cert, key = folder / "cert.pem", folder / "key.pem"

    def renew(days):
        for source, target in zip(authority.issue(days=days), (cert, key)):
            shutil.copy(source, target)

    def shown():
        return [daemon.metric(f'{EXPIRY}{{certificate="{store}"}}')
                for store in ("redis", database.group)]

    renew(1)
    redis = make_redis("--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key,
                       "--tls-auth-clients", "no")
    database = make_mysql(tls=(cert, key, authority.path))
    secure = {"host": "localhost", "tls": True, "tls_ca": authority.path}
    daemon = make_daemon({"redis": {**secure, "port": port},
                          "mysql": {**database.settings, **secure}})
    assert shown() == [end_of(scope, cert)] * 2
    renew(2)
    redis.client.config_set("tls-cert-file", str(cert))
    database.server.reload_tls()
    if database.group == "mysql":  # the daemon looks through a new session
        database.query("SET GLOBAL sql_select_limit = 0")
    daemon.reload()
    renewed = [min(end_of(scope, cert), end_of(scope, authority.path)), end_of(scope, cert)]
    wait_until(lambda: shown() == renewed)
    holds_for(1.2, lambda: shown() == renewed)
    assert "_down" not in daemon.log.split("reloaded")[1]
