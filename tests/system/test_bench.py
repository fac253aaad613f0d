"""baton bench works, and checks its own results. No test here asserts a speed."""

import pytest

from harness.lab import ledger_rows

BRIEF = ("--clients", 6, "--duration", "300ms")


def assert_figures_fit_together(result):
    assert result["verdict"] == "correct" and result["operations"] > 0
    assert result["ops_per_s"] == pytest.approx(result["operations"] / result["seconds"], rel=0.02)
    assert 0 < result["p50_ms"] <= result["p99_ms"] <= result["max_ms"]
    assert 1 / result["clients"] - 0.001 <= result["fairness"] <= 1


def test_bench_lock_counts_the_grants_that_the_daemons_made(baton, cluster):
    for names, pipeline in ((1, 1), (3, 4), (100, 4)):
        before = cluster.metric("baton_lock_grants_total")
        result = baton.json("bench", "lock", *BRIEF, "--names", names, "--pipeline", pipeline)
        assert_figures_fit_together(result)
        assert cluster.metric("baton_lock_grants_total") - before == result["operations"]


def test_bench_lock_notices_two_holders(baton, make_daemon, other_mysql):
    apart = [make_daemon(),
             make_daemon({"redis": {"key_prefix": "other:"}, "mysql": other_mysql.settings})]
    done = baton("bench", "lock", "--json", "--clients", 2, "--duration", "1s", "--hold", "200ms",
                 servers=",".join(daemon.address for daemon in apart), expect=1)
    assert done.json["verdict"] == "violated" and not done.stderr.startswith("baton: 0 grants")


def test_bench_deduct_counts_the_jobs_and_leaves_nothing(baton, cluster, mysql):
    result = baton.json("bench", "deduct", *BRIEF, "--names", 100, "--pipeline", 4)
    assert_figures_fit_together(result)
    assert cluster.metric("baton_jobs_applied_total") == result["operations"]
    assert result["store"] == mysql.group and ledger_rows(mysql) == [[], []]


def test_bench_deduct_notices_lost_updates(baton, cluster):
    done = baton("bench", "deduct", *BRIEF, "--strategy", "none", "--pipeline", 8, expect=1)
    assert "violated" in done.stdout and "its balance fell by" in done.stderr


def test_a_cluster_that_is_not_there_gives_no_figures(baton):
    done = baton("bench", "lock", *BRIEF, expect=69)
    assert done.stdout == "" and baton.nowhere in done.stderr


def test_bench_deduct_charges_every_leg_of_its_orders(baton, cluster):
    result = baton.json("bench", "deduct", *BRIEF, "--legs", 3)
    assert_figures_fit_together(result)
    assert result["names"] == 3
    assert cluster.metric("baton_jobs_applied_total") == result["operations"]
