#!/usr/bin/python3
"""Runs `baton compare` and the cron lock on compose.yaml, at several numbers of daemons.

Prints a Markdown table, and removes its containers, network and volumes. Exits 1 if a strategy for
real accounts is violated, if a cron round does not run exactly once, or if the HTTP API does not
give a lock to exactly one caller.
"""

import argparse
import json
import os
import secrets
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

PATIENCE_S = 150


def run(*words, allowed=(0,)):
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True)
    if done.returncode not in allowed:
        sys.exit(f"`{' '.join(words)}` exited {done.returncode}:\n{done.stdout}{done.stderr}")
    return done.stdout


class Stack:
    """A compose project of its own, so that a stack in real use is never touched."""

    def __init__(self):
        tool = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]
        self.command = [*tool, "-p", f"baton-scale-{secrets.token_hex(4)}",
                        "-f", str(Path(__file__).with_name("compose.yaml"))]

    def __call__(self, *words):
        return run(*self.command, *words)

    def scale(self, size):
        """Returns the daemons' containers, once Docker calls each of them healthy."""
        self("up", "-d", "--no-build", "--no-recreate", "--scale", f"batond={size}")
        daemons = self("ps", "-q", "batond").split()
        deadline = time.monotonic() + PATIENCE_S
        health = ["docker", "inspect", "--format", "{{.State.Health.Status}}", *daemons]
        while run(*health).split() != ["healthy"] * size:
            if time.monotonic() > deadline:
                sys.exit(f"{size} daemons did not get healthy:\n{self('logs', '--tail', '20')}")
            time.sleep(0.5)
        return daemons


def compare(stack, size, options):
    report = stack("run", "--rm", "-T", "baton", "compare", "--json", "--servers", "batond:7420",
                   "--config", "/etc/baton/batond.conf", "--workers", str(options.workers),
                   "--balance", str(options.workers), "--repeat", str(options.repeat))
    results = json.loads(report)["results"]
    if {result["instances"] for result in results} != {size}:
        sys.exit(f"the name batond did not lead to {size} daemons:\n{report}")
    return {f"`{result['strategy']}`": f"{result['total_ms']:.0f} ms"
            if result["verdict"] == "correct" else "violated" for result in results}


def race_cron(daemons, rounds):
    """In each round, every container fires the same job through its own daemon."""
    def fire(container, job):
        return run("docker", "exec", container, "baton", "cron", job, "--min-gap", "1h",
                   "--servers", "127.0.0.1:7420", "--token-file", "/token/token", "echo", "ran")

    with ThreadPoolExecutor(len(daemons)) as pool:
        for _ in range(rounds):
            runs = "".join(pool.map(fire, daemons, [secrets.token_hex(8)] * len(daemons))).split()
            if runs != ["ran"]:
                sys.exit(f"a cron job ran {len(runs)} times on {len(daemons)} daemons")
    return {"cron": f"{rounds} runs from {rounds * len(daemons)} calls"}


def race_api(daemons):
    """Every container asks the name batond for one lock. The image has no curl."""
    body = json.dumps({"name": secrets.token_hex(8)})
    ask = ("exec 3<>/dev/tcp/batond/7422; printf 'POST /v1/locks/acquire HTTP/1.0\\r\\n"
           "Authorization: Bearer %s\\r\\nContent-Type: application/json\\r\\n"
           "Content-Length: %s\\r\\n\\r\\n%s' $(cat /token/token) ${#0} \"$0\" >&3; cat <&3")
    with ThreadPoolExecutor(len(daemons)) as pool:
        answers = list(pool.map(lambda each: run("docker", "exec", each, "bash", "-c", ask, body),
                                daemons))
    if sorted(answer.split()[1] for answer in answers) != ["200"] + ["409"] * (len(daemons) - 1):
        sys.exit(f"the API did not give the lock to exactly one:\n{answers}")


def print_table(columns):
    print("| | " + " | ".join(f"{size} daemons" for size in columns) + " |")
    print("|---" * (len(columns) + 1) + "|")
    for row in next(iter(columns.values())):
        print(f"| {row} | " + " | ".join(column[row] for column in columns.values()) + " |")


def positive(text):
    if int(text) < 1:
        raise ValueError
    return int(text)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=positive, default=[2, 5, 10], metavar="DAEMONS")
    parser.add_argument("--workers", type=positive, default=100, help="clients that race (100)")
    parser.add_argument("--repeat", type=positive, default=3, help="runs of each strategy (3)")
    parser.add_argument("--rounds", type=positive, default=5, help="rounds of cron (5)")
    parser.add_argument("--no-build", action="store_true", help="use the images that are there")
    options = parser.parse_args()
    if not shutil.which("docker"):
        sys.exit("This test needs Docker, with Compose.")
    os.environ.setdefault("COMPOSE_HTTP_TIMEOUT", str(PATIENCE_S))
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(143))
    stack, columns = Stack(), {}
    if not options.no_build:
        print("Building the images", file=sys.stderr)
        stack("build")
    try:
        for size in sorted(set(options.sizes)):
            print(f"Running on {size} daemons", file=sys.stderr)
            daemons = stack.scale(size)
            race_api(daemons)
            columns[size] = {**compare(stack, size, options), **race_cron(daemons, options.rounds)}
    finally:
        stack("down", "--volumes", "--remove-orphans")
    print_table(columns)


if __name__ == "__main__":
    main()
