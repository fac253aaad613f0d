"""Leases over HTTP: any request at any daemon, in one queue with native clients."""

import pytest

from apikit import ON, Api, apis
from harness import holds_for, wait_until
from lockkit import hold, lock_keys, now_ms, queue


@pytest.fixture
def cluster(make_cluster):
    return make_cluster(2, overrides=ON)


def test_a_lease_is_taken_renewed_and_released_at_any_daemon(cluster, redis, baton):
    one, two = apis(cluster)
    grant = one.acquire("é/x", label="job", value="v", host="web-1", pid=7, ttl_ms=20000)
    assert 15000 < grant["valid_ms"] <= 19700 and grant["ttl_ms"] == 20000
    assert two.acquire("é/x", expect=409)["status"] == "busy"
    assert two.acquire("é/x", expect=409, wait_ms=50)["status"] == "timeout"
    baton("run", "-n", "é/x", "true", expect=1)
    renewed = two.renew(grant)
    assert renewed["token"] == grant["token"] and renewed.valid_until_ms > grant.valid_until_ms
    assert one.renew(grant)["token"] == grant["token"], "the answer to a renewal may be lost"

    shown, native = one.get("locks", name="é/x"), baton.json("lock", "show", "é/x")
    assert set(native) < set(shown) and set(native["holders"][0]) == set(shown["holders"][0])
    assert [(each["host"], each["pid"], each["label"], each["value"], each["token"])
            for each in shown["holders"]] == [("web-1", 7, "job", "v", grant["token"])]
    two.release(renewed)
    assert one.release(renewed, expect=410)["status"] == "lost"
    one.release(renewed, again=True)
    one.renew(renewed, expect=410)
    assert int(one.acquire("é/x")["token"]) > int(grant["token"])
    assert all(each["lease"][6:40] not in daemon.log + str(shown) + str(lock_keys(redis))
               for daemon in cluster for each in (grant, renewed))


def test_each_kind_of_lock(cluster):
    one, two = apis(cluster)
    readers = [api.acquire("doc", mode="shared") for api in (one, two)]
    writer = one.queue("doc", "writer")
    two.acquire("doc", mode="shared", expect=409)
    for reader in readers:
        one.release(two.renew(reader))
    writer.reply(200)

    seats = [api.acquire("pool", mode="semaphore", permits=2) for api in (one, two)]
    assert one.acquire("pool", mode="semaphore", permits=2, expect=409)["status"] == "busy"
    assert one.acquire("pool", mode="semaphore", permits=3, expect=409)["status"] == "conflict"
    two.release(seats[0])
    assert two.tokens("pool") == [seats[1]["token"]]

    names = [f"{number:0255}" for number in range(64)]
    many = two.renew(one.acquire(names[0], also=names[1:]))
    two.acquire("free", also=[names[63]], expect=409)
    assert one.tokens("free") == []
    listed = one.get("locks", prefix="0")
    assert [lock["name"] for lock in listed["locks"]] == names and listed["cursor"] == "0"
    assert one.get("locks", prefix="*")["locks"] == []
    two.release(many)
    two.acquire(names[63])


def test_the_daemon_never_renews_and_validity_counts_the_wait(cluster):
    one, two = apis(cluster)
    first = one.acquire("a", ttl_ms=1500)
    second = two.acquire("a", wait_ms=20000, ttl_ms=1000)
    answered_ms = now_ms()
    assert answered_ms >= first.valid_until_ms
    assert second.valid_until_ms < answered_ms + 1000, "it promises no more than Redis keeps"
    assert second.valid_until_ms > first.valid_until_ms + 900
    one.renew(first, expect=410)


def test_max_hold_counts_across_daemons_and_a_break_is_heard_at_the_next_renewal(cluster):
    one, two = apis(cluster)
    grants = [one.acquire("a", max_hold_ms=1500, ttl_ms=1000)]
    granted_ms = now_ms()

    def is_refused():
        grants.append((one, two)[len(grants) % 2].renew(grants[-1], expect=None))
        return grants[-1].code == 410

    wait_until(is_refused)
    assert max(each.valid_until_ms for each in grants[:-1]) < granted_ms + 1500 + 250

    grant = one.acquire("b")
    assert [each["broken"] for each in two.post("locks/break", name="b")["holders"]] == [True]
    assert "broken" in two.renew(grant, expect=410)["error"]
    two.acquire("b", expect=409)
    one.release(grant)
    two.acquire("b")


def test_http_and_native_waiters_stand_in_one_queue(cluster, baton):
    one, two = apis(cluster)
    holder = hold(baton, "a")
    first = two.queue("a", "first")
    second = queue(baton, "a")
    third = one.queue("a", "third")
    holds_for(2, lambda: len(one.labels("a")) == 3, "waiters without heartbeats")
    holder.release()
    grant = first.reply(200)
    assert not second.granted
    one.release(grant)
    assert second.token > int(grant["token"])
    second.release()
    assert int(third.reply(200)["token"]) > second.token


@pytest.mark.parametrize("more", [False, True])
def test_a_waiter_keeps_its_place_across_turns_and_daemons(cluster, more):
    one, two = apis(cluster)
    holder = one.acquire("a")
    one.acquire("a", id="early", label="early", wait_ms=50, more=more, expect=409)
    late = two.queue("a", "late")
    wait_until(lambda: one.labels("a") == ["late"], "the waiter that does not come back to leave")
    assert two.acquire("a", id="early", expect=409)["status"] == "busy"
    assert one.labels("a") == ["late"]
    early = two.queue("a", "early", id="early")
    assert one.labels("a") == ["early", "late"]
    one.release(holder)
    one.release(early.reply(200))
    late.reply(200)


def test_between_two_turns_a_waiter_stays_in_the_queue(make_cluster, redis):
    [api] = apis(make_cluster(1, overrides=ON))
    api.acquire("a")
    with redis.client.monitor() as monitor:
        api.acquire("a", id="x", wait_ms=50, more=True, expect=409)
        times = {}
        for seen in monitor.listen():
            if "queue:" in seen["command"]:
                times.setdefault(seen["command"].split()[0], seen["time"])
            if "ZREM" in times:
                break
    assert times["ZREM"] - times["ZADD"] >= 0.45


def test_a_request_whose_answer_was_lost_gets_the_same_lease(cluster):
    one, two = apis(cluster)
    grant = one.acquire("a", also=["b"], id="x")
    again = two.acquire("b", also=["a"], id="x", wait_ms=1000)
    assert again["token"] == grant["token"] and one.tokens("a") == [grant["token"]]
    two.acquire("a", also=["b"], id="y", expect=409)
    two.acquire("a", also=["b"], id="x", mode="shared", expect=409)
    two.post("locks/cancel", name="a", also=["b"], id="y")
    one.renew(grant)
    two.post("locks/cancel", name="a", also=["b"], id="x")
    one.renew(again, expect=410)


def test_the_handle_of_an_earlier_lease_cannot_end_a_later_one_with_the_same_id(cluster):
    one, two = apis(cluster)
    earlier = one.acquire("a", id="worker-1")
    one.release(earlier)
    later = one.acquire("a", id="worker-1")
    two.release(earlier, expect=410)
    two.renew(earlier, expect=410)
    assert one.tokens("a") == [later["token"]]


@pytest.mark.parametrize("was_read", [False, True])
def test_a_daemon_that_thaws_with_an_abandoned_copy_leaves_the_lease_alone(cluster, was_read):
    one, two = apis(cluster)
    holder = two.acquire("a")
    if was_read:
        stale = one.queue("a", "me", id="x")
    cluster[0].freeze()
    if not was_read:
        stale = one.start("locks/acquire", name="a", id="x", wait_ms=25000)
    two.release(holder)
    grant = two.acquire("a", id="x", wait_ms=25000)
    stale.hang_up()
    cluster[0].thaw()
    wait_until(lambda: cluster[0].metric("baton_api_connections") == 0)
    holds_for(1, lambda: two.tokens("a") == [grant["token"]], "the lease")


def test_a_caller_that_hangs_up_leaves_the_queue(cluster):
    one, two = apis(cluster)
    holder = one.acquire("a")
    gone = [one.queue("a", "gone"), two.queue("a", "gone too", id="x")]
    heir = two.queue("a", "heir")
    for call in gone:
        call.hang_up()
    wait_until(lambda: one.labels("a") == ["heir"], timeout=10)
    one.release(holder)
    heir.reply(200)


def test_a_cancel_at_any_daemon_ends_the_wait_and_a_break_ends_a_repeat(cluster):
    one, two = apis(cluster)
    holder = one.acquire("a", id="holder")
    for number, api in enumerate((one, two)):
        copies = [each.queue("a", label, id=f"x{number}")
                  for each, label in ((one, "first"), (two, "second"))]
        api.post("locks/cancel", name="a", id=f"x{number}")
        assert [call.reply(410)["status"] for call in copies] == ["lost"] * 2
        wait_until(lambda: one.labels("a") == [])
    one.post("locks/cancel", name="free", id="late")
    two.acquire("free", id="late", expect=410)
    one.post("locks/break", name="a")
    assert "broken" in two.acquire("a", id="holder", expect=410)["error"]
    assert one.tokens("a") == [holder["token"]], "its holder has yet to stop"


def test_a_waiter_whose_offer_is_cancelled_does_not_ask_again(cluster):
    one, two = apis(cluster)
    holder = two.acquire("a")
    waiting = one.queue("a", "me", id="x")
    wait_until(lambda: two.get("locks", name="a")["holders"][0]["age_ms"] > 50,
               "a hold so long that the next is only offered the lock")
    cluster[0].freeze()
    two.release(holder)
    two.post("locks/cancel", name="a", id="x")
    cluster[0].thaw()
    waiting.reply(410)
    assert two.tokens("a") == []


def test_a_daemon_that_stops_leaves_no_waiter_behind_to_be_granted(cluster, redis):
    one, two = apis(cluster)
    two.acquire("a")
    waiting = one.queue("a", "without an id")
    one.acquire("a", id="x", wait_ms=50, more=True, expect=409)
    assert cluster[0].terminate() == 0 and waiting.reply().code == 503
    assert not [key for key in lock_keys(redis) if b"queue:" in key]


def test_a_renewal_reclaims_after_a_loss_of_redis_unless_its_handle_expired(make_cluster, redis):
    one, two = apis(make_cluster(2, ttl="6s", overrides=ON))
    expired = one.acquire("a", ttl_ms=100)
    successor = one.acquire("a", wait_ms=5000)
    redis.client.flushall()
    wait_until(lambda: two.get("status")["recovery_ms"] > 0)
    two.renew(expired, expect=410)
    assert two.renew(successor)["token"] == successor["token"]
    assert "Redis lost its data" in two.acquire("b", expect=409)["error"]
    assert two.tokens("a") == [successor["token"]]


def test_a_daemon_that_stops_sends_its_waiters_on_with_their_places(cluster):
    one, two = apis(cluster)
    holder = two.acquire("a")
    early = one.queue("a", "early", id="x")
    late = two.queue("a", "late")
    idle = Api(cluster[0], keep=True)
    watching = one.look("locks/watch", name="a", after=idle.get("locks/watch", name="a")["cursor"])
    wait_until(lambda: cluster[0].metric("baton_api_connections") == 3)
    assert cluster[0].terminate() == 0
    assert early.reply(503)["status"] == watching.reply(503)["status"] == "unavailable"
    early = two.queue("a", "again", id="x")
    two.release(holder)
    two.release(early.reply(200))
    late.reply(200)


def test_without_redis_nothing_is_promised(make_cluster, redis):
    [api] = apis(make_cluster(1, overrides=ON))
    grant = api.acquire("a", ttl_ms=2000)
    redis.kill()
    calls = [api.start("locks/acquire", name="b"), api.start("locks/renew", lease=grant["lease"]),
             api.look("locks", name="a"), api.look("locks/watch", name="a")]
    assert [call.reply(503)["status"] for call in calls] == ["unavailable"] * 4
    api.send("GET", "/readyz").reply(503)
    assert api.get("status")["lock_fault"]
