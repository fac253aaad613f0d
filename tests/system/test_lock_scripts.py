"""The Lua scripts on their own, under seeded random operations."""

import random
import re

import pytest

from harness import ROOT

PARTS = ["marker", "layout", "batch", "shortcuts", "holders", "waiters", "handoff", "changes",
         "operations"]
GRANTED, HELD, QUEUED, BUSY, AGAIN = 1, 2, 3, 4, 11
FINAL = 2**52
TTL_MS = 600000
NAMES = ["a", "b", "c"]


class Scripts:
    """The lease script under a key prefix of its own, on a clock that stands still."""

    def __init__(self, client, prefix, parts, clock_s=4000000000):
        source = "".join((ROOT / f"daemon/lock/scripts/{part}.lua").read_text() for part in parts)
        for pattern, text in ((r"call\('TIME'\)", f"{{ '{clock_s}', '0' }}"),
                              (r"(local OFFER_MS.* = )500", rf"\g<1>{TTL_MS}")):
            source, count = re.subn(pattern, text, source)
            assert count == 1
        self.client, self.prefix, self.script = client, prefix, client.register_script(source)
        client.hset(f"{prefix}\x01marker", mapping={
            "layout": 1, "run": "r", "term": 0, "epoch": 1, "opens": 0, "longest": TTL_MS,
            "counter": 0, "ticket": 0})

    def run(self, daemon, operations):
        reply = self.script(args=[self.prefix, "r", 0, 1, daemon, 1, len(operations),
                                  *(word for operation in operations for word in operation)])
        results = [reply[at:at + 3] for at in range(4, 4 + 3 * len(operations), 3)]
        return reply[3], [result[:2] if result[0] == QUEUED else result for result in results]

    def contents(self):
        read = {b"string": self.client.get, b"hash": self.client.hgetall,
                b"zset": lambda key: self.client.zrange(key, 0, -1)}
        return {key[len(self.prefix):]: read[self.client.type(key)](key)
                for key in self.client.scan_iter(f"{self.prefix}*", 1000)}

    def age(self):
        """Returns each key's rough TTL, then halves it, so that the next extension shows."""
        keys = list(self.client.scan_iter(f"{self.prefix}*", 1000))
        ttls = {key[len(self.prefix):]: round(min(self.client.pttl(key), 2 * TTL_MS) / 100000)
                for key in keys}
        for key in keys:
            if not key.endswith(b"marker"):
                self.client.pexpire(key, TTL_MS // 2)
        return ttls


def random_operation(chance, claims, tokens=()):
    if not claims or (len(claims) < 8 and chance.random() < 0.5):
        lease = f"{chance.getrandbits(48):x}{chance.choice('..-')}1"
        names = "\n".join(sorted(chance.sample(NAMES, chance.choice([1, 1, 1, 1, 2]))))
        claims[lease] = (names, chance.choice("xxxxs2"))
        return ["a", lease, ("-" in lease) << 20, *claims[lease], TTL_MS,
                chance.choice(["new"] * 4 + ["try"]), "info"]
    lease = chance.choice(list(claims))
    names, kind = claims[lease]
    letter, generation = chance.choice("rrreekkaap"), chance.randrange(2)
    generation = (generation + 1) << 20 if "-" in lease else generation
    if letter == "r" and ("-" not in lease or chance.random() < 0.7):  # a turn may arrive after it
        del claims[lease]
    return {"e": ["e", lease, FINAL, names, chance.choice([*tokens[-2:], "1 0"])],
            "r": ["r", lease, FINAL, names], "p": ["p", lease, generation, names],
            "k": ["k", lease, generation, names, TTL_MS],
            "a": ["a", lease, generation, names, kind, TTL_MS, "new", "info"]}[letter]


def holders_of(contents, name):
    if (value := contents.get(name.encode())) is None:
        return []
    if b" * " not in value:
        return [value.split()[2].decode()]
    return [lease.decode() for lease in contents[f"\x01holders:{name}".encode()]]


@pytest.mark.sampled
@pytest.mark.parametrize("seed", range(3))
def test_the_shortcuts_change_nothing_and_holders_never_conflict(redis, seed):
    listed = (ROOT / "daemon/lock/core/edge/script.c").read_text().split("operations[]")[1]
    assert re.findall(r'"(\w+)\.lua"', listed)[:len(PARTS)] == PARTS
    quick = Scripts(redis.client, "quick:", PARTS)
    general = Scripts(redis.client, "general:", [part for part in PARTS if part != "shortcuts"])
    chance, claims, grants, tokens = random.Random(seed), {}, 0, []
    for _ in range(400):
        daemon = chance.choice(["d1", "d2"])
        batch = [random_operation(chance, claims, tokens) for _ in range(chance.randint(1, 3))]
        outcome = quick.run(daemon, batch)
        assert outcome == general.run(daemon, batch), batch
        contents = quick.contents()
        assert contents == general.contents(), batch
        assert quick.age() == general.age(), batch
        tokens += [f"1 {result[2]}" for result in outcome[1] if result[0] in (GRANTED, HELD)]
        grants += len(outcome[0]) + [result[0] for result in outcome[1]].count(GRANTED)
        for name in NAMES:
            holders = holders_of(contents, name)
            kinds = {claims[lease][1] for lease in holders}
            assert len(kinds) <= 1
            assert all(len(holders) <= {"x": 1, "2": 2, "s": 99}[kind] for kind in kinds)
            assert all(lease in holders_of(contents, other)
                       for lease in holders for other in claims[lease][0].split("\n"))
    assert grants > 50
    quick.run("d1", [["r", lease, FINAL, names] for lease, (names, _) in claims.items()])
    assert [key for key in quick.contents() if b"cancelled:" not in key] == [b"\x01marker"]


@pytest.mark.parametrize("seed", range(3))
def test_a_lease_that_expires_during_a_script_takes_no_other_with_it(redis, seed):
    """Redis's clock is ahead of the script's, as it is once a script has run for a while. So the
    expiry of each brief lease has not come by the one, and has passed by the other."""
    scripts = Scripts(redis.client, "lock:", PARTS, clock_s=redis.client.time()[0] - 10)
    chance, claims, brief, held, seen = random.Random(seed), {}, set(), set(), 0
    for _ in range(600):
        batch = [random_operation(chance, claims) for _ in range(chance.randint(1, 4))]
        for operation in batch:
            if operation[0] == "a" and operation[2] == 0 and chance.random() < 0.3:
                brief.add(operation[1])
            if operation[1] in brief and TTL_MS in operation:
                operation[operation.index(TTL_MS)] = 200
        notices, results = scripts.run("d1", batch)
        held |= {notice.split()[1].decode() for notice in notices if notice.startswith(b"grant")}
        held |= {each[1] for each, result in zip(batch, results) if result[0] in (GRANTED, HELD)}
        held -= brief | {each[1] for each in batch if each[0] in "rp"}
        for lease in held:
            seen += 1
            for name in claims[lease][0].split("\n"):
                assert (redis.client.hexists(f"lock:\x01holders:{name}", lease)
                        or lease.encode() in (redis.client.get(f"lock:{name}") or b"")), batch
    assert seen > 100


def commands_run(redis, action):
    def count():
        return redis.client.info("stats")["total_commands_processed"]

    before, result = count(), action()
    return count() - before, result


def claim(number, kind, names="a", place="new"):
    return ["a", f"{number:x}.1", 0, names, kind, TTL_MS, place, "info"]


def crowd(scripts, daemon, kind, count):
    for first in range(1, count + 1, 250):
        scripts.run(daemon, [claim(number, kind) for number in range(first, first + 250)])


def test_a_release_to_a_crowd_of_readers_is_many_short_scripts(redis):
    scripts = Scripts(redis.client, "lock:", PARTS)
    scripts.run("d1", [claim(0, "x")])
    crowd(scripts, "d1", "s", 5000)
    operation, granted = ["r", "0.1", FINAL, "a"], []
    while operation:
        commands, (notices, _) = commands_run(redis, lambda: scripts.run("d1", [operation]))
        assert commands < 6000
        operation = None
        for word, lease, *_ in map(bytes.split, notices):
            granted.append(int(lease.partition(b".")[0], 16))
            operation = claim(granted[-1], "s") if word == b"turn" else operation
    assert granted == list(range(1, 5001))
    assert len(holders_of(scripts.contents(), "a")) == 5000


@pytest.mark.parametrize("dead", ["waiters", "holders"])
def test_a_crowd_of_the_dead_is_cleared_in_short_scripts_and_no_try_is_told_busy(redis, dead):
    scripts = Scripts(redis.client, "lock:", PARTS)
    if dead == "waiters":
        redis.client.set("lock:a", "another program's")
        crowd(scripts, "d2", "x", 5000)
        redis.client.delete("lock:a")
        redis.client.hdel("lock:\x01marker", "daemon:d2")
    else:
        crowd(scripts, "d2", "s", 5000)
        expiries = "lock:\x01expiries:a"
        redis.client.zadd(expiries, dict.fromkeys(redis.client.zrange(expiries, 0, -1), 1))
    answers = []
    while GRANTED not in answers:
        commands, (_, [result]) = commands_run(
            redis, lambda: scripts.run("d1", [claim(0, "x", place="try")]))
        answers.append(result[0])
        assert commands < 6000 and BUSY not in answers
    assert answers.count(AGAIN) > 5


@pytest.mark.parametrize("seed", range(3))
def test_no_turn_takes_back_a_grant_that_another_has_delivered(redis, seed):
    """Turns of three leases ask, poll, give up and release in any order, as late copies would."""
    scripts, chance = Scripts(redis.client, "p:", PARTS), random.Random(seed)
    kind, turns, delivered, tokens, overlaps = "x2"[seed % 2], [], {}, [], 0
    for _ in range(1500):
        if len(turns) < 6 and chance.random() < 0.4 or not turns:
            turns.append((f"{chance.randrange(3)}-0", chance.randrange(1, 2**31) << 20))
        lease, generation = turn = chance.choice(turns)
        letter = chance.choice("aaakpre")
        token = chance.choice(tokens[-3:] or ["1 0"])
        extra = {"a": [kind, TTL_MS, chance.choice(["new", "try"]), "info"], "k": [TTL_MS],
                 "e": [token]}.get(letter, [])
        _, [result] = scripts.run(chance.choice(["d1", "d2"]), [
            [letter, lease, FINAL if letter == "e" else generation, "a", *extra]])
        if letter == "e" and delivered.get(lease) == token:
            del delivered[lease]
        elif letter in "pr":
            overlaps += lease in delivered
            turns.remove(turn)
        elif letter != "e" and result[0] in (GRANTED, HELD):
            tokens.append(f"{result[1]} {result[2]}")
            if chance.random() < 0.5:
                assert delivered.setdefault(lease, tokens[-1]) == tokens[-1]
                turns.remove(turn)
        assert set(delivered) <= set(holders_of(scripts.contents(), "a"))
    assert overlaps > 10 and len(set(tokens)) > 20
