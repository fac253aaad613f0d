"""Faults that take several steps, or that no promise covers beside others. Each plays alone."""

import itertools
import signal

from check_partitions import COUNTER_BITS
from faults import NEVER_KILLED, crash_stalled, kill, stop, wipe, wipe_shard
from harness import Database, program
from harness.process import stat_of
from history import now
from records import Backup

PATIENCE_S = 60
LONGEST_MENDING_S = 10


def lose_unsynced(stage):
    """The stall outlasts a job's deadline, so that retries meet what the crash will take back."""
    stage.play([(0, stage.chance.uniform(4, 6), crash_stalled, "mysql")])


def _lose_redis(world, at=0):
    if world.cluster:
        return [(at, 0, wipe_shard, name) for name in world.named("primary")]
    return [(at, 0, wipe, name) for name in world.named("redis")]


def _forget_everything(world):
    """No daemon that remembers the epoch runs when the next one is chosen."""
    return _lose_redis(world, 0.2) + [
        (0, 3, stop, name) if name == NEVER_KILLED else (0, 0.5, kill, name)
        for name in world.named("daemon")]


def _await_mending(stage, epoch):
    """Until the daemons have recorded the epoch again, losing them and Redis breaks no promise."""
    mysql = stage.world.mysql
    if not stage.wait(LONGEST_MENDING_S,
                      lambda: mysql.value("SELECT epoch FROM baton_cluster") >= epoch):
        stage.violations.append(("P8", "a restored database was not mended", [f"epoch {epoch}"]))
        mysql.query("UPDATE baton_cluster SET epoch = GREATEST(epoch, %s)", epoch)


def _await_mended_partitions(stage, epochs):
    """A partition's row may lag only while the counter is ahead of every row, and stands in."""
    mysql = stage.world.mysql

    def unmended():
        rows = dict(mysql.query("SELECT number, GREATEST(epoch, void_below) FROM baton_partitions "
                                "WHERE total = %s", len(epochs)))
        if mysql.value("SELECT epoch FROM baton_cluster") > max(rows.values(), default=0):
            return []
        return [(number, epoch) for number, epoch in enumerate(epochs)
                if rows.get(number, 0) < epoch]

    if not stage.wait(LONGEST_MENDING_S, lambda: not unmended()):
        stage.violations.append(("P8", "a restored partition's row was not mended", unmended()))


def restore(stage):
    """The backup is from an earlier epoch. Redis is lost again at once, or later, or not at all."""
    world = stage.world
    disconnects, sequel = stage.chance.random() < 0.3, stage.chance.choice(
        ["at once", "later", "later", None])
    backup = Backup(world.mysql)
    stage.play(_lose_redis(world))
    with stage.fault("restore", "mysql"):
        epoch = world.mysql.value("SELECT fence FROM fenced") >> COUNTER_BITS
        epochs = [world.cluster.epoch(number) for number in range(len(world.tags))]
        world.history.restores.append(backup.restore())
        if disconnects:
            world.mysql.kill_connections()
        if sequel == "at once":
            stage.play(_lose_redis(world))
        _await_mending(stage, max([epoch, *epochs]))
        if epochs:
            _await_mended_partitions(stage, epochs)
    if sequel == "later":
        stage.play(_forget_everything(world))


def wrong_daemon(stage):
    """It would rightly take over from daemons that cannot reach their stores, so they all can."""
    world = stage.world
    empty = Database(world.parts["mysql"])
    setting, mistake = stage.chance.choice([
        ("key_prefix", {"redis": {"key_prefix": "typo:"}}),
        ("partitions", {"redis": {"partitions": world.cluster.partitions % 64 + 1}})
        if world.cluster else ("redis_database", {"redis": {"database": 1}}),
        ("mysql_database", {"mysql": {"database": empty.name}})])
    with stage.fault("wrong_daemon", setting):
        daemon = world.start_daemon("stray", mistake)
        client = world.start_client("stray", ["stray"])
        stage.wait(PATIENCE_S, lambda: world.status("stray").get("version"))
        stage.wait(stage.chance.uniform(3, 5))
        if (status := world.status("stray")).get("ready") is not False or not status.get("version"):
            stage.violations.append(("P8", "a wrongly set daemon did not say that it is not ready",
                                     [setting, status]))
        if not client.running:
            stage.give_up("crash", "the wrongly set daemon's client ended", [client.process])
        world.dismiss_client("stray")
        if daemon.terminate():
            stage.give_up("crash", "the wrongly set daemon must exit 0", [daemon.process])
    empty.drop()


def flood(stage):
    """It spares the daemon whose memory is watched: a heap keeps the size of its peak."""
    world = stage.world
    target = stage.chance.choice([name for name in world.named("daemon") if name != NEVER_KILLED])
    with stage.fault("flood", target):
        host = world.hosts["flood"]
        flooder = host.spawn(program("chaos_client"), "flood",
                             env={**world.client_variables([target]), **host.clock_variables})
        stage.wait(2 * PATIENCE_S, lambda: not flooder.running)
        if flooder.returncode != 0:
            stage.give_up("crash", "the flooding client must exit 0", [flooder])
        world.history.floods += [tuple(map(int, line.split()))
                                 for line in flooder.stdout.splitlines()]


def pause_writer(stage):
    """A client stops between its read and its write, until a later holder has written."""
    world = stage.world
    name = stage.chance.choice(world.native_clients)
    client = world.parts[name]
    with stage.fault("pause_writer", name):
        client.process.send_signal(signal.SIGUSR1)
        stage.wait(PATIENCE_S, lambda: stat_of(client.pid).state == "T")
        paused = now()
        stage.wait(PATIENCE_S, lambda: any(world.served_since(paused, other, "write")
                                           for other in world.named("client")))
        client.thaw()


SCENES = [lose_unsynced, restore, pause_writer, flood, wrong_daemon]


def deal(chance, scenes):
    """Yields scenes, and None for an ordinary episode. Each scene comes once in every round.

    The first round is in order: a wrong daemon that is let in leaves nothing else to be tried.
    """
    for round_number in itertools.count():
        for scene in chance.sample(scenes, len(scenes)) if round_number else scenes:
            yield scene
            yield from [None] * (2 if round_number else 1)
