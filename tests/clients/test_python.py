"""The Python client's settings, locks and cron, where the shared cases cannot reach."""

import asyncio
import contextlib
import gc
import logging
import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal

import pytest

from baton import (
    AsyncClient, Busy, Client, Closed, Invalid, LeaseLost, Refused, Skipped, Timeout, Unavailable,
    current_lease,
)
from harness import DOWN, holds_for, wait_until
from harness.waiting import PATIENCE_S


def waiters(baton, name):
    return len(baton.json("lock", "show", name)["waiters"])


@pytest.mark.parametrize("settings, complaint", [
    ({"urls": "127.0.0.1:7422"}, "is not a URL"),
    ({"urls": "http://127.0.0.1:port"}, "is not a URL"),
    ({"urls": " , "}, "is empty"),
    ({"urls": "https://app:s3cret@localhost"}, "no user, password"),
    ({"urls": "https://localhost,http://localhost", "tls_ca": "ca.pem"}, "has no TLS"),
    ({"urls": "https://localhost", "tls_ca": __file__}, "cannot read certificates"),
    ({"token": "s3cret\r\nHost: other"}, "line break"),
    ({"token_file": "s3cret"}, "cannot read the token file"),
    ({"token_file": os.devnull}, "is empty"),
])
def test_a_bad_setting_is_refused_without_showing_a_secret(settings, complaint):
    with pytest.raises(Invalid, match=complaint) as raised:
        Client(**settings)
    assert "s3cret" not in str(raised.value)


def test_a_bad_argument_is_refused_before_anything_is_sent():
    client = Client()
    for amount in (0.1, True, None):
        with pytest.raises(TypeError, match="must be exact"):
            client.deduct("a", amount)
    for amount in ("NaN", "Infinity", "1e999999"):
        with pytest.raises(Refused, match="not an amount"):
            client.credit("a", Decimal(amount))
    for options in ({"wait": -1}, {"ttl": float("nan")}, {"shared": True, "permits": 2}):
        with pytest.raises(Invalid):
            client.lock("a", **options)
    for options in ({"also": "bc"}, {"wait": "5s"}):
        with pytest.raises(TypeError):
            client.lock("a", **options)
    with pytest.raises(TypeError, match="generator"):
        client.lock("a")(lambda: (yield))


def test_a_certificate_that_does_not_verify_ends_even_an_endless_wait(secured):
    by_address = secured.cluster.api_urls.replace("localhost", "127.0.0.1")
    for urls, tls_ca in ((secured.cluster.api_urls, None),
                         (by_address, secured.env["BATON_TLS_CA"])):
        with pytest.raises(Unavailable, match="certificate verify failed"):
            Client(urls, tls_ca=tls_ca, token="app-s3cret").lock("a").acquire()


def test_a_guard_excludes_threads_as_a_block_and_as_a_decorator(client):
    guard, tokens = client.lock("count", wait=timedelta(seconds=PATIENCE_S)), []

    def count(lease):
        before = list(tokens)
        time.sleep(0.002)
        tokens[:] = [*before, lease.token]

    def in_a_block():
        with guard as lease:
            count(lease)

    with ThreadPoolExecutor(8) as threads:
        jobs = [in_a_block, guard(lambda: count(current_lease()))] * 20
        list(threads.map(lambda job: job(), jobs))
    assert len(tokens) == 40 and tokens == sorted(set(tokens))

    with pytest.raises(TypeError, match="without the lock"):
        guard(lambda: asyncio.sleep(0))()
    with pytest.raises(TypeError, match="without the lock"):
        guard(contextlib.contextmanager(lambda: (yield)))()
    with guard as lease:
        with pytest.raises(Busy):
            client.lock("count", wait=0).acquire()
        with pytest.raises(Timeout):
            client.lock("count", wait=0.05, holding=()).acquire()
        lease.release()
    assert not lease.held and not lease.lost and not lease.wait_lost()
    assert client.holders("count") == ()


def test_each_block_of_a_shared_guard_gives_back_its_own_lease(client):
    guard = client.lock("seats", permits=4)

    def request():
        with guard as lease:
            yield lease

    first, second = request(), request()
    with ThreadPoolExecutor(1) as other, contextlib.ExitStack() as stack:
        left, inside = next(first), other.submit(next, second).result()
        other.submit(next, first, None).result()
        stacked = stack.enter_context(guard)
        assert (left.held, inside.held) == (False, True)
        next(second, None)
        assert (inside.held, stacked.held) == (False, True)
    assert client.holders("seats") == ()


def test_callers_that_give_up_move_the_client_off_a_frozen_daemon(api, proxy):
    async def main():
        async with AsyncClient([proxy.url, api.api_url]) as client:
            await client.create_account("a", 1)
            proxy.blackhole()
            with pytest.raises(asyncio.TimeoutError):
                await asyncio.wait_for(client.deduct("a", 1, key="k", wait=100), 0.5)
            await asyncio.wait_for(client.deduct("a", 1, key="k", wait=100), PATIENCE_S)

    asyncio.run(main())


def test_a_loss_is_told_in_every_way_and_no_secret_is_shown(proxy, baton, caplog):
    caplog.set_level(logging.DEBUG, "baton")
    told, stuck = [], threading.Event()
    with Client(proxy.url, token="s3cret") as client:
        with pytest.raises(LeaseLost) as raised, client.lock("a", ttl=3) as lease:
            handle = proxy.links[0].seen[DOWN].split(b'"lease":')[1].split(b'"')[1].decode()
            lease.on_loss(stuck.wait)
            lease.on_loss(lambda: told.append("early"))
            assert lease.held and 0 < lease.remaining <= 3 and not lease.wait_lost(0.01)
            proxy.cut()
            baton("lock", "break", "a", expect=0)
            assert lease.wait_lost(PATIENCE_S) and lease.lost and lease.remaining == 0
            lease.on_loss(lambda: told.append("late"))
            wait_until(lambda: sorted(told) == ["early", "late"])
            stuck.set()

        with pytest.raises(KeyError), client.lock("b", ttl=0.5) as other:
            proxy.refuse()
            assert other.wait_lost(PATIENCE_S)
            raise KeyError
    shown = f"{client!r} {lease!r} {raised.value!r} {caplog.text}"
    assert "'b' is over" in shown and handle not in shown and "s3cret" not in shown


def test_hundreds_of_leases_outlive_one_stuck_renewal(proxy):
    with Client(proxy.url) as client, ThreadPoolExecutor(4) as threads:
        stuck = proxy.on(b"/v1/locks/renew", lambda link: link.blackhole())
        leases = list(threads.map(lambda n: client.lock(f"n{n}", ttl=6).acquire(), range(300)))
        stuck.wait()
        holds_for(6.5, lambda: all(lease.held for lease in leases))
        list(threads.map(lambda lease: lease.release(), leases))
    assert proxy.accepted < 400, "connections are kept for the next request"


def test_a_grant_that_arrives_late_is_asked_for_again(proxy):
    def delay(link):
        time.sleep(2.1)

    proxy.on(b"valid_ms", delay, DOWN)
    with Client(proxy.url) as client, client.lock("a", wait=PATIENCE_S, ttl=2) as lease:
        assert lease.held and client.leader("a").token == lease.token


def test_closing_ends_waits_and_leases_and_a_dropped_client_hangs_up(client, proxy, baton):
    lease = client.lock("a").acquire()
    with ThreadPoolExecutor(1) as threads:
        wait = threads.submit(client.lock("a").acquire)
        wait_until(lambda: waiters(baton, "a"))
        client.close()
        assert isinstance(wait.exception(PATIENCE_S), Closed)
    with pytest.raises(LeaseLost, match="closed"):
        lease.release()
    with pytest.raises(Closed):
        client.holders("a")

    with Client(proxy.url).lock("a", wait=PATIENCE_S):
        pass
    assert proxy.accepted == 1
    wait_until(lambda: gc.collect() is not None and not proxy.links, "the connection to be closed")


def test_many_tasks_wait_without_threads_and_cancelled_ones_leave(api, baton):
    async def main(client):
        served = []

        @client.lock("a")
        async def serve():
            await asyncio.sleep(0)
            served.append((current_lease().held, current_lease().token))

        async with client.lock("a"):
            threads = threading.active_count()
            tasks = [asyncio.create_task(serve()) for _ in range(100)]
            await asyncio.sleep(0)
            wait_until(lambda: waiters(baton, "a") == 100)
            wait_until(lambda: threading.active_count() <= threads)
            for task in tasks[::2]:
                task.cancel()
            await asyncio.wait(tasks[::2])
            assert all(task.cancelled() for task in tasks[::2])
            wait_until(lambda: waiters(baton, "a") == 50)
        await asyncio.wait_for(asyncio.gather(*tasks[1::2]), PATIENCE_S)
        assert len(served) == 50 and served == sorted(set(served)) and served[0][0]

    asyncio.run(main(AsyncClient()))


def test_a_task_cancelled_just_as_it_is_granted_gives_the_lock_back(client):
    async def main():
        task = asyncio.create_task(AsyncClient().lock("a", ttl=3).acquire())
        await asyncio.sleep(0)
        # The loop is blocked meanwhile, so the task never hears of its lease, which is renewed.
        wait_until(lambda: client.holders("a"))
        holds_for(3.5, lambda: client.holders("a"))
        task.cancel()
        await asyncio.wait([task])
        wait_until(lambda: not client.holders("a"))

    asyncio.run(main())


def test_a_loss_at_max_hold_says_so(api):
    with Client() as client, pytest.raises(LeaseLost, match="max_hold"):
        with client.lock("a", max_hold=1) as lease:
            assert lease.wait_lost(PATIENCE_S)


def test_a_loss_can_cancel_the_task_that_holds_the_lock(api, baton):
    async def work(client):
        async with client.campaign("boss", "me", ttl=3) as lease:
            lease.on_loss(asyncio.current_task().cancel)
            assert not await lease.wait_lost(0.01)
            assert (await client.leader("boss")).value == "me"
            baton("lock", "break", "boss", expect=0)
            await asyncio.sleep(PATIENCE_S)

    async def main():
        async with AsyncClient() as client:
            leaders = client.observe("boss")
            assert await leaders.__anext__() is None
            task = asyncio.create_task(work(client))
            assert (await leaders.__anext__()).value == "me"
            await asyncio.wait([task])
            assert task.cancelled()
            assert await leaders.__anext__() is None

    asyncio.run(main())


def test_a_cron_guard_skips_returns_and_records(client, baton):
    @client.cron("sync", min_gap=3600, every=7200)
    def job(number):
        return number + 1

    @AsyncClient().cron("async", min_gap=3600)
    async def failing():
        raise KeyError("s3cret")

    @client.cron("outer", min_gap=3600)
    def outer():
        with client.cron("sync", min_gap=3600):
            pass

    assert (job(1), job(1)) == (2, None)
    with pytest.raises(KeyError):
        asyncio.run(failing())
    assert asyncio.run(failing()) is None
    with pytest.raises(Skipped):
        outer()
    with pytest.raises(KeyError), client.cron("released") as lease:
        lease.release()
        raise KeyError
    with pytest.raises(SystemExit), client.cron("exit"):
        sys.exit(0)
    runs = {run["name"]: run for run in baton.json("runs")["runs"]}
    assert {name: run["state"] for name, run in runs.items()} == \
        {"sync": "succeeded", "async": "failed", "outer": "failed", "exit": "succeeded",
         "released": "failed"}
    assert runs["async"]["detail"] == "KeyError" and runs["sync"]["every_ms"] == 7200000


def test_an_end_that_is_sent_again_is_dated_when_the_job_ended(proxy, baton):
    with Client(proxy.url) as client:
        with client.cron("job"):
            proxy.refuse()
            proxy.cut()
            threading.Timer(3, proxy.accept).start()
    assert baton.json("runs", "job")["runs"][0]["duration_ms"] < 3000


def test_a_cron_job_runs_and_is_recorded_though_answers_are_lost(proxy, baton):
    lost = [proxy.on(route, lambda link: link.cut_at_next(DOWN))
            for route in (b"/v1/cron/start", b"/v1/cron/end")]
    with Client(proxy.url) as client, client.cron("job"):
        pass
    assert all(trigger.links for trigger in lost)
    assert [run["state"] for run in baton.json("runs", "job")["runs"]] == ["succeeded"]
