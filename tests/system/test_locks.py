"""Locks while nothing fails: exclusion, order, kinds, tokens, and other libraries' keys."""

import pytest

from harness import DOWN, UP, holds_for, wait_until
from lockkit import Holder, Wire, hold, lock_keys, messages, now_ms, pids, queue, status_of


def test_a_command_that_lasts_five_ttls_keeps_its_lock(make_cluster, baton):
    cluster = make_cluster(2, ttl="1s")
    holder = hold(baton, "job", servers=cluster[0])
    waiter = queue(baton, "job", servers=cluster[1])
    holds_for(5, lambda: holder.process.running and not waiter.granted)
    holder.release()
    assert waiter.token > holder.token
    waiter.release()


def test_a_release_reaches_another_daemon_by_pub_sub(cluster, baton, redis):
    channels = redis.client.pubsub(ignore_subscribe_messages=True)
    channels.psubscribe("lock:*")
    holder = hold(baton, "job", servers=cluster[0])
    waiter = queue(baton, "job", servers=cluster[1])
    holder.release()
    waiter.wait_granted()
    wait_until(lambda: (channels.get_message() or {}).get("data", b"").startswith(b"grant "))
    assert cluster.metric("baton_lock_handoffs_total") == 1
    assert cluster.metric("baton_lock_poll_grants_total") == 0


def test_the_lock_is_a_string_key_with_a_ttl(daemon, baton, redis):
    holder = hold(baton, "a/b c", "--ttl", "20s")
    assert redis.client.type("lock:a/b c") == b"string"
    assert 0 < redis.client.pttl("lock:a/b c") <= 20000
    holder.release()
    assert lock_keys(redis) == []


def test_waiters_are_served_in_order_across_daemons(cluster, baton):
    holder = hold(baton, "job")
    waiters = [queue(baton, "job", servers=cluster[i % 3]) for i in range(6)]
    assert pids(baton, "job", "waiters") == [waiter.pid for waiter in waiters]
    for waiter in waiters:
        assert not waiter.granted
        holder.release()
        assert waiter.token > holder.token
        holder = waiter
    holder.release()


def test_the_releaser_does_not_overtake_a_waiter(cluster, baton):
    relocker = Wire(cluster[0])
    assert status_of(relocker.acquire("job")) == "ok"
    waiter = queue(baton, "job", servers=cluster[1])
    _, release = relocker.frame(release={"lease": 1, "names": [b"job"]})
    again, acquire = relocker.frame(acquire={"claim": {"lease": 2, "names": [b"job"]}})
    relocker.socket.sendall(release + acquire)
    assert status_of(relocker.reply(again)) == "busy"
    waiter.wait_granted().release()


def test_readers_share_and_a_waiting_writer_stops_later_readers(cluster, baton):
    readers = [hold(baton, "doc", "-s", servers=daemon) for daemon in cluster]
    writer = queue(baton, "doc")
    late_readers = [queue(baton, "doc", "-s", servers=daemon) for daemon in cluster[:2]]
    for reader in readers:
        assert not writer.granted
        reader.release()
    assert writer.token > max(reader.token for reader in readers)
    assert pids(baton, "doc", "holders") == [writer.pid]
    writer.release()
    assert all(reader.token > writer.token for reader in late_readers)


def test_each_reader_has_an_expiry_of_its_own(daemon, baton):
    brief = hold(baton, "doc", "-s", "--ttl", "1s")
    lasting = hold(baton, "doc", "-s", "--ttl", "30s")
    brief.process.kill()
    wait_until(lambda: pids(baton, "doc", "holders") == [lasting.pid], timeout=15)
    assert baton("run", "-n", "doc", "true").returncode == 1
    lasting.release()
    baton("run", "-n", "doc", "true", expect=0)


def test_a_semaphore_admits_its_permits_and_no_more(cluster, baton):
    holders = [hold(baton, "pool", "--permits", 3, servers=daemon) for daemon in cluster]
    baton("run", "-n", "--permits", 3, "pool", "true", expect=1)
    fourth, fifth = (queue(baton, "pool", "--permits", 3) for _ in range(2))
    holders[1].release()
    fourth.wait_granted()
    assert pids(baton, "pool", "waiters") == [fifth.pid]


def test_a_disagreement_about_permits_is_an_error(daemon, baton):
    hold(baton, "pool", "--permits", 3)
    refused = baton("run", "--permits", 4, "pool", "true", expect=65)
    assert "3 permits, not 4" in refused.stderr


def test_several_names_are_taken_all_or_nothing(cluster, baton):
    blocker = hold(baton, "b")
    baton("run", "-n", "--also", "b", "a", "true", expect=1)
    baton("run", "-n", "a", "true", expect=0)
    both = queue(baton, "a", "--also", "b", servers=cluster[1])
    assert pids(baton, "a", "holders") == []
    blocker.release()
    both.wait_granted()
    assert pids(baton, "a", "holders") == pids(baton, "b", "holders") == [both.pid]


def test_a_waiter_that_gives_up_lets_those_behind_it_on(daemon, baton):
    hold(baton, "b")
    both = queue(baton, "a", "--also", "b")
    behind = queue(baton, "a")
    both.process.kill()
    behind.wait_granted()


def test_redis_py_and_baton_exclude_each_other(daemon, baton, redis):
    theirs = redis.client.lock("lock:job", timeout=60)
    holder = hold(baton, "job")
    assert not theirs.acquire(blocking=False)
    holder.release()
    assert theirs.acquire(blocking=False)
    baton("run", "-n", "job", "true", expect=1)
    waiter = queue(baton, "job")
    assert baton.json("lock", "show", "job")["holders"][0]["mode"] == "foreign"
    theirs.release()
    waiter.wait_granted()
    assert not theirs.acquire(blocking=False)


@pytest.mark.parametrize("command", [("HSET", "f", "v"), ("RPUSH", "v"), ("SET", "no ttl")])
def test_a_foreign_key_reads_as_busy_and_is_left_alone(daemon, baton, redis, command):
    redis.client.execute_command(command[0], "lock:job", *command[1:])
    before = redis.client.dump("lock:job")
    for options in (["-n"], ["-n", "-s"], ["-w", "0.2"], ["-n", "--permits", 2]):
        baton("run", *options, "job", "true", expect=1)
    assert "left alone" in baton("lock", "break", "job", expect=1).stderr
    assert redis.client.dump("lock:job") == before
    assert redis.client.pttl("lock:job") == -1


@pytest.mark.parametrize("prefix", ["", "l[o]*:"])
def test_names_are_text_whatever_the_prefix(make_cluster, baton, prefix):
    make_cluster(1, overrides={"redis": {"key_prefix": prefix}})
    names = ["marker", "Job", "job", "job ", "'); -- %s *", "café/€", "x" * 255]
    tokens = [hold(baton, name, "-n").token for name in names]
    assert tokens == sorted(set(tokens))
    assert [row["name"] for row in baton.json("lock", "list")["locks"]] == sorted(
        names, key=str.encode)
    for name in ("\x01marker", "", "x" * 256, b"\xff"):
        assert "lock name" in baton("run", name, "true", expect=64).stderr


def test_the_daemon_refuses_a_name_that_reaches_its_own_keys(daemon):
    for name in ("\x01marker", "a\nb", "a\0b"):
        assert status_of(Wire(daemon).acquire(name)) == "invalid"


def test_a_ttl_above_the_daemons_is_refused(daemon, baton):
    assert "lease.ttl of 30s" in baton("run", "--ttl", "1m", "job", "true", expect=64).stderr


def test_only_the_session_that_took_a_lease_can_release_or_resume_it(cluster):
    owner, stranger = Wire(cluster[0]), Wire(cluster[1])
    grant = owner.acquire("job").grant
    assert status_of(stranger.release("job")) == "lost"
    assert status_of(stranger.resume("job", grant)) == "lost"
    assert [holder.token for holder in stranger.show("job").holders] == [grant.token]
    moved = Wire(cluster[1], session=owner.session)
    assert moved.resume("job", grant).grant.token == grant.token
    assert status_of(moved.release("job")) == "ok"
    assert not stranger.show("job").holders


def test_operators_see_who_holds_and_who_waits(cluster, baton):
    holder = hold(baton, "job", "--label", "nightly <b>", "--value", "10.0.0.1:80")
    waiter = queue(baton, "job", "-s", servers=cluster[2])
    shown = baton.json("lock", "show", "job")
    assert shown["name"] == "job"
    expected = {"pid": holder.pid, "label": "nightly <b>", "value": "10.0.0.1:80", "node": "n1",
                "token": str(holder.token), "mode": "exclusive"}
    assert shown["holders"][0].items() >= expected.items()
    assert shown["waiters"][0].items() >= {"pid": waiter.pid, "mode": "shared"}.items()
    assert str(holder.token) in baton("lock", "show", "job", expect=0).stdout
    assert str(holder.token) in baton("lock", "list", expect=0).stdout
    assert baton("lock", "show", "other", expect=0).stdout == "other is free\n"


def test_listings_are_paged_and_never_use_keys(daemon, baton, redis):
    client = Wire(daemon)
    asked = [client.ask(f"name-{i}", lease=i) for i in range(1000)]
    asked += [client.ask("many", lease=1000 + i, mode=1) for i in range(600)]
    assert {status_of(client.reply(number)) for number in asked} == {"ok"}
    keys_calls = redis.client.info("commandstats").get("cmdstat_keys")
    assert len(baton.json("lock", "list")["locks"]) == 1001
    first = baton.json("lock", "list", "--limit", 10)
    rest = baton.json("lock", "list", "--cursor", first["cursor"])
    assert len(first["locks"]) < 500 and rest["cursor"] == "0"
    assert len({row["name"] for row in first["locks"] + rest["locks"]}) == 1001
    assert len({row["token"] for row in baton.json("lock", "show", "many")["holders"]}) == 600
    assert redis.client.info("commandstats").get("cmdstat_keys") == keys_calls


def test_watch_follows_the_holder(daemon, baton):
    watcher = baton.start("lock", "watch", "leader")
    watcher.wait_for_output("free")
    first = hold(baton, "leader", "--value", "alpha")
    watcher.wait_for_output("value=alpha")
    queue(baton, "leader", "--value", "beta")
    first.release()
    watcher.wait_for_output("value=beta")


def test_break_stops_the_holder_and_then_passes_the_lock_on(cluster, baton):
    holder = hold(baton, "job")
    waiter = queue(baton, "job", servers=cluster[1])
    baton("lock", "break", "job", servers=cluster[2], expect=0)
    assert holder.process.wait() == 75
    assert "an operator broke it" in holder.process.stderr
    waiter.wait_granted()


def test_break_waits_out_the_validity_of_a_holder_that_does_not_let_go(make_cluster, baton):
    cluster = make_cluster(2, ttl="3s")
    stubborn = Wire(cluster[0])
    grant = stubborn.acquire("job").grant
    Wire(cluster[1]).call(break_lock={"name": b"job"})
    waiter = Holder(baton, "job", servers=cluster[1])
    wait_until(lambda: stubborn.beat() and waiter.granted)
    assert now_ms() >= grant.echo_ms + grant.valid_ms
    assert [item.kind for item in stubborn.news] == [messages().NEWS_BROKEN]


def test_a_break_whose_answer_is_lost_spares_the_next_holder(cluster, baton, make_proxy):
    def lose_answer(link):
        if link.seen[UP].count(b"job") == 2:  # the first request only looks
            link.drop(DOWN)

    holder = hold(baton, "job")
    waiter = queue(baton, "job")
    proxy = make_proxy(cluster[1])
    proxy.on(b"job", lose_answer, times=2)
    breaker = baton.start("lock", "break", "job", servers=proxy.address)
    assert holder.process.wait() == 75
    waiter.wait_granted()
    proxy.cut()
    assert breaker.wait() == 0 and "left alone" in breaker.stdout
    waiter.release()
