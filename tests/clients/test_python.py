"""What only the Python client has, and what the shared cases cannot reach through a driver."""

import asyncio
import contextlib
import gc
import logging
import os
import pickle
import signal
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from decimal import Decimal

import pytest

from baton import (
    AsyncClient, Busy, Client, Closed, InsufficientFunds, Invalid, LeaseLost, Refused, Skipped,
    Timeout, Unavailable, Unknown, current_lease,
)
from harness import DOWN, holds_for, wait_until
from harness.waiting import PATIENCE_S
from kit_python import SOURCES


@pytest.fixture(autouse=True)
def no_settings_of_the_developer(monkeypatch, baton):
    monkeypatch.setenv("BATON_API", f"http://{baton.nowhere}")
    for name in ("BATON_TOKEN", "BATON_TOKEN_FILE", "BATON_TLS_CA"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def api(make_cluster, monkeypatch):
    """A daemon that BATON_API names. Unless a test asks for less, no lease runs out in its time."""
    daemon = make_cluster(1, ttl="120s", overrides={"api": True})[0]
    monkeypatch.setenv("BATON_API", daemon.api_url)
    return daemon


@pytest.fixture
def client(api):
    with Client() as made:
        yield made


@pytest.fixture
def proxy(api, make_proxy):
    made = make_proxy(api.api_port)
    made.url = f"http://{made.address}"
    return made


def waiters(baton, name):
    return len(baton.json("lock", "show", name)["waiters"])


def run_script(scope, url, text):
    return scope.spawn(sys.executable, "-B", "-W", "ignore:This process", "-c", text,
                       env={"PYTHONPATH": SOURCES, "BATON_API": url})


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
            client.lock("count", wait=0.05).acquire()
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


FINALIZERS = """
import gc, logging, threading, baton
from baton._runtime import current_runtime

client = baton.Client()

def rows(name):
    with client.lock(name):
        yield

gc.disable()
cycle = [rows("collected")]
cycle.append(cycle)
next(cycle[0])
del cycle
current_runtime().soon(gc.collect)
client.lock("collected", wait=20).acquire()

stuck, free = threading.Event(), threading.Event()
handler = logging.Handler()
handler.emit = lambda record: stuck.set() or free.wait()
logging.getLogger("baton").addHandler(handler)
logging.getLogger("baton").setLevel(logging.DEBUG)
baton.Client([URLS]).holders("a")
assert stuck.wait(20)
free.set()

suspended = rows("at exit")
next(suspended)
"""


def test_no_finalizer_or_log_handler_holds_up_the_client_or_the_exit(scope, api, baton):
    script = run_script(scope, api.api_url, FINALIZERS.replace(
        "URLS", f'"http://{baton.nowhere}", "{api.api_url}"'))
    assert script.wait() == 0 and not script.stderr, script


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


SUSPEND = """
import threading, time, baton

lease, told = baton.Client().lock("a").acquire(), threading.Event()
lease.on_loss(told.set)
other = baton.Client().lock("b").acquire()
read = time.clock_gettime
time.clock_gettime = lambda clock: read(clock) + (600 if clock == time.CLOCK_BOOTTIME else 0)
assert other.lost and not other.held
assert told.wait(20)
"""


def test_a_lease_runs_out_while_the_machine_is_suspended(scope, api):
    script = run_script(scope, api.api_url, SUSPEND)
    assert script.wait() == 0, script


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


def test_ctrl_c_during_a_wait_gives_back_a_grant_that_was_not_heard(scope, client, proxy):
    proxy.hold(DOWN)
    script = run_script(scope, proxy.url, "import baton; baton.Client().lock('a').acquire()")
    wait_until(lambda: client.holders("a"))
    script.send_signal(signal.SIGINT)
    assert script.wait() == -signal.SIGINT and "KeyboardInterrupt" in script.stderr
    wait_until(lambda: not client.holders("a"))


LATE_THREAD = """
import threading, baton

def work():
    threading.main_thread().join()
    with baton.Client().lock("a", wait=10):
        print("held")

baton.Client().holders("a")
threading.Thread(target=work).start()
"""


def test_a_thread_that_outlives_the_main_one_can_still_connect(scope, api):
    script = run_script(scope, f"http://localhost:{api.api_port}", LATE_THREAD)
    assert script.wait() == 0 and script.output == "held\n"


FORK = """
import os, signal, sys, baton

def connections():
    with open("/proc/self/net/tcp") as table:
        tcp = {f"socket:[{line.split()[9]}]" for line in table}
    return {os.readlink(each.path) for each in os.scandir("/proc/self/fd")} & tcp

client = baton.Client()
with client.lock("kept") as kept:
    brief = client.lock("brief", ttl=2).acquire()
    assert connections()
    if os.fork() == 0:
        assert not connections()
        assert not kept.held and kept.lost and kept.wait_lost()
        with client.lock("child's", wait=0) as own:
            assert own.held and client.leader("child's").pid == os.getpid()
        client.close()
        sys.exit(0)  # leaves the parent's block
    assert os.wait()[1] == 0
    assert client.leader("kept").token == kept.token
    assert not brief.wait_lost(2.5)

if os.fork() == 0:
    with client.lock("brief", wait=20):  # only if nobody renews the dead parent's lease
        print("the child took over", flush=True)
else:
    os.kill(os.getpid(), signal.SIGKILL)
"""


def test_a_forked_child_uses_the_client_and_leaves_the_parents_leases_alone(scope, api):
    script = run_script(scope, api.api_url, FORK)
    assert script.wait() == -signal.SIGKILL, script
    wait_until(lambda: script.output)
    assert script.output.strip() == "the child took over"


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


def test_a_cron_job_runs_and_is_recorded_though_answers_are_lost(proxy, baton):
    lost = [proxy.on(route, lambda link: link.cut_at_next(DOWN))
            for route in (b"/v1/cron/start", b"/v1/cron/end")]
    with Client(proxy.url) as client, client.cron("job"):
        pass
    assert all(trigger.links for trigger in lost)
    assert [run["state"] for run in baton.json("runs", "job")["runs"]] == ["succeeded"]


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
