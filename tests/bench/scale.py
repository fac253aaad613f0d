"""What size costs: each measurement at a tenth of its size, then in full."""

import argparse
import os
import re
import resource
import statistics
import subprocess
import time
import timeit
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from apikit import ON, Api
from harness import program, wait_until
from lockkit import Wire, status_of
from stage import figure, print_heading, print_row, progress, staged


def resident_bytes(daemon):
    return int(Path(f"/proc/{daemon.pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE")


def cpu_seconds(pid):
    tasks = Path(f"/proc/{pid}/task").glob("*/schedstat")
    return sum(int(path.read_text().split()[0]) for path in tasks) / 1e9


def percent_of_a_core(pids, seconds):
    before = [cpu_seconds(pid) for pid in pids]
    time.sleep(seconds)
    return [100 * (cpu_seconds(pid) - was) / seconds for pid, was in zip(pids, before)]


def start_crowd(stage, daemon, kind, size):
    crowd = stage.scope.spawn(program("bench_crowd"), kind, size, stdin=subprocess.PIPE,
                              env={"BATON_SERVERS": daemon.address})
    crowd.wait_for_output("ready")
    return crowd


def failures_of(crowd):
    crowd.popen.stdin.close()
    assert crowd.wait(600) == 0, crowd
    return int(crowd.stdout.split()[-1])


def idle(stage, daemon, size, options):
    (cpu,) = percent_of_a_core([daemon.pid], 10)
    return {"Idle daemon: MB resident": resident_bytes(daemon) / 1e6,
            "Idle daemon: % of a core": cpu}


def leases(stage, daemon, size, options):
    """Ten clients, each within limits.locks."""
    count, before = 1000000 // size, resident_bytes(daemon)
    crowds = [start_crowd(stage, daemon, "leases", count // 10) for _ in range(10)]
    cpu = percent_of_a_core([daemon.pid, stage.redis.pid], options.minutes * 60 / size)
    memory = (resident_bytes(daemon) - before) / count
    in_redis = stage.redis.client.info("memory")["used_memory"]
    lost = sum(map(failures_of, crowds))
    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{daemon.pid}/status").read_text())[1]
    return {"1,000,000 leases: lost": lost,
            "1,000,000 leases: daemon's peak, MB": int(peak) * 1024 / 1e6,
            "1,000,000 leases: daemon bytes each": memory,
            "1,000,000 leases: Redis bytes each": in_redis / count,
            "1,000,000 leases: daemon, % of a core": cpu[0],
            "1,000,000 leases: Redis, % of a core": cpu[1]}


def page(stage, daemon, size, options):
    """The status page's look at the locks beside `lock list`; then twenty who never rest."""
    def median_ms(action):
        return 1000 * statistics.median(timeit.repeat(action, number=1, repeat=9))

    def look():
        assert Api(daemon).get("locks/overview")["held"] >= count

    def keep_looking(until):
        while time.monotonic() < until:
            Api(daemon).look("locks/overview").reply()

    count = 100000 // size
    daemon.configure(ON)
    crowd = start_crowd(stage, daemon.restart(), "leases", count)
    times = [median_ms(look), median_ms(lambda: stage.baton("lock", "list", servers=daemon))]
    with ThreadPoolExecutor(20) as viewers:
        list(viewers.map(keep_looking, [time.monotonic() + 40 / size] * 20))
    return {"100,000 leases: ms for a look of the status page": times[0],
            "100,000 leases: ms for `baton lock list`": times[1],
            "100,000 leases: lost beside 20 viewers who never rest": failures_of(crowd)}


def connections(stage, daemon, size, options):
    count, before, began = 10000 // size, resident_bytes(daemon), cpu_seconds(daemon.pid)
    clients = [Wire(daemon) for _ in range(count)]
    assert {status_of(client.acquire(f"c{i}")) for i, client in enumerate(clients)} == {"ok"}
    memory = (resident_bytes(daemon) - before) / count
    assert {status_of(client.release(f"c{i}")) for i, client in enumerate(clients)} == {"ok"}
    cpu = (cpu_seconds(daemon.pid) - began) / count
    for client in clients:
        client.close()
    return {"10,000 connections with a lock: daemon bytes each": memory,
            "10,000 connections with a lock: daemon µs each": cpu * 1e6}


def waiters(stage, daemon, size, options):
    count = 10000 // size
    crowd = start_crowd(stage, daemon, "waiters", count)
    probe = Wire(daemon)
    wait_until(lambda: probe.show("crowd").waiter_count == count)
    before, began = stage.redis.client.info()["total_commands_processed"], time.monotonic()
    assert failures_of(crowd) == 0
    seconds = time.monotonic() - began
    commands = stage.redis.client.info()["total_commands_processed"] - before
    return {"10,000 waiters: Redis commands a handoff": commands / count,
            "10,000 waiters: µs a handoff": seconds / count * 1e6}


def journal(stage, daemon, size, options):
    def rate():
        runs = [stage.baton.json("bench", "deduct", "--duration", 3, servers=daemon, timeout=600)
                for _ in range(5)]
        return statistics.median(run["ops_per_s"] for run in runs)

    stage.mysql.query("TRUNCATE baton_journal")
    empty = rate()
    for first in range(0, 5000000 // size, 100000):
        stage.mysql.query(
            "INSERT INTO baton_journal (job_key, part, account, seq, operation, status, amount, "
            "scale, delta, held_delta, balance, other, origin) SELECT LPAD(seq, 35, '0'), 0, "
            "CONCAT('filler-', seq MOD 1000), seq, 'deduct', 'applied', 1, 0, -1, 0, 0, '', 0 "
            f"FROM seq_{first}_to_{first + 99999}")
    return {"5,000,000 journal rows: times slower than none": empty / rate()}


def files(stage, daemon, size, options):
    """Each into an empty journal. Random keys land all over its index."""
    def rate(number, new_key):
        stage.mysql.query("TRUNCATE baton_journal")
        name = f"file-{size}-{number}-{bool(new_key)}"
        return stage.submit(name, 1000000 // size, new_key, servers=daemon)["ops_per_s"]

    keys = {"numbered": None, "random UUID": uuid.uuid4}
    rounds = [[rate(number, new_key) for new_key in keys.values()] for number in range(3)]
    return {f"`submit` of 1,000,000 rows, {kind} keys: rows a second": statistics.median(rates)
            for kind, rates in zip(keys, zip(*rounds))}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=5, help="for which leases are held")
    parser.add_argument("--only", default="", help="a pattern for the measurements to take")
    options = parser.parse_args()
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    with staged(daemons=0) as stage:
        print_heading(stage, "Measurement", "At a tenth", "In full")
        for measure in (idle, leases, page, connections, waiters, journal, files):
            if not re.search(options.only, measure.__name__):
                continue
            progress(measure.__name__)
            results = []
            for size in (1,) if measure is idle else (10, 1):
                daemon = stage.new_daemon("fresh")
                results.append(measure(stage, daemon, size, options))
                assert daemon.terminate() == 0
            for name in results[0]:
                print_row(name, *["", *(figure(result[name]) for result in results)][-2:])


if __name__ == "__main__":
    main()
