"""baton beside its peers: each round runs every contestant once, in alternating order."""

import argparse
import itertools
import json
import re
import shlex
import statistics
import time

from harness import program, wait_until
from stage import SETTINGS, figure, print_heading, print_row, progress, spread, staged

FUNDS = 10**12
SUBMITTED_ROWS = 500000
SPREAD_ACCOUNTS = 10000

# work, baton's contestant, the peer, the field, the target for baton's figure over the peer's
ROWS = [
    ("Deductions a second, one account", "deduct hot", "FOR UPDATE hot", "ops_per_s", ">= 8"),
    ("The same deductions", "deduct hot", "FOR UPDATE, 2 clients hot", "ops_per_s", None),
    ("Three-leg orders a second, hot accounts", "orders", "FOR UPDATE orders", "ops_per_s", ">= 8"),
    ("The same orders", "orders", "FOR UPDATE, merged orders", "ops_per_s", ">= 8"),
    ("`submit`, rows a second", "submit", "FOR UPDATE hot", "ops_per_s", ">= 40"),
    ("The same file", "submit", "FOR UPDATE, 2 clients hot", "ops_per_s", None),
    ("Deductions a second, 10,000 accounts", "deduct spread", "FOR UPDATE spread", "ops_per_s",
     ">= 3"),
    ("One deduction, idle, p50 ms", "deduct alone", "FOR UPDATE alone", "p50_ms", "<= 1.5"),
    ("Handoffs a second", "handoff", "etcd", "ops_per_s", ">= 5"),
    ("Handoffs a second", "handoff", "GET_LOCK", "ops_per_s", ">= 0.8"),
    ("Handoffs a second", "handoff", "redsync", "ops_per_s", None),
    ("Handoffs a second", "handoff", "rueidislock", "ops_per_s", None),
    ("Fairness, Jain's index", "handoff", "redsync", "fairness", None),
    ("Fairness, Jain's index", "handoff", "rueidislock", "fairness", None),
    ("Worst wait, ms", "handoff", "redsync", "max_ms", "<= 0.1"),
    ("Worst wait, ms", "handoff", "rueidislock", "max_ms", None),
    ("A lock each, pairs a second", "own locks", "SET NX", "ops_per_s", ">= 0.8"),
    ("The same, pipelined", "pipelined locks", "SET NX", "ops_per_s", ">= 2"),
    ("`run NAME true`, ms", "baton run", "etcdctl lock", "p50_ms", "<= 0.5"),
]


class Contest:
    def __init__(self, stage, seconds):
        self.stage, self.seconds = stage, seconds
        self.numbers = itertools.count()
        self.etcd = None
        stage.mysql.query("INSERT INTO baton_accounts (id, balance, scale, scratch) VALUES "
                          + ",".join(f"('direct-{number}', {FUNDS}, 0, TRUE)"
                                     for number in range(SPREAD_ACCOUNTS)))

    def contestants(self):
        def bench(kind, **options):
            return lambda: self.stage.bench(kind, self.seconds, **options)

        def peer(kind, address):
            return lambda: self.stage.peer("bench_peers", kind, address(), 100, self.seconds)

        def redis():
            return f"127.0.0.1:{self.stage.redis.port}"

        return {
            "deduct hot": bench("deduct"),
            "FOR UPDATE hot": lambda: self.deduct_directly(100, 1),
            "FOR UPDATE, 2 clients hot": lambda: self.deduct_directly(2, 1),
            "orders": bench("deduct", legs=3),
            "FOR UPDATE orders": lambda: self.deduct_directly(100, 3, "order", legs=3),
            "FOR UPDATE, merged orders":
                lambda: self.deduct_directly(100, 3, "merged-order", legs=3),
            "submit": self.submit,
            "deduct spread": bench("deduct", names=SPREAD_ACCOUNTS),
            "FOR UPDATE spread": lambda: self.deduct_directly(100, SPREAD_ACCOUNTS),
            "deduct alone": bench("deduct", clients=1),
            "FOR UPDATE alone": lambda: self.deduct_directly(1, 1),
            "handoff": bench("lock"),
            "GET_LOCK": lambda: self.direct("get-lock", 100, 1),
            "etcd": peer("etcd", self.etcd_address),
            "redsync": peer("redsync", redis),
            "rueidislock": peer("rueidislock", redis),
            "own locks": bench("lock", names=100),
            "SET NX": lambda: self.direct("set-nx", 100, 100),
            "pipelined locks": bench("lock", names=3200, pipeline=32),
            "baton run": lambda: self.time_command(
                program("baton"), "--servers", self.stage.cluster.servers, "run", "name", "true"),
            "etcdctl lock": lambda: self.time_command(
                "etcdctl", "--endpoints", self.etcd_address(), "lock", "name", "true"),
        }

    def direct(self, kind, clients, names):
        return self.stage.peer("bench_direct", kind, self.stage.cluster[0].config_path, clients,
                               names, self.seconds)

    def deduct_directly(self, clients, accounts, kind="for-update", legs=1):
        total = "SELECT SUM(balance) FROM baton_accounts WHERE id LIKE 'direct-%'"
        before = self.stage.mysql.value(total)
        result = self.direct(kind, clients, accounts)
        assert before - self.stage.mysql.value(total) == result["operations"] * legs
        return result

    def submit(self):
        name = f"batch-{next(self.numbers)}"
        path = self.stage.scope.folder / "rows.csv"
        path.write_text("account,amount\n" + f"{name},1\n" * SUBMITTED_ROWS)
        self.stage.baton("account", "create", name, "--balance", SUBMITTED_ROWS, expect=0)
        began = time.monotonic()
        self.stage.baton("submit", path, "--job", name, expect=0, timeout=600)
        seconds = time.monotonic() - began
        assert self.stage.baton.json("account", "show", name)["balance"] == "0"
        return {"ops_per_s": SUBMITTED_ROWS / seconds}

    def etcd_address(self):
        if not self.etcd:
            scope = self.stage.scope
            self.etcd = f"127.0.0.1:{scope.port()}"
            url, peer_url = f"http://{self.etcd}", f"http://127.0.0.1:{scope.port()}"
            scope.spawn("etcd", "--data-dir", scope.new_folder("etcd"), "--listen-client-urls", url,
                        "--advertise-client-urls", url, "--listen-peer-urls", peer_url,
                        "--initial-advertise-peer-urls", peer_url, "--initial-cluster",
                        f"default={peer_url}")
            wait_until(lambda: scope.run("etcdctl", "--endpoints", self.etcd, "endpoint",
                                         "health").returncode == 0)
        return self.etcd

    def time_command(self, *words):
        report = self.stage.scope.folder / "times.json"
        self.stage.scope.run("hyperfine", "--shell=none", "--warmup=5", "--runs=50",
                             f"--export-json={report}", shlex.join(words), expect=0)
        return {"p50_ms": json.loads(report.read_text())["results"][0]["median"] * 1000}


def verdict(ratio, target):
    if not target:
        return ""
    sign, bound = target.split()
    met = ratio >= float(bound) if sign == ">=" else ratio <= float(bound)
    return f"{'≥' if sign == '>=' else '≤'} {bound}: {'met' if met else '**missed**'}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--only", default="", help="a pattern for the rows to measure")
    parser.add_argument("--store", choices=SETTINGS, default="mysql")
    options = parser.parse_args()
    rows = [row for row in ROWS if re.search(options.only, " ".join(row[:3]))]
    results = {name: [] for row in rows for name in row[1:3]}
    with staged(daemons=3, store=options.store) as stage:
        contestants = Contest(stage, options.seconds).contestants()
        stage.bench("deduct", 1, names=100)  # warms every pool
        for number in range(options.rounds):
            progress(f"round {number + 1} of {options.rounds}")
            for name in list(results)[::-1 if number % 2 else 1]:
                results[name].append(contestants[name]())
        print_heading(stage, "Work", "baton", "Peer", "Its figure", "Ratio", "Target")
    for work, ours, theirs, field, target in rows:
        sides = [[result[field] for result in results[name]] for name in (ours, theirs)]
        ratio = statistics.median(sides[0]) / statistics.median(sides[1])
        peer = re.sub(" (hot|spread|alone|orders)$", "", theirs)
        if options.store == "postgres":
            peer = peer.replace("GET_LOCK", "advisory lock")
        print_row(work, spread(sides[0]), peer, spread(sides[1]), figure(ratio),
                  verdict(ratio, target))


if __name__ == "__main__":
    main()
