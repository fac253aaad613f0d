"""A change of holder reaches every watcher, and costs the other locks nothing."""

import json

from apikit import ON, Api, apis
from harness import wait_until
from lockkit import Wire, hold, lock_keys, status_of


def follow(api, name, cursor, until):
    """Every change after the cursor, up to one whose holders have these tokens."""
    changes = []
    while not changes or tokens_of(changes[-1]) != until:
        page = api.get("locks/watch", name=name, after=cursor, wait_ms=20000)
        assert page["changes"] and not page["missed"], page
        changes, cursor = changes + page["changes"], page["cursor"]
    return changes


def tokens_of(change):
    return sorted(holder.get("token") for holder in change["holders"])


def churn(daemon, name, count):
    """Holders that last for one round trip. The last one stays."""
    wire, tokens = Wire(daemon), []
    for lease in range(1, count + 1):
        tokens.append(str(wire.acquire(name, lease=lease, wait_ms=5000).grant.token))
        if lease < count:
            assert status_of(wire.release(name, lease=lease)) == "ok"
    return tokens


def test_no_holder_is_missed_over_http_or_by_the_command(make_cluster, baton):
    cluster = make_cluster(2, overrides=ON)
    one, two = apis(cluster)
    command = baton.start("--json", "lock", "watch", "a", servers=cluster[1])
    command.wait_for_output("\n")
    start = one.get("locks/watch", name="a")
    assert [change["holders"] for change in start["changes"]] == [[]]
    quiet = two.get("locks/watch", name="a", after=start["cursor"], wait_ms=50)
    assert (quiet["changes"], quiet["cursor"]) == ([], start["cursor"])

    tokens = churn(cluster[0], "a", 200)
    expected = [held for token in tokens for held in ([], [token])]
    changes = follow(two, "a", start["cursor"], tokens[-1:])
    assert [tokens_of(change) for change in changes] == expected[1:]
    assert [tokens_of(change) for change in follow(one, "a", changes[100]["cursor"], tokens[-1:])
            ] == expected[102:]
    command.wait_for_output(tokens[-1] + '","broken":false}],"waiters":[]}\n')
    assert [tokens_of(json.loads(line)) for line in command.stdout.splitlines()] == expected
    assert command.stderr == ""


def test_a_change_is_announced_to_the_daemon_of_each_watcher(make_cluster, redis):
    cluster = make_cluster(2, overrides=ON)
    one, two = apis(cluster)
    cursor = one.get("locks/watch", name="a")["cursor"]
    calls = [api.look("locks/watch", name="a", after=cursor) for api in (one, two, two)]
    wait_until(lambda: [redis.client.hlen(key) for key in lock_keys(redis) if b"watchers:" in key]
               == [2])
    notices = redis.client.pubsub()
    notices.psubscribe("*")
    notices.get_message(timeout=30)
    grant = one.acquire("a")
    heard = [notices.get_message(timeout=30) for _ in cluster]
    assert {each["data"] for each in heard} == {f"changed {cursor} a".encode()}
    assert len({each["channel"] for each in heard}) == 2
    assert [tokens_of(call.reply(200)["changes"][0]) for call in calls] == [[grant["token"]]] * 3


def test_a_notice_has_the_daemon_look_at_once(make_daemon, redis):
    daemon = make_daemon(ON)
    api, wire = Api(daemon, keep=True), Wire(daemon)
    cursor, looks = int(api.get("locks/watch", name="a")["cursor"]), []
    with redis.client.monitor() as monitor:
        for _ in range(9):
            asked = wire.send(watch={"name": b"a", "after": cursor, "wait_ms": 4000})
            wait_until(lambda: any(b"watchers:" in key for key in lock_keys(redis)))
            api.release(api.acquire("a"))
            assert wire.reply(asked).locks.locks
            cursor = int(api.get("locks/watch", name="a")["cursor"])
        redis.client.echo("end")
        for seen in monitor.listen():
            if seen["command"] == "ECHO end":
                break
            looks.append(seen)
    told = [each["time"] for each in looks if each["command"].startswith("PUBLISH")]
    armed = [each["time"] for each in looks
             if each["command"].startswith("HSET") and "watchers:" in each["command"]]
    read = [each["time"] for each in looks if each["command"].startswith("ZRANGEBYSCORE")]
    # A poll comes half a second after the look before it, and never sooner.
    gaps = [min(at for at in read if at > moment) - max(at for at in armed if at < moment)
            for moment in told]
    assert len(gaps) == 9 and min(gaps) < 0.4


def test_groups_breaks_expiries_and_other_programs_keys_show(make_daemon, redis):
    api = Api(make_daemon(ON))
    cursor = api.get("locks/watch", name="a")["cursor"]
    first = api.acquire("a", mode="shared", value="one")
    second = api.acquire("a", mode="shared", ttl_ms=2000)
    api.renew(first)
    api.post("locks/break", name="a", last_token=first["token"])
    api.release(first)
    changes = follow(api, "a", cursor, [])
    assert [sorted((each["token"], each["broken"]) for each in change["holders"])
            for change in changes] == [
        [(first["token"], False)], [(first["token"], False), (second["token"], False)],
        [(first["token"], True), (second["token"], False)], [(second["token"], False)], []]
    assert changes[0]["holders"][0]["value"] == "one"
    redis.client.set("lock:a", "theirs")
    assert follow(api, "a", changes[-1]["cursor"], [None])[0]["holders"][0]["mode"] == "foreign"


def test_a_gap_is_never_passed_over_in_silence(make_daemon, redis, baton):
    daemon = make_daemon(ON)
    api = Api(daemon, keep=True)

    def catch_up(name, cursor):
        page = api.get("locks/watch", name=name, after=cursor, wait_ms=0)
        assert page["missed"] and page["changes"]
        return page

    cursor = api.get("locks/watch", name="a")["cursor"]
    churn(daemon, "a", 520)
    assert int(catch_up("a", cursor)["changes"][0]["cursor"]) > int(cursor) + 1
    assert [redis.client.zcard(key) for key in lock_keys(redis) if b"changes:" in key] == [1000]
    assert len(catch_up("a", 2**62)["changes"]) == 1

    readers = [api.acquire("group", mode="shared") for _ in range(32)]
    cursor = api.get("locks/watch", name="group")["cursor"]
    readers += [api.acquire("group", mode="shared") for _ in range(2)]
    [last] = catch_up("group", cursor)["changes"]
    assert tokens_of(last) == sorted(reader["token"] for reader in readers)
    api.post("locks/break", name="group")
    [last] = api.get("locks/watch", name="group", after=last["cursor"], wait_ms=0)["changes"]
    assert all(holder["broken"] for holder in last["holders"])

    command = baton.start("lock", "watch", "group", servers=daemon)
    command.wait_for_output("\n")
    redis.client.flushall()
    command.wait_for_output("a holder may yet reclaim group")
    assert "may have gone unseen" in command.stderr
    wait_until(lambda: api.get("status")["recovery_ms"] > 0)
    assert catch_up("group", last["cursor"])["recovery_ms"] > 0


def test_a_lock_that_nobody_watches_costs_the_same_commands(make_daemon, redis):
    daemon = make_daemon(ON)

    def commands_on(name):
        with redis.client.monitor() as monitor:
            churn(daemon, name, 10)
            redis.client.echo("end")
            seen = iter(lambda: monitor.next_command()["command"], "ECHO end")
            return [command.split()[0] for command in seen if name in command]

    churn(daemon, "so that Redis has the script", 1)
    before = commands_on("first")
    Api(daemon).get("locks/watch", name="watched")
    assert commands_on("second") == before
    assert len(commands_on("watched")) > len(before)


def test_a_watch_follows_through_a_frozen_daemon_and_is_bounded(make_cluster, baton):
    cluster = make_cluster(2, overrides={"limits": {"waiters": 2}})
    command = baton.start("lock", "watch", "a", servers=cluster)
    command.wait_for_output(" free\n")
    cluster[0].freeze()
    tokens = churn(cluster[1], "a", 3)
    command.wait_for_output(tokens[-1])
    assert all(token in command.stdout for token in tokens)
    cluster[0].thaw()

    wire = Wire(cluster[0])
    cursor = wire.call(watch={"name": b"b"}).locks.cursor
    asked = [wire.send(timeout_ms=30000, watch={"name": b"b", "after": cursor, "wait_ms": 30000})
             for _ in range(3)]
    assert status_of(wire.reply(asked[2])) == "limit"
    holder = hold(baton, "b")
    assert wire.reply(asked[0]).locks.locks[0].holders[0].token == holder.token
