"""Holds the firings of the cron job against its runs in MySQL."""

import collections
import itertools

from check_locks import SLACK

Run = collections.namedtuple("Run", "token started ended")


def check(history, runs, gap, ttl):
    runs = sorted(runs)
    for first, second in itertools.pairwise(runs):
        if second.started - first.started < gap and not any(
                first.started - SLACK < restore.at < second.started + SLACK
                for restore in history.restores):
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
