"""Which `with` blocks a frame is in. An ExitStack keeps no trace of being entered, so only the
bytecode tells one that a block will close from one that is handed on."""

from __future__ import annotations

import dis
import functools
from collections.abc import Iterator
from types import CodeType, FrameType
from typing import NamedTuple

_BEGINS_WITH = ("SETUP_WITH", "BEFORE_WITH", "BEFORE_ASYNC_WITH", "LOAD_SPECIAL")
_SETS_UP = ("SETUP_WITH", "SETUP_ASYNC_WITH")  # until Python 3.10, which has no table of handlers
_LOADS = ("LOAD_FAST", "LOAD_DEREF", "LOAD_NAME")


class _Cover(NamedTuple):
    """What is raised at these offsets goes to that handler."""

    offsets: range
    handler: int


def names_of_open_withs(frame: FrameType) -> Iterator[str]:
    """The variables of each `with ... as name` and `with name` that an exception would now end."""
    covers, names = _read(frame.f_code)
    reached: set[int] = set()
    raised_at = [frame.f_lasti] if names else []
    while raised_at:
        offset = raised_at.pop()
        found = {each.handler for each in covers if offset in each.offsets} - reached
        reached |= found
        raised_at += found
    return (name for handler, name in names.items() if handler in reached)


@functools.lru_cache(maxsize=1024)
def _read(code: CodeType) -> tuple[list[_Cover], dict[int, str]]:
    """Also gives the variable of each `with` that has one, by its handler."""
    bytecode = dis.Bytecode(code)
    covers = [_Cover(range(each.start, each.end), each.target)
              for each in getattr(bytecode, "exception_entries", ())]
    covers += [_Cover(range(each.offset, each.argval), each.argval)
               for each in bytecode if each.opname in _SETS_UP]
    names = {}
    for offset, name in _named_bodies(bytecode):
        if inner := [each.handler for each in covers if offset in each.offsets]:
            names[inner[-1]] = name
    return covers, names


def _named_bodies(bytecode: dis.Bytecode) -> Iterator[tuple[int, str]]:
    """A body begins by storing or dropping what __enter__ gave."""
    previous = subject = None
    for each in bytecode:
        if each.opname in _BEGINS_WITH:
            subject = subject or previous
        elif subject and each.opname.startswith("STORE_"):
            yield each.offset, each.argval[0] if isinstance(each.argval, tuple) else each.argval
            subject = None
        elif subject and each.opname == "POP_TOP":
            if subject.opname.startswith(_LOADS):
                yield each.offset, subject.argval
            subject = None
        if each.opname != "COPY":
            previous = each
