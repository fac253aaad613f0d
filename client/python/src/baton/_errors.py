"""What can go wrong, by what the caller should do about it."""

from __future__ import annotations

from decimal import Decimal


class Error(Exception):
    """`status` is the API's word for it. `key` is the job's, if a job failed."""

    status = "error"
    key: str | None = None


class Invalid(Error, ValueError):
    """A bad argument or setting. Nothing was done."""

    status = "invalid"


class Denied(Error):
    """No token, a wrong one, or one without the right."""

    status = "denied"


class NotFound(Error):
    """There is nothing to show, or the URL is not that of the API."""

    status = "not_found"


class Busy(Error):
    """The lock was not won."""

    status = "busy"


class Timeout(Busy):
    """The lock was not won before the wait ran out."""

    status = "timeout"


class Deadlock(Busy):
    """The wait was ended to break a cycle. Give up what you hold before you try again."""

    status = "deadlock"


class Conflict(Error):
    """The request disagrees with what is stored, as about a semaphore's permits."""

    status = "conflict"


class Skipped(Error):
    """The cron job is running elsewhere, or ran too recently."""

    status = "skipped"


class LeaseLost(Error):
    """The lease ended before it was released, so someone else may have had the lock."""

    status = "lost"


class Limit(Error):
    """One of the daemon's limits was reached. Nothing was done."""

    status = "limit"


class Unavailable(Error):
    """No daemon could serve the call. Nothing was done."""

    status = "unavailable"


class Unknown(Error):
    """It may have been done. Repeat a job with `key` until it is applied or Refused."""

    status = "unknown"


class Refused(Error):
    """The ledger's final no. `status` says why, and `balance` is the account's, if it was read.

    `leg` counts from 1, and is the one that stopped a multi or a refund.
    """

    balance: Decimal | None = None
    leg: int | None = None


class InsufficientFunds(Refused):
    """The balance, less what is held, is too small."""

    status = "insufficient_funds"


class ProtocolError(Error):
    """The answer is not one that this client understands."""

    status = "protocol"


class Closed(Error):
    """The client has been closed."""

    status = "closed"


_KINDS: dict[str, type[Error]] = {
    **{kind.status: kind for kind in (Invalid, Denied, NotFound, Busy, Timeout, Deadlock, Conflict,
                                      Skipped, LeaseLost, Limit, Unavailable, Unknown,
                                      InsufficientFunds)},
    **dict.fromkeys(("unknown_account", "key_conflict", "account_exists", "invalid_amount",
                     "overflow", "scale_mismatch", "unknown_hold", "hold_expired", "hold_settled",
                     "exceeds_hold", "account_in_use", "unknown_job", "not_refundable",
                     "exceeds_original"), Refused),
    "unsafe_strategy": Denied,
}


def error_for(status: str, message: str) -> Error:
    error = _KINDS.get(status, ProtocolError)(message)
    error.status = status
    return error
