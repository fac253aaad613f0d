"""Runs clients on a real cluster under a seeded schedule of faults, and checks the history."""

import argparse
import collections
import gc
import itertools
import os
import random
import re
import statistics
import sys
from pathlib import Path

import check_cron
import check_ledger
import check_locks
import check_partitions
import check_reads
import records
from check_locks import SECOND
from cluster_scenes import CLUSTER_SCENES
from eras import Eras
from faults import CLUSTER_FAULTS, FAULTS, NEVER_KILLED, plan_episode
from harness.scope import Scope
from harness.stores import STORES
from history import Fault, now
from scenes import SCENES, deal
from stage import Stage
from world import CRON_GAP_S, HTTP_CLIENTS, OPENING, TTL_S, World

CALM_S = 2


class Campaign:
    def __init__(self, world, seed, only):
        self.world, self.only, self.stage = world, only, Stage(world, random.Random(seed))
        self.violations, self.samples = self.stage.violations, []

    def episodes(self):
        """Plays one episode for each value that it yields."""
        chance = self.stage.chance
        known = SCENES + CLUSTER_SCENES if self.world.cluster else SCENES
        scenes = [scene for scene in known if not self.only or scene.__name__ in self.only]
        has_faults = not self.only or len(scenes) < len(self.only)
        for scene in deal(chance, scenes) if scenes else itertools.repeat(None):
            if scene:
                yield scene(self.stage)
            elif has_faults:
                yield self.stage.play(plan_episode(self.world, chance, self.only))

    def take_vital_signs(self):
        for name, part in self.world.parts.items():
            if not part.running:
                self.stage.give_up("crash", f"{name} ended by itself", [part.process])
        if not self.stage.broken:
            folder = Path(f"/proc/{self.world.parts[NEVER_KILLED].pid}")
            pages = int((folder / "statm").read_text().split()[1])
            self.samples.append((pages * os.sysconf("SC_PAGESIZE") / 1e6,
                                 len(os.listdir(folder / "fd"))))

    def run(self, seconds):
        self.stage.await_service()
        self.world.history.faults.append(Fault("start", "everything", 0, now()))
        until = now() + seconds * SECOND
        for _ in self.episodes():
            self.stage.wait(CALM_S)
            self.take_vital_signs()
            if now() > until or self.stage.broken:
                break
        codes = self.world.stop_clients()
        if not self.stage.broken and (audit := self.world.audit(NEVER_KILLED)).returncode != 0:
            self.violations.append(("P6", "the audit fails", [audit.output]))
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
        if self.world.cluster:
            yield from check_partitions.check(history)
        eras = Eras(history.restores, records.read_journal(mysql), records.read_balances(mysql))
        yield from check_ledger.check(history, OPENING, eras)
        yield from check_reads.check(history, eras)
        yield from check_cron.check(history, records.read_runs(mysql, history.restores),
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
        history, recoveries = self.world.history, self.stage.recoveries
        calls = collections.Counter(call.kind for call in history.calls)
        kinds = collections.Counter(fault.kind for fault in history.faults[1:])
        del kinds["stranded"]  # these are part of a split
        print(f"{kinds.total()} faults: {dict(kinds)}")
        if cluster := self.world.cluster:
            print(f"seen in the cluster: {dict(sorted(cluster.seen.items()))}")
            grants = collections.Counter(history.partition_of(lease.names[0])
                                         for lease in history.leases.values())
            print(f"grants in each partition: {[grants[n] for n in range(cluster.partitions)]}")
        print(f"{len(history.calls) + len(history.firings)} operations: {dict(calls)}, "
              f"{len(history.firings)} cron firings")
        print(f"{sum(call.client in HTTP_CLIENTS for call in history.calls)} of them over HTTP")
        print(f"answers: {dict(collections.Counter(call.status for call in history.calls))}")
        print(f"{sum(lease.lost for lease in history.leases.values())} leases lost, "
              f"{sum(outcome == 'refused' for _, outcome in history.writes.values())} stale writes "
              f"refused, {self.world.mysql.value('SELECT epoch FROM baton_cluster')} epochs")
        deaths = sum(lease.id.startswith("mortals.") and lease.kind != "x"
                     for lease in history.leases.values())
        discarded = sum(len(restore.journal) for restore in history.restores)
        print(f"{deaths} short-lived holders died, {len(history.reads)} reads were checked, and "
              f"restores threw away {discarded} journal rows")
        print(f"floods: {sum(granted for granted, _ in history.floods)} claims granted, "
              f"{sum(limited for _, limited in history.floods)} met a limit")
        print(f"service returned after {statistics.median(recoveries):.1f} s in the median, "
              f"and {max(recoveries):.1f} s at most")
        for name, (memory, descriptors) in zip(("second", "last"), self.quarters()):
            print(f"{NEVER_KILLED}, {name} quarter: {memory:.1f} MB, {descriptors:.0f} descriptors")

    def report_violations(self):
        alike = collections.defaultdict(list)
        for promise, text, evidence in self.violations:
            alike[promise, re.sub(r"\d+", "", text)].append((promise, text, evidence))
        for (promise, text, evidence), *others in alike.values():
            print(f"VIOLATED {promise}: {text} (and {len(others)} like it)", *evidence,
                  sep="\n    ")
        print("The faults:", *self.world.history.faults[-300:], sep="\n    ")


def playable(on_cluster):
    """What --only may name."""
    faults, scenes = (CLUSTER_FAULTS, SCENES + CLUSTER_SCENES) if on_cluster else (FAULTS, SCENES)
    return {*(scene.__name__ for scene in scenes),
            *(f"{fault.__name__}:{kind}" for fault, kinds in faults.items() for kind in kinds)}


def main():
    parser = argparse.ArgumentParser(prog="tests/chaos/run", description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    parser.add_argument("--seed", type=int, default=random.randrange(10**6))
    parser.add_argument("--store", choices=STORES,
                        default=os.environ.get("BATON_TEST_STORE") or "mysql")
    parser.add_argument("--redis", choices=("sentinel", "cluster"), default="sentinel")
    parser.add_argument("--partitions", type=int, choices=range(1, 65), metavar="N",
                        help="of a cluster: 1 to 64, and 3 by default")
    parser.add_argument("--only", nargs="+", metavar="FAULT",
                        help="a fault and a kind of part, such as stop:daemon; or one of "
                        + ", ".join(scene.__name__ for scene in SCENES)
                        + "; on a cluster also kill:primary, stop:replica and the like, or "
                        + ", ".join(scene.__name__ for scene in CLUSTER_SCENES))
    parser.add_argument("--batond", metavar="PATH", type=os.path.abspath,
                        help="a daemon of release 0.1.0: so no HTTP clients, multis or refunds")
    options = parser.parse_args()
    partitions = (options.partitions or 3) if options.redis == "cluster" else 0
    if options.partitions and not partitions:
        parser.error("--partitions needs --redis cluster")
    if options.batond and partitions:
        parser.error("release 0.1.0 cannot use a cluster")
    if unknown := set(options.only or ()) - playable(partitions):
        parser.error(f"no such fault or scene with --redis {options.redis}: {', '.join(unknown)}")
    print(f"seed {options.seed}, on {STORES[options.store].product}"
          + f" and a Redis Cluster with {partitions} partitions" * bool(partitions), flush=True)
    scope = Scope()
    try:
        world = World(scope, options.seed, STORES[options.store], options.batond, partitions)
        campaign = Campaign(world, options.seed, options.only)
        campaign.run(options.seconds)
        campaign.report()
        if campaign.violations:
            campaign.report_violations()
            for name in campaign.world.named("daemon"):
                print(f"--- {name}\n{campaign.world.parts[name].process.stderr[-3000:]}")
    finally:
        scope.close()
    print(f"{len(campaign.violations)} violations with seed {options.seed}")
    return bool(campaign.violations)


if __name__ == "__main__":
    sys.exit(main())
