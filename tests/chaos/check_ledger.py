"""Holds what clients were told about jobs and cron runs against the rows in MySQL."""

import collections
import itertools

from check_locks import SLACK

NOT_DONE = {"timeout", "unavailable", "busy", "limit"}
SETTLED_BY_OTHERS = {"hold_expired", "hold_settled"}

Row = collections.namedtuple("Row", "key part account operation status delta balance")
Run = collections.namedtuple("Run", "token started ended")


def check_outcome(job, rows):
    """Yields faults, and returns whether the job was applied."""
    told = {"applied" if answer == "ok" else answer
            for answer in job.answers if answer not in NOT_DONE | {"unknown"}}
    stored = [row.status for row in rows]
    may_be_done = "unknown" in job.answers or job.tries > len(job.answers)
    if len(stored) > 1:
        yield "P6", "a job is in the journal more than once", [job, *rows]
    elif told - SETTLED_BY_OTHERS and told != set(stored):
        yield "P6", "the answers and the journal disagree", [job, *rows]
    elif stored and told != set(stored) and (told or not may_be_done):
        yield "P7", "a job was done, though every answer said that it was not", [job, *rows]
    return "applied" in stored


def check_jobs(history, opening, journal, balances):
    """The expected balances come from what clients asked for, not from the journal's amounts."""
    rows = collections.defaultdict(list)
    for row in journal:
        if row.balance < 0:
            yield "P6", "a balance went below zero", [row]
        if row.operation not in ("open", "expire") and (row.operation, row.part) != ("transfer", 1):
            rows[row.key, row.operation].append(row)
    expected = dict(opening)
    for identity, job in history.jobs.items():
        if not (yield from check_outcome(job, rows.pop(identity, []))):
            continue
        if job.operation == "capture":
            expected[history.jobs[job.key, "hold"].account] -= job.amount
        elif job.operation in ("deduct", "credit", "transfer"):
            expected[job.account] += job.amount if job.operation == "credit" else -job.amount
        if job.operation == "transfer":
            expected[job.to] += job.amount
    for strays in rows.values():
        yield "P6", "nobody asked for this job", strays
    sums = collections.Counter()
    for row in journal:
        sums[row.account] += row.delta
    for account, balance in balances.items():
        if not balance == expected[account] == sums[account]:
            yield "P6", f"the balance of {account} is wrong", [
                f"stored {balance}, jobs give {expected[account]}, journal gives {sums[account]}"]


def check_cron(history, runs, gap, ttl):
    runs = sorted(runs)
    for first, second in itertools.pairwise(runs):
        if second.started - first.started < gap:
            yield "cron", "two runs started within the gap", [first, second]
    ran = sorted(firing.ran for firing in history.firings if firing.ran)
    for first, second in itertools.pairwise(ran):
        if first[0] == second[0] or first[2] > second[1]:
            yield "cron", "two runs overlapped, or shared a token", [first, second]
    recorded = {run.token for run in runs}
    for firing in history.firings:
        if firing.ran and firing.ran[0] not in recorded:
            yield "cron", "a run has no record", [firing]
        if firing.exit_code != 0 and not firing.stderr:
            yield "cron", "a failure was silent", [firing]
        if firing.exit_code == 0 and not firing.ran and not any(
                run.started < firing.ended + SLACK and firing.began - SLACK < max(
                    run.started + gap, run.ended or run.started + 30 * ttl) for run in runs):
            yield "cron", "a firing was skipped, and no run stands for it", [firing]
