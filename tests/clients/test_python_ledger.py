"""The Python client's ledger, where the shared cases cannot reach."""

import asyncio
import contextlib
import pickle
import socket
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta, timezone
from decimal import Decimal

import pytest

from baton import (
    AsyncClient, Client, InsufficientFunds, Invalid, Leg, LegRecord, Refused, Unavailable, Unknown,
)
from harness import DOWN, wait_until
from harness.waiting import PATIENCE_S


def test_amounts_are_exact_and_listings_are_whole(client):
    async def credit_a_cent_many_times():
        async with AsyncClient() as other:
            for _ in range(21):
                await asyncio.gather(*(other.credit("a", "0.01") for _ in range(50)))
            return [entry.seq async for entry in other.history("a", reverse=True)]

    assert client.create_account("a", Decimal("1E+2"), scale=2).balance == 100
    assert asyncio.run(credit_a_cent_many_times()) == list(range(1051, 0, -1))
    receipt = client.deduct("a", Decimal("0.10"))
    assert repr(receipt.balance) == "Decimal('110.40')"
    *_, last = client.history("a")
    assert (last.seq, last.key, last.change) == (1052, receipt.key, Decimal("-0.10"))
    assert abs(last.time.timestamp() - time.time()) < 600

    with pytest.raises(InsufficientFunds) as raised:
        client.deduct("a", 111, key="k")
    assert pickle.loads(pickle.dumps(raised.value)).key == "k"
    assert raised.value.balance == Decimal("110.40")
    client.create_account("b")
    assert [account.id for account in client.accounts()] == ["a", "b"]
    client.remove_account("b")
    assert [account.id for account in client.accounts()] == ["a"]


def test_an_interrupted_job_is_unknown_and_its_key_is_not_lost(client, proxy, caplog):
    client.create_account("a", 10)
    proxy.drop(DOWN)
    with Client(proxy.url) as other, ThreadPoolExecutor(1) as threads:
        job = threads.submit(other.deduct, "a", 1, wait=PATIENCE_S)
        wait_until(lambda: client.account("a").balance == 9)
        other.close()
        error = job.exception(PATIENCE_S)
    assert isinstance(error, Unknown)
    wait_until(lambda: error.key in caplog.text)
    assert client.deduct("a", 1, key=error.key).replayed


@contextlib.contextmanager
def intermediary(scope, *answers):
    """The URL of a server that gives one of these answers to each connection, and the requests."""
    requests = []

    def serve():
        for answer in answers:
            with listener.accept()[0] as connection:
                requests.append(connection.recv(65536))
                connection.sendall(answer)

    with socket.create_server(("127.0.0.1", scope.port())) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield f"http://127.0.0.1:{listener.getsockname()[1]}", requests


def test_only_a_daemons_answer_says_that_a_job_was_not_done(scope):
    refusal = b'{"status": "unavailable"}'
    chunked = b"Transfer-Encoding: chunked\r\n\r\n%x\r\n%s\r\n0\r\n\r\n" % (len(refusal), refusal)
    for answer, expected in ((b"HTTP/1.1 503 No\r\n" + chunked, Unavailable),
                             (b"HTTP/1.0 503 No\r\n\r\n" + refusal, Unavailable),
                             (b"HTTP/1.1 503 No\r\n\r\n<html>", Unknown),
                             (b'HTTP/1.1 200 OK\r\n\r\n{"status": "up"}', Unknown),
                             (b"HTTP/1.1 307 Go\r\nLocation: /elsewhere\r\n\r\n", Unknown),
                             (b"SSH-2.0\r\n\r\n", Unknown)):
        with intermediary(scope, *[answer] * 3) as (url, _), pytest.raises(expected):
            Client(url).deduct("a", 1, wait=0)

    # The second daemon's "no" is about the second copy alone.
    denied = b'HTTP/1.1 401 No\r\n\r\n{"status": "denied"}'
    with intermediary(scope, b"", denied) as (url, requests), pytest.raises(Unknown):
        Client([url, url]).deduct("a", 1, wait=0)
    assert [b'"again": true' in request for request in requests] == [False, True]


def test_an_order_and_its_refund_are_typed_and_exact(client):
    async def main():
        async with AsyncClient() as other:
            order = await other.multi(iter([Leg.transfer("a", "b", Decimal("1.5"))]), memo="é")
            return order, await other.refund(order.key), await other.lookup(order.key)

    client.create_account("a", 10, scale=2)
    client.create_account("b", scale=2)
    order, refund, record = asyncio.run(main())
    assert order.legs == record.legs == (LegRecord("transfer", "a", "b", Decimal("1.50"),
                                                   Decimal("8.50")),)
    assert (refund.original, refund.amount, refund.balance) == (order.key, None, None)
    assert record.applied and record.fully_refunded and record.memo == "é"

    with pytest.raises(Refused) as raised:
        client.multi([Leg.deduct("a", 1), Leg.credit("b", Decimal("NaN"))])
    assert pickle.loads(pickle.dumps(raised.value)).leg == 2
    for legs in ([Leg.deduct("a", 0.1)], [("deduct", "a", 1)]):
        with pytest.raises(TypeError):
            client.multi(legs)

    client.hold("a", 2, key="h", expires=timedelta(hours=1))
    hold, = client.holds("a")
    assert hold.expires_at == client.lookup("h").expires_at
    assert abs(hold.expires_at - hold.time - timedelta(hours=1)) < timedelta(minutes=1)

    first, *_, last = entries = list(client.history("a"))
    assert list(client.history("a", since=first.time.date(), until=last.time.date())) == entries
    assert not list(client.history("a", until=first.time.date() - timedelta(days=1)))
    elsewhere = last.time.astimezone(timezone(timedelta(hours=5, minutes=30)))
    assert last in client.history("a", since=elsewhere)
    assert last not in client.history("a", until=elsewhere)
    with pytest.raises(Invalid, match="time zone"):
        client.history("a", since=datetime(2026, 6, 30))
