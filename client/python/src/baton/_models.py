"""What the daemon tells of locks and accounts."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import Any


@dataclass(frozen=True)
class Holder:
    """`mode` is "foreign" for another library's key in Redis, of which nothing else is known."""

    mode: str
    token: int
    value: str
    label: str
    host: str
    pid: int
    broken: bool


@dataclass(frozen=True)
class Change:
    """The holders of a lock from `time` on. `missed` says that earlier changes are not known."""

    time: datetime
    holders: tuple[Holder, ...]
    holder_count: int
    missed: bool


@dataclass(frozen=True)
class Receipt:
    """An applied job. `balance` is the account's, or the payer's, just after it first ran."""

    key: str
    balance: Decimal
    replayed: bool


@dataclass(frozen=True)
class Account:
    """`balance` includes what is `held`. `scale` is its number of decimal places."""

    id: str
    balance: Decimal
    held: Decimal
    scale: int


@dataclass(frozen=True)
class Entry:
    """A row of an account's journal. `other` is the other account of a transfer."""

    seq: int
    time: datetime
    op: str
    status: str
    key: str | None
    other: str | None
    amount: Decimal
    change: Decimal
    balance: Decimal


def _time(text: str) -> datetime:
    return datetime.fromisoformat(text.replace("Z", "+00:00"))


def holders_of(got: dict[str, Any]) -> tuple[Holder, ...]:
    return tuple(
        Holder(each["mode"], int(each.get("token") or 0), each.get("value") or "",
               each.get("label") or "", each.get("host") or "", each.get("pid") or 0,
               bool(each.get("broken")))
        for each in got["holders"])


def changes_of(got: dict[str, Any]) -> list[Change]:
    return [Change(_time(each["time"]), holders_of(each), each["holder_count"],
                   missed=index == 0 and bool(got.get("missed")))
            for index, each in enumerate(got["changes"])]


def account_of(got: dict[str, Any]) -> Account:
    return Account(got["account"], Decimal(got["balance"]), Decimal(got["held"]), got["scale"])


def entry_of(got: dict[str, Any]) -> Entry:
    return Entry(int(got["seq"]), _time(got["time"]), got["op"], got["status"], got.get("key"),
                 got.get("other"), Decimal(got["amount"]), Decimal(got["change"]),
                 Decimal(got["balance"]))
