"""Locks when Sentinel replaces the primary, or cannot be asked."""

import pytest

from harness import holds_for, wait_until
from lockkit import Holder, Wire, hold, now_ms, pids, queue, status_of
from test_lock_recovery import epoch_of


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
    wait_until(lambda: rival.beat() and primary.client.get("lock:job") not in (None, held),
               "the old primary's grant to the rival", timeout=60)
    assert sentinel.primary is replica

    def only_the_holder_has_it():
        return rival.beat() and not cut_off.metric("baton_lock_grants_total")

    holds_for(1, only_the_holder_has_it)
    if heals:
        for proxy in (*proxies, database):
            proxy.restore()
        wait_until(lambda: rival.beat() and cut_off.metric("baton_epoch_changes_total"))
        holds_for(1, only_the_holder_has_it)
    holder.release()


def test_a_daemon_without_the_sentinels_says_so_and_blocks_nobody(sentinel, make_daemon, make_proxy,
                                                                  baton):
    proxies = [make_proxy(each) for each in sentinel.sentinels]
    cut_off = make_daemon({"lease": {"ttl": "120s"},
                           "redis": {"sentinels": [p.address for p in proxies]}})
    healthy = make_daemon({"lease": {"ttl": "120s"}})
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
