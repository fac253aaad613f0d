"""Runs clients on a real cluster under a seeded schedule of faults, and checks the history."""

import argparse
import collections
import gc
import os
import random
import statistics
import sys
import time
from pathlib import Path

import check_ledger
import check_locks
from check_locks import SECOND
from faults import NEVER_KILLED, plan_episode
from harness.scope import Scope
from history import Fault
from world import CRON_GAP_S, OPENING, TTL_S, World, now

# Sentinel ignores failures for 30 s after it has been stopped, and then needs an election.
LONGEST_RECOVERY_S = 90
CALM_S = 2


class Campaign:
    def __init__(self, world, seed, only):
        self.world, self.chance, self.only = world, random.Random(seed), only
        self.violations, self.recoveries, self.samples = [], [], []

    def pass_time(self, until, condition=lambda: False):
        while now() < until and not condition():
            self.world.tend()
            time.sleep(0.05)

    def await_service(self):
        healed = now()
        self.pass_time(healed + LONGEST_RECOVERY_S * SECOND,
                       lambda: not self.world.unserved_since(healed))
        self.recoveries.append((now() - healed) / SECOND)
        if missing := self.world.unserved_since(healed):
            self.violations.append(("P4", "service did not return", missing))

    def run_episode(self):
        plan = plan_episode(self.world, self.chance, self.only)
        steps = sorted((start + length * heals, heals, index)
                       for index, (start, length, _, _) in enumerate(plan) for heals in (0, 1))
        began, cures = now(), {}
        for at, heals, index in steps:
            self.pass_time(began + at * SECOND)
            _, _, fault, name = plan[index]
            if heals:
                cures[index][1]()
            else:
                cures[index] = now(), fault(self.world, name, self.chance)
        self.await_service()
        # A fault lasts until service is back: TCP, Sentinel and the recovery wait all outlive it.
        self.world.history.faults += [Fault(fault.__name__, name, cures[index][0], now())
                                      for index, (_, _, fault, name) in enumerate(plan)]
        self.pass_time(now() + CALM_S * SECOND)

    def take_vital_signs(self):
        for name, part in self.world.parts.items():
            if not part.running:
                self.violations.append(("crash", f"{name} ended by itself", [part.process]))
        if not self.violations:
            folder = Path(f"/proc/{self.world.parts[NEVER_KILLED].pid}")
            pages = int((folder / "statm").read_text().split()[1])
            self.samples.append((pages * os.sysconf("SC_PAGESIZE") / 1e6,
                                 len(os.listdir(folder / "fd"))))

    def run(self, seconds):
        self.await_service()
        self.world.history.faults.append(Fault("start", "everything", 0, now()))
        until = now() + seconds * SECOND
        while now() < until and not self.violations:
            self.run_episode()
            self.take_vital_signs()
        codes = self.world.stop_clients()
        codes += [self.world.parts[name].terminate() for name in self.world.named("daemon")]
        if any(codes):
            self.violations.append(("crash", "clients and daemons must exit 0", codes))
        gc.disable()  # millions of records follow, and none is garbage
        self.world.read_histories()
        self.violations += self.check_history()
        self.violations += self.check_growth()

    def check_history(self):
        history, mysql = self.world.history, self.world.mysql
        fenced_value = mysql.value("SELECT value FROM fenced")
        yield from check_locks.check(history, TTL_S * SECOND, fenced_value)
        journal = mysql.query("SELECT CAST(job_key AS CHAR), part, CAST(account AS CHAR), "
                              "operation, status, delta, balance FROM baton_journal")
        balances = dict(mysql.query("SELECT CAST(id AS CHAR), balance FROM baton_accounts"))
        yield from check_ledger.check_jobs(
            history, OPENING, [check_ledger.Row(*row) for row in journal], balances)
        runs = mysql.query("SELECT token, TIMESTAMPDIFF(MICROSECOND, UTC_TIMESTAMP(6), started_at) "
                           "+ %s, TIMESTAMPDIFF(MICROSECOND, UTC_TIMESTAMP(6), ended_at) + %s "
                           "FROM baton_cron_runs", now(), now())
        yield from check_ledger.check_cron(history, [check_ledger.Run(*run) for run in runs],
                                           CRON_GAP_S * SECOND, TTL_S * SECOND)

    def quarters(self):
        """The median memory and descriptors of the second quarter, then of the last."""
        size = len(self.samples) // 4
        return [[statistics.median(column) for column in zip(*self.samples[at:at + size])]
                for at in (size, len(self.samples) - size)] if size >= 10 else []

    def check_growth(self):
        if quarters := self.quarters():
            (memory, descriptors), (later_memory, later_descriptors) = quarters
            if later_memory > memory * 1.1 or later_descriptors > descriptors + 8:
                yield "growth", f"{NEVER_KILLED} grew", quarters

    def report(self):
        history = self.world.history
        calls = collections.Counter(call.kind for call in history.calls)
        kinds = collections.Counter(fault.kind for fault in history.faults[1:])
        print(f"{kinds.total()} faults: {dict(kinds)}")
        print(f"{len(history.calls) + len(history.firings)} operations: {dict(calls)}, "
              f"{len(history.firings)} cron firings")
        print(f"answers: {dict(collections.Counter(call.status for call in history.calls))}")
        print(f"{sum(lease.lost for lease in history.leases.values())} leases lost, "
              f"{sum(outcome == 'refused' for _, outcome in history.writes.values())} stale writes "
              f"refused, {self.world.mysql.value('SELECT epoch FROM baton_cluster')} epochs")
        print(f"service returned after {statistics.median(self.recoveries):.1f} s in the median, "
              f"and {max(self.recoveries):.1f} s at most")
        for name, (memory, descriptors) in zip(("second", "last"), self.quarters()):
            print(f"{NEVER_KILLED}, {name} quarter: {memory:.1f} MB, {descriptors:.0f} descriptors")
        shown = collections.Counter()
        for promise, text, evidence in self.violations:
            shown[promise] += 1
            if shown[promise] <= 3:
                print(f"VIOLATED {promise}: {text}", *evidence, sep="\n    ")
        if self.violations:
            print("The faults:", *history.faults[-300:], sep="\n    ")


def main():
    parser = argparse.ArgumentParser(prog="tests/chaos/run", description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--only", nargs="+", metavar="FAULT:PART", help="such as stop:daemon")
    options = parser.parse_args()
    print(f"seed {options.seed}", flush=True)
    scope = Scope()
    try:
        campaign = Campaign(World(scope, options.seed), options.seed, options.only)
        campaign.run(options.seconds)
        campaign.report()
        if campaign.violations:
            for name in campaign.world.named("daemon"):
                print(f"--- {name}\n{campaign.world.parts[name].process.stderr[-3000:]}")
    finally:
        scope.close()
    print(f"{len(campaign.violations)} violations with seed {options.seed}")
    return bool(campaign.violations)


if __name__ == "__main__":
    sys.exit(main())
