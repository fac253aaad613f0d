"""The scenes of a Redis Cluster. Each disturbs one shard, and checks that it really did."""

import contextlib

import redis

from history import Fault, now
from shards import FAILOVER_LASTS_S, NODE_TIMEOUT_MS, REFUSALS, SHARDS
from world import TTL_S

PATIENCE_S = 30
UNAWARE_MS = 120000  # a node with this timeout notices no split
# A new primary's recovery wait, and then time for both sides to grant.
RIVALRY_S = TTL_S + 2.5
FALSE_STARTS = 40
RELAY_WAIT_MS = 900  # over before a daemon misses the heartbeats


def _verify(stage, happened, what):
    if happened:
        stage.world.cluster.seen[what] += 1
    else:
        stage.violations.append(("campaign", f"a scene failed to bring about: {what}",
                                 stage.world.cluster.describe()))


def _pick(stage):
    """A partition, its primary and its replica."""
    cluster = stage.world.cluster
    number = stage.chance.randrange(cluster.partitions)
    return number, cluster.homes[number], cluster.partner(cluster.homes[number])


@contextlib.contextmanager
def _disturbing(stage, kind, primary):
    """A scene that Redis breaks off is reported. The cluster is mended, and the run goes on."""
    with stage.fault(kind, primary.name, stage.world.cluster.partitions_on(primary)):
        try:
            yield
        except redis.RedisError as error:
            stage.violations.append(("campaign", f"Redis broke off {kind}", [repr(error)]))


def _promote(stage, heir, *how):
    """An election can fail, as when the voters have only just voted. So the order is repeated."""
    for _ in range(int(PATIENCE_S / FAILOVER_LASTS_S)):
        with contextlib.suppress(*REFUSALS):
            heir.cluster("FAILOVER", *how)
        if stage.wait(FAILOVER_LASTS_S, lambda: heir.is_primary, every_s=0.002):
            return True
    return False


@contextlib.contextmanager
def _split(stage, nodes, shares_database):
    """Cuts off those nodes, a daemon and some clients. The nodes do not notice, and serve on.

    Yields the clients that it cut off, and the daemons that are left with no majority.
    """
    world, chance = stage.world, stage.chance
    daemons, clients = world.named("daemon"), world.named("client")
    number = chance.randrange(len(daemons))
    # Those that try this daemon first, and one more. So each side has a native client.
    names = {daemons[number], *clients[number::len(daemons)], chance.choice(clients),
             *(node.name for node in nodes)}
    inside = [host for name, host in world.hosts.items() if name in names]
    outside = [host for name, host in world.hosts.items()
               if name not in names and not (shares_database and name == "mysql")]
    for node in nodes:
        node.set_timeout(UNAWARE_MS)
    for host in inside:
        host.drop_input("split", outside)
    for host in outside:
        host.drop_input("split", inside)
    try:
        yield [name for name in clients + daemons
               if name in names or name in daemons and len(nodes) == SHARDS]
    finally:
        for host in inside + outside:
            host.drop_input("split", [])
        for node in nodes:
            node.set_timeout(NODE_TIMEOUT_MS)


def _rivals(stage, kind, cut_off, how, shares_database=None):
    """A primary and its replica both take writes, on the two sides of a split.

    `cut_off` gives one side's nodes, from those two. With `how` None, the replica is elected.
    A daemon that has the database learns there of the other side's epoch, and one that lacks it
    cannot begin any. So both cases are played.
    """
    cluster = stage.world.cluster
    number, primary, heir = _pick(stage)
    shares_database = shares_database or stage.chance.random() < 0.4
    began, nodes, stranded = now(), cut_off(primary, heir), []
    with _disturbing(stage, kind, primary), _split(stage, nodes, shares_database) as stranded:
        if how:
            _promote(stage, heir, how)
        else:
            heir.allow_election(True)
        stage.wait(PATIENCE_S, lambda: cluster.takes_writes(heir, number))
        stage.wait(RIVALRY_S + stage.chance.uniform(0, 1))
        _verify(stage, all(cluster.takes_writes(node, number) for node in (primary, heir)),
                f"two writers in {kind}")
    stage.world.history.faults += [Fault("stranded", name, began, now()) for name in stranded]


def cut_off_primary(stage):
    _rivals(stage, "cut_off_primary", lambda primary, heir: [primary], None)


def force_in_split(stage):
    _rivals(stage, "force_in_split", lambda primary, heir: [primary], "FORCE")


def take_over_in_split(stage):
    _rivals(stage, "take_over_in_split", lambda primary, heir: [primary], "TAKEOVER")


def take_over_alone(stage):
    """The replica is the one that is cut off. Its stale copy wins when the split heals."""
    _rivals(stage, "take_over_alone", lambda primary, heir: [heir], "TAKEOVER", True)


def even_split(stage):
    """Three nodes against three, and on each side two of three primaries agree."""
    cluster = stage.world.cluster

    def side(primary, heir):
        ally, other = stage.chance.sample([node for node in cluster.primaries
                                           if node is not primary], 2)
        return [primary, ally, cluster.partner(other)]

    _rivals(stage, "even_split", side, "TAKEOVER")


def fail_over_and_back(stage):
    """The primary keeps its run id and its connections, and may be back before a daemon looks."""
    _, primary, heir = _pick(stage)
    how = stage.chance.choice([(), ("FORCE",), ("TAKEOVER",)])
    with _disturbing(stage, "fail_over_and_back", primary):
        went = (_promote(stage, heir, *how)
                and stage.wait(PATIENCE_S, lambda: not primary.is_primary, every_s=0.002))
        stage.wait(stage.chance.choice([0, 0, 0.05, 0.5]))
        _verify(stage, went and _promote(stage, primary, *how), "failover and back")


def _other_primary(stage, primary):
    return stage.chance.choice([node for node in stage.world.cluster.primaries
                                if node is not primary])


def _move(stage, number, source, target):
    """As redis-cli does it, or with pauses and a few keys at a time."""
    cluster, slot = stage.world.cluster, stage.world.cluster.slot(number)
    pause_s, batch = stage.chance.choice([(0, 100), (0.1, 10), (0.5, 10)])
    moved = 0
    with _disturbing(stage, "reshard", source):
        cluster.begin_move(slot, source, target)
        stage.wait(pause_s)
        while keys := source.cluster("GETKEYSINSLOT", slot, batch):
            cluster.move_keys(source, target, keys)
            moved += len(keys)
            stage.wait(pause_s / 5)
        for node in (target, source):
            node.cluster("SETSLOT", slot, "NODE", target.id)
    _verify(stage, moved and cluster.homes[number] is target, "slot moved")


def reshard(stage):
    """A partition moves to another shard, is served there, and moves back."""
    number, home, _ = _pick(stage)
    away = _other_primary(stage, home)
    _move(stage, number, home, away)
    stage.wait(1)
    if not stage.broken and stage.world.cluster.homes[number] is away:
        _move(stage, number, away, stage.world.cluster.primary_beside(home))


def _abandon(stage, kind, migrate):
    """The key of a held lock leaves, the marker stays, and the slot is declared stable."""
    cluster = stage.world.cluster
    number, source, _ = _pick(stage)
    target, slot = _other_primary(stage, source), cluster.slot(number)
    key = cluster.key(f"{cluster.tags[number]}steady")  # as in locks.c

    def took_the_key():
        if not source.client.exists(key):
            return False
        target.cluster("SETSLOT", slot, "IMPORTING", source.id)
        answer = migrate(source, ("cluster", "SETSLOT", slot, "MIGRATING", target.id),
                         ("MIGRATE", target.host, target.port, key, 0, 5000, "REPLACE"),
                         ("cluster", "SETSLOT", slot, "STABLE"))
        target.cluster("SETSLOT", slot, "STABLE")
        return answer == b"OK"  # and not NOKEY

    with _disturbing(stage, kind, source):
        _verify(stage, stage.wait(PATIENCE_S, took_the_key)
                and source.client.exists(cluster.marker(number)), f"key lost in {kind}")


def abandon_slowly(stage):
    """The pauses are short enough for the lease to outlast them."""
    def migrate(source, begin, move, end):
        source.client.execute_command(*begin)
        stage.wait(stage.chance.uniform(0.1, 0.5))
        answer = source.client.execute_command(*move)
        stage.wait(stage.chance.uniform(0.1, 0.7))
        source.client.execute_command(*end)
        return answer

    _abandon(stage, "abandon_slowly", migrate)


def abandon_at_once(stage):
    """The three commands are sent together, so that no script meets the open slot."""
    def migrate(source, *commands):
        with source.client.pipeline(transaction=False) as together:
            for command in commands:
                together.execute_command(*command)
            return together.execute()[1]

    _abandon(stage, "abandon_at_once", migrate)


def abandon_unmoved(stage):
    """A migration begins and ends again and again, and moves no key. That leaves no trace and
    begins no epoch, so no recovery wait hides what a script did that failed half way.

    A daemon sends nothing more once one script has failed, and few scripts do harm when they stop
    half way. So the scene takes the relay of locks.c, and hands it on just as the slot opens.
    """
    world, cluster = stage.world, stage.world.cluster
    number, source, _ = _pick(stage)
    target, slot = _other_primary(stage, source), cluster.slot(number)
    relay = [f"{cluster.tags[number]}relay-{leg}".encode() for leg in (0, 1)]

    def refusals():
        return source.client.info("stats")["total_error_replies"]

    def start_falsely(wire):
        is_held = not wire.acquire("", names=relay, wait_ms=RELAY_WAIT_MS).status
        cluster.begin_move(slot, source, target)
        release = wire.send(release={"lease": 1, "names": relay})
        stage.wait(stage.chance.uniform(0.005, 0.05), every_s=0.005)
        cluster.abandon_move(slot, source, target)
        wire.reply(release)
        return is_held

    with _disturbing(stage, "abandon_unmoved", source):
        before, handoffs = refusals(), 0
        for _ in range(FALSE_STARTS):
            with world.connect(stage.chance.choice(world.named("daemon"))) as wire:
                handoffs += start_falsely(wire)
        _verify(stage, handoffs and refusals() > before, "handoffs refused in abandon_unmoved")


CLUSTER_SCENES = [even_split, abandon_at_once, reshard, cut_off_primary, fail_over_and_back,
                  abandon_slowly, force_in_split, abandon_unmoved, take_over_alone,
                  take_over_in_split]
