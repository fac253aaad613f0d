"""What the daemon tells of jobs and accounts."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any

from ._models import time_of


@dataclass(frozen=True)
class Receipt:
    """An applied job. `balance` is the account's, or the payer's, just after it first ran."""

    key: str
    balance: Decimal
    replayed: bool


@dataclass(frozen=True)
class LegRecord:
    """A leg as it was run. `balance` is that of `account` just after it, if it was applied."""

    op: str
    account: str
    to: str | None
    amount: Decimal
    balance: Decimal | None


@dataclass(frozen=True)
class MultiReceipt:
    key: str
    legs: tuple[LegRecord, ...]
    replayed: bool


@dataclass(frozen=True)
class RefundReceipt:
    """`amount` was given back to an account that then had `balance`. A multi has only `legs`."""

    key: str
    original: str
    amount: Decimal | None
    balance: Decimal | None
    legs: tuple[LegRecord, ...]
    replayed: bool


@dataclass(frozen=True)
class JobRecord:
    """A key's outcome. `status` is "applied" or the refusal, and what does not apply is None."""

    key: str
    op: str
    status: str
    time: datetime
    account: str | None
    to: str | None
    amount: Decimal | None
    balance: Decimal | None
    memo: str | None
    legs: tuple[LegRecord, ...]
    leg: int | None  # the refused one, from 1
    original: str | None  # the key that a refund gives back
    refunded: Decimal | None  # so far
    fully_refunded: bool
    hold: str | None  # "open", "captured", "voided" or "expired"
    captured: Decimal | None
    expires_at: datetime | None

    @property
    def applied(self) -> bool:
        return self.status == "applied"


@dataclass(frozen=True)
class Account:
    """`balance` includes what is `held`. `scale` is its number of decimal places."""

    id: str
    balance: Decimal
    held: Decimal
    scale: int


@dataclass(frozen=True)
class Entry:
    """A row of an account's journal."""

    seq: int
    time: datetime
    op: str
    status: str
    key: str | None
    other: str | None  # the other account of a transfer
    amount: Decimal
    change: Decimal
    balance: Decimal
    memo: str | None
    leg: int | None  # of a multi or a refund, from 1
    original: str | None  # the key that a refund gives back


@dataclass(frozen=True)
class OpenHold:
    key: str
    amount: Decimal
    time: datetime
    expires_at: datetime
    memo: str | None


@dataclass(frozen=True)
class Submission:
    """A job file of `baton submit`, and how many of its `rows` have had which outcome."""

    name: str
    state: str
    rows: int
    applied: int
    refused: int
    replayed: int


def _decimal(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def _legs_of(got: dict[str, Any]) -> tuple[LegRecord, ...]:
    return tuple(LegRecord(each["op"], each["account"], each.get("to"), Decimal(each["amount"]),
                           _decimal(each.get("balance")))
                 for each in got.get("legs") or ())


def receipt_of(key: str, got: dict[str, Any]) -> Receipt:
    return Receipt(key, Decimal(got["balance"]), got["replayed"])


def multi_receipt_of(key: str, got: dict[str, Any]) -> MultiReceipt:
    return MultiReceipt(key, _legs_of(got), got["replayed"])


def refund_receipt_of(key: str, got: dict[str, Any]) -> RefundReceipt:
    return RefundReceipt(key, got["original"], _decimal(got.get("amount")),
                         _decimal(got.get("balance")), _legs_of(got), got["replayed"])


def job_record_of(got: dict[str, Any]) -> JobRecord:
    job = got["job"]
    return JobRecord(
        key=job["key"], op=job["op"], status=job["status"], time=time_of(job["time"]),
        account=job.get("account"), to=job.get("to"), amount=_decimal(job.get("amount")),
        balance=_decimal(job.get("balance")), memo=job.get("memo"), legs=_legs_of(job),
        leg=job.get("leg"), original=job.get("original"), refunded=_decimal(job.get("refunded")),
        fully_refunded=bool(job.get("fully_refunded")), hold=job.get("hold"),
        captured=_decimal(job.get("captured")),
        expires_at=time_of(job["expires_at"]) if job.get("expires_at") else None)


def account_of(got: dict[str, Any]) -> Account:
    return Account(got["account"], Decimal(got["balance"]), Decimal(got["held"]), got["scale"])


def entry_of(got: dict[str, Any]) -> Entry:
    return Entry(int(got["seq"]), time_of(got["time"]), got["op"], got["status"], got.get("key"),
                 got.get("other"), Decimal(got["amount"]), Decimal(got["change"]),
                 Decimal(got["balance"]), got.get("memo"), got.get("leg"), got.get("original"))


def open_hold_of(got: dict[str, Any]) -> OpenHold:
    return OpenHold(got["key"], Decimal(got["amount"]), time_of(got["time"]),
                    time_of(got["expires_at"]), got.get("memo"))


def submission_of(got: dict[str, Any]) -> Submission:
    return Submission(got["job"], got["state"], int(got["rows"]), int(got["applied"]),
                      int(got["refused"]), int(got["replayed"]))
