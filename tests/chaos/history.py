"""What the clients wrote down. Times are microseconds on CLOCK_BOOTTIME, which all hosts share.

    grant ID KIND NAMES ASKED GRANTED TOKEN     KIND is x, s, or a number of permits
    valid ID AT UNTIL                           at AT it believed in the lease, valid to UNTIL
    end ID AT STATUS                            it stopped using the lease
    write TOKEN VALUE unknown|ok|refused        the fenced read-modify-write
    try KEY OPERATION ACCOUNT TO AMOUNT         before each call for a ledger job
    answer KEY OPERATION STATUS                 after it
    call KIND BEGAN ENDED ALLOWED STATUS        every finished call
"""

import collections
import dataclasses
import sys

Call = collections.namedtuple("Call", "client kind began ended allowed status")
Fault = collections.namedtuple("Fault", "kind target began ended")
# `ran` is (token, began, ended) if this firing ran the job.
Firing = collections.namedtuple("Firing", "client began ended exit_code stderr ran")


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
    tries: int = 0
    answers: tuple = ()


class History:
    def __init__(self):
        self.leases, self.jobs, self.writes = {}, {}, {}
        self.calls, self.faults, self.firings = [], [], []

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
            job = Job(*words[:4], 0 if words[4] == "-" else int(words[4]))
            self.jobs.setdefault((job.key, job.operation), job).tries += 1
        else:
            assert what == "answer", line
            self.jobs[words[0], words[1]].answers += (words[2],)
