"""Lets time pass on a running world, applies faults to it, and waits for service to return."""

import contextlib
import time

from check_locks import SECOND
from history import Fault, now

# Sentinel ignores failures for 30 s after it has been stopped, and then needs an election.
LONGEST_RECOVERY_S = 90


class Stage:
    def __init__(self, world, chance):
        self.world, self.chance = world, chance
        self.violations, self.recoveries = [], []
        self.broken = False  # there is no point in going on

    def wait(self, seconds, condition=lambda: False):
        """Returns whether the condition came true in that time."""
        until = now() + seconds * SECOND
        while not (met := condition()) and now() < until:
            self.world.tend()
            time.sleep(0.05)
        return met

    def give_up(self, promise, text, evidence):
        self.violations.append((promise, text, evidence))
        self.broken = True

    def await_service(self):
        healed = now()
        if not self.broken and not self.wait(LONGEST_RECOVERY_S,
                                             lambda: not self.world.unserved_since(healed)):
            self.give_up("P4", "service did not return", self.world.unserved_since(healed))
        self.recoveries.append((now() - healed) / SECOND)

    @contextlib.contextmanager
    def fault(self, kind, target):
        """A fault lasts until service is back: TCP, Sentinel and the recovery wait outlive it."""
        began = now()
        yield
        self.await_service()
        self.world.history.faults.append(Fault(kind, target, began, now()))

    def play(self, plan):
        """Applies and cures faults, given as (start, length, fault, target) in seconds."""
        steps = sorted((start + length * heals, heals, index)
                       for index, (start, length, _, _) in enumerate(plan) for heals in (0, 1))
        began, cures = now(), {}
        for at, heals, index in steps:
            self.wait(at - (now() - began) / SECOND)
            _, _, fault, name = plan[index]
            if heals:
                cures[index][1]()
            else:
                cures[index] = now(), fault(self.world, name, self.chance)
        self.await_service()
        self.world.history.faults += [Fault(fault.__name__, name, cures[index][0], now())
                                      for index, (_, _, fault, name) in enumerate(plan)]
