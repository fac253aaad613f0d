"""Steady work on a cluster of daemons, which remembers every answer and judges them afterwards."""

import collections
import itertools
import threading
from concurrent.futures import ThreadPoolExecutor

from harness import wait_until
from ledger_kit import assert_clean_audit, balances, open_accounts
from lockkit import Wire, status_of

PLENTY = 10**9
NO_ANSWER = ("unavailable", "unknown", "timeout")


class Load:
    """Each worker opens an account through one daemon, deducts from it through the next, reads it
    through a third, and deducts from an account that all share. One more takes a lock again and
    again. Nothing that they ask may be refused."""

    def __init__(self, scope, cluster, baton, workers=6):
        open_accounts(baton, "shared", balance=PLENTY)
        self.cluster = cluster
        self.rounds = collections.Counter()
        self.tokens = []
        self._stopping, self._abandoned = threading.Event(), threading.Event()
        self._threads = ThreadPoolExecutor(workers + 1)
        self._tasks = [self._threads.submit(self._deduct, number) for number in range(workers)]
        self._tasks.append(self._threads.submit(self._lock))
        self._workers = workers
        scope.defer(self._threads.shutdown)
        scope.defer(self._abandoned.set)
        scope.defer(self._stopping.set)

    def _deduct(self, worker):
        wires = itertools.cycle([Wire(daemon) for daemon in self.cluster])

        def ask(**request):
            for attempt in itertools.count():
                reply = next(wires).call(timeout_ms=5000, again=attempt > 0, ledger=request)
                if status_of(reply) not in NO_ANSWER or self._abandoned.wait(0.05):
                    assert status_of(reply) == "ok", (request, reply)
                    return reply.ledger

        while not self._stopping.is_set():
            name = f"{worker}-{self.rounds[worker]}".encode()
            ask(create_account={"account": name, "balance": b"10"})
            ask(job={"key": b"own-" + name, "account": name, "amount": b"3"})
            assert ask(show_account={"account": name}).account.balance == 7
            ask(job={"key": b"shared-" + name, "account": b"shared", "amount": b"1"})
            self.rounds[worker] += 1

    def _lock(self):
        wires = itertools.cycle([Wire(daemon) for daemon in self.cluster])
        for lease, wire in enumerate(wires, 1):
            if self._stopping.wait(0.02):
                return
            reply = wire.acquire("fence", lease=lease)
            if status_of(reply) == "ok":
                self.tokens.append(reply.grant.token)
                wire.release("fence", lease=lease)

    def wait_for_progress(self, rounds=5):
        """Every worker gets on, and the lock is granted."""
        before, grants = self.rounds.copy(), len(self.tokens)

        def has_progressed():
            for task in self._tasks:
                assert not task.done(), task.result()
            return len(self.tokens) >= grants + 2 and all(
                self.rounds[each] >= before[each] + rounds for each in range(self._workers))

        wait_until(has_progressed, timeout=60)

    def stop_and_judge(self, baton, database):
        self._stopping.set()
        for task in self._tasks:
            task.result(60)
        assert_clean_audit(baton)
        expected = {f"{worker}-{number}": 7
                    for worker, count in self.rounds.items() for number in range(count)}
        expected["shared"] = PLENTY - len(expected)
        wait_until(lambda: balances(database) == expected, "every acknowledged job")
        assert database.value("SELECT COUNT(*) FROM baton_journal WHERE status <> 'applied'") == 0
        assert all(earlier < later for earlier, later in zip(self.tokens, self.tokens[1:]))


def lose_the_writer(scope, cluster, baton, redis, lose, survivor):
    """Under load, with a new epoch of locks on either side of `lose()`."""
    load = Load(scope, cluster, baton)
    load.wait_for_progress()
    redis.client.flushall()
    load.wait_for_progress()
    lose()
    redis.client.flushall()
    load.wait_for_progress()
    load.stop_and_judge(baton, survivor)

    # Now only the database remembers the epoch.
    for daemon in cluster:
        daemon.terminate()
    redis.restart()
    cluster[0].start()
    granted = baton("run", "fence", "printenv", "BATON_FENCE", servers=cluster[0], expect=0)
    assert int(granted.stdout) > load.tokens[-1]


def server_in_use(baton, daemon):
    """The address of the database server of a ready daemon, or None."""
    status = baton("--json", "status", servers=daemon).json
    return status["daemons"][0]["mysql_server"] if status["ready"] else None


def read_in_vain(daemon):
    """Eighty reads of the account a, of which each leaves a commit that cannot end."""
    wires = [Wire(daemon) for _ in range(8)]
    for _ in range(10):
        asked = [wire.send(timeout_ms=300, ledger={"show_account": {"account": b"a"}})
                 for wire in wires]
        assert "ok" not in {status_of(wire.reply(number)) for wire, number in zip(wires, asked)}
