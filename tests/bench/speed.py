"""baton beside its peers: each round runs every contestant once, in alternating order."""

import argparse
import re
import statistics

from contest import Contest
from stage import SETTINGS, figure, print_heading, print_row, progress, spread, staged

RATE = "ops_per_s"
# work, baton's contestant, the peer, the field
HOT = ("Deductions a second, one account", "deduct hot", "FOR UPDATE hot", RATE)
FILE = ("`submit`, rows a second", "submit", "FOR UPDATE hot", RATE)
SPREAD = ("Deductions a second, 10,000 accounts", "deduct spread", "FOR UPDATE spread", RATE)
ALONE = ("One deduction, idle, p50 ms", "deduct alone", "FOR UPDATE alone", "p50_ms")
HANDOFFS = [("Handoffs a second", "handoff", peer, RATE) for peer in ("etcd", "GET_LOCK")]
OWN_LOCKS = [("A lock each, pairs a second", "own locks", "SET NX", RATE),
             ("The same, pipelined", "pipelined locks", "SET NX", RATE)]
LIMITS = [("The machine: round trips a second", None, "echo", RATE),
          ("One round trip, idle, p50 ms", None, "echo alone", "p50_ms")]

# The delay each way between the stores and their clients in µs, and the rows
TABLES = {
    "network": (250, [HOT, FILE, SPREAD, ALONE, *HANDOFFS, *OWN_LOCKS, *LIMITS]),
    "loopback": (0, [
        HOT,
        ("The same deductions", "deduct hot", "FOR UPDATE, 2 clients hot", RATE),
        ("Three-leg orders a second, hot accounts", "orders", "FOR UPDATE orders", RATE),
        ("The same orders", "orders", "FOR UPDATE, merged orders", RATE),
        FILE,
        ("The same file", "submit", "FOR UPDATE, 2 clients hot", RATE),
        SPREAD,
        ALONE,
        *HANDOFFS,
        *((work, "handoff", peer, field)
          for work, field in (("Handoffs a second", RATE), ("Fairness, Jain's index", "fairness"),
                              ("Worst wait, ms", "max_ms"))
          for peer in ("redsync", "rueidislock")),
        *OWN_LOCKS,
        ("`run NAME true`, ms", "baton run", "etcdctl lock", "p50_ms"),
        *LIMITS,
    ]),
    "clients": (0, [
        ("Go, handoffs a second", "Go handoff", "etcd", RATE),
        ("Go, handoffs a second", "Go handoff", "redsync", RATE),
        ("Go, worst wait, ms", "Go handoff", "redsync", "max_ms"),
        ("Go, a lock each, pairs a second", "Go own locks", "etcd each", RATE),
        ("Go, a lock each, pairs a second", "Go own locks", "redsync each", RATE),
        ("Python, a lock for each of 16 threads, pairs a second", "Python", "redis-py", RATE),
        ("Python, one thread, pairs a second", "Python alone", "redis-py alone", RATE),
    ]),
}
TABLES["network-clients"] = (250, TABLES["clients"][1])


def measure(rows, delay_us, options):
    results = {name: [] for row in rows for name in row[1:3] if name}
    with staged(daemons=3, store=options.store, delay_us=delay_us) as stage:
        contestants = Contest(stage, options.seconds).contestants()
        stage.bench("deduct", 1, names=100)  # warms every pool
        for number in range(options.rounds):
            progress(f"round {number + 1} of {options.rounds}")
            for name in list(results)[::-1 if number % 2 else 1]:
                results[name].append(contestants[name]())
        print_heading(stage, "Work", "baton", "Peer", "Its figure", "Ratio")
    return results


def report(rows, results, store):
    for work, ours, theirs, field in rows:
        own, other = ([run[field] for run in results.get(name, ())] for name in (ours, theirs))
        peer = re.sub(" (hot|spread|alone|orders|each)$", "", theirs)
        if store == "postgres":
            peer = peer.replace("GET_LOCK", "advisory lock")
        ratio = figure(statistics.median(own) / statistics.median(other)) if own else ""
        print_row(work, spread(own) if own else "", peer, spread(other), ratio)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--table", choices=TABLES, action="append", help="by default, all")
    parser.add_argument("--only", default="", help="a pattern for the rows to measure")
    parser.add_argument("--store", choices=SETTINGS, default="mysql")
    options = parser.parse_args()
    for title in options.table or TABLES:
        delay_us, rows = TABLES[title]
        if rows := [row for row in rows if re.search(options.only, " ".join(map(str, row[:3])))]:
            print(f"\n{title}:", end=" ")
            report(rows, measure(rows, delay_us, options), options.store)


if __name__ == "__main__":
    main()
