"""Locks when Sentinel replaces the primary, or cannot be asked."""

import pytest

from harness import holds_for, wait_until
from lockkit import Holder, Wire, hold, now_ms, pids, queue, status_of
from test_lock_recovery import epoch_of


@pytest.mark.long
def test_a_holder_comes_through_a_failover_to_a_lagging_replica(sentinel, make_cluster, baton):
    make_cluster(2, ttl="10s")
    primary, replica = sentinel.primary, sentinel.replica
    replica.client.config_set("masterauth", "lagging")
    primary.client.execute_command("CLIENT", "KILL", "TYPE", "replica")
    holder = hold(baton, "job")
    waiter = queue(baton, "job")
    assert not replica.client.exists("lock:job")
    primary.kill()
    sentinel.wait_for_primary(replica)
    wait_until(lambda: pids(baton, "job", "holders") == [holder.pid] or waiter.granted)
    if holder.process.running:  # unless the Sentinels needed several elections
        assert not waiter.granted
        holder.release()
    assert epoch_of(waiter.token) > epoch_of(holder.token)


def hide_from_sentinels(primary):
    """It keeps serving the daemons that are connected to it."""
    primary.client.config_set("requirepass", "partitioned")
    for link in primary.client.client_list():
        if link["name"].startswith("sentinel") or "S" in link["flags"]:
            primary.client.client_kill(link["addr"])


def test_a_daemon_cut_off_with_the_old_primary_stops_in_time(sentinel, make_daemon, make_proxy,
                                                             baton):
    settings = {"lease": {"ttl": "3s"}}
    proxies = [make_proxy(each) for each in sentinel.sentinels]
    cut_off = make_daemon({**settings, "redis": {"sentinels": [p.address for p in proxies]}})
    healthy = make_daemon(settings)
    primary, replica = sentinel.primary, sentinel.replica
    client = Wire(cut_off)
    grant = client.acquire("job").grant

    for proxy in proxies:
        proxy.blackhole()
    hide_from_sentinels(primary)
    safe_until = grant.echo_ms + grant.valid_ms
    successor = None

    def passed_on():
        nonlocal safe_until, successor
        client.beat()
        safe_until = max([safe_until, *client.promises])
        if not successor and sentinel.primary is replica:
            wait_until(lambda: healthy.metric("baton_epoch_changes_total"))
            successor = Holder(baton, "job", servers=healthy)
        return successor and successor.granted

    wait_until(passed_on, timeout=60)
    assert now_ms() >= safe_until
    assert successor.token > grant.token
    assert status_of(client.acquire("other", lease=2)) == "unavailable"


@pytest.mark.sampled
@pytest.mark.parametrize("heals", [False, True])
def test_a_replaced_primary_does_not_grant_what_the_new_one_has_reclaimed(
        sentinel, mysql, make_daemon, make_proxy, baton, heals):
    """The lease is shorter than the time for which a daemon goes on without the Sentinels."""
    settings = {"lease": {"ttl": "120s"}}
    *proxies, database = [make_proxy(each) for each in (*sentinel.sentinels, mysql)]
    cut_off = make_daemon({**settings, "redis": {"sentinels": [p.address for p in proxies]},
                           "mysql": database.settings})
    healthy = make_daemon(settings)
    primary, replica = sentinel.primary, sentinel.replica
    holder = hold(baton, "job", "--ttl", "15s", servers=healthy)
    held = primary.client.get("lock:job")
    rival = Wire(cut_off)  # unlike libbaton, it stays with its daemon
    rival.ask("job", wait_ms=100000)
    wait_until(lambda: rival.beat() and cut_off.metric("baton_lock_waiters") == 1)

    for proxy in (*proxies, database):
        proxy.blackhole()
    hide_from_sentinels(primary)
    wait_until(lambda: rival.beat() and primary.client.get("lock:job") != held,
               "the old primary to let it expire", timeout=60)
    assert sentinel.primary is replica

    def only_the_holder_has_it():
        return rival.beat() and not cut_off.metric("baton_lock_grants_total")

    holds_for(2, only_the_holder_has_it)
    if heals:
        for proxy in (*proxies, database):
            proxy.restore()
        wait_until(lambda: rival.beat() and cut_off.metric("baton_epoch_changes_total"))
        holds_for(1, only_the_holder_has_it)
    holder.release()


@pytest.fixture
def pair(sentinel, make_daemon, make_proxy, baton):
    """One daemon reaches the Sentinels through proxies. No test waits for as long as the TTL."""
    settings = {"lease": {"ttl": "600s"}}
    proxies = [make_proxy(each) for each in sentinel.sentinels]
    cut_off = make_daemon({**settings, "redis": {"sentinels": [p.address for p in proxies]}})
    baton.servers = healthy = make_daemon(settings)
    return proxies, cut_off, healthy


def test_a_daemon_without_the_sentinels_says_so_and_blocks_nobody(pair, baton):
    proxies, cut_off, healthy = pair
    proxies[0].blackhole()
    baton("run", "-n", "job", "true", servers=cut_off, expect=0)

    proxies[1].blackhole()
    holds_for(0.1, lambda: cut_off.running)  # their last word counts for a moment
    refusal = Wire(cut_off).acquire("job")
    assert status_of(refusal) == "unavailable" and "Sentinels" in refusal.message
    code, text = cut_off.http("/readyz")
    assert code == 503 and "no majority of the Sentinels" in text
    baton("run", "-w", "10", "job", "true", servers=f"{cut_off.address},{healthy.address}",
          expect=0)

    proxies[1].restore()
    wait_until(lambda: cut_off.http("/readyz")[0] == 200)
    baton("run", "-n", "job", "true", servers=cut_off, expect=0)


@pytest.mark.sampled
@pytest.mark.parametrize("then", ["it stays", "it dies", "its daemon stops"])
def test_a_waiter_on_a_daemon_without_the_sentinels_holds_nobody_up(pair, baton, then):
    proxies, cut_off, _ = pair
    holder = hold(baton, "job", servers=cut_off)
    first, second = queue(baton, "job", servers=cut_off), queue(baton, "job")
    probe = Wire(cut_off)
    for proxy in proxies:
        proxy.blackhole()
    wait_until(lambda: probe.beat().pulse.stalled_ms > 0)
    probe.close()
    if then == "it dies":
        first.process.kill()
    holder.release()
    if then == "its daemon stops":
        wait_until(lambda: cut_off.http("/readyz")[0] == 503)
        cut_off.terminate()
    second.wait_granted()
    assert not first.granted
    if then == "it stays":  # with its ticket
        third = queue(baton, "job")
        for proxy in proxies:
            proxy.restore()
        wait_until(lambda: pids(baton, "job", "waiters") == [first.pid, third.pid])


def test_the_order_is_kept_while_no_daemon_reaches_the_sentinels(sentinel, make_cluster, baton):
    cluster = make_cluster(2, ttl="60s")
    holder = hold(baton, "job")
    waiters = [queue(baton, "job", servers=cluster.servers_from(i)) for i in range(4)]
    order = [each.pid for each in waiters]
    for each in sentinel.sentinels[:2]:
        each.freeze()
    wait_until(lambda: all(each.http("/readyz")[0] == 503 for each in cluster))
    holder.release()
    holds_for(3, lambda: not any(each.granted for each in waiters), "no grant")
    assert pids(baton, "job", "holders") + pids(baton, "job", "waiters") == order
    for each in sentinel.sentinels[:2]:
        each.thaw()
    for each in waiters:
        each.wait_granted()
        each.release()


def test_a_sentinel_that_is_listed_under_two_names_has_one_vote(sentinel, make_daemon, baton):
    one = sentinel.settings["sentinels"][0]
    twice = [one, one.replace("127.0.0.1", "localhost"), baton.nowhere]
    daemon = make_daemon({"redis": {"sentinels": twice}}, wait=False)
    daemon.wait_unready("no majority")
    baton("run", "-w", 1.5, "job", "true", servers=daemon, expect=69)
