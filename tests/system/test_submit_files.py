"""`baton submit` on small files."""

import csv
import json
import os
import pty

import pytest

from ledger_kit import assert_clean_audit, balances, jobs_in_journal, open_accounts

ROWS = [("inv-1", "north", "3.20"), ("inv-2", "süd-é", "1500.75"), ("inv-3", "0042", "0.01"),
        ("inv-4", "0042", "2500.00")]
PLAIN = "key,account,amount\n" + "".join(",".join(row) + "\n" for row in ROWS)
AFTER = {"north": 199680, "süd-é": 49925, "0042": 199999}


def grouped(amount):
    whole, cents = amount.split(".")
    return f"{int(whole):,}.{cents}"


SAVED_AS = {
    "utf-8 with a mark": PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
    "unicode text": PLAIN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "utf-16 without a mark": PLAIN.encode("utf-16-be"),
    "european": ("Key;Account;Amount\r" + "".join(
        f"{key};{account};{grouped(amount).translate(str.maketrans(',.', '.,'))}\r"
        for key, account, amount in ROWS)).encode("cp1252"),
    "report": ("Payments,,,\n\nAMOUNT , Memo,account_id,Idempotency-Key\n" + "".join(
        f'"{grouped(amount)}","a, ""b""", {account} ,{key}\n,,,\n'
        for key, account, amount in ROWS)).encode(),
    "json lines": "".join(f'{{"key": "{key}", "account": {json.dumps(account)}, '
                          f'"amount": {amount}}}\n' for key, account, amount in ROWS).encode(),
}


@pytest.fixture
def accounts(baton, daemon):
    open_accounts(baton, *AFTER, balance=2000, scale=2)


def submit(baton, text, *options, expect=0):
    summary = baton.json("submit", "-", *options, stdin=text, expect=expect)
    assert summary["rows"] == summary["applied"] + summary["refused"] + summary["replayed"]
    return summary["applied"], summary["refused"], summary["replayed"]


def test_a_file_saved_another_way_is_the_same_job(baton, accounts, mysql):
    assert submit(baton, PLAIN, "--job", "june", expect=1) == (3, 1, 0)
    for way, content in SAVED_AS.items():
        assert submit(baton, content, "--job", "june", expect=1) == (0, 0, 4), way
    assert balances(mysql) == AFTER


def test_a_second_run_says_when_the_first_was(baton, accounts, mysql):
    first = baton("--json", "submit", "-", stdin=PLAIN, expect=1)
    assert "first ran" not in first.stderr and "line 5: insufficient_funds" in first.stderr
    second = baton("submit", "-", stdin=PLAIN, expect=1)
    assert f"first ran at {first.json['first_run']}" in second.stderr
    assert balances(mysql) == AFTER


def test_a_malformed_file_is_refused_whole_with_its_faults(baton, accounts, mysql):
    text = PLAIN + ('a,north,0.001\nb,north,-1\ninv-1,north,9\n4.5E+17,north,1\n'
                    'NULL,north,1\nc,,1\nd,"nor')
    refusal = baton("--json", "submit", "-", stdin=text, expect=65)
    expected = [(6, 3, "never rounded"), (7, 3, "negative"), (8, 1, "line 2"),
                (9, 1, "spreadsheet"), (10, 1, "no value"), (11, 2, "empty"),
                (12, 2, "ends inside a quoted field")]
    assert len(refusal.json["faults"]) == len(expected)
    for fault, (line, column, cause) in zip(refusal.json["faults"], expected):
        assert (fault["line"], fault["column"]) == (line, column) and cause in fault["cause"]
        assert f"line {line}, column {column}" in refusal.stderr
    assert jobs_in_journal(mysql) == 0


def test_no_word_for_a_missing_value_is_a_key(baton, accounts, mysql):
    words = ["NA", "<NA>", "n/a", "Null", "(null)", "#REF!", "#VALUE!", "None", "undefined"]
    keys = [*words, "nulls", "NA-1"]
    for text in ("key,account,amount\n" + "".join(f"{key},north,1\n" for key in keys),
                 json.dumps([{"key": key, "account": "north", "amount": "1"} for key in keys])):
        faults = baton("--json", "submit", "-", stdin=text, expect=65).json["faults"]
        assert ["no value" in fault["cause"] for fault in faults] == [True] * len(words)
    assert jobs_in_journal(mysql) == 0


def test_an_ambiguous_amount_needs_the_decimal_mark(baton, accounts, mysql):
    text = 'key,account,amount\nk,north,"1,250"\n'
    assert "--decimal" in baton("submit", "-", stdin=text, expect=65).stderr
    assert submit(baton, text, "--decimal", ",") == (1, 0, 0)
    assert balances(mysql)["north"] == 200000 - 125


def test_a_dry_run_prints_totals_and_leaves_no_trace(baton, accounts, mysql):
    dry_run = baton("submit", "-", "--dry-run", "--job", "j", stdin=PLAIN, expect=0)
    assert "4003.96" in dry_run.stdout
    assert jobs_in_journal(mysql) == 0
    assert submit(baton, "account,amount\nnorth,1\n", "--job", "j") == (1, 0, 0)


def test_rows_without_keys_take_them_from_the_name(baton, accounts, mysql):
    twins = "account,amount\nnorth,1\nnorth,1\n"
    assert "--job" in baton("submit", "-", stdin=twins, expect=64).stderr
    assert submit(baton, twins, "--job", "june") == (2, 0, 0)
    assert submit(baton, twins, "--job", "june") == (0, 0, 2)
    assert submit(baton, twins, "--job", "july") == (2, 0, 0)
    for edited in (twins + "north,1\n", "account,amount\nnorth,1\nnorth,2\n"):
        refusal = baton("submit", "-", "--job", "june", stdin=edited, expect=65)
        assert "only the refused rows" in refusal.stderr
    assert balances(mysql)["north"] == 200000 - 400


def test_rows_apply_in_order_and_each_gets_a_result(baton, accounts, scope):
    text = ("key,op,account,to,amount\n=1+1,deduct,north,,2001\n@x,transfer,0042,north,1\n"
            '"-a,b",,north,,2001\nk,credit,+nobody,,1\nk,credit,+nobody,,1\n')
    assert submit(baton, text, "--results", "out.csv", expect=1) == (2, 2, 1)
    with (scope.folder / "out.csv").open(newline="") as results:
        assert [(row["key"], row["account"], row["status"], row["replayed"], row["balance"])
                for row in csv.DictReader(results)] == [
            ("'=1+1", "north", "insufficient_funds", "false", "2000.00"),
            ("'@x", "0042", "applied", "false", "1999.00"),
            ("'-a,b", "north", "applied", "false", "0.00"),
            ("k", "'+nobody", "unknown_account", "false", ""),
            ("k", "'+nobody", "unknown_account", "true", "")]
    assert_clean_audit(baton)


def test_results_that_cannot_be_written_lose_nothing(baton, accounts, mysql, scope):
    (scope.folder / "jobs.csv").write_text(PLAIN)
    baton("submit", "jobs.csv", "--results", "jobs.csv", expect=64)
    baton("submit", "jobs.csv", "--results", "no/such/folder", expect=74)
    assert (scope.folder / "jobs.csv").read_text() == PLAIN and jobs_in_journal(mysql) == 0
    baton("submit", "jobs.csv", "--results", "/dev/full", expect=74)
    assert balances(mysql) == AFTER


def test_a_pipe_is_read_and_a_terminal_gets_a_progress_bar(baton, accounts, mysql):
    screen, terminal = pty.openpty()
    source, sink = os.pipe()
    os.write(sink, SAVED_AS["european"])
    os.close(sink)
    baton("submit", "-", stdin=source, stderr=terminal, expect=1)
    assert b"of 4 rows" in os.read(screen, 4096)
    assert balances(mysql) == AFTER
    for descriptor in (screen, terminal, source):
        os.close(descriptor)


def test_rows_with_the_longest_names_fit_their_requests(baton, daemon, mysql):
    source, target = "é" * 127, "ü" * 127
    open_accounts(baton, source, target, balance=3000)
    text = "account,to,amount\n" + f"{source},{target},1\n" * 1500
    assert submit(baton, text, "--job", "é" * 122) == (1500, 0, 0)
    baton("submit", "-", "--job", "ü" * 122, "--detach", stdin=text, expect=0)
    baton("job", "wait", "ü" * 122, expect=0)
    assert balances(mysql) == {source: 0, target: 6000}
    assert len(baton.json("account", "history", source)["entries"]) == 3001
