"""Holds the firings of the cron job against its runs in MySQL."""

import collections
import itertools

from check_locks import SLACK

Run = collections.namedtuple("Run", "token fired ended")  # fired: its start, less its lateness


def check(history, runs, gap, ttl):
    runs = sorted(runs)
    runners = {firing.ran[0]: firing for firing in history.firings if firing.ran}

    def latest_start(run):
        return (runners[run.token].ran[1] if run.token in runners else run.fired) + SLACK

    def covers_until(run):
        """Its runner keeps the lock until the end is recorded."""
        left = runners[run.token].ended if run.token in runners else 0
        return max(run.fired + gap, left, run.ended or run.fired + 30 * ttl)

    for first, second in itertools.pairwise(runs):
        if second.fired - first.fired < gap and not any(
                first.fired - SLACK < restore.at < latest_start(second)
                for restore in history.restores):
            yield "cron", "two runs fired within the gap", [first, second]
    ran = sorted(firing.ran for firing in history.firings if firing.ran)
    for first, second in itertools.pairwise(ran):
        if first[0] == second[0] or first[2] > second[1]:
            yield "cron", "two runs overlapped, or shared a token", [first, second]
    recorded = {run.token: run for run in runs}
    for firing in history.firings:
        if firing.ran and firing.ran[0] not in recorded:
            yield "cron", "a run has no record", [firing]
        elif firing.ran and recorded[firing.ran[0]].fired < firing.began - SLACK:
            yield "cron", "a run is dated before its firing", [firing, recorded[firing.ran[0]]]
        if firing.exit_code != 0 and not firing.stderr:
            yield "cron", "a failure was silent", [firing]
        if firing.exit_code == 0 and not firing.ran and not any(
                run.fired < firing.ended + SLACK and firing.began - SLACK < covers_until(run)
                for run in runs):
            yield "cron", "a firing was skipped, and no run stands for it", [firing]
