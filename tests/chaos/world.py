"""The cluster under test: MariaDB, Redis under Sentinel, daemons and clients, a host each."""

import itertools
import os
import re
import secrets
import socket
import struct
import time

from harness import Database, MysqlServer, RedisServer, program, wait_until
from harness.daemon import libconfig_text
from harness.process import Server
from history import Firing, History
from lockkit import messages
from network import make_hosts

TTL_S = 2
CRON_GAP_S = 2
OPENING = {**{f"a{i}": 1000 for i in range(8)}, "scratch": 10**9}
KINDS_OF_CALL = ("lock", "job", "write", "slow-job")
SUCCESS = re.compile(rb"^call (\S+) (\d+) \d+ \d+ ok$", re.M)


def now():
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1000


def on_host(server_class, host, *arguments, **options):
    return type(server_class.__name__, (server_class,), {"host": host.ip})(
        host, *arguments, **options)


class Program(Server):
    """A daemon or a client."""

    def __init__(self, host, arguments, env=None):
        self.host, self._arguments, self._env = host, arguments, env or {}
        self.runs = []

    def start(self):
        self.process = self.host.spawn(*self._arguments(len(self.runs)), env=self.env)
        self.runs.append(self.process)

    @property
    def env(self):
        return {**self._env, **self.host.clock_variables}


class World:
    def __init__(self, scope, seed):
        self.scope, self.history = scope, History()
        counts = {"redis": 2, "sentinel": 3, "daemon": 3, "client": 4}
        self.hosts = make_hosts(scope, ["mysql", *(f"{kind}{i}" for kind, count in counts.items()
                                                   for i in range(count))])
        self.parts = {}
        self._token = secrets.token_hex(12)
        self._start_stores()
        self._start_daemons()
        self._create_accounts()
        self._firings = {}
        self._tails = {}
        self._served = {}  # (client, kind of call): when the latest one that succeeded began
        for number, name in enumerate(self.named("client")):
            self._start_client(name, number, seed)

    def named(self, kind):
        return [name for name in self.hosts if name.startswith(kind)]

    def _start_stores(self):
        self.parts["mysql"] = on_host(MysqlServer, self.hosts["mysql"])
        self.mysql = Database(self.parts["mysql"])
        self.mysql.query("CREATE TABLE fenced AS SELECT 1 << 62 AS fence, 1 << 62 AS value")
        self.mysql.query("UPDATE fenced SET fence = 0, value = 0")
        common = "protected-mode no\nrepl-diskless-sync-delay 0\n"
        first = self.parts["redis0"] = on_host(RedisServer, self.hosts["redis0"], config=common)
        self.parts["redis1"] = on_host(RedisServer, self.hosts["redis1"],
                                       config=f"{common}replicaof {first.host} {first.port}\n")
        wait_until(lambda: first.client.info()["connected_slaves"])
        for name in self.named("sentinel"):
            self.parts[name] = on_host(RedisServer, self.hosts[name], "--sentinel", config=(
                f"protected-mode no\nsentinel monitor main {first.host} {first.port} 2\n"
                "sentinel down-after-milliseconds main 1500\n"
                "sentinel failover-timeout main 3000\n"))

    def _start_daemons(self):
        sentinels = [f"{self.parts[name].host}:{self.parts[name].port}"
                     for name in self.named("sentinel")]
        self.config = self.scope.folder / "batond.conf"
        self.config.write_text(libconfig_text({
            "listen": ["0.0.0.0:7420"], "lease": {"ttl": TTL_S}, "mysql": self.mysql.settings,
            "redis": {"sentinels": sentinels, "master": "main"},
            "auth": {"tokens": [{"name": "chaos", "token": self._token,
                                 "allow": ["locks", "ledger"]}]}}))
        for name in self.named("daemon"):
            self.parts[name] = Program(self.hosts[name],
                                       lambda run: (program("batond"), "--config", self.config),
                                       {"BATOND_NODE": name})
            self.parts[name].start()
        wait_until(lambda: self.baton("status").returncode == 0, "the daemons")

    def _client_variables(self, first):
        daemons = [self.hosts[name].ip for name in self.named("daemon")]
        first %= len(daemons)
        return {"BATON_SERVERS": ",".join(daemons[first:] + daemons[:first]),
                "BATON_TOKEN": self._token}

    def baton(self, *arguments):
        return self.scope.run(program("baton"), *arguments, env=self._client_variables(0))

    def _create_accounts(self):
        requests = [{"hello": {"version": 1, "session": bytes(16), "token": self._token.encode()}}]
        requests += [{"ledger": {"create_account": {
            "account": name.encode(), "balance": str(balance).encode(),
            "scratch": name == "scratch"}}} for name, balance in OPENING.items()]
        with socket.create_connection((self.hosts["daemon0"].ip, 7420)) as link:
            for request in requests:
                payload = messages().Request(id=1, **request).SerializeToString()
                link.sendall(struct.pack(">I", len(payload)) + payload)
                (size,) = struct.unpack(">I", link.recv(4, socket.MSG_WAITALL))
                assert not messages().Reply.FromString(link.recv(size, socket.MSG_WAITALL)).status

    def _start_client(self, name, number, seed):
        path = self.scope.folder / f"{name}.history"
        path.touch()
        self._tails[name] = path.open("rb")
        self.scope.defer(self._tails[name].close)
        seeds = itertools.count(seed % 10**6 * 1000 + number * 250)
        self.parts[name] = Program(
            self.hosts[name],
            lambda run: (program("chaos_client"), self.config, f"{name}.{run}", next(seeds), path),
            self._client_variables(number))
        self.parts[name].start()

    def tend(self, fire=True):
        """Notes each client's latest successes, and fires the cron job on each every second.

        The lines are parsed only at the end: doing it here would hold the schedule up.
        """
        for name, tail in self._tails.items():
            text = tail.read()
            whole = text.rfind(b"\n") + 1
            tail.seek(whole - len(text), os.SEEK_CUR)
            for kind, began in SUCCESS.findall(text, 0, whole):
                self._served[name, kind.decode()] = int(began)
            self._tend_cron(name, fire)

    def read_histories(self):
        for name, tail in self._tails.items():
            tail.seek(0)
            for line in tail:
                self.history.add(name, line.decode())

    def _tend_cron(self, name, fire):
        began, process = self._firings.get(name, (0, None))
        if process and not process.running:
            ran = tuple(map(int, process.stdout.split()))
            self.history.firings.append(
                Firing(name, began, now(), process.returncode, process.stderr, ran))
            self._firings[name] = began, (process := None)
        if fire and not process and now() - began > 1000000:
            self._firings[name] = now(), self.hosts[name].spawn(
                program("baton"), "cron", "--min-gap", CRON_GAP_S, "job", program("chaos_client"),
                env=self.parts[name].env, label="cron")

    def unserved_since(self, moment):
        """The kinds of call that some client has not had answered with success since then."""
        missing = [(name, kind) for name in self.named("client") for kind in KINDS_OF_CALL
                   if self._served.get((name, kind), 0) < moment]
        fired = any(firing.began > moment and firing.exit_code == 0
                    for firing in self.history.firings[-20:])
        return missing + [("any", "cron")] * (not fired)

    def stop_clients(self):
        """Returns the exit codes."""
        clients = [self.parts[name] for name in self.named("client")]
        for client in clients:
            client.process.send_signal(15)
        codes = [client.process.wait(60) for client in clients]
        wait_until(lambda: self.tend(fire=False) or not any(p for _, p in self._firings.values()))
        return codes
