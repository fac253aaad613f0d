"""Which leases a waiter declares that it holds, so that the daemons can find a deadlock.

A lease counts only if its block cannot end while the caller waits, since a false declaration would
end a wait that was no deadlock. Sharing a thread or a context does not show that: a task inherits
the context of one that may never wait for it, and a suspended generator may go on in any thread.
So the block's frame must be on the waiter's own stack, in the same task.
"""

from __future__ import annotations

import asyncio
import contextvars
import sys
from collections.abc import Iterable, Iterator, Sequence
from types import FrameType

from ._hold import Hold
from ._settings import Settings

MOST_HELD = 64  # that the API takes
MOST_HANDLE_BYTES = 24 << 10  # of a body's 64 KiB: a handle grows with its lease's names

_ENTERING = ("__enter__", "__aenter__", "enter_context", "enter_async_context", "<listcomp>",
             "<dictcomp>")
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

    def __init__(self, hold: Hold, settings: Settings, frame: FrameType) -> None:
        self.hold: Hold | None = hold
        self.settings, self.task = settings, id(current_task())
        self.frame: FrameType | None = frame
        _open.set((*(each for each in _open.get()[1 - MOST_HELD:] if each.frame), self))

    def close(self) -> None:
        # Contexts outlast it, and must not keep the frame's variables or the client alive.
        self.frame = self.hold = None


def frame_of_with(frame: FrameType) -> FrameType:
    """From the caller of __enter__, past ExitStack and context managers that wrap the guard."""
    while frame.f_back and (frame.f_code.co_name in _ENTERING or _is_contextlibs(frame.f_back)):
        frame = frame.f_back
    return frame


def _is_contextlibs(frame: FrameType) -> bool:
    return frame.f_globals.get("__name__") == "contextlib" and frame.f_code.co_name in _ENTERING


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
    return [hold for each in blocks if each.frame in stack and (hold := each.hold)]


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
