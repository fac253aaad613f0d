"""The contestants: baton's ways in, and its peers. Each runs once, and returns its figures."""

import itertools
import json
import shlex
import sys
from pathlib import Path

from harness import Daemon, program, wait_until

HERE = Path(__file__).resolve().parent
FUNDS = 10**12
SUBMITTED_ROWS = 500000
SPREAD_ACCOUNTS = 10000


class Contest:
    def __init__(self, stage, seconds):
        self.stage, self.seconds = stage, seconds
        self.numbers = itertools.count()
        self.etcd = self.echo_settings = None
        stage.mysql.query("INSERT INTO baton_accounts (id, balance, scale, scratch) VALUES "
                          + ",".join(f"('direct-{number}', {FUNDS}, 0, TRUE)"
                                     for number in range(SPREAD_ACCOUNTS)))

    def contestants(self):
        def bench(kind, **options):
            return lambda: self.stage.bench(kind, self.seconds, **options)

        def go(kind, address, names=1):
            return lambda: self.stage.peer("bench_peers", kind, address(), 100, names, self.seconds)

        def redis():
            return f"127.0.0.1:{self.stage.stores['redis']['port']}"

        def api():
            return self.stage.cluster.api_urls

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
            "etcd": go("etcd", self.etcd_address),
            "etcd each": go("etcd", self.etcd_address, 100),
            "redsync": go("redsync", redis),
            "redsync each": go("redsync", redis, 100),
            "rueidislock": go("rueidislock", redis),
            "Go handoff": go("baton", api),
            "Go own locks": go("baton", api, 100),
            "Python": lambda: self.python("baton", api(), 16),
            "Python alone": lambda: self.python("baton", api(), 1),
            "redis-py": lambda: self.python("redis-py", f"redis://{redis()}", 16),
            "redis-py alone": lambda: self.python("redis-py", f"redis://{redis()}", 1),
            "echo": lambda: self.echo(100),
            "echo alone": lambda: self.echo(1),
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

    def python(self, kind, url, threads):
        return self.stage.scope.run(
            sys.executable, HERE / "python_locks.py", kind, url, threads, self.seconds, expect=0,
            env={"PYTHONPATH": HERE.parents[1] / "client/python/src"}).json

    def echo(self, clients):
        if not self.echo_settings:
            scope = self.stage.scope
            port = scope.port()
            scope.spawn(program("bench_echo"), port).wait_for_output("ready")
            self.echo_settings = Daemon(scope, {
                **self.stage.stores, "redis": {"port": self.stage.link_to(port)}}).config_path
        return self.stage.peer("bench_direct", "echo", self.echo_settings, clients, 1, self.seconds)

    def deduct_directly(self, clients, accounts, kind="for-update", legs=1):
        total = "SELECT SUM(balance) FROM baton_accounts WHERE id LIKE 'direct-%'"
        before = self.stage.mysql.value(total)
        result = self.direct(kind, clients, accounts)
        assert before - self.stage.mysql.value(total) == result["operations"] * legs
        return result

    def submit(self):
        return self.stage.submit(f"batch-{next(self.numbers)}", SUBMITTED_ROWS)

    def etcd_address(self):
        if not self.etcd:
            scope = self.stage.scope
            port = scope.port()
            url, peer_url = f"http://127.0.0.1:{port}", f"http://127.0.0.1:{scope.port()}"
            scope.spawn("etcd", "--data-dir", scope.new_folder("etcd"), "--listen-client-urls", url,
                        "--advertise-client-urls", url, "--listen-peer-urls", peer_url,
                        "--initial-advertise-peer-urls", peer_url, "--initial-cluster",
                        f"default={peer_url}")
            wait_until(lambda: scope.run("etcdctl", "--endpoints", url, "endpoint",
                                         "health").returncode == 0)
            self.etcd = f"127.0.0.1:{self.stage.link_to(port)}"
        return self.etcd

    def time_command(self, *words):
        report = self.stage.scope.folder / "times.json"
        self.stage.scope.run("hyperfine", "--shell=none", "--warmup=5", "--runs=50",
                             f"--export-json={report}", shlex.join(words), expect=0)
        return {"p50_ms": json.loads(report.read_text())["results"][0]["median"] * 1000}
