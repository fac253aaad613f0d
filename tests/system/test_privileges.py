"""Every feature works with exactly the Redis ACL and the grants that baton asks for."""

import re

import pytest

import manual
from harness import ROOT, wait_until
from ledger_kit import SAFE, UNSAFE
from lockkit import hold, pids, queue

ACL = re.compile(r"^user baton on >.*? (~.*)$", re.M)
GRANTS = re.compile(r"^GRANT (.*) ON baton\.\*", re.M)


def granted(pattern):
    name = "redis.acl" if pattern is ACL else "grants.sql"
    return pattern.search((ROOT / "client/cli/init/templates" / name).read_text())[1]


def confine(server, *further_rules):
    server.client.execute_command("ACL", "SETUSER", "baton", "reset", "on", ">secret",
                                  *granted(ACL).split(), *further_rules)


def refusals(server):
    return [(entry["reason"], entry["object"]) for entry in server.client.acl_log()]


@pytest.fixture
def confined(scope, mysql):
    """Settings for daemons that log in as the confined users."""
    login = mysql.plain_user() if mysql.is_postgres else mysql.plain_user(granted(GRANTS))
    scope.defer(lambda: mysql.drop_user(login["user"]))
    return {"redis": {"user": "baton", "password": "secret"}, "mysql": login}


@pytest.mark.parametrize("pattern", [ACL, GRANTS], ids=["acl", "grants"])
def test_the_manual_and_compose_have_the_same_privileges(pattern):
    for text in (manual.page("operations.md"), (ROOT / "deploy/docker/store.sh").read_text()):
        assert pattern.findall(text) == [granted(pattern)]


def test_the_acl_allows_every_command_that_a_script_names():
    source = "".join(path.read_text() for path in (ROOT / "daemon").rglob("*.lua")
                     if path.name != "guard.lua")  # test_redis_cluster.py runs that under its ACL
    used = {f"+{word.lower()}" for word in re.findall(r"call\(\s*'([A-Z]+)'", source)}
    assert used and used <= set(granted(ACL).split())


def test_locks_cron_and_recovery(redis, confined, make_cluster, baton):
    confine(redis)
    cluster = make_cluster(2, ttl="4s", overrides=confined)
    for kind in ([], ["-s"], ["--permits", 2], ["--also", "other"]):
        holder = hold(baton, "job", *kind)
        waiter = queue(baton, "job", servers=cluster[1])
        assert "job" in baton("lock", "list", expect=0).stdout
        baton("run", "-w", "50ms", "job", "true", expect=1)
        holder.release()
        waiter.wait_granted().release()

    broken = hold(baton, "broken", "-s")
    baton("lock", "break", "broken", expect=0)
    assert broken.process.wait() == 75

    holders = {"kept": hold(baton, "kept"), "read": hold(baton, "read", "-s")}
    redis.client.flushall()
    redis.client.script_flush()
    assert baton("cron", "nightly", "echo", "ran", expect=0).stdout == "ran\n"
    baton("runs", "nightly", "--expect-within", "1h", expect=0)
    for name, holder in holders.items():
        assert pids(baton, name, "holders") == [holder.pid]
        holder.release()
    assert refusals(redis) == []


def test_the_ledger_and_every_strategy(scope, redis, confined, make_cluster, baton):
    confine(redis)
    cluster = make_cluster(2, overrides=confined)
    (scope.folder / "jobs.csv").write_text("account,amount,key\na,1,row\n")
    for line in ("account create a --balance 100", "account create b", "deduct a 1", "credit a 2",
                 "transfer a b 3", "hold a 4 --key h", "capture h", "hold a 5 --key v", "void v",
                 "submit jobs.csv --job file --detach", "job wait file", "job list",
                 "account list", "account history a", "audit"):
        baton(*line.split(), expect=0)
    assert baton.json("account", "show", "a")["balance"] == "93"
    results = baton.json("compare", "--config", cluster[0].config_path, "--workers", 4)["results"]
    assert len(results) == len(SAFE + UNSAFE) and all(result["applied"] for result in results)
    assert refusals(redis) == []


def test_another_database_needs_only_select(make_redis, confined, make_cluster, baton):
    server = make_redis()
    confine(server, "+select")
    confined["redis"].update(port=server.port, database=3)
    make_cluster(1, overrides=confined)
    baton("run", "job", "true", expect=0)
    assert list(server.client.info("keyspace")) == ["db3"]


def test_a_sentinel_failover(sentinel, confined, make_cluster, baton):
    for server in sentinel.servers:
        confine(server)
    make_cluster(1, ttl="2s", overrides=confined)
    before = int(baton("run", "job", "printenv", "BATON_FENCE", expect=0).stdout)
    old, new = sentinel.primary, sentinel.replica
    assert refusals(old) == []
    old.kill()
    sentinel.wait_for_primary(new)
    after = wait_until(lambda: baton("run", "job", "printenv", "BATON_FENCE").stdout, "a grant")
    assert int(after) > before
    assert refusals(new) == []
