"""What only the bare protocol reaches: scratch accounts, experiments, floods and bad messages."""

import itertools
import signal

import pytest

from harness import wait_until
from ledger_kit import (SAFE, UNSAFE, assert_clean_audit, balances, jobs_in_journal, locked,
                        open_accounts, plant_accounts, waiting_statements)
from lockkit import Wire, messages, status_of

keys = itertools.count()


@pytest.fixture
def connect(scope):
    def make(daemon):
        wire = Wire(daemon)
        scope.defer(wire.close)
        return wire

    return make


def ask(wire, **body):
    return wire.call(ledger=body, timeout_ms=30000)


def create_scratch(wire, name):
    opening = {"account": name.encode(), "balance": b"100", "scratch": True}
    assert status_of(ask(wire, create_account=opening)) == "ok"


def deduct(wire, account, strategy, **fields):
    """Sends a job, and returns its id."""
    job = {"key": b"k%d" % next(keys), "account": account.encode(), "amount": b"1",
           "strategy": strategy.encode(), **fields}
    return wire.send(ledger={"job": job}, timeout_ms=60000)


def test_every_strategy_announces_and_traces_its_pass(baton, daemon, connect, mysql):
    wire = connect(daemon)
    for strategy in SAFE + UNSAFE:
        create_scratch(wire, f"lab/{strategy}")
        number = deduct(wire, f"lab/{strategy}", strategy,
                        experiment={"announce": True, "trace": True, "think_us": 20000})
        assert wire.reply(number).partial, strategy
        result = wire.reply(number).ledger.job
        (attempt,) = result.attempts
        assert (result.balance, attempt.balance_read, attempt.committed) == (99, 100, True)
        assert result.received_us <= attempt.locked_us <= attempt.read_us <= attempt.released_us
        assert attempt.written_us - result.received_us >= 20000
        assert bool(attempt.token) == (strategy in ("redis", "redis-unfenced"))
    assert status_of(ask(wire, flush_scratch={"prefix": b"lab/"})) == "ok"
    assert set(balances(mysql).values()) == {99}


def test_scratch_accounts_stay_apart_from_real_ones(baton, daemon, connect, mysql, redis):
    wire = connect(daemon)
    open_accounts(baton, "lab/real")
    create_scratch(wire, "lab/scratch")
    for number in [deduct(wire, "lab/scratch", "batch") for _ in range(1100)]:
        wire.reply(number)
    wire.reply(deduct(wire, "lab/scratch", "redis-decr"))
    baton("transfer", "lab/scratch", "lab/real", 1, expect=64)
    experiment = deduct(wire, "lab/real", "batch", experiment={"think_us": 59_000_000})
    assert status_of(wire.reply(experiment)) == "unsafe_strategy"
    assert len(baton.json("account", "list")["accounts"]) == baton.json("audit")["accounts"] == 1

    assert status_of(ask(wire, drop_scratch={"prefix": b"lab/"})) == "ok"
    late = deduct(wire, "lab/scratch", "for-update", experiment={})
    assert status_of(wire.reply(late)) == "unknown_account"
    assert balances(mysql) == {"lab/real": 100} and jobs_in_journal(mysql) == 0
    wait_until(lambda: not redis.client.keys("*decr*"))


@pytest.mark.parametrize("strategy", ["redis", "redis-unfenced"])
def test_only_the_token_stops_a_holder_that_was_paused(make_cluster, connect, mysql, strategy):
    paused, other = make_cluster(2, ttl="1s")
    first, second = connect(paused), connect(other)
    create_scratch(first, "s")
    stale = deduct(first, "s", strategy, experiment={"announce": True, "think_us": 2_000_000})
    assert first.reply(stale).partial
    paused.freeze()
    assert status_of(second.reply(deduct(second, "s", strategy))) == "ok"
    paused.thaw()
    result = first.reply(stale).ledger.job
    expected = (1, 98) if strategy == "redis" else (0, 99)
    assert (result.stale_writes, balances(mysql)["s"]) == expected


@pytest.mark.both_stores
def test_strategies_that_do_not_exclude_each_other_lose_nothing_on_a_real_account(
        baton, make_daemon, make_proxy, mysql):
    proxy = make_proxy(mysql)
    slow = make_daemon({"mysql": proxy.settings})
    baton.servers = make_daemon()
    open_accounts(baton, "a")
    for strategy in ("optimistic", "get-lock", "redis"):
        overtaken = proxy.on(b"UPDATE baton_accounts SET balance",
                             lambda link: baton("deduct", "a", 1, expect=0))
        assert baton.json("deduct", "a", 1, "--strategy", strategy, "-w", 30,
                          servers=slow)["retries"] >= 1
        overtaken.wait()
    assert balances(mysql) == {"a": 94}


def test_a_held_get_lock_shows_in_the_metrics(daemon, connect):
    wire = connect(daemon)
    create_scratch(wire, "s")
    job = deduct(wire, "s", "get-lock", experiment={"think_us": 1_500_000})
    wait_until(lambda: daemon.metric("baton_oldest_get_lock_seconds") > 0)
    wire.reply(job)
    assert daemon.metric("baton_oldest_get_lock_seconds") == 0


@pytest.mark.parametrize("accounts, strategy", [(1, "for-update"), (50, "for-update"),
                                                (50, "batch")])
def test_500_blocked_jobs_delay_no_other_account(baton, daemon, connect, mysql, accounts, strategy):
    blocked = [f"blocked-{number}" for number in range(accounts)]
    plant_accounts(mysql, [*blocked, "free"], 500)
    flood, other = connect(daemon), connect(daemon)
    with locked(mysql, *blocked):
        waiting = [deduct(flood, blocked[number % accounts], strategy) for number in range(500)]
        wait_until(lambda: waiting_statements(mysql))
        for way in SAFE * 3:
            result = other.reply(deduct(other, "free", way))
            assert status_of(result) == "ok" and result.ledger.job.retries == 0
        # A thread that waits for a lock serves nobody for a second, so some must never wait.
        wait_until(lambda: daemon.metric("baton_job_retries_total"))
        assert waiting_statements(mysql) < daemon.metric("baton_pool_size")
        assert jobs_in_journal(mysql) == 3 * len(SAFE)
    assert {status_of(flood.reply(number)) for number in waiting} == {"ok"}
    assert sum(balances(mysql)[name] for name in blocked) == 500 * accounts - 500
    assert_clean_audit(baton)


def test_jobs_that_queue_for_the_row_lock_share_one_commit(baton, daemon, connect, mysql):
    open_accounts(baton, "a")
    wire = connect(daemon)
    with locked(mysql, "a"):
        jobs = [deduct(wire, "a", "batch")]
        wait_until(lambda: waiting_statements(mysql))
        jobs += [deduct(wire, "a", "batch") for _ in range(49)]
        wire.beat()
    assert [wire.reply(number).ledger.job.balance for number in jobs] == list(range(99, 49, -1))
    wait_until(lambda: daemon.metric("baton_batch_size_sum") == 50)
    assert daemon.metric("baton_batch_size_count") == 1


def test_bad_messages_are_refused_and_change_nothing(baton, daemon, connect, mysql):
    open_accounts(baton, "a", "b")
    wire = connect(daemon)
    good = {"key": b"k", "account": b"a", "amount": b"1"}
    upload = {"name": b"j", "digest": bytes(32), "rows": {"jobs": [good]}}
    changes = [{"key": b""}, {"key": b"k\0"}, {"account": b"\xff"}, {"operation": 6},
               {"operation": 99}, {"operation": -1}, {"to": b"b"}, {"operation": 2},
               {"operation": 4}, {"strategy": b"batch\0"}, {"expires_ms": 2**64 - 1},
               {"operation": 3, "strategy": b"atomic"}, {"experiment": {"think_us": 2**32 - 1}},
               {"operation": 2, "to": b"b", "strategy": b"local-mutex"}]
    bodies = [{"job": {**good, **change}} for change in changes] + [
        {}, {"apply_rows": {}}, {"apply_rows": {"jobs": [good] * 2001}},
        {"apply_rows": {"jobs": [good, {**good, "operation": 3}]}},
        {"apply_rows": {"jobs": [good], "origin": 2**64 - 1}}, {"find_accounts": {}},
        {"create_account": {"account": b"c", "scale": 19}}, {"drop_scratch": {}},
        {"list_accounts": {"after": b"\xc3"}}, {"open_submission": {"name": b"j"}},
        {"upload_rows": {**upload, "rows": None}}, {"upload_rows": {**upload, "first_row": 2**63}}]
    for body in bodies:
        refusal = ask(wire, **body)
        assert status_of(refusal) == "invalid" and refusal.message, body
    assert status_of(ask(wire, upload_rows=upload)) == "conflict"
    assert jobs_in_journal(mysql) == 0


def test_an_upload_takes_only_the_next_rows(baton, daemon, connect, mysql):
    open_accounts(baton, "a")
    wire = connect(daemon)
    name = {"name": b"j", "digest": bytes(32)}
    ask(wire, open_submission={**name, "rows": 2, "detach": True})

    def upload(first_row, count):
        jobs = [{"key": b"r%d" % (first_row + row), "account": b"a", "amount": b"1"}
                for row in range(count)]
        reply = ask(wire, upload_rows={**name, "first_row": first_row, "rows": {"jobs": jobs}})
        return reply.ledger.submission.uploaded

    assert [upload(1, 1), upload(0, 3), upload(0, 1), upload(0, 1), upload(1, 1)] == [0, 0, 1, 1, 2]
    assert baton.json("job", "wait", "j")["applied"] == 2


def test_a_repeated_job_is_never_told_that_nothing_was_done(make_daemon, connect, scope):
    wire = connect(make_daemon({"mysql": {"port": scope.port()}}, wait=False).wait_listening())
    for job in ({"account": b"a", "amount": b"1"}, {"operation": messages().OPERATION_CAPTURE}):
        answers = [status_of(wire.call(ledger={"job": {"key": b"k", **job}}, again=again))
                   for again in (False, True)]
        assert answers == ["unavailable", "unknown"], job


def test_a_draining_daemon_finishes_old_jobs_and_turns_new_ones_away(baton, daemon, connect, mysql):
    open_accounts(baton, "a", "b")
    wire = connect(daemon)
    with locked(mysql, "a"):
        old = deduct(wire, "a", "batch")
        wait_until(lambda: waiting_statements(mysql))
        daemon.process.send_signal(signal.SIGTERM)
        daemon.wait_for_log("draining")
        assert status_of(wire.reply(deduct(wire, "b", "batch"))) == "unavailable"
        in_doubt = {kind.name for kind in messages().LedgerRequest.DESCRIPTOR.fields
                    if status_of(wire.call(ledger={kind.name: {}}, again=True)) == "unknown"}
        assert in_doubt == {"job", "apply_rows", "create_account", "drop_scratch",
                            "open_submission", "upload_rows", "remove_account", "job_with_memo",
                            "cancel_submission"}
    assert status_of(wire.reply(old)) == "ok"
    assert daemon.wait_exit() == 0 and balances(mysql) == {"a": 99, "b": 100}
