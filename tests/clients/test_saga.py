"""client/python/examples/saga.py, killed at each of its requests and run again."""

import contextlib
import http.client
import json
import shutil
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from harness import ROOT, wait_until
from harness.waiting import PATIENCE_S
from kit_python import SOURCES

SAGA = ROOT / "client/python/examples/saga.py"
COMPLETE, UNDONE = ("complete", 9, 50, True), ("undone", 10, 100, False)


class Order:
    """The world of one order: its accounts, its payment, and the way to both."""

    def __init__(self, shop, number, verdict="approved", points=50, expiry=None):
        """A `verdict` of "silent" charges and hangs up, and "down" answers no cancellation either.

        One of "frozen" charges, and answers only after a cancellation.
        `expiry` is the number of a request, and the hold that expires just before it.
        """
        self._shop, self.number = shop, number
        self.verdict, self._points, self._expiry = verdict, points, expiry
        self._payment, self._process, self._kill_at, self._delayed = None, None, None, []
        self.requests = 0
        shop.orders[number] = self
        shop.client.create_account(f"{number}-stock", 10)
        shop.client.create_account(f"{number}-points", 100)

    def start(self, *options):
        url = f"{self._shop.url}/{self.number}"
        self._process = self._shop.scope.spawn(
            sys.executable, SAGA, self.number, "--stock", f"{self.number}-stock", 1, "--points",
            f"{self.number}-points", self._points, "--price", "19.90", "--payments", f"{url}/pay",
            *options, env={"PYTHONPATH": self._shop.package, "BATON_API": url})
        return self._process

    def run(self, *options):
        """What it says, the stock, the points, and whether it is paid. Nothing stays on hold."""
        process = self.start(*options)
        assert process.wait() == 0, process
        return (process.stdout.strip(), *self.state())

    def state(self):
        accounts = list(self._shop.client.accounts(f"{self.number}-"))
        assert not any(account.held for account in accounts), accounts
        points, stock = (account.balance for account in accounts)
        return stock, points, self._payment == "approved"

    def kill_at(self, request, took_effect):
        self._kill_at = request, took_effect
        assert self.start().wait() == -signal.SIGKILL, self._process

    def deliver_late(self):
        """A request that was on its way when its sender died."""
        for request in self._delayed:
            self._act(*request)

    def expire(self, hold):
        with self._shop.lock:
            self._shop.mysql.query(f"UPDATE baton_holds SET expires_at = {self._shop.mysql.now} "
                                   f"WHERE job_key = '{self.number}/{hold}'")

    def serve(self, *request):
        self.requests += 1
        if self._expiry and self._expiry[0] == self.requests:
            self.expire(self._expiry[1])
        if not self._kill_at or self._kill_at[0] != self.requests:
            return self._act(*request)
        if self._kill_at[1]:
            self._act(*request)
        else:
            self._delayed.append(request)
        wait_until(lambda: self._process).send_signal(signal.SIGKILL)
        return None

    def _act(self, method, path, body):
        if not path.startswith("/pay/"):
            return self._shop.forward(method, path, body)
        if method == "DELETE":
            self._payment = "cancelled"
        elif self._payment is None:
            self._payment = "declined" if self.verdict == "declined" else "approved"
        if self.verdict == "frozen" and method == "PUT":
            wait_until(lambda: self._payment == "cancelled")
        if self.verdict == "down" or (self.verdict == "silent" and method == "PUT"):
            return None
        return 200, json.dumps({"state": self._payment}).encode()


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        _, number, path = self.path.split("/", 2)
        body = self.rfile.read(int(self.headers["Content-Length"]))
        if answer := self.server.orders[number].serve(self.command, f"/{path}", body):
            with contextlib.suppress(ConnectionError):
                self.send_response(answer[0])
                self.end_headers()
                self.wfile.write(answer[1])

    do_PUT = do_DELETE = do_POST

    def log_message(self, *words):
        pass


class Shop(ThreadingHTTPServer):
    """The payment service, and a proxy of the daemon. A path starts with its order's number."""

    def __init__(self, scope, mysql, api, client):
        super().__init__(("127.0.0.1", scope.port()), Handler)
        self.scope, self.mysql, self.client, self._api_port = scope, mysql, client, api.api_port
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.orders, self.lock = {}, threading.Lock()
        # A copy, where Python may keep what it compiles.
        self.package = shutil.copytree(SOURCES, scope.folder / "package")

    def forward(self, method, path, body):
        daemon = http.client.HTTPConnection("127.0.0.1", self._api_port, timeout=PATIENCE_S)
        try:
            daemon.request(method, path, body, {"Content-Type": "application/json"})
            answer = daemon.getresponse()
            return answer.status, answer.read()
        finally:
            daemon.close()


@pytest.fixture
def shop(scope, mysql, api, client):
    with Shop(scope, mysql, api, client) as made:
        threading.Thread(target=made.serve_forever, args=(0.02,), daemon=True).start()
        yield made
        made.shutdown()


STORIES = {  # an order's circumstances, how many requests it makes, and its end
    "paid": ({}, 5, COMPLETE),
    "declined": ({"verdict": "declined"}, 6, UNDONE),
    "unanswered": ({"verdict": "silent"}, 6, UNDONE),
    "poor": ({"points": 101}, 5, UNDONE),
    "overdue": ({"expiry": (5, "points")}, 9, UNDONE),  # between the two captures
}


@pytest.mark.long
def test_an_order_killed_at_any_step_ends_complete_or_undone(shop, baton):
    def play(story, step, took_effect, expired=None):
        circumstances, steps, end = STORIES[story]
        order = Order(shop, f"{story}.{step}.{took_effect}.{expired}", **circumstances)
        if step:
            order.kill_at(step, took_effect)
        if expired:
            order.expire(expired)
            end = UNDONE
        assert order.run() == end, order.number
        assert step or order.requests == steps, "every step must be among those that are killed"
        order.deliver_late()
        assert order.state() == end[1:], order.number

    cases = [(story, 0, False) for story in STORIES]
    # A story's first steps are those of the paid order.
    cases += [(story, step, took_effect) for story, (_, steps, _) in STORIES.items()
              for step in range({"paid": 1, "poor": 2, "overdue": 5}.get(story, 3), steps + 1)
              for took_effect in (False, True)]
    cases += [("paid", step, True, "stock") for step in (1, 2, 3)]
    cases += [("paid", step, True, "points") for step in (2, 3, 4)]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda case: play(*case), cases))
    baton("audit", expect=0)


def test_an_end_is_final_and_a_payment_that_cannot_be_cancelled_is_no_end(shop):
    complete = Order(shop, "complete")
    assert complete.run() == COMPLETE
    complete.verdict = "down"
    assert complete.run() == COMPLETE

    assert Order(shop, "slow", verdict="frozen").run("--timeout", 2) == UNDONE

    stuck = Order(shop, "stuck", verdict="down")
    assert stuck.start().wait() == 75
    stuck.verdict = "approved"
    assert stuck.run() == UNDONE
