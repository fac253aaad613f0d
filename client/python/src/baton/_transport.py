"""Sending a request until some daemon answers it: "Failover" in docs/http.md."""

from __future__ import annotations

import asyncio
import collections
import functools
import json
import math
import os
import random
import ssl
import weakref
from collections.abc import Mapping
from urllib.parse import quote, urlencode

from ._clock import now
from ._errors import Error, Limit, Unavailable, Unknown
from ._http import Connection
from ._pool import Pool
from ._reply import Reply
from ._runtime import Runtime, log
from ._settings import Endpoint, Settings

Members = Mapping[str, object]

GRACE = 1.5  # for an answer, beyond the time for which the daemon was asked to wait
PATIENCE = 5.0  # of a call that has no wait of its own
FIRST_PAUSE = 0.05
LONGEST_PAUSE = 1.0
SUSPICIOUS_SILENCE = 0.25
LEAST_TRIES = 3  # in a round: a URL may be a balancer's, whose next daemon is well
SLOW_FAILURE = 1.0  # after which a round has no such extra tries
MOST_RENEWALS = 8  # at once: after a failover each would otherwise start a handshake of its own

_jitter = random.SystemRandom()  # leaves the application's seeded sequence alone


class Transport:
    def __init__(self, runtime: Runtime, settings: Settings) -> None:
        self.runtime = runtime
        self.pools = [Pool(runtime, each, settings.tls) for each in settings.endpoints]
        self.preferred = 0
        self._settings = settings
        # Made on the runtime's thread, whose loop Python 3.9 binds them to.
        self._renewing: dict[int, asyncio.Semaphore] = collections.defaultdict(
            lambda: asyncio.Semaphore(MOST_RENEWALS))
        # `Client().lock(...)` is never closed, and must not leave its connections behind.
        self.close = functools.partial(_close, self.pools)
        weakref.finalize(self, runtime.soon, self.close).atexit = False

    def renewing(self, each_try: float) -> asyncio.Semaphore:
        """A renewal waits only behind those whose tries are about as short as its own."""
        return self._renewing[math.frexp(each_try)[1]]

    def encode(self, endpoint: Endpoint, route: str, members: Members) -> bytes:
        method, path = route.split()
        present = {name: value for name, value in members.items() if value is not None}
        headers = [f"Host: {endpoint.authority}"]
        if self._settings.token:
            headers.append(f"Authorization: Bearer {self._settings.token}")
        body = ""
        if method == "GET":
            path += "?" + urlencode(present, quote_via=quote)
        else:
            body = json.dumps(present)  # ASCII, so its length is that in bytes
            headers += ["Content-Type: application/json", f"Content-Length: {len(body)}"]
        first = f"{method} {endpoint.path}{path} HTTP/1.1"
        return "\r\n".join([first, *headers, "", body]).encode()

    async def call(self, route: str, members: Members, changes: bool = False,
                   patience: float = PATIENCE, each_try: float = GRACE) -> Reply:
        """A daemon's answer. A request that `changes` something says when it is sent again."""
        tries, deadline = Tries(self), now() + patience
        while True:
            again = {"again": True} if changes and tries.doubt else {}
            reply = await tries.send(route, {**members, **again}, each_try)
            if reply:
                return reply
            if not await tries.go_on(deadline):
                raise Unknown(tries.reasons) if changes and tries.doubt else tries.error()


class _Rounds:
    """Counts the failures since the last answer."""

    def __init__(self, urls: int) -> None:
        self.completed = 0
        self.tries = 0  # of the round under way
        self._urls = urls
        self._slow = False

    def add(self, took: float) -> None:
        self.tries += 1
        self._slow |= took >= SLOW_FAILURE
        if self.tries >= self._urls and (self._slow or self.tries >= LEAST_TRIES):
            self.completed, self.tries, self._slow = self.completed + 1, 0, False


class Tries:
    """One call's way round the daemons."""

    def __init__(self, transport: Transport, longest_pause: float = LONGEST_PAUSE,
                 quiet: bool = False) -> None:
        self.doubt = False  # some copy may have been acted on, and we have not heard how
        self._transport, self._runtime = transport, transport.runtime
        self.longest_pause = longest_pause
        self._quiet = quiet
        self._index = transport.preferred
        self._rounds = _Rounds(len(transport.pools))
        self._causes: dict[Endpoint, Exception] = {}
        self._pause = FIRST_PAUSE

    @property
    def reasons(self) -> str:
        return "; ".join(f"{where}: {_describe(cause)}" for where, cause in self._causes.items())

    def error(self) -> Error:
        limited = any(isinstance(cause, Limit) for cause in self._causes.values())
        return (Limit if limited else Unavailable)(f"no daemon could serve it: {self.reasons}")

    async def send(self, route: str, members: Members, timeout: float) -> Reply | None:
        """One try. After None, ask go_on()."""
        if not self._rounds.tries and not self._rounds.completed:
            self._index = self._transport.preferred
        pool = self._transport.pools[self._index]
        request = self._transport.encode(pool.endpoint, route, members)
        began = now()
        deadline = began + timeout
        connection = pool.take()
        # A daemon may close an idle connection just as it is used, and be none the worse.
        excusable = connection is not None and pool.endpoint not in self._causes
        try:
            if connection is None:
                connection = await self._connect(pool, deadline)
            reply = await self._exchange(connection, request, deadline)
        except asyncio.CancelledError:
            # Or callers with less patience than ours would stay with a frozen daemon for ever.
            if now() - began > _asked_wait(route, members) + SUSPICIOUS_SILENCE:
                self._failed(pool, began, TimeoutError("no answer before the caller gave up"))
            raise
        except OSError as error:
            self._failed(pool, began, error,
                         counts=not excusable or isinstance(error, TimeoutError))
            return None
        if reply.code == 429 or reply.code >= 500:
            self.doubt |= reply.code not in (429, 503)
            connection.close()
            self._failed(pool, began, reply.error())
            return None
        pool.give_back(connection)
        self._rounds, self._pause = _Rounds(len(self._transport.pools)), FIRST_PAUSE
        self._causes.clear()
        return reply

    async def _connect(self, pool: Pool, deadline: float) -> Connection:
        return await self._runtime.within(deadline, pool.connect(), Connection.close)

    async def _exchange(self, connection: Connection, request: bytes, deadline: float) -> Reply:
        sent_at = now()
        try:
            code, body = await connection.exchange(request, deadline)
            return Reply(code, body, sent_at)
        except (OSError, asyncio.CancelledError):
            self.doubt = True
            connection.close()
            raise

    def _failed(self, pool: Pool, began: float, cause: Exception, counts: bool = True) -> None:
        log.debug("%s failed: %s", pool.endpoint, _describe(cause))
        pool.failed()
        self._causes[pool.endpoint] = cause.with_traceback(None)
        if counts:
            self._rounds.add(now() - began)
            self.move_on()

    def move_on(self) -> None:
        following = (self._index + 1) % len(self._transport.pools)
        # Many calls see one daemon fail, and only the first may move the others on.
        if self._transport.preferred == self._index:
            self._transport.preferred = following
        self._index = following

    async def go_on(self, deadline: float) -> bool:
        """Whether to try again. The first round is completed, however late it is."""
        if not self._rounds.completed:
            return True
        # Waiting does not mend a certificate, and a wait for ever would hide the mistake.
        distrusted = all(isinstance(cause, ssl.SSLCertVerificationError)
                         for cause in self._causes.values())
        if distrusted or now() >= deadline:
            return False
        if not self._rounds.tries:
            if self._pause < self.longest_pause <= self._pause * 2 and not self._quiet:
                log.warning("no daemon can serve it, still trying: %s", self.reasons)
            await self.pause(deadline)
        return True

    async def pause(self, deadline: float) -> None:
        length = min(self._pause, self.longest_pause) * _jitter.uniform(0.5, 1)
        self._pause = min(self._pause * 2, self.longest_pause)
        await asyncio.sleep(min(length, deadline - now()))


def _asked_wait(route: str, members: Members) -> float:
    """For a lock or a change, which a daemon that is well may take in full."""
    wait_ms = members.get("wait_ms")
    return wait_ms / 1000 if isinstance(wait_ms, int) and "/locks/" in route else 0


def _close(pools: list[Pool]) -> None:
    for pool in pools:
        pool.close()


def _describe(cause: Exception) -> str:
    if isinstance(cause, ConnectionError) and cause.errno:
        return os.strerror(cause.errno)  # asyncio's own text leaves out the reason
    return str(cause) or type(cause).__name__
