"""Of the waits that form a cycle, the latest ends, and no other wait does."""

import concurrent.futures
import itertools
import subprocess
import time
import uuid

import pytest

from apikit import ON, Api, apis
from harness import DOWN, holds_for, program, wait_until
from lockkit import Wire, hold, lock_keys, pids, status_of

ENDED = "baton_lock_deadlocks_total"
SHARED, POOL = {"mode": "shared"}, {"mode": "semaphore", "permits": 2}
# A wait that is wrongly ended would be so by then.
SEARCHED_S = 1.2


@pytest.fixture
def cluster(make_cluster):
    return make_cluster(overrides=ON)


@pytest.fixture
def daemon(make_cluster):
    return make_cluster(1, overrides=ON)[0]


def handles(*grants):
    return [grant["lease"] for grant in grants]


def waits(api, name, label, *held, **members):
    return api.queue(name, label, holding=handles(*held), **members)


def gives_up(call):
    reply = call.reply(409)
    assert reply["status"] == "deadlock", reply
    return reply["error"].removeprefix("gave up the wait to end a deadlock: ")


def is_pinned_for(redis, wanted):
    return any(redis.client.zscan(key, match=f"* {wanted}")[1]
               for key in redis.client.keys("*pins:*"))


def keep_waiting(*calls):
    holds_for(SEARCHED_S, lambda: not any(call.is_answered for call in calls), "the waits")


def test_the_latest_of_a_cycle_over_three_daemons_is_told_all_of_it(cluster, redis):
    one, two, three = everyone = apis(cluster)
    a, b, c = (api.acquire(name) for api, name in zip(everyone, "abc"))
    first = waits(one, "b", "backup", one.renew(a), host="web-1", pid=41)
    second = waits(two, "c", "report", b, host="web-2")
    two.renew(b)  # so the handle that it showed is an older one
    began = time.monotonic()
    assert gives_up(three.start("locks/acquire", name="a", wait_ms=25000, label="last",
                                holding=handles(c))) == (
        "this caller holds 'c' and waits for 'a'; "
        "backup on web-1 (pid 41) holds 'a' and waits for 'b'; "
        "report on web-2 holds 'b' and waits for 'c'")
    assert time.monotonic() - began < 2
    assert one.labels("a") == [] and one.tokens("c") == [c["token"]]
    three.release(c)
    for grant in second.reply(200), b:
        two.release(grant)
    for grant in first.reply(200), a:
        one.release(grant)
    assert [daemon.metric(ENDED) for daemon in cluster] == [0, 0, 1]
    assert "last on 127.0.0.1 holds 'c' and waits for 'a'; backup" in cluster[2].log
    assert not any(c["lease"][:30] in daemon.log for daemon in cluster)
    assert all(redis.client.pttl(key) != -1 for key in lock_keys(redis))


def own_lock(one, two):
    return [waits(two, "own", "again", one.acquire("own"))], []


def two_readers_that_upgrade(one, two):
    first, second = one.acquire("up", **SHARED), two.acquire("up", **SHARED)
    earlier = waits(one, "up", "first", first)
    return [waits(two, "up", "second", second)], [earlier]


def the_last_reader_upgrades(one, two):
    """It is in its own way, since a wait never takes a lease's place."""
    first, second = one.acquire("last", **SHARED), two.acquire("last", **SHARED)
    upgrade = waits(one, "last", "first", first)
    two.release(second)
    return [upgrade], []


def readers_that_cross(one, two):
    left, right = one.acquire("left", **SHARED), two.acquire("right", **SHARED)
    one.acquire("left", **SHARED)  # which waits for nothing, and does not help
    earlier = waits(one, "right", "first", left)
    return [waits(two, "left", "second", right)], [earlier]


def a_reader_behind_a_writer(one, two):
    read = one.acquire("page", **SHARED)
    writer = waits(two, "page", "writer")
    return [waits(one, "page", "reader", read, **SHARED)], [writer]


def a_free_lock_behind_several_names(one, two):
    held = one.acquire("taken")
    both = waits(two, "taken", "both", also=["free"])
    return [waits(one, "free", "holder", held)], [both]


def a_lease_of_several_names(one, two):
    pair, other = one.acquire("p1", also=["p2"]), two.acquire("other")
    earlier = waits(one, "other", "first", pair)
    return [waits(two, "p2", "second", other, also=["unused"])], [earlier]


def every_permit(one, two):
    permits, door = [one.acquire("pool", **POOL) for _ in range(2)], two.acquire("door")
    earlier = [waits(one, "door", f"permit {i}", each) for i, each in enumerate(permits)]
    return [waits(two, "pool", "door", door, **POOL)], earlier


def a_cron_run(one, two):
    run, table = one.post("cron/start", name="nightly"), two.acquire("table")
    earlier = waits(one, "table", "job", run)
    return [waits(two, "nightly", "by hand", table)], [earlier]


def a_cycle_that_an_earlier_victim_breaks(one, two):
    a, b = one.acquire("x", **SHARED), two.acquire("y")
    bystander = one.acquire("x", **SHARED)
    first = waits(one, "y", "first", a)
    second = waits(two, "x", "second", b)
    return [second], [first, waits(one, "y", "third", bystander)]


def test_each_kind_of_cycle_has_its_one_victim(make_cluster):
    cluster = make_cluster(2, overrides=ON)
    told = {
        own_lock: "this caller holds 'own' and waits for 'own'",
        two_readers_that_upgrade: "waits for 'up'; first on 127.0.0.1 shares 'up' and waits for",
        the_last_reader_upgrades: "this caller shares 'last' and waits for 'last'",
        readers_that_cross: "first on 127.0.0.1 shares 'left' and waits for 'right'",
        a_reader_behind_a_writer: "writer on 127.0.0.1 is ahead in the queue for 'page'",
        a_free_lock_behind_several_names: "is ahead in the queue for 'free' and waits for 'taken'",
        a_lease_of_several_names: "holds 'p2' and waits for 'other'",
        every_permit: "holds a permit of 'pool' and waits for 'door'",
        a_cron_run: "holds 'nightly' and waits for 'table'",
        a_cycle_that_an_earlier_victim_breaks: "this caller holds 'y' and waits for 'x'",
    }
    scenes = {scene: scene(*apis(cluster)) for scene in told}
    for scene, (victims, _) in scenes.items():
        for victim in victims:
            assert told[scene] in gives_up(victim), scene.__name__
    keep_waiting(*(call for _, spared in scenes.values() for call in spared))
    assert cluster.metric(ENDED) == sum(len(victims) for victims, _ in scenes.values())


def test_a_wait_that_can_end_is_left_alone(daemon, redis):
    api = Api(daemon)
    chain = [api.acquire(name) for name in ("first", "middle", "idle")]
    calls = [waits(api, "middle", "chain", chain[0]), waits(api, "idle", "chain", chain[1])]

    working, stuck = (api.acquire("pool", **POOL) for _ in range(2))
    door = api.acquire("door")
    calls.append(waits(api, "door", "permit", stuck))
    calls.append(for_permit := waits(api, "pool", "door", door, **POOL))

    ended, wanted = api.acquire("again", id="same"), api.acquire("wanted")
    api.release(ended)
    api.acquire("again", id="same")  # a later lease, which only its token tells apart
    calls += [waits(api, "wanted", "has let go", ended), waits(api, "again", "other", wanted)]

    broken, kept = api.acquire("broken"), api.acquire("kept")
    api.post("locks/break", name="broken")
    calls += [waits(api, "kept", "broken", broken), waits(api, "broken", "kept", kept)]

    for when in "before", "after":  # its pins, and by a name that is not in the cycle
        pair, single = api.acquire(f"{when}-1", also=[f"{when}-2"]), api.acquire(when)
        if when == "before":
            api.post("locks/break", name="before-1")
        calls.append(waits(api, when, "pair", pair))
        if when == "after":
            wait_until(lambda: is_pinned_for(redis, "after"))
            api.post("locks/break", name="after-1")
        calls.append(waits(api, f"{when}-2", "single", single))

    keep_waiting(*calls)
    api.release(working)
    for_permit.reply(200)
    assert daemon.metric(ENDED) == 0


@pytest.mark.parametrize("walk, stall_s", [(1, 0), (2, 1.1)])
def test_a_cycle_that_ends_during_the_search_has_no_victim(make_daemon, make_proxy, redis, walk,
                                                           stall_s):
    proxy = make_proxy(redis)
    near, far = Api(make_daemon(ON)), Api(make_daemon({**ON, "redis": proxy.settings}))
    a, b = near.acquire("a"), near.acquire("b")
    walks = itertools.count(1)

    def end_the_cycle(link):
        """Before the last look of a walk, which has seen the first waiter already."""
        if next(walks) == walk:
            near.post("locks/cancel", name="b", id="first")
            time.sleep(stall_s)

    looks = proxy.on(b"$4\r\nlock\r\n$1\r\nb\r\n", end_the_cycle, times=walk)
    first = waits(near, "b", "first", a, id="first")
    second = waits(far, "a", "second", b)
    wait_until(lambda: len(looks.links) == walk)
    first.reply(410)
    holds_for(0.5, lambda: not second.is_answered)
    near.release(a)
    second.reply(200)


def wait_in_turns(daemons, turn_ms, **members):
    """Gives the last reply, and the last request."""
    members = {"id": str(uuid.uuid4()), "more": True, "wait_ms": turn_ms, **members}
    for api in itertools.islice(itertools.cycle(daemons), 20000 // turn_ms):
        reply = api.post("locks/acquire", expect=None, **members)
        if reply["status"] != "timeout":
            break
        members["ticket"] = reply["ticket"]
    return reply, members


@pytest.mark.parametrize("turn_ms", [50, 1000])
def test_turns_that_each_reach_another_daemon_are_one_wait(cluster, turn_ms):
    everyone = apis(cluster)
    api = everyone[0]
    a, b = api.acquire("a"), api.acquire("b")
    with concurrent.futures.ThreadPoolExecutor() as pool:
        first = pool.submit(wait_in_turns, everyone[::-1], turn_ms, name="b", holding=handles(a))
        wait_until(lambda: api.labels("b"))
        began = time.monotonic()
        reply, request = wait_in_turns(everyone, turn_ms, name="a", holding=handles(b))
        assert reply.outcome == (409, "deadlock") and time.monotonic() - began < 2
        # As if that answer had been lost.
        assert wait_in_turns(everyone[::-1], turn_ms, **request)[0].outcome == (409, "deadlock")
        api.release(b)
        assert first.result()[0].outcome == (200, "ok")


def test_a_lease_counts_only_for_one_who_was_given_it(daemon):
    api, owner, pretender = Api(daemon), Wire(daemon), Wire(daemon)
    grants = {name: owner.acquire(name, lease=i).grant for i, name in enumerate(["a", "c"], 1)}

    def claims_to_hold(name, wanted, lease, receipt):
        (holder,) = pretender.show(name).holders
        held = {"id": holder.id, "claim": {"names": [name.encode()]}, "token": holder.token,
                "receipt": receipt}
        pretender.send(timeout_ms=25000, acquire={
            "claim": {"lease": lease, "names": [wanted.encode()]}, "wait_ms": 25000,
            "holding": [held]})
        wait_until(lambda: pretender.show(wanted).waiters)

    b, d = api.acquire("b"), api.acquire("d")
    claims_to_hold("a", "b", 1, grants["c"].receipt)
    claims_to_hold("c", "d", 2, grants["c"].receipt)
    honest, deadlocked = waits(api, "a", "honest", b), waits(api, "c", "deadlocked", d)
    wait_until(lambda: pretender.beat() and deadlocked.is_answered)
    gives_up(deadlocked)
    holds_for(0.6, lambda: pretender.beat() and not honest.is_answered)


def test_a_token_learns_nothing_beyond_its_prefixes(make_cluster):
    tokens = [{"name": "all", "token": "secret-all", "allow": ["locks"]},
              {"name": "shop", "token": "secret-shop", "allow": ["locks"], "prefixes": ["shop/"]}]
    [daemon] = make_cluster(1, overrides={**ON, "auth": {"tokens": tokens}})
    everything, shop = (Api(daemon, each["token"]) for each in tokens)
    till, pay, cart = (everything.acquire("shop/till"), everything.acquire("payroll", **SHARED),
                       shop.acquire("shop/cart"))
    calls = [waits(everything, "payroll", "hidden", till, host="hr-1"),
             waits(everything, "shop/cart", "seen", pay, host="web-1")]
    assert gives_up(waits(shop, "shop/till", "last", cart)) == (
        "this caller holds 'shop/cart' and waits for 'shop/till'; "
        "another caller holds 'shop/till' and waits for a lock outside this token's prefixes; "
        "seen on web-1 holds a lock outside this token's prefixes and waits for 'shop/cart'")
    assert "hidden on hr-1 holds 'shop/till' and waits for 'payroll'" in daemon.log
    assert not any(call.is_answered for call in calls)


def test_a_bad_holding_is_refused_by_name(daemon):
    api, wire = Api(daemon), Wire(daemon)
    lease = api.acquire("held")["lease"]
    for holding in lease, [1], [None], [lease, lease[:-4]], [lease] * 65:
        error = api.acquire("free", holding=holding, expect=400)["error"]
        assert "'holding'" in error and lease[:-4] not in error
    wide = api.acquire("0", also=[str(i) for i in range(1, 64)])["lease"]
    api.acquire("free", wait_ms=1, holding=[wide] * 63 + [lease])
    good = {"id": b"x", "claim": {"names": [b"a"]}}
    for holding in ([{}], [good] * 65, [{**good, "id": b"x" * 42}],
                    [{**good, "claim": {"names": [b"a\n"]}}],
                    [{**good, "claim": {"names": [b"a"] * 64}}] * 5):
        reply = wire.call(acquire={"claim": {"lease": 1, "names": [b"n"]}, "wait_ms": 1,
                                   "holding": holding})
        assert status_of(reply) == "invalid" and "holds" in reply.message


def test_a_long_queue_hides_no_cycle_and_costs_no_lease(daemon, baton):
    api, crowd = Api(daemon), Wire(daemon)
    bystander = hold(baton, "bystander", "--ttl", "1s")
    hot, cold = api.acquire("hot"), api.acquire("cold")
    for i in range(1, 401):
        grant = crowd.acquire(f"own-{i}", lease=i).grant
        held = {"id": crowd.show(f"own-{i}").holders[0].id, "token": grant.token,
                "claim": {"names": [f"own-{i}".encode()]}, "receipt": grant.receipt}
        crowd.send(timeout_ms=60000, acquire={"claim": {"lease": 1000 + i, "names": [b"hot"]},
                                              "wait_ms": 60000, "holding": [held]})
    wait_until(lambda: crowd.show("hot").waiter_count == 400)
    far_back = api.start("locks/acquire", name="hot", wait_ms=25000, holding=handles(cold))
    wait_until(lambda: crowd.show("hot").waiter_count == 401)
    last = waits(api, "cold", "last", hot)
    wait_until(lambda: crowd.beat() and last.is_answered)
    gives_up(last)
    assert daemon.metric(ENDED) == 1 and not far_back.is_answered
    bystander.release()


def test_a_full_redis_still_finds_one_and_plain_waiters_cost_nothing(make_cluster, make_redis):
    redis = make_redis()
    [daemon] = make_cluster(1, overrides={**ON, "redis": redis.settings})
    api = Api(daemon)
    a, b = api.acquire("a"), api.acquire("b")
    plain = waits(api, "a", "plain")
    scripts = redis.client.info("memory")["number_of_cached_scripts"]  # each is sent at first use
    keep_waiting(plain)
    assert redis.client.info("memory")["number_of_cached_scripts"] == scripts
    first, second = waits(api, "b", "first", a), waits(api, "a", "second", b)
    redis.client.config_set("maxmemory", 1)
    gives_up(second)
    assert not first.is_answered


def test_libbaton_declares_what_its_caller_names(daemon, scope):
    process = scope.spawn(program("library_test_deadlocks"), env={"BATON_SERVERS": daemon.address})
    assert process.wait() == 0 and "[  PASSED  ]" in process.output, process
    assert daemon.metric(ENDED) == 1


# ---- baton run ----


def nested(baton, script, *outer, **spawning):
    """The script runs under the lock, once go() is called."""
    process = baton.start(*outer, "-c", f"echo held; read go; {script}", stdin=subprocess.PIPE,
                          **spawning)
    process.wait_for_output("held")
    return process


def go(baton, process, name):
    process.popen.stdin.close()
    wait_until(lambda: pids(baton, name, "waiters") or not process.running, f"a wait for {name}")


def test_nested_runs_declare_what_encloses_them(cluster, baton):
    there = f"baton --servers {cluster[2].address}"
    deep = nested(baton, f"baton run -s middle baton run a {there} run b echo deep",
                  "run", "--also", "a", "first")
    quiet = nested(baton, "baton run -E 9 a echo never", "run", "b", servers=cluster[1])
    job = nested(baton, "baton run -w 25 pool echo job", "cron", "nightly")
    permit = nested(baton, "baton --json run nightly echo never", "run", "--permits", 3, "pool")
    for process, name in (deep, "b"), (job, "pool"), (quiet, "a"), (permit, "nightly"):
        go(baton, process, name)
    assert quiet.wait() == 9 and "never" not in quiet.stdout
    assert "deadlock: this caller holds 'b' and waits for 'a'; echo on " in quiet.stderr
    assert permit.wait() == 1 and '"deadlock"' in permit.stdout
    assert "holds a permit of 'pool'" in permit.output
    assert (deep.wait(), deep.stdout, deep.stderr) == (0, "held\ndeep\n", "")
    assert (job.wait(), job.stdout) == (0, "held\njob\n")
    assert cluster.metric(ENDED) == 2


def test_a_background_child_declares_and_a_stranger_with_its_variable_does_not(daemon, baton):
    parent = nested(baton, "baton run b echo never & wait $!", "run", "a")
    other = nested(baton, "baton run a echo other", "run", "b")
    lender = baton.start("run", "c", "-c", 'echo "$BATON_HELD"; echo .; exec cat',
                         stdin=subprocess.PIPE)
    lender.wait_for_output("\n.\n")
    stranger = baton.start("run", "--also", "c", "d", "true",
                           env={"BATON_HELD": lender.stdout.removesuffix("\n.\n")})
    wait_until(lambda: pids(baton, "c", "waiters"))
    go(baton, other, "a")
    go(baton, parent, "b")
    assert parent.wait() == 1 and "deadlock" in parent.stderr and other.wait() == 0
    holds_for(0.5, lambda: stranger.running)
    lender.popen.stdin.close()
    assert stranger.wait() == 0


def test_a_damaged_variable_costs_no_lock(daemon, baton):
    script = 'BATON_HELD=$(echo "$DAMAGE" | sed "s/^/$PPID /") baton run b true'
    for damage in "2 3 a\n2 3 \t", "2 -1 \x01\n2 -1 \tid zz", "2 9999999 a\n2 9999999 \tid 1":
        baton("run", "a", "-c", script, env={"DAMAGE": damage}, expect=0)


def test_a_crowd_that_holds_much_starves_no_wait_in_turns(make_daemon):
    api = Api(make_daemon({**ON, "lease": {"ttl": "60s"}}))
    api.acquire("hot")
    crowd = [[api.acquire(f"{i}-{k}", also=[f"{i}-{k}-{j}" for j in range(63)]) for k in range(4)]
             for i in range(80)]
    calls = [api.start("locks/acquire", name="hot", wait_ms=50000, holding=handles(*held))
             for held in crowd]
    keep_waiting(*calls)
    a, b = api.acquire("a"), api.acquire("b")
    with concurrent.futures.ThreadPoolExecutor() as pool:
        first = pool.submit(wait_in_turns, [api], 1000, name="b", holding=handles(a))
        wait_until(lambda: api.labels("b"))
        reply, _ = wait_in_turns([api], 1000, name="a", holding=handles(b))
        api.release(b)
        assert (reply["status"], first.result()[0]["status"]) == ("deadlock", "ok")


def test_a_walk_that_outlasts_a_turn_ends_a_long_cycle(make_daemon, make_proxy, redis):
    proxy = make_proxy(redis)
    slow = {**ON, "lease": {"ttl": "60s"}}
    near, far = Api(make_daemon(slow)), make_daemon({**slow, "redis": proxy.settings})
    ring = [near.acquire(f"n{i}") for i in range(40)]
    calls = [waits(near, f"n{i + 1}", "link", held) for i, held in enumerate(ring[:-1])]
    proxy.on(b"*", lambda link: time.sleep(0.03), direction=DOWN, times=100000)
    reply, _ = wait_in_turns([Api(far)], 1000, name="n0", holding=handles(ring[-1]))
    assert reply["status"] == "deadlock" and "deadlock_search_slow" in far.log
    assert not any(call.is_answered for call in calls)


def test_a_cycle_that_is_confirmed_too_slowly_is_logged(make_daemon, make_proxy, redis):
    proxy = make_proxy(redis)
    daemon = make_daemon({**ON, "lease": {"ttl": "60s"}, "redis": proxy.settings})
    api, walks = Api(daemon), itertools.count(1)
    look = b"$4\r\nlock\r\n$1\r\na\r\n"
    proxy.on(look, lambda link: time.sleep(1.1 * (next(walks) == 2)), times=2)
    gives_up(waits(api, "a", "again", api.acquire("a")))
    assert "a cycle was dropped" in daemon.log


def test_the_names_of_wide_runs_are_carried_whole_or_refused(daemon, baton):
    def nest(depth, *command):
        words = []
        for level in range(depth):
            names = [f"{level}-{i}-".ljust(255, "x") for i in range(64)]
            words += ["baton", "run", *(f"--also={name}" for name in names[1:]), names[0], "--"]
        return baton(*words[1:], *command)

    baton.servers = daemon
    assert nest(5, "sh", "-c", 'echo "$BATON_HELD" | grep -c "xxx$"').output.strip() == "320"
    refused = nest(8, "true")
    assert refused.returncode == 126 and "128 KiB" in refused.output


def test_a_long_cycle_is_told_in_whole_steps(daemon, baton):
    baton.servers, api = daemon, Api(daemon)
    names = [f"{i}".ljust(120, "x") for i in range(12)]
    held = [api.acquire(name) for name in names[1:]]
    run = nested(baton, f"baton run {names[1]} true", "run", names[0])
    calls = [waits(api, names[(i + 2) % 12], "link", each) for i, each in enumerate(held)]
    run.popen.stdin.close()
    run.wait()
    [logged] = [line for line in daemon.log.splitlines() if "gives up its wait" in line]
    for text in run.output.strip(), logged:
        assert text.endswith(f"x'; and so on, through {12 - text.count(' waits for ')} more")
    calls[-1].reply(200)
