"""Exactly once, and no false answers, under races and failures."""

import collections
import signal

import pytest

from harness import DOWN, UP, wait_until
from ledger_kit import (SAFE, assert_clean_audit, balances, jobs_in_journal, locked, open_accounts,
                        waiting_statements)
from lockkit import Wire, status_of

JOURNAL_WRITE = b"INSERT INTO baton_journal (job_key,account"


@pytest.fixture
def proxied(make_daemon, make_proxy, mysql, baton):
    """A proxy before the database of its `daemon`, which `baton` talks to. Account 'a' has 100."""
    proxy = make_proxy(mysql)
    baton.servers = proxy.daemon = make_daemon({"mysql": proxy.settings})
    open_accounts(baton, "a")
    return proxy


@pytest.mark.sampled
@pytest.mark.parametrize("strategies", [[each] for each in SAFE] + [SAFE], ids="+".join)
def test_120_processes_take_exactly_the_balance(baton, cluster, mysql, strategies):
    open_accounts(baton, "a")
    with locked(mysql, "a"):
        workers = [baton.start("--json", "deduct", "a", 1, "-w", 120, "--strategy",
                               strategies[number // 3 % len(strategies)],
                               servers=cluster[number % 3]) for number in range(120)]
    assert collections.Counter((worker.wait(120), worker.json["status"]) for worker in workers) == {
        (0, "applied"): 100, (1, "insufficient_funds"): 20}
    assert sorted(int(worker.json["balance"]) for worker in workers) == [0] * 20 + list(range(100))
    assert balances(mysql) == {"a": 0}
    assert_clean_audit(baton)


@pytest.mark.both_stores
def test_one_key_sent_to_three_daemons_at_once_is_applied_once(baton, cluster, mysql):
    open_accounts(baton, "a")
    with locked(mysql, "a"):
        copies = [baton.start("--json", "deduct", "a", 1, "--key", "k", "-w", 60, "--strategy",
                              strategy, servers=daemon)
                  for daemon in cluster for strategy in ("batch", "batch", "optimistic")]
        wait_until(lambda: waiting_statements(mysql) >= len(cluster))
    assert [copy.wait() for copy in copies] == [0] * len(copies)
    assert [copy.json["replayed"] for copy in copies].count(False) == 1
    assert balances(mysql) == {"a": 99}


@pytest.mark.both_stores
def test_a_job_whose_commit_is_not_answered_is_applied_once(baton, proxied, mysql):
    for count, strategy in enumerate(SAFE, 1):
        cut = proxied.on(JOURNAL_WRITE, lambda link: link.cut_at_next(DOWN))
        answer = baton.json("deduct", "a", 1, "--strategy", strategy, "-w", 30)
        assert cut.wait().saw(b"COMMIT") and answer["retries"] >= 1
        assert (answer["status"], answer["balance"]) == ("applied", str(100 - count))
        assert balances(mysql) == {"a": 100 - count}


@pytest.mark.both_stores
def test_a_commit_that_arrives_after_its_retry_began_is_not_applied_twice(baton, proxied, mysql):
    held = proxied.on(JOURNAL_WRITE, lambda link: link.hold(UP))
    job = baton.start("--json", "deduct", "a", 1, "-w", 60)
    link = held.wait()
    wait_until(lambda: waiting_statements(mysql), "the retry")
    link.restore()
    assert job.wait() == 0
    assert balances(mysql) == {"a": 99} and jobs_in_journal(mysql) == 1


@pytest.mark.both_stores
@pytest.mark.parametrize("strategy", ["batch", "for-update"])
def test_an_outcome_that_cannot_be_learnt_is_unknown_with_its_key(baton, proxied, mysql, strategy):
    proxied.on(JOURNAL_WRITE, lambda link: proxied.hold(DOWN))
    job = baton("--json", "deduct", "a", 1, "--strategy", strategy, "-w", 2, expect=75)
    assert job.json["status"] == "unknown" and job.json["key"] in job.stderr
    proxied.restore()
    again = baton.json("deduct", "a", 1, "--key", job.json["key"], "-w", 30)
    assert again["replayed"] and balances(mysql) == {"a": 99}


@pytest.mark.both_stores
def test_a_client_retries_through_another_daemon_with_the_same_key(baton, proxied, make_daemon,
                                                                   mysql):
    other = make_daemon()
    proxied.on(JOURNAL_WRITE, lambda link: proxied.daemon.kill())
    answer = baton.json("deduct", "a", 1, "-w", 30,
                        servers=f"{proxied.daemon.address},{other.address}")
    assert not proxied.daemon.running and answer["status"] == "applied"
    assert balances(mysql) == {"a": 99}


def test_a_frozen_daemon_holds_up_only_its_own_accounts(baton, proxied, make_daemon, mysql):
    frozen = proxied.daemon
    baton.servers = make_daemon()
    open_accounts(baton, "0", "b")
    caught = proxied.on(b"('a') ORDER BY id FOR UPDATE", lambda link: frozen.freeze())
    first = baton.start("deduct", "a", 1, "--key", "first", "-w", 60, servers=frozen)
    caught.wait()
    wait_until(lambda: not mysql.query("SELECT 1 FROM baton_accounts WHERE id = 'a' "
                                       "FOR UPDATE SKIP LOCKED"), "the row lock")

    # The promise is 15 seconds, so this wait is what checks it.
    behind = [baton.start("transfer", "0", "a", 1, "-w", 15),
              baton.start("deduct", "a", 1, "-w", 15)]
    wait_until(lambda: waiting_statements(mysql))
    for account in ("0", "b"):
        baton("deduct", account, 1, expect=0)
    assert all(job.running for job in behind)
    assert [job.wait() for job in behind] == [0, 0]

    frozen.thaw()
    assert first.wait() in (0, 75)
    baton("deduct", "a", 1, "--key", "first", expect=0)
    assert mysql.value("SELECT COUNT(*) FROM baton_journal WHERE job_key = 'first'") == 1
    assert_clean_audit(baton)


def test_a_transfer_that_waits_for_one_account_leaves_the_other_free(baton, daemon, mysql):
    open_accounts(baton, "a", "b")
    for strategy in [each for each in SAFE if each not in ("get-lock", "redis")]:
        with locked(mysql, "b"):
            transfer = baton.start("transfer", "a", "b", 1, "--strategy", strategy, "-w", 60)
            wait_until(lambda: waiting_statements(mysql))
            baton("deduct", "a", 1, "-w", 0, expect=0)
        assert transfer.wait() == 0
    assert balances(mysql) == {"a": 90, "b": 105}


@pytest.mark.both_stores
def test_a_blocked_job_does_nothing_and_says_so(baton, daemon, mysql):
    open_accounts(baton, "a")
    baton("deduct", "a", 1, "--key", "earlier", expect=0)
    with locked(mysql, "a"):
        for strategy in SAFE:
            job = ["deduct", "a", 1, "--strategy", strategy]
            assert baton.json(*job, "-w", 0, expect=1)["status"] == "busy"
            assert baton.json(*job, "-w", "300ms", expect=1)["status"] == "timeout"
        assert baton.json("deduct", "a", 1, "--key", "earlier", "-w", 30)["replayed"]
    baton("deduct", "a", 1, "-w", 30, expect=0)
    assert balances(mysql) == {"a": 98}


def test_an_interrupted_client_tells_the_key_it_made(baton, daemon, mysql):
    open_accounts(baton, "a")
    with locked(mysql, "a"):
        job = baton.start("deduct", "a", 1, "-w", 60)
        wait_until(lambda: waiting_statements(mysql))
        job.send_signal(signal.SIGINT)
        assert job.wait() == 75
    baton("deduct", "a", 1, "--key", job.stderr.split()[-1], "-w", 30, expect=0)
    assert balances(mysql) == {"a": 99}


@pytest.mark.both_stores
def test_a_deadlock_with_another_program_is_retried(baton, daemon, mysql):
    open_accounts(baton, "a", "b")
    mysql.query("CREATE TABLE ballast (n INT)")
    with mysql.connect(autocommit=False) as other, other.cursor() as cursor:
        # InnoDB rolls back the smaller transaction, which has to be baton's. PostgreSQL ends the
        # one that looks for the deadlock first.
        if mysql.is_postgres:
            cursor.execute("SET deadlock_timeout = '1h'")
        cursor.executemany("INSERT INTO ballast VALUES (%s)", [(n,) for n in range(100)])
        cursor.execute("INSERT INTO baton_holds VALUES ('h', 'b', 0, '2100-01-01')")
        job = baton.start("hold", "a", 1, "--key", "h", "-w", 60)
        wait_until(lambda: mysql.running("INSERT INTO baton_holds%"),
                   "baton to wait with 'a' locked")
        cursor.execute("SELECT 1 FROM baton_accounts WHERE id = 'a' FOR UPDATE")
    assert job.wait() == 0
    assert daemon.metric("baton_job_retries_total") >= 1
    assert_clean_audit(baton)


@pytest.mark.both_stores
def test_one_bad_job_does_not_fail_its_batch(baton, daemon, mysql):
    open_accounts(baton, "a")
    mysql.query("ALTER TABLE baton_journal ADD CONSTRAINT unlucky CHECK (amount <> 13)")
    with locked(mysql, "a"):
        before = daemon.metric("baton_requests_total")
        jobs = [baton.start("deduct", "a", amount, "-w", 5 if amount == 13 else 60)
                for amount in (1, 13, 2)]
        wait_until(lambda: daemon.metric("baton_requests_total") >= before + len(jobs))
    assert [job.wait() for job in jobs] == [0, 69, 0]
    assert "unlucky" in jobs[1].stderr and balances(mysql) == {"a": 97}


def test_only_the_redis_strategy_needs_redis(baton, daemon, redis, mysql):
    open_accounts(baton, "a")
    redis.kill()
    for strategy in [each for each in SAFE if each != "redis"]:
        baton("deduct", "a", 1, "--strategy", strategy, expect=0)
    refused = baton("deduct", "a", 1, "--strategy", "redis", "-w", 1)
    assert refused.returncode in (1, 69) and "Redis" in refused.stderr
    assert balances(mysql) == {"a": 94}


def test_a_daemon_stops_cleanly_with_jobs_still_waiting(baton, make_daemon, mysql):
    baton.servers = daemon = make_daemon({"drain": "200ms"})
    open_accounts(baton, "a")
    with locked(mysql, "a"):
        before = daemon.metric("baton_requests_total")
        jobs = [baton.start("deduct", "a", 1, "--strategy", strategy, "-w", 4)
                for strategy in SAFE * 2]
        wait_until(lambda: daemon.metric("baton_requests_total") >= before + len(jobs))
        assert daemon.terminate() == 0
    assert all(job.wait() != 0 for job in jobs)
    assert balances(mysql) == {"a": 100}


def test_an_audit_ends_by_its_deadline_if_mysql_goes_silent_as_it_connects(proxied, mysql):
    silenced = proxied.on(mysql.session_set_up, lambda link: link.blackhole(), times=100)
    wire = Wire(proxied.daemon)
    assert status_of(wire.call(ledger={"audit": {}}, timeout_ms=1000)) == "timeout"
    assert silenced.links
    wire.close()


@pytest.mark.parametrize("job", [
    {"account": b"new"}, {"operation": "OPERATION_TRANSFER", "account": b"a", "to": b"new"},
], ids=["payer", "payee"])
def test_a_job_sent_after_its_account_was_opened_is_not_judged_by_an_earlier_read(proxied, baton,
                                                                                  job):
    wire = Wire(proxied.daemon)
    read = proxied.on(b"scratch", lambda link: link.hold(DOWN), direction=DOWN)
    wire.send(timeout_ms=20000, ledger={"job": {**job, "key": b"early", "amount": b"1"}})
    link = read.wait()
    assert status_of(wire.call(ledger={"create_account": {"account": b"new",
                                                          "balance": b"1000"}})) == "ok"
    late = wire.send(timeout_ms=20000, ledger={"job": {**job, "key": b"late", "amount": b"1"}})
    wire.beat()  # the daemon has the job
    link.restore()
    assert status_of(wire.reply(late)) == "ok"
