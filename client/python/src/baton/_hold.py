"""The life of a granted lease: "Renewing", "Loss" and "Releasing" in docs/http.md."""

from __future__ import annotations

import asyncio
import concurrent.futures
import threading
from collections.abc import Callable
from dataclasses import dataclass, field

from ._clock import now
from ._errors import Error, LeaseLost
from ._reply import Reply
from ._runtime import log
from ._transport import PATIENCE, Transport, Tries

CRON_END_PATIENCE = 30.0


@dataclass(frozen=True)
class Grant:
    handle: str = field(repr=False)
    token: int
    ttl: float
    deadline: float
    validity: float

    @classmethod
    def of(cls, reply: Reply) -> Grant:
        # Counted from the send: the lease may have started at any moment after it.
        return reply.read(lambda got: cls(got["lease"], int(got["token"]), got["ttl_ms"] / 1000,
                                          reply.sent_at + got["valid_ms"] / 1000,
                                          got["valid_ms"] / 1000))


def _limit_of(grant: Grant) -> str:
    return " (it reached its max_hold)" if grant.validity < grant.ttl * 0.9 else ""


@dataclass(frozen=True)
class Outcome:
    """Of a cron job."""

    exit_status: int = 0
    detail: str | None = None


class Hold:
    """Made on the runtime's thread. Methods say so if other threads may call them."""

    def __init__(self, transport: Transport, holds: set[Hold], name: str, grant: Grant,
                 cron: bool = False) -> None:
        self.name, self.token = name, grant.token
        self._transport, self._holds, self.is_cron = transport, holds, cron
        self._runtime = transport.runtime
        self._handle, self._ttl = grant.handle, grant.ttl
        self._trouble = ""  # why the latest renewal failed, or fell short
        self._farewell: asyncio.Task[None] | None = None

        # The clock is read under the lock too, so no renewal revives a lease that was seen lost.
        self._lock = threading.RLock()
        self._deadline = grant.deadline
        self._loss: str | None = None
        self.given_up = False
        self._listeners: list[Callable[[], None]] | None = []

        self._renewals: asyncio.Task[None] | None = None  # a brief lease never needs them
        self._timer = self._runtime.loop.call_at(self._deadline - self._ttl * 2 / 3,
                                                 self._start_renewals)
        holds.add(self)

    def loss(self) -> str | None:
        """Why it was lost before it was given up, if it was. From any thread."""
        if self._runtime.inherited:
            return "it belongs to the parent of this forked process"
        with self._lock:
            if not self._loss and not self.given_up and now() >= self._deadline:
                self._loss = "it ran out before it could be renewed" + self._trouble
            return self._loss

    def remaining(self) -> float:
        """From any thread."""
        if self._runtime.inherited:
            return 0.0
        with self._lock:
            return 0.0 if self.loss() or self.given_up else max(self._deadline - now(), 0.0)

    def handle_while_kept(self) -> str | None:
        """Also after a loss, since a broken lock passes on only with its release."""
        return None if self.given_up or self._runtime.inherited else self._handle

    def error(self) -> LeaseLost:
        return LeaseLost(f"the lease on {self.name!r} is over: {self.loss() or 'it was released'}")

    def listen(self, listener: Callable[[], None]) -> None:
        """Calls it once, when the lease is lost or given up. It must not block. From any thread."""
        if not self._runtime.inherited:
            with self._lock:
                if self._listeners is not None:
                    self._listeners.append(listener)
                    return
        listener()

    def unlisten(self, listener: Callable[[], None]) -> None:
        if not self._runtime.inherited:
            with self._lock:
                if self._listeners and listener in self._listeners:
                    self._listeners.remove(listener)

    def give_up(self, outcome: Outcome) -> concurrent.futures.Future[None]:
        """Releases it. The future cannot be cancelled, and never fails. From any thread."""
        done: concurrent.futures.Future[None] = concurrent.futures.Future()
        done.set_running_or_notify_cancel()
        if self._runtime.inherited:
            done.set_result(None)
            return done
        with self._lock:
            self.loss()  # a loss that no timer has noticed yet still counts
            self.given_up = True
        self._runtime.soon(
            lambda: self._say_farewell(outcome).add_done_callback(lambda _: done.set_result(None)))
        return done

    def give_up_and_wait(self, outcome: Outcome) -> None:
        """From any thread."""
        released = self.give_up(outcome)
        if self._runtime.can_be_awaited:
            released.result()

    def abandon(self, reason: str) -> None:
        """Releases it without its holder's word, which to the holder is a loss."""
        self._lose(reason)
        self._say_farewell(Outcome(1, reason))

    def _lose(self, reason: str) -> None:
        with self._lock:
            if not self.given_up:
                self._loss = self.loss() or reason
        self._stop()
        self._notify()

    def _stop(self) -> None:
        self._timer.cancel()
        if self._renewals:
            self._renewals.cancel()

    def _notify(self) -> None:
        with self._lock:
            listeners, self._listeners = self._listeners, None
        for listener in listeners or ():
            try:
                listener()
            except RuntimeError as error:  # no thread to be had, or its event loop has closed
                log.warning("cannot give notice about the lease on %r: %s", self.name, error)

    def _start_renewals(self) -> None:
        self._renewals = self._runtime.spawn(self._renew())
        self._look_at_clock()

    def _look_at_clock(self) -> None:
        if now() < self._deadline:
            self._timer = self._runtime.loop.call_at(self._deadline, self._look_at_clock)
        else:
            self._lose("it ran out")

    async def _renew(self) -> None:
        each_try = min(max(self._ttl / 6, 0.1), 2.0)
        tries = Tries(self._transport, longest_pause=min(each_try, 1.0), quiet=True)
        due: float | None = None  # beside a busy thread, each turn of the loop waits for the GIL
        while True:
            if due is not None:
                await asyncio.sleep(due - now())
            async with self._transport.renewing(each_try):
                if now() >= self._deadline:
                    return
                reply = await tries.send("POST /v1/locks/renew", {"lease": self._handle}, each_try)
            if reply is None:
                self._trouble, due = f" ({tries.reasons})", now()
                if not await tries.go_on(self._deadline):
                    due = now() + each_try
                continue
            try:
                self._extend(Grant.of(reply))
                due = reply.sent_at + self._ttl / 3
            except LeaseLost as error:
                self._lose(str(error))
                return
            except Error as error:
                # Such as a token that one daemon has yet to load. The lease stands until its end.
                self._trouble = f" ({error})"
                tries.move_on()
                due = now() + each_try

    def _extend(self, grant: Grant) -> None:
        self._handle, self._trouble = grant.handle, _limit_of(grant)
        with self._lock:
            if now() < self._deadline:
                self._deadline = max(self._deadline, grant.deadline)

    def _say_farewell(self, outcome: Outcome) -> asyncio.Task[None]:
        if self._farewell is None:
            self._notify()
            self._farewell = self._runtime.spawn(self._release(outcome), farewell=True)
        return self._farewell

    async def _release(self, outcome: Outcome) -> None:
        try:
            reply = await (self._end_run(outcome) if self.is_cron else self._release_lock())
            reply.read(bool)
        except LeaseLost as error:
            with self._lock:
                self._loss = self._loss or str(error)
        except Error as error:
            # The work was done under the lock, so this is no failure of the caller's.
            log.warning("could not %s %r, which is free within its TTL: %s",
                        "record the end of" if self.is_cron else "release", self.name, error)
        finally:
            self._stop()
            self._holds.discard(self)

    async def _release_lock(self) -> Reply:
        self._stop()
        return await self._transport.call("POST /v1/locks/release", {"lease": self._handle},
                                          changes=True,
                                          patience=min(self._deadline - now(), PATIENCE))

    async def _end_run(self, outcome: Outcome) -> Reply:
        """Renewals go on meanwhile: were the lock to run out first, the run would show as lost."""
        tries, ended = Tries(self._transport), now()
        deadline = ended + CRON_END_PATIENCE
        while True:
            reply = await tries.send("POST /v1/cron/end", {
                "lease": self._handle, "exit_status": outcome.exit_status, "detail": outcome.detail,
                "lost": bool(self._loss), "since_end_ms": int((now() - ended) * 1000),
                "again": tries.doubt}, PATIENCE)
            if reply:
                return reply
            if not await tries.go_on(min(deadline, self._deadline + PATIENCE)):
                raise tries.error()
