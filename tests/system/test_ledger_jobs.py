"""Accounts, jobs, holds and the audit, as a user of the command line meets them."""

import pytest

from harness import wait_until
from ledger_kit import (SAFE, UNSAFE, assert_clean_audit, balances, jobs_in_journal, locked,
                        open_accounts, plant_accounts)
from lockkit import Wire, messages, status_of


def outcome(baton, *arguments, expect=0):
    answer = baton.json(*arguments, expect=expect)
    return answer["status"], answer["replayed"], answer["balance"]


@pytest.mark.both_stores
def test_an_account_is_created_once(baton, daemon):
    created = baton.json("account", "create", "café", "--balance", "12.5", "--scale", 2)
    assert created == {"account": "café", "balance": "12.50", "held": "0.00", "scale": 2}
    assert baton.json("account", "create", "café", expect=1)["status"] == "account_exists"
    assert baton.json("account", "show", "café") == created
    assert baton.json("account", "show", "Café", expect=1)["status"] == "unknown_account"
    assert "never rounded" in baton("account", "create", "b", "--balance", "1.5", expect=65).stderr


@pytest.mark.sampled
@pytest.mark.parametrize("strategy", SAFE)
def test_a_key_keeps_its_first_answer(baton, daemon, mysql, strategy):
    def job(*words, key, expect=0):
        return outcome(baton, *words, "--key", key, "--strategy", strategy, expect=expect)

    open_accounts(baton, "a", "b", balance=10, scale=2)
    assert job("deduct", "a", "2.5", key="k1") == ("applied", False, "7.50")
    assert job("deduct", "a", "8", key="k2", expect=1) == ("insufficient_funds", False, "7.50")
    assert job("credit", "a", "1", key="k3") == ("applied", False, "8.50")
    assert job("transfer", "b", "a", "10", key="k4") == ("applied", False, "0.00")
    assert job("transfer", "a", "c", "1", key="k5", expect=1)[0] == "unknown_account"
    assert job("deduct", "c", "1", key="k6", expect=1) == ("unknown_account", False, None)

    assert job("deduct", "a", "2.50", key="k1") == ("applied", True, "7.50")
    assert job("deduct", "a", "8", key="k2", expect=1) == ("insufficient_funds", True, "7.50")
    assert job("transfer", "b", "a", "10", key="k4") == ("applied", True, "0.00")
    for other in (["deduct", "a", "2.51"], ["deduct", "b", "2.5"], ["credit", "a", "2.5"]):
        assert job(*other, key="k1", expect=1) == ("key_conflict", False, None)
    assert balances(mysql) == {"a": 1850, "b": 0}
    assert_clean_audit(baton)


@pytest.mark.both_stores
def test_keys_and_ids_are_bytes_and_never_sql(baton, daemon, mysql):
    names = ["Key", "key", "key ", "'; DROP TABLE baton_journal; -- ", "\\", "%s%n", "é" * 127]
    open_accounts(baton, *names)
    for name in names:
        assert outcome(baton, "deduct", name, 1, "--key", name) == ("applied", False, "99")
    assert balances(mysql) == dict.fromkeys(names, 99)
    assert "255" in baton("deduct", "key", 1, "--key", "k" * 256, expect=64).stderr
    assert "control" in baton("deduct", "a\nb", 1, expect=64).stderr


def test_amounts_are_refused_and_never_rounded(baton, daemon, mysql):
    most = "92233720368547758.07"
    open_accounts(baton, "a", balance=most, scale=2)
    open_accounts(baton, "whole")
    for amount in ("0", "-1", "0.001", "1e2", "1,5", "", "92233720368547758.1", "9" * 30):
        answer = baton.json("deduct", "--key", "k", "--", "a", amount, expect=65)
        assert answer["status"] == "invalid_amount", amount
    for strategy in ("batch", "atomic"):
        assert outcome(baton, "credit", "a", "0.01", "--strategy", strategy,
                       expect=1) == ("overflow", False, most)
    assert outcome(baton, "transfer", "a", "whole", 1, expect=1)[0] == "scale_mismatch"
    baton("transfer", "a", "a", 1, expect=64)
    assert outcome(baton, "deduct", "a", most, "--key", "k") == ("applied", False, "0.00")


def test_unsafe_strategies_are_refused_on_real_accounts(baton, daemon, mysql):
    open_accounts(baton, "a")
    for strategy in UNSAFE:
        refusal = baton("--json", "deduct", "a", 1, "--strategy", strategy)
        assert refusal.returncode != 0 and refusal.json["status"] == "unsafe_strategy"
    assert "for-update" in baton("deduct", "a", 1, "--strategy", "fast", expect=64).stderr
    assert balances(mysql) == {"a": 100} and jobs_in_journal(mysql) == 0


@pytest.mark.both_stores
def test_held_funds_cannot_be_spent_twice(baton, daemon):
    open_accounts(baton, "a", "b")
    assert outcome(baton, "hold", "a", 70, "--key", "h") == ("applied", False, "100")
    assert baton.json("account", "show", "a")["held"] == "70"
    spending = [["hold", "a", 31, "--key", "h2"], ["transfer", "a", "b", 31]]
    for job in spending + [["deduct", "a", 31, "--strategy", strategy] for strategy in SAFE]:
        assert outcome(baton, *job, expect=1)[0] == "insufficient_funds"
    assert outcome(baton, "capture", "h", 71, expect=1)[0] == "exceeds_hold"
    assert outcome(baton, "capture", "h", 50) == ("applied", False, "50")
    assert outcome(baton, "capture", "h", 50) == ("applied", True, "50")
    for job in (["capture", "h"], ["void", "h"]):
        assert outcome(baton, *job, expect=1)[0] == "hold_settled"
    assert outcome(baton, "void", "h2", expect=1)[0] == "unknown_hold"
    baton("hold", "a", 50, "--key", "h3", expect=0)
    assert outcome(baton, "void", "h3") == ("applied", False, "50")
    assert baton.json("account", "show", "a")["held"] == "0"
    assert_clean_audit(baton)


@pytest.mark.both_stores
def test_a_capture_and_a_void_that_race_settle_a_hold_once(baton, cluster, mysql):
    open_accounts(baton, "a")
    baton("hold", "a", 60, "--key", "h", expect=0)
    with locked(mysql, "a"):
        racers = [baton.start("--json", verb, "h", "-w", 60, servers=daemon)
                  for daemon in cluster for verb in ("capture", "void")]
        wait_until(lambda: cluster.metric("baton_job_retries_total") >= len(racers))
    winners = [racer for racer in racers if racer.wait() == 0 and not racer.json["replayed"]]
    assert len(winners) == 1
    assert balances(mysql)["a"] == (40 if "capture" in winners[0].arguments else 100)
    assert_clean_audit(baton)


def test_a_hold_expires_by_itself(baton, daemon, mysql):
    open_accounts(baton, "a")
    baton("hold", "a", 100, "--key", "h", "--expires", "100ms", expect=0)
    wait_until(lambda: mysql.value("SELECT held FROM baton_accounts") == 0)
    assert outcome(baton, "capture", "h", expect=1)[0] == "hold_expired"
    assert baton.json("account", "history", "a")["entries"][-1]["op"] == "expire"
    assert_clean_audit(baton)


def test_an_overdue_hold_counts_as_released_at_once(baton, daemon, mysql):
    open_accounts(baton, "a")
    for strategy in [*SAFE, None]:
        baton("hold", "a", 90, "--key", f"h-{strategy}", expect=0)
        mysql.query(f"UPDATE baton_holds SET expires_at = {mysql.now}")
        if strategy:
            baton("deduct", "a", 100, "--strategy", strategy, expect=0)
            baton("credit", "a", 100, expect=0)
    assert outcome(baton, "capture", "h-None", expect=1)[0] == "hold_expired"
    assert_clean_audit(baton)


def test_listings_are_paged(baton, daemon, mysql):
    names = [f"n{number:04}" for number in range(2100)]
    plant_accounts(mysql, names, 5)
    assert [each["account"] for each in baton.json("account", "list")["accounts"]] == names
    assert len(baton("account", "list", expect=0).stdout.splitlines()) == 1 + len(names)
    page = baton.json("account", "list", "--prefix", "n01", "--after", "n0150", "--limit", 2)
    assert [each["account"] for each in page["accounts"]] == ["n0151", "n0152"]
    assert page["next"] == "n0152"

    for amount in (2, 9, 3):
        baton("deduct", "n0000", amount)
    newest = baton.json("account", "history", "n0000", "--reverse", "--limit", 2)
    rest = baton.json("account", "history", "n0000", "--reverse", "--after", newest["next"])
    assert [(each["op"], each["status"], each["change"], each["balance"])
            for each in newest["entries"] + rest["entries"]] == [
        ("deduct", "applied", "-3", "0"), ("deduct", "insufficient_funds", "0", "3"),
        ("deduct", "applied", "-2", "3"), ("open", "applied", "5", "5")]
    assert rest["next"] is None


@pytest.mark.both_stores
def test_the_audit_finds_what_was_edited_by_hand(baton, daemon, mysql):
    open_accounts(baton, "balance", "held", "hold", "journal", "removed", "sound")
    baton("hold", "hold", 1, "--key", "h", expect=0)
    baton("deduct", "journal", 1, "--key", "k", expect=0)
    assert baton.json("audit") == {"ok": True, "accounts": 6, "mismatches": 0, "details": []}
    mysql.query("UPDATE baton_accounts SET balance = balance + 1 WHERE id = 'balance'")
    mysql.query("UPDATE baton_accounts SET held = 1 WHERE id = 'held'")
    mysql.query("DELETE FROM baton_holds")
    mysql.query("DELETE FROM baton_journal WHERE job_key = 'k'")
    mysql.query("DELETE FROM baton_accounts WHERE id = 'removed'")
    report = baton.json("audit", expect=1)
    assert [each["account"] for each in report["details"]] == [
        "balance", "held", "hold", "journal", "removed"]
    assert (report["details"][0]["balance"], report["details"][0]["journal_balance"]) == (
        "101", "100")
    assert "FAILED" in baton("audit", expect=1).stdout


def test_a_limited_token_reaches_only_its_own_accounts(baton, make_cluster, mysql):
    tokens = [{"name": "all", "token": "a" * 32, "allow": ["ledger"]},
              {"name": "eu", "token": "e" * 32, "allow": ["ledger"], "prefixes": ["eu/"]}]
    make_cluster(1, overrides={"auth": {"tokens": tokens}})
    everyone, eu = {"BATON_TOKEN": "a" * 32}, {"BATON_TOKEN": "e" * 32}
    plant_accounts(mysql, ["eu/a", "us/secret"], 100)
    rows = "key,account,amount\nr1,eu/a,1\nr2,us/secret,1\n"
    baton("hold", "us/secret", 1, "--key", "h", env=everyone, expect=0)
    baton("submit", "-", "--job", "us", "--detach", stdin="account,amount\n", env=everyone,
          expect=0)

    for words in (["deduct", "us/secret", 1], ["transfer", "eu/a", "us/secret", 1], ["submit", "-"],
                  ["account", "show", "us/secret"], ["account", "history", "us/secret"],
                  ["account", "create", "us/new"]):
        baton(*words, env=eu, stdin=rows, expect=77)
    assert "secret" not in baton("capture", "h", env=eu, expect=77).stderr
    assert [each["account"] for each in baton.json("account", "list", env=eu)["accounts"]] == [
        "eu/a"]
    assert baton.json("audit", env=eu)["accounts"] == 1
    assert baton.json("job", "list", env=eu)["jobs"] == []
    baton("job", "show", "us", env=eu, expect=1)
    baton("submit", "-", "--job", "eu", stdin="account,amount\neu/a,1\n", env=eu, expect=0)
    assert balances(mysql) == {"eu/a": 99, "us/secret": 100}


def test_a_file_is_not_charged_again_after_its_tokens_prefixes_change(baton, make_cluster, mysql):
    def under(token, *words, **options):
        return baton(*words, env={"BATON_TOKEN": token * 32}, stdin="account,amount\neu/a,1\n",
                     **options)

    prefixes = {"a": ["eu/", "uk/"], "b": ["uk/", "eu/"], "c": ["eu/"]}
    make_cluster(1, overrides={"auth": {"tokens": [
        {"name": name, "token": name * 32, "allow": ["ledger"], "prefixes": limits}
        for name, limits in prefixes.items()]}})
    plant_accounts(mysql, ["eu/a"], 100)
    under("a", "submit", "-", "--job", "june", expect=0)
    under("b", "job", "show", "june", expect=0)
    assert "1 replayed" in under("c", "submit", "-", "--job", "june", expect=0).stdout
    refused = under("c", "submit", "-", "--job", "june", "--detach", expect=77)
    assert "without --detach" in refused.stderr and balances(mysql) == {"eu/a": 99}


@pytest.mark.sampled
@pytest.mark.parametrize("strategy", SAFE)
def test_more_overdue_holds_than_one_commit_takes_refuse_nothing(baton, daemon, mysql, strategy):
    open_accounts(baton, "a", balance=3500)
    wire = Wire(daemon)
    for first in range(0, 3500, 100):
        sent = [wire.send(timeout_ms=30000, ledger={"job": {
            "operation": messages().OPERATION_HOLD, "key": b"h%d" % number, "account": b"a",
            "amount": b"1"}}) for number in range(first, first + 100)]
        assert {status_of(wire.reply(number)) for number in sent} == {"ok"}
    wire.close()
    mysql.query(f"UPDATE baton_holds SET expires_at = {mysql.now}")
    baton("deduct", "a", 3500, "--strategy", strategy, "-w", 30, expect=0)
    assert_clean_audit(baton)
