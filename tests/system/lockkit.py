"""What the lock tests share: holders in the background, and a client of the bare protocol."""

import contextlib
import functools
import importlib
import itertools
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time

from harness import ROOT, wait_until
from harness.waiting import PATIENCE_S


class Holder:
    """`baton run NAME` around a command that prints its token and lasts until release()."""

    def __init__(self, baton, name, *options, verb="run", **spawning):
        self.process = baton.start(verb, *options, name, "--", "sh", "-c",
                                   'echo "$BATON_FENCE"; exec cat', stdin=subprocess.PIPE,
                                   **spawning)
        self.pid = self.process.pid

    @property
    def granted(self):
        return self.process.stdout.endswith("\n")

    @property
    def token(self):
        return int(self.wait_granted().process.stdout)

    def wait_granted(self):
        self.process.wait_for_output("\n")
        assert self.granted, self.process
        return self

    def release(self):
        self.process.popen.stdin.close()
        assert self.process.wait() == 0, self.process


def hold(baton, name, *options, **spawning):
    return Holder(baton, name, *options, **spawning).wait_granted()


def queue(baton, name, *options, **spawning):
    """A Holder that has its place in the queue."""
    waiter = Holder(baton, name, *options, **spawning)
    wait_until(lambda: waiter.pid in pids(baton, name, "waiters"), "the waiter to be queued")
    return waiter


def pids(baton, name, role):
    shown = baton("--json", "lock", "show", name)
    return [party.get("pid") for party in shown.json[role]] if shown.returncode == 0 else []


@functools.cache
def messages():
    """baton.proto, compiled by Debian's protoc."""
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["protoc", f"--python_out={folder}", "baton.proto"], cwd=ROOT / "proto",
                       check=True)
        sys.path.insert(0, folder)
        try:
            return importlib.import_module("baton_pb2")
        finally:
            sys.path.remove(folder)


def now_ms():
    return int(time.clock_gettime(time.CLOCK_BOOTTIME) * 1000)


def status_of(reply):
    return messages().Status.Name(reply.status).removeprefix("STATUS_").lower()


class Wire:
    """One connection. It sends no heartbeat unless asked to, or offered a lock."""

    def __init__(self, target, session=None, token="", hello=True, host="127.0.0.1"):
        self.socket = socket.create_connection((host, target.port), PATIENCE_S)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.session = session or os.urandom(16)
        self.news = []
        self.promises = []  # the moments, on now_ms(), up to which renewals have made leases safe
        self._input = self.socket.makefile("rb")
        self._ids = itertools.count(1)
        self._replies = {}
        if hello:
            self.welcome = self.call(hello={"version": 1, "session": self.session,
                                            "token": token.encode(), "host": b"wire", "pid": 1})

    def close(self):
        self._input.close()
        self.socket.close()

    def frame(self, **fields):
        request = messages().Request(id=next(self._ids), sent_ms=now_ms(), **fields)
        payload = request.SerializeToString()
        return request.id, struct.pack(">I", len(payload)) + payload

    def send(self, **fields):
        number, frame = self.frame(**fields)
        self.socket.sendall(frame)
        return number

    def read(self):
        """The next frame, or None at the end of the stream."""
        with contextlib.suppress(ConnectionResetError):
            if header := self._input.read(4):
                return messages().Reply.FromString(self._input.read(*struct.unpack(">I", header)))
        return None

    def reply(self, number):
        """The answer to a request, or the reason why the daemon closed the connection."""
        while number not in self._replies:
            reply = self.read()
            assert reply is not None, "the daemon closed the connection without a reason"
            if reply.id == 0 and reply.status:
                return reply
            self._replies[reply.id] = reply
            self.news += reply.news.leases
            self.promises += [reply.news.echo_ms + item.valid_ms for item in reply.news.leases]
            if any(item.kind == messages().NEWS_OFFERED for item in reply.news.leases):
                self.send(heartbeat={})
        return self._replies.pop(number)

    def call(self, **fields):
        return self.reply(self.send(**fields))

    def beat(self):
        return self.call(heartbeat={})

    def ask(self, name, lease=1, wait_ms=0, **claim):
        """Sends an Acquire, and returns its id."""
        claim = {"lease": lease, "names": [name.encode()], **claim}
        return self.send(timeout_ms=wait_ms + 5000, acquire={"claim": claim, "wait_ms": wait_ms})

    def acquire(self, name, **options):
        return self.reply(self.ask(name, **options))

    def release(self, name, lease=1, **fields):
        return self.call(release={"lease": lease, "names": [name.encode()]}, **fields)

    def resume(self, name, grant, lease=1, generation=1):
        claim = {"lease": lease, "names": [name.encode()], "generation": generation}
        return self.call(resume={"claim": claim, "token": grant.token, "receipt": grant.receipt})

    def show(self, name):
        return self.call(inspect={"name": name.encode()}).locks.locks[0]


def lock_keys(redis):
    """Every key but the marker and the daemons' cards."""
    return [key for key in redis.client.scan_iter()
            if not key.endswith((b"\x01marker", b"\x01cards"))]


def partitions_of(daemon):
    """Its Health.partitions."""
    with contextlib.closing(Wire(daemon)) as client:
        return list(client.call(health={}).health.partitions)


def epochs_of(daemon):
    return [each.epoch for each in partitions_of(daemon)]
