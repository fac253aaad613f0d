"""The client for asyncio."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterable
from datetime import date
from typing import TypeVar

from . import _ledger, _watch
from ._base_client import BaseClient
from ._clock import Duration
from ._guards import AsyncCronGuard, AsyncGuard
from ._jobs import Amount, Leg, job, multi, refund
from ._models import Change, Holder
from ._records import (
    Account, Entry, JobRecord, MultiReceipt, OpenHold, Receipt, RefundReceipt, Submission,
)
from ._session import Session

T = TypeVar("T")


class AsyncClient(BaseClient[AsyncGuard, AsyncCronGuard]):
    """Client's calls as coroutines, which can be cancelled. It is tied to no one event loop."""

    _guard = AsyncGuard
    _cron_guard = AsyncCronGuard

    async def __aenter__(self) -> AsyncClient:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        """Ends the client's waits and releases its leases, which their holders see as lost."""
        await self._engine.run_async(Session.close, closing=True)

    async def holders(self, name: str) -> tuple[Holder, ...]:
        return await self._engine.run_async(_watch.holders(name))

    async def watch(self, name: str) -> AsyncIterator[Change]:
        """The lock's present holders, and then every change, through any outage."""
        watch = _watch.Watch(name)
        while True:
            for change in await self._engine.run_async(watch.turn):
                yield change

    async def leader(self, name: str) -> Holder | None:
        return _watch.leader_among(await self.holders(name))

    async def observe(self, name: str) -> AsyncIterator[Holder | None]:
        """The present leader, and then each new one. None means that nobody leads."""
        succession = _watch.Succession()
        async for change in self.watch(name):
            if succession.moved_by(change):
                yield succession.leader

    async def deduct(self, account: str, amount: Amount, *, key: str | None = None,
                     memo: str | None = None, wait: Duration = 5) -> Receipt:
        """Applied once per `key`, however often it is run. After Unknown, repeat it."""
        return await self._engine.run_async(job("deduct", key, memo, wait, account, amount))

    async def credit(self, account: str, amount: Amount, *, key: str | None = None,
                     memo: str | None = None, wait: Duration = 5) -> Receipt:
        return await self._engine.run_async(job("credit", key, memo, wait, account, amount))

    async def transfer(self, account: str, to: str, amount: Amount, *, key: str | None = None,
                       memo: str | None = None, wait: Duration = 5) -> Receipt:
        return await self._engine.run_async(job("transfer", key, memo, wait, account, amount, to))

    async def hold(self, account: str, amount: Amount, *, key: str | None = None,
                   expires: Duration | None = None, memo: str | None = None,
                   wait: Duration = 5) -> Receipt:
        """Reserves funds until capture(), void() or `expires`, by default a day."""
        return await self._engine.run_async(
            job("hold", key, memo, wait, account, amount, expires=expires))

    async def capture(self, key: str, amount: Amount | None = None, *, memo: str | None = None,
                      wait: Duration = 5) -> Receipt:
        """Takes a hold, or `amount` of it, and gives back the rest."""
        return await self._engine.run_async(job("capture", key, memo, wait, amount=amount))

    async def void(self, key: str, *, memo: str | None = None, wait: Duration = 5) -> Receipt:
        return await self._engine.run_async(job("void", key, memo, wait))

    async def multi(self, legs: Iterable[Leg], *, key: str | None = None, memo: str | None = None,
                    wait: Duration = 5) -> MultiReceipt:
        """Applies up to 64 legs in their order, all or none. A refusal has the `leg`."""
        return await self._engine.run_async(multi(key, memo, wait, legs))

    async def refund(self, original: str, amount: Amount | None = None, *, key: str | None = None,
                     memo: str | None = None, wait: Duration = 5) -> RefundReceipt:
        """Gives back `amount` of the job whose key is `original`, or all that is left of it."""
        return await self._engine.run_async(refund(key, memo, wait, original, amount))

    async def lookup(self, key: str) -> JobRecord | None:
        """The key's recorded outcome, if it has one yet. Changes nothing."""
        return await self._engine.run_async(_ledger.lookup(key))

    async def submission(self, name: str) -> Submission:
        """The progress of a job file of `baton submit`."""
        return await self._engine.run_async(_ledger.show_submission(name))

    async def cancel_submission(self, name: str) -> Submission:
        """Stops a detached job file, and returns once no further row can be applied."""
        return await self._engine.run_async(_ledger.cancel_submission(name))

    async def create_account(self, account: str, balance: Amount = 0, *, scale: int = 0) -> Account:
        """`scale` is its number of decimal places, for good."""
        return await self._engine.run_async(_ledger.create_account(account, balance, scale))

    async def account(self, account: str) -> Account:
        return await self._engine.run_async(_ledger.show_account(account))

    async def remove_account(self, account: str) -> None:
        """Only one that has had no job."""
        await self._engine.run_async(_ledger.remove_account(account))

    def accounts(self, prefix: str = "") -> AsyncIterator[Account]:
        return self._each(_ledger.accounts(prefix))

    def holds(self, account: str) -> AsyncIterator[OpenHold]:
        """The account's open holds, in the order of their keys."""
        return self._each(_ledger.holds(account))

    def history(self, account: str, *, reverse: bool = False, since: date | None = None,
                until: date | None = None) -> AsyncIterator[Entry]:
        """A date is a whole day in UTC, and is included. A datetime `until` is not."""
        return self._each(_ledger.history(account, reverse, since, until))

    async def _each(self, pages: _ledger.Pages[T]) -> AsyncIterator[T]:
        while pages.more:
            for item in await self._engine.run_async(pages.fetch):
                yield item
