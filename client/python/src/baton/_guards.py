"""Context managers and decorators that hold a lease around a piece of code."""

from __future__ import annotations

import asyncio
import contextlib
import contextvars
import functools
import inspect
import sys
import threading
from collections.abc import AsyncIterator, Awaitable, Callable, Coroutine, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

from ._errors import Skipped
from ._hold import Hold, Outcome
from ._lease import AsyncLease, BaseLease, Lease
from ._nesting import Block, current_task, place_of_with
from ._runtime import Work, log
from ._session import Engine, Session

if TYPE_CHECKING:
    from typing_extensions import ParamSpec

    P = ParamSpec("P")

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])
# Makes the operation, in the thread or task that is about to wait.
Attempt = Callable[[], Callable[[Session], Work[Hold]]]

_LAZY = (Iterator, AsyncIterator, contextlib.AbstractContextManager,
         contextlib.AbstractAsyncContextManager)
_current: contextvars.ContextVar[BaseLease] = contextvars.ContextVar("baton_lease")


def current_lease() -> BaseLease:
    """The lease of the innermost decorated function that is running."""
    try:
        return _current.get()
    except LookupError:
        raise RuntimeError("current_lease() works only inside a function that is decorated with "
                           "lock(), campaign() or cron()") from None


@contextlib.contextmanager
def _as_current(lease: BaseLease, block: Block) -> Iterator[None]:
    previous = _current.set(lease)
    try:
        yield
    finally:
        block.close()
        _current.reset(previous)


def _outcome_of(error: BaseException | None) -> Outcome:
    if error is None or (isinstance(error, SystemExit) and error.code in (None, 0)):
        return Outcome()
    # The message stays out of the record, since it may hold the application's secrets.
    return Outcome(1, type(error).__name__)


def _report(hold: Hold, error: BaseException | None) -> None:
    """A loss does not take the place of the block's own exception."""
    if hold.loss():
        if error is None:
            raise hold.error()
        if isinstance(error, Exception):
            log.warning("%s", hold.error())


class _Entry(NamedTuple):
    caller: object
    owner: object  # its thread or task
    hold: Hold
    block: Block


def _caller() -> object:
    """Tells the frame that uses `with` from others, without keeping it alive."""
    frame = sys._getframe(2)
    return id(frame), frame.f_code


def _is_generator_function(function: Callable[..., Any]) -> bool:
    return inspect.isgeneratorfunction(function) or inspect.isasyncgenfunction(function)


def _refuse_if_it_runs_later(function: Callable[..., Any], result: object) -> None:
    if inspect.iscoroutine(result):
        result.close()
        raise TypeError("the function returned a coroutine, which would run without the lock; "
                        "decorate the `async def` itself")
    if isinstance(result, _LAZY) and _is_generator_function(inspect.unwrap(function)):
        raise TypeError("the function wraps a generator, which would run without the lock; use "
                        "`with` inside it")


class _Guard:
    """Each entry takes a lease of its own, so threads and tasks that share a guard take turns."""

    _skips: tuple[type[Exception], ...] = ()

    def __init__(self, engine: Engine, attempt: Attempt) -> None:
        self._engine, self._attempt = engine, attempt
        self._entered: list[_Entry] = []

    def _enter(self, hold: Hold, caller: object, owner: object) -> None:
        block = Block(hold, self._engine.settings, *place_of_with(sys._getframe(2)))
        self._entered.append(_Entry(caller, owner, hold, block))

    def _call_under(self, hold: Hold) -> Block:
        return Block(hold, self._engine.settings, sys._getframe(1))

    def _leave(self, caller: object, owner: object) -> Hold:
        # A generator may leave its block on another thread than it entered, and an ExitStack
        # leaves from another frame.
        entered = list(self._entered)
        own = ([entry for entry in entered if entry.caller == caller]
               or [entry for entry in entered if entry.owner is owner])
        if not own and len(entered) != 1:
            raise RuntimeError("a shared guard must be left by the thread or task that entered it")
        entry = (own or entered)[-1]
        self._entered.remove(entry)
        entry.block.close()
        return entry.hold

    def _decorate(self, function: Callable[..., Any]) -> Callable[..., Any]:
        if _is_generator_function(function):
            raise TypeError("a generator runs after the call has returned; use `with` inside it")
        if inspect.iscoroutinefunction(function):
            return functools.wraps(function)(self._around_coroutine(function))
        return functools.wraps(function)(self._around_function(function))

    def _around_function(self, function: Callable[..., Any]) -> Callable[..., Any]:
        def guarded(*args: Any, **kwargs: Any) -> Any:
            try:
                hold = self._engine.run(self._attempt())
            except self._skips:
                return None
            try:
                with _as_current(Lease(hold), self._call_under(hold)):
                    result = function(*args, **kwargs)
                _refuse_if_it_runs_later(function, result)
            except BaseException as error:
                self._finish(hold, error)
                raise
            self._finish(hold, None)
            return result

        return guarded

    def _around_coroutine(self, function: Callable[..., Any]) -> Callable[..., Any]:
        async def guarded(*args: Any, **kwargs: Any) -> Any:
            try:
                hold = await self._engine.run_async(self._attempt())
            except self._skips:
                return None
            try:
                with _as_current(AsyncLease(hold), self._call_under(hold)):
                    result = await function(*args, **kwargs)
            except BaseException as error:
                await self._finish_async(hold, error)
                raise
            await self._finish_async(hold, None)
            return result

        return guarded

    @staticmethod
    def _finish(hold: Hold, error: BaseException | None) -> None:
        hold.give_up_and_wait(_outcome_of(error))
        _report(hold, error)

    @staticmethod
    async def _finish_async(hold: Hold, error: BaseException | None) -> None:
        released = hold.give_up(_outcome_of(error))
        if not isinstance(error, GeneratorExit):  # a coroutine that is being closed cannot wait
            await asyncio.wrap_future(released)
        _report(hold, error)


class _Blocking(_Guard):
    def __enter__(self) -> Lease:
        hold = self._engine.run(self._attempt())
        self._enter(hold, _caller(), threading.current_thread())
        return Lease(hold)

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._finish(self._leave(_caller(), threading.current_thread()), error)


class _Awaiting(_Guard):
    async def __aenter__(self) -> AsyncLease:
        hold = await self._engine.run_async(self._attempt())
        self._enter(hold, _caller(), current_task())
        return AsyncLease(hold)

    async def __aexit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        hold = self._leave(_caller(), current_task())
        await self._finish_async(hold, error)


class Guard(_Blocking):
    """A lock that is not taken yet: for `with`, as a decorator, or to call acquire()."""

    def acquire(self) -> Lease:
        return Lease(self._engine.run(self._attempt()))

    def __call__(self, function: F) -> F:
        return cast(F, self._decorate(function))


class AsyncGuard(_Awaiting):
    """A lock that is not taken yet: for `async with`, as a decorator, or to await acquire()."""

    async def acquire(self) -> AsyncLease:
        return AsyncLease(await self._engine.run_async(self._attempt()))

    def __call__(self, function: F) -> F:
        return cast(F, self._decorate(function))


class CronGuard(_Blocking):
    """If another host has the job, `with` raises Skipped, and a decorated function gives None."""

    _skips = (Skipped,)

    def __call__(self, function: Callable[P, T]) -> Callable[P, T | None]:
        return self._decorate(function)


class AsyncCronGuard(_Awaiting):
    """CronGuard for `async with` and `async def`."""

    _skips = (Skipped,)

    def __call__(self, function: Callable[P, Awaitable[T]],
                 ) -> Callable[P, Coroutine[Any, Any, T | None]]:
        return self._decorate(function)
