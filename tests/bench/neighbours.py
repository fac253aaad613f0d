"""What one client waits for a lock or a deduction, while others load the same daemon."""

import argparse
import contextlib
import itertools
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from contest import Contest
from stage import figure, print_heading, print_row, progress, staged

LOADS = {"Nothing": None, "`submit` of a file": "submit",
         "100 clients with a lock each": "own locks",
         "3,200 claims in flight": "pipelined locks"}


@contextlib.contextmanager
def beside(load):
    """Runs `load` again and again."""
    over = threading.Event()

    def repeat():
        while load and not over.is_set():
            load()

    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(repeat)
        try:
            yield
        finally:
            over.set()
        running.result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2)
    options = parser.parse_args()
    kinds = ("lock", "deduct")
    results = {key: [] for key in itertools.product(LOADS, kinds)}
    with staged(daemons=1) as stage:
        contestants = Contest(stage, options.seconds + 1).contestants()
        for number in range(options.rounds):
            progress(f"round {number + 1} of {options.rounds}")
            for (title, kind), runs in results.items():
                with beside(contestants.get(LOADS[title])):
                    time.sleep(0.5)  # the load connects, or reads its file
                    runs.append(stage.bench(kind, options.seconds, clients=1))
        print_heading(stage, "Beside", "A lock, p50 ms", "p99", "A deduction, p50 ms", "p99")
    for title in LOADS:
        print_row(title, *(figure(statistics.median(run[field] for run in results[title, kind]))
                           for kind in kinds for field in ("p50_ms", "p99_ms")))


if __name__ == "__main__":
    main()
