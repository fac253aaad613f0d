"""The servers that the measurements run on, and how their figures are printed."""

import contextlib
import os
import statistics
import sys
import time
from pathlib import Path

from harness import Cluster, Daemon, Database, RedisServer, program
from harness.cli import Baton
from harness.scope import Scope
from harness.stores import STORES

# The defaults, but for the memory that any server with millions of rows would be given.
SETTINGS = {"mysql": ("--innodb-flush-log-at-trx-commit=1", "--innodb-buffer-pool-size=2G",
                      "--innodb-log-file-size=512M"),
            "postgres": ("shared_buffers=2GB", "min_wal_size=512MB", "max_wal_size=2GB",
                         "track_activity_query_size=1kB")}


class Stage:
    """One Redis, one database and some daemons, all on loopback TCP.

    With `delay_us`, the daemons and the peers reach every store that much later, each way.
    """

    def __init__(self, scope, daemons, store, delay_us):
        self.scope, self.delay_us = scope, delay_us
        self.redis = RedisServer(scope)
        self.mysql = Database(STORES[store].server(scope, *SETTINGS[store]))
        self.stores = {name: {**group, "port": self.link_to(group["port"])} for name, group in
                       (("redis", self.redis.settings), ("mysql", self.mysql.settings))}
        self.cluster = Cluster(self.new_daemon(f"n{i}", api=True) for i in range(daemons))
        self.baton = Baton(scope)
        self.baton.servers = self.cluster

    def link_to(self, port):
        """The port at which a store's clients reach it."""
        if not self.delay_us:
            return port
        near = self.scope.port()
        self.scope.spawn(program("bench_link"), self.delay_us, near, port).wait_for_output("ready")
        return near

    def new_daemon(self, node, **settings):
        return Daemon(self.scope, {"node": node, **self.stores, **settings}).start()

    def bench(self, kind, seconds, **options):
        """`baton bench`, which exits 1 unless its own check of the result passes."""
        words = [word for name, value in options.items() for word in (f"--{name}", value)]
        return self.baton.json("bench", kind, "--duration", seconds, *words, timeout=600)

    def submit(self, name, rows, new_key=None, **options):
        """Deductions from a new account. Without `new_key`, baton numbers the rows' keys."""
        path = self.scope.folder / f"{name}.csv"
        lines = (f"{name},1,{new_key()}\n" if new_key else f"{name},1\n" for _ in range(rows))
        path.write_text(f"account,amount{',key' if new_key else ''}\n" + "".join(lines))
        self.baton("account", "create", name, "--balance", rows, expect=0, **options)
        began = time.monotonic()
        self.baton("submit", path, "--job", name, expect=0, timeout=600, **options)
        seconds = time.monotonic() - began
        assert self.baton.json("account", "show", name, **options)["balance"] == "0"
        path.unlink()
        return {"ops_per_s": rows / seconds}

    def peer(self, name, *arguments):
        return self.scope.run(program(name), *arguments, expect=0, timeout=600).json


@contextlib.contextmanager
def staged(daemons, store="mysql", delay_us=0):
    scope = Scope()
    try:
        yield Stage(scope, daemons, store, delay_us)
    finally:
        scope.close()


def progress(text):
    print(text, file=sys.stderr, flush=True)


def figure(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def spread(values):
    """The median, then the least and the most."""
    return f"{figure(statistics.median(values))} ({figure(min(values))}–{figure(max(values))})"


def print_row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def print_heading(stage, *cells):
    model = next(line.partition(": ")[2] for line in Path("/proc/cpuinfo").read_text().splitlines()
                 if line.startswith(("model name", "CPU part")))
    print(f"{os.cpu_count()} cores of {model}; Redis {stage.redis.client.info()['redis_version']}; "
          f"{stage.mysql.value('SELECT VERSION()').split(' on ')[0]}\n")
    print_row(*cells)
    print_row(*["---"] * len(cells))
