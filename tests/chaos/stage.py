"""Lets time pass on a running world, applies faults to it, and waits for service to return."""

import contextlib
import time

from check_locks import SECOND
from faults import reach_of
from history import Fault, now

# Sentinel ignores failures for 30 s after it has been stopped, and then needs an election.
LONGEST_RECOVERY_S = 90
# How long a Redis Cluster gets to become whole by itself, and then after each repair.
SELF_HEALING_S = 20


class Stage:
    def __init__(self, world, chance):
        self.world, self.chance = world, chance
        self.violations, self.recoveries = [], []
        self.broken = False  # there is no point in going on

    def wait(self, seconds, condition=lambda: False, every_s=0.05):
        """Returns whether the condition came true in that time."""
        until = now() + seconds * SECOND
        while not (met := condition()) and now() < until:
            self.world.tend()
            time.sleep(every_s)
        return met

    def give_up(self, promise, text, evidence):
        self.violations.append((promise, text, evidence))
        self.broken = True

    def _mend_cluster(self):
        cluster, began = self.world.cluster, now()
        if self.wait(SELF_HEALING_S, cluster.is_whole):
            return
        if dead := [node.process for node in cluster.nodes if not node.running]:
            self.give_up("crash", "a Redis node ended by itself", dead)
            return
        print("The cluster needs a repair:", *cluster.describe(), sep="\n", flush=True)
        for repair in (cluster.nudge, cluster.rebuild, cluster.rebuild):
            repair()
            if self.wait(SELF_HEALING_S, cluster.is_whole):
                self._await_clients()
                self.world.history.faults.append(Fault(repair.__name__, "redis", began, now()))
                return
        self.give_up("campaign", "the cluster did not become whole", cluster.describe())

    def _await_clients(self):
        healed = now()
        if not self.broken and not self.wait(LONGEST_RECOVERY_S,
                                             lambda: not self.world.unserved_since(healed)):
            self.give_up("P4", "service did not return", self.world.unserved_since(healed))

    def await_service(self):
        """A cluster must be whole first, since a failover may yet be on its way."""
        healed = now()
        if self.world.cluster and not self.broken:
            self._mend_cluster()
            # Else a busy machine could set off a failover that no fault accounts for.
            self.world.cluster.allow_elections(False)
        self._await_clients()
        self.recoveries.append((now() - healed) / SECOND)

    @contextlib.contextmanager
    def fault(self, kind, target, partitions=None):
        """A fault lasts until service is back: TCP, Sentinel and the recovery wait outlive it."""
        began = now()
        yield
        self.await_service()
        self.world.history.faults.append(Fault(kind, target, began, now(), partitions))

    def play(self, plan):
        """Applies and cures faults, given as (start, length, fault, target) in seconds."""
        steps = sorted((start + length * heals, heals, index)
                       for index, (start, length, _, _) in enumerate(plan) for heals in (0, 1))
        began, cures, reach = now(), {}, reach_of(self.world, plan)
        if reach:
            self.world.cluster.allow_elections(True)
        for at, heals, index in steps:
            self.wait(at - (now() - began) / SECOND)
            _, _, fault, name = plan[index]
            if heals:
                cures[index][1]()
            else:
                cures[index] = now(), fault(self.world, name, self.chance)
        self.await_service()
        self.world.history.faults += [
            Fault(fault.__name__, name, cures[index][0], now(), reach.get(name))
            for index, (_, _, fault, name) in enumerate(plan)]
