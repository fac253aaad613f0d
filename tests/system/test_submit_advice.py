"""What `baton submit` foresees and advises is true, and its results go back in."""

import csv
import json
import re
import shlex

import pytest

from ledger_kit import balances, jobs_in_journal, open_accounts

HEAD = "key,op,account,to,amount\n"


@pytest.fixture
def accounts(baton, daemon):
    for name in ("acme", "-globex's"):
        baton("account", "create", "--balance", 1000, "--scale", 2, "--", name, expect=0)


def follow(baton, run):
    commands = re.findall(r": baton (.*)", run.stderr)
    assert commands, run.stderr
    for command in commands:
        baton(*shlex.split(command), expect=0)


@pytest.mark.parametrize("corrected", [110, 85])
def test_following_the_advice_on_a_conflict_leaves_the_corrected_amount(baton, accounts, mysql,
                                                                        corrected):
    def rows(amount):
        return (f"{HEAD}inv 1,deduct,acme,,{amount}\ninv-2,credit,-globex's,,{2 * amount}\n"
                f"inv-3,transfer,acme,-globex's,{3 * amount}\n")

    baton("submit", "-", stdin=rows(100), expect=0)
    for _ in range(2):
        run = baton("submit", "-", stdin=rows(corrected), expect=1)
        assert "deduct 100.00, account 'acme', applied" in run.stderr
        assert "only the difference" in run.stderr and "new key" not in run.stderr
        follow(baton, run)
    assert balances(mysql) == {"acme": 100000 - 400 * corrected,
                               "-globex's": 100000 + 500 * corrected}


def test_a_conflict_of_one_job_is_explained_by_what_the_earlier_one_did(baton, accounts, mysql):
    baton("deduct", "acme", "100", "--key", "a", expect=0)
    follow(baton, baton("deduct", "acme", "110", "--key", "a", expect=1))
    assert balances(mysql)["acme"] == 89000
    baton("credit", "acme", "5", "--key", "b", expect=0)
    follow(baton, baton("deduct", "acme", "5", "--key", "b", expect=1))
    assert balances(mysql)["acme"] == 89000
    baton("deduct", "acme", "9999", "--key", "c", expect=1)
    said = baton("deduct", "acme", "99", "--key", "c", expect=1).stderr
    assert "insufficient_funds at" in said and "moved nothing" in said and "difference" not in said


def test_a_token_is_not_shown_the_jobs_or_accounts_of_others(make_cluster, baton):
    make_cluster(1, overrides={"auth": {"tokens": [
        {"name": "all", "token": "a" * 20, "allow": ["ledger", "admin"]},
        {"name": "shop", "token": "s" * 20, "allow": ["ledger"], "prefixes": ["shop/"]}]}})
    admin, shop = ({"BATON_TOKEN": letter * 20} for letter in "as")
    for name in ("shop/a", "vault"):
        baton("account", "create", name, "--balance", 5000, "--scale", 0, env=admin, expect=0)
    baton("deduct", "vault", "4321", "--key", "k", env=admin, expect=0)
    for options in (["--dry-run"], []):
        run = baton("submit", "-", *options, stdin="key,account,amount,note\nk,shop/a,1,vault\n",
                    env=shop, expect=1)
        assert "may not see" in run.stderr and "4321" not in run.stderr
        assert "vault" not in run.stderr


def test_a_dry_run_foresees_what_is_sure(baton, accounts, mysql):
    open_accounts(baton, "yen", balance=1000, scale=0)
    old = "".join(f"old-{number},deduct,acme,,0.01\n" for number in range(2500))
    baton("submit", "-", "--job", "june", stdin=HEAD + old + "poor,deduct,yen,,5000\n", expect=1)
    journal = jobs_in_journal(mysql)

    def foresee(rows, *options, expect):
        return baton("--json", "submit", "-", "--dry-run", *options, stdin=HEAD + rows,
                     expect=expect)

    new = "new,credit,acme,,1\n"
    assert "bound to its rows" in foresee(new, "--job", "june", expect=65).stderr
    assert foresee(old + new + new, expect=0).json["replayed"] == 2501
    assert "2500 would be replayed" in baton("submit", "-", "--dry-run", stdin=HEAD + old).stdout
    doomed = {"old-2499,deduct,acme,,0.02\n": "baton deduct --key old-2499-correction acme 0.01",
              "t,transfer,acme,yen,1\n": "scale_mismatch", "poor,deduct,yen,,5000\n": "as before"}
    for row, said in doomed.items():
        assert said in foresee(new + row, expect=1).stderr
    everything = old[:old.index("old-2499")] + new + new + "".join(doomed)
    foreseen = foresee(everything, "--job", "july", expect=1).json
    assert jobs_in_journal(mysql) == journal
    real = baton.json("submit", "-", "--job", "july", stdin=HEAD + everything, expect=1)
    for count in ("rows", "refused", "replayed", "replayed_refusals"):
        assert foreseen[count] == real[count] > 0, count


def test_the_same_keyless_rows_under_another_name_are_warned_of(baton, accounts):
    def warning(name, rows, *options):
        run = baton("submit", "-", "--job", name, *options, stdin="account,amount\n" + rows,
                    expect=0)
        return re.findall(r"warning: the same rows .* as the job '(.*)'", run.stderr)

    assert warning("june", "acme,1\nacme,2\n") == []
    assert warning("june", "acme,1\nacme,2\n") == []
    assert warning("other", "acme,1\nacme,2\nacme,2\n") == []
    assert warning("June", "acme,2.00\nacme,1\n", "--dry-run") == ["june"]
    assert warning("June", "acme,2.00\nacme,1\n", "--detach") == ["june"]


NAMES = ["+4915112345", "=1+1", "@x", "-5", "'quoted", "''", " =padded", "end ", "end '", "1E+15",
         'a,"b"', "\u00a0x", "'+plus"]


def test_results_go_back_in_and_are_safe_in_a_spreadsheet(baton, daemon, mysql, scope):
    for name in NAMES:
        baton("account", "create", "--balance", 10, "--scale", 3, "--", name, expect=0)
    jobs = "".join(json.dumps({"key": name, "account": name, "to": to, "amount": 1.25}) + "\n"
                   for name, to in zip(NAMES, NAMES[1:]))
    baton("submit", "-", "--job", "j", "--results", "out.csv", stdin=jobs, expect=0)
    after = balances(mysql)
    for options in ([], ["--job", "j"]):
        assert baton.json("submit", "out.csv", *options)["replayed"] == len(NAMES) - 1
    assert balances(mysql) == after
    with (scope.folder / "out.csv").open(newline="") as results:
        cells = [cell for row in csv.reader(results) for cell in row]
    assert not [cell for cell in cells if cell.strip().startswith(tuple("=+-@"))]


def test_rows_copied_from_results_are_not_charged_twice(baton, daemon, mysql, scope):
    open_accounts(baton, "+49", "plain", balance=10)
    baton("submit", "-", "--results", "out.csv", expect=1,
          stdin="key,account,amount\n=a,plain,1\nb,+49,2\nc,+49,20\n")
    rows = [line.split(",") for line in (scope.folder / "out.csv").read_text().splitlines()]

    def cut(columns, *lines):
        return "".join(",".join(rows[line][column] for column in columns) + "\n"
                       for line in (0, *lines))

    for line in (1, 2):
        assert baton.json("submit", "-", stdin=cut([1, 3, 5], line))["replayed"] == 1
    keyless = [0, *range(2, 9)]
    assert "charged again" in baton("submit", "-", "--job", "retry", stdin=cut(keyless, 1, 2, 3),
                                    expect=65).stderr
    baton("credit", "+49", 12, expect=0)
    baton("submit", "-", "--job", "retry", stdin=cut(keyless, 3), expect=0)
    assert balances(mysql) == {"+49": 0, "plain": 9}


def test_a_name_that_truly_starts_with_an_apostrophe_keeps_it(baton, daemon, mysql):
    open_accounts(baton, "+49", "'+49", balance=10)
    baton("submit", "-", stdin="key,account,amount\nk,'+49,1\n", expect=0)
    assert balances(mysql) == {"+49": 10, "'+49": 9}


def test_nothing_in_a_file_or_its_name_steers_the_terminal(baton, accounts, scope):
    name = "june\x1b[2J\u202evsc.csv"
    texts = ["key,account,amount,n\u202eote\x9b\nk\u202e1,nobody\u2066,1,x\n",
             "key,account,amount,\u202eType\x1b\nk,acme,\u202e1,\nl,acme,1,CR\n"]
    for text in texts:
        (scope.folder / name).write_text(text)
        for options in ([], ["--json"], ["--job", "j\u202e", "--detach"]):
            run = baton("submit", name, *options)
            assert "\\u202e" in run.stderr
            assert not re.search("[\x1b\x9b\u202e\u2066]", run.stdout + run.stderr)
    assert "\\u202e" in baton("job", "list", expect=0).stdout
