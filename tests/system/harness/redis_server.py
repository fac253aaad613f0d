"""Real Redis servers, or Valkey where there is no Redis, alone or under Sentinel."""

import socket
from urllib.parse import unquote, urlsplit

import pytest
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from .process import Server, find_server
from .waiting import PATIENCE_S, wait_until

REDIS_SERVER = find_server("redis-server", "valkey-server")


class RedisServer(Server):
    """`arguments` go to redis-server, and may name ports from scope.port() for TLS.

    `client_options` go to redis-py, as in password="x". A password or username among them also
    appears in `settings`.
    """

    host = "127.0.0.1"

    def __init__(self, scope, *arguments, config="", start=True, env=None, **client_options):
        self._scope = scope
        self._env = env
        self._arguments = arguments
        self._client_options = client_options
        self.folder = scope.new_folder("redis")
        self.port = scope.port()
        (self.folder / "redis.conf").write_text(config)
        self.client = self.connect()
        scope.defer(self.client.close)
        if start:
            self.start()

    @property
    def settings(self):
        """The `redis` group of a daemon's configuration."""
        options = self._client_options
        return {"host": self.host, "port": self.port, "user": options.get("username"),
                "password": options.get("password"), "database": options.get("db")}

    def connect(self, **options):
        """A further redis-py client. Like `client`, it returns bytes."""
        return redis.Redis(**{"host": self.host, "port": self.port, "socket_timeout": PATIENCE_S,
                              "retry": Retry(NoBackoff(), 0), **self._client_options, **options})

    def start(self, *arguments, snapshot=None):
        """Starts on the same port as before: empty, or from what snapshot() returned."""
        self._own_process()
        dump = self.folder / "dump.rdb"
        dump.unlink(missing_ok=True)
        if snapshot is not None:
            dump.write_bytes(snapshot)
        self.process = self._scope.spawn(
            REDIS_SERVER, self.folder / "redis.conf", "--port", self.port, "--bind", self.host,
            "--dir", self.folder, "--logfile", "/dev/stderr", "--save", "",
            *self._arguments, *arguments, env=self._env)
        self._wait_for(self._answers, "Redis's first answer", OSError)
        self.client.connection_pool.disconnect()

    def _answers(self):
        with socket.create_connection((self.host, self.port), PATIENCE_S) as probe:
            probe.sendall(b"PING\r\n")
            answer = probe.recv(200)
        return answer and not answer.startswith(b"-LOADING")

    def stop(self):
        self.terminate()

    def restart(self, *arguments, snapshot=None):
        """SIGKILL, then start()."""
        self.kill()
        self.start(*arguments, snapshot=snapshot)

    def snapshot(self):
        self._own_process()
        wait_until(self.client.save, "Redis to save", ignoring=redis.ResponseError)  # in a BGSAVE
        return (self.folder / "dump.rdb").read_bytes()


class SuppliedRedis(RedisServer):
    """The user's own server, from a URL such as redis://user:password@host:6379/9.

    The database must be empty, because it is flushed after the test.
    """

    def __init__(self, scope, url):
        parts = urlsplit(url)
        self.host, self.port = parts.hostname, parts.port or 6379
        self._client_options = {
            "db": int(parts.path.strip("/") or 0),
            "username": unquote(parts.username) if parts.username else None,
            "password": unquote(parts.password) if parts.password else None,
        }
        self.client = self.connect()
        if self.client.dbsize():
            pytest.exit("BATON_TEST_REDIS must name an empty database: the tests flush it")
        scope.defer(self.client.flushdb)
        self.client.execute_command = self._refusing_control(self.client.execute_command)

    def _own_process(self):
        pytest.skip("needs control over Redis, and BATON_TEST_REDIS names a server of yours")

    def _refusing_control(self, execute):
        """Commands that reach beyond the test's own database skip the test."""
        server_wide = ("ACL", "CLIENT KILL", "CLIENT PAUSE", "CONFIG", "DEBUG", "FLUSHALL",
                       "REPLICAOF", "SCRIPT FLUSH", "SHUTDOWN", "SLAVEOF")

        def guarded(*words, **options):
            if " ".join(str(word) for word in words[:2]).upper().startswith(server_wide):
                self._own_process()
            return execute(*words, **options)

        return guarded


class SentinelGroup:
    """A primary, a replica and three sentinels that agree about them."""

    name = "main"

    def __init__(self, scope, down_after_ms=1000):
        quick_sync = ("--repl-diskless-sync-delay", "0")
        first = RedisServer(scope, *quick_sync)
        second = RedisServer(scope, *quick_sync, "--replicaof", first.host, first.port)
        self.servers = [first, second]
        wait_until(lambda: second.client.info()["master_link_status"] == "up", "replication")
        config = (f"sentinel monitor {self.name} {first.host} {first.port} 2\n"
                  f"sentinel down-after-milliseconds {self.name} {down_after_ms}\n"
                  f"sentinel failover-timeout {self.name} {3 * down_after_ms}\n")
        self.sentinels = [RedisServer(scope, "--sentinel", config=config) for _ in range(3)]
        wait_until(self._all_acquainted)

    def _all_acquainted(self):
        views = [self._view(sentinel) for sentinel in self.sentinels]
        return all((view["sentinels"], view["slaves"]) == (3, 1) for view in views)

    def _view(self, sentinel):
        return sentinel.client.info("sentinel")["master0"]

    @property
    def settings(self):
        """The `redis` group of a daemon's configuration."""
        return {"sentinels": [f"{each.host}:{each.port}" for each in self.sentinels],
                "master": self.name}

    @property
    def primary(self):
        """The server that most running sentinels name now."""
        ports = [int(sentinel.client.execute_command("SENTINEL", "get-master-addr-by-name",
                                                     self.name)[1])
                 for sentinel in self.sentinels if sentinel.running]
        return max(self.servers, key=lambda server: ports.count(server.port))

    @property
    def replica(self):
        primary = self.primary
        return next(server for server in self.servers if server is not primary)

    def wait_for_primary(self, server):
        wait_until(lambda: self.primary is server and server.client.info()["role"] == "master",
                   "the failover", timeout=2 * PATIENCE_S)
