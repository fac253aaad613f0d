"""Answers that a script acts on: a hold that is over, the audit, and an account's scale."""

import pytest

from harness import UP, wait_until
from ledger_kit import assert_clean_audit, balances, locked, open_accounts
from manual import example


def repeat_hold(baton, key, *options, expect):
    answer = baton.json("hold", "a", 30, "--key", key, *options, expect=expect)
    return answer["status"], answer["replayed"]


def test_a_repeated_hold_succeeds_only_while_it_stands_or_once_captured(baton, daemon, mysql):
    open_accounts(baton, "a", balance=200)
    for key in ("open", "captured", "voided"):
        baton("hold", "a", 30, "--key", key, expect=0)
    baton("hold", "a", 30, "--key", "expired", "--expires", "50ms", expect=0)
    baton("capture", "captured", 10, expect=0)
    baton("void", "voided", expect=0)
    wait_until(lambda: mysql.value("SELECT held FROM baton_accounts") == 30)
    assert repeat_hold(baton, "open", expect=0) == ("applied", True)
    assert repeat_hold(baton, "captured", expect=0) == ("applied", True)
    assert repeat_hold(baton, "voided", expect=1) == ("hold_settled", False)
    assert repeat_hold(baton, "expired", expect=1) == ("hold_expired", False)
    assert baton.json("account", "show", "a")["held"] == "30"
    assert_clean_audit(baton)


def test_an_overdue_hold_is_not_replayed_while_its_account_is_blocked(baton, daemon, mysql):
    open_accounts(baton, "a")
    for key in ("open", "overdue"):
        baton("hold", "a", 30, "--key", key, expect=0)
    with locked(mysql, "a"):
        mysql.query(f"UPDATE baton_holds SET expires_at = {mysql.now} WHERE job_key = 'overdue'")
        assert repeat_hold(baton, "open", "-w", 0, expect=0) == ("applied", True)
        assert repeat_hold(baton, "overdue", "-w", 0, expect=1) == ("busy", False)
    assert repeat_hold(baton, "overdue", expect=1) == ("hold_expired", False)


def test_the_manuals_recipe_books_nothing_on_a_hold_that_is_over(baton, daemon, scope):
    open_accounts(baton, "acme", scale=2)
    recipe = example("ledger.md", "book-the-trip").replace("baton ", f"{baton._path} ")

    def book(outcome):
        return scope.run("sh", "-c", recipe.replace("book-the-trip", f"echo booking; {outcome}"),
                         env={"BATON_SERVERS": daemon.address})

    assert "booking" in book("false").stdout
    again = book("true")
    assert again.returncode == 1 and "booking" not in again.stdout and "new key" in again.stderr


@pytest.mark.parametrize("damage, entries", [
    ("DELETE FROM baton_journal WHERE job_key IN ('k0', 'k1')", 4),
    ("DELETE FROM baton_journal WHERE job_key IN ('k3', 'k4')", 4),
    ("DELETE FROM baton_journal WHERE job_key = 'k2'", 5),
    ("UPDATE baton_journal SET seq = 2 WHERE job_key = 'k1'", 6)])
def test_the_audit_finds_a_gap_that_leaves_the_balance_right(baton, daemon, mysql, damage, entries):
    open_accounts(baton, "a", "sound")
    for number, (verb, amount) in enumerate([("deduct", 5), ("credit", 5), ("deduct", 999),
                                             ("deduct", 7), ("credit", 7)]):
        baton(verb, "a", amount, "--key", f"k{number}")
    assert_clean_audit(baton)
    mysql.query(damage)
    assert [(each["account"], each["journal_balance"], each["entries"], each["journal_entries"])
            for each in baton.json("audit", expect=1)["details"]] == [("a", "100", 6, entries)]


def test_a_balance_with_cents_and_no_scale_is_warned_of_and_can_be_undone(baton, daemon, mysql):
    warning = baton("account", "create", "b c", "--balance", "100.00", expect=0).stderr
    assert "baton account remove 'b c'" in warning and "--scale 2" in warning
    baton("deduct", "b c", "12.50", "--key", "k", expect=65)
    assert baton.json("account", "remove", "b c") == {"status": "removed", "account": "b c"}
    daemon.wait_for_log("opening balance of 100")
    assert baton.json("account", "remove", "b c", expect=1)["status"] == "unknown_account"
    assert baton.json("audit") == {"ok": True, "accounts": 0, "mismatches": 0, "details": []}
    for words in (["b c", "--balance", "100.00", "--scale", 2], ["whole", "--balance", 100],
                  ["meant", "--balance", "1.0", "--scale", 0]):
        assert baton("account", "create", *words, expect=0).stderr == ""
    assert baton.json("deduct", "b c", "12.50", "--key", "k")["balance"] == "87.50"
    assert "--scale 1" in baton("account", "create", "d", "--balance", "1.5", expect=65).stderr
    assert_clean_audit(baton)


def test_an_account_that_has_had_a_job_is_not_removed(baton, daemon, mysql):
    names = ["payer", "payee", "refused", "holder"]
    open_accounts(baton, *names)
    baton("transfer", "payer", "payee", 1, expect=0)
    baton("deduct", "refused", 999, expect=1)
    baton("hold", "holder", 1, "--key", "h", expect=0)
    for name in names:
        assert baton.json("account", "remove", name, expect=1)["status"] == "account_in_use"
    assert set(balances(mysql)) == set(names)
    assert_clean_audit(baton)


# The others hold a lock on what they have read, as `serializable` does on MySQL.
@pytest.mark.parametrize("strategy", [
    "atomic", "get-lock", "optimistic", "redis",
    pytest.param("serializable", marks=pytest.mark.postgres_only)])
def test_a_job_that_read_a_removed_account_leaves_its_successor_right(
        baton, daemon, mysql, make_daemon, make_proxy, strategy):
    open_accounts(baton, "a")
    proxy = make_proxy(mysql.server)
    slow = make_daemon({"mysql": proxy.settings})
    writing = proxy.on(b"UPDATE baton_accounts SET balance", lambda link: link.hold(UP))
    job = baton.start("deduct", "a", 1, "--strategy", strategy, "-w", 30, servers=slow)
    writing.wait()
    baton("account", "remove", "a", expect=0)
    open_accounts(baton, "a", scale=2)
    proxy.restore()
    assert job.wait() == 0 and balances(mysql) == {"a": 9900}
    assert_clean_audit(baton)
