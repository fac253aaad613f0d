"""Locks when Redis forgets, fails over, or stops serving."""

import pytest

from harness import DOWN, holds_for, wait_until
from lockkit import Wire, hold, now_ms, pids, queue, status_of


def epoch_of(token):
    return token >> 43


@pytest.mark.sampled
@pytest.mark.parametrize("loss", ["restart", "snapshot", "flush"])
def test_living_holders_and_waiters_come_through_a_loss(make_cluster, baton, redis, loss):
    cluster = make_cluster(2, ttl="4s")
    released = hold(baton, "job")
    snapshot = redis.snapshot() if loss == "snapshot" else None
    released.release()
    holder = hold(baton, "job")
    readers = [hold(baton, "doc", "-s", "--also", "index", servers=each) for each in cluster]
    waiters = [queue(baton, "job", servers=cluster[i % 2]) for i in (1, 0, 1)]
    if loss == "flush":
        redis.client.flushall()
    else:
        redis.restart(snapshot=snapshot)
    holds_for(5, lambda: all(each.process.running for each in [holder, *readers])
              and not any(waiter.granted for waiter in waiters))
    assert baton.json("lock", "show", "job")["holders"][0]["token"] == str(holder.token)
    assert len(pids(baton, "index", "holders")) == 2
    assert pids(baton, "job", "waiters") == [waiter.pid for waiter in waiters]
    holder.release()
    assert epoch_of(waiters[0].token) > epoch_of(holder.token)
    for reader in readers:
        reader.release()


@pytest.mark.parametrize("losses", [1, 2])
def test_nothing_is_granted_while_a_lost_lease_may_be_valid(make_daemon, baton, redis, losses):
    """The holder cannot reclaim, and has a longer TTL than the daemon that grants next."""
    short = make_daemon({"lease": {"ttl": "500ms"}})
    long = make_daemon({"lease": {"ttl": "3s"}})
    grant = Wire(long).acquire("job").grant
    long.kill()
    for count in range(1, losses + 1):
        redis.client.flushdb()
        wait_until(lambda: short.metric("baton_epoch_changes_total") == count)
    successor = hold(baton, "job", servers=short)
    assert now_ms() >= grant.echo_ms + grant.valid_ms
    assert successor.token > grant.token


@pytest.mark.both_stores
def test_tokens_rise_through_every_loss(make_cluster, baton, redis):
    make_cluster(3, ttl="500ms")
    tokens = []
    snapshot = redis.snapshot()
    for lose in (redis.client.flushall, redis.restart, lambda: redis.restart(snapshot=snapshot),
                 redis.client.script_flush, lambda: None):
        tokens.append(int(baton("run", "-w", 20, "job", "-c", "echo $BATON_FENCE").stdout))
        lose()
    assert tokens == sorted(set(tokens))


def test_a_snapshot_does_not_revive_a_released_lock(make_cluster, baton, redis):
    daemon = make_cluster(1, ttl="1s")[0]
    client = Wire(daemon)
    grant = client.acquire("job").grant
    redis.client.persist("lock:job")
    snapshot = redis.snapshot()
    client.release("job")
    redis.restart(snapshot=snapshot)
    assert redis.client.exists("lock:job")
    assert hold(baton, "job").token > grant.token


def test_only_the_latest_true_holder_can_reclaim(make_cluster, redis):
    daemon = make_cluster(1, ttl="30s")[0]
    former, holder, stranger = Wire(daemon), Wire(daemon), Wire(daemon)
    old = former.acquire("job").grant
    former.release("job")
    grant = holder.acquire("job").grant
    redis.client.flushdb()
    wait_until(lambda: daemon.metric("baton_recovering"))
    assert status_of(stranger.resume("job", grant)) == "lost"
    former.resume("job", old)
    assert status_of(holder.resume("job", grant)) == "ok"
    assert status_of(former.resume("job", old, generation=2)) == "lost"
    assert [party.token for party in stranger.show("job").holders] == [grant.token]


def test_locks_are_renewed_again_after_a_restart(make_cluster, baton, redis):
    make_cluster(1, ttl="1s")
    first = hold(baton, "job")
    redis.kill()
    assert first.process.wait() == 75
    redis.start()
    second = hold(baton, "job", "-w", 20)
    holds_for(3, lambda: second.process.running)
    second.release()


def test_a_holder_is_told_when_its_key_is_deleted(make_cluster, baton, redis):
    daemon = make_cluster(1, ttl="3s")[0]
    holder = hold(baton, "job")
    redis.client.delete("lock:job")
    assert holder.process.wait() == 75
    assert "Redis no longer has it" in holder.process.stderr  # by the renewal, not by expiry
    assert daemon.metric("baton_leases_lost_total") == 1


@pytest.mark.parametrize("fault", ["cut", "drop"])
def test_a_release_while_the_subscriber_is_cut_off_still_serves_the_waiter(make_daemon, make_proxy,
                                                                           redis, baton, fault):
    proxy = make_proxy(redis)
    baton.servers = make_daemon()
    behind_proxy = make_daemon({"redis": {**proxy.settings, "timeout": "60s"}})
    holder = hold(baton, "job")
    waiter = queue(baton, "job", "-w", 10, servers=behind_proxy)
    subscriber = next(link for link in proxy.links if link.saw(b"SUBSCRIBE"))
    subscriber.cut() if fault == "cut" else subscriber.drop(DOWN)
    holder.release()
    waiter.wait_granted().release()


def test_callers_are_answered_while_redis_is_silent(make_cluster, baton, redis):
    make_cluster(1, ttl="1s")
    holder = hold(baton, "held")
    redis.freeze()
    callers = [baton.start("run", *wait, "job", "true") for wait in (["-n"], ["-w", "0.5"])]
    assert holder.process.wait() == 75
    for caller in callers:
        assert caller.wait() == 69
        assert "Redis" in caller.stderr
    redis.thaw()
    baton("run", "-w", 20, "job", "true", expect=0)


def test_a_full_redis_refuses_new_locks_and_keeps_the_held_ones(make_cluster, baton, redis):
    make_cluster(1, ttl="2s")
    holder = hold(baton, "held")
    redis.client.config_set("maxmemory", 1)
    assert "out of memory" in baton("run", "-n", "job", "true", expect=69).stderr
    holds_for(3, lambda: holder.process.running)
    holder.release()
    assert not redis.client.exists("lock:held")


@pytest.mark.parametrize("fault, cause", [("replica", "replica"), ("no replicas", "NOREPLICAS")])
def test_a_redis_that_refuses_writes_is_reported(make_cluster, baton, redis, scope, fault, cause):
    daemon = make_cluster(1, ttl="1s")[0]
    holder = hold(baton, "held")
    if fault == "replica":
        redis.client.execute_command("REPLICAOF", "127.0.0.1", scope.port())
    else:
        redis.client.config_set("min-replicas-to-write", 1)
    assert holder.process.wait() == 75
    assert cause in baton("run", "-n", "job", "true", expect=69).stderr
    assert not daemon.ready


def test_a_loading_redis_is_reported(make_cluster, baton, redis):
    daemon = make_cluster(1, ttl="1s")[0]
    redis.client.mset({f"filler-{i}": "x" * 100 for i in range(3000)})
    snapshot = redis.snapshot()
    redis.kill()
    redis._answers = lambda: True
    redis.start("--key-load-delay", 20000, "--loading-process-events-interval-bytes", 1024,
                "--rdbcompression", "no", snapshot=snapshot)
    wait_until(lambda: "loading" in daemon.http("/readyz")[1])
    assert "loading" in baton("run", "-n", "job", "true", expect=69).stderr


def test_a_redis_that_can_evict_is_refused_unless_allowed(make_daemon, baton, redis):
    redis.client.config_set("maxmemory-policy", "allkeys-lru")
    careful = make_daemon(wait=False).wait_listening()
    refusal = baton("run", "-n", "job", "true", servers=careful, expect=69).stderr
    assert "maxmemory-policy" in refusal and "redis.allow_eviction" in refusal
    daring = make_daemon({"redis": {"allow_eviction": True}})
    baton("run", "-n", "job", "true", servers=daring, expect=0)
    assert "redis_evicts" in daring.log


def test_locks_need_mysql_only_for_a_new_epoch(private_mysql, make_cluster, make_daemon, baton,
                                               redis):
    make_cluster(1, ttl="1s")
    private_mysql.server.kill()
    before = int(baton("run", "job", "-c", "echo $BATON_FENCE", expect=0).stdout)
    newcomer = make_daemon({"lease": {"ttl": "1s"}}, wait=False).wait_listening()
    baton("run", "-w", 10, "job", "true", servers=newcomer, expect=0)
    longer = make_daemon({"lease": {"ttl": "2s"}}, wait=False).wait_listening()
    assert "lease.ttl" in baton("run", "-n", "job", "true", servers=longer, expect=69).stderr
    redis.client.flushall()
    assert f"needs {private_mysql.product}" in baton("run", "-n", "job", "true", expect=69).stderr
    private_mysql.server.start()
    assert hold(baton, "job", "-w", 25).token > before


def test_an_epoch_raised_before_another_loss_is_never_installed(make_daemon, make_proxy, mysql,
                                                                redis, baton):
    proxy = make_proxy(mysql)
    settings = {"lease": {"ttl": "500ms"}}
    slow = make_daemon({**settings, "mysql": proxy.settings})
    raising = proxy.on(b", longest_ttl_ms = GREATEST", lambda link: slow.freeze())
    redis.client.flushdb()
    raising.wait()
    wait_until(lambda: mysql.value("SELECT epoch FROM baton_cluster") == 2)
    other = make_daemon(settings)
    token = int(baton("run", "job", "-c", "echo $BATON_FENCE", servers=other).stdout)
    other.kill()
    redis.client.flushdb()
    slow.thaw()
    assert hold(baton, "job", servers=slow).token > token


def test_a_new_cluster_does_not_wait_even_if_its_first_epoch_was_abandoned(make_daemon, make_proxy,
                                                                           mysql, baton):
    proxy = make_proxy(mysql)
    first = make_daemon({"mysql": proxy.settings}, start=False)
    raising = proxy.on(b", longest_ttl_ms = GREATEST", lambda link: first.freeze())
    first.start(wait=False)
    raising.wait()
    wait_until(lambda: mysql.value("SELECT epoch FROM baton_cluster") == 1)
    assert epoch_of(hold(baton, "job", "-n", servers=make_daemon()).token) == 2


def test_a_later_layout_is_refused(daemon, baton, redis):
    redis.client.hset("lock:\x01marker", "layout", 2)
    assert "upgrade this daemon" in baton("run", "-n", "job", "true", expect=69).stderr


def test_a_counter_that_runs_out_starts_a_new_epoch(make_cluster, baton, redis):
    make_cluster(1, ttl="500ms")
    redis.client.hset("lock:\x01marker", "counter", 2**43 - 5)
    assert epoch_of(hold(baton, "job").token) == 2


def test_a_lock_can_be_broken_on_a_full_redis(daemon, baton, redis):
    holder = hold(baton, "held")
    redis.client.config_set("maxmemory", 1)
    baton("lock", "break", "held", expect=0)
    assert holder.process.wait() == 75


def test_a_listing_that_redis_refuses_leaves_the_locks_working(daemon, baton, redis):
    redis.client.execute_command("ACL", "SETUSER", "default", "-scan")
    assert "refuses to show" in baton("lock", "list", expect=69).stderr
    assert "locks_unavailable" not in daemon.log
