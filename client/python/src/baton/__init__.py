"""Fenced locks, leader election, a cron guard and an exactly-once ledger, through batond.

    with baton.Client().lock("backup", wait=5) as lease:
        write(fence=lease.token)
"""

from ._async_client import AsyncClient
from ._client import Client
from ._errors import (
    Busy, Closed, Conflict, Deadlock, Denied, Error, InsufficientFunds, Invalid, LeaseLost, Limit,
    NotFound, ProtocolError, Refused, Skipped, Timeout, Unavailable, Unknown,
)
from ._guards import AsyncCronGuard, AsyncGuard, CronGuard, Guard, current_lease
from ._jobs import Leg
from ._lease import AsyncLease, BaseLease, Lease
from ._models import Change, Holder
from ._records import (
    Account, Entry, JobRecord, LegRecord, MultiReceipt, OpenHold, Receipt, RefundReceipt,
    Submission,
)

__version__ = "0.2.0"

__all__ = [
    "Account", "AsyncClient", "AsyncCronGuard", "AsyncGuard", "AsyncLease", "BaseLease", "Busy",
    "Change", "Client", "Closed", "Conflict", "CronGuard", "Deadlock", "Denied", "Entry", "Error",
    "Guard", "Holder", "InsufficientFunds", "Invalid", "JobRecord", "Lease", "LeaseLost", "Leg",
    "LegRecord", "Limit", "MultiReceipt", "NotFound", "OpenHold", "ProtocolError", "Receipt",
    "RefundReceipt", "Refused", "Skipped", "Submission", "Timeout", "Unavailable", "Unknown",
    "current_lease",
]
