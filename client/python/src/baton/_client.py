"""The client for threads."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from datetime import date
from typing import TypeVar

from . import _ledger, _watch
from ._base_client import BaseClient
from ._clock import Duration
from ._guards import CronGuard, Guard
from ._jobs import Amount, Leg, job, multi, refund
from ._models import Change, Holder
from ._records import (
    Account, Entry, JobRecord, MultiReceipt, OpenHold, Receipt, RefundReceipt, Submission,
)
from ._session import Session

T = TypeVar("T")


class Client(BaseClient[Guard, CronGuard]):
    """Any number of threads may share one, and so may a forked child."""

    _guard = Guard
    _cron_guard = CronGuard

    def __enter__(self) -> Client:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Ends the client's waits and releases its leases, which their holders see as lost."""
        self._engine.run(Session.close, closing=True)

    def holders(self, name: str) -> tuple[Holder, ...]:
        return self._engine.run(_watch.holders(name))

    def watch(self, name: str) -> Iterator[Change]:
        """The lock's present holders, and then every change, through any outage."""
        watch = _watch.Watch(name)
        while True:
            yield from self._engine.run(watch.turn)

    def leader(self, name: str) -> Holder | None:
        return _watch.leader_among(self.holders(name))

    def observe(self, name: str) -> Iterator[Holder | None]:
        """The present leader, and then each new one. None means that nobody leads."""
        succession = _watch.Succession()
        for change in self.watch(name):
            if succession.moved_by(change):
                yield succession.leader

    def deduct(self, account: str, amount: Amount, *, key: str | None = None,
               memo: str | None = None, wait: Duration = 5) -> Receipt:
        """Applied once per `key`, however often it is run. After Unknown, repeat it."""
        return self._engine.run(job("deduct", key, memo, wait, account, amount))

    def credit(self, account: str, amount: Amount, *, key: str | None = None,
               memo: str | None = None, wait: Duration = 5) -> Receipt:
        return self._engine.run(job("credit", key, memo, wait, account, amount))

    def transfer(self, account: str, to: str, amount: Amount, *, key: str | None = None,
                 memo: str | None = None, wait: Duration = 5) -> Receipt:
        return self._engine.run(job("transfer", key, memo, wait, account, amount, to))

    def hold(self, account: str, amount: Amount, *, key: str | None = None,
             expires: Duration | None = None, memo: str | None = None,
             wait: Duration = 5) -> Receipt:
        """Reserves funds until capture(), void() or `expires`, by default a day."""
        return self._engine.run(job("hold", key, memo, wait, account, amount, expires=expires))

    def capture(self, key: str, amount: Amount | None = None, *, memo: str | None = None,
                wait: Duration = 5) -> Receipt:
        """Takes a hold, or `amount` of it, and gives back the rest."""
        return self._engine.run(job("capture", key, memo, wait, amount=amount))

    def void(self, key: str, *, memo: str | None = None, wait: Duration = 5) -> Receipt:
        return self._engine.run(job("void", key, memo, wait))

    def multi(self, legs: Iterable[Leg], *, key: str | None = None, memo: str | None = None,
              wait: Duration = 5) -> MultiReceipt:
        """Applies up to 64 legs in their order, all or none. A refusal has the `leg`."""
        return self._engine.run(multi(key, memo, wait, legs))

    def refund(self, original: str, amount: Amount | None = None, *, key: str | None = None,
               memo: str | None = None, wait: Duration = 5) -> RefundReceipt:
        """Gives back `amount` of the job whose key is `original`, or all that is left of it."""
        return self._engine.run(refund(key, memo, wait, original, amount))

    def lookup(self, key: str) -> JobRecord | None:
        """The key's recorded outcome, if it has one yet. Changes nothing."""
        return self._engine.run(_ledger.lookup(key))

    def submission(self, name: str) -> Submission:
        """The progress of a job file of `baton submit`."""
        return self._engine.run(_ledger.show_submission(name))

    def cancel_submission(self, name: str) -> Submission:
        """Stops a detached job file, and returns once no further row can be applied."""
        return self._engine.run(_ledger.cancel_submission(name))

    def create_account(self, account: str, balance: Amount = 0, *, scale: int = 0) -> Account:
        """`scale` is its number of decimal places, for good."""
        return self._engine.run(_ledger.create_account(account, balance, scale))

    def account(self, account: str) -> Account:
        return self._engine.run(_ledger.show_account(account))

    def remove_account(self, account: str) -> None:
        """Only one that has had no job."""
        self._engine.run(_ledger.remove_account(account))

    def accounts(self, prefix: str = "") -> Iterator[Account]:
        return self._each(_ledger.accounts(prefix))

    def holds(self, account: str) -> Iterator[OpenHold]:
        """The account's open holds, in the order of their keys."""
        return self._each(_ledger.holds(account))

    def history(self, account: str, *, reverse: bool = False, since: date | None = None,
                until: date | None = None) -> Iterator[Entry]:
        """A date is a whole day in UTC, and is included. A datetime `until` is not."""
        return self._each(_ledger.history(account, reverse, since, until))

    def _each(self, pages: _ledger.Pages[T]) -> Iterator[T]:
        while pages.more:
            yield from self._engine.run(pages.fetch)
