"""The campaign's HTTP client: the Python package, on the locks and accounts of client.c.

    http_client.py ID SEED HISTORY      works until SIGTERM; history.py describes the lines
"""

import itertools
import logging
import os
import random
import signal
import sys
import threading
import time

import baton

RATE = 1 + int(os.environ.get("CLOCK_RATE_PPM", 0)) / 1e6
TTL_S, LOCK_WAIT_S, JOB_WAIT_S = 2, 8, 3
# Beyond its wait, a call may try each of three daemons once.
ROUND_S = 3 * 2.5
TAGS = os.environ.get("CHAOS_TAGS", "").split()  # one for each partition of a Redis Cluster
true_clock = time.clock_gettime


def true_us():
    return int(true_clock(time.CLOCK_BOOTTIME) * 1e6)


class Process:
    def __init__(self, name, history):
        self.name, self.client, self.stopping = name, baton.Client(), threading.Event()
        self._history = os.open(history, os.O_WRONLY | os.O_APPEND)
        self._serials = itertools.count()

    def new_id(self):
        return f"{self.name}-{next(self._serials)}"

    def record(self, *words):
        os.write(self._history, " ".join(map(str, words)).encode() + b"\n")

    def call(self, kind, allowed_s, action):
        """Gives the status, and the result or the error."""
        began = true_us()
        try:
            result, status = action(), "ok"
        except baton.Error as error:
            result, status = error, error.status
        self.record("call", kind, began, true_us(), int((allowed_s + ROUND_S) * 1e6), status)
        return status, result

    def hold(self, names, kind, seconds):
        options = {"x": {}, "s": {"shared": True}, "2": {"permits": 2}}[kind]
        guard = self.client.lock(names[0], also=names[1:], wait=LOCK_WAIT_S, **options)
        asked, lease_id = true_us(), self.new_id()
        status, lease = self.call("lock", LOCK_WAIT_S, guard.acquire)
        if status != "ok":
            return
        self.record("grant", lease_id, kind, ",".join(names), asked, true_us(), lease.token)
        until = true_us() + seconds * 1e6
        # Each clock reading comes before its question, so the record never claims more than baton.
        while (at := true_us()) and (remaining := lease.remaining):
            self.record("valid", lease_id, at, at + int(remaining / RATE * 1e6))
            if at > until or self.stopping.wait(min(seconds, 0.05)):
                break
        self.record("end", lease_id, true_us(), "lost" if lease.lost else "ok")
        self.call("release", TTL_S, lease.release)

    def take_briefly(self, chance, name_count):
        """The names are those of locks.c."""
        numbers = [chance.randrange(name_count) for _ in range(chance.choice([1, 1, 1, 2]))]
        groups = min(len(TAGS), name_count // 2) or 1
        tag = TAGS[numbers[0] % groups] if TAGS else ""
        names = [f"{tag}{number // groups}-of-{name_count}" for number in numbers]
        self.hold(names, chance.choice("xxxxss22"), chance.uniform(0, 0.004))

    def move_money(self, chance):
        payer, payee = (f"a{number}" for number in chance.sample(range(8), 2))
        operation = chance.choice(["deduct", "credit", "transfer"])
        accounts = [payer, payee] if operation == "transfer" else [payer]
        key, amount, repeat = self.new_id(), chance.randint(1, 100), True
        while repeat and not self.stopping.is_set():
            began = true_us()
            self.record("try", key, operation, *[*accounts, "-"][:2], amount, began)
            status, receipt = self.call("job", JOB_WAIT_S, lambda: getattr(self.client, operation)(
                *accounts, amount, key=key, wait=JOB_WAIT_S))
            balance = getattr(receipt, "balance", None)
            self.record("answer", key, operation, status, "-" if balance is None else balance,
                        began, true_us())
            repeat = chance.random() < (0.8 if status == "unknown" else 0.1)

    def work(self, seed):
        def keep_doing(number, task):
            chance = random.Random(seed * 10 + number)
            while not self.stopping.wait(chance.uniform(0, 0.06)):
                task(chance)

        tasks = [
            lambda chance: self.take_briefly(chance, 6),
            lambda chance: self.take_briefly(chance, 6),
            lambda chance: self.take_briefly(chance, 300),
            lambda chance: self.hold([chance.choice(["long-a", "long-b"])], "x",
                                     chance.uniform(0, 2 * TTL_S)),
            lambda chance: self.hold([self.name], "x", chance.uniform(0, 2 * TTL_S)),
            self.move_money]
        threads = [threading.Thread(target=keep_doing, args=each) for each in enumerate(tasks)]
        for thread in threads:
            thread.start()
        signal.sigwait([signal.SIGTERM])
        self.stopping.set()
        for thread in threads:
            thread.join()
        self.client.close()


def crash(failure):
    sys.excepthook(failure.exc_type, failure.exc_value, failure.exc_traceback)
    os._exit(1)


if __name__ == "__main__":
    # The interpreter's own timed waits are absolute, and would misfire under clock_rate.so.
    time.clock_gettime = lambda clock: true_clock(clock) * RATE
    threading.excepthook = crash
    logging.disable()
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTERM])
    Process(sys.argv[1], sys.argv[3]).work(int(sys.argv[2]))
