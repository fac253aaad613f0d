"""Time. A lease runs out while the machine is suspended, so the clock must count that too."""

from __future__ import annotations

import math
import sys
import time
from datetime import timedelta
from typing import Union

from ._errors import Invalid

Duration = Union[float, timedelta]


def now() -> float:
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    elif sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)  # time.monotonic() stops in sleep there
    else:
        return time.monotonic()


def seconds(what: str, duration: Duration | None) -> float:
    """None is for ever."""
    if duration is None:
        return math.inf
    if isinstance(duration, timedelta):
        duration = duration.total_seconds()
    if isinstance(duration, bool) or not isinstance(duration, (int, float)):
        raise TypeError(f"{what} must be seconds or a timedelta, not {type(duration).__name__}")
    if not duration >= 0:
        raise Invalid(f"{what} must be zero or more, not {duration}")
    return duration


def milliseconds(what: str, duration: Duration | None) -> int | None:
    """None stays None, which leaves the choice to the daemon."""
    if duration is None:
        return None
    length = seconds(what, duration)
    if math.isinf(length):
        raise Invalid(f"{what} must be finite")
    # Zero can mean "no limit", so nothing else may round to it.
    return max(round(length * 1000), 1) if length else 0
