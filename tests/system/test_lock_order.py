"""P5 through stalls, deaths and false tickets, and P4 through a change of lease.ttl."""

import contextlib

import pytest

from harness import holds_for, wait_until
from lockkit import Wire, hold, messages, now_ms, pids, queue, status_of


def assert_served_in_order(waiters):
    for index, waiter in enumerate(waiters):
        wait_until(lambda: any(each.granted for each in waiters[index:]), "the next grant")
        assert [each.granted for each in waiters[index:]].index(True) == 0, f"{index} was passed"
        waiter.release()


@pytest.mark.sampled
@pytest.mark.parametrize("stall_s", [1, 2.5])
@pytest.mark.parametrize("second_on", [0, 2])
def test_a_stall_of_redis_with_a_release_pending_reorders_nobody(cluster, baton, redis, stall_s,
                                                                 second_on):
    holder = hold(baton, "job", servers=cluster.servers_from(0))
    waiters = [queue(baton, "job", servers=cluster.servers_from(i)) for i in (1, second_on, 0)]
    redis.freeze()
    holder.process.popen.stdin.close()
    holds_for(stall_s, lambda: not any(waiter.granted for waiter in waiters))
    redis.thaw()
    assert_served_in_order(waiters)


def test_a_stall_longer_than_a_waiters_own_ttl_keeps_its_place(cluster, baton, redis):
    holder = hold(baton, "job", servers=cluster[0])
    waiters = [queue(baton, "job", "--ttl", ttl, servers=daemon)
               for ttl, daemon in ((2, cluster[1]), (30, cluster[2]))]
    redis.freeze()
    holder.process.popen.stdin.close()
    holds_for(2.2, lambda: not any(waiter.granted for waiter in waiters))
    redis.thaw()
    assert_served_in_order(waiters)


def queued_with(daemon, name, ticket=0, label=b"", session=None, generation=0):
    """A waiting client, and the ticket that it is told."""
    client = Wire(daemon, session)
    claim = {"lease": 1, "names": [name.encode()], "label": label, "generation": generation}
    client.send(timeout_ms=60000, acquire={"claim": claim, "wait_ms": 50000, "ticket": ticket})
    wait_until(lambda: client.beat() and client.news)
    assert client.news[0].kind == messages().NEWS_QUEUED
    return client, client.news[0].ticket


@pytest.mark.parametrize("when", ["during", "just after"])
def test_a_waiter_that_leaves_over_a_stall_has_time_to_come_back(daemon, baton, redis, when):
    hold(baton, "job")
    client, _ = queued_with(daemon, "job")
    (key,) = redis.client.keys("*queue:*")
    redis.freeze()
    others = [Wire(daemon) for _ in range(2)]
    for other in others:  # fills both batches, so that the waiter's next poll has to queue
        other.ask("other")
        other.call(health={})
    wait_until(lambda: client.beat().pulse.stalled_ms > 1200)
    if when == "just after":
        redis.thaw()
        wait_until(lambda: client.beat().pulse.stalled_ms < 20)
    left_ms = now_ms()
    client.close()
    if when == "during":
        wait_until(lambda: daemon.metric("baton_connections") == 3)
        redis.thaw()
    wait_until(lambda: not redis.client.exists(key))
    assert now_ms() - left_ms >= 400


def test_those_who_join_a_dead_daemons_queue_as_it_expires_keep_their_order(make_cluster, baton,
                                                                            redis):
    living, dead = make_cluster(2)
    hold(baton, "job", servers=living)
    with contextlib.closing(queued_with(dead, "job")[0]):
        dead.kill()
    (key,) = redis.client.keys("*queue:*")
    redis.client.pexpire(key, 300)
    clients = [queued_with(living, "job", label=label)[0] for label in (b"1", b"2")]
    holds_for(0.7, lambda: all(client.beat() for client in clients))
    clients.append(queued_with(living, "job", label=b"3")[0])
    wait_until(lambda: all(client.beat() for client in clients) and [b"1", b"2", b"3"] == [
        party.label for party in clients[0].show("job").waiters if party.label], timeout=5)


def test_a_ticket_that_was_not_given_to_this_claim_takes_the_last_place(daemon, baton):
    hold(baton, "other")
    _, early = queued_with(daemon, "other")
    hold(baton, "job")
    first = queue(baton, "job")
    for ticket in (1, 2**52, early, early - 1, 2**64 - 1):
        with contextlib.closing(queued_with(daemon, "job", ticket, generation=1)[0]):
            assert pids(baton, "job", "waiters")[0] == first.pid


def test_a_ticket_that_has_been_served_does_nothing_for_a_new_claim(daemon, baton):
    holder = hold(baton, "job")
    client, ticket = queued_with(daemon, "job")
    client.release("job")
    first = queue(baton, "job")
    with contextlib.closing(queued_with(daemon, "job", ticket, session=client.session)[0]):
        assert pids(baton, "job", "waiters")[0] == first.pid
    holder.release()


@pytest.mark.long
def test_a_rolling_restart_that_lowers_the_ttl_stops_nobody(make_cluster, baton):
    cluster = make_cluster(2, ttl="12s")
    holder, forerunner = hold(baton, "job"), hold(baton, "other")
    waiter = queue(baton, "other", "--ttl", 12)
    for daemon in cluster:
        daemon.configure({"lease": {"ttl": "2s"}})
        daemon.restart()
    forerunner.release()
    waiter.wait_granted()
    holds_for(12, lambda: holder.process.running and waiter.process.running)
    holder.release()
    waiter.release()


def test_a_resumed_lease_is_never_longer_than_a_recovery_wait(make_cluster):
    daemon = make_cluster(1, ttl="2s")[0]
    client = Wire(daemon)
    grant = client.acquire("job").grant
    claim = {"lease": 1, "names": [b"job"], "generation": 1, "ttl_ms": 3600000}
    resumed = Wire(daemon, client.session).call(
        resume={"claim": claim, "token": grant.token, "receipt": grant.receipt})
    assert status_of(resumed) == "ok"
    assert resumed.grant.ttl_ms == 2000 and resumed.grant.valid_ms <= 2000


def test_a_release_meets_requests_in_flight_as_the_protocol_page_says(make_cluster):
    one, two = make_cluster(2)
    holder, wire = Wire(one), Wire(one)
    grant = holder.acquire("a").grant
    asked = wire.ask("a", wait_ms=20000)
    assert status_of(wire.release("a")) == "ok" and status_of(wire.reply(asked)) == "lost"

    for again, status in ((False, "lost"), (True, "ok")):
        wire.ask("a", lease=2 + again, wait_ms=20000)
        wait_until(lambda: holder.show("a").waiter_count == 1)
        assert status_of(Wire(two, wire.session).release("a", 2 + again, again=again)) == status
        wire.release("a", 2 + again)

    moved = Wire(two, holder.session)
    resume = {"claim": {"lease": 1, "names": [b"a"], "generation": 1}, "token": grant.token,
              "receipt": grant.receipt}
    (resumed, first), (released, second) = (moved.frame(resume=resume),
                                            moved.frame(release={"lease": 1, "names": [b"a"]}))
    moved.socket.sendall(first + second)
    assert [status_of(moved.reply(each)) for each in (resumed, released)] == ["lost", "ok"]
    assert status_of(moved.resume("a", grant, generation=2)) == "lost"
