"""Threads with a lock each, through baton's Python client or redis-py's Lock.

    python_locks.py baton|redis-py URL THREADS SECONDS

The threads share one client, as in an application. It prints the rate as `baton bench --json` does.
"""

import json
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import baton
import redis

TTL_S = 30


def main():
    kind, url, threads, seconds = sys.argv[1], sys.argv[2], int(sys.argv[3]), float(sys.argv[4])
    if kind == "baton":
        lock = baton.Client(url).lock
    else:
        client = redis.Redis.from_url(url)

        def lock(name):
            return client.lock(name, timeout=TTL_S)

    def work(index, until):
        pairs = 0
        while time.monotonic() < until:
            with lock(f"python-{index}"):  # each raises at the end if it was not held throughout
                pairs += 1
        return pairs

    with ThreadPoolExecutor(threads) as pool:
        def race(length):
            return sum(pool.map(work, range(threads), [time.monotonic() + length] * threads))

        race(0.2)  # connects
        began = time.monotonic()
        pairs = race(seconds)
        print(json.dumps({"ops_per_s": pairs / (time.monotonic() - began)}))


if __name__ == "__main__":
    main()
