"""The simulation's Redis answers as a real one does, and a seed always runs the same way."""

import random
import re

import pytest

from harness import ROOT, RedisServer, program, wait_until
from harness.redis_cluster import ClusterNode, slot_of
from harness.redis_server import REDIS_SERVER
from test_lock_scripts import PARTS, random_operation

START_US = 1800000000 * 10**6
SCRIPTS = ROOT / "daemon/lock/scripts"

# Runs a command and keeps its result. Hashes have no order; an error is known by its first word.
PRELUDE = """local out = {}
local function run(...)
  local result = redis.pcall(...)
  if type(result) == 'table' and result.err then result = 'error ' .. result.err:match('^%u+') end
  if ... == 'HGETALL' and type(result) == 'table' then
    local fields = {}
    for i = 1, #result, 2 do fields[#fields + 1] = result[i] .. '=' .. result[i + 1] end
    table.sort(fields)
    result = fields
  end
  out[#out + 1] = { ..., result }
end
"""


def lua(*words):
    return ", ".join(repr(word) if isinstance(word, (int, float)) else
                     '"' + "".join(c if " " <= c else f"\\{ord(c):03}" for c in word) + '"'
                     for word in words)


def described(reply):
    """As value_describe in tests/sim/redis/interpreter.c."""
    if isinstance(reply, list):
        return f"[{' '.join(map(described, reply))}]"
    if isinstance(reply, bytes):
        return '"' + "".join(c if " " <= c else f"\\{ord(c)}" for c in reply.decode()) + '"'
    return "nil" if reply is None else str(reply)


def held_still(kind, scope):
    """A real Redis whose clock stands still until a script calls math.sinh."""
    if REDIS_SERVER.endswith("valkey-server"):
        pytest.skip("Valkey counts the processor's ticks, which cannot be held still")
    server = kind(scope, "--enable-debug-command", "yes", env={
        "LD_PRELOAD": program("owned_clock.so"), "OWNED_CLOCK_US": str(START_US)})
    # The sweep of Redis 8 takes a key in its last millisecond, when a command would still find it.
    server.client.execute_command("DEBUG", "SET-ACTIVE-EXPIRE", 0)
    return server


@pytest.fixture
def server(scope):
    return held_still(RedisServer, scope)


def compare(scope, server, scripts, start_us=START_US):
    """Returns what both have answered."""
    history = server.client.info("replication")["master_replid"]
    modelled = scope.run(program("sim_redis"), start_us, history, stdin="\0".join([*scripts, ""]),
                         expect=0).stdout.splitlines()
    assert len(modelled) == len(scripts)
    for script, answer in zip(scripts, modelled):
        assert answer == described(server.client.eval(script, 0)), script[-1500:]
    return "\n".join(modelled)


def random_command(chance, now_ms):
    key, other = (chance.choice(["s1", "s2", "h1", "z1", "z2"]) for _ in range(2))
    text, hashed, ordered = (key if chance.random() < 0.1 else usual for usual in
                             (chance.choice(["s1", "s2"]), "h1", chance.choice(["z1", "z2"])))
    a, b = chance.choice("abcde"), chance.choice("abcde")
    span, rank = chance.choice([-1, 0, 1, 1, 2, 3, 5, 50, 1.5]), chance.randint(-3, 3)
    score, low, high = (chance.choice([1, 2, 3, now_ms, now_ms * 1000 + 1]) for _ in range(3))
    scores = chance.choice([[], ["WITHSCORES"]])
    return chance.choice([
        ["TIME"], ["PUBLISH", "channel", a], ["EXISTS", key, other, key], ["PTTL", key],
        ["DEL", key, other][:chance.randint(2, 3)], ["GET", text],
        ["PEXPIRE", key, span], ["PEXPIREAT", key, now_ms + span],
        ["SET", text, score, *chance.choice([[], ["NX"], ["XX"]]),
         *chance.choice([[], ["KEEPTTL"], ["PX", span], ["PX", span]])],
        ["HSET", hashed, a, score, b, "x" * chance.choice([1, 70])], ["HGET", hashed, a],
        ["HMGET", hashed, a, b, "none"], ["HGETALL", hashed], ["HDEL", hashed, a, b],
        *[["ZADD", ordered, score, a]] * 3, ["ZREM", ordered, a, b], ["ZCARD", ordered],
        ["ZSCORE", ordered, a], ["ZRANGE", ordered, rank, chance.randint(-3, 3), *scores],
        ["ZRANGEBYSCORE", ordered, chance.choice(["-inf", low, f"({low}"]),
         chance.choice(["+inf", high, f"({high}"]), *scores,
         *chance.choice([[], ["LIMIT", abs(rank), chance.randint(-1, 2)]])],
    ])


@pytest.mark.parametrize("seed", range(4))
def test_the_model_answers_commands_as_redis_does(scope, server, seed):
    # From 7.2 on, the clock stands still during a script. The simulation also runs such scripts.
    runs_on = server.client.info()["redis_version"].startswith(("6.", "7.0."))
    chance, now_us, scripts = random.Random(seed), START_US, []
    for _ in range(1500):
        lines = []
        for left in reversed(range(chance.randint(1, 12))):
            lines.append(f"run({lua(*random_command(chance, now_us // 1000))})")
            if chance.random() < 0.2 * runs_on or not left:
                passed_us = chance.choice([0, 1, 300, 1000, 1000 - now_us % 1000, 2500])
                lines.append(f"math.sinh({passed_us})")
                now_us += passed_us
        scripts.append(PRELUDE + "\n".join(lines) + "\nreturn out")
    answers = compare(scope, server, scripts)

    called = {word for path in SCRIPTS.glob("*.lua")
              for word in re.findall(r"call\('([A-Z]+)'", path.read_text())}
    only_for_listings = {"SCAN", "MGET"}
    assert set(re.findall(r'\["([A-Z]+)" ', answers)) >= called - only_for_listings
    assert all(f'["PTTL" {left}]' in answers for left in (-2, -1, 0, 1))


@pytest.mark.parametrize("seed", range(2))
def test_the_lease_script_gives_the_same_results_on_both(scope, server, seed):
    source = "".join((SCRIPTS / f"{part}.lua").read_text() for part in PARTS)
    chance, claims = random.Random(seed), {}
    marker = dict(layout=1, run="r", term=0, epoch=1, opens=0, longest=100, counter=0, ticket=0)
    scripts = [f"return redis.call({lua('HSET', chr(1) + 'marker', *sum(marker.items(), ()))})"]
    for _ in range(400):
        batch = [random_operation(chance, claims) for _ in range(chance.randint(1, 3))]
        words = ["", "r", 0, 1, chance.choice(["d1", "d2"]), 1, len(batch), *sum(batch, [])]
        words = [str(chance.choice([3, 100]) if word == 600000 else word) for word in words]
        scripts += [f"local ARGV = {{ {lua(*words)} }}\n{source}",
                    f"math.sinh({chance.choice([0, 500, 1000, 1000, 2000, 30000, 950000])})"]
    assert compare(scope, server, scripts).count('"grant ') >= 3


def test_the_guard_of_a_cluster_voids_the_same_markers_on_both(scope):
    node = held_still(ClusterNode, scope)
    node.cluster("ADDSLOTSRANGE", 0, 16383)
    passed_us = 0

    def serves():
        nonlocal passed_us
        passed_us += 10**6
        node.client.eval(f"math.sinh({10**6})", 0)
        return b"cluster_state:ok" in node.cluster("INFO")

    wait_until(serves)
    guard = (ROOT / "daemon/store/redis/guard.lua").read_text()
    chance, scripts = random.Random(0), []
    for _ in range(1500):
        key = "{p}" + chance.choice("abc")
        work = chance.choice([["SET", key, 1, "PX", chance.choice([50, 400, 5000])], ["GET", key],
                              ["DEL", key], ["SPUBLISH", "{p}channel", "x"]])
        between = chance.choice([
            ["MIGRATE", node.host, node.port, "{other}missing", 0, 1], ["DEL", key],
            ["SET", "{other}" + chance.choice("abc"), 1], *[["TIME"]] * 3,
            *[["HSET", "{p}marker", "guard", "another 1 0 0 -"]] * (chance.random() < 0.2)])
        scripts += [f"""local KEYS = {{ {lua("{p}marker", f"{{p}}never:{slot_of('p')}")} }}
            local function script()
              return {{ redis.call('HSET', KEYS[1], 'run', 'r') == 1 and 'void' or 'kept',
                        redis.call('HGET', KEYS[1], 'guard'), redis.call({lua(*work)}) }}
            end\n{guard}""", f"redis.call({lua(*between)}) "
                    f"math.sinh({chance.choice([0, 1000, 60000, 100000, 500000])})"]
    answers = compare(scope, node, scripts, START_US + passed_us)
    assert answers.count('"void"') > 100 and answers.count('"kept"') > 1000


@pytest.mark.parametrize("seed", [7, 8], ids=["single", "cluster"])
def test_a_seed_runs_the_same_way_each_time_and_another_does_not(scope, seed):
    def run(seed, *options):
        output = scope.run(program("simulation"), "--seconds", 0, "--seed", seed, *options,
                           expect=0).stdout
        return re.sub(r" in [\d.]+ s, which is \d+ times", "", output).splitlines()

    traced = run(seed, "--trace")
    assert len(traced) > 100 and traced == run(seed, "--trace")
    assert traced[-2:] == run(seed)
    assert run(seed + 3)[-1].split()[-1] != traced[-1].split()[-1]


@pytest.mark.parametrize("words", [["--seconds", "-1"], ["--seed", "x"], ["--sconds", "1"], ["30"]])
def test_a_mistyped_option_runs_nothing(scope, words):
    assert "usage: tests/sim/run" in scope.run(program("simulation"), *words, expect=64).stderr


def test_every_guard_that_the_mutants_remove_is_still_there(scope):
    scope.run(ROOT / "tests/sim/mutants", "--check", expect=0)
