"""Every client through the same cases. The languages run side by side, to share the waiting."""

import socket

import pytest

from conformance import API, LONG_TTL, TTL_S, parties, reaching, wait_queued
from drivers import OVER_HTTP, Calls
from harness import DOWN, holds_for, wait_until
from harness.process import find_server
from lockkit import Holder, queue


def is_holder(baton, lease):
    return parties(baton, lease.driver.language, "holders") == [str(lease.token)]


def queue_behind_own_lease(baton, drivers, **keys):
    waits = drivers.send("lock", name="{}", **keys)
    for driver in drivers:
        wait_queued(baton, driver.language, driver)
    return waits


@pytest.mark.sampled
@pytest.mark.parametrize("fault", ["kill", "freeze"])
def test_holders_waiters_and_observers_outlive_their_daemon(make_cluster, start_drivers, baton,
                                                            fault):
    cluster = make_cluster(2, ttl=f"{TTL_S}s", overrides=API)
    baton.servers = cluster[1]
    drivers = start_drivers(reaching(cluster))
    leases = drivers.send("lock", name="{}").expect()
    losses = leases.then("await_loss")
    observers = drivers.send("observe", name="{}").expect("change")
    waits = queue_behind_own_lease(baton, drivers)

    getattr(cluster[0], fault)()
    holds_for(TTL_S + 0.5, lambda: not losses.answered and not waits.answered)
    leases.then("check").expect()
    assert all(is_holder(baton, lease) for lease in leases)

    leases.then("release").expect()
    for lease, wait, observer in zip(leases, waits, observers):
        assert wait.token > lease.token
        wait_until(lambda: observer.answers[-1].get("token") == str(wait.token),
                   f"{observer!r} to see the new holder")


def test_leases_and_places_outlive_the_loss_of_redis_data(make_cluster, start_drivers, baton,
                                                          redis):
    cluster = make_cluster(1, ttl=f"{TTL_S}s", overrides=API)
    drivers = start_drivers(reaching(cluster))
    leases = drivers.send("lock", name="{}").expect()
    losses = leases.then("await_loss")
    waits = queue_behind_own_lease(baton, drivers)
    latecomers = [queue(baton, driver.language) for driver in drivers]
    holds_for(1.5, lambda: not waits.answered)  # by now a turn has ended, and brought its ticket

    redis.client.flushall()
    holds_for(TTL_S + 0.5, lambda: not losses.answered and not waits.answered)
    assert all(is_holder(baton, lease) for lease in leases)
    for driver, latecomer in zip(drivers, latecomers):
        order = [driver.process.pid, latecomer.pid]
        wait_until(lambda: parties(baton, driver.language, "waiters", "pid") == order, timeout=10)

    leases.then("release").expect()
    assert all(wait.token > lease.token for lease, wait in zip(leases, waits))


def test_a_holder_paused_past_its_lease_knows_at_once(make_cluster, start_drivers, baton):
    cluster = make_cluster(1, ttl=f"{TTL_S}s", overrides=API)
    drivers = start_drivers(reaching(cluster))
    leases = drivers.send("lock", name="{}", ttl_ms=2000).expect()
    losses = leases.then("await_loss")
    for driver in drivers:
        driver.process.freeze()
    rivals = [Holder(baton, driver.language) for driver in drivers]
    assert all(rival.token > lease.token for lease, rival in zip(leases, rivals))

    checks = leases.then("check")  # the first thing that each does on waking
    for driver in drivers:
        driver.process.thaw()
    checks.expect("lost")
    losses.expect("lost")
    leases.then("release").expect("lost")
    for driver, rival in zip(drivers, rivals):
        assert parties(baton, driver.language, "holders") == [str(rival.token)]


def test_a_holder_that_is_cut_off_stops_before_its_rival_starts(make_cluster, proxied, baton):
    drivers, proxies = proxied(make_cluster(1, ttl=f"{TTL_S}s", overrides=API)[0])
    leases = drivers.send("lock", name="{}", ttl_ms=2000).expect()
    losses = leases.then("await_loss")
    rivals = [Holder(baton, driver.language) for driver in drivers]
    for proxy in proxies:
        proxy.blackhole()
    for lease, rival in zip(leases, rivals):
        rival.wait_granted()
        lease.driver.send("check", lease=lease).expect("lost")
    losses.expect("lost")

    for proxy in proxies:
        proxy.restore()
    leases.then("release").expect("lost")


def test_a_short_lease_does_not_wait_behind_stuck_renewals_of_long_ones(make_cluster, proxied):
    drivers, proxies = proxied(make_cluster(1, ttl="12s", overrides=API)[0], OVER_HTTP)
    stuck = [proxy.on(b"/v1/locks/renew", lambda link: link.blackhole(), times=8)
             for proxy in proxies]
    for calls in [drivers.send("lock", name=f"{{}}-{number}") for number in range(8)]:
        calls.expect()
    wait_until(lambda: all(len(each.links) == 8 for each in stuck), "every renewal to hang")
    losses = drivers.send("lock", name="{}", ttl_ms=1500).expect().then("await_loss")
    holds_for(2, lambda: not losses.answered)


def test_a_lone_url_gets_several_tries_before_each_pause(make_cluster, proxied):
    """As a balancer needs, which fails at once whenever it picks a daemon that is down."""
    def fail(route, times):
        return [proxy.on(route, lambda link: link.cut(), times=times) for proxy in proxies]

    drivers, proxies = proxied(make_cluster(1, ttl=f"{TTL_S}s", overrides=API)[0], OVER_HTTP)
    # A JVM's first request can take a second, and a slow failure ends the round.
    drivers.send("lock", name="{}").expect().then("release").expect()
    fail(b"/v1/locks/acquire", 2)
    # With a pause after every try, the lease would run out before the fourteenth.
    renewals = fail(b"/v1/locks/renew", 14)
    leases = drivers.send("lock", name="{}", wait_ms=0).expect()
    for lease, failed in zip(leases, renewals):
        def valid_ms():
            return int(lease.driver.send("check", lease=lease).expect().answer["valid_ms"])

        wait_until(lambda: valid_ms() > TTL_S * 700 and len(failed.links) == 14, "a renewal")


def test_a_cancelled_wait_leaves_nothing_behind(make_cluster, proxied, baton):
    drivers, proxies = proxied(make_cluster(1, ttl=LONG_TTL, overrides=API)[0])
    leases = drivers.send("lock", name="{}").expect()
    waits = queue_behind_own_lease(baton, drivers, doomed=1)
    waits.then("cancel", "call").expect()
    waits.expect("cancelled")
    for driver in drivers:
        wait_queued(baton, driver.language)
    leases.then("release").expect()
    drivers.send("lock", name="{}").expect().then("release").expect()

    # This time the lock is granted, and the caller gives up before it hears of that.
    for proxy in proxies:
        proxy.hold(DOWN)
    waits = drivers.send("lock", name="{}", doomed=1)
    for driver in drivers:
        wait_until(lambda: parties(baton, driver.language, "holders"), "the unheard grant")
    waits.then("cancel", "call").expect()
    waits.expect("cancelled")
    for proxy in proxies:
        proxy.restore()
    for driver in drivers:
        wait_until(lambda: not parties(baton, driver.language, "holders"),
                   f"{driver.language} to give the lock back")


def test_a_broken_lock_is_lost_and_passes_on_with_its_release(make_cluster, start_drivers, baton):
    drivers = start_drivers(reaching(make_cluster(1, ttl="9s", overrides=API)))
    leases = drivers.send("lock", name="{}").expect()
    losses = leases.then("await_loss")
    for driver in drivers:
        baton("lock", "break", driver.language, expect=0)
    losses.expect("lost")
    leases.then("check").expect("lost")
    for lease in leases:
        # The holder was told before its time ran out, and keeps the lock until it has stopped.
        left_ms, = parties(baton, lease.driver.language, "holders", "expires_ms")
        assert left_ms > 500
        # libbaton's release says only whether someone else may have had the lock meanwhile.
        lease.release("ok" if lease.driver.language == "c" else "lost")
    drivers.send("lock", name="{}", wait_ms=1000).expect()


def test_every_kind_of_lock(make_cluster, start_drivers, baton):
    drivers = start_drivers(reaching(make_cluster(1, overrides=API)))
    brief = drivers.send("lock", name="brief-{}", ttl_ms=1500, max_hold_ms=2000).expect()

    readers = drivers.send("lock", name="book", mode="shared", wait_ms=0).expect()
    drivers.send("lock", name="book", wait_ms=0).expect("busy")
    drivers.send("lock", name="book", wait_ms=1200).expect("timeout")
    readers.then("release").expect()
    assert not parties(baton, "book", "holders") and not parties(baton, "book", "waiters", "pid")

    seats = {"name": "seats", "mode": "semaphore", "permits": len(drivers), "wait_ms": 0}
    drivers.send("lock", **seats).expect()
    drivers.send("lock", **seats).expect("busy")
    drivers.send("lock", **{**seats, "permits": 99}).expect("conflict")

    several = drivers.send("lock", name="{}", also="{}/é&b,{}/c", label="l-{}", value="v-{}")
    for lease in several.expect():
        language = lease.driver.language
        holder, = baton.json("lock", "show", f"{language}/c")["holders"]
        assert (holder["token"], holder["label"], holder["value"], holder["host"], holder["pid"]) \
            == (str(lease.token), f"l-{language}", f"v-{language}", socket.gethostname(),
                lease.driver.process.pid)
        lease.driver.send("leader", name="{}/é&b").expect(token=lease.token)
    drivers.send("lock", name="free", also="{}/é&b", wait_ms=0).expect("busy")
    several.then("release").expect()
    drivers.send("lock", name="{}/é&b", wait_ms=0).expect()

    drivers.send("lock", name="x" * 256).expect("invalid")
    brief.then("await_loss").expect("lost")


def test_every_observer_sees_every_leader(make_cluster, start_drivers, baton):
    drivers = start_drivers(reaching(make_cluster(1, overrides=API)))
    drivers.send("leader", name="boss").expect(token=0, value="")
    observers = drivers.send("observe", name="boss").expect("change", token=0)
    terms = [drivers[0].send("campaign", name="boss", value="at-{}").expect()]
    for count, driver in enumerate(drivers[1:], start=2):
        terms.append(driver.send("campaign", name="boss", value="at-{}"))
        wait_queued(baton, "boss", *drivers[1:count])

    leaders = []
    while terms:
        term = wait_until(lambda: Calls(terms).answered, "a leader")[0]
        terms.remove(term)
        leaders.append((term.token, f"at-{term.driver.language}"))
        drivers.send("leader", name="boss").expect(token=term.token, value=leaders[-1][1])
        term.release()
    for driver in drivers:  # too brief for a client that polls
        term = driver.send("campaign", name="boss", value="brief")
        leaders.append((term.token, "brief"))
        term.release()

    def has_seen_all(observer):
        seen = [(answer.token, answer["value"]) for answer in observer.answers]
        return [each for each in seen if each[0]] == leaders and seen[-1] == (0, "")

    for observer in observers:
        wait_until(lambda: has_seen_all(observer), f"{observer!r} to see {leaders}")


def test_one_firing_runs_a_cron_job_and_its_end_is_recorded(make_cluster, start_drivers, baton):
    def states(name):
        return [run["state"] for run in baton.json("runs", name)["runs"]]

    cluster = make_cluster(1, ttl="3s", overrides=API)
    drivers = start_drivers(reaching(cluster), OVER_HTTP)
    hour = {"min_gap_ms": 3600000}
    firings = drivers.send("cron", name="shared", **hour)
    assert sorted(call.answer["status"] for call in firings) == \
        ["ok"] + ["skipped"] * (len(drivers) - 1)
    assert not baton("cron", "shared", "echo", "twice", expect=0).stdout

    good, bad, broken = (drivers.send("cron", name=f"{name}-{{}}", **hour).expect()
                         for name in ("good", "bad", "broken"))
    for driver in drivers:
        baton("lock", "break", f"broken-{driver.language}", expect=0)
    holds_for(3.5, lambda: states("shared") == ["running"])
    good.then("finish").expect()
    bad.then("finish", fail=1).expect("failed")
    broken.then("finish").expect("lost")
    drivers.send("cron", name="good-{}", **hour).expect("skipped")
    for driver in drivers:
        assert [states(f"{name}-{driver.language}") for name in ("good", "bad", "broken")] == \
            [["succeeded"], ["failed"], ["lost"]]


def start_balancer(scope, cluster):
    """The URL of an HAProxy that sends each request to the next daemon."""
    port, config = scope.port(), scope.folder / "haproxy.cfg"
    servers = "".join(f"  server {each.node} 127.0.0.1:{each.api_port}\n" for each in cluster)
    config.write_text(f"""\
global
  maxconn 200
  nbthread 1
listen baton
  mode http
  bind 127.0.0.1:{port}
  balance roundrobin
  option abortonclose
  retries 0
  timeout connect 5s
  timeout client 60s
  timeout server 60s
{servers}""")
    scope.spawn(find_server("haproxy"), "-db", "-f", config)
    wait_until(lambda: socket.create_connection(("127.0.0.1", port)).close() or True,
               "HAProxy to listen", ignoring=OSError)
    return f"http://127.0.0.1:{port}"


def test_all_languages_share_one_queue_behind_a_balancer(make_cluster, start_drivers, baton, scope):
    cluster = make_cluster(3, ttl=f"{TTL_S}s", overrides=API)
    drivers = start_drivers({**reaching(cluster), "BATON_API": start_balancer(scope, cluster)})
    own = drivers.send("lock", name="{}").expect()
    first = Holder(baton, "queue").wait_granted()
    waits, order = Calls(), [*drivers, *reversed(drivers)]
    for driver in order:
        waits.append(driver.send("lock", name="queue"))
        wait_queued(baton, "queue", *order[:len(waits)])
    # The balancer goes on sending it every third request, and answers those with its own 503.
    cluster[2].kill()
    holds_for(TTL_S + 0.5, lambda: not waits.answered)
    own.then("release").expect()
    cluster[2].start()  # or the lock could pass by a waiter that is backing off
    wait_queued(baton, "queue", *order)

    token = first.token
    first.release()
    for position, wait in enumerate(waits, start=1):
        assert wait.token > token
        token = wait.token
        assert parties(baton, "queue", "holders") == [str(token)]
        assert waits.answered == waits[:position]
        wait.release()
