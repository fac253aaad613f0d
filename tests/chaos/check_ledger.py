"""Holds what clients were told about jobs against the rows in MySQL."""

import collections
import itertools

from eras import meet

NOT_DONE = {"timeout", "unavailable", "busy", "limit"}
SETTLED_BY_OTHERS = {"hold_expired", "hold_settled"}


def reports(answer, row):
    return row.status == ("applied" if answer.status == "ok" else answer.status)


def check_outcome(job, rows, hold_rows, eras):
    if any(meet(a.eras, b.eras) for a, b in itertools.combinations(rows, 2)):
        yield "P6", "a job is in the journal more than once", [job, *rows]
        return
    may_be_done = job.tries > len(job.answers)
    for answer in job.answers:
        during = eras.during(answer)
        may_be_done |= answer.status == "unknown" or len(during) > 1
        if answer.status == "unknown" or answer.status in NOT_DONE:
            continue
        if answer.status in SETTLED_BY_OTHERS and job.operation == "hold":
            if not any(meet(row.eras, during) for row in rows):
                yield "P7", "a hold was called over, and is not in the journal", [job, *rows]
        elif answer.status in SETTLED_BY_OTHERS:
            if all(any(era in row.eras for row in rows) for era in during):
                yield "P7", "a job was done, though an answer said that it cannot be", [job, *rows]
        elif answer.status == "unknown_hold":
            if all(any(era in row.eras for row in hold_rows) for era in during):
                yield "P7", "a hold was called unknown, and is in the journal", [job, *hold_rows]
        elif answer.status == "ok" and not any(meet(row.eras, during) for row in rows):
            yield "P6", "an acknowledged job is not in the journal", [job, *rows]
        elif not (told := [row for row in rows if reports(answer, row) and meet(row.eras, during)]):
            yield "P6", "the answers and the journal disagree", [job, *rows]
        elif all(row.balance != answer.balance for row in told):
            yield "P6", "an answer's balance is not its journal row's", [job, *rows]
    if rows and not may_be_done and all(answer.status in NOT_DONE for answer in job.answers):
        yield "P7", "a job was done, though every answer said that it was not", [job, *rows]


def changes(history, job):
    """What an applied job does to balances, going by what its client asked for."""
    if job.operation == "capture":
        yield history.jobs[job.key, "hold"].account, -job.amount
    elif job.operation in ("deduct", "credit", "transfer"):
        yield job.account, job.amount if job.operation == "credit" else -job.amount
    if job.operation == "transfer":
        yield job.to, job.amount


def in_era(totals, era):
    """`totals` has sums by account for each span of eras."""
    result = collections.Counter()
    for span, sums in totals.items():
        if era in span:
            result.update(sums)
    return result


def check(history, opening, eras):
    rows = collections.defaultdict(list)
    asked, journalled = (collections.defaultdict(collections.Counter) for _ in range(2))
    for row in eras.rows:
        journalled[row.eras][row.account] += row.delta
        if row.balance < 0:
            yield "P6", "a balance went below zero", [row]
        if row.operation not in ("open", "expire") and (row.operation, row.part) != ("transfer", 1):
            rows[row.key, row.operation].append(row)
    for identity, job in history.jobs.items():
        own = rows.get(identity, [])
        yield from check_outcome(job, own, rows.get((job.key, "hold"), []), eras)
        for span in {row.eras for row in own if row.status == "applied"}:
            for account, change in changes(history, job):
                asked[span][account] += change
    for identity in rows.keys() - history.jobs.keys():
        yield "P6", "nobody asked for this job", rows[identity]
    for era, balances in enumerate(eras.balances):
        changed, sums = in_era(asked, era), in_era(journalled, era)
        for account, balance in balances.items():
            if not balance == (expected := opening[account] + changed[account]) == sums[account]:
                yield "P6", f"the balance of {account} is wrong", [
                    f"era {era}: stored {balance}, jobs give {expected}, journal {sums[account]}"]
