"""The connections to one URL. A request never waits for another's connection."""

from __future__ import annotations

import asyncio
import socket
import ssl
import threading
from typing import Any

from ._clock import now
from ._http import Connection
from ._runtime import Runtime
from ._settings import Endpoint

MOST_IDLE = 64
LONGEST_IDLE = 45.0  # below the minute after which many balancers and firewalls forget a connection
LOOKUP_PATIENCE = 0.05


class Pool:
    def __init__(self, runtime: Runtime, endpoint: Endpoint, tls: ssl.SSLContext | None) -> None:
        self.endpoint = endpoint
        self._runtime = runtime
        self._tls = tls if endpoint.tls else None
        self._idle: list[tuple[float, Connection]] = []
        self._addresses: list[Any] = []
        self._lookup: asyncio.Future[OSError | None] | None = None
        self._suspect: object = None  # the address that was tried last before a failure
        self._latest: object = None
        self._closed = False

    def take(self) -> Connection | None:
        while self._idle:
            since, connection = self._idle.pop()
            if connection.usable and now() - since < LONGEST_IDLE:
                return connection
            connection.close()
        return None

    def give_back(self, connection: Connection) -> None:
        if connection.usable and not self._closed and len(self._idle) < MOST_IDLE:
            self._idle.append((now(), connection))
        else:
            connection.close()

    def failed(self) -> None:
        """The other connections lead to the same daemon, and a name may have better addresses."""
        self._suspect = self._latest
        while self._idle:
            self._idle.pop()[1].close()

    def close(self) -> None:
        self._closed = True
        self.failed()

    async def connect(self) -> Connection:
        addresses = await self._resolve()
        start = next((i + 1 for i, each in enumerate(addresses) if each == self._suspect), 0)
        *others, last = addresses[start:] + addresses[:start]
        for address in others:
            try:
                return await self._connect_to(address)
            except ssl.SSLError:
                raise
            except OSError:
                continue
        return await self._connect_to(last)

    async def _connect_to(self, address: Any) -> Connection:
        self._latest = address
        family, kind, protocol, _, target = address
        plain = socket.socket(family, kind, protocol)
        self._runtime.sockets.add(plain)
        try:
            plain.setblocking(False)
            await self._runtime.loop.sock_connect(plain, target)
        except BaseException:
            plain.close()
            raise
        reader = asyncio.StreamReader()
        transport, _ = await self._runtime.loop.create_connection(
            lambda: asyncio.StreamReaderProtocol(reader), sock=plain, ssl=self._tls,
            server_hostname=self.endpoint.host if self._tls else None)
        return Connection(reader, transport)

    async def _resolve(self) -> list[Any]:
        """When the name service is slow or down, the last addresses that it gave will do."""
        if self._lookup is None or self._lookup.done():
            lookup = self._runtime.loop.create_future()
            try:
                # Not the loop's executor, which refuses work once the main thread has ended.
                threading.Thread(target=self._look_up, args=(lookup,), name="baton-lookup",
                                 daemon=True).start()
            except RuntimeError:
                # Early releases of 3.12 refuse threads then too. Blocking is the last resort.
                if self._addresses:
                    return self._addresses
                self._look_up(lookup)
            self._lookup = lookup
        lookup = self._lookup
        await asyncio.wait([lookup], timeout=LOOKUP_PATIENCE if self._addresses else None)
        if not self._addresses:
            raise OSError(str(lookup.result()))
        return self._addresses

    def _look_up(self, lookup: asyncio.Future[OSError | None]) -> None:
        failure = None
        try:
            self._addresses = socket.getaddrinfo(self.endpoint.host, self.endpoint.port,
                                                 type=socket.SOCK_STREAM)
        except OSError as error:
            failure = error
        self._runtime.soon(lambda: lookup.set_result(failure))
