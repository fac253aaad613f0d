"""All that is under test, a host each: a database, daemons, clients, and Redis, either under
Sentinel or as a cluster.

The database's host is called "mysql", whichever kind it is.
"""

import contextlib
import itertools
import os
import random
import re
import secrets
import sys
import types

from harness import ROOT, Database, RedisServer, program, wait_until
from harness.daemon import libconfig_text, merged
from harness.process import Server
from history import Firing, History, now
from lockkit import Wire
from network import make_hosts
from shards import SHARDS, Shards

TTL_S = 2
CRON_GAP_S = 2
OPENING = {**{f"a{i}": 1000 for i in range(8)}, "scratch": 10**9}
KINDS_OF_CALL = ("lock", "job", "write", "slow-job", "read")
HTTP_CLIENTS = ("client-http0", "client-http1")
KINDS_OF_HTTP_CALL = ("lock", "job")
BREEDERS = ("mortals", "heirs")
SUCCESS = re.compile(rb"^call (\S+) (\d+) \d+ \d+ ok$", re.M)
TAGGED_GRANT = re.compile(rb"^grant \S+ \S+ (\{\w+\})\S+ (\d+)", re.M)


def clock_gains(seed, names):
    """What each host's steady clock gains on the stores', in parts per million. No two are more
    than 1% apart. Mostly Redis has the fastest, which is what makes a lease end early."""
    limit, chance = 10000 if seed % 4 == 3 else -9900, random.Random(seed)
    gains = dict.fromkeys(names, limit)
    gains.update({name: 0 for name in names if name.startswith(("mysql", "redis", "sentinel"))})
    return {**gains, "daemon1": 0, "client2": 0, "client3": round(limit * chance.random())}


def on_host(server_class, host, *arguments, **options):
    return type(server_class.__name__, (server_class,), {"host": host.ip})(
        host, *arguments, **options)


class Program(Server):
    """A daemon or a client, which starts at once."""

    def __init__(self, host, arguments, env):
        self.host, self._arguments, self._env = host, arguments, env
        self.start()

    def start(self):
        self.process = self.host.spawn(*self._arguments(), env=self.env)

    @property
    def env(self):
        return {**self._env, **self.host.clock_variables}


class HttpClient(Program):
    """It makes its own clock drift."""

    @property
    def env(self):
        return {**self._env, "CLOCK_RATE_PPM": self.host.gain_ppm, "PYTHONDONTWRITEBYTECODE": 1,
                "PYTHONPATH": ROOT / "client/python/src"}


class World:
    def __init__(self, scope, seed, store, old_batond, partitions):
        """With no `partitions`, Redis is under Sentinel."""
        self.scope, self.cluster = scope, None
        self._batond, self._is_old = old_batond or program("batond"), bool(old_batond)
        counts = {"redis": 2 * SHARDS} if partitions else {"redis": 2, "sentinel": 3}
        counts.update(daemon=3, client=4)
        names = [f"{kind}{i}" for kind, count in counts.items() for i in range(count)]
        names += [] if self._is_old else HTTP_CLIENTS
        self.hosts = make_hosts(
            scope, clock_gains(seed, ["mysql", *names, "mortals", "flood", "stray"]))
        self.parts = {}
        self._token = secrets.token_hex(12)
        self._start_database(store)
        self._start_daemons(self._start_cluster(partitions) if partitions
                            else self._start_sentinels())
        self.history = History(self.cluster.partition_of) if partitions else History()
        self._create_accounts()
        self._firings = {}
        self._tails = {}
        self._served = {}  # (client, kind of call or {tag}): when its latest success began
        self._firing = {}  # the clients on whose hosts the cron job is fired
        self._seeds, self._lives = itertools.count(seed % 10**5 * 10**4), itertools.count()
        daemons = self.named("daemon")
        for number, name in enumerate(self.named("client")):
            first = number % len(daemons)
            self.parts[name] = self.start_client(name, daemons[first:] + daemons[:first])
        for role in BREEDERS:
            self.parts[role] = self._start_recorded("mortals", role, daemons)

    def named(self, kind):
        if kind in ("primary", "replica"):
            nodes = self.cluster.primaries if kind == "primary" else self.cluster.replicas
            return [node.name for node in nodes]
        return [name for name in self.hosts if name.startswith(kind)]

    @property
    def native_clients(self):
        return [name for name in self.named("client") if name not in HTTP_CLIENTS]

    @property
    def tags(self):
        """A {tag} for each partition of a cluster."""
        return self.cluster.tags if self.cluster else []

    def _start_database(self, store):
        self.parts["mysql"] = on_host(store.server, self.hosts["mysql"])
        self.mysql = Database(self.parts["mysql"])
        self.mysql.query("CREATE TABLE fenced (fence BIGINT, value BIGINT)")
        self.mysql.query("INSERT INTO fenced VALUES (0, 0)")

    def _start_cluster(self, partitions):
        """Returns the daemons' `redis` settings. They have to find half of the nodes."""
        self.cluster = Shards([self.hosts[name] for name in self.named("redis")], partitions)
        self.parts.update({node.name: node for node in self.cluster.nodes})
        return {"cluster": [node.address for node in self.cluster.primaries],
                "partitions": partitions}

    def _start_sentinels(self):
        """Returns the daemons' `redis` settings."""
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
        sentinels = [f"{self.parts[name].host}:{self.parts[name].port}"
                     for name in self.named("sentinel")]
        return {"sentinels": sentinels, "master": "main"}

    def _start_daemons(self, redis_settings):
        self._settings = {
            "listen": ["0.0.0.0:7420"], "lease": {"ttl": TTL_S},
            **({} if self._is_old else {"api": ["0.0.0.0:7422"]}),
            "mysql": self.mysql.settings,
            "redis": redis_settings,
            "auth": {"tokens": [{"name": "chaos", "token": self._token,
                                 "allow": ["locks", "ledger"]}]}}
        self.config = self._write_config({})
        for name in self.named("daemon"):
            self.parts[name] = self.start_daemon(name, {})
        wait_until(lambda: all(self.status(name).get("ready") for name in self.named("daemon")),
                   "the daemons")

    def _write_config(self, overrides):
        path = self.scope.new_folder("batond") / "batond.conf"
        path.write_text(libconfig_text(merged(self._settings, overrides)))
        return path

    def start_daemon(self, host, overrides):
        config = self._write_config(overrides)
        return Program(self.hosts[host], lambda: (self._batond, "--config", config),
                       {"BATOND_NODE": host})

    def client_variables(self, daemons):
        return {"BATON_SERVERS": ",".join(self.hosts[name].ip for name in daemons),
                "BATON_API": ",".join(f"http://{self.hosts[name].ip}:7422" for name in daemons),
                "BATON_TOKEN": self._token, **({"CHAOS_NO_ORDERS": 1} if self._is_old else {}),
                "CHAOS_TAGS": " ".join(self.tags) or None}

    def status(self, daemon):
        return self.scope.run(program("baton"), "--json", "status",
                              env=self.client_variables([daemon])).json["daemons"][0]

    def audit(self, daemon):
        return self.scope.run(program("baton"), "--json", "audit", timeout=600,
                              env=self.client_variables([daemon]))

    def connect(self, daemon):
        """A connection of the campaign's own. What it does is in no history."""
        return contextlib.closing(Wire(types.SimpleNamespace(port=7420), token=self._token,
                                       host=self.hosts[daemon].ip))

    def _create_accounts(self):
        with self.connect("daemon0") as wire:
            for name, balance in OPENING.items():
                assert not wire.call(ledger={"create_account": {
                    "account": name.encode(), "balance": str(balance).encode(),
                    "scratch": name == "scratch"}}).status

    def _start_recorded(self, host, role, daemons):
        path = self.scope.folder / f"{host}.history"
        if host not in self._tails:
            path.touch()
            self._tails[host] = path.open("rb")
            self.scope.defer(self._tails[host].close)
        kind, command = Program, (program("chaos_client"), role, self.config)
        if host in HTTP_CLIENTS:
            kind, command = HttpClient, (sys.executable, ROOT / "tests/chaos/http_client.py")
        return kind(self.hosts[host], lambda: (
            *command, f"{host}.{next(self._lives)}", next(self._seeds), path),
            self.client_variables(daemons))

    def start_client(self, host, daemons):
        client = self._start_recorded(host, "work", daemons)
        if host not in HTTP_CLIENTS:
            self._firing[host] = client
        return client

    def dismiss_client(self, host):
        self._firing.pop(host).kill()

    def tend(self, fire=True):
        """Notes each client's latest successes, and fires the cron job on each every second.

        The lines are parsed only at the end: doing it here would hold the schedule up.
        """
        for name, tail in self._tails.items():
            text = tail.read()
            whole = text.rfind(b"\n") + 1
            tail.seek(whole - len(text), os.SEEK_CUR)
            for pattern in (SUCCESS, TAGGED_GRANT) if self.cluster else (SUCCESS,):
                for kind, began in pattern.findall(text, 0, whole):
                    self._served[name, kind.decode()] = int(began)
            self._tend_cron(name, fire and name in self._firing)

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
                program("baton"), "cron", "--min-gap", CRON_GAP_S, "--keep-output", "job",
                program("chaos_client"), env=self._firing[name].env, label="cron")

    def served_since(self, moment, client, kind):
        return self._served.get((client, kind), 0) >= moment

    def unserved_since(self, moment):
        """The kinds of call that some client has not had answered with success since then,
        and the partitions in which one has had no grant."""
        native = (*KINDS_OF_CALL, *self.tags)
        missing = [(name, kind) for name in self.named("client")
                   for kind in (KINDS_OF_HTTP_CALL if name in HTTP_CLIENTS else native)
                   if not self.served_since(moment, name, kind)]
        fired = any(firing.began > moment and firing.exit_code == 0
                    for firing in self.history.firings[-20:])
        return missing + [("any", "cron")] * (not fired)

    def stop_clients(self):
        """Returns the exit codes."""
        for role in BREEDERS:
            self.parts[role].kill()
        clients = [self.parts[name] for name in self.named("client")]
        for client in clients:
            client.process.send_signal(15)
        codes = [client.process.wait(60) for client in clients]
        wait_until(lambda: self.tend(fire=False) or not any(p for _, p in self._firings.values()))
        return codes
