"""A daemon's answer. It can hold a lease's handle, so nothing here ever shows a member's value."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable
from decimal import Decimal
from typing import Any, TypeVar

from ._errors import Error, ProtocolError, Refused, error_for

T = TypeVar("T")


class Reply:
    def __init__(self, code: int, body: bytes, sent_at: float) -> None:
        try:
            members = json.loads(body)
        except (ValueError, RecursionError):
            members = None
        if not isinstance(members, dict) or not isinstance(members.get("status"), str):
            raise ConnectionError(f"HTTP {code} from something other than baton's API")
        self.code = code
        self.sent_at = sent_at
        self.status: str = members["status"]
        self.ticket: str | None = members.get("ticket")
        self.key: str | None = members.get("key")
        self._members = members

    @property
    def ok(self) -> bool:
        return self.code == 200 and self.status in ("ok", "applied")

    def error(self) -> Error:
        error = error_for(self.status, str(self._members.get("error") or self.status))
        if isinstance(error, Refused):
            error.leg = self._members.get("leg")
            with contextlib.suppress(LookupError, TypeError, ArithmeticError):
                error.balance = Decimal(self._members["balance"])
        return error

    def read(self, reader: Callable[[dict[str, Any]], T]) -> T:
        """What `reader` makes of a success. Raises a refusal."""
        if not self.ok:
            raise self.error()
        try:
            return reader(self._members)
        except (LookupError, TypeError, ValueError, ArithmeticError, AttributeError):
            raise ProtocolError("the daemon's answer lacks a member, or has a bad one") from None
