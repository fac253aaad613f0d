"""The faults. Each takes the world, a target and a source of chance, and returns its cure."""

import contextlib

import redis

from harness import wait_until

STORES = ("mysql", "redis", "sentinel")
EVERYONE = (*STORES, "daemon", "daemon", "client")


def kill(world, name, chance):
    part = world.parts[name]
    part.kill()
    return part.start


def stop(world, name, chance):
    part = world.parts[name]
    part.freeze()
    return part.thaw


def _cut(world, name, chance, inbound, outbound, percent=100):
    host = world.hosts[name]
    others = [other for other in world.hosts.values() if other is not host]
    far = others if chance.random() < 0.5 else chance.sample(others, len(others) // 2)
    rules = [(host, far)] * inbound + [(other, [host]) for other in far] * outbound
    for at, sources in rules:
        at.drop_input(name, sources, percent)
    return lambda: [at.drop_input(name, []) for at, _ in rules]


def partition(world, name, chance):
    return _cut(world, name, chance, True, True)


def one_way(world, name, chance):
    inbound = chance.random() < 0.5
    return _cut(world, name, chance, inbound, not inbound)


def loss(world, name, chance):
    return _cut(world, name, chance, True, False, chance.choice([5, 20, 40]))


def clock(world, name, chance):
    world.hosts[name].shift_clock(chance.choice([-3600, -180, 180, 86400]))
    return lambda: world.hosts[name].shift_clock(0)


def _despite_sentinel(command):
    """Sentinel closes every client's connection to a server whose role it changes."""
    return wait_until(command, "an answer from Redis", ignoring=redis.ConnectionError)


def wipe(world, name, chance):
    with contextlib.suppress(redis.ReadOnlyError):
        _despite_sentinel(world.parts[name].client.flushall)
    return lambda: None


def roll_back(world, name, chance):
    server = world.parts[name]
    snapshot = _despite_sentinel(server.snapshot)
    return lambda: server.restart(snapshot=snapshot)


def fail_over(world, name, chance):
    """A Sentinel that was stopped is in TILT mode for 30 s. It would accept the order, and carry it
    out at the end of that time, in another episode and off the record."""
    sentinel = world.parts[name].client
    if not sentinel.info("sentinel")["sentinel_tilt"]:
        with contextlib.suppress(redis.ResponseError):  # one is under way, or no replica is fit
            sentinel.execute_command("SENTINEL", "FAILOVER", "main")
    return lambda: None


def wipe_shard(world, name, chance):
    # Another fault may have made it a replica.
    with contextlib.suppress(redis.ReadOnlyError, redis.BusyLoadingError):
        client = world.parts[name].client
        had_keys = client.dbsize() > 0
        client.flushall()
        world.cluster.seen["shard wiped"] += had_keys
    return lambda: None


def promote(world, name, chance):
    world.cluster.order_failover(world.parts[name])
    return lambda: None


def crash_stalled(world, name, chance):
    server = world.parts[name]
    server.stall_disk()

    def cure():
        server.kill()
        server.resume_disk()
        server.start()

    return cure


def stall_disk(world, name, chance):
    world.parts[name].stall_disk()
    return world.parts[name].resume_disk


FAULTS = {kill: EVERYONE, stop: EVERYONE, partition: EVERYONE, one_way: EVERYONE, loss: EVERYONE,
          clock: ("daemon", "client"), wipe: ("redis",), roll_back: ("redis",),
          fail_over: ("sentinel",), stall_disk: ("mysql",), crash_stalled: ("mysql",)}
ON_A_CLUSTER = ("mysql", "primary", "primary", "replica", "daemon", "daemon", "client")
CLUSTER_FAULTS = {
    **dict.fromkeys((kill, stop, partition, one_way, loss), ON_A_CLUSTER),
    clock: ("daemon", "client"), wipe_shard: ("primary",), roll_back: ("primary",),
    promote: ("replica",), stall_disk: ("mysql",), crash_stalled: ("mysql",)}
FAVOURED = (wipe, wipe_shard, roll_back, fail_over, promote)
# Its memory and descriptors are watched for the whole campaign.
NEVER_KILLED = "daemon0"


def plan_episode(world, chance, only):
    """One to three faults on different hosts: (start, length, fault, target), in seconds."""
    faults = CLUSTER_FAULTS if world.cluster else FAULTS
    choices = [(fault, name) for fault, kinds in faults.items() for kind in kinds
               for name in world.named(kind) for _ in range(12 // len(world.named(kind)))
               if (fault, name) != (kill, NEVER_KILLED)
               and (not only or f"{fault.__name__}:{kind}" in only)]
    weights = [3 if fault in FAVOURED else 1 for fault, _ in choices]
    picked = dict((name, fault) for fault, name in
                  chance.choices(choices, weights, k=1 if only else chance.randint(1, 3)))
    return [(chance.uniform(0, 1), chance.uniform(0.3, 5), fault, name)
            for name, fault in picked.items()]


def reach_of(world, plan):
    """For each node of a cluster in the plan, the partitions that the plan may disturb."""
    if not world.cluster:
        return {}
    faults = {world.parts[name]: fault for _, _, fault, name in plan if name.startswith("redis")}
    promoted = {node for node, fault in faults.items() if fault is promote}
    reach = world.cluster.reach(faults.keys() - promoted, promoted)
    return {node.name: reach for node in faults}
