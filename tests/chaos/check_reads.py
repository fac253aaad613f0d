"""Holds each read against the journal: it must show a state that the account had while it ran.

That state is no older than any which a job's answer or another read had shown before the read
began, and holds no job that was first tried after the read ended.
"""

import bisect
import collections
import heapq

from check_ledger import reports
from check_locks import SECOND

HOLD_LASTS = 4 * SECOND  # as ledger.c asks

Hold = collections.namedtuple("Hold", "key amount due")


def may_show_held(holds, read):
    """An overdue hold counts as released before the journal says so."""
    totals = {sum(hold.amount for hold in holds)}
    for hold in holds:
        if hold.due <= read.ended:
            totals |= {total - hold.amount for total in totals}
    return read.held in totals


class Timeline:
    """The states of one account in one era. The lists go by seq, and have a filler at 0."""

    def __init__(self):
        self.rows, self._holds, self._possible_from = [None], [()], [0]
        self._shown, self._oldest = [], 0

    def begin_era(self, era):
        while self.rows[-1] and era not in self.rows[-1].eras:
            for column in (self.rows, self._holds, self._possible_from):
                column.pop()
        self._shown, self._oldest = [], len(self.rows) - 1

    def comes_next(self, row):
        before = self.rows[-1].balance if self.rows[-1] else 0
        return (row.seq, row.balance) == (len(self.rows), before + row.delta)

    def append(self, row, first_tried):
        holds = self._holds[-1]
        if row.held_delta > 0:
            holds += (Hold(row.key, row.held_delta, first_tried + HOLD_LASTS),)
        elif row.held_delta < 0:
            holds = tuple(hold for hold in holds if hold.key != row.key)
        self.rows.append(row)
        self._holds.append(holds)
        self._possible_from.append(max(self._possible_from[-1], first_tried))

    def note_shown(self, at, seq):
        heapq.heappush(self._shown, (at, seq))

    def window(self, read):
        """The seqs that a read may show. Reads must come in the order in which they began."""
        while self._shown and self._shown[0][0] < read.began:
            self._oldest = max(self._oldest, heapq.heappop(self._shown)[1])
        return range(max(self._oldest, 1), bisect.bisect_right(self._possible_from, read.ended))

    def find(self, read, window):
        """The first seq in the window that fits the read, or None."""
        if read.seq is None:
            return next((seq for seq in window if self.rows[seq].balance == read.balance
                         and may_show_held(self._holds[seq], read)), None)
        row = read.seq in window and self.rows[read.seq]
        return read.seq if row and (row.key, row.balance) == (read.key, read.balance) else None


def extend(timeline, rows, history, eras):
    """Adds the rows that one era wrote, and returns the first that does not follow on, if any."""
    for row in sorted(rows, key=lambda row: row.seq):
        if not timeline.comes_next(row):
            return row
        job = history.job_of(row)
        timeline.append(row, job.first_tried if job else 0)
        for answer in job.answers if job else ():
            if reports(answer, row) and list(eras.during(answer)) == [row.eras.start]:
                timeline.note_shown(answer.ended, row.seq)
    return None


def check_account(rows, reads, history, eras):
    written, asked = collections.defaultdict(list), collections.defaultdict(list)
    for row in rows:
        written[row.eras.start].append(row)
    for read in sorted(reads, key=lambda read: read.began):
        for era in eras.during(read):
            asked[era].append(read)
    timeline, explained = Timeline(), set()
    for era in range(len(eras)):
        timeline.begin_era(era)
        if misfit := extend(timeline, written[era], history, eras):
            yield "P6", "a journal row does not follow from the last", [timeline.rows[-1], misfit]
            return
        for read in asked[era]:
            window, during = timeline.window(read), eras.during(read)
            seq = timeline.find(read, window)
            if seq and len(during) == 1:
                timeline.note_shown(read.ended, seq)
            elif seq:
                explained.add(read)
            elif era == during[-1] and read not in explained:
                yield "P7", "a read showed a state that was stale, or is not in the journal", [
                    read, f"it may show seq {window.start} to {window.stop - 1}",
                    *timeline.rows[window.start:window.stop][:3]]


def check(history, eras):
    accounts = collections.defaultdict(lambda: ([], []))
    for row in eras.rows:
        accounts[row.account][0].append(row)
    for read in history.reads:
        accounts[read.account][1].append(read)
    for rows, reads in accounts.values():
        yield from check_account(rows, reads, history, eras)
