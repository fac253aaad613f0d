"""Tests wait for conditions. The limits are generous: they only end a test that has failed."""

import time

PATIENCE_S = 30


def wait_until(condition, what=None, timeout=PATIENCE_S, ignoring=()):
    """Returns condition()'s first true value. Exceptions of the types `ignoring` count as false."""
    deadline = time.monotonic() + timeout
    pause = 0.002
    while True:
        try:
            last = condition()
            if last:
                return last
        except ignoring as error:
            last = error
        if time.monotonic() > deadline:
            what = what or condition.__name__
            raise AssertionError(f"waited {timeout} s for {what}; last saw {last!r}")
        time.sleep(pause)
        pause = min(pause * 1.5, 0.05)


def holds_for(seconds, condition, what=None):
    """For promises about a length of time, such as "the lock is kept for three TTLs"."""
    started = time.monotonic()
    while (elapsed := time.monotonic() - started) < seconds:
        assert condition(), f"{what or condition.__name__} stopped holding after {elapsed:.2f} s"
        time.sleep(0.02)
