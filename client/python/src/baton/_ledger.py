"""Jobs and accounts: "Jobs" in docs/http.md."""

from __future__ import annotations

import asyncio
import math
import secrets
import time
from collections.abc import Callable
from decimal import Decimal
from typing import Any, Generic, TypeVar, Union

from ._clock import Duration, milliseconds, now, seconds
from ._errors import Error, Invalid, ProtocolError, Refused, Unknown, error_for
from ._models import Account, Entry, Receipt, account_of, entry_of
from ._runtime import log
from ._session import Operation, Session
from ._transport import GRACE, PATIENCE, Members, Tries

T = TypeVar("T")
Amount = Union[Decimal, int, str]

# What a try gets however late it is, so that the next daemon can finish what a frozen one began.
LEAST_WAIT = 1.0
LONGEST_WAIT = 3600.0  # that the API takes


def amount_text(amount: object) -> str:
    if isinstance(amount, bool) or not isinstance(amount, (Decimal, int, str)):
        raise TypeError(f"an amount must be exact: a Decimal, an int or text such as '12.50', "
                        f"not {type(amount).__name__}")
    if isinstance(amount, str):
        return amount
    exact = Decimal(amount)
    if not exact.is_finite() or abs(exact.adjusted()) > 100:
        raise error_for("invalid_amount", f"{exact:.3} is not an amount that an account can hold")
    return f"{exact:f}"


def job(op: str, key: str | None, wait: Duration, account: str | None = None,
        amount: Amount | None = None, to: str | None = None,
        expires: Duration | None = None) -> Operation[Receipt]:
    ends_hold = op in ("capture", "void")
    if ends_hold and key is None:
        raise Invalid(f"{op} needs the key of a hold")
    if wait is None or math.isinf(patience := seconds("wait", wait)):
        raise Invalid("a job's wait must be finite")
    chosen = f"{time.time_ns() // 1000000:012x}{secrets.token_hex(10)}" if key is None else key
    members = {"op": op, "key": chosen, "account": account, "to": to,
               "amount": None if ends_hold and amount is None else amount_text(amount),
               "expires_ms": milliseconds("expires", expires)}

    async def run(session: Session) -> Receipt:
        tries = Tries(session.transport)
        try:
            return await _send_job(tries, chosen, members, patience)
        except asyncio.CancelledError:
            if not tries.doubt:
                raise
            # A cancelled caller gets no exception of ours, so the log is its only way to the key.
            log.warning("the %s with key %r was interrupted, and may have been applied", op, chosen)
            raise _unknown(op, chosen, "it was interrupted") from None
        except Error as error:
            error.key = chosen
            unsure = tries.doubt or isinstance(error, ProtocolError)
            if unsure and not isinstance(error, Refused):
                raise _unknown(op, chosen, tries.reasons or str(error)) from None
            raise

    return run


def _unknown(op: str, key: str, why: str) -> Unknown:
    error = Unknown(f"the {op} may have been applied; repeat it with key={key!r} ({why})")
    error.key = key
    return error


async def _send_job(tries: Tries, key: str, members: Members, wait: float) -> Receipt:
    deadline = now() + wait
    while True:
        turn = min(max(deadline - now(), min(wait, LEAST_WAIT)), LONGEST_WAIT)
        # Even a job that waits for no lock needs time to commit.
        reply = await tries.send("POST /v1/jobs", {
            **members, "wait_ms": math.ceil(turn * 1000), "again": tries.doubt},
            (turn or LEAST_WAIT) + GRACE)
        if reply is None:
            if not await tries.go_on(deadline):
                raise tries.error()
        elif (reply.status in ("busy", "timeout") and now() < deadline
              and (tries.doubt or turn == LONGEST_WAIT)):
            await tries.pause(deadline)
        else:
            return reply.read(lambda got: Receipt(key, Decimal(got["balance"]), got["replayed"]))


def _call(route: str, members: Members, reader: Callable[[dict[str, Any]], T]) -> Operation[T]:
    async def run(session: Session) -> T:
        reply = await session.transport.call(route, members, changes=route.startswith("POST"),
                                             each_try=PATIENCE + GRACE)
        return reply.read(reader)

    return run


def create_account(account: str, balance: Amount, scale: int) -> Operation[Account]:
    members = {"account": account, "balance": amount_text(balance), "scale": scale}
    return _call("POST /v1/accounts", members, account_of)


def show_account(account: str) -> Operation[Account]:
    return _call("GET /v1/accounts", {"account": account}, account_of)


def remove_account(account: str) -> Operation[None]:
    return _call("POST /v1/accounts/remove", {"account": account}, lambda got: None)


class Pages(Generic[T]):
    """A listing that is fetched a page at a time, while there is `more`."""

    def __init__(self, route: str, members: Members, listed: str,
                 reader: Callable[[dict[str, Any]], T], position: str) -> None:
        self.more = True
        self._route, self._members = route, dict(members)
        self._listed, self._reader, self._position = listed, reader, position

    async def fetch(self, session: Session) -> list[T]:
        return await _call(self._route, self._members, self._read)(session)

    def _read(self, got: dict[str, Any]) -> list[T]:
        rows = got[self._listed]
        self.more = got["more"]
        if self.more:
            self._members["after"] = rows[-1][self._position]
        return [self._reader(row) for row in rows]


def accounts(prefix: str) -> Pages[Account]:
    return Pages("GET /v1/accounts", {"prefix": prefix or None}, "accounts", account_of, "account")


def history(account: str, reverse: bool) -> Pages[Entry]:
    members = {"account": account, "reverse": "true" if reverse else None}
    return Pages("GET /v1/accounts/history", members, "entries", entry_of, "seq")
