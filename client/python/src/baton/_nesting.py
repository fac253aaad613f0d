"""Which leases a waiter declares that it holds, so that the daemons can find a deadlock.

A lease counts only if its block cannot end while the caller waits, since a false declaration would
end a wait that was no deadlock. Sharing a thread or a context does not show that: a task inherits
the context of one that may never wait for it, and a suspended generator may go on in any thread.
So the block's frame must be on the waiter's own stack, in the same task. A lease in an ExitStack
belongs to the `with` block of that stack, until pop_all() moves it elsewhere.
"""

from __future__ import annotations

import asyncio
import contextvars
import sys
from collections.abc import Iterable, Iterator, Sequence
from types import FrameType

from ._hold import Hold
from ._settings import Settings
from ._withs import names_of_open_withs

MOST_HELD = 64  # that the API takes
MOST_HANDLE_BYTES = 24 << 10  # of a body's 64 KiB: a handle grows with its lease's names

_ENTERING = ("__enter__", "__aenter__")
_PUSHING = ("enter_context", "enter_async_context")
_COMPREHENSIONS = ("<listcomp>", "<setcomp>", "<dictcomp>", "<genexpr>")
_open: contextvars.ContextVar[tuple[Block, ...]] = contextvars.ContextVar("baton_blocks",
                                                                          default=())


def current_task() -> object:
    """None outside any loop, as where the collector closes a coroutine."""
    try:
        return asyncio.current_task()
    except RuntimeError:
        return None


class Block:
    """A `with` block, or a call of a decorated function, from its start until close()."""

    def __init__(self, hold: Hold, settings: Settings, frame: FrameType | None,
                 stacks: Iterable[object] = ()) -> None:
        self.hold: Hold | None = hold
        self.settings, self.task = settings, id(current_task())
        self.frame: FrameType | None = frame
        self._stacks = [(each, _exits_of(each)) for each in stacks]
        _open.set((*(each for each in _open.get()[1 - MOST_HELD:] if each.frame), self))

    def close(self) -> None:
        # Contexts outlast it, and must not keep the frame's variables or the client alive.
        self.frame = self.hold = None
        self._stacks = []

    def was_moved(self) -> bool:
        return any(exits is None or _exits_of(stack) is not exits for stack, exits in self._stacks)


def _exits_of(stack: object) -> object:
    """pop_all() gives this very object to the new stack, and the old stack another."""
    return getattr(stack, "_exit_callbacks", None)


def place_of_with(caller: FrameType) -> tuple[FrameType | None, list[object]]:
    """From the caller of __enter__, past whatever wraps the guard, to the frame whose block ends
    the lease, if one is known. Also gives the ExitStacks on the way."""
    frame: FrameType | None = caller
    stacks: list[object] = []
    while frame and (outer := frame.f_back):
        if _is_contextlibs(frame, _PUSHING):
            stacks.append(frame.f_locals.get("self"))
            while outer.f_code.co_name in _COMPREHENSIONS and outer.f_back:
                outer = outer.f_back
            wraps = outer.f_code.co_name in _ENTERING
            frame = outer if wraps else _frame_that_exits(stacks[-1], outer)
        elif frame.f_code.co_name in _ENTERING or _is_contextlibs(outer, _ENTERING):
            frame = outer
        else:
            break
    return frame, stacks


def _is_contextlibs(frame: FrameType, functions: Sequence[str]) -> bool:
    return frame.f_globals.get("__name__") == "contextlib" and frame.f_code.co_name in functions


def _frame_that_exits(stack: object, frame: FrameType | None) -> FrameType | None:
    while frame:
        if any(frame.f_locals.get(name) is stack for name in names_of_open_withs(frame)):
            return frame
        frame = frame.f_back
    return None


def _stack() -> Iterator[FrameType]:
    frame: FrameType | None = sys._getframe(2)
    while frame:
        yield frame
        frame = frame.f_back


def enclosing(settings: Settings) -> Sequence[Hold]:
    """The leases of the blocks that the caller is in. Handles are secrets, so of its cluster."""
    task = id(current_task())
    blocks = [each for each in _open.get()
              if each.frame and each.task == task and each.settings.is_like(settings)]
    stack = set(_stack()) if blocks else set()
    return [hold for each in blocks
            if each.frame in stack and not each.was_moved() and (hold := each.hold)]


def handles_of(holds: Iterable[Hold]) -> list[str]:
    """The newest that fit a request. One that is left out can only hide a deadlock."""
    handles: list[str] = []
    room = MOST_HANDLE_BYTES
    for hold in reversed(list(dict.fromkeys(holds))):
        handle = hold.handle_while_kept()
        if handle and len(handle) <= room and len(handles) < MOST_HELD:
            handles.append(handle)
            room -= len(handle)
    return handles
