"""The CPU time that the same load costs a single Redis, and each shard of a Redis Cluster."""

import argparse
import statistics
import time

from harness import Cluster, Daemon, Database, RedisCluster
from scale import cpu_seconds, failures_of, start_crowd
from stage import figure, print_heading, print_row, progress, spread, staged

HELD_LEASES, RENEWAL_PERIOD_S = 100000, 10


class Side:
    """Three daemons, and the servers that do their locks' work."""

    def __init__(self, stage, shards=0, replicas=0):
        self.stage, self.servers, self.cluster = stage, [stage.redis], stage.cluster
        if shards:
            redis = RedisCluster(stage.scope, primaries=shards, partitions=shards,
                                 replicas=replicas, node_timeout_ms=15000)
            settings = {"redis": redis.settings, "mysql": Database(stage.mysql.server).settings}
            self.servers = redis.primaries
            self.cluster = Cluster(Daemon(stage.scope, {"node": f"n{i}", **settings}).start()
                                   for i in range(3))

    def usage(self):
        """Of each server: its CPU time, its scripts, and its time for CLUSTER NODES."""
        stats = [server.client.info("commandstats") for server in self.servers]
        return [(cpu_seconds(server.pid), each["cmdstat_evalsha"]["calls"],
                 each.get("cmdstat_cluster|nodes", {"usec": 0})["usec"] / 1e6)
                for server, each in zip(self.servers, stats)]

    def measure(self, work):
        """`work` gives its number of operations."""
        before, began = self.usage(), time.monotonic()
        operations = work()
        seconds = time.monotonic() - began
        cpu, scripts, votes = zip(*([now - was for was, now in zip(*pair)]
                                    for pair in zip(before, self.usage())))
        return {"rate": operations / seconds, "us": max(cpu) * 1e6 / operations,
                "batch": operations / sum(scripts), "votes": 100 * max(votes) / seconds}

    def pairs(self, seconds, **options):
        self.stage.baton.servers = self.cluster
        return self.measure(lambda: self.stage.bench("lock", seconds, **options)["operations"])

    def renewals(self):
        def rest():
            before = self.cluster.metric("baton_leases_lost_total")
            time.sleep(RENEWAL_PERIOD_S)
            assert self.cluster.metric("baton_leases_lost_total") == before
            return HELD_LEASES

        crowd = start_crowd(self.stage, self.cluster[0], "leases", HELD_LEASES)
        result = self.measure(rest)
        assert failures_of(crowd) == 0
        return result


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--only", default="", help="a word of the loads to measure")
    options = parser.parse_args()
    loads = {
        "Pairs, 12,800 in flight":
            lambda side: side.pairs(options.seconds, names=12800, pipeline=128),
        "Pairs, 3,200 in flight":
            lambda side: side.pairs(options.seconds, names=3200, pipeline=32),
        "Pairs, 100 in flight": lambda side: side.pairs(options.seconds, names=100),
        "Renewals of 100,000 leases": Side.renewals,
    }
    with staged(daemons=3) as stage:
        sides = {"Single": Side(stage), "1 shard": Side(stage, 1), "3 shards": Side(stage, 3),
                 "3 with replicas": Side(stage, 3, replicas=1)}
        results = {(load, side): [] for load in loads if options.only in load for side in sides}
        for number in range(options.rounds):
            progress(f"round {number + 1} of {options.rounds}")
            for load, side in list(results)[::-1 if number % 2 else 1]:
                results[load, side].append(loads[load](sides[side]))
        print_heading(stage, "Load", "Redis", "A second", "In a script",
                      "µs of the busiest primary for each", "Of the single Redis's",
                      "Of one shard's", "Votes, % of a core")

    def median(load, side, field):
        return statistics.median(each[field] for each in results[load, side])

    for (load, side), rounds in results.items():
        print_row(load, side, figure(median(load, side, "rate")),
                  figure(median(load, side, "batch")), spread([each["us"] for each in rounds]),
                  *(figure(median(load, side, "us") / median(load, peer, "us"))
                    for peer in ("Single", "1 shard")),
                  figure(median(load, side, "votes")))


if __name__ == "__main__":
    main()
