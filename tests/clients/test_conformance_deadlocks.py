"""Every client through the same deadlocks, and the same waits that are none."""

import pytest

from conformance import API, LONG_TTL, parties, reaching, wait_queued
from drivers import Calls
from harness import holds_for, wait_until

DETECTION_S = 2


@pytest.fixture
def drivers(make_cluster, start_drivers):
    """They are spread over two daemons."""
    cluster = make_cluster(2, ttl=LONG_TTL, overrides=API)
    firsts = iter(list(cluster) * 2)

    def one_daemon(language):
        daemon = next(firsts)
        return {**reaching(cluster), "BATON_API": daemon.api_url,
                "BATON_SERVERS": f"127.0.0.1:{daemon.port}"}

    return start_drivers(one_daemon)


def statuses(calls):
    return sorted(call.answer["status"] for call in calls)


def test_one_waiter_of_each_cycle_gives_up_and_no_other_does(drivers, baton):
    def nest(name, **keys):
        return drivers.send("nest", name=name, **keys).expect()

    # A chain, which ends at a holder that waits for nothing.
    ends = drivers.send("lock", name="end-{}").expect()
    middles, starts = nest("middle-{}"), nest("start-{}")
    chain = Calls([*middles.then("inside", "call", name="end-{}"),
                   *starts.then("inside", "call", name="middle-{}")])
    # Without a block around them, leases say nothing of their threads or clients.
    loose = drivers.send("lock", name="loose-{}").expect()
    chain += drivers.send("lock", name="loose-{}")

    ring = nest("ring-{}")
    ring = [block.driver.send("inside", call=block, name=f"ring-{other.language}")
            for block, other in zip(ring, drivers[1:] + drivers[:1])]
    lefts, rights = nest("left-{}"), nest("right-{}")
    pairs = zip(lefts.then("inside", "call", name="right-{}"),
                rights.then("inside", "call", name="left-{}"))
    upgrades = nest("book-{}", mode="shared").then("inside", "call", name="book-{}")

    assert statuses(ring) == ["deadlock"] + ["ok"] * (len(drivers) - 1)
    for pair in pairs:
        assert statuses(pair) == ["deadlock", "ok"], pair
    upgrades.expect("deadlock")  # a writer waits for every reader, itself too
    for driver in drivers:
        assert any(f"left-{driver.language}" in line and f"right-{driver.language}" in line
                   for line in driver.process.stderr.splitlines()), "the error names the cycle"

    holds_for(DETECTION_S, lambda: not chain.answered)
    Calls([*ends, *loose]).then("release").expect()
    chain.expect()


def test_a_lease_declared_by_hand_is_kept_through_a_deadlock(drivers, baton):
    ours = drivers.send("lock", name="ours-{}").expect()
    theirs = drivers.send("lock", name="theirs-{}").expect()
    earlier = theirs.then("lock", "holding", name="ours-{}")
    for driver in drivers:
        wait_queued(baton, f"ours-{driver.language}", driver)
    holds_for(1.2, lambda: not earlier.answered)  # so that it has to declare it in a later turn

    ours.then("lock", "holding", name="theirs-{}").expect("deadlock")
    for driver in drivers:
        wait_until(lambda: not parties(baton, f"theirs-{driver.language}", "waiters", "pid"))
    assert not earlier.answered
    ours.then("release").expect()
    earlier.expect()
