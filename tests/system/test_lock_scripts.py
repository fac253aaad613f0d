"""The Lua scripts on their own, under seeded random operations."""

import random
import re

import pytest

from harness import ROOT

PARTS = ["marker", "layout", "batch", "shortcuts", "holders", "waiters", "handoff", "operations"]
GRANTED, QUEUED = 1, 3
FINAL = 2**52
TTL_MS = 600000
NAMES = ["a", "b", "c"]


class Scripts:
    """The lease script under a key prefix of its own, on a clock that stands still."""

    def __init__(self, client, prefix, parts):
        source = "".join((ROOT / f"daemon/lock/scripts/{part}.lua").read_text() for part in parts)
        source = source.replace("call('TIME')", "{ '4000000000', '0' }")
        source = source.replace("OFFER_MS, BUSY_HOLD_MS, JUST_NOW_MS = 500,",
                                f"OFFER_MS, BUSY_HOLD_MS, JUST_NOW_MS = {TTL_MS},")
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


def random_operation(chance, claims):
    if not claims or (len(claims) < 8 and chance.random() < 0.5):
        lease = f"{chance.getrandbits(48):x}.1"
        names = "\n".join(sorted(chance.sample(NAMES, chance.choice([1, 1, 1, 1, 2]))))
        claims[lease] = (names, chance.choice("xxxxs2"))
        return ["a", lease, 0, *claims[lease], TTL_MS, chance.choice(["new"] * 4 + ["try"]), "info"]
    lease = chance.choice(list(claims))
    names, kind = claims[lease]
    letter, generation = chance.choice("rrrkkap"), chance.randrange(2)
    if letter == "r":
        del claims[lease]
    return {"r": ["r", lease, FINAL, names], "p": ["p", lease, generation, names],
            "k": ["k", lease, generation, names, TTL_MS],
            "a": ["a", lease, generation, names, kind, TTL_MS, "new", "info"]}[letter]


def holders_of(contents, name):
    if (value := contents.get(name.encode())) is None:
        return []
    if b" * " not in value:
        return [value.split()[2].decode()]
    return [lease.decode() for lease in contents[f"\x01holders:{name}".encode()]]


@pytest.mark.parametrize("seed", range(3))
def test_the_shortcuts_change_nothing_and_holders_never_conflict(redis, seed):
    service = (ROOT / "daemon/lock/service.c").read_text()
    assert re.findall(r'"(\w+)\.lua"', service)[:len(PARTS)] == PARTS
    quick = Scripts(redis.client, "quick:", PARTS)
    general = Scripts(redis.client, "general:", [part for part in PARTS if part != "shortcuts"])
    chance, claims, grants = random.Random(seed), {}, 0
    for _ in range(400):
        daemon = chance.choice(["d1", "d2"])
        batch = [random_operation(chance, claims) for _ in range(chance.randint(1, 3))]
        outcome = quick.run(daemon, batch)
        assert outcome == general.run(daemon, batch), batch
        contents = quick.contents()
        assert contents == general.contents(), batch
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
    assert list(quick.contents()) == [b"\x01marker"]
