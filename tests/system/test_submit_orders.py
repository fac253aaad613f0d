"""Job files that mark multis and open accounts, and detached ones that are cancelled."""

import csv
import json
import time

import pytest

from apikit import ON, Api
from harness import wait_until
from ledger_kit import (assert_clean_audit, balances, jobs_in_journal, locked, open_accounts,
                        plant_accounts, waiting_statements)

ORDERS = """multi,key,op,account,to,amount,scale
,,open,tea,,3,0
,,open,alice,,20.5,2
,,open,shop,,,2
A,o1,deduct,tea,,2,
A,,transfer,alice,shop,9.80,
,fee,deduct,alice,,1,
B,o2,transfer,alice,shop,9,
B,o2,deduct,tea,,2,
"""


def counts(document):
    return [document[name] for name in ("rows", "applied", "refused", "replayed")]


def test_a_file_opens_accounts_and_applies_marked_rows_together(baton, daemon, mysql, scope):
    results = scope.folder / "results.csv"
    forecast = baton.json("submit", "-", "--dry-run", stdin=ORDERS)
    assert forecast["unknown_account_rows"] == 0 and balances(mysql) == {}
    assert forecast["totals"][-1] == {"op": "open", "rows": 3, "amount": "23.50"}

    run = baton("--json", "submit", "-", "--results", results, stdin=ORDERS, expect=1)
    assert counts(run.json) == [8, 6, 2, 0] and "line 9: insufficient_funds" in run.stderr
    assert balances(mysql) == {"tea": 1, "alice": 970, "shop": 980}
    assert [(row["key"], row["multi"], row["status"][:7], row["balance"], row["scale"])
            for row in csv.DictReader(results.open())][2:] == [
        ("", "", "applied", "0.00", "2"), ("o1", "A", "applied", "1", ""),
        ("o1", "A", "applied", "10.70", ""), ("fee", "", "applied", "9.70", ""),
        ("o2", "B", "insuffi", "", ""), ("o2", "B", "insuffi", "1", "")]

    for how in (["--dry-run"], []):
        assert counts(baton.json("submit", results, *how, expect=1)) == [8, 0, 0, 8]
        edited = ORDERS.replace("9.80", "9.81").replace("20.5", "21")
        assert counts(baton.json("submit", "-", *how, stdin=edited, expect=1)) == [8, 0, 3, 5]
    assert baton.json("multi", "--key", "o1", "deduct tea 2", "transfer alice shop 9.8")["replayed"]
    assert balances(mysql) == {"tea": 1, "alice": 970, "shop": 980}
    assert_clean_audit(baton)


def test_marks_and_openings_with_two_readings_refuse_the_file(baton, daemon, mysql):
    open_accounts(baton, "a")
    for rows, said in [
            ("A,,,a,1,\nB,,,a,1,\nA,,,a,1,", "put its rows together"),
            ("A,k,,a,1,\n,l,,a,1,\nA,k,,a,1,", "put its rows together"),
            ("A,k,,a,1,\nA,l,,a,1,", "one job under one key"),
            ("A,k,,a,1,\nB,k,,a,1,", "already used"), ("A,k,,a,1,\n,k,,a,1,", "already used"),
            ("A,k,,a,1,\n" * 65, "more than 64"), ("A,,open,b,1,0", "within a multi"),
            ("".join(f"{i},,,a,x,\n{i},,,a,1,\n" for i in range(2100)), "2100 faults"),
            (",,open,b,1.00,", "decimal places"), (",,open,b,1.5,0", "never rounded"),
            (",,open,b,1,0\n,k,,b,0.5,", "never rounded"), (",,open,a,100,2", "exists already"),
            ("no,,,a,1,\nno,,,a,1,", "taken for a mark"), (",,,a,1,2", "--op open"),
            ("A,k,,a,0,\nA,l,,a,1,", "one job under one key"), (",,open,Total,1,0", "--no-totals"),
            (",,open,b,1,0\n,,open,b,1,0", "earlier row"), (",,,a,0,2", "--op open"),
            ("Y,,,a,1,\nN,,,a,1,", "taken for a mark"),
            ("A,k,,a,0,\nB,l,,a,1,\nA,,,a,1,", "skipped for its amount of zero"),
            ("A,,,a,1,\nB,l,,a,1,\nA,k,,a,0,", "skipped for its amount of zero")]:
        assert said in baton("submit", "-", "--job", "j", expect=65,
                             stdin=f"multi,key,op,account,amount,scale\n{rows}\n").stderr
    assert "opened with 0" in baton("submit", "-", expect=65, stdin=(
        "op,account,amount,balance,scale\nopen,b,,100,2\n")).stderr
    assert balances(mysql) == {"a": 100} and jobs_in_journal(mysql) == 0


def test_the_ignored_columns_of_openings_are_judged(baton, daemon, mysql):
    for heading, first, second, said in [
            ("unit", "cents", "cents", "own unit"), ("Net", "50", "-70", "signs"),
            ("Status", "Active", "Cancelled", "would be opened"), ("Dr/Cr", "Cr", "Dr", "'Dr'"),
            ("currency", "USD", "JPY", "another currency")]:
        assert said in baton("submit", "-", "--op", "open", expect=65, stdin=(
            f"account,amount,scale,{heading}\na,50,2,{first}\nb,70,2,{second}\n")).stderr
    assert "opened with 0" in baton("submit", "-", expect=65, stdin=(
        '{"op": "open", "account": "a", "scale": 2, "opening": "100.00"}')).stderr
    assert balances(mysql) == {}
    baton("submit", "-", "--op", "open", expect=0,
          stdin="account,amount,scale,Dr/Cr,Status,phone\na,50,0,Cr,Active,1\nb,,0,Cr,Active,2\n")
    baton("submit", "-", "--op", "open", stdin="account,amount,scale,owner\nc,1,0,a\n", expect=0)
    assert balances(mysql) == {"a": 50, "b": 0, "c": 1}


def test_a_total_that_carries_its_multis_mark_refuses_the_file(baton, daemon, mysql):
    open_accounts(baton, "a", "b")
    heading = "multi,key,op,account,amount,item\n"
    for rows in ("A,k,,a,10,\nA,k,,a,5,\nA,,,a,15,", "A,,,a,10,tea\nA,,,b,5,cake\nA,,,a,15,",
                 "A,k,,a,15,\nA,,,a,10,tea\nA,,,a,5,cake\nB,l,,a,1,"):
        assert "is the sum" in baton("submit", "-", "--job", "j", stdin=heading + rows,
                                     expect=65).stderr
    baton("submit", "-", expect=0, stdin=heading + (
        "A,k,,a,1,\nA,,,a,1,\nA,,,a,2,\n"
        "B,l,deduct,a,10,tea\nB,l,deduct,a,5,cake\nB,l,credit,b,15,\n"))
    assert balances(mysql) == {"a": 81, "b": 115}


@pytest.mark.parametrize("heading, named", [("Idempotency Key", "Idempotency Key"), ("key", "#1")])
def test_marks_from_the_key_column_are_keys_too(baton, daemon, mysql, heading, named):
    open_accounts(baton, "a", "b")
    monday = f"{heading},account,amount\no1,a,10\no1,b,20\n"
    for day, text in (("mon", monday), ("tue", monday + "o2,a,1\n")):
        baton("submit", "-", "--job", day, "--column", f"multi={named}", stdin=text, expect=0)
    assert balances(mysql) == {"a": 89, "b": 80}


def test_openings_do_not_hide_that_the_same_rows_went_in_with_keys(baton, daemon):
    heading = "key,op,account,amount,scale\n,open,a,100,0\n"
    baton("submit", "-", stdin=heading + "k,deduct,a,7,\n", expect=0)
    assert "charged twice" in baton("submit", "-", "--job", "again", "--dry-run",
                                    stdin=heading + ",deduct,a,7,\n").stderr


def test_any_column_can_mark_and_none_does_by_chance(baton, daemon, mysql):
    open_accounts(baton, "a", "b", balance=1)
    text = "group,account,amount\ng,a,1\ng,b,2\n"
    assert counts(baton.json("submit", "-", "--job", "j", "--column", "multi=group", stdin=text,
                             expect=1)) == [2, 0, 2, 0]
    lines = "".join(json.dumps({"order": 7, "account": name, "amount": 1}) + "\n" for name in "ax")
    baton("submit", "-", "--column", "key=order", "--column", "multi=order", stdin=lines, expect=1)
    assert baton.json("lookup", "7")["leg"] == 2 and balances(mysql) == {"a": 1, "b": 1}
    baton("submit", "-", "--job", "j", stdin=text, expect=65)
    assert "--column multi=group" in baton("submit", "-", "--job", "k", stdin=text, expect=1).stderr
    assert balances(mysql) == {"a": 0, "b": 1}


def test_a_multi_keeps_the_key_of_a_row_that_is_skipped(baton, daemon, mysql):
    open_accounts(baton, "a", "coupon")
    text = "multi,key,account,amount\nA,order-1,coupon,0\nA,,a,10\nA,,coupon,0\nA,,a,1\n"
    for day in ("mon", "tue"):
        baton("submit", "-", "--job", day, stdin=text, expect=0)
    assert balances(mysql)["a"] == 89 and len(baton.json("lookup", "order-1")["legs"]) == 2
    baton("submit", "-", stdin='{"op": "open", "account": "empty", "scale": 2}', expect=0)


def test_no_multi_straddles_a_commit(baton, cluster, mysql):
    """The last leg of each is refused, so a part that went alone would show in a balance."""
    plant_accounts(mysql, ["rich"], 100000)
    plant_accounts(mysql, ["poor"], 0)
    rows = "".join(f"{i},rich,1\n" * (i % 63 + 1) + f"{i},poor,1\n,rich,1\n" for i in range(200))
    text, total = "multi,account,amount\n" + rows, rows.count("\n")
    assert counts(baton.json("submit", "-", "--job", "now", stdin=text, expect=1)) == [
        total, 200, total - 200, 0]
    baton("submit", "-", "--job", "later", "--detach", stdin=text, expect=0)
    assert counts(baton.json("job", "wait", "later", expect=1)) == [total, 200, total - 200, 0]
    assert balances(mysql) == {"rich": 99600, "poor": 0}
    assert_clean_audit(baton)


def test_a_cancelled_job_stops_for_good_and_says_how_far_it_got(make_cluster, baton, mysql):
    api = Api(make_cluster(2, overrides=ON)[0])
    plant_accounts(mysql, ["free", "blocked"], 10000)
    text = "account,amount\n" + "free,1\n" * 2500 + "blocked,1\n" + "free,1\n" * 2500
    submit = ["submit", "-", "--job", "j"]
    with locked(mysql, "blocked"):
        baton(*submit, "--detach", stdin=text, expect=0)
        wait_until(lambda: balances(mysql)["free"] == 10000 - 3999)
        stopped = baton.json("job", "cancel", "j")
    assert (stopped["state"], counts(stopped)) == ("cancelled", [5001, 3999, 0, 0])
    assert mysql.value("SELECT COUNT(*) FROM baton_submission_rows WHERE first_row >= 0") == 0
    assert baton.json("job", "wait", "j", expect=1) == stopped
    assert counts(api.post("submissions/cancel", name="j")) == counts(stopped)
    assert baton.json("job", "list")["jobs"] == [stopped]
    baton(*submit, "--resume", "--results", "/dev/null/results.csv", stdin=text, expect=74)
    for how in ([], ["--detach"]):
        assert "--resume" in baton(*submit, *how, stdin=text, expect=65).stderr
        assert "the job 'j'" in baton("submit", "-", "--job", "typo", "--resume", *how, stdin=text,
                                      expect=65).stderr
    assert baton.json(*submit, "--dry-run", "--resume", stdin=text)["replayed"] == 3999
    assert balances(mysql) == {"free": 10000 - 3999, "blocked": 10000}

    baton(*submit, "--detach", "--resume", stdin=text, expect=0)
    assert baton.json("job", "wait", "j")["state"] == api.get("submissions", name="j")["state"]
    assert counts(baton.json("job", "wait", "j")) == [5001, 1002, 0, 3999]
    assert balances(mysql) == {"free": 5000, "blocked": 9999}
    assert "is done" in baton("job", "cancel", "j", expect=1).stderr
    baton("submit", "-", "--job", "attached", stdin="account,amount\nfree,1\n", expect=0)
    api.post("submissions/cancel", expect=409, name="attached")
    baton("job", "cancel", "nothing", expect=1)


def test_a_cancellation_waits_for_a_commit_that_is_held_up(make_daemon, make_proxy, baton, mysql):
    """The commit is small, so it is sent whole before the freeze. The last row never gets through,
    so the job cannot be done first."""
    link = make_proxy(mysql.server)
    slow = make_daemon({"mysql": {**link.settings, "idle_timeout": "60s"}})
    plant_accounts(mysql, ["a", "blocked"], 100)
    commit = link.on(b"INSERT INTO baton_journal (job_key,account", lambda each: each.hold())
    with locked(mysql, "blocked"):
        baton("submit", "-", "--job", "j", "--detach", servers=slow, expect=0,
              stdin="account,amount\n" + "a,1\n" * 20 + "blocked,1\n")
        commit.wait()
        slow.freeze()
        baton.servers = make_daemon()
        mysql.query("UPDATE baton_submissions SET claimed_until = '2001-01-01'")
        baton("job", "cancel", "j", "-w", "1.5s", expect=75)
        link.restore()
        stopped = baton.json("job", "cancel", "j")
    slow.thaw()
    assert (stopped["applied"], balances(mysql)) == (20, {"a": 80, "blocked": 100})


def test_a_cancellation_stops_an_attached_run_of_the_same_job(baton, daemon, mysql):
    plant_accounts(mysql, ["a"], 10000)
    submit, text = ["submit", "-", "--job", "j"], "account,amount\n" + "a,1\n" * 4001
    with locked(mysql, "a"):
        baton(*submit, "--detach", stdin=text, expect=0)
        twin = baton.start(*submit, stdin=text)
        twin.wait_for_output("first ran")
        baton("job", "cancel", "j", expect=0)
    assert twin.wait() == 75 and "was cancelled" in twin.stderr
    assert balances(mysql) == {"a": 8000}


def test_a_cancellation_stops_an_attached_run_that_began_first(baton, daemon, mysql):
    plant_accounts(mysql, ["a"], 10000)
    submit, text = ["submit", "-", "--job", "j"], "account,amount\n" + "a,1\n" * 4001
    with locked(mysql, "a"):
        first = baton.start(*submit, stdin=text)
        wait_until(lambda: waiting_statements(mysql))
        looks_at = time.monotonic() + 0.2
        baton(*submit, "--detach", stdin=text, expect=0)
        baton("job", "cancel", "j", expect=0)
        wait_until(lambda: time.monotonic() > looks_at)
    assert (first.wait(), balances(mysql)) == (75, {"a": 8000})
