"""What the daemon tells of locks."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import Any


@dataclass(frozen=True)
class Holder:
    """`mode` is "foreign" for another library's key in Redis, of which nothing else is known."""

    mode: str
    token: int
    value: str
    label: str
    host: str
    pid: int
    broken: bool


@dataclass(frozen=True)
class Change:
    """The holders of a lock from `time` on. `missed` says that earlier changes are not known."""

    time: datetime
    holders: tuple[Holder, ...]
    holder_count: int
    missed: bool


def time_of(text: str) -> datetime:
    return datetime.fromisoformat(text.replace("Z", "+00:00"))


def holders_of(got: dict[str, Any]) -> tuple[Holder, ...]:
    return tuple(
        Holder(each["mode"], int(each.get("token") or 0), each.get("value") or "",
               each.get("label") or "", each.get("host") or "", each.get("pid") or 0,
               bool(each.get("broken")))
        for each in got["holders"])


def changes_of(got: dict[str, Any]) -> list[Change]:
    return [Change(time_of(each["time"]), holders_of(each), each["holder_count"],
                   missed=index == 0 and bool(got.get("missed")))
            for index, each in enumerate(got["changes"])]
