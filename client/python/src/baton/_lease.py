"""A lease, as its holder sees it."""

from __future__ import annotations

import asyncio
import inspect
import math
import threading
from collections.abc import Callable

from ._clock import Duration, seconds
from ._hold import Hold, Outcome


class BaseLease:
    """What Lease and AsyncLease share. None of it costs a round trip."""

    def __init__(self, hold: Hold) -> None:
        self._hold = hold

    def __repr__(self) -> str:
        state = "held" if self.held else "lost" if self.lost else "released"
        return f"<{type(self).__name__} {self.name!r} {state}>"

    @property
    def name(self) -> str:
        return self._hold.name

    @property
    def token(self) -> int:
        """The fencing token, larger than that of every earlier grant of the name."""
        return self._hold.token

    @property
    def remaining(self) -> float:
        """For how many seconds nobody else can get the lock. Zero is final."""
        return self._hold.remaining()

    @property
    def held(self) -> bool:
        return self.remaining > 0

    @property
    def lost(self) -> bool:
        """Whether it ended before it was released."""
        return self._hold.loss() is not None

    def check(self) -> None:
        """Raises LeaseLost unless it is held."""
        if not self.held:
            raise self._hold.error()

    def _raise_if_lost(self) -> None:
        if self.lost:
            raise self._hold.error()


class Lease(BaseLease):
    """Renewed in the background until it is released or lost. Any thread may use it."""

    def release(self) -> None:
        """Raises LeaseLost if it had ended. It sends nothing a second time, or in a cron job."""
        if not self._hold.is_cron:
            self._hold.give_up_and_wait(Outcome())
        self._raise_if_lost()

    def wait_lost(self, timeout: Duration | None = None) -> bool:
        """True as soon as it is lost; False after `timeout`, or once it is released."""
        limit, over = seconds("timeout", timeout), threading.Event()
        self._hold.listen(over.set)
        try:
            over.wait(None if math.isinf(limit) else limit)
        finally:
            self._hold.unlisten(over.set)
        return self.lost

    def on_loss(self, callback: Callable[[], object]) -> None:
        """Calls it once, on a thread of its own, if the lease is or has been lost."""
        if inspect.iscoroutinefunction(callback):
            raise TypeError("on_loss takes a plain function")

        def notify() -> None:
            if self.lost:
                threading.Thread(target=callback, name="baton-loss", daemon=True).start()

        self._hold.listen(notify)


class AsyncLease(BaseLease):
    """Renewed in the background until it is released or lost, however busy the event loop is."""

    async def release(self) -> None:
        """Raises LeaseLost if it had ended. If the caller is cancelled, the release goes on."""
        if not self._hold.is_cron:
            await asyncio.wrap_future(self._hold.give_up(Outcome()))
        self._raise_if_lost()

    async def wait_lost(self, timeout: Duration | None = None) -> bool:
        """True as soon as it is lost; False after `timeout`, or once it is released."""
        limit, loop = seconds("timeout", timeout), asyncio.get_running_loop()
        over = loop.create_future()

        def notify() -> None:
            loop.call_soon_threadsafe(over.set_result, None)

        self._hold.listen(notify)
        try:
            await asyncio.wait([over], timeout=None if math.isinf(limit) else limit)
        finally:
            self._hold.unlisten(notify)
        return self.lost

    def on_loss(self, callback: Callable[[], object]) -> None:
        """Calls it once, on the running event loop, if the lease is or has been lost.

        It may be a task's `cancel`. It is dropped if the lease has been released by then.
        """
        if inspect.iscoroutinefunction(callback):
            raise TypeError("on_loss takes a plain function; await wait_lost() in a task instead")
        loop = asyncio.get_running_loop()

        def deliver() -> None:
            if not self._hold.given_up:
                callback()

        def notify() -> None:
            if self.lost:
                loop.call_soon_threadsafe(deliver)

        self._hold.listen(notify)
