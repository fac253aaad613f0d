"""P9: what one client's flood may cost the others."""

import collections
import contextlib

import pytest

from harness import DOWN, UP, program, wait_until
from lockkit import Wire, hold, messages, status_of

WIDE = [f"flood-{i}".encode() for i in range(32)]


def claim(number, names=WIDE, **fields):
    return {"lease": number, "names": names, "mode": messages().MODE_SHARED, **fields}


def send_all(client, requests):
    """Returns their ids, once the daemon has read them all."""
    numbers, frames = zip(*(client.frame(timeout_ms=60000, **each) for each in requests))
    client.socket.sendall(b"".join(frames))
    client.call(health={})
    return numbers


def test_a_flood_within_the_limits_costs_a_bystander_nothing(make_cluster, baton, scope):
    daemon = make_cluster(1, ttl="4s")[0]
    bystander = hold(baton, "job")
    scope.run(program("chaos_client"), "flood", env={"BATON_SERVERS": daemon.address}, expect=0,
              timeout=300)
    bystander.release()


@pytest.mark.parametrize("limit, wait_ms", [("locks", 0), ("waiters", 50000)])
def test_the_limits_count_names(make_daemon, baton, limit, wait_ms):
    daemon = baton.servers = make_daemon({"limits": {limit: 100}})
    if wait_ms:
        hold(baton, "flood-0")
    client = Wire(daemon)
    asked = send_all(client, [{"acquire": {"claim": claim(i), "wait_ms": wait_ms}}
                              for i in range(1, 5)])
    refusal = client.reply(asked[3])
    assert status_of(refusal) == "limit" and f"limits.{limit}" in refusal.message
    wait_until(lambda: daemon.metric("baton_lock_waiters" if wait_ms else "baton_leases_held") == 3)


def test_a_request_does_not_wait_behind_another_clients_flood(daemon):
    flooder, bystander = Wire(daemon), Wire(daemon)
    asked = send_all(flooder, [{"acquire": {"claim": claim(i)}} for i in range(1, 4001)])
    token = bystander.acquire("job").grant.token
    assert 0 < token < flooder.reply(asked[-1]).grant.token


def test_a_renewal_goes_before_the_requests_of_many_clients(make_daemon, make_proxy, redis):
    proxy = make_proxy(redis)
    daemon = make_daemon({"redis": proxy.settings})
    holder = Wire(daemon)
    grant = holder.acquire("job").grant
    returning, *flooders = [Wire(daemon, holder.session), *(Wire(daemon) for _ in range(40))]
    proxy.hold(DOWN)
    for each in flooders:
        send_all(each, [{"acquire": {"claim": claim(1)}}])
    send_all(returning, [{"resume": {"claim": {"lease": 1, "names": [b"job"], "generation": 1},
                                     "token": grant.token, "receipt": grant.receipt}}])
    proxy.restore()

    def sent():
        return max((bytes(link.seen[UP]) for link in proxy.links), key=len)

    def after_the_renewal():
        return sent().partition(WIDE[-1])[2].partition(b"\njob\r")[2]

    wait_until(lambda: sent().count(WIDE[-1]) >= 40 and after_the_renewal())
    assert after_the_renewal().count(WIDE[-1]) > 30


def test_a_flood_of_inspections_takes_turns(daemon, redis):
    def scripts():
        return redis.client.info("commandstats")["cmdstat_evalsha"]["calls"]

    readers, flooder, bystander = Wire(daemon), Wire(daemon), Wire(daemon)
    for number in send_all(readers, [{"acquire": {"claim": claim(i, [b"doc"])}}
                                     for i in range(1, 257)]):
        readers.reply(number)
    before = scripts()
    send_all(flooder, [{"inspect": {"name": b"doc"}}] * 700)
    assert status_of(bystander.acquire("job")) == "ok"
    assert scripts() - before < 700


def test_a_client_cannot_pile_up_releases_of_what_it_never_held(make_daemon, redis):
    client = Wire(make_daemon({"limits": {"locks": 64}}))
    redis.freeze()
    asked = send_all(client, [{"release": {"lease": i, "names": WIDE}} for i in range(1, 11)])
    redis.thaw()
    answers = collections.Counter(status_of(client.reply(number)) for number in asked)
    assert answers["limit"] == 6


def test_a_client_cannot_pile_up_claims_by_calling_them_off(make_daemon, redis):
    daemon = make_daemon({"limits": {"locks": 64}})
    redis.freeze()
    client = Wire(daemon)
    asked = send_all(client, [request for i in range(1, 11) for request in (
        {"acquire": {"claim": claim(i)}}, {"release": {"lease": i, "names": WIDE[:1]}})])
    redis.thaw()
    assert status_of(client.reply(asked[-2])) == "limit"


def test_a_client_cannot_pile_up_releases_by_reconnecting(make_daemon, make_proxy, redis):
    proxy = make_proxy(redis)
    daemon = make_daemon({"limits": {"locks": 64}, "redis": {**proxy.settings, "timeout": "30s"}})
    proxy.hold(DOWN)
    for _ in range(30):
        with contextlib.closing(Wire(daemon)) as client:
            send_all(client, [{"release": {"lease": i, "names": WIDE}} for i in range(1, 5)])
    wait_until(lambda: daemon.metric("baton_connections") == 0)
    links = proxy.links
    proxy.restore()
    assert daemon.terminate() == 0
    assert 0 < sum(link.seen[UP].count(WIDE[-1]) for link in links) < 30


def test_the_leases_of_a_silent_client_do_not_flood_the_log(make_cluster):
    daemon = make_cluster(1, ttl="2s")[0]
    client = Wire(daemon)
    for first in range(1, 2001, 100):
        for number in send_all(client, [{"acquire": {"claim": claim(i, [b"%d" % i])}}
                                        for i in range(first, first + 100)]):
            client.reply(number)
        client.beat()
    wait_until(lambda: daemon.metric("baton_leases_lost_total") == 2000)
    assert daemon.log.count("lease_lost: ") < 2000
    assert "log_limited" in daemon.log


def test_a_break_reaches_every_member_of_a_large_group(daemon, baton):
    client = Wire(daemon)
    for number in send_all(client, [{"acquire": {"claim": claim(i, [b"doc"])}}
                                    for i in range(1, 1201)]):
        assert status_of(client.reply(number)) == "ok"
    assert status_of(Wire(daemon).call(break_lock={"name": b"doc"})) == "ok"
    wait_until(lambda: client.beat() and 1200 == len(
        {item.lease for item in client.news if item.kind == messages().NEWS_BROKEN}))
