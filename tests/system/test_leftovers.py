"""What a killed coordinator leaves goes at the next run, and nothing else does."""

import os
import shutil
import signal

import pytest

from harness import program, wait_until
from harness.lab import alive, children, ledger_rows, sandboxes
from harness.process import SYSTEM_PATH

ENDLESS = ("--workers", 1, "--requests", 100000, "--balance", 100000, "--think", "20ms")


def scratch_ids(mysql):
    return {row[0] for row in mysql.query("SELECT id FROM baton_accounts WHERE scratch")}


def tables(mysql):
    return {name for name in mysql.tables() if name.startswith("baton_scratch")}


def is_free(mysql, lock):
    return mysql.value("SELECT pg_try_advisory_xact_lock_shared(hashtextextended(%s, 0))"
                       if mysql.is_postgres else "SELECT IS_FREE_LOCK(%s)", lock)


def next_run(baton, daemon):
    return baton("compare", "--config", daemon.config_path, "--strategies", "atomic", "--workers",
                 1, expect=0).stderr


@pytest.fixture(params=["this host", "another host"])
def start_on_host(request, scope, daemon):
    wrapper = []
    if request.param == "another host":
        wrapper = [request.getfixturevalue("unshare"), "--uts", "sh", "-c",
                   'hostname elsewhere && exec "$@"', "-"]
    return lambda *words: scope.spawn(*wrapper, program("baton"), *words, "--config",
                                      daemon.config_path, env={"BATON_SERVERS": daemon.address})


@pytest.mark.sampled
@pytest.mark.both_stores
def test_scratch_data_stays_while_its_coordinator_lives_and_no_longer(baton, daemon, mysql, redis,
                                                                      start_on_host):
    racing = start_on_host("compare", "--strategies", "redis-decr", *ENDLESS)
    wait_until(lambda: redis.client.keys("*decr:scratch*"))
    racing.freeze()
    playing = start_on_host("anomalies", "--only", "lock-wait-timeout")
    wait_until(lambda: len(tables(mysql)) == 2)
    playing.freeze()
    accounts, own_tables = scratch_ids(mysql), tables(mysql)
    assert "removed" not in next_run(baton, daemon)
    assert (scratch_ids(mysql), tables(mysql)) == (accounts, own_tables)

    # The user's own, under names as close to ours as can be.
    (account,) = accounts
    baton("account", "create", account + b"-mine", expect=0)
    copy = min(own_tables).replace("accounts", "mine")
    mysql.query(f"CREATE TABLE {copy} (id INT PRIMARY KEY)")
    racing.kill()
    playing.kill()
    for lock in ("baton_scratch_" + account.decode().split("-")[1], copy.rsplit("_", 2)[0]):
        wait_until(lambda: is_free(mysql, lock))
    said = next_run(baton, daemon)
    assert "removed the scratch accounts" in said and "removed the scratch tables" in said
    assert tables(mysql) == {copy}
    assert [len(rows) for rows in ledger_rows(mysql)] == [1, 1] and not scratch_ids(mysql)
    assert not redis.client.keys("*scratch*")


def test_a_bench_needs_no_mysql_to_clean_up_and_spares_what_it_cannot_judge(baton, daemon, mysql):
    killed = baton.start("bench", "deduct", "--clients", 1, "--duration", "60s", "--pipeline", 300,
                         "--strategy", "for-update")
    wait_until(lambda: mysql.value("SELECT COUNT(*) FROM baton_journal") > 1)
    (account,) = scratch_ids(mysql)
    killed.send_signal(signal.SIGKILL)
    wait_until(lambda: not alive([killed.pid]))  # a zombie, since nobody has asked how it ended
    # The same pid on another host, and a name from a release that had no marks.
    strangers = {b"scratch-" + b"0" * 10 + account[18:], b"scratch-0123456789ab-a0"}
    for name in strangers:
        mysql.query("INSERT INTO baton_accounts (id, balance, scale, scratch) "
                    f"VALUES ('{name.decode()}', 0, 0, TRUE)")
    baton("bench", "deduct", "--clients", 1, "--duration", "10ms", expect=0)
    assert scratch_ids(mysql) == strangers
    next_run(baton, daemon)
    assert scratch_ids(mysql) == strangers and ledger_rows(mysql)[1] == []


def test_a_sandbox_goes_once_its_coordinator_and_janitor_are_both_dead(baton, scope):
    def next_sandbox():
        return baton("sandbox", "true", env={"PATH": f"{broken}:{SYSTEM_PATH}"}, expect=69).stderr

    broken = scope.new_folder("bin")
    (broken / "redis-server").symlink_to("/bin/false")
    # Behind a wrapper, the kernel does not end a server with its coordinator. This one never gets
    # ready, which keeps the sandbox at its first step.
    wrappers = scope.new_folder("bin")
    (wrappers / "redis-server").write_text(
        f"#!/bin/sh\nsleep 100 &\necho $! >{scope.folder}/server\nwait\n")
    (wrappers / "redis-server").chmod(0o755)
    box = baton.start("sandbox", "true", env={"PATH": f"{wrappers}:{SYSTEM_PATH}"})
    server = wait_until(lambda: int((scope.folder / "server").read_text()),
                        ignoring=(OSError, ValueError))
    (home,) = sandboxes(scope)
    wait_until(lambda: (home / "sessions").read_text(), ignoring=OSError)
    copy = shutil.copytree(home, home.with_name("baton-sandbox-backup"))
    visitor = scope.spawn("sleep", 100, cwd=home)
    assert "removed" not in next_sandbox() and home.exists()

    box.freeze()
    helpers = children(box)
    for pid in helpers:
        os.kill(pid, signal.SIGKILL)
    box.kill()
    wait_until(lambda: not alive(helpers))
    assert home.exists() and alive([server])
    assert f"removed {home}" in next_sandbox()
    wait_until(lambda: not alive([server]))
    assert sandboxes(scope) == [copy] and visitor.running
