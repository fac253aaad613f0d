"""`hosts` before a primary and its replica: baton follows the writer, and reads no other."""

import re

import pytest

from failoverkit import lose_the_writer, read_in_vain, server_in_use
from harness import Database, holds_for, wait_until
from ledger_kit import balances, open_accounts
from lockkit import Wire, hold, status_of


@pytest.fixture
def mysql(pair):
    return Database(pair.primary)


@pytest.mark.parametrize("how", [
    pytest.param("kill", id="kill on MySQL", marks=pytest.mark.mysql_only("has a twin")),
    pytest.param("kill", id="kill on PostgreSQL", marks=pytest.mark.postgres_only),
    pytest.param("terminate", marks=[pytest.mark.postgres_only, pytest.mark.long]),
    pytest.param("freeze", marks=pytest.mark.long), "switchover"])
def test_losing_the_primary_under_load_loses_no_job_and_no_token(scope, pair, mysql, redis,
                                                                 make_cluster, baton, how):
    def lose():
        if how == "switchover":
            pair.primary.set_read_only()
        else:
            getattr(pair.primary, how)()
        pair.promote()

    hosts = {**mysql.among(pair.replica, pair.primary), **mysql.plain_user()}
    cluster = make_cluster(3, ttl="1s", overrides={"mysql": hosts})
    lose_the_writer(scope, cluster, baton, redis, lose, mysql.on(pair.replica))
    for daemon in cluster:
        assert f"using {mysql.product} at {pair.replica.address} in place of" in daemon.log
        assert "lacks commits" not in daemon.log and "mysql_behind" not in daemon.log


@pytest.mark.sampled
@pytest.mark.parametrize("privileged", [False, True])
def test_a_demoted_primary_is_neither_read_nor_written(pair, mysql, make_daemon, make_proxy, baton,
                                                       privileged):
    """One address, which leads to the new primary while the old connections stay open."""
    proxy = make_proxy(pair.primary)
    login = {} if privileged else mysql.plain_user()
    requests = [{"ledger": {"show_account": {"account": b"a"}}},
                {"ledger": {"job": {"operation": "OPERATION_CAPTURE", "key": b"h"}}},
                {"ledger": {"job": {"key": b"k", "account": b"a", "amount": b"1"}}},
                {"ledger": {"create_account": {"account": b"b"}}},
                {"cron": {"name": b"job", "history": {}}}]
    stale = [make_daemon({"mysql": {**proxy.settings, **login}}) for _ in requests]
    wires = [Wire(daemon) for daemon in stale]
    baton.servers = stale[0]
    open_accounts(baton, "a", balance=1000)
    pair.primary.set_read_only()
    asked = [wire.send(timeout_ms=1000, **request) for wire, request in zip(wires, requests)]
    for wire, number in zip(wires, asked):
        reply = wire.reply(number)
        assert status_of(reply) == "unavailable" and re.search("read.only", reply.message), reply
        assert "baton_read_only" not in reply.message
    assert balances(mysql) == {"a": 1000}

    pair.promote()
    baton.servers = make_daemon({"mysql": {**mysql.on(pair.replica).settings, **login}})
    baton("deduct", "a", 430, expect=0)
    baton("hold", "a", 5, "--key", "h", expect=0)
    stale[0].wait_unready("read-only")
    proxy.target = (pair.replica.host, pair.replica.port)
    assert baton.json("account", "show", "a", servers=stale[0].wait_ready())["balance"] == "570"
    baton("capture", "h", servers=stale[1].wait_ready(), expect=0)


def test_a_former_primary_that_comes_back_writable_is_not_believed(pair, mysql, make_daemon, baton):
    hosts = {"mysql": mysql.among(*pair.servers)}
    baton.servers = daemon = make_daemon(hosts)
    open_accounts(baton, "a")
    holder = hold(baton, "kept")
    pair.primary.kill()
    pair.promote()
    wait_until(lambda: server_in_use(baton, daemon) == pair.replica.address)
    baton("deduct", "a", 30, expect=0)
    promoted = mysql.on(pair.replica)
    beat = promoted.value("SELECT beat FROM baton_daemons")
    wait_until(lambda: promoted.value("SELECT beat FROM baton_daemons") > beat + 1)

    pair.start_alone(pair.primary)
    promoted.kill_connections()
    assert baton.json("account", "show", "a")["balance"] == "70"
    newcomer = make_daemon(hosts, wait=False).wait_listening()
    newcomer.wait_unready("both take writes")
    baton("account", "show", "a", servers=newcomer, expect=69)
    newcomer.terminate()

    pair.replica.kill()
    daemon.wait_unready(f"{pair.primary.address} takes writes, but lacks commits")
    baton("deduct", "a", 100, "-w", 1, expect=69)
    pair.start_alone(pair.replica)
    daemon.wait_unready("both take writes")
    pair.primary.set_read_only()
    assert baton.json("account", "show", "a", servers=daemon.wait_ready())["balance"] == "70"
    assert balances(mysql) == {"a": 100}
    holder.release()


@pytest.mark.mysql_only("a promoted standby of PostgreSQL can apply no more")
def test_a_replica_that_is_promoted_too_early_is_used_once_it_has_caught_up(pair, mysql,
                                                                            make_daemon, baton):
    baton.servers = daemon = make_daemon({"mysql": mysql.among(*pair.servers)})
    pair.leave_replica_behind()
    open_accounts(baton, "a")
    beat = mysql.value("SELECT beat FROM baton_daemons")
    wait_until(lambda: mysql.value("SELECT beat FROM baton_daemons") > beat + 1)
    pair.primary.kill()
    pair.open_replica()
    daemon.wait_unready("lacks commits")
    baton("deduct", "a", 1, "--key", "k", "-w", 1, expect=69)
    pair.replica.query("START REPLICA SQL_THREAD")
    baton("deduct", "a", 1, "--key", "k", servers=daemon.wait_ready(), expect=0)


def test_a_loss_of_commits_is_accepted_by_restarting_as_the_message_says(pair, mysql, make_cluster,
                                                                         baton):
    cluster = make_cluster(2, overrides={"mysql": mysql.among(*pair.servers)})
    open_accounts(baton, "a")
    wait_until(lambda: balances(mysql.on(pair.replica)), ignoring=pair.replica.Error)
    pair.leave_replica_behind()
    beats = dict(mysql.query("SELECT id, beat FROM baton_daemons"))
    wait_until(lambda: all(beat > beats[each] + 1
                           for each, beat in mysql.query("SELECT id, beat FROM baton_daemons")))
    pair.primary.kill()
    pair.open_replica()
    for daemon in cluster:
        daemon.wait_unready("restarting all daemons together, without waiting")
    for daemon in cluster:
        daemon.restart(wait=False)
    for daemon in cluster:
        baton("deduct", "a", 1, servers=daemon.wait_ready(), expect=0)


def test_without_a_writer_each_server_is_named_and_the_coordinator_follows_too(pair, mysql,
                                                                               make_daemon, baton):
    baton.servers = daemon = make_daemon({"mysql": mysql.among(pair.replica, pair.primary)})
    assert "mysql_lossy" not in daemon.log
    baton("compare", "--config", daemon.config_path, "--strategies", "batch", expect=0)
    pair.primary.kill()
    daemon.wait_unready(f"{pair.replica.address} is read-only")
    daemon.wait_unready(f"{pair.primary.address} is unreachable")
    holds_for(1, lambda: not daemon.ready)
    pair.promote()
    daemon.wait_ready().wait_for_log(f"waits for no {pair.follower}")


def test_commits_that_wait_for_a_lost_replica_are_not_ready_and_do_not_pile_up(pair, mysql, daemon,
                                                                               baton):
    """Or they would use up max_connections, and the replica could never come back."""
    open_accounts(baton, "a")
    pair.replica.freeze()
    read_in_vain(daemon)
    daemon.wait_unready("has yet to finish")
    assert daemon.metric("baton_mysql_up") == 0
    assert pair.primary.count_connections() <= 20
    pair.replica.thaw()
    baton("deduct", "a", 1, servers=daemon.wait_ready(), expect=0)
