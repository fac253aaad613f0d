"""The one thread on which every request, renewal and timer of this process runs.

It has an event loop of its own. So the blocking and the asyncio clients share one implementation, a
waiter costs no thread, and renewals go on while the application's loop is busy. Nothing that can
block, and no code of the application, may run on it.
"""

from __future__ import annotations

import asyncio
import atexit
import contextlib
import logging
import os
import queue
import selectors
import socket
import sys
import threading
import weakref
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

from ._clock import now

T = TypeVar("T")
Work = Coroutine[Any, Any, T]

log = logging.getLogger("baton")

# The kernel's timeouts stop during a suspend, so the loop looks at its own clock this often.
LONGEST_SLEEP = 0.25
EXIT_PATIENCE = 2.0

# Not epoll or kqueue, whose state lives in the kernel and would be shared with a forked child.
if sys.platform == "win32":
    _Poll = selectors.SelectSelector
else:
    _Poll = selectors.PollSelector


class _Selector(_Poll):
    """Holds `awake` except while it sleeps."""

    def __init__(self) -> None:
        super().__init__()
        self.awake = threading.RLock()

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        self.awake.release()
        try:
            return super().select(None if timeout is None else min(timeout, LONGEST_SLEEP))
        finally:
            self.awake.acquire()


class _Loop(asyncio.SelectorEventLoop):
    def time(self) -> float:
        return now()


class Runtime:
    def __init__(self) -> None:
        self._selector = _Selector()
        self.loop = _Loop(self._selector)
        self.inherited = False  # this is a forked child's dead copy
        self.sockets: weakref.WeakSet[socket.socket] = weakref.WeakSet()
        self._tasks: set[asyncio.Task[Any]] = set()  # the loop keeps only weak references
        self._farewells: set[asyncio.Task[Any]] = set()
        self.records: queue.SimpleQueue[logging.LogRecord | threading.Event] = queue.SimpleQueue()
        self.thread = threading.Thread(target=self._run, name="baton", daemon=True)
        self.thread.start()
        threading.Thread(target=self._write_log, name="baton-log", daemon=True).start()

    def _run(self) -> None:
        with self._selector.awake:
            self.loop.run_forever()

    def _write_log(self) -> None:
        while True:
            record = self.records.get()
            if isinstance(record, threading.Event):
                record.set()
            else:
                with contextlib.suppress(Exception):
                    log.handle(record)

    @property
    def can_be_awaited(self) -> bool:
        """The collector runs finalizers on any thread, this one too, and after it has stopped."""
        return threading.current_thread() is not self.thread and not sys.is_finalizing()

    def soon(self, action: Callable[[], object]) -> None:
        """From any thread."""
        if not self.inherited:
            self.loop.call_soon_threadsafe(action)

    def spawn(self, work: Work[T], farewell: bool = False) -> asyncio.Task[T]:
        """A farewell frees a lock for others, so the process waits a little for it at exit."""
        task = self.loop.create_task(work)
        tasks = self._farewells if farewell else self._tasks
        tasks.add(task)
        task.add_done_callback(tasks.discard)
        return task

    async def within(self, deadline: float, work: Work[T], discard: Callable[[T], object]) -> T:
        """asyncio.wait_for, which before Python 3.12 can swallow a cancellation. A result that
        comes too late for the caller is discarded."""
        task = self.spawn(work)
        try:
            await asyncio.wait([task], timeout=max(deadline - now(), 0))
            if not task.done():
                raise TimeoutError("no answer in time")
        except BaseException:
            task.cancel()
            task.add_done_callback(
                lambda _: task.cancelled() or task.exception() or discard(task.result()))
            raise
        return task.result()

    async def settle(self) -> None:
        """Waits a little for the farewells, also those of tasks that have just been cancelled."""
        for _ in range(3):
            await asyncio.sleep(0)
        if self._farewells:
            await asyncio.wait(self._farewells, timeout=EXIT_PATIENCE)

    def _disown(self) -> None:
        self.inherited = True
        self.loop.set_exception_handler(lambda loop, context: None)
        # Closing a copy sends nothing. Keeping it would hide the parent's hang-up from the daemon.
        for each in list(self.sockets):
            each.close()


_lock = threading.RLock()
_current: Runtime | None = None
_inherited: list[Runtime] = []  # kept, so that no finalizer of the parent's work runs
_paused = False


def current_runtime() -> Runtime:
    global _current
    with _lock:
        if _current is None:
            _current = Runtime()
        return _current


def _is_for_this_thread(record: logging.LogRecord) -> bool:
    """The application's handlers may be slow, so they get the runtime's records on another."""
    if _current and threading.current_thread() is _current.thread:
        _current.records.put(record)
        return False
    return True


log.addFilter(_is_for_this_thread)


def _before_fork() -> None:
    """Waits for the thread to sleep, so that the child inherits no lock of OpenSSL held."""
    global _paused
    _lock.acquire()
    _paused = _current is not None and _current._selector.awake.acquire(timeout=1)


def _after_fork_in_parent() -> None:
    if _current and _paused:
        _current._selector.awake.release()
    _lock.release()


def _after_fork_in_child() -> None:
    global _current, _lock
    _lock = threading.RLock()
    if _current:
        _current._disown()
        _inherited.append(_current)
        _current = None


@atexit.register
def _at_exit() -> None:
    # Held leases are left to run out: a daemon thread may still be working under one.
    if _current:
        with contextlib.suppress(Exception):
            settled = asyncio.run_coroutine_threadsafe(_current.settle(), _current.loop)
            settled.result(EXIT_PATIENCE + 1)
        written = threading.Event()
        _current.records.put(written)
        written.wait(EXIT_PATIENCE)


if sys.platform != "win32":
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork_in_parent,
                        after_in_child=_after_fork_in_child)
