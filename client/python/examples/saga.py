"""An order that takes stock and points from the ledger, and money through a payment service.

    python3 saga.py ORDER --stock ACCOUNT 1 --points ACCOUNT 50 --price 19.90 --payments URL

It prints "complete" or "undone", and either is final. If it dies, or exits 75, run it again with
the same arguments. It keeps no state and takes no lock, because every step is safe to repeat and
one of them decides: the hold on the points ends only once. Captured, the order is complete. Ended
in any other way, the order is undone by every run that comes to it, even by two at once.

The payment service must be idempotent by order:

    PUT URL/ORDER {"amount": "19.90"}    charges once, and answers {"state": "approved"},
                                         "declined" or "cancelled"
    DELETE URL/ORDER                     gives back any charge, and refuses one that comes later
"""

from __future__ import annotations

import argparse
import http.client
import json
import os
import sys
import urllib.parse
import urllib.request
from datetime import timedelta

import baton

HOLD_FOR = timedelta(minutes=15)  # what an order that nobody runs again costs the others


class NoAnswer(Exception):
    pass


class Payment:
    def __init__(self, service: str, order: str, timeout: float) -> None:
        self._url = f"{service}/{urllib.parse.quote(order, safe='')}"
        self._timeout = timeout

    def charge(self, amount: str) -> bool:
        """False also without an answer, although the money may then have been taken."""
        try:
            return self._ask("PUT", {"amount": amount}) == "approved"
        except NoAnswer:
            return False

    def cancel(self) -> None:
        self._ask("DELETE", {})

    def _ask(self, method: str, members: dict[str, str]) -> str:
        request = urllib.request.Request(self._url, json.dumps(members).encode(),
                                         {"Content-Type": "application/json"}, method=method)
        try:
            with urllib.request.urlopen(request, timeout=self._timeout) as answer:
                return str(json.load(answer)["state"])
        except (OSError, http.client.HTTPException, ValueError, KeyError) as error:
            raise NoAnswer(f"the payment service gave no answer: {error}") from error


class Order:
    def __init__(self, ledger: baton.Client, payment: Payment, number: str) -> None:
        self._ledger, self._payment = ledger, payment
        self._stock, self._points = f"{number}/stock", f"{number}/points"

    def place(self, stock: list[str], points: list[str], price: str) -> bool:
        """Whether the order is complete. Otherwise nothing of it is left."""
        # Both, even if the first is refused. With both keys used, no request of a run that was
        # killed can still place a hold after the undoing.
        held = [self._hold(self._stock, *stock), self._hold(self._points, *points)]
        if all(held) and self._payment.charge(price) and self._capture():
            return True
        if self._void(self._points) == "captured":
            return True  # an earlier run completed it, and this one had no word of its payment
        if self._void(self._stock) == "captured":
            self._ledger.refund(self._stock, key=f"{self._stock}/refund")
        self._payment.cancel()
        return False

    def _hold(self, key: str, account: str, amount: str) -> bool:
        try:
            self._ledger.hold(account, amount, key=key, expires=HOLD_FOR)
        except baton.Refused as refusal:
            if refusal.status == "key_conflict":
                raise  # another order has this number, and is not ours to undo
            return False
        return True

    def _capture(self) -> bool:
        try:
            self._ledger.capture(self._stock)
            self._ledger.capture(self._points)
        except baton.Refused:  # it has expired, or another run has voided it
            return False
        return True

    def _void(self, key: str) -> str:
        try:
            self._ledger.void(key)
        except baton.Refused as refusal:
            # A repeated void is no refusal, so a hold that is settled was captured.
            if refusal.status == "hold_settled":
                return "captured"
            if refusal.status not in ("hold_expired", "unknown_hold"):
                raise
        return "free"


def main() -> int:
    parser = argparse.ArgumentParser(description="Places an order, wholly or not at all.")
    parser.add_argument("order")
    parser.add_argument("--stock", nargs=2, metavar=("ACCOUNT", "AMOUNT"), required=True)
    parser.add_argument("--points", nargs=2, metavar=("ACCOUNT", "AMOUNT"), required=True)
    parser.add_argument("--price", required=True)
    parser.add_argument("--payments", metavar="URL", required=True)
    parser.add_argument("--timeout", type=float, default=30, help="for the payment service")
    given = parser.parse_args()
    try:
        with baton.Client() as ledger:
            order = Order(ledger, Payment(given.payments, given.order, given.timeout), given.order)
            print("complete" if order.place(given.stock, given.points, given.price) else "undone")
    except (baton.Unknown, baton.Unavailable, baton.Busy, baton.Limit, NoAnswer) as error:
        print(f"{given.order} is not finished, so run it again: {error}", file=sys.stderr)
        return os.EX_TEMPFAIL
    return 0


if __name__ == "__main__":
    sys.exit(main())
