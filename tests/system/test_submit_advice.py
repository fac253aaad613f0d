"""What `baton submit` foresees and advises is true, and its results go back in."""

import csv
import json
import random
import re
import subprocess

import pytest

from harness import BUILD
from ledger_kit import balances, jobs_in_journal, open_accounts

HEAD = "key,op,account,to,amount\n"


@pytest.fixture
def accounts(baton, daemon):
    for name in ("acme", "-globex's"):
        baton("account", "create", "--balance", 1000, "--scale", 2, "--", name, expect=0)


def follow(baton, run, expect=0):
    """Pastes the printed commands into a shell."""
    commands = re.findall(r": (baton .*)", run.stderr)
    assert commands, run.stderr
    pasted = subprocess.run(["bash", "-ec", "\n".join(commands)], capture_output=True,
                            env={"PATH": f"{BUILD}/bin:/usr/bin:/bin",
                                 "BATON_SERVERS": baton.servers.servers})
    assert pasted.returncode == expect, (commands, pasted.stderr)


@pytest.mark.parametrize("corrected", [110, 85])
def test_following_the_advice_on_a_conflict_leaves_the_corrected_amount(baton, accounts, mysql,
                                                                        corrected):
    def rows(amount):
        return (f"{HEAD}inv 1,deduct,acme,,{amount}\ninv-2,credit,-globex's,,{2 * amount}\n"
                f"inv-3,transfer,acme,-globex's,{3 * amount}\n")

    baton("submit", "-", stdin=rows(100), expect=0)
    run = baton("submit", "-", stdin=rows(corrected), expect=1)
    assert "deduct 100.00, account 'acme', applied" in run.stderr
    assert "only the difference" in run.stderr and "new key" not in run.stderr
    assert "if this is another job" in run.stderr
    for _ in range(2):
        follow(baton, run)
    again = baton("submit", "-", stdin=rows(corrected), expect=1).stderr
    assert again.count("nothing is left to do") == 3 and ": baton " not in again
    assert balances(mysql) == {"acme": 100000 - 400 * corrected,
                               "-globex's": 100000 + 500 * corrected}


@pytest.mark.sampled
@pytest.mark.parametrize("key", ["k", "é" * 127])
def test_any_series_of_corrections_leaves_just_the_last_job(baton, daemon, mysql, key):
    names = ["a", "b", "right\u200fto'left"]
    open_accounts(baton, *names, balance=1000, scale=1)
    chance = random.Random(14)
    for _ in range(14):
        op, units = chance.choice(["deduct", "credit", "transfer"]), chance.choice([100, 105, 90])
        parties = chance.sample(names, 2 if op == "transfer" else 1)
        run = baton(op, *parties, units / 10, "--key", key)
        if run.returncode and "nothing is left to do" not in run.stderr:
            follow(baton, run)
        elif "replayed" in run.stdout:
            continue
        expected = dict.fromkeys(names, 10000)
        expected[parties[0]] += units if op == "credit" else -units
        expected[parties[-1]] += units if op == "transfer" else 0
        assert balances(mysql) == expected


def test_advice_that_was_refused_or_is_stale_leads_on(baton, accounts, mysql):
    baton("deduct", "acme", "9999", "--key", "k", expect=1)
    first = baton("deduct", "acme", "2000", "--key", "k", expect=1)
    stale = baton("deduct", "acme", "1500", "--key", "k", expect=1)
    assert "insufficient_funds at" in first.stderr and "moved nothing" in first.stderr
    assert "retried under a key of your own" in first.stderr
    follow(baton, first, expect=1)
    baton("credit", "acme", "1000", expect=0)
    follow(baton, stale, expect=1)
    said = baton("deduct", "acme", "1500", "--key", "k-correction-1", expect=1).stderr
    assert "out of date" in said and ": baton " not in said
    follow(baton, baton("deduct", "acme", "1500", "--key", "k", expect=1))
    assert balances(mysql)["acme"] == 50000
    baton("hold", "acme", "5", "--key", "trip", expect=0)
    said = baton("deduct", "acme", "5", "--key", "trip", expect=1).stderr
    assert "hold 5.00" in said and ": baton " not in said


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
    doomed = {"old-2499,deduct,acme,,0.02\n": "deduct --key old-2499-correction-1 acme 0.01",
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
    assert warning("june", "acme,1\nacme,2\n") == ["June"]
    for name, keyed in [("a", "x,acme,4\n"), ("b", "x,acme,4\ny,acme,9\n")]:
        run = baton("submit", "-", "--job", name, stdin="key,account,amount\n,acme,7\n" + keyed)
        assert ("as the job 'a'" in run.stderr) == (name == "b")
    for keys in ("p", "q"):
        keyed = baton("submit", "-", stdin=f"key,account,amount\n{keys},acme,11\n", expect=0)
        assert "warning" not in keyed.stderr
    assert warning("forgot-the-keys", "acme,11\n")[0].startswith("file-")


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
    open_accounts(baton, "'+49", balance=10)
    both_ways = baton("submit", "-", stdin=cut([1, 3, 5], 1, 2), expect=65)
    assert "known only without" in both_ways.stderr
    assert balances(mysql) == {"+49": 0, "'+49": 10, "plain": 9}


def test_results_and_summary_can_share_standard_output(baton, accounts, scope):
    with (scope.folder / "out").open("w") as out:
        baton("submit", "-", "--results", "/dev/stdout", stdin=HEAD + "k,,acme,,1\n", stdout=out,
              expect=0)
    header, row, summary = (scope.folder / "out").read_text().splitlines()
    assert header.startswith("line,key,") and "applied,false" in row and "1 applied" in summary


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
