"""Large files, while the client, the daemons and the database are killed."""

import random

import pytest

from harness import DOWN, UP, holds_for, wait_until
from ledger_kit import assert_clean_audit, balances, jobs_in_journal, locked, plant_accounts
from lockkit import messages

ROWS = 200_000
ACCOUNTS = [f"account-{number}" for number in range(50)]


class Batch:
    """A file whose outcome depends on the order of its rows, and that outcome."""

    def __init__(self, scope, mysql, rows):
        chance = random.Random(5)
        plant_accounts(mysql, ACCOUNTS, 100)
        self.balances = dict.fromkeys(ACCOUNTS, 100)
        self.refused = 0
        lines = ["op,account,to,amount"]
        for _ in range(rows):
            op = chance.choice(["deduct"] * 5 + ["credit"] * 4 + ["transfer"])
            (account, to), amount = chance.sample(ACCOUNTS, 2), chance.randint(1, 60)
            lines.append(f"{op},{account},{to if op == 'transfer' else ''},{amount}")
            if op == "credit":
                self.balances[account] += amount
            elif self.balances[account] < amount:
                self.refused += 1
            else:
                self.balances[account] -= amount
                self.balances[to] += amount if op == "transfer" else 0
        path = scope.folder / "batch.csv"
        path.write_text("\n".join(lines) + "\n")
        self.command = ["--json", "submit", path, "--job", "batch"]


def progress(mysql):
    return mysql.value("SELECT SUM(version) FROM baton_accounts")


def hurt_everything(cluster, mysql):
    """Kills each server in turn, every time after further rows have gone in."""
    def advance():
        seen = progress(mysql)
        wait_until(lambda: progress(mysql) > seen, "further rows", timeout=60)

    for daemon in cluster:
        advance()
        daemon.kill()
        daemon.start()
    advance()
    mysql.server.kill()
    mysql.server.start()
    for daemon in cluster:
        daemon.wait_ready()
    assert jobs_in_journal(mysql) < ROWS


@pytest.fixture
def release_brake(private_mysql, cluster):
    """Commits are slow until this is called, so that no machine outruns the kills."""
    private_mysql.query("CREATE TABLE brake AS SELECT 0.2 AS seconds")
    private_mysql.delay_updates("baton_accounts", "NEW.id = 'account-0'", "(SELECT * FROM brake)")
    return lambda: private_mysql.query("UPDATE brake SET seconds = 0")


@pytest.mark.long
def test_a_file_ends_exact_although_everything_is_killed(baton, private_mysql, cluster, scope,
                                                         release_brake):
    mysql = private_mysql
    batch = Batch(scope, mysql, ROWS)
    client = baton.start(*batch.command)
    wait_until(lambda: jobs_in_journal(mysql), timeout=60)
    client.kill()

    client = baton.start(*batch.command, "-w", 120)
    hurt_everything(cluster, mysql)
    release_brake()
    assert client.wait(150) == 1
    summary = client.json
    assert summary["replayed"] > 0 and summary["applied"] > 0
    assert summary["applied"] + summary["refused"] + summary["replayed"] == ROWS
    assert summary["refused"] + summary["replayed_refusals"] == batch.refused
    assert balances(mysql) == batch.balances and jobs_in_journal(mysql) == ROWS
    assert_clean_audit(baton)


def test_a_detached_job_ends_exact_although_everything_is_killed(baton, private_mysql, cluster,
                                                                 scope, make_proxy, release_brake):
    mysql = private_mysql
    batch = Batch(scope, mysql, ROWS)
    proxy = make_proxy(cluster[0])
    halfway = proxy.on(b"batch#0000100000", lambda link: link.hold(UP))
    client = baton.start(*batch.command, "--detach", servers=proxy.address)
    wait_until(lambda: halfway.links, "half the upload", timeout=60)
    client.kill()
    holds_for(1.5, lambda: jobs_in_journal(mysql) == 0, "a half-uploaded job staying unstarted")
    assert baton.json("job", "show", "batch")["state"] == "uploading"

    assert baton(*batch.command, "--detach", expect=0).json["uploaded"] == ROWS
    hurt_everything(cluster, mysql)
    release_brake()
    job = baton.json("job", "wait", "batch", expect=1, timeout=150)
    assert (job["state"], job["applied"], job["refused"], job["replayed"]) == (
        "done", ROWS - batch.refused, batch.refused, 0)
    assert baton.json("job", "list")["jobs"] == [job]
    assert balances(mysql) == batch.balances and jobs_in_journal(mysql) == ROWS
    assert mysql.value("SELECT COUNT(*) FROM baton_submission_rows") == 0
    assert_clean_audit(baton)


@pytest.mark.both_stores
def test_two_runs_at_once_and_a_blocked_account_keep_the_order(baton, cluster, mysql, scope):
    batch = Batch(scope, mysql, 6000)
    with locked(mysql, ACCOUNTS[7]):
        runs = [baton.start(*batch.command, "-w", 60, servers=daemon) for daemon in cluster[:2]]
        wait_until(lambda: cluster.metric("baton_job_retries_total"))
    assert [run.wait(60) for run in runs] == [1, 1]
    assert sum(run.json["applied"] + run.json["refused"] for run in runs) == 6000
    assert balances(mysql) == batch.balances


def test_a_file_that_stops_early_says_so_and_can_be_finished(baton, daemon, mysql):
    plant_accounts(mysql, ["free", "blocked"], 10)
    text = "key,account,amount\n1,free,1\n2,blocked,1\n"
    with locked(mysql, "blocked"):
        stopped = baton("submit", "-", "-w", 2, stdin=text, expect=75)
    assert "again" in stopped.stderr and "blocked" in stopped.stderr
    summary = baton.json("submit", "-", stdin=text)
    assert (summary["applied"], summary["replayed"]) == (1, 1)


def test_rows_without_an_answer_stay_in_doubt_when_the_retry_is_denied(baton, make_daemon, scope,
                                                                       make_proxy, mysql):
    def access(prefix):
        return {"auth": {"tokens": [{"name": "ci", "token": "ci-s3cret", "allow": ["ledger"],
                                     "prefixes": [prefix]}]}}

    daemon, env = make_daemon(access("a")), {"BATON_TOKEN": "ci-s3cret"}
    plant_accounts(mysql, ["a"], 10)
    proxy = make_proxy(daemon)
    proxy.on(b"the-key", lambda link: proxy.drop(DOWN))
    (scope.folder / "rows.csv").write_text("key,account,amount\nthe-key,a,1\n")
    client = baton.start("submit", "rows.csv", servers=proxy, env=env)
    wait_until(lambda: jobs_in_journal(mysql))
    daemon.configure(access("b"))
    daemon.reload()
    wait_until(lambda: baton("account", "show", "a", servers=daemon, env=env).returncode == 77)
    proxy.refuse()
    proxy.restore()
    proxy.accept()
    assert client.wait() == 75 and balances(mysql) == {"a": 9}


def test_a_short_wait_for_a_job_gives_the_daemon_a_short_deadline(baton, daemon, make_proxy):
    proxy = make_proxy(daemon)
    asked = proxy.on(b"the-job")
    baton("job", "wait", "the-job", "-w", 0, servers=proxy)
    stream, deadlines = bytes(asked.wait().seen[UP]), []
    while stream:
        end = 4 + int.from_bytes(stream[:4], "big")
        request, stream = messages().Request.FromString(stream[4:end]), stream[end:]
        deadlines += [request.timeout_ms] if request.HasField("ledger") else []
    assert deadlines and max(deadlines) <= 1000


def test_a_blocked_detached_job_delays_no_other(baton, daemon, mysql):
    plant_accounts(mysql, ["free", "blocked"], 10)
    with locked(mysql, "blocked"):
        for name in ("blocked", "free"):
            baton("submit", "-", "--detach", "--job", name, stdin=f"account,amount\n{name},1\n",
                  expect=0)
        baton("job", "wait", "free", expect=0)
        assert "blocked" in baton.json("job", "wait", "blocked", "-w", 0, expect=75)["error"]
    baton("job", "wait", "blocked", expect=0)
    assert balances(mysql) == {"free": 9, "blocked": 9}
