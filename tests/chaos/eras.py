"""A restore ends one era of the database and begins the next. Each era is checked as it stood.

A backup is taken in the era that its restore ends. So a journal row lasts either for the era in
which it was written, or from then to the end.
"""

import bisect
import collections
import dataclasses

# `versions` has each account's last seq in the backup. The rest is what the restore threw away.
Restore = collections.namedtuple("Restore", "at versions journal balances runs")


@dataclasses.dataclass(slots=True)
class Row:
    key: str
    part: int
    account: str
    operation: str
    status: str
    delta: int
    balance: int
    seq: int
    held_delta: int = 0
    eras: range = None

    @property
    def is_leg(self):
        return self.part > 2


class Eras:
    """`rows` has every row that ever was, and `balances` the accounts at the end of each era."""

    def __init__(self, restores, journal, balances):
        self._starts = [restore.at for restore in restores]
        self.balances = [restore.balances for restore in restores] + [balances]
        lasting = [range(era, len(self)) for era in range(len(self))]
        self.rows = list(journal)
        for row in journal:
            row.eras = lasting[bisect.bisect_left(
                restores, row.seq, key=lambda restore: restore.versions.get(row.account, 0))]
        for era, restore in enumerate(restores):
            for row in restore.journal:
                row.eras = range(era, era + 1)
            self.rows += restore.journal

    def __len__(self):
        return len(self.balances)

    def during(self, call):
        """The eras from which the answer to a call may have come."""
        return range(bisect.bisect_left(self._starts, call.began),
                     bisect.bisect_right(self._starts, call.ended) + 1)


def meet(these, those):
    return these.start < those.stop and those.start < these.stop
