"""Holds what clients were told about jobs against the rows in MySQL."""

import collections
import itertools

from eras import meet

NOT_DONE = {"timeout", "unavailable", "busy", "limit"}
SETTLED_BY_OTHERS = {"hold_expired", "hold_settled"}
LACKING = {"unknown_hold", "unknown_job", "not_refundable"}


def reports(answer, row):
    return row.status == ("applied" if answer.status == "ok" else answer.status)


def check_outcome(job, rows, earlier_rows, eras):
    """`earlier_rows` are those of the hold that it settles, or of the job that it refunds."""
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
        elif answer.status in LACKING:
            if all(any(era in row.eras and row.status == "applied" for row in earlier_rows)
                   for era in during):
                yield "P7", "a job was called unknown, and is in the journal", [job, *earlier_rows]
        elif answer.status == "exceeds_original":
            continue  # check_refunds has it
        elif answer.status == "ok" and not any(meet(row.eras, during) for row in rows):
            yield "P6", "an acknowledged job is not in the journal", [job, *rows]
        elif not (told := [row for row in rows if reports(answer, row) and meet(row.eras, during)]):
            yield "P6", "the answers and the journal disagree", [job, *rows]
        elif all(row.balance != answer.balance for row in told):
            yield "P6", "an answer's balance is not its journal row's", [job, *rows]
    if rows and not may_be_done and all(answer.status in NOT_DONE for answer in job.answers):
        yield "P7", "a job was done, though every answer said that it was not", [job, *rows]


def original_of(history, refund):
    return history.find_job(refund.account, "deduct", "transfer", "capture", "multi")


def moves(operation, account, to, amount):
    if operation in ("deduct", "credit", "transfer"):
        yield account, int(amount) if operation == "credit" else -int(amount)
    if operation == "transfer":
        yield to, int(amount)


def changes(history, job):
    """What an applied job does to balances, going by what its client asked for."""
    if job.operation == "capture":
        yield history.jobs[job.key, "hold"].account, -job.amount
    elif job.operation == "multi":
        for leg in job.account.split(","):
            yield from moves(*leg.split(":"))
    elif job.operation == "refund":
        for account, change in changes(history, original_of(history, job)):
            yield account, -change // abs(change) * (job.amount or abs(change))
    else:
        yield from moves(job.operation, job.account, job.to, job.amount)


def check_whole(history, job, rows):
    """`rows` are the legs that one era wrote. Of a refused job that is one, which moved nothing."""
    moved = sorted((row.account, row.delta) for row in rows)
    if (moved != sorted(changes(history, job)) if rows[0].status == "applied"
            else [row.delta for row in rows] != [0]):
        yield "P6", "a job is neither applied whole nor refused whole", [job, *rows]


def check_refunds(history, original, refunds, rows, eras):
    """A multi counts as 1, and so does its refund."""
    def applied(job, era):
        return any(row.status == "applied" and era in row.eras
                   for row in rows.get((job.key, job.operation), []))

    left = [(original.amount or 1) * applied(original, era)
            - sum(job.amount or 1 for job in refunds if applied(job, era))
            for era in range(len(eras))]
    if min(left) < 0:
        yield "P6", "more was refunded than was taken", [original, *refunds]
    for job in refunds:
        for answer in job.answers:
            if answer.status == "exceeds_original" and all(
                    left[era] >= (job.amount or 1) or applied(job, era)
                    for era in eras.during(answer)) and len(eras.during(answer)) == 1:
                yield "P7", "a refund was called too large, and was not", [original, *refunds]


def in_era(totals, era):
    """`totals` has sums by account for each span of eras."""
    result = collections.Counter()
    for span, sums in totals.items():
        if era in span:
            result.update(sums)
    return result


def check(history, opening, eras):
    rows, legs, refunds = (collections.defaultdict(list) for _ in range(3))
    asked, journalled = (collections.defaultdict(collections.Counter) for _ in range(2))
    for row in eras.rows:
        journalled[row.eras][row.account] += row.delta
        if row.balance < 0:
            yield "P6", "a balance went below zero", [row]
        if row.is_leg:
            legs[row.key, row.eras].append(row)
        elif row.operation not in ("open", "expire") and (
                row.operation, row.part) != ("transfer", 1):
            rows[row.key, row.operation].append(row)
    for (key, _), own in legs.items():
        job = history.job_of(own[0])
        rows[key, job and job.operation].append(min(own, key=lambda row: row.part))
        if job:
            yield from check_whole(history, job, own)
    for identity, job in history.jobs.items():
        own = rows.get(identity, [])
        earlier = job.key, "hold"
        if job.operation == "refund":
            earlier = job.account, original_of(history, job).operation
            refunds[earlier].append(job)
        yield from check_outcome(job, own, rows.get(earlier, []), eras)
        for span in {row.eras for row in own if row.status == "applied"}:
            for account, change in changes(history, job):
                asked[span][account] += change
    for identity, own in refunds.items():
        yield from check_refunds(history, history.jobs[identity], own, rows, eras)
    for identity in rows.keys() - history.jobs.keys():
        yield "P6", "nobody asked for this job", rows[identity]
    for era, balances in enumerate(eras.balances):
        changed, sums = in_era(asked, era), in_era(journalled, era)
        for account, balance in balances.items():
            if not balance == (expected := opening[account] + changed[account]) == sums[account]:
                yield "P6", f"the balance of {account} is wrong", [
                    f"era {era}: stored {balance}, jobs give {expected}, journal {sums[account]}"]
