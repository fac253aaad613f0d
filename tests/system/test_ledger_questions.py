"""Asking without doing: lookup, holds, memos and history; and tokens that only withdraw."""

import csv
import io

from apikit import ON, Api
from ledger_kit import balances, jobs_in_journal, open_accounts, plant_accounts
from lockkit import Wire, status_of


def test_lookup_tells_each_outcome_and_changes_nothing(baton, daemon, mysql):
    open_accounts(baton, "a", "b", scale=2)
    for words in ("transfer a b 10 --key t --memo rent", "refund t 4 --key r",
                  "hold a 5 --key open", "hold a 5 --key taken", "capture taken 2",
                  "refund taken --key r2", "hold a 5 --key dropped", "void dropped",
                  "multi --key m deduct a 1"):
        baton(*words.split(), expect=0)
    baton("multi", "--key", "short", "deduct a 1", "deduct nobody 2.5", expect=1)
    before = jobs_in_journal(mysql)

    def found(key):
        return {name: value for name, value in baton.json("lookup", key).items()
                if name not in ("time", "key")}

    assert found("t") == {"status": "applied", "op": "transfer", "account": "a", "to": "b",
                          "amount": "10.00", "balance": "90.00", "memo": "rent", "refunded": "4.00",
                          "fully_refunded": False}
    assert found("r") == {"status": "applied", "op": "refund", "original": "t", "account": "a",
                          "amount": "4.00", "balance": "94.00", "legs": [
                              {"op": "transfer", "account": "b", "to": "a", "amount": "4.00",
                               "balance": "106.00"}]}
    assert found("short") == {"status": "unknown_account", "op": "multi", "leg": 2, "legs": [
        {"op": "deduct", "account": "a", "amount": "1.00"},
        {"op": "deduct", "account": "nobody", "amount": "2.5"}]}
    assert [(job["hold"], job.get("captured"), job.get("fully_refunded"), "expires_at" in job)
            for job in map(found, ["open", "taken", "dropped"])] == [
        ("open", None, None, True), ("captured", "2.00", True, False),
        ("voided", None, None, False)]
    assert baton.json("lookup", "a", expect=1)["status"] == "not_found"
    assert "unknown_account" in baton("lookup", "short", expect=0).stdout
    baton("lookup", "t", servers=baton.nowhere, expect=69)
    assert jobs_in_journal(mysql) == before
    baton("refund", "m", "--key", "r3", expect=0)
    assert found("m")["fully_refunded"] and "account" not in found("r3")


def test_holds_are_listed_by_key_while_they_stand(make_cluster, baton, mysql):
    api = Api(make_cluster(1, overrides=ON)[0])
    open_accounts(baton, "a", "b")
    for key in ("h3", "h1", "gone", "late", "h2"):
        baton("hold", "a", 2, "--key", key, "--memo", f"for {key}", expect=0)
    baton("hold", "b", 1, "--key", "other", expect=0)
    baton("capture", "gone", "--memo", "shipped", expect=0)
    mysql.query("UPDATE baton_holds SET expires_at = '2001-01-01' WHERE job_key = 'late'")
    holds = baton.json("account", "holds", "a")["holds"]
    assert [(hold["key"], hold["amount"], hold["memo"]) for hold in holds] == [
        (key, "2", f"for {key}") for key in ("h1", "h2", "h3")]
    assert baton.json("account", "holds", "a", "--limit", 1, "--after", "h1")["next"] == "h2"
    page = api.get("accounts/holds", account="a", limit=2)
    assert page["holds"] == holds[:2] and page["more"]
    baton("account", "holds", "nobody", expect=1)
    assert [entry["memo"] for entry in baton.json("account", "history", "a")["entries"]
            if entry["key"] == "gone"] == ["for gone", "shipped"]


def test_a_memo_stays_text_in_sql_and_in_a_spreadsheet(baton, daemon):
    open_accounts(baton, "a", "=b")
    memos = {"=1+1": "'=1+1", "@SUM(A1)": "'@SUM(A1)", " -2": "' -2", "x;=1+1;": "x;'=1+1;",
             "');--\\ %s, \"é\"": "'');'--\\ %s, \"é\"", "é" * 127: "é" * 127}
    for number, memo in enumerate(memos):
        baton("transfer", "a", "=b", 1, "--key", f"+{number}", "--memo", memo, expect=0)
        baton("transfer", "a", "=b", 1, "--key", f"+{number}", "--memo", "later", expect=0)
        assert baton.json("lookup", f"+{number}")["memo"] == memo
    for memo in ("two\nlines", "x" * 256):
        assert "the memo" in baton("deduct", "a", 1, "--memo", memo, expect=64).stderr
    rows = list(csv.DictReader(io.StringIO(baton("account", "history", "a", "--csv").stdout)))
    assert [(row["memo"], row["other"], row["key"], row["change"]) for row in rows[1:]] == [
        (cell, "'=b", f"'+{number}", "-1") for number, cell in enumerate(memos.values())]


def test_history_by_date_misses_nothing_whatever_the_clock_did(make_cluster, baton, mysql):
    api = Api(make_cluster(1, overrides=ON)[0])
    plant_accounts(mysql, ["a"], 50000)
    baton("submit", "-", "--job", "j", stdin="account,amount\n" + "a,1\n" * 41000, expect=0)
    times = {2: "2026-06-30 23:59:59.999", 3: "2026-07-01", 20000: "2026-06-01",
             20001: "2026-06-15", 20002: "2026-05-31 23:59:59.999", 21001: "2026-06-15",
             21002: "2026-06-15", 41001: "2026-06-30 09:00"}
    for seq, time in times.items():
        mysql.query("UPDATE baton_journal SET created_at = %s WHERE account = 'a' AND seq = %s",
                    time.replace("2026", "2016"), seq)

    def between(since, until, *more):
        return [entry["seq"] for entry in baton.json(
            "account", "history", "a", "--since", since, "--until", until, *more)["entries"]]

    june = [2, 20000, 20001, 21001, 21002, 41001]
    assert between("2016-06-01", "2016-06-30") == june
    assert between("2016-06-01", "2016-06-30", "--reverse") == june[::-1]
    assert between("2016-06-30T11:00+02:00", "2016-06-30 23:59:59.999") == [41001]
    page = api.get("accounts/history", account="a", since="2016-06-30T09:00:00Z", after=3,
                   until="2016-06-30")
    assert (page["entries"], page["more"], page["next"]) == ([], True, 20003)
    for when in ("2016-02-30", "yesterday", "2016-06-01T24:00", "2016-6-1",
                 "2016-06-01T09:00 02:00"):
        assert "'since' must be" in baton("account", "history", "a", "--since", when,
                                          expect=64).stderr
    api.get("accounts/history", expect=400, account="a", since="2016-07-02", until="2016-06-30")


def test_tokens_keep_to_taking_money_out_and_to_their_prefixes(make_cluster, baton, mysql):
    [daemon] = make_cluster(1, overrides={"auth": {"tokens": [
        {"name": "all", "token": "all-s3cret", "allow": ["ledger"]},
        {"name": "till", "token": "till-s3cret", "allow": ["withdraw"]},
        {"name": "shop", "token": "shop-s3cret", "allow": ["ledger"], "prefixes": ["shop/"]}]}})

    def run(who, words, expect, stdin=None):
        return baton(*words.split(), env={"BATON_TOKEN": f"{who}-s3cret"}, expect=expect,
                     stdin=stdin)

    for name in ("shop/a", "secret"):
        run("all", f"account create {name} --balance 100", 0)
    for words in ("deduct secret 1 --key d", "hold secret 2 --key h", "capture h", "lookup d",
                  "multi --key m deduct shop/a 1 deduct secret 1", "account history secret"):
        run("till", words, 0)
    run("till", "submit - --job fees", 0, "account,amount\nsecret,1\n")
    for words in ("credit secret 1", "transfer shop/a secret 1", "refund d --key r",
                  "multi --key n deduct secret 1 credit shop/a 1", "account create new --balance 9",
                  "multi --key n transfer secret shop/a 1", "account remove shop/a",
                  "job cancel fees"):
        assert "only take money out" in run("till", words, 77).stderr
    for number, row in enumerate(["credit,secret,1,,", "open,new,9,0,", "credit,secret,1,,m"]):
        for how in ("", " --detach"):
            run("till", f"submit - --job j{number}{how}", 77,
                f"op,account,amount,scale,multi\n{row}\n")

    for how in ("", " --dry-run"):
        run("till", f"submit - --job long{how}", 77,
            "op,account,amount\n" + "deduct,secret,1\n" * 2000 + "credit,secret,1\n")
    assert status_of(Wire(daemon, token="till-s3cret").call(ledger={"apply_rows": {"jobs": [
        {"operation": 1, "key": b"k", "account": b"secret", "amount": b"1"}]}})) == "denied"

    run("shop", "multi --key n deduct shop/a 1 transfer shop/a secret 1", 77)
    for words in ("lookup d", "lookup m", "refund m --key r", "refund h --key r"):
        assert "secret" not in run("shop", words, 77).stderr
    assert balances(mysql) == {"shop/a": 99, "secret": 95}
