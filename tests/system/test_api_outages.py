"""What HTTP callers keep when Redis, the Sentinels, MySQL or their daemon fail."""

import time

import pytest

from apikit import ON, Api
from cronkit import let_time_pass
from harness import DOWN, holds_for, program, wait_until
from harness.redis_server import RedisServer
from lockkit import lock_keys


def test_a_ticket_keeps_a_place_through_a_loss_of_redis_for_its_own_id_only(make_cluster, redis):
    api = Api(make_cluster(1, ttl="6s", overrides=ON)[0])
    holder = api.acquire("a")
    ticket = api.acquire("a", id="early", wait_ms=50, expect=409)["ticket"]
    late = api.queue("a", "late")
    redis.client.flushall()
    wait_until(lambda: api.get("status")["recovery_ms"] > 0)
    api.renew(holder)
    wait_until(lambda: api.labels("a") == ["late"])
    calls = [api.queue("a", each, id=each, ticket=ticket) for each in ("other", "early")]
    assert api.labels("a") == ["early", "late", "other"]
    assert "'ticket' needs an 'id'" in api.acquire("a", ticket=ticket, expect=400)["error"]
    assert not any(call.is_answered for call in (late, *calls))


def test_a_waiter_gets_the_shorter_ttl_of_the_daemon_that_it_moves_to(make_daemon):
    long, short = (Api(make_daemon({**ON, "lease": {"ttl": ttl}})) for ttl in ("9s", "1s"))
    holder = long.acquire("a")
    ticket = long.acquire("a", id="x", ttl_ms=5000, wait_ms=50, expect=409)["ticket"]
    long.release(holder)
    assert "'ttl_ms'" in short.acquire("a", id="x", ttl_ms=5000, expect=400)["error"]
    assert short.acquire("a", id="x", ttl_ms=5000, ticket=ticket, wait_ms=5000)["ttl_ms"] == 1000


def test_a_waiter_is_not_passed_over_when_its_turn_ended_in_a_stall(make_daemon, make_proxy, redis):
    proxy = make_proxy(redis)
    api = Api(make_daemon({**ON, "redis": proxy.settings}))
    holder = api.acquire("a")
    cursor = api.get("locks/watch", name="a")["cursor"]
    turn = api.queue("a", "early", id="x", more=True, wait_ms=3000)
    late = api.queue("a", "late")
    proxy.hold()
    assert turn.reply().code in (409, 503)
    holds_for(0.7, lambda: not late.is_answered)  # longer than it stays between two turns
    release = api.start("locks/release", lease=holder["lease"])
    proxy.restore()
    release.reply(200)
    chosen, = api.get("locks/watch", name="a", after=cursor)["changes"][0]["holders"]
    assert chosen["label"] == "early"


def test_a_renewal_that_the_sentinels_would_cut_short_is_sent_elsewhere(sentinel, make_daemon,
                                                                        make_proxy):
    proxies = [make_proxy(each) for each in sentinel.sentinels]
    settings = {**ON, "lease": {"ttl": "10s"}}
    cut = Api(make_daemon({**settings, "redis": {"sentinels": [p.address for p in proxies]}}))
    other = Api(make_daemon(settings))
    replies = [other.acquire("a")]
    for proxy in proxies:
        proxy.blackhole()

    def is_refused():
        replies.append(cut.renew(replies[-1], expect=None))
        return replies[-1].code == 503

    wait_until(is_refused)
    assert min(each["valid_ms"] for each in replies[:-1]) > 8000
    other.renew(replies[-2])


def test_a_lease_is_reclaimed_where_the_clock_is_ahead(scope, make_daemon, make_proxy, redis):
    ahead = RedisServer(scope, env={"LD_PRELOAD": program("clock_ahead.so")})
    assert ahead.client.time()[0] > time.time() + 3000
    proxy = make_proxy(redis)
    api = Api(make_daemon({**ON, "redis": proxy.settings}))
    expired = api.acquire("a", ttl_ms=100)
    grant = api.acquire("a", wait_ms=5000, max_hold_ms=600000)
    proxy.target = (ahead.host, ahead.port)
    proxy.cut()
    wait_until(lambda: api.get("status")["recovery_ms"] > 0)
    api.renew(expired, expect=410)
    assert api.renew(api.renew(grant))["token"] == grant["token"]


def test_a_release_whose_answer_from_redis_is_lost_is_unknown(make_daemon, make_proxy, redis):
    proxy = make_proxy(redis)
    one, two = Api(make_daemon({**ON, "redis": proxy.settings})), Api(make_daemon(ON))
    grant = one.acquire("a")
    proxy.hold(DOWN)
    one.release(grant, expect=504)
    two.release(grant, again=True)


def test_a_full_redis_does_not_grow_for_watches_and_cancels(make_cluster, redis):
    [daemon] = make_cluster(1, overrides=ON)
    api = Api(daemon)
    grant = api.acquire("watched")
    cursor = api.get("locks/watch", name="watched")["cursor"]
    redis.client.config_set("maxmemory", 1)
    before = set(lock_keys(redis))
    assert "out of memory" in api.get("locks/watch", name="new", expect=503)["error"]
    api.post("locks/cancel", name="new", id="unheard of")
    assert set(lock_keys(redis)) <= before
    api.release(grant)
    assert api.get("locks/watch", name="watched", after=cursor)["changes"][0]["holders"] == []


def test_ends_of_runs_that_wait_for_mysql_leave_room_for_renewals(make_daemon, make_proxy, mysql):
    proxy = make_proxy(mysql.server)
    daemon = make_daemon({**ON, "mysql": proxy.settings, "limits": {"connections": 16}})
    api = Api(daemon)
    grant, run = api.acquire("a"), api.post("cron/start", name="j")
    proxy.hold()
    ends = [api.start("cron/end", lease=run["lease"]) for _ in range(3)]
    refused, = wait_until(lambda: [call for call in ends if call.is_answered])
    refused.reply(429)
    api.post("cron/end", lease=run["lease"], again=True, expect=504)
    api.renew(grant)
    proxy.restore()
    wait_until(lambda: api.post("cron/end", None, lease=run["lease"], again=True).code == 200)


@pytest.mark.parametrize("tls", [False, True])
def test_a_firing_that_waited_in_a_frozen_daemon_is_not_a_new_one(make_cluster, authority, scope,
                                                                  tls):
    cert, key = authority.issue()
    secured = {"tls": {"cert": cert, "key": key}} if tls else {}
    slow, other = make_cluster(2, overrides={**ON, **secured})
    trust = ["--cacert", authority.path] if tls else []
    api = Api(other, ca=authority.path if tls else None)
    slow.freeze()
    # curl says so once the bytes that the daemon is to answer are on their way.
    held_up = scope.spawn("curl", "-sv", *trust, "--json", '{"name": "j", "min_gap_ms": 1000}',
                          f"{slow.api_url}/v1/cron/start")
    wait_until(lambda: ("Client hello" if tls else "bytes data]") in held_up.stderr)
    api.post("cron/end", lease=api.post("cron/start", name="j", min_gap_ms=1000)["lease"])
    holds_for(1.2, lambda: held_up.running)
    slow.thaw()
    assert held_up.wait() == 0 and held_up.json["status"] == "skipped"


def ms_since(moment):
    return int(1000 * (time.monotonic() - moment))


@pytest.mark.parametrize("lost, has_ended", [("database", True), ("daemon", True),
                                             pytest.param("daemon", False, marks=pytest.mark.long)])
def test_after_an_outage_a_firing_waits_a_while_for_the_last_runs_end(make_daemon, make_proxy,
                                                                      mysql, lost, has_ended):
    proxy = make_proxy(mysql.server)
    daemon = make_daemon({**ON, "mysql": proxy.settings, "lease": {"ttl": "60s"}})
    api = Api(daemon)
    run = api.post("cron/start", name="j")
    let_time_pass(mysql, 60)
    assert api.post("cron/start", name="j", expect=409)["status"] == "skipped"
    ended = time.monotonic()
    if lost == "database":
        proxy.refuse()
        proxy.cut()
        assert api.post("cron/end", None, lease=run["lease"]).code in (503, 504)
    else:
        daemon.kill()
    time.sleep(1)
    fired = time.monotonic()
    time.sleep(1)

    def fire():
        status = api.post("cron/start", None, name="j", id="next",
                          late_ms=ms_since(fired))["status"]
        return status if status != "unavailable" else None

    proxy.accept() if lost == "database" else daemon.start()
    assert wait_until(fire) == "timeout"
    if has_ended:
        api.post("cron/end", lease=run["lease"], since_end_ms=ms_since(ended))
    assert wait_until(lambda: {fire()} - {"timeout"}) == {"ok" if has_ended else "skipped"}


def test_an_end_is_not_dated_before_its_start(make_daemon, mysql):
    api = Api(make_daemon(ON))
    api.post("cron/end", lease=api.post("cron/start", name="j")["lease"], since_end_ms=10**9)
    assert mysql.value("SELECT COUNT(*) FROM baton_cron_runs WHERE ended_at >= started_at") == 1


def test_a_firing_from_before_the_daemons_host_booted_is_not_a_new_one(make_daemon, mysql):
    api = Api(make_daemon(ON))
    api.post("cron/end", lease=api.post("cron/start", name="j")["lease"])
    before_boot_s = int(time.clock_gettime(time.CLOCK_BOOTTIME)) + 3600
    let_time_pass(mysql, before_boot_s)
    reply = api.post("cron/start", None, name="j", late_ms=1000 * before_boot_s)
    assert reply.outcome == (409, "skipped")
