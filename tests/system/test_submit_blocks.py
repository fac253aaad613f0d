"""On MySQL, 2,000 entries at a time are a prepared statement, and fewer are text."""

import csv
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import holds_for, wait_until
from ledger_kit import (
    assert_clean_audit, balances, jobs_in_journal, locked, plant_accounts, waiting_statements,
)
from lockkit import Wire, status_of

pytestmark = pytest.mark.mysql_only("PostgreSQL gets arrays")

ACCOUNTS = ["plain", "o'neil \\ \"é\" ?"]
JOURNAL = ("SELECT job_key, part, account, seq, operation, status, amount, scale, delta, "
           "held_delta, balance, other FROM baton_journal ORDER BY job_key, part")


def write_rows(scope, name, numbers):
    """The first 2,000 make an entry each, and transfers follow. Some of both are refused."""
    path = scope.folder / f"{name}.csv"
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["op", "account", "to", "amount", "key"])
        for number in numbers:
            account, other = ACCOUNTS[number % 2], ACCOUNTS[1 - number % 2]
            op = ["deduct", "credit", "deduct" if number < 2000 else "transfer"][number % 3]
            rows.writerow([op, account, other if op == "transfer" else "",
                           2**62 if number % 300 == 0 else number % 7 + 1, f"k'\\ü{number}"])
    return path


def test_the_journal_is_the_same_where_the_server_prepares_nothing(scope, private_mysql, daemon,
                                                                   baton):
    mysql, journals = private_mysql, []
    path = write_rows(scope, "rows", range(4500))
    for limit, name in ((0, "text"), (100, "prepared")):
        mysql.query(f"SET GLOBAL max_prepared_stmt_count = {limit}")
        for table in ("baton_journal", "baton_accounts"):
            mysql.query(f"DELETE FROM {table}")
        plant_accounts(mysql, ACCOUNTS, 10**6)
        assert baton.json("submit", path, "--job", name, expect=1)["refused"] == 15
        assert int(mysql.server.status("Com_stmt_execute")) == (2 if limit else 0)
        journals.append(mysql.query(JOURNAL))
    assert journals[0] == journals[1]
    wait_until(lambda: int(mysql.server.status("Prepared_stmt_count")) == 0)
    assert_clean_audit(baton)


def test_a_server_that_gives_a_session_little_memory_gets_text(private_mysql, make_daemon, baton):
    if not private_mysql.query("SHOW VARIABLES LIKE 'max_session_mem_used'"):
        pytest.skip("only MariaDB has that limit")
    private_mysql.query(f"SET GLOBAL max_session_mem_used = {8 << 20}")
    baton.servers = make_daemon()
    plant_accounts(private_mysql, ["a"], 5000)
    baton("submit", "-", "-w", 10, expect=0,
          stdin="key,account,amount\n" + "".join(f"k{i},a,1\n" for i in range(4000)))
    assert balances(private_mysql) == {"a": 1000}


def test_a_known_key_in_the_block_or_after_it_is_charged_once(scope, mysql, daemon, baton):
    plant_accounts(mysql, ACCOUNTS, 10**6)
    baton("submit", write_rows(scope, "some", [1000, 3999]), "--job", "some", expect=0)
    summary = baton.json("submit", write_rows(scope, "all", range(4000)), "--job", "all", expect=1)
    assert (summary["applied"], summary["replayed"], summary["refused"]) == (3984, 2, 14)
    assert jobs_in_journal(mysql) == 4000
    assert_clean_audit(baton)


def test_a_demoted_primary_takes_no_block(private_mysql, daemon):
    """From an account that read_only does not bind."""
    plant_accounts(private_mysql, ["a"], 5000)
    jobs = [{"key": b"k%d" % number, "account": b"a", "amount": b"1"} for number in range(2000)]
    wire = Wire(daemon)
    private_mysql.server.set_read_only()
    reply = wire.reply(wire.send(timeout_ms=2000, ledger={"apply_rows": {"jobs": jobs}}))
    assert status_of(reply) == "unavailable" and balances(private_mysql) == {"a": 5000}


def test_a_deadlock_while_preparing_starts_the_piece_again(scope, private_mysql, daemon, baton):
    """A report keeps an ALTER of the journal waiting, and then waits behind one of the accounts."""
    mysql, path = private_mysql, scope.folder / "rows.csv"

    def metadata_waits(*statements):
        return sum(mysql.value(
            "SELECT COUNT(*) FROM information_schema.processlist WHERE state LIKE %s AND "
            "info LIKE %s", "%metadata lock%", each) for each in statements)

    def await_metadata_waits(count):
        wait_until(lambda: metadata_waits("ALTER%", "%the report%") == count)

    plant_accounts(mysql, ["a"], 5000)
    path.write_text("key,account,amount\n" + "".join(f"k{i},a,1\n" for i in range(2000)))
    with ThreadPoolExecutor(3) as pool, mysql.connect(autocommit=False) as report:
        report.cursor().execute("SELECT COUNT(*) FROM baton_journal")
        with locked(mysql, "a"):
            run = baton.start("submit", path)
            wait_until(lambda: waiting_statements(mysql))
            changes = [pool.submit(mysql.query, f"ALTER TABLE {table} COMMENT 'x'")
                       for table in ("baton_journal", "baton_accounts")]
            await_metadata_waits(2)
            read = pool.submit(report.cursor().execute,
                               "SELECT 'the report' FROM baton_accounts LOCK IN SHARE MODE")
            await_metadata_waits(3)
        read.result()
        wait_until(lambda: waiting_statements(mysql) or metadata_waits("INSERT%"))
        daemon.freeze()
        report.commit()
        changes[0].result()
        holds_for(1, lambda: jobs_in_journal(mysql) == 0)
        daemon.thaw()
    assert run.wait() == 0 and balances(mysql) == {"a": 3000}
    assert_clean_audit(baton)
