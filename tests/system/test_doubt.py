"""A request is in doubt when a change of its own may be committed (P7)."""

import contextlib

import pytest

from harness import DOWN
from ledger_kit import locked, open_accounts
from lockkit import Wire, status_of

FLUSH = b"INSERT INTO baton_flushes"
OPENING = {"name": b"s", "digest": b"d" * 32, "rows": 1, "detach": True}


@pytest.fixture
def proxy(make_daemon, make_proxy, mysql, baton):
    proxy = make_proxy(mysql.server)
    baton.servers = make_daemon({"mysql": proxy.settings})
    return proxy


@pytest.mark.parametrize("cut_at, words, status", [
    (FLUSH, ["create", "a", "--balance", 100], "account_exists"),
    (b"SELECT scratch = ", ["create", "a", "--balance", 100], "account_exists"),
    (FLUSH, ["remove", "typo"], "unknown_account"),
    (b"SELECT version = 1", ["remove", "typo"], "unknown_account"),
])
def test_a_refusal_stays_one_when_the_connection_is_lost(baton, proxy, cut_at, words, status):
    open_accounts(baton, "a")
    cut = proxy.on(cut_at, lambda link: link.cut())
    answer = baton("--json", "account", *words, expect=1)
    assert cut.links and f'"{status}"' in answer.stdout


def test_records_that_were_deleted_are_not_reported_as_untouched(baton, proxy, mysql):
    baton("cron", "job", "true", expect=0)
    token = mysql.value("SELECT token FROM baton_cron_runs")
    mysql.pretend_full("baton_flushes", "INSERT")
    reply = Wire(baton.servers).call(cron={"name": b"job", "forget": {"last_token": token}})
    assert (status_of(reply), mysql.value("SELECT COUNT(*) FROM baton_cron_runs")) == ("unknown", 0)


@pytest.mark.parametrize("event, status, bound", [("INSERT", "unavailable", 0),
                                                  ("UPDATE", "unknown", 1)])
def test_a_failed_opening_says_whether_it_bound_the_name(baton, proxy, mysql, event, status, bound):
    mysql.pretend_full("baton_submissions", event)
    assert status_of(Wire(baton.servers).call(ledger={"open_submission": OPENING})) == status
    assert mysql.value("SELECT COUNT(*) FROM baton_submissions") == bound


@pytest.mark.both_stores
def test_rows_that_were_stored_are_not_reported_as_untouched(baton, proxy, mysql):
    wire = Wire(baton.servers)
    assert status_of(wire.call(ledger={"open_submission": OPENING})) == "ok"
    mysql.pretend_full("baton_flushes", "INSERT")
    job = {"key": b"k", "account": b"a", "amount": b"1"}
    reply = wire.call(ledger={"upload_rows": {"name": b"s", "digest": OPENING["digest"],
                                              "rows": {"jobs": [job]}}})
    assert status_of(reply) == "unknown"
    assert mysql.value("SELECT uploaded FROM baton_submissions") == 1


@pytest.mark.parametrize("words, refusals", [(["deduct", "a", 1], 1), (["submit", "-"], 4)])
def test_a_last_try_that_runs_out_of_time_does_not_hide_the_cause(baton, daemon, mysql, make_proxy,
                                                                  words, refusals):
    """After four refusals the library gives up, and submit starts anew."""
    def lock_at_last_refusal(link):
        if link.seen[DOWN].count(b"is full") == refusals:
            stack.enter_context(locked(mysql, "a"))

    open_accounts(baton, "a")
    mysql.pretend_full("baton_journal", "INSERT")
    proxy = make_proxy(daemon.port)
    proxy.on(b"is full", lock_at_last_refusal, DOWN, times=refusals)
    with contextlib.ExitStack() as stack:
        failed = baton(*words, "-w", 4, servers=proxy.address, stdin="key,account,amount\nk,a,1\n")
    assert failed.returncode != 0
    assert "is full" in failed.stderr and "the time ran out" in failed.stderr, failed
