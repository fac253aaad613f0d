"""No answer rests on a commit that a crash of the database can take back."""

import contextlib
import threading
from types import SimpleNamespace

import pytest

from harness import Database, holds_for, wait_until
from ledger_kit import SAFE, balances, locked, open_accounts, waiting_statements
from lockkit import Wire, status_of

BINARY_LOGS = {"no binary log": [], "binary log": ["--log-bin=log", "--sync-binlog=1"],
               "unsynced binary log": ["--log-bin=log", "--sync-binlog=0"]}


@pytest.fixture
def private_mysql(make_mysql, sql_store, request):
    if sql_store.name == "postgres":
        needs_standby = "limbo" in request.fixturenames
        return Database(request.getfixturevalue("pair").primary) if needs_standby else make_mysql()
    # A commit of statistics that stalls would keep tables from being opened.
    return make_mysql("--innodb-stats-persistent=0",
                      *BINARY_LOGS[getattr(request, "param", "no binary log")])


def stall(database):
    """One commit sits in fdatasync, so that later ones do not even reach the log's file."""
    def write():
        with contextlib.suppress(database.server.Error):
            database.query("INSERT INTO ballast VALUES (1)")

    database.query("CREATE TABLE ballast (n INT)")
    database.server.stall_disk()
    threading.Thread(target=write, daemon=True).start()
    wait_until(lambda: database.running("INSERT INTO ballast%"))
    holds_for(0.1, lambda: database.running("INSERT INTO ballast%"), "the stalled commit")


@pytest.fixture
def limbo(private_mysql, request):
    """From begin() to end(), commits are not safe, and after reveal() they are visible even so.

    InnoDB shows a commit that waits for the disk. PostgreSQL does not, but it shows one whose wait
    for the standby was cancelled.
    """
    server = private_mysql.server
    if not private_mysql.is_postgres:
        return SimpleNamespace(begin=lambda: stall(private_mysql), reveal=lambda: None,
                               end=server.resume_disk)

    def reveal():
        waiting = "FROM pg_stat_activity WHERE wait_event = 'SyncRep'"
        cancelled = server.query(f"SELECT backend_xid::text, pg_cancel_backend(pid) {waiting}")
        wait_until(lambda: not server.query(f"SELECT 1 {waiting} AND backend_xid::text = ANY(%s)",
                                            [number for number, _ in cancelled]))

    standby = request.getfixturevalue("pair").replica
    return SimpleNamespace(begin=standby.freeze, reveal=reveal, end=standby.thaw)


def crash(database):
    database.server.kill()
    database.server.resume_disk()
    database.server.start()


def deduction(key="k", amount="1", **options):
    return {"job": {"key": key.encode(), "account": b"a", "amount": amount.encode(), **options}}


def ask_each(daemon, requests):
    """The status of each, on a connection of its own."""
    wires = [Wire(daemon) for _ in requests]
    asked = [wire.send(timeout_ms=1500, **request) for wire, request in zip(wires, requests)]
    return [status_of(wire.reply(number)) for wire, number in zip(wires, asked)]


@pytest.mark.parametrize("private_mysql", [
    *(pytest.param(name, marks=pytest.mark.mysql_only("binary logs")) for name in BINARY_LOGS),
    pytest.param("PostgreSQL", marks=pytest.mark.postgres_only)], indirect=True)
def test_a_retry_is_not_acknowledged_from_a_commit_that_a_crash_loses(private_mysql, make_cluster,
                                                                      baton):
    cluster = make_cluster(2)
    open_accounts(baton, "a")
    stall(private_mysql)
    baton("deduct", "a", 1, "--key", "k", "-w", 1, servers=cluster[0], expect=75)
    retry = baton("deduct", "a", 1, "--key", "k", "-w", 1, servers=cluster[1])
    crash(private_mysql)
    assert retry.returncode != 0 or balances(private_mysql) == {"a": 99}
    cluster[1].wait_ready()
    baton("deduct", "a", 1, "--key", "k", servers=cluster[1], expect=0)
    assert balances(private_mysql) == {"a": 99}


@pytest.mark.both_stores
def test_no_kind_of_answer_shows_a_commit_that_is_not_on_disk(private_mysql, make_cluster, baton,
                                                              limbo):
    writer, reader, other_reader = make_cluster(3, overrides={"mysql": {"pool": 32}})
    open_accounts(baton, "a")
    baton("hold", "a", 5, "--key", "h", expect=0)
    capture = {"job": {"operation": "OPERATION_CAPTURE", "key": b"h"}}
    opening = {"create_account": {"account": b"b"}}
    binding = {"open_submission": {"name": b"file", "digest": bytes(32), "rows": 1}}
    limbo.begin()
    assert set(ask_each(writer, [{"ledger": each} for each in (
        deduction(), opening, binding)])) <= {
            "unknown", "timeout"}
    limbo.reveal()
    assert ask_each(writer, [{"ledger": {"job": {**capture["job"], "no_wait": True}}}]) != ["ok"]
    limbo.reveal()
    assert balances(private_mysql) == {"a": 94, "b": 0}, "the commits must be visible"

    retries = [deduction(strategy=strategy.encode()) for strategy in SAFE]
    retries += [capture, {"apply_rows": {"jobs": [deduction()["job"]]}}]
    assert ask_each(reader, [{"ledger": retries[0]}, {"ledger": retries[-1]}]) == ["unknown"] * 2
    # In that daemon it would queue behind the stalled deduction, and time out without being tried.
    assert ask_each(other_reader, [{"ledger": capture}]) == ["unknown"]
    questions = [
        *retries, deduction(amount="2"), {"job": {"operation": "OPERATION_VOID", "key": b"h"}},
        opening, binding, {"show_account": {"account": b"a"}}, {"list_accounts": {}},
        {"find_accounts": {"accounts": [b"b"]}}, {"show_history": {"account": b"a"}},
        {"audit": {}}, {"show_submission": {"name": b"file"}}]
    assert set(ask_each(reader, [{"ledger": each} for each in questions])) <= {"unknown", "timeout"}
    wait_until(lambda: not waiting_statements(private_mysql))
    limbo.reveal()  # or a retry's commit may keep the row's lock
    with locked(private_mysql, "a"):  # a blocked job looks for its key without the row's lock
        assert ask_each(reader, [{"ledger": deduction(no_wait=True)}]) == ["unknown"]

    limbo.end()
    assert baton.json("deduct", "a", 1, "--key", "k")["replayed"]


@pytest.mark.postgres_only
def test_nothing_is_acknowledged_or_refused_while_the_disk_stalls(private_mysql, make_cluster,
                                                                  baton):
    writer, reader = make_cluster(2, overrides={"mysql": {"pool": 32}})
    open_accounts(baton, "a")
    changes = [deduction(), {"create_account": {"account": b"b"}}]
    questions = [*changes, *(deduction(strategy=strategy.encode()) for strategy in SAFE),
                 deduction("other", "100"), {"show_account": {"account": b"b"}}, {"audit": {}}]
    stall(private_mysql)
    for daemon, requests in ((writer, changes), (reader, questions)):
        assert set(ask_each(daemon, [{"ledger": each} for each in requests])) <= {
            "unknown", "timeout"}
    assert balances(private_mysql) == {"a": 100}
    private_mysql.server.resume_disk()
    assert baton.json("deduct", "a", 1, "--key", "k", "-w", 30)["replayed"]
    assert balances(private_mysql) == {"a": 99, "b": 0}


@pytest.mark.both_stores
def test_a_cron_job_is_not_started_or_skipped_on_a_record_that_is_not_on_disk(private_mysql, limbo,
                                                                              make_cluster):
    cluster = make_cluster(2)
    runner = Wire(cluster[0])
    token = runner.acquire("job").grant.token
    limbo.begin()
    start = {"cron": {"name": b"job", "start": {"token": token, "min_gap_ms": 60000}}}
    end = {"cron": {"name": b"job", "end": {"token": token}}}
    firing = {"cron": {"name": b"job", "start": {"min_gap_ms": 60000}}}
    history = {"cron": {"name": b"job", "history": {}}}
    for request in (start, start, firing, history, end, end):
        assert ask_each(cluster[1], [request])[0] in ("unknown", "unavailable"), request
        limbo.reveal()
        assert private_mysql.value("SELECT COUNT(*) FROM baton_cron_runs") == 1
    limbo.end()
    assert ask_each(cluster[1].wait_ready(), [firing]) == ["skipped"]


@pytest.mark.both_stores
def test_a_first_attempt_costs_one_commit_and_a_replay_one_too(make_daemon, make_proxy, mysql,
                                                               baton):
    proxy = make_proxy(mysql)
    baton.servers = make_daemon({"mysql": proxy.settings})
    flushes = proxy.on(b"INSERT INTO baton_flushes", times=100)
    open_accounts(baton, "a", "b")
    for strategy in SAFE:
        baton("transfer", "a", "b", 1, "--key", strategy, "--strategy", strategy, expect=0)
    baton("deduct", "a", 1000, expect=1)
    baton("hold", "a", 1, "--key", "h", expect=0)
    baton("capture", "h", expect=0)
    assert len(flushes.links) == 0
    baton("capture", "h", expect=0)
    assert len(flushes.links) == 1
    assert mysql.value("SELECT COUNT(*) FROM baton_flushes") == 0


@pytest.mark.both_stores
def test_write_behind_keeps_a_job_until_its_commit_is_on_disk(private_mysql, make_cluster):
    cluster = make_cluster(2)
    wires = [Wire(daemon) for daemon in cluster]
    wires[0].call(ledger={"create_account": {"account": b"a", "balance": b"100", "scratch": True}})
    for wire in wires:
        assert status_of(wire.call(ledger=deduction(strategy=b"redis-decr"))) == "ok"
    stall(private_mysql)
    holds_for(2, lambda: cluster[0].running, "time for both daemons to carry the job")
    crash(private_mysql)
    wait_until(lambda: balances(private_mysql) == {"a": 99})


@pytest.mark.parametrize("backup", ["being_dumped", "closed_to_writes"])
def test_reads_are_answered_while_a_backup_locks_the_tables(private_mysql, daemon, baton, backup):
    open_accounts(baton, "a")
    with getattr(private_mysql, backup)():
        for words in (["account", "show", "a"], ["audit"], ["runs"]):
            baton(*words, expect=0)


def test_a_locked_table_is_no_reason_to_trust_a_read(private_mysql, daemon, baton):
    open_accounts(baton, "a")
    with private_mysql.closed_to_writes("baton_flushes"):
        stall(private_mysql)
        baton("deduct", "a", 1, "-w", 1, expect=75)
        assert ask_each(daemon, [{"ledger": {"show_account": {"account": b"a"}}}]) != ["ok"]
        private_mysql.server.resume_disk()
