"""What one client has going in one process, and the bridge from its callers to the runtime."""

from __future__ import annotations

import asyncio
import concurrent.futures
from collections.abc import Callable
from typing import Any, Generic, TypeVar, cast

from ._errors import Closed
from ._hold import Hold
from ._runtime import Runtime, Work, current_runtime
from ._settings import Settings
from ._transport import Transport

T = TypeVar("T")
Operation = Callable[["Session"], Work[T]]


class Session:
    """Used on the runtime's thread only."""

    def __init__(self, runtime: Runtime, settings: Settings) -> None:
        self.runtime = runtime
        self.transport = Transport(runtime, settings)
        self.holds: set[Hold] = set()
        self.calls: set[asyncio.Task[Any]] = set()
        self.closed = False

    async def close(self) -> None:
        self.closed = True
        for call in self.calls - {asyncio.current_task()}:
            call.cancel()
        for hold in list(self.holds):
            hold.abandon("its client was closed")
        await self.runtime.settle()
        self.transport.close()


class _Call(Generic[T]):
    """An operation on the runtime's thread, and a future for its caller on another."""

    def __init__(self, session: Session, operation: Operation[T], closing: bool) -> None:
        self.future: concurrent.futures.Future[T] = concurrent.futures.Future()
        self.future.set_running_or_notify_cancel()
        self.session = session
        self._operation, self._closing = operation, closing
        self._task: asyncio.Task[T] | None = None

    def start(self) -> None:
        if self.session.closed and not self._closing:
            self.future.set_exception(Closed("the client is closed"))
            return
        self._task = self.session.runtime.spawn(self._operation(self.session))
        self._task.add_done_callback(self._deliver)
        if not self._closing:
            self.session.calls.add(self._task)

    def _deliver(self, task: asyncio.Task[T]) -> None:
        self.session.calls.discard(task)
        if task.cancelled():
            self.future.set_exception(Closed("the client was closed"))
        elif error := task.exception():
            self.future.set_exception(error)
        else:
            self.future.set_result(task.result())

    def abandon(self) -> None:
        """The caller has gone, perhaps just as a lock was granted to it."""
        if self._task and not self._closing and not self._task.cancel():
            if not self._task.cancelled() and not self._task.exception():
                if isinstance(result := self._task.result(), Hold):
                    result.abandon("its caller was cancelled")


class Engine:
    """Runs operations for any thread or task. A forked child gets a session of its own."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._sessions: dict[Runtime, Session] = {}

    def _prepare(self, operation: Operation[T], closing: bool) -> _Call[T]:
        runtime = current_runtime()
        if runtime not in self._sessions:
            self._sessions.setdefault(runtime, Session(runtime, self.settings))
        return _Call(self._sessions[runtime], operation, closing)

    def run(self, operation: Operation[T], closing: bool = False) -> T:
        call = self._prepare(operation, closing)
        if not call.session.runtime.can_be_awaited:
            if not closing:
                raise RuntimeError("baton cannot be called from this finalizer")
            call.session.runtime.soon(call.start)
            return cast(T, None)
        try:
            call.session.runtime.soon(call.start)
            return call.future.result()
        except BaseException:
            call.session.runtime.soon(call.abandon)
            raise

    async def run_async(self, operation: Operation[T], closing: bool = False) -> T:
        call = self._prepare(operation, closing)
        try:
            call.session.runtime.soon(call.start)
            return await asyncio.wrap_future(call.future)
        except BaseException:
            call.session.runtime.soon(call.abandon)
            raise
