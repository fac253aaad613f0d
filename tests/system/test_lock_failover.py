"""Locks when clients and daemons die, freeze or lose their connections."""

import random

import pytest

from harness import DOWN, holds_for, wait_until
from lockkit import Holder, Wire, hold, lock_keys, now_ms, pids, queue, status_of


def node_of(baton, name, role, **options):
    parties = baton.json("lock", "show", name, **options)[role]
    return parties[0]["node"] if parties else None


@pytest.mark.sampled
@pytest.mark.parametrize("fault", ["kill", "freeze", "terminate"])
def test_a_holder_and_its_waiters_carry_on_through_another_daemon(make_cluster, baton, fault):
    cluster = make_cluster(2, ttl="3s")
    holder = hold(baton, "job")
    first = queue(baton, "job")
    second = queue(baton, "job", servers=cluster[1])
    getattr(cluster[0], fault)()
    baton.servers = cluster[1]
    holds_for(4, lambda: holder.process.running and not first.granted and not second.granted)
    shown = baton.json("lock", "show", "job")
    assert [(row["token"], row["node"]) for row in shown["holders"]] == [(str(holder.token), "n2")]
    assert [row["pid"] for row in shown["waiters"]] == [first.pid, second.pid]
    holder.release()
    first.wait_granted()


def test_a_holder_reconnects_to_its_only_daemon(make_cluster, baton):
    daemon = make_cluster(1, ttl="5s")[0]
    holder = hold(baton, "job")
    waiter = queue(baton, "job")
    daemon.kill()
    daemon.start()
    holds_for(5, lambda: holder.process.running and not waiter.granted)
    holder.release()
    waiter.wait_granted()


def test_a_thawed_daemon_does_not_free_a_lock_that_has_moved(cluster, baton):
    holder = hold(baton, "job", servers=cluster[2])
    waiter = queue(baton, "job")
    cluster[0].freeze()
    baton.servers = cluster[2]
    wait_until(lambda: node_of(baton, "job", "waiters") == "n2")
    holder.release()
    waiter.wait_granted()
    cluster[0].thaw()  # it finds the waiter's socket closed, and gives back what it thinks is its
    wait_until(lambda: cluster[0].metric("baton_lock_waiters") == 0)
    baton("run", "-n", "job", "true", servers=cluster[0], expect=1)
    waiter.release()


@pytest.mark.parametrize("mode", [0, 1])
@pytest.mark.parametrize("waits", [False, True])
def test_a_first_acquire_that_arrives_last_changes_nothing(cluster, baton, mode, waits):
    if waits:
        hold(baton, "job")
    left = Wire(cluster[0])
    moved = Wire(cluster[1], session=left.session)
    moved.ask("job", wait_ms=60000, mode=mode, generation=1)
    wait_until(lambda: moved.beat() and 1 in pids(baton, "job", "waiters" if waits else "holders"))

    def parties():
        lock = moved.show("job")
        return [(each.node, each.token, each.since_ms) for each in (*lock.holders, *lock.waiters)]

    before = wait_until(lambda: moved.beat() and len(parties()) == 1 + waits and parties())
    assert status_of(left.acquire("job", wait_ms=1000, mode=mode)) == "conflict"
    left.close()
    wait_until(lambda: moved.beat() and parties() == before, timeout=5)


def test_losing_the_socket_releases_nothing(daemon, baton):
    client = Wire(daemon)
    client.acquire("job")
    client.close()
    wait_until(lambda: daemon.metric("baton_leases_held") == 0)
    baton("run", "-n", "job", "true", expect=1)


@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_the_lock_of_a_dead_or_frozen_client_is_not_renewed(make_cluster, baton, redis, fault):
    daemon = make_cluster(1, ttl="2s")[0]
    holder = hold(baton, "job")
    waiter = queue(baton, "job")
    getattr(holder.process, fault)()
    assert waiter.token > holder.token
    if fault == "freeze":
        holder.process.thaw()
        assert holder.process.wait() == 75
    assert pids(baton, "job", "holders") == [waiter.pid]
    assert daemon.metric("baton_leases_held") == 1


def test_a_holder_leaves_a_daemon_that_is_cut_off_from_redis(make_daemon, make_proxy, redis, baton):
    proxy = make_proxy(redis)
    settings = {"lease": {"ttl": "4s"}}
    cut_off, healthy = make_daemon({**settings, "redis": proxy.settings}), make_daemon(settings)
    holder = hold(baton, "job", servers=f"{cut_off.address},{healthy.address}")
    proxy.blackhole()
    holds_for(5, lambda: holder.process.running)
    assert node_of(baton, "job", "holders", servers=healthy) == "n2"
    holder.release()


@pytest.mark.parametrize("fault", ["closed", "silent", "daemon killed", "daemon frozen"])
def test_dead_waiters_are_never_given_the_lock(cluster, baton, fault):
    """The TTL is 30 s: one grant to a dead waiter would outlast the live one's wait."""
    holder = hold(baton, "job")
    dead = [Wire(cluster[1]) for _ in range(100)]
    for client in dead:
        client.ask("job", wait_ms=60000)
    probe = Wire(cluster[0])
    wait_until(lambda: all(client.beat() for client in dead)
               and probe.show("job").waiter_count == 100)
    live = Holder(baton, "job", "-w", "10", servers=cluster[2])
    wait_until(lambda: all(client.beat() for client in dead)
               and probe.show("job").waiter_count == 101)
    if fault == "closed":
        for client in dead:
            client.close()
    elif fault != "silent":
        getattr(cluster[1], "kill" if fault == "daemon killed" else "freeze")()
    holder.release()
    live.wait_granted().release()


def test_a_waiter_that_was_silent_gets_its_place_back(daemon, baton):
    holder = hold(baton, "job")
    first, second = queue(baton, "job"), queue(baton, "job")
    first.process.freeze()
    wait_until(lambda: pids(baton, "job", "waiters") == [second.pid])
    first.process.thaw()
    wait_until(lambda: pids(baton, "job", "waiters") == [first.pid, second.pid])
    holder.release()
    first.wait_granted()


def test_giving_up_at_any_point_of_an_acquire_leaves_nothing(make_cluster, redis):
    cluster = make_cluster(2, ttl="500ms")
    chance = random.Random(7)
    rival = Wire(cluster[1])
    for number in range(1000):
        name = f"job-{number}"
        client = Wire(cluster[0])
        contended = chance.random() < 0.5
        if contended:
            rival.acquire(name, lease=number)
        asked = client.ask(name, wait_ms=10000)
        for _ in range(chance.randrange(3)):
            client.beat()
        if contended:
            rival.send(release={"lease": number, "names": [name.encode()]})
        if chance.random() < 0.3:
            client.reply(asked)
        if chance.random() < 0.5:
            client.release(name)
            assert not rival.show(name).waiters
        client.close()
    wait_until(lambda: lock_keys(redis) == [] and rival.beat())
    assert cluster.metric("baton_leases_held") + cluster.metric("baton_lock_waiters") == 0


def test_an_acquire_whose_reply_is_held_back_counts_once(daemon, baton, make_proxy, redis):
    proxy = make_proxy(daemon)
    first_try = proxy.on(b"job", lambda link: link.hold(DOWN))
    holder = hold(baton, "job", servers=proxy)
    assert not first_try.wait().open or len(proxy.links) == 2
    holder.release()
    assert lock_keys(redis) == []


def test_a_release_that_is_cut_off_is_repeated_and_succeeds(daemon, baton, make_proxy, redis):
    proxy = make_proxy(daemon)
    holder = hold(baton, "job", servers=proxy)
    release = proxy.on(b"job", lambda link: link.cut_at_next(DOWN))
    holder.release()
    assert not release.wait().open
    assert holder.process.stderr == ""
    assert lock_keys(redis) == []


def test_a_release_after_expiry_says_lost(make_cluster, redis):
    client = Wire(make_cluster(1, ttl="200ms")[0])
    client.acquire("job")
    wait_until(lambda: not redis.client.exists("lock:job"))
    assert status_of(client.release("job")) == "lost"


def test_a_grant_that_expired_inside_a_frozen_daemon_is_not_delivered(make_daemon, make_proxy,
                                                                      redis):
    proxy = make_proxy(redis)
    settings = {"lease": {"ttl": "1s"}}
    frozen, other = make_daemon({**settings, "redis": proxy.settings}), make_daemon(settings)
    Wire(frozen).acquire("loads the script")
    proxy.on(b"job", lambda link: frozen.freeze())
    client, rival = Wire(frozen), Wire(other)
    asked = client.ask("job")
    wait_until(lambda: redis.client.exists("lock:job"))
    wait_until(lambda: not redis.client.exists("lock:job"))
    waiting = rival.acquire("job").grant
    frozen.thaw()
    reply = client.reply(asked)
    assert status_of(reply) == "busy" or now_ms() > waiting.echo_ms + waiting.valid_ms


def test_a_grant_that_expired_on_its_way_to_the_client_is_not_used(make_cluster, make_proxy,
                                                                   baton, redis):
    daemon = make_cluster(1, ttl="30s")[0]
    proxy = make_proxy(daemon)
    delayed = proxy.on(b"job", lambda link: link.hold(DOWN))
    client = Holder(baton, "job", "-n", "--ttl", "1s", servers=proxy)
    link = delayed.wait()
    client.process.freeze()
    wait_until(lambda: daemon.metric("baton_lock_grants_total") == 1)
    rival = hold(baton, "job")
    link.restore()
    client.process.thaw()
    assert client.process.wait() == 1
    assert not client.granted
    rival.release()
