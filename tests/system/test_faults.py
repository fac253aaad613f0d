"""baton compare --fault: real faults, aimed at the critical section."""

import contextlib
import os
import signal

import psycopg2
import pytest

from harness import wait_until
from harness.lab import (REAL, alive, by_strategy, children, descendants, own, sandbox, sandboxes,
                         state_of, words_of_the_other)
from harness.redis_server import REDIS_SERVER


def under(baton, sql_store, fault, strategies):
    results = by_strategy(baton.json("compare", *sandbox(sql_store, 3), "--fault", fault,
                                     "--workers", 40, "--balance", 40,
                                     "--strategies", ",".join(strategies), timeout=150))
    for name, result in results.items():
        (condition,) = result["conditions"]
        assert condition["fault"] == fault and result["faults"] == 1
        # A fault that came late is not repeated if it found a violation all the same.
        assert condition["runs"][0]["fault_landed"] or result["verdict"] == "violated", name
    for name in REAL:
        result = results[name]
        assert (result["verdict"], result["unknown"]) == ("correct", 0), result
        assert (result["applied"], result["final_balance"]) == (40, "0"), result
    return results


@pytest.mark.long
def test_a_pause_breaks_a_lease_alone_and_the_token_refuses_the_stale_write(baton, sql_store):
    results = under(baton, sql_store, "pause", [*REAL, "redis-unfenced"])
    assert results["redis"]["stale_writes"] >= 1 and results["redis"]["overlaps"] >= 1
    assert results["for-update"]["overlaps"] == 0
    unfenced = results["redis-unfenced"]
    assert unfenced["verdict"] == "violated" and unfenced["lost_updates"] > 0
    story = [line.partition(" ms  ")[2] for line in unfenced["proof"][1:]]
    assert story[0].startswith("worker 1 on n1 reads") and story[1] == "n1 is paused"
    assert story[-3] == "n1 runs again" and story[-2].startswith("worker 1 on n1 writes")


@pytest.mark.long
def test_a_redis_restart_loses_what_redis_alone_had_acknowledged(baton, sql_store):
    result = under(baton, sql_store, "redis-restart", [*REAL, "redis-decr"])["redis-decr"]
    assert result["verdict"] == "violated" and result["vanished"] > 0
    assert any("Redis is killed" in line for line in result["proof"])


def test_workers_sit_out_a_slow_restart_of_redis(baton, scope, sql_store):
    slow = scope.folder / "redis-server"
    slow.write_text('#!/bin/sh\nmkdir "$0.started" 2>/dev/null || sleep 4\n'
                    f'exec {REDIS_SERVER} "$@"\n')
    slow.chmod(0o755)
    (result,) = baton.json("compare", *sandbox(sql_store, 2), "--fault", "redis-restart",
                           "--workers", 8, "--strategies", "redis", timeout=150,
                           env={"PATH": f"{scope.folder}:{os.environ['PATH']}"})["results"]
    assert (result["verdict"], result["applied"]) == ("correct", 8)
    assert result["total_ms"] > 4000


@pytest.mark.long
def test_real_strategies_survive_a_killed_daemon(baton, sql_store):
    under(baton, sql_store, "kill", REAL)


def test_real_strategies_survive_the_loss_of_their_connections(baton, sql_store):
    results = under(baton, sql_store, "mysql-disconnect", REAL)
    assert results["for-update"]["retries"] >= 1


def test_all_faults_make_one_table(baton, sql_store):
    output = baton("compare", *sandbox(sql_store, 2), "--fault", "all", "--strategies", "atomic",
                   "--workers", 8, expect=0).stdout
    verdicts = output[output.index("\nVerdicts"):].split()
    assert verdicts[1:11] == ["strategy", "pause", "kill", "redis-restart", "mysql-disconnect",
                              "atomic", *["correct"] * 4]
    assert not words_of_the_other(sql_store, output)


@pytest.mark.postgres_only
def test_only_the_daemons_lose_their_connections(baton, scope, sql_store):
    run = baton.start("compare", *sandbox(sql_store, 1), "--fault", "mysql-disconnect",
                      "--strategies", "for-update", "--workers", 4, "--repeat", 100)
    passwords = wait_until(lambda: next(scope.folder.glob("baton-sandbox-*/pgpass"), None))
    host, port, _, user, password = wait_until(passwords.read_text).split()[0].split(":")
    with contextlib.closing(psycopg2.connect(host=host, port=port, user=user, password=password,
                                             dbname="baton")) as visitor:
        visitor.autocommit = True
        cursor = visitor.cursor()

        def killed():
            cursor.execute("SELECT sessions_killed FROM pg_stat_database WHERE datname = 'baton'")
            return cursor.fetchone()[0]

        for _ in range(2):
            before = killed()
            wait_until(lambda: killed() > before, "a fault")
    run.terminate()


def test_faults_are_refused_on_any_cluster_but_a_sandbox(baton, make_cluster):
    done = baton("compare", *own(make_cluster(2)), "--fault", "mysql-disconnect", expect=64)
    assert "--sandbox" in done.stderr


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=lambda each: each.name)
def test_an_interrupted_pause_leaves_no_stopped_daemon(baton, scope, sql_store, number):
    run = baton.start("compare", *sandbox(sql_store, 2), "--fault", "pause", "--workers", 4)
    wait_until(lambda: "T" in map(state_of, children(run)), "the pause", ignoring=OSError)
    servers = descendants(run)
    run.send_signal(number)
    assert run.wait() == -number
    wait_until(lambda: not alive(servers) and not sandboxes(scope), "everything to be gone")
