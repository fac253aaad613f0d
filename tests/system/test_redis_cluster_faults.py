"""Locks when a shard of a Redis Cluster fails over, moves, or cannot be confirmed."""

import re

import pytest

from apikit import ON, Api
from harness import holds_for, wait_until
from lockkit import Holder, Wire, epochs_of, hold, now_ms, partitions_of, pids, queue, status_of
from test_ledger_protocol import create_scratch
from test_redis_cluster import check_a_deadlock

PARTIAL = ("--cluster-require-full-coverage", "no")


def comes_through(shards, daemons, baton, fault):
    """`fault` costs partition 0 an epoch, and nothing else."""
    name, elsewhere = shards.name_in(0), shards.name_in(1)
    before = epochs_of(daemons[0])
    holder = hold(baton, name, servers=daemons[0])
    waiter = queue(baton, name, servers=daemons[1])
    wait_until(lambda: pids(baton, name, "waiters") == [waiter.pid])
    fault()
    wait_until(lambda: all(epochs_of(each)[0] > before[0] for each in daemons), "a new epoch")
    baton("run", "-n", elsewhere, "true", expect=0)
    wait_until(lambda: pids(baton, name, "holders") == [holder.pid], "the reclaim")
    wait_until(lambda: not any(partitions_of(each)[0].recovery_ms for each in daemons))
    assert not waiter.granted
    holder.release()
    assert waiter.token > holder.token
    waiter.release()
    assert [epochs_of(each)[1:] for each in daemons] == [before[1:]] * len(daemons)


def test_a_failover_costs_one_partition_a_wait_and_nobody_a_lock(make_shards, make_cluster, baton):
    shards = make_shards(replicas=1)
    daemons = make_cluster(2, ttl="4s", overrides={"redis": shards.settings})
    comes_through(shards, daemons, baton, lambda: shards.fail_over(0))
    assert partitions_of(daemons[0])[0].server == shards.replicas[0].address


@pytest.mark.long
def test_a_killed_primary_is_followed_although_it_was_a_seed(make_shards, make_cluster, baton):
    shards = make_shards(*PARTIAL, replicas=1, node_timeout_ms=1000)
    daemons = make_cluster(2, ttl="15s", overrides={"redis": shards.settings})
    comes_through(shards, daemons, baton, shards.primaries[0].kill)


@pytest.mark.long
def test_a_slot_that_moves_costs_nothing_to_those_on_either_node(make_shards, make_cluster, baton):
    shards = make_shards(primaries=2, partitions=4)
    daemons = make_cluster(2, ttl="3s", overrides={"redis": shards.settings})
    source, target = shards.primaries
    comes_through(shards, daemons, baton, lambda: shards.move(shards.slot(0), source, target))
    assert partitions_of(daemons[1])[0].server == target.address


@pytest.mark.long
def test_a_primary_that_imports_a_slot_keeps_its_own_epoch(shards, make_cluster, baton):
    daemons = make_cluster(2, ttl="3s")
    source, target = shards.primaries[:2]
    term = target.view[target.id][6]
    comes_through(shards, daemons, baton, lambda: shards.move(shards.slot(0), source, target))
    assert target.view[target.id][6] != term


def is_granted_only_after(grant, baton, name, daemon):
    successor = hold(baton, name, servers=daemon)
    assert now_ms() >= grant.echo_ms + grant.valid_ms
    assert successor.token > grant.token


@pytest.mark.sampled
@pytest.mark.parametrize("padded", [False, True])
def test_an_abandoned_migration_gives_no_second_holder(make_shards, make_daemon, baton, padded):
    """`padded`: it takes a while, and another program's key makes up the slot's number of keys."""
    shards = make_shards(primaries=2, partitions=2)
    daemon = make_daemon({"lease": {"ttl": "3s"}}, store=shards)
    (source, target), name, slot = shards.primaries, shards.name_in(0), shards.slot(0)
    wait_until(lambda: source.client.keys("*cards"))
    grant = Wire(daemon).acquire(name).grant
    if padded:
        daemon.freeze()
    shards.begin_move(slot, source, target)
    shards.move_keys(source, target, [shards.key(name)])
    shards.abandon_move(slot, source, target)
    if padded:
        source.client.set(shards.key(name) + "-foreign", "")
        holds_for(0.6, lambda: not source.client.exists(shards.key(name)))
        daemon.thaw()
    is_granted_only_after(grant, baton, name, daemon)


@pytest.mark.long
def test_no_script_runs_during_a_migration(shards, make_cluster, baton):
    daemons = make_cluster(2, ttl="10s")
    (source, target), name, slot = shards.primaries[:2], shards.name_in(0), shards.slot(0)
    client = Wire(daemons[0])
    client.acquire(name)
    waiter = queue(baton, name, servers=daemons[1])
    shards.begin_move(slot, source, target)
    shards.move_keys(source, target, source.client.keys("*waiter:*"))
    counter = source.client.hget(shards.marker(0), "counter")
    release = client.send(release={"lease": 1, "names": [name.encode()]}, timeout_ms=20000)
    daemons[0].wait_unready("partition 0: ").wait_unready("redis-cli --cluster fix")
    baton("run", shards.name_in(1), "true", expect=0)
    assert source.client.exists(shards.key(name)) and not waiter.granted
    assert source.client.hget(shards.marker(0), "counter") == counter
    shards.abandon_move(slot, source, target)
    assert status_of(client.reply(release)) == "ok"
    waiter.wait_granted()


@pytest.mark.long
def test_failing_over_and_back_unseen_voids_the_marker(make_shards, make_daemon, baton):
    shards = make_shards(replicas=1)
    daemon = make_daemon({"lease": {"ttl": "3s"}}, store=shards)
    first, name = shards.primaries[0], shards.name_in(0)
    before, run = epochs_of(daemon), first.client.info()["run_id"]
    daemon.freeze()
    shards.fail_over(0)
    shards.wait_whole()
    assert shards.fail_over(0) is first and first.client.info()["run_id"] == run
    daemon.thaw()
    assert hold(baton, name, servers=daemon).token >> 43 > max(before)


@pytest.mark.long
def test_the_primaries_alone_are_no_majority(make_shards, make_daemon, baton):
    """For all that the daemon knows, the replicas have taken over behind a split."""
    shards = make_shards(replicas=1, node_timeout_ms=60000)
    daemon = make_daemon({"lease": {"ttl": "3s"}}, store=shards)
    client = Wire(daemon)
    client.acquire("job")
    for node in shards.replicas:
        node.freeze()
    frozen_ms = now_ms()
    holds_for(0.1, lambda: client.beat())
    assert status_of(client.acquire("other", lease=2)) == "unavailable"
    wait_until(lambda: client.beat() and not daemon.ready)
    daemon.wait_unready("no majority of the 6 nodes")
    assert max(client.promises, default=0) < frozen_ms + 3000
    shards.replicas[0].thaw()
    baton("run", "other", "true", servers=daemon.wait_ready(), expect=0)


@pytest.mark.long
def test_a_new_term_needs_the_database_before_anything_new_is_granted(shards, make_daemon, mysql,
                                                                      make_proxy, baton):
    proxy = make_proxy(mysql)
    settings = {"lease": {"ttl": "3s"}, "mysql": proxy.settings}
    baton.servers = daemon = make_daemon(settings)
    before, holder = epochs_of(daemon), hold(baton, shards.name_in(0))
    proxy.refuse()
    proxy.cut()
    newcomer = make_daemon(settings, wait=False).wait_listening()
    wait_until(lambda: baton("run", "-n", shards.name_in(0, "x"), "true",
                             servers=newcomer).returncode == 0)
    assert shards.primaries[0].cluster("BUMPEPOCH").startswith(b"BUMPED")
    daemon.wait_unready("new config-epoch")
    assert baton("run", "-n", shards.name_in(0, "y"), "true").returncode == 69
    baton("run", "-n", shards.name_in(1), "true", expect=0)
    holds_for(3, lambda: holder.process.running)
    proxy.accept()
    baton("run", "-n", shards.name_in(0, "z"), "true", servers=daemon.wait_ready(), expect=0)
    holder.release()
    assert epochs_of(daemon) == before


@pytest.mark.long
@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_the_other_partitions_carry_on_without_a_shard(make_shards, make_cluster, baton, fault):
    shards = make_shards(*PARTIAL)
    daemons = make_cluster(2, ttl="3s", overrides={**ON, "redis": shards.settings})
    name, api = shards.name_in(2), Api(daemons[0])
    holder = hold(baton, name)
    getattr(shards.primaries[1], fault)()
    for each in daemons:
        each.wait_unready("partition 1: ")
    assert [bool(each.fault) for each in partitions_of(daemons[0])] == [False, True, False]
    assert Wire(daemons[0]).beat().pulse.stalled_ms < 500
    assert baton("run", shards.name_in(1), "true").returncode == 69
    assert baton("lock", "list").returncode == 69
    found = api.get("locks/overview")
    assert (found["held"], found["partial"]) == (1, True)
    check_a_deadlock(shards, api, Api(daemons[1]))

    dead, waiter = queue(baton, name), Holder(baton, name, servers=daemons[1])
    wait_until(lambda: len(pids(baton, name, "waiters")) == 2)
    dead.process.kill()
    wait_until(lambda: pids(baton, name, "waiters") == [waiter.pid])
    holder.release()
    waiter.wait_granted()


@pytest.mark.long
def test_a_full_shard_still_renews_and_releases(shards, make_daemon, baton):
    baton.servers = daemon = make_daemon({"lease": {"ttl": "2s"}})
    holder = hold(baton, shards.name_in(0))
    shards.primaries[0].client.config_set("maxmemory", 1)
    daemon.wait_unready("partition 0: ")
    assert baton("run", "-n", shards.name_in(0, "x"), "true").returncode == 69
    holds_for(2.5, lambda: holder.process.running)
    holder.release()


@pytest.mark.long
def test_a_stray_key_that_is_put_back_gives_no_second_holder(make_shards, make_daemon, baton):
    """As redis-cli --cluster fix --cluster-replace does."""
    shards = make_shards(primaries=2, partitions=2)
    daemon = make_daemon({**ON, "lease": {"ttl": "6s"}}, store=shards)
    (source, target), name, slot = shards.primaries, shards.name_in(0), shards.slot(0)
    api, before = Api(daemon), epochs_of(daemon)
    grant = api.acquire(name)
    shards.begin_move(slot, source, target)
    shards.move_keys(source, target, [shards.key(name)])
    source.cluster("SETSLOT", slot, "STABLE")
    wait_until(lambda: epochs_of(daemon) != before)
    wait_until(lambda: partitions_of(daemon)[0].recovery_ms < 4000)
    grant = api.renew(grant)
    shards.move_keys(target, source, [shards.key(name)])
    assert source.client.get(shards.key(name)).startswith(b"baton1 %d " % before[0])
    hold(baton, name, servers=daemon)
    assert now_ms() >= grant.valid_until_ms


@pytest.mark.long
def test_renewals_for_a_stalled_partition_do_not_hang(make_shards, make_daemon):
    """They would take up the few that a client has out at a time."""
    shards = make_shards(*PARTIAL)
    api = Api(make_daemon({**ON, "redis": {"timeout": "60s"}}, store=shards))
    stalled, well = api.acquire(shards.name_in(1)), api.acquire(shards.name_in(2))
    shards.primaries[1].freeze()
    for _ in range(10):  # in 5 s each, they would outlast the other lease
        api.renew(stalled, expect=503)
    api.renew(well)


@pytest.mark.long
def test_a_shard_that_comes_late_goes_to_no_other_cluster_and_holds_up_no_job(
        make_shards, make_daemon, baton):
    shards, other = make_shards(*PARTIAL), make_shards(primaries=1)
    short = {"lease": {"ttl": "1s"}}
    shards.primaries[2].kill()
    right = make_daemon(short, store=shards, wait=False).wait_listening()
    wait_until(lambda: all(epochs_of(right)[:2]))
    wrong = make_daemon(short, store=other, wait=False).wait_unready("uses another Redis")
    holds_for(3, lambda: not any(epochs_of(wrong)))
    wire = Wire(right)
    create_scratch(wire, "lab/a")
    shards.primaries[2].start()

    def is_ready():
        job = {"key": b"%d" % now_ms(), "account": b"lab/a", "amount": b"1"}
        reply = wire.call(ledger={"job": job}, timeout_ms=1500)
        assert status_of(reply) not in ("unavailable", "timeout", "unknown"), reply
        return right.ready

    wait_until(is_ready)
    assert not wrong.ready


def join(node, cluster):
    node.cluster("RESET", "SOFT")
    node.cluster("MEET", cluster.nodes[0].host, cluster.nodes[0].port, cluster.nodes[0].bus_port)
    wait_until(lambda: cluster.nodes[0].id in node.view)


@pytest.mark.long
def test_a_daemon_does_not_follow_a_node_into_another_cluster(make_shards, make_daemon, baton):
    shards, other = make_shards(replicas=1, node_timeout_ms=60000), make_shards(primaries=1)
    leaver, seeds = shards.replicas[0], [shards.nodes[0].address, shards.replicas[0].address]
    baton.servers = daemon = make_daemon({"lease": {"ttl": "2s"}, "redis": {"cluster": seeds}},
                                         store=shards)
    before, rest = epochs_of(daemon), [node for node in shards.nodes if node is not leaver]
    for node in rest:
        node.cluster("FORGET", leaver.id)
    join(leaver, other)
    holds_for(2, lambda: daemon.ready)
    for node in rest:
        node.freeze()
    daemon.wait_unready("no majority")
    holds_for(2, lambda: not daemon.ready)
    for node in rest:
        node.thaw()
    assert epochs_of(daemon.wait_ready()) == before
    assert not other.nodes[0].client.keys()


@pytest.mark.long
def test_a_cluster_that_is_made_anew_at_the_same_address_is_taken(make_shards, make_daemon, baton):
    shards = make_shards(primaries=1)
    baton.servers = daemon = make_daemon({"lease": {"ttl": "1s"}}, store=shards)
    before, node = epochs_of(daemon), shards.nodes[0]
    node.kill()
    (node.folder / "nodes.conf").unlink()
    node.start()
    node.cluster("ADDSLOTSRANGE", 0, 16383)
    daemon.wait_unready("another cluster")
    assert min(epochs_of(daemon.wait_ready())) > max(before)


@pytest.mark.long
def test_clients_leave_the_descriptors_that_the_partitions_need(make_shards, make_daemon):
    daemon = make_daemon(store=make_shards(partitions=64), wrapper=["prlimit", "-n1024"])
    room = int(re.search(r"room for (\d+)", daemon.log)[1])
    for_a_reload = 64
    assert daemon.descriptors + room + for_a_reload < 1024
