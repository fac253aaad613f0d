"""However a submit is ended, it says how far it got, and its results have whole rows."""

import os
import resource
import signal

import pytest

from harness import BUILD, wait_until
from ledger_kit import balances, jobs_in_journal, locked, open_accounts

FREE_ROWS = 4000
TEXT = ("key,account,amount\n" + "".join(f"key-{n},free,1\n" for n in range(FREE_ROWS))
        + "last,busy,1\n")


@pytest.fixture
def accounts(baton, daemon):
    open_accounts(baton, "free", "busy", balance=FREE_ROWS)


def whole_rows(text):
    assert text.endswith("\n") and {line.count(",") for line in text.splitlines()} == {8}
    return text.count("\n") - 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGHUP])
def test_a_signal_leaves_a_summary_and_the_rows_that_it_counts(baton, accounts, mysql, scope,
                                                               number):
    results = scope.folder / "out.csv"
    with locked(mysql, "busy"):
        run = baton.start("--json", "submit", "-", "--results", results, stdin=TEXT,
                          preexec_fn=lambda: signal.signal(number, signal.SIG_DFL))
        wait_until(lambda: results.exists() and f"key-{FREE_ROWS - 1}," in results.read_text(),
                   "the results of the rows that can go in")
        run.send_signal(number)
        assert run.wait() == 75
    assert "interrupted" in run.stderr and "same command again" in run.stderr
    assert (run.json["applied"], run.json["unanswered"]) == (FREE_ROWS, 1)
    assert whole_rows(results.read_text()) == FREE_ROWS
    baton("submit", "-", stdin=TEXT, expect=0)
    assert balances(mysql) == {"free": 0, "busy": FREE_ROWS - 1}


def test_a_signal_while_the_file_is_read_says_that_nothing_was_sent(baton, accounts, mysql):
    source, sink = os.pipe()
    run = baton.start("submit", "-", stdin=source)
    os.close(source)
    with open(sink, "w") as pipe:
        pipe.write(TEXT * 3)  # more than a pipe holds, so the reading has begun
        pipe.flush()
        run.send_signal(signal.SIGTERM)
        assert run.wait() == -signal.SIGTERM
    assert "no row was sent" in run.stderr and jobs_in_journal(mysql) == 0


def test_a_reader_of_results_that_stalls_does_not_hold_a_signal_up(baton, accounts, mysql, scope):
    path = scope.folder / "fifo"
    os.mkfifo(path)
    run = baton.start("submit", "-", "--results", path, stdin=TEXT)
    with path.open() as fifo:
        wait_until(lambda: jobs_in_journal(mysql) >= FREE_ROWS, "more results than a pipe holds")
        run.send_signal(signal.SIGTERM)
        assert run.wait() == 75
        whole_rows(fifo.read())


def test_a_results_file_that_may_not_grow_ends_with_a_whole_row(baton, accounts, mysql, scope):
    (scope.folder / "jobs.csv").write_text("account,amount\n" + "free,1\n" * 1000)
    run = baton("submit", "jobs.csv", "--job", "june", "--results", "out.csv", expect=74,
                preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000)))
    assert "1000 applied" in run.stdout and "sent all the same" in run.stderr
    assert 0 < whole_rows((scope.folder / "out.csv").read_text()) < 1000


def test_a_lack_of_memory_is_an_error_and_no_crash(rlimits, baton, accounts, mysql):
    text = "key,account,amount\n" + "".join(f"{n},free,1\n" for n in range(400_000))
    if b"__asan_init" in (BUILD / "bin/baton").read_bytes():
        scarce = {"env": {"ASAN_OPTIONS": "allocator_may_return_null=1:max_allocation_size_mb=8"}}
    else:
        scarce = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_DATA, (10 << 20,) * 2)}
    run = baton("submit", "-", stdin=text, expect=71, **scarce)
    assert "out of memory; no row was sent" in run.stderr and jobs_in_journal(mysql) == 0
