"""The campaign's checker finds each violation that is planted in a history, and no other."""

import sys

import pytest

from harness import ROOT

sys.path.append(str(ROOT / "tests/chaos"))
import check_cron  # noqa: E402
import check_ledger  # noqa: E402
import check_locks  # noqa: E402
import check_partitions  # noqa: E402
import check_reads  # noqa: E402
from eras import Eras, Restore, Row  # noqa: E402
from history import Fault, Firing, History  # noqa: E402

S = check_locks.SECOND


def history_of(*lines, faults=()):
    history = History()
    history.faults = [Fault(*fault, 0, 99 * S) for fault in faults]
    for line in lines:
        history.add("client0", line)
    return history


def promises(found):
    return {promise for promise, _, _ in found}


def lease(name, kind, asked, granted, token, until, ended=None, status="ok", believed=None,
          host="client0"):
    lines = [f"grant {host}.{name} {kind} a {asked} {granted} {token}",
             f"valid {host}.{name} {believed or granted} {until}"]
    return lines + [f"end {host}.{name} {ended} {status}"] * bool(ended)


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
    (["call read 0 1 9 unknown_account"], [], {"P7"}),
    (["call lock 0 1 9 limit"], [("flood", "daemon1")], {"P7"}),
    (lease(1, "x", 0, 1, 1, 5, 9, "lost"), [("flood", "daemon1")], {"P9"}),
    (lease(1, "x", 0, 1, 1, 5, 9, "lost"), [("flood", "daemon1"), ("stop", "client0")], set()),
    (lease(1, "x", 0, 1, 1, 5, 9, "lost"), [("wrong_daemon", "key_prefix")], {"P4"}),
    (lease(1, "x", 0, 1, 1, 5, 9, "lost"), [("restore", "mysql")], {"P4"}),
    (lease(1, "x", 0, 1, 1, 5, host="stray"), [("wrong_daemon", "key_prefix")], {"P8"}),
    (["write 1 1 refused"], [("pause_writer", "client0")], set()),
    (["write 1 1 unknown"], [("pause_writer", "client0")], {"campaign"}),
])
def test_locks(lines, faults, expected):
    history = history_of(*lines, faults=faults)
    history.floods = [(1, 1)]
    found = check_locks.check(history, 2 * S, 0)
    assert promises(found) == expected


def test_a_flood_that_got_nothing_proves_nothing():
    history = history_of(faults=[("flood", "daemon1")])
    history.floods = [(0, 16000)]
    assert promises(check_locks.check(history, 2 * S, 0)) == {"campaign"}


def cluster_history_of(grants, faults):
    """A name's partition is its first letter. The grants are (names, epoch, counter), in order."""
    history = History(lambda name: "ab".index(name[0]))
    history.faults = [Fault(kind, target, 0, 99 * S, reach) for kind, target, reach in faults]
    for at, (names, epoch, counter) in enumerate(grants):
        token = epoch << check_partitions.COUNTER_BITS | counter
        history.add("client0", f"grant client0.{at} x {names} {at * S} {at * S + 1} {token}")
    return history


@pytest.mark.parametrize("grants, faults, expected", [
    ([("b", 2, 9), ("a", 1, 1), ("b1,b2", 2, 10)], [], set()),
    ([("a1", 1, 2), ("a2", 1, 1)], [], {"P3"}),
    ([("a,b", 1, 1)], [], {"P8"}),
    ([("a", 1, 1), ("b", 1, 1)], [], {"epoch"}),
    ([("a", 1, 1), ("b", 1, 1)], [("restore", "mysql", None)], set()),
    ([("a", 1, 1), ("a", 3, 1)], [("reshard", "redis0", {0})], set()),
    ([("a", 1, 1), ("a", 3, 1)], [("reshard", "redis1", {1})], {"epoch"}),
    ([("a", 1, 1), ("a", 3, 1)], [("stranded", "daemon0", None)], {"epoch"}),
])
def test_partitions(grants, faults, expected):
    assert promises(check_partitions.check(cluster_history_of(grants, faults))) == expected


@pytest.mark.parametrize("faults, expected", [
    ([("kill", "redis0", {0})], set()),
    ([("kill", "redis1", {1})], {"P4"}),
    ([("cut_off_primary", "redis1", {1}), ("stranded", "daemon0", None)], {"P4"}),
    ([("cut_off_primary", "redis1", {1}), ("stranded", "client0", None)], set()),
])
def test_another_shard_excuses_no_loss(faults, expected):
    history = cluster_history_of([("a", 1, 1)], faults)
    history.add("client0", "end client0.0 9 lost")
    assert promises(check_locks.check_losses(history, 2 * S)) == expected


def job(key, status, balance, began, ended, operation="deduct"):
    """For 3 from the account `a`."""
    return [f"try {key} {operation} a - 3 {began}",
            f"answer {key} {operation} {status} {balance} {began} {ended}"]


def opening():
    return Row("a", 2, "a", "open", "applied", 10, 10, 1)


def deduction(key, balance, seq):
    return Row(key, 0, "a", "deduct", "applied", -3, balance, seq)


def hold(key, seq):
    return Row(key, 0, "a", "hold", "applied", 0, 10, seq, 3)


@pytest.mark.parametrize("answers, rows, balance, expected", [
    (["ok"], 1, 7, set()), (["unknown"], 1, 7, set()), (["unknown"], 0, 10, set()),
    (["ok"], 0, 10, {"P6"}), (["ok", "ok"], 2, 4, {"P6"}), (["ok"], 1, 10, {"P6"}),
    (["timeout"], 1, 7, {"P7"}), (["ok", "insufficient_funds"], 1, 7, {"P6"}),
    (["unknown", "ok"], 0, 10, {"P6"}), (["hold_expired"], 1, 7, {"P7"}), ([], 1, 7, {"P6"}),
])
def test_jobs(answers, rows, balance, expected):
    history = history_of(*(line for answer in answers for line in job("k", answer, 7, 0, 1)))
    eras = Eras([], [opening(), *(deduction("k", 7, 2) for _ in range(rows))], {"a": balance})
    assert promises(check_ledger.check(history, {"a": 10}, eras)) == expected


@pytest.mark.parametrize("deltas, expected", [
    ([-1, -2], set()), ([-1], {"P6"}), ([-2, -1, 0], {"P6"}), ([-3], {"P6"})])
def test_a_multi_is_whole(deltas, expected):
    history = history_of("try k multi deduct:a:-:1,deduct:a:-:2 - - 0",
                         "answer k multi unknown - 0 1")
    legs = [Row("k", 3 + 2 * i, "a", "deduct", "applied", delta, 7, 2 + i)
            for i, delta in enumerate(deltas)]
    eras = Eras([], [opening(), *legs], {"a": 7})
    assert promises(check_ledger.check(history, {"a": 10}, eras)) == expected


@pytest.mark.parametrize("amount, second, expected", [
    (1, "ok", set()), (2, "exceeds_original", set()), (2, "ok", {"P6"}),
    (1, "exceeds_original", {"P7"}), (1, "unknown_job", {"P7"})])
def test_refunds_stay_within_the_original(amount, second, expected):
    history = history_of(*job("k", "ok", 7, 0, 1), "try r refund k - 2 2",
                         "answer r refund ok 9 2 3", f"try s refund k - {amount} 4",
                         f"answer s refund {second} {9 + amount} 4 5")
    rows = [opening(), deduction("k", 7, 2), Row("r", 3, "a", "credit", "applied", 2, 9, 3)]
    if second == "ok":
        rows.append(Row("s", 3, "a", "credit", "applied", amount, 9 + amount, 4))
    eras = Eras([], rows, {"a": rows[-1].balance})
    assert promises(check_ledger.check(history, {"a": 10}, eras)) == expected


@pytest.mark.parametrize("told, expected", [(7, set()), (4, {"P6"}), ("-", {"P6"})])
def test_the_balance_in_an_answer(told, expected):
    eras = Eras([], [opening(), deduction("k", 7, 2)], {"a": 7})
    found = check_ledger.check(history_of(*job("k", "ok", told, 0, 1)), {"a": 10}, eras)
    assert promises(found) == expected


@pytest.mark.parametrize("calls, thrown_away, balance_then, kept, expected", [
    ([(10, 20)], 1, 7, 0, set()),
    ([(10, 20), (60, 70)], 1, 7, 1, set()),  # the restore frees its key
    ([(40, 60)], 1, 7, 0, set()), ([(40, 60)], 0, 10, 1, set()), ([(40, 60)], 1, 7, 1, set()),
    ([(10, 20)], 0, 10, 0, {"P6"}),  # lost before the restore
    ([(10, 20)], 0, 10, 1, {"P6"}),
    ([(60, 70)], 1, 7, 0, {"P6"}),  # answered from what was thrown away
    ([(10, 20)], 2, 4, 0, {"P6"}), ([(10, 20)], 1, 10, 0, {"P6"}),
])
def test_jobs_around_a_restore(calls, thrown_away, balance_then, kept, expected):
    history = history_of(*(line for call in calls for line in job("k", "ok", 7, *call)))
    lost = [deduction("k", 7, 2) for _ in range(thrown_away)]
    eras = Eras([Restore(50, {"a": 1}, lost, {"a": balance_then}, [])],
                [opening(), *[deduction("k", 7, 2)] * kept], {"a": 10 - 3 * kept})
    assert promises(check_ledger.check(history, {"a": 10}, eras)) == expected


@pytest.mark.parametrize("voided_at, expected", [(30, {"P7"}), (60, set())])
def test_only_a_restore_makes_a_hold_unknown(voided_at, expected):
    history = history_of(*job("k", "ok", 10, 10, 20, "hold"),
                         *job("k", "unknown_hold", "-", voided_at, voided_at + 1, "void"))
    eras = Eras([Restore(50, {"a": 1}, [hold("k", 2)], {"a": 10}, [])], [opening()], {"a": 10})
    assert promises(check_ledger.check(history, {"a": 10}, eras)) == expected


@pytest.mark.parametrize("reads, expected", [
    (["balance a 0 5 10 0", "balance a 11 12 10 0", "balance a 13 14 7 0"], set()),
    (["entry a 0 5 10 1 a", "entry a 25 26 7 2 k", "entry a 35 36 4 3 l"], set()),
    (["balance a 25 26 10 0"], {"P7"}),  # older than an answer
    (["entry a 25 26 10 1 a"], {"P7"}),
    (["balance a 11 12 7 0", "balance a 13 14 10 0"], {"P7"}),  # older than a read
    (["balance a 25 26 4 0"], {"P7"}),  # it only came about later
    (["balance a 25 26 6 0"], {"P7"}), (["balance a 25 26 7 3"], {"P7"}),
    (["entry a 25 26 7 2 other"], {"P7"}), (["entry a 45 46 1 4 m"], {"P7"}),
    (["balance a 45 46 4 0", "balance a 48 52 4 0", "balance a 48 52 7 0"], set()),
    (["balance a 55 56 7 0"], set()),
    (["balance a 45 46 7 0"], {"P7"}),  # the backup, before it was restored
    (["balance a 55 56 4 0"], {"P7"}), (["balance a 55 56 10 0"], {"P7"}),
    (["balance a 48 52 10 0"], {"P7"}),
])
def test_reads(reads, expected):
    history = history_of(*job("k", "ok", 7, 10, 20), *job("l", "ok", 4, 30, 40), *reads)
    eras = Eras([Restore(50, {"a": 2}, [deduction("l", 4, 3)], {"a": 4}, [])],
                [opening(), deduction("k", 7, 2)], {"a": 7})
    assert promises(check_reads.check(history, eras)) == expected


@pytest.mark.parametrize("at, held, expected", [
    (S, 3, set()), (S, 0, {"P7"}), (5 * S, 3, set()), (5 * S, 0, set()), (5 * S, 1, {"P7"})])
def test_a_read_may_leave_out_an_overdue_hold(at, held, expected):
    history = history_of(*job("k", "ok", 10, 0, 1, "hold"), f"balance a {at} {at} 10 {held}")
    eras = Eras([], [opening(), hold("k", 2)], {"a": 10})
    assert promises(check_reads.check(history, eras)) == expected


@pytest.mark.parametrize("balance, seq", [(7, 3), (6, 2)])
def test_each_journal_row_follows_from_the_last(balance, seq):
    eras = Eras([], [opening(), deduction("k", balance, seq)], {"a": 7})
    assert promises(check_reads.check(history_of(), eras)) == {"P6"}


@pytest.mark.parametrize("starts, firing, faults", [
    ([1], (S, 2 * S, 0, "", ()), 0), ([1, 2], (S, 2 * S, 0, "", ()), 1),
    ([1], (9 * S, 10 * S, 0, "", ()), 1), ([1], (S, 2 * S, 0, "", (5, 1, 2)), 1),
    ([], (S, 2 * S, 69, "", ()), 1), ([1], (9 * S, 10 * S, 0, "", (1, 9 * S, 9 * S)), 1),
])
def test_cron(starts, firing, faults):
    history = history_of()
    history.firings = [Firing("client0", *firing)]
    runs = [check_cron.Run(start, start * S, start * S + 1) for start in starts]
    assert len(list(check_cron.check(history, runs, 2 * S, 2 * S))) == faults


@pytest.mark.parametrize("restored_at, faults", [(10.5, 0), (5, 1), (15, 1)])
def test_only_a_restore_between_two_runs_excuses_their_gap(restored_at, faults):
    history = history_of()
    history.restores = [Restore(restored_at * S, {}, [], {}, [])]
    runs = [check_cron.Run(start, start * S, start * S + 1) for start in (10, 11)]
    assert len(list(check_cron.check(history, runs, 2 * S, 2 * S))) == faults
