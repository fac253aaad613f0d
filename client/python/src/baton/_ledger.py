"""The ledger's calls other than jobs: accounts, listings, lookups and job files."""

from __future__ import annotations

from collections.abc import Callable
from datetime import date, datetime, timezone
from typing import Any, Generic, TypeVar

from ._errors import Invalid
from ._jobs import Amount, amount_text
from ._records import (
    Account, Entry, JobRecord, OpenHold, Submission, account_of, entry_of, job_record_of,
    open_hold_of, submission_of,
)
from ._session import Operation, Session
from ._transport import GRACE, PATIENCE, Members

T = TypeVar("T")

CANCEL_PATIENCE = 10.0  # the answer comes once no further row can be applied


def _call(route: str, members: Members, reader: Callable[[dict[str, Any]], T],
          patience: float = PATIENCE) -> Operation[T]:
    async def run(session: Session) -> T:
        reply = await session.transport.call(route, members, changes=route.startswith("POST"),
                                             patience=patience, each_try=patience + GRACE)
        return reply.read(reader)

    return run


def create_account(account: str, balance: Amount, scale: int) -> Operation[Account]:
    members = {"account": account, "balance": amount_text(balance), "scale": scale}
    return _call("POST /v1/accounts", members, account_of)


def show_account(account: str) -> Operation[Account]:
    return _call("GET /v1/accounts", {"account": account}, account_of)


def remove_account(account: str) -> Operation[None]:
    return _call("POST /v1/accounts/remove", {"account": account}, lambda got: None)


def lookup(key: str) -> Operation[JobRecord | None]:
    async def run(session: Session) -> JobRecord | None:
        reply = await session.transport.call("GET /v1/jobs", {"key": key},
                                             each_try=PATIENCE + GRACE)
        # Without the key, it is the route that was not found.
        is_absent = reply.status == "not_found" and reply.key == key
        return None if is_absent else reply.read(job_record_of)

    return run


def show_submission(name: str) -> Operation[Submission]:
    return _call("GET /v1/submissions", {"name": name}, submission_of)


def cancel_submission(name: str) -> Operation[Submission]:
    return _call("POST /v1/submissions/cancel", {"name": name}, submission_of, CANCEL_PATIENCE)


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
            # A page of a search by date may be empty, and then only `next` says where it ended.
            self._members["after"] = got["next"] if "next" in got else rows[-1][self._position]
        return [self._reader(row) for row in rows]


def accounts(prefix: str) -> Pages[Account]:
    return Pages("GET /v1/accounts", {"prefix": prefix or None}, "accounts", account_of, "account")


def holds(account: str) -> Pages[OpenHold]:
    return Pages("GET /v1/accounts/holds", {"account": account}, "holds", open_hold_of, "key")


def history(account: str, reverse: bool, since: date | None, until: date | None) -> Pages[Entry]:
    members = {"account": account, "reverse": "true" if reverse else None,
               "since": _moment_text("since", since), "until": _moment_text("until", until)}
    return Pages("GET /v1/accounts/history", members, "entries", entry_of, "seq")


def _moment_text(what: str, moment: date | None) -> str | None:
    if moment is None:
        return None
    if not isinstance(moment, date):
        raise TypeError(f"{what} must be a date or a datetime, not {type(moment).__name__}")
    if not isinstance(moment, datetime):
        return moment.isoformat()
    if moment.utcoffset() is None:
        raise Invalid(f"{what} has no time zone; give it one, such as timezone.utc")
    return moment.astimezone(timezone.utc).isoformat().replace("+00:00", "Z")
