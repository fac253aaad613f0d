"""Holds a lock for some seconds, using only baton.proto and docs/protocol.md.

    protoc -Iproto --python_out=. proto/baton.proto
    PYTHONPATH=. python3 client/examples/lock_client.py 127.0.0.1:7420 NAME SECONDS

It keeps to one connection: if that fails, its lock simply expires.
"""

import os
import select
import socket
import struct
import sys
import time
from typing import Any, Optional

import baton_pb2 as proto  # type: ignore[import]

LEASE = 1


def now_ms() -> int:
    return int(time.clock_gettime(time.CLOCK_BOOTTIME) * 1000)


class Client:
    def __init__(self, host: str, port: int) -> None:
        self.socket = socket.create_connection((host, port))
        self.last_id = 0
        self.safe_until_ms = 0
        self.beat_every_ms = 500
        self.beat_at_ms = now_ms() + self.beat_every_ms
        welcome = self.call(hello={
            "version": 1, "session": os.urandom(16), "pid": os.getpid(),
            "host": socket.gethostname().encode(), "token": os.environb.get(b"BATON_TOKEN", b""),
        }).welcome
        self.beat_every_ms = min(welcome.lease_ttl_ms // 12, 500)
        self.beat_at_ms = now_ms()

    def send(self, **fields: Any) -> int:
        self.last_id += 1
        payload = proto.Request(id=self.last_id, sent_ms=now_ms(), **fields).SerializeToString()
        self.socket.sendall(struct.pack(">I", len(payload)) + payload)
        return self.last_id

    def extend(self, echo_ms: int, valid_ms: int) -> None:
        self.safe_until_ms = max(self.safe_until_ms, echo_ms + valid_ms - valid_ms // 100 - 2)

    def turn(self) -> Optional[Any]:
        """Sends a heartbeat if one is due, and reads a frame if one comes before the next."""
        if now_ms() >= self.beat_at_ms:
            self.beat_at_ms = now_ms() + self.beat_every_ms
            self.send(heartbeat={})
        if not select.select([self.socket], [], [], max(self.beat_at_ms - now_ms(), 0) / 1000)[0]:
            return None
        (size,) = struct.unpack(">I", self.socket.recv(4, socket.MSG_WAITALL))
        reply = proto.Reply.FromString(self.socket.recv(size, socket.MSG_WAITALL))
        if reply.status != proto.STATUS_OK:
            sys.exit(reply.message)
        for item in reply.news.leases:
            if item.kind == proto.NEWS_RENEWED:
                self.extend(reply.news.echo_ms, item.valid_ms)
            elif item.kind == proto.NEWS_OFFERED:
                self.beat_at_ms = 0
            elif item.kind in (proto.NEWS_LOST, proto.NEWS_BROKEN):
                sys.exit("the lock was lost")
        return reply

    def call(self, **fields: Any) -> Any:
        number = self.send(**fields)
        while True:
            reply = self.turn()
            if reply is not None and reply.id == number:
                return reply


def main(address: str, name: str, seconds: str) -> None:
    host, _, port = address.rpartition(":")
    client = Client(host, int(port))
    names = [name.encode()]
    claim = {"lease": LEASE, "names": names}
    grant = client.call(timeout_ms=60000, acquire={"claim": claim, "wait_ms": 60000}).grant
    client.extend(grant.echo_ms, grant.valid_ms)
    print("holding, with token", grant.token)

    done_at_ms = now_ms() + float(seconds) * 1000
    while now_ms() < done_at_ms:
        if now_ms() >= client.safe_until_ms:
            sys.exit("the lock was lost")
        client.turn()  # a step of the work would go here
    client.call(release={"lease": LEASE, "names": names})


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
