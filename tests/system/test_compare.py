"""baton compare, with nothing going wrong."""

import os
import pty
import re
import signal

import pytest

from harness import DOWN, wait_until
from harness.lab import (AS_SHOWN, REAL, SCRATCH_ONLY, by_strategy, ledger_rows, own, sandbox,
                         words_of_the_other)
from harness.terminal import on_terminal, widest

RACERS = ["none", "local-mutex", "get-lock-early-release"]


@pytest.mark.sampled
@pytest.mark.both_stores
def test_the_quickstart_table_serves_everybody_with_each_real_strategy(baton, sql_store):
    output = baton("compare", *sandbox(sql_store, 3), expect=0, timeout=120).stdout
    assert "100 workers on 3 instances" in output and "\033" not in output
    lines = output[output.index("\nstrategy "):].strip().splitlines()
    headings, *rows = (re.split(r"  +", line) for line in lines)
    table = {row[0]: dict(zip(headings, row)) for row in rows if len(row) == len(headings)}
    assert list(table) == AS_SHOWN and headings[-1] == "verdict"
    for name in REAL:
        row = table[name]
        assert (row["applied"], row["timed out"], row["balance"]) == ("100", "0", "0"), name
        assert (row["lost updates"], row["verdict"]) == ("0", "correct"), name
    assert lines[1].index("correct") == lines[0].index("verdict")
    assert output.index("\nstrategy ") < output.index("Proof of each") < output.index("money wrong")
    assert sql_store.product in output and not words_of_the_other(sql_store, output)
    assert ("advisory lock" in " ".join(output.split())) == (sql_store.name == "postgres")


@pytest.mark.both_stores
def test_serializable_is_retried_for_the_cause_that_the_database_gives(baton, daemon, mysql):
    document = baton.json("compare", "--config", daemon.config_path, "--store", mysql.group,
                          "--strategies", "serializable", "--workers", 4, "--think", "50ms")
    (result,) = document["results"]
    assert (document["store"], result["verdict"], result["applied"]) == (mysql.group, "correct", 4)
    assert 0 < result["deadlocks"] + result["serialization_failures"] <= result["retries"]
    assert result["serialization_failures" if mysql.is_postgres else "deadlocks"] > 0
    assert not (mysql.is_postgres and result["deadlocks"])
    assert f"after {result['deadlocks']} deadlock" in document["reasons"][-1]
    assert f"and {result['serialization_failures']} serialization" in document["reasons"][-1]


def test_unsafe_strategies_lose_updates_by_really_racing(baton, cluster):
    results = by_strategy(baton.json("compare", *own(cluster), "--think", "10ms", "--strategies",
                                     ",".join(RACERS), "--repeat", 2))
    for name in RACERS:
        result = results[name]
        assert result["verdict"] == "violated", name
        assert result["lost_updates"] == int(result["final_balance"]) > 0
        reads = re.findall(r"worker (\d+) on n\d reads (\d+)", "\n".join(result["proof"]))
        (one, first), (other, second) = reads
        assert one != other and first == second


def test_a_local_mutex_is_correct_on_one_instance(baton, sql_store):
    (result,) = baton.json("compare", *sandbox(sql_store, 1), "--strategies", "local-mutex",
                           "--think", "2ms")["results"]
    assert (result["verdict"], result["applied"], result["instances"]) == ("correct", 100, 1)
    assert result["overlaps"] == result["faults"] == 0


def test_ten_withdrawals_of_200_from_1000(baton, cluster):
    results = by_strategy(baton.json("compare", *own(cluster), "--workers", 10, "--amount", 200,
                                     "--balance", 1000, "--think", "50ms",
                                     "--strategies", ",".join([*REAL, "none"])))
    for name in REAL:
        result = results[name]
        assert (result["applied"], result["refused"], result["final_balance"]) == (5, 5, "0"), name
    assert results["none"]["overdrafts"] == results["none"]["applied"] - 5 > 0


def test_the_verdict_comes_from_the_database_and_not_from_the_daemons(baton, cluster, mysql):
    action = "SET NEW.balance = OLD.balance"
    if mysql.is_postgres:
        mysql.query("CREATE FUNCTION stuck() RETURNS trigger LANGUAGE plpgsql "
                    "AS $$ BEGIN NEW.balance = OLD.balance; RETURN NEW; END $$")
        action = "EXECUTE FUNCTION stuck()"
    mysql.query(f"CREATE TRIGGER stuck BEFORE UPDATE ON baton_accounts FOR EACH ROW {action}")
    (result,) = baton.json("compare", *own(cluster), "--strategies", "for-update",
                           expect=1)["results"]
    assert (result["applied"], result["final_balance"]) == (100, "100")
    assert (result["verdict"], result["lost_updates"]) == ("violated", 100)


def test_a_timeout_is_a_failed_attempt_and_no_violation(baton, cluster):
    document = baton.json("compare", *own(cluster), "--strategies", "get-lock", "--workers", 12,
                          "--think", "300ms", "--wait", "1s")
    (result,) = document["results"]
    assert result["verdict"] == "correct" and result["timed_out"] > 0
    assert (result["grade"], result["unserved"]) == ("unserved", 12 - result["applied"])
    assert int(result["final_balance"]) == 100 - result["applied"]
    assert "get-lock left jobs unserved" in document["summary"]


def test_an_unknown_outcome_is_settled_by_its_key(baton, daemon, make_proxy):
    proxy = make_proxy(daemon)
    treatments = iter([lambda link: link.drop(DOWN), lambda link: link.restore()])
    proxy.on(b"atomic", lambda link: next(treatments)(link), times=2)
    (result,) = baton.json("compare", "--config", daemon.config_path, "--strategies", "atomic",
                           "--workers", 1, "--wait", "1s", servers=proxy)["results"]
    assert (result["settled"], result["unknown"], result["applied"]) == (1, 0, 1)
    assert (result["verdict"], result["final_balance"]) == ("correct", "99")


def test_workers_are_spread_evenly_and_real_accounts_are_left_alone(baton, cluster, mysql, redis):
    for name in ("alice", "scratch-"):
        baton("account", "create", name, "--balance", 7, expect=0)
    before = ledger_rows(mysql)
    results = baton.json("compare", *own(cluster), "--workers", 9, "--requests", 2,
                         "--accounts", 3)["results"]
    assert [result["strategy"] for result in results] == REAL + SCRATCH_ONLY
    assert all(result["final_balance"] == "282" for result in results[:len(REAL)])
    assert ledger_rows(mysql) == before
    assert not redis.client.keys("*scratch*")
    (jobs,) = {daemon.metric("baton_jobs_total") for daemon in cluster}
    assert jobs >= 6 * len(results)


def test_ctrl_c_removes_the_scratch_data(baton, cluster, mysql):
    run = baton.start("compare", *own(cluster), "--strategies", "for-update", "--workers", 6,
                      "--requests", 1000, "--balance", 6000, "--think", "20ms")
    under_way = "SELECT 1 FROM baton_accounts WHERE balance BETWEEN 99 AND 5999"
    wait_until(lambda: mysql.value(under_way))
    run.send_signal(signal.SIGINT)
    assert run.wait() == -signal.SIGINT
    assert ledger_rows(mysql) == [[], []] and run.stdout == ""


def test_the_wrong_database_is_noticed(baton, daemon, make_daemon, mysql, other_mysql):
    stranger = make_daemon({"mysql": other_mysql.settings}, start=False)
    done = baton("compare", "--config", stranger.config_path, expect=69)
    assert "--config must name the database that the daemons use" in done.stderr
    assert ledger_rows(mysql) == [[], []]


def test_a_store_that_the_file_or_the_daemons_do_not_have_is_refused(baton, daemon, mysql):
    other = "mysql" if mysql.is_postgres else "postgres"
    for verb in ("compare", "advise", "anomalies"):
        done = baton(verb, "--config", daemon.config_path, "--store", other, expect=64)
        assert f"is for {mysql.product}" in done.stderr
    done = baton("bench", "deduct", "--store", other, "--duration", "10ms", expect=64)
    assert f"the daemons use {mysql.product}" in done.stderr
    assert ledger_rows(mysql) == [[], []]


def test_a_terminal_gets_progress_its_width_and_green_only_if_all_is_well(baton, daemon):
    screen, terminal = pty.openpty()
    baton("compare", "--config", daemon.config_path, "--strategies", "atomic", "--workers", 2,
          stdout=terminal, stderr=terminal, expect=0)
    os.close(terminal)
    shown = b""
    with pytest.raises(OSError):  # how a terminal ends
        while True:
            shown += os.read(screen, 4096)
    os.close(screen)
    assert b"\r[1/1] atomic" in shown and b"\033[32mcorrect" in shown

    shown = on_terminal(baton, 50, "compare", "--config", daemon.config_path, "--workers", 4,
                        "--strategies", "optimistic-once,none", "--think", "100ms")
    assert widest(shown) <= 50 and "\033[32m" not in shown
    assert re.search(r"^optimistic-once +\033\[33m\d/4 unserved", shown, re.M)
    assert all(heading in shown for heading in ("retries", "balance", "p99"))


@pytest.mark.parametrize("arguments, code, message", [
    ("", 64, "--sandbox 3"),
    ("--sandbox 3 --config x", 64, "cannot go with --config"),
    ("--sandbox 3 --strategies for_update", 64, "did you mean 'for-update'"),
    ("--sandbox 3 --strategies ,", 64, "choose from batch"),
    ("--sandbox 3 --store oracle", 64, "'mysql' or 'postgres'"),
    ("--sandbox 3 --store postgres --mysql-option a=1", 64, "use --postgres-option"),
    ("--sandbox 3 --postgres-option a=1", 64, "goes with --store postgres"),
    ("--config x --store postgres --postgres-option a=1", 64, "add --sandbox"),
    ("--sandbox 3 --workers 0", 64, "from 1 to"),
    ("--sandbox 3 --workers 2000 --requests 2000", 64, "more than"),
    ("--sandbox 3 --instances 4", 64, "only 3"),
    ("--sandbox 3 --think 50", 64, "5ms"),
    ("--sandbox 1 --fault pause", 64, "at least 2 instances"),
    ("--sandbox 3 --fault kill --balance 0", 64, "must cover a deduction"),
    ("--sandbox 3 --fault kill --sweep workers", 64, "one thing"),
    ("--sandbox 3 --sweep workers --points 5,x", 64, "between commas"),
    ("--sandbox 3 --sweep workers --points 5,2", 64, "must rise"),
    ("--sandbox 3 --html missing/report.html", 74, "missing/report.html"),
    ("--config missing.conf", 78, "missing.conf"),
])
def test_a_mistake_is_explained_before_anything_starts(baton, arguments, code, message):
    assert message in baton("compare", *arguments.split(), expect=code).stderr


def test_orders_deadlock_only_when_locked_as_listed(baton, make_cluster, mysql):
    if mysql.is_postgres:  # or each deadlock takes a second
        mysql.query(f"ALTER DATABASE {mysql.name} SET deadlock_timeout = '10ms'")
    cluster = make_cluster()
    result = baton.json("compare", "--orders", "--workers", 24, "--requests", 4, "--config",
                        cluster[0].config_path, timeout=120)
    listed, *ordered = result["strategies"]
    assert [(row["verdict"], row["applied"], row["refused"]) for row in result["strategies"]] == [
        ("correct", 48, 48)] * 3
    assert listed["retries"] >= listed["deadlocks"] == cluster.metric("baton_deadlocks_total") > 0
    assert [row["deadlocks"] for row in ordered] == [0, 0]
    assert mysql.value("SELECT COUNT(*) FROM baton_journal") == 0
    baton("compare", "--orders", "--fault", "kill", expect=64)
