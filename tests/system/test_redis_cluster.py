"""Locks, cron and the ledger on a real Redis Cluster that stays well."""

import re

import pytest

from apikit import ON, apis
from harness import ROOT, holds_for, wait_until
from harness.redis_cluster import partition_of
from lockkit import Wire, epochs_of, hold, partitions_of, pids, queue, status_of
from test_deadlocks import gives_up, waits
from test_ledger_protocol import create_scratch, deduct


def check_locks(shards, daemons, baton):
    names = [shards.name_in(number) for number in range(3)]
    holders = [hold(baton, name, servers=daemons[0]) for name in names]
    for name, node, partition in zip(names, shards.primaries, partitions_of(daemons[0])):
        assert partition.key_prefix + name == shards.key(name)
        assert node.client.exists(shards.key(name))
    baton("run", "-n", names[2], "true", servers=daemons[1], expect=1)
    assert [lock["name"] for lock in baton.json("lock", "list")["locks"]] == sorted(names)
    waiters = [queue(baton, name, servers=daemons[1]) for name in names]
    for holder, waiter in zip(holders, waiters):
        holder.release()
        assert waiter.token > holder.token
        waiter.release()
    assert daemons[1].metric("baton_lock_handoffs_total") == 3


def check_claims(shards, one, two):
    readers = [api.acquire("{shop}a", also=["{shop}b"], mode="shared") for api in (one, two)]
    one.acquire("{shop}b", expect=409)
    permits = [api.acquire("pool", mode="semaphore", permits=2) for api in (one, two)]
    one.acquire("pool", mode="semaphore", permits=2, expect=409)
    for grant in readers + permits:
        one.release(two.renew(grant))
    for other in (shards.name_in(1), shards.name_in(0, "neighbour")):
        assert "share a {tag}" in one.acquire(shards.name_in(0), also=[other], expect=400)["error"]


def check_a_deadlock(shards, one, two):
    first, second = shards.name_in(0, "cycle"), shards.name_in(2, "cycle")
    a, b = one.acquire(first), two.acquire(second)
    earlier = waits(one, second, "earlier", a)
    assert first in gives_up(two.start("locks/acquire", name=first, wait_ms=25000,
                                       holding=[b["lease"]]))
    two.release(b)
    one.release(earlier.reply(200))
    one.release(a)


def check_watching_and_breaking(shards, one, two, baton):
    name = shards.name_in(1, "watched")
    cursor = one.get("locks/watch", name=name)["cursor"]
    change = one.look("locks/watch", name=name, after=cursor, wait_ms=25000)
    grant = two.acquire(name)
    assert change.reply(200)["changes"][0]["holders"][0]["token"] == grant["token"]
    breaking = baton.start("lock", "break", name)
    wait_until(lambda: one.get("locks", name=name)["holders"][0]["broken"])
    two.renew(grant, expect=410)
    two.release(grant)
    assert breaking.wait() == 0


def check_the_ledger(shards, daemon):
    wire = Wire(daemon)
    for number, strategy in enumerate(["redis", "redis-unfenced", "redis-decr"]):
        account = shards.name_in(number, "lab/")
        create_scratch(wire, account)
        assert status_of(wire.reply(deduct(wire, account, strategy))) == "ok"


def check_all(shards, daemons, baton, mysql):
    check_locks(shards, daemons, baton)
    one, two = apis(daemons)
    check_claims(shards, one, two)
    check_a_deadlock(shards, one, two)
    check_watching_and_breaking(shards, one, two, baton)
    job = shards.name_in(2, "cron")
    assert [baton("cron", job, "echo", "ran", servers=each, expect=0).stdout
            for each in daemons] == ["ran\n", ""]
    check_the_ledger(shards, daemons[0])
    wait_until(lambda: mysql.value("SELECT SUM(balance) FROM baton_accounts") == 297)


def documented_acl():
    words = (ROOT / "client/cli/init/templates/redis.acl").read_text().split()[4:]
    more = re.search(r"\+spublish[^`\n]*", (ROOT / "docs/redis-cluster.md").read_text())[0]
    return [*words, *more.split()]


def test_everything_works_with_tls_and_the_least_rights(make_shards, authority, make_cluster,
                                                        baton, mysql):
    shards = make_shards(tls=authority)
    for node in shards.nodes:
        node.client.execute_command("ACL", "SETUSER", "baton", "on", ">secret", *documented_acl())
    daemons = make_cluster(2, overrides={**ON, "redis": {
        **shards.settings, **authority.client(), "user": "baton", "password": "secret"}})
    seen = partitions_of(daemons[0])
    assert [each.server for each in seen] == [node.address for node in shards.primaries]
    assert [each.recovery_ms for each in seen] == [0, 0, 0]
    check_all(shards, daemons, baton, mysql)
    assert epochs_of(daemons[1]) == [each.epoch for each in seen]
    for node in shards.nodes:
        assert not node.client.acl_log()
        assert not {"cmdstat_publish", "cmdstat_asking"} & set(node.client.info("commandstats"))
    assert len(baton.json("status")["daemons"]) == 2


@pytest.mark.long
def test_one_partition_restricts_nothing(make_shards, make_daemon, baton):
    shards = make_shards(partitions=1)
    baton.servers = make_daemon({"redis": {"partitions": None}}, store=shards)
    holder = hold(baton, "a", "--also", "b", "--also", "{c}d")
    assert pids(baton, "{c}d", "holders") == [holder.pid]
    assert shards.primaries[1].client.exists(shards.key("b"))
    holder.release()


@pytest.mark.long
@pytest.mark.both_stores
def test_many_partitions_start_at_once_and_are_listed_whole(make_shards, make_cluster, baton):
    shards = make_shards(partitions=64)
    daemons = make_cluster(3, overrides={**ON, "redis": shards.settings})
    seen = partitions_of(daemons[0])
    assert len({each.epoch for each in seen}) == 64 and not any(each.recovery_ms for each in seen)
    client = Wire(daemons[0])
    names = [f"n/{number}é{'{%d}' % (number % 7) if number % 3 == 0 else ''}"
             for number in range(1500)]
    asked = [client.ask(name, lease=number) for number, name in enumerate(names, 1)]
    assert {status_of(client.reply(each)) for each in asked} == {"ok"}
    for name in names[:50]:
        assert shards.primary_of(partition_of(name, 64)).client.exists(shards.key(name))
    assert [lock["name"] for lock in baton.json("lock", "list")["locks"]] == sorted(names)
    one = apis(daemons)[1]
    waiter = one.queue(names[-1], "waiter")
    found = one.get("locks/overview", limit=10)
    assert (found["held"], found["waiters"]) == (len(names), 1)
    assert [lock["name"] for lock in found["locks"]] == [names[-1], *sorted(names)[:9]]
    waiter.hang_up()


@pytest.mark.parametrize("change, cause", [
    ({"partitions": 2}, "'redis.cluster' is not"),
    ({"cluster": ["a"], "partitions": 65}, "64"),
    ({"cluster": ["a"], "database": 1}, "only 'redis.database' 0"),
    ({"cluster": ["a"], "key_prefix": "{baton}:"}, "hash tag of its own"),
    ({"cluster": ["a"], "host": "b"}, "keep one"),
    ({"cluster": ["a"], "sentinels": ["b"], "master": "m"}, "keep one"),
    ({"cluster": ["a", "a"]}, "twice"),
    ({"cluster": ["unix:/a"]}, "no Unix socket"),
])
@pytest.mark.sampled
def test_settings_that_cannot_work_are_refused(scope, make_daemon, change, cause):
    daemon = make_daemon({"redis": change}, start=False)
    assert cause in scope.run(daemon.batond, "--config", daemon.config_path, "--check",
                              expect=78).stderr


@pytest.mark.long
def test_the_wrong_kind_of_redis_or_two_clusters_are_named(shards, make_shards, make_redis,
                                                           make_daemon):
    single, other = make_redis(), make_shards(primaries=1)
    for store, overrides, cause in [
            (shards.nodes[0], {}, "list it in redis.cluster"),
            (shards, {"cluster": [f"127.0.0.1:{single.port}"]}, "set redis.host in place of"),
            (shards, {"cluster": [shards.nodes[0].address, other.nodes[0].address]},
             "two clusters")]:
        daemon = make_daemon({"redis": overrides}, store=store, wait=False)
        assert daemon.wait_unready(cause).terminate() == 0


@pytest.mark.long
@pytest.mark.both_stores
def test_the_number_of_partitions_is_recorded(make_shards, redis, make_daemon, baton, mysql):
    shards = make_shards(primaries=1)
    short = {"lease": {"ttl": "1s"}}
    first = make_daemon(short, store=shards)
    epochs = epochs_of(first)
    holder = hold(baton, "job", servers=first)
    other = make_daemon({**short, "redis": {"partitions": 2}}, store=shards, wait=False)
    single = make_daemon(short, wait=False)
    other.wait_unready("records redis.partitions = 3, and this daemon has 2")
    single.wait_unready("records redis.partitions = 3, and this daemon has 1")
    assert baton("run", "-n", "job", "true", servers=other).returncode == 69
    assert single.terminate() == 0
    holder.release()
    assert epochs_of(first) == epochs and first.terminate() == 0
    holds_for(1.5, lambda: not other.ready)

    mysql.query("DELETE FROM baton_partitions")
    assert hold(baton, "job", servers=other.wait_ready()).token > holder.token
    assert min(epochs_of(other)) > max(epochs)


@pytest.mark.long
@pytest.mark.both_stores
def test_an_installation_moves_to_a_cluster_and_back(make_shards, redis, make_daemon, baton, mysql):
    shards = make_shards()
    short = {"lease": {"ttl": "12s"}}
    old = make_daemon(short)
    names = [shards.name_in(number) for number in range(3)]
    new = make_daemon(short, store=shards, wait=False)
    new.wait_unready("uses another Redis")
    holder = hold(baton, names[1], servers=f"{old.address},{new.address}")
    assert old.terminate() == 0
    new.wait_ready()
    assert all(each.recovery_ms > 0 for each in partitions_of(new))
    wait_until(lambda: shards.primaries[1].client.exists(shards.key(names[1])), "the reclaim")
    holder.release()
    tokens = [int(baton("run", name, "-c", "echo $BATON_FENCE", servers=new).stdout)
              for name in names]
    assert min(tokens) > holder.token and new.terminate() == 0

    mysql.query("DELETE FROM baton_partitions")
    assert hold(baton, names[0], servers=old.start()).token > max(tokens)


@pytest.mark.long
@pytest.mark.both_stores
def test_markers_are_void_once_another_redis_has_served(shards, make_redis, make_daemon, mysql):
    """With one partition recorded, a single Redis is not refused."""
    one = {"lease": {"ttl": "1s"}, "redis": {"partitions": 1}}
    daemon = make_daemon(one)
    [before] = epochs_of(daemon)
    assert daemon.terminate() == 0
    assert make_daemon(one, store=make_redis()).terminate() == 0
    assert epochs_of(daemon.start()) == [before + 2]


@pytest.mark.long
@pytest.mark.both_stores
def test_the_database_is_mended_or_obeyed_for_every_partition(shards, make_cluster, mysql, baton):
    daemons = make_cluster(2, ttl="6s")
    backup, before = mysql.dump(), epochs_of(daemons[0])
    holder = hold(baton, shards.name_in(0))

    mysql.query("UPDATE baton_cluster SET epoch = epoch + 1")
    wait_until(lambda: all(min(epochs_of(each)) > max(before) + 1 for each in daemons))
    later = epochs_of(daemons[0].wait_ready())
    assert holder.process.running

    for each in daemons:
        each.freeze()
    mysql.load(backup)
    for each in daemons:
        each.thaw()
    wait_until(lambda: [row[0] for row in mysql.query(
        "SELECT epoch FROM baton_partitions ORDER BY number")] == later)
    wait_until(lambda: mysql.value("SELECT epoch FROM baton_cluster") == max(later))
    assert [epochs_of(each.wait_ready()) for each in daemons] == [later, later]

    mysql.load(backup, pause_s=0.05)  # they see one table restored before the other
    wait_until(lambda: mysql.value(
        "SELECT MIN(GREATEST(epoch, void_below)) FROM baton_partitions") >= min(later))
    assert all(now >= then for now, then in zip(epochs_of(daemons[0].wait_ready()), later))
    holder.release()
