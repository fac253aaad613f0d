"""Fenced locks, leader election, a cron guard and an exactly-once ledger, through batond.

    with baton.Client().lock("backup", wait=5) as lease:
        write(fence=lease.token)
"""

from ._async_client import AsyncClient
from ._client import Client
from ._errors import (
    Busy, Closed, Conflict, Denied, Error, InsufficientFunds, Invalid, LeaseLost, Limit, NotFound,
    ProtocolError, Refused, Skipped, Timeout, Unavailable, Unknown,
)
from ._guards import AsyncCronGuard, AsyncGuard, CronGuard, Guard, current_lease
from ._lease import AsyncLease, BaseLease, Lease
from ._models import Account, Change, Entry, Holder, Receipt

__version__ = "0.2.0"

__all__ = [
    "Account", "AsyncClient", "AsyncCronGuard", "AsyncGuard", "AsyncLease", "BaseLease", "Busy",
    "Change", "Client", "Closed", "Conflict", "CronGuard", "Denied", "Entry", "Error", "Guard",
    "Holder", "InsufficientFunds", "Invalid", "Lease", "LeaseLost", "Limit", "NotFound",
    "ProtocolError", "Receipt", "Refused", "Skipped", "Timeout", "Unavailable", "Unknown",
    "current_lease",
]
