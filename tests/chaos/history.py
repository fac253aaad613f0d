"""What the clients wrote down. Times are true microseconds, on the kernel's CLOCK_BOOTTIME.

    grant ID KIND NAMES ASKED GRANTED TOKEN     KIND is x, s, or a number of permits
    valid ID AT UNTIL                           at AT it believed in the lease, valid to UNTIL
    end ID AT STATUS                            it stopped using the lease
    write TOKEN VALUE unknown|ok|refused        the fenced read-modify-write
    try KEY OPERATION ACCOUNT TO AMOUNT BEGAN   before each call for a ledger job. A refund has
                                                its original as ACCOUNT, and a multi its legs,
                                                as OPERATION:ACCOUNT:TO:AMOUNT between commas
    answer KEY OPERATION STATUS BALANCE BEGAN ENDED     after it
    balance ACCOUNT BEGAN ENDED BALANCE HELD    an account, as it was shown
    entry ACCOUNT BEGAN ENDED BALANCE SEQ KEY   the newest entry of its history
    call KIND BEGAN ENDED ALLOWED STATUS        every finished call
"""

import collections
import dataclasses
import functools
import sys
import time

Answer = collections.namedtuple("Answer", "status balance began ended")
Read = collections.namedtuple("Read", "client account began ended balance held seq key")
Call = collections.namedtuple("Call", "client kind began ended allowed status")
# `ran` is (token, began, ended) if this firing ran the job.
Firing = collections.namedtuple("Firing", "client began ended exit_code stderr ran")


def now():
    return time.clock_gettime_ns(time.CLOCK_BOOTTIME) // 1000


class Fault(collections.namedtuple("Fault", "kind target began ended partitions", defaults=[None])):
    """A fault of a Redis Cluster names the partitions that it may disturb."""

    def reaches(self, partition):
        return self.partitions is None or partition in self.partitions


@dataclasses.dataclass(slots=True)
class Lease:
    id: str
    kind: str
    names: tuple
    asked: int
    granted: int
    token: int
    believed: int = 0
    valid_until: int = 0
    ended: int = sys.maxsize
    lost: bool = False


@dataclasses.dataclass(slots=True)
class Job:
    key: str
    operation: str
    account: str
    to: str
    amount: int
    first_tried: int
    tries: int = 0
    answers: tuple = ()


class History:
    def __init__(self, partition_of=lambda name: 0):
        self.partition_of = functools.cache(partition_of)
        self.leases, self.jobs, self.writes = {}, {}, {}
        self.calls, self.faults, self.firings = [], [], []
        self.reads, self.restores = [], []
        self.floods = []  # for each wave of claims: how many were granted, and how many limited

    def find_job(self, key, *operations):
        return next((self.jobs[key, each] for each in operations if (key, each) in self.jobs), None)

    def job_of(self, row):
        return self.find_job(row.key, *(("multi", "refund") if row.is_leg else (row.operation,)))

    def add(self, client, line):
        what, *words = line.split()
        if what == "call":
            self.calls.append(Call(client, sys.intern(words[0]), *map(int, words[1:4]),
                                   sys.intern(words[4])))
        elif what == "grant":
            names = tuple(sorted(set(words[2].split(","))))
            self.leases[words[0]] = Lease(words[0], words[1], names, *map(int, words[3:]))
        elif what == "valid":
            lease = self.leases[words[0]]
            lease.believed = int(words[1])
            lease.valid_until = max(lease.valid_until, int(words[2]))
        elif what == "end":
            lease = self.leases[words[0]]
            lease.ended, lease.lost = int(words[1]), words[2] != "ok"
        elif what == "write":
            self.writes[int(words[0])] = (int(words[1]), words[2])
        elif what == "try":
            job = Job(*words[:4], 0 if words[4] == "-" else int(words[4]), int(words[5]))
            self.jobs.setdefault((job.key, job.operation), job).tries += 1
        elif what == "balance":
            self.reads.append(Read(client, words[0], *map(int, words[1:]), None, None))
        elif what == "entry":
            self.reads.append(Read(client, words[0], *map(int, words[1:4]), None, int(words[4]),
                                   words[5]))
        else:
            assert what == "answer", line
            self.jobs[words[0], words[1]].answers += (Answer(
                sys.intern(words[2]), None if words[3] == "-" else int(words[3]),
                *map(int, words[4:])),)
