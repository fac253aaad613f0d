"""The campaign's checker finds each violation that is planted in a history, and no other."""

import sys

import pytest

from harness import ROOT

sys.path.append(str(ROOT / "tests/chaos"))
import check_ledger  # noqa: E402
import check_locks  # noqa: E402
from history import Fault, Firing, History  # noqa: E402

S = check_locks.SECOND


def history_of(*lines, faults=()):
    history = History()
    history.faults = [Fault(*fault, 0, 99 * S) for fault in faults]
    for line in lines:
        history.add("client0", line)
    return history


def lease(name, kind, asked, granted, token, until, ended=None, status="ok", believed=None):
    lines = [f"grant client0.{name} {kind} a {asked} {granted} {token}",
             f"valid client0.{name} {believed or granted} {until}"]
    return lines + [f"end client0.{name} {ended} {status}"] * bool(ended)


@pytest.mark.parametrize("lines, faults, expected", [
    (lease(1, "x", 0, 1, 1, 50, 9) + lease(2, "x", 2, 10, 2, 60), [], set()),
    (lease(1, "x", 0, 1, 1, 50) + lease(2, "x", 2, 10, 2, 60), [], {"P1"}),
    (lease(1, "s", 0, 1, 1, 50) + lease(2, "s", 2, 10, 2, 60), [], set()),
    (lease(1, "s", 0, 1, 1, 50) + lease(2, "2", 2, 10, 2, 60), [], {"P1"}),
    ([line for i in (1, 2, 3) for line in lease(i, "2", 0, i, i, 50)], [], {"P1"}),
    (lease(1, "x", 0, 1, 1, 5, believed=30) + lease(2, "x", 2, 10, 2, 60, believed=11), [], {"P2"}),
    (lease(1, "x", 0, 1, 7, 5) + lease(2, "x", 0, 10, 6, 60), [], {"P3"}),
    (lease(1, "s", 0, 1, 7, 50) + lease(2, "s", 2, 10, 6, 60), [], {"P3"}),
    (["write 1 1 ok"], [], {"P3"}),
    (lease(1, "x", 0, 1, 1, 5, 9, "lost"), [("kill", "daemon1"), ("stop", "client1")], {"P4"}),
    (lease(1, "x", 0, 1, 1, 5, 9, "lost"), [("wipe", "redis0")], set()),
    (lease(1, "x", 2 * S, 3 * S, 1, 4 * S) + lease(2, "x", 0, 5 * S, 2, 6 * S), [], {"P5"}),
    ([f"call lock 0 {9 * S} {S} timeout"], [], {"P7"}),
    ([f"call lock 0 {9 * S} {S} timeout"], [("stop", "client0")], set()),
    (["call lock 0 1 9 unknown"], [], {"P7"}),
])
def test_locks(lines, faults, expected):
    found = check_locks.check(history_of(*lines, faults=faults), 2 * S, 0)
    assert {promise for promise, _, _ in found} == expected


@pytest.mark.parametrize("answers, rows, balance, expected", [
    (["ok"], 1, 7, set()), (["unknown"], 1, 7, set()), (["unknown"], 0, 10, set()),
    (["ok"], 0, 10, {"P6"}), (["ok", "ok"], 2, 4, {"P6"}), (["ok"], 1, 10, {"P6"}),
    (["timeout"], 1, 7, {"P7"}), (["ok", "insufficient_funds"], 1, 7, {"P6"}),
])
def test_jobs(answers, rows, balance, expected):
    history = history_of(*(line for answer in answers
                           for line in ("try k deduct a - 3", f"answer k deduct {answer}")))
    journal = [check_ledger.Row("a", 2, "a", "open", "applied", 10, 10)]
    journal += [check_ledger.Row("k", 0, "a", "deduct", "applied", -3, 7)] * rows
    found = check_ledger.check_jobs(history, {"a": 10}, journal, {"a": balance})
    assert {promise for promise, _, _ in found} == expected


@pytest.mark.parametrize("starts, firing, faults", [
    ([1], (S, 2 * S, 0, "", ()), 0), ([1, 2], (S, 2 * S, 0, "", ()), 1),
    ([1], (9 * S, 10 * S, 0, "", ()), 1), ([1], (S, 2 * S, 0, "", (5, 1, 2)), 1),
    ([], (S, 2 * S, 69, "", ()), 1),
])
def test_cron(starts, firing, faults):
    history = history_of()
    history.firings = [Firing("client0", *firing)]
    runs = [check_ledger.Run(start, start * S, start * S + 1) for start in starts]
    assert len(list(check_ledger.check_cron(history, runs, 2 * S, 2 * S))) == faults
