"""Changing balances exactly once: "Jobs" in docs/http.md."""

from __future__ import annotations

import asyncio
import math
import secrets
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeVar, Union

from ._clock import Duration, milliseconds, now, seconds
from ._errors import Error, Invalid, ProtocolError, Refused, Unknown, error_for
from ._records import (
    MultiReceipt, Receipt, RefundReceipt, multi_receipt_of, receipt_of, refund_receipt_of,
)
from ._reply import Reply
from ._runtime import log
from ._session import Operation, Session
from ._transport import GRACE, Members, Tries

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


@dataclass(frozen=True)
class Leg:
    """A part of a multi."""

    op: str
    account: str
    amount: Amount
    to: str | None = None

    @classmethod
    def deduct(cls, account: str, amount: Amount) -> Leg:
        return cls("deduct", account, amount)

    @classmethod
    def credit(cls, account: str, amount: Amount) -> Leg:
        return cls("credit", account, amount)

    @classmethod
    def transfer(cls, account: str, to: str, amount: Amount) -> Leg:
        return cls("transfer", account, amount, to)


def _leg_members(number: int, leg: Leg) -> Members:
    if not isinstance(leg, Leg):
        raise TypeError(f"leg {number} must be a baton.Leg, not {type(leg).__name__}")
    try:
        members = {"op": leg.op, "account": leg.account, "amount": amount_text(leg.amount)}
    except Refused as error:
        error.leg = number
        raise
    return members if leg.to is None else {**members, "to": leg.to}


def job(op: str, key: str | None, memo: str | None, wait: Duration, account: str | None = None,
        amount: Amount | None = None, to: str | None = None,
        expires: Duration | None = None) -> Operation[Receipt]:
    ends_hold = op in ("capture", "void")
    if ends_hold and key is None:
        raise Invalid(f"{op} needs the key of a hold")
    members = {"account": account, "to": to, "expires_ms": milliseconds("expires", expires),
               "amount": None if ends_hold and amount is None else amount_text(amount)}
    return _exactly_once(op, key, memo, wait, members, receipt_of)


def multi(key: str | None, memo: str | None, wait: Duration,
          legs: Iterable[Leg]) -> Operation[MultiReceipt]:
    members = {"legs": [_leg_members(number, leg) for number, leg in enumerate(legs, start=1)]}
    return _exactly_once("multi", key, memo, wait, members, multi_receipt_of)


def refund(key: str | None, memo: str | None, wait: Duration, original: str,
           amount: Amount | None) -> Operation[RefundReceipt]:
    members = {"original": original, "amount": None if amount is None else amount_text(amount)}
    return _exactly_once("refund", key, memo, wait, members, refund_receipt_of)


def _exactly_once(op: str, key: str | None, memo: str | None, wait: Duration, details: Members,
                  reader: Callable[[str, dict[str, Any]], T]) -> Operation[T]:
    if wait is None or math.isinf(patience := seconds("wait", wait)):
        raise Invalid("a job's wait must be finite")
    chosen = f"{time.time_ns() // 1000000:012x}{secrets.token_hex(10)}" if key is None else key
    members: Members = {"op": op, "key": chosen, "memo": memo, **details}

    async def run(session: Session) -> T:
        tries = Tries(session.transport)
        try:
            reply = await _send_job(tries, members, patience)
            return reply.read(lambda got: reader(chosen, got))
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


async def _send_job(tries: Tries, members: Members, wait: float) -> Reply:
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
            return reply
