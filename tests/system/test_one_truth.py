"""P8: restored, replaced and mismatched stores are mended or refused, and never served."""

import pymysql
import pytest

from harness import Cluster, holds_for, wait_until
from ledger_kit import balances, open_accounts
from lockkit import Wire, hold, now_ms, pids, status_of

SHORT = {"lease": {"ttl": "1s"}}
# Longer than a daemon waits for silent rivals of the same address, or for a knock's answer.
PAST_PATIENCE_S = 6


def next_token(baton, **options):
    return int(baton("run", "-w", 25, "job", "-c", "echo $BATON_FENCE", expect=0, **options).stdout)


def raise_epoch(baton, redis):
    redis.client.flushdb()
    return next_token(baton)


def recorded_epoch(mysql):
    return mysql.value("SELECT epoch FROM baton_cluster")


def assert_refuses(baton, daemon, *words):
    def refusal():
        shown = baton("status", servers=daemon)
        return shown.returncode == 69 and all(word in shown.stderr for word in words)

    wait_until(refusal)
    assert not daemon.ready
    baton("run", "-n", "job", "true", servers=daemon, expect=69)


def reconfigure(daemons, settings):
    for daemon in daemons:
        assert daemon.terminate() == 0
    for daemon in daemons:
        daemon.configure(settings)
        daemon.start(wait=False)


# ---- A database that goes back ----

@pytest.mark.parametrize("at_once", [False, True])
def test_a_recreated_database_does_not_skip_the_recovery_wait(make_cluster, baton, mysql, redis,
                                                              at_once):
    cluster = make_cluster(2, ttl="3s")
    mysql.drop()
    if not at_once:
        wait_until(lambda: mysql.query("SHOW TABLES LIKE 'baton_submissions'"),
                   ignoring=pymysql.Error)
    client = Wire(cluster[0])
    grant = client.acquire("job").grant
    client.close()
    redis.restart()
    assert next_token(baton, servers=cluster[1]) > grant.token
    assert now_ms() >= grant.echo_ms + grant.valid_ms > 0


def test_tokens_rise_and_cron_goes_on_after_an_older_dump_is_restored(make_cluster, baton, mysql,
                                                                      redis):
    cluster = make_cluster(2, ttl="1s")
    dump = mysql.dump()
    raise_epoch(baton, redis)
    latest = raise_epoch(baton, redis)
    holder = hold(baton, "other")
    mysql.load(dump)
    wait_until(lambda: recorded_epoch(mysql) == latest >> 43)
    assert "mysql_behind" in cluster[0].log + cluster[1].log
    baton("cron", "--min-gap", 0, "nightly", "true", expect=0)
    holder.release()
    for daemon in cluster:
        daemon.kill()
    redis.restart()
    cluster[0].start()
    assert next_token(baton) > latest
    assert baton("cron", "--min-gap", 0, "nightly", "echo", "ran", expect=0).stdout == "ran\n"


def test_a_dump_restored_while_no_daemon_runs_is_mended_from_redis(make_cluster, baton, mysql,
                                                                   redis):
    daemon = make_cluster(1, ttl="1s")[0]
    dump = mysql.dump()
    raise_epoch(baton, redis)
    latest = raise_epoch(baton, redis)
    daemon.terminate()
    mysql.load(dump)
    daemon.start()
    assert recorded_epoch(mysql) == latest >> 43
    daemon.kill()
    redis.restart()
    daemon.start()
    assert next_token(baton) > latest


def test_a_daemon_mends_the_database_from_memory_while_redis_is_down(make_cluster, baton, mysql,
                                                                     redis):
    daemon = make_cluster(1, ttl="1s")[0]
    dump = mysql.dump()
    latest = raise_epoch(baton, redis)
    redis.kill()
    mysql.load(dump)
    wait_until(lambda: recorded_epoch(mysql) == latest >> 43)
    daemon.restart(wait=False)
    redis.start()
    daemon.wait_ready()
    assert next_token(baton) > latest


def test_the_longest_ttl_can_be_lowered(make_daemon, baton, mysql, redis):
    daemon = baton.servers = make_daemon({"lease": {"ttl": "1h"}})
    reconfigure([daemon], SHORT)
    daemon.wait_ready()
    before = next_token(baton)
    mysql.query("UPDATE baton_cluster SET longest_ttl_ms = 1000, epoch = epoch + 1")
    wait_until(lambda: daemon.metric("baton_epoch_changes_total") == 1)
    assert raise_epoch(baton, redis) > before
    assert mysql.value("SELECT longest_ttl_ms FROM baton_cluster") == 1000


# ---- Moving ----

def test_tokens_rise_on_a_move_to_another_redis_and_back(make_cluster, make_redis, baton, redis):
    cluster = make_cluster(2, ttl="2s")
    tokens = [next_token(baton)]
    for store in (make_redis(), redis):
        grant = Wire(cluster[0].wait_ready()).acquire("held").grant
        reconfigure(cluster, {"redis": store.settings})
        cluster[1].wait_ready()
        tokens.append(next_token(baton, servers=cluster[1]))
        assert now_ms() >= grant.echo_ms + grant.valid_ms > 0
    assert tokens == sorted(set(tokens))


def test_a_redis_that_was_left_is_not_believed_without_mysql(private_mysql, make_cluster,
                                                             make_redis, baton, redis):
    cluster = make_cluster(1, ttl="2s")
    reconfigure(cluster, {"redis": make_redis().settings})
    cluster[0].wait_ready()
    latest = next_token(baton)
    private_mysql.server.kill()
    reconfigure(cluster, {"redis": redis.settings})
    assert_refuses(baton, cluster[0], "need MySQL")
    private_mysql.server.start()
    cluster[0].wait_ready()
    assert next_token(baton) > latest


def test_a_rolling_move_takes_effect_when_the_last_daemon_has_moved(make_cluster, make_redis,
                                                                    baton):
    cluster = make_cluster(2, ttl="4s")
    settings = {"redis": make_redis().settings}
    holder = hold(baton, "job")
    reconfigure(cluster[:1], settings)
    assert_refuses(baton, cluster[0], "'n2'", "another Redis")
    reconfigure(cluster[1:], settings)
    wait_until(lambda: pids(baton, "job", "holders") == [holder.pid])
    holder.release()
    assert next_token(baton) > holder.token


def test_a_move_needs_no_flag_after_the_old_daemons_were_killed(make_daemon, make_redis, baton):
    old = make_daemon(SHORT)
    before = next_token(baton, servers=old)
    old.kill()
    new = make_daemon({**SHORT, "redis": make_redis().settings})
    assert next_token(baton, servers=new) > before


def test_a_frozen_daemon_that_was_taken_for_dead_grants_nothing_on_waking(make_daemon, make_redis,
                                                                          baton):
    old = make_daemon(SHORT)
    client = Wire(old)
    old.freeze()
    new = make_daemon({**SHORT, "redis": make_redis().settings})
    holder = hold(baton, "job", servers=new)
    asked = client.ask("job")
    old.thaw()
    assert status_of(client.reply(asked)) != "ok"
    assert_refuses(baton, old, "'n2'")
    holder.release()


def test_a_move_to_an_empty_database_keeps_tokens_rising(make_cluster, baton, other_mysql, redis):
    cluster = make_cluster(2, ttl="1s")
    before = raise_epoch(baton, redis)
    reconfigure(cluster, {"mysql": other_mysql.settings})
    for daemon in cluster:
        daemon.wait_ready()
    assert raise_epoch(baton, redis) > before


# ---- One daemon that is wrongly set ----

@pytest.mark.parametrize("mistake", ["key_prefix", "database", "port"])
def test_a_daemon_on_other_keys_is_refused_and_takes_nobody_down(private_mysql, make_cluster,
                                                                 make_daemon, make_redis, baton,
                                                                 redis, mistake):
    right = make_cluster(1, ttl="4s")[0]
    holder = hold(baton, "job")
    value = {"key_prefix": "typo:", "database": 1, "port": make_redis().port}[mistake]
    wrong = make_daemon({"lease": {"ttl": "4s"}, "redis": {mistake: value}}, wait=False)
    assert_refuses(baton, wrong, "'n1'", "redis settings")
    baton("cron", "nightly", "true", servers=wrong, expect=69)
    baton("run", "-n", "free", "true", servers=Cluster([wrong, right]), expect=0)
    assert right.metric("baton_epoch_changes_total") == 0
    holder.release()
    private_mysql.server.restart()
    redis.restart()
    holds_for(2 * PAST_PATIENCE_S, lambda: not wrong.ready)
    assert right.ready


def test_two_servers_at_one_address_are_told_apart(make_daemon, make_redis, make_proxy, baton,
                                                   redis):
    """As when every host's settings say localhost."""
    proxy = make_proxy(redis)
    right = make_daemon({**SHORT, "redis": proxy.settings})
    proxy.target = ("127.0.0.1", make_redis().port)
    wrong = make_daemon({**SHORT, "redis": proxy.settings}, wait=False)
    assert_refuses(baton, wrong, "'n1'", "another server")
    holds_for(PAST_PATIENCE_S, lambda: right.ready and not wrong.ready)


@pytest.mark.parametrize("content", ["empty", "a copy"])
def test_a_daemon_on_another_database_is_refused_and_takes_nobody_down(
        make_cluster, make_daemon, baton, mysql, other_mysql, redis, content):
    right = make_cluster(1, ttl="1s")[0]
    open_accounts(baton, "a")
    if content == "a copy":
        other_mysql.load(mysql.dump())
        copied = other_mysql.value("SELECT beat FROM baton_daemons")
        wait_until(lambda: mysql.value("SELECT beat FROM baton_daemons") > copied + 1)
    baton("cron", "nightly", "true", expect=0)
    wrong = make_daemon({**SHORT, "mysql": other_mysql.settings}, wait=False).wait_listening()
    refused = baton("deduct", "a", 1, "-w", 1, servers=wrong, expect=69)
    assert "mysql.database" in refused.stderr
    assert_refuses(baton, wrong, "'n1'", "mysql.database")
    assert baton("cron", "nightly", "echo", "ran", servers=wrong, expect=69).stdout == ""
    baton("deduct", "a", 1, servers=Cluster([wrong, right]), expect=0)
    assert balances(mysql) == {"a": 99}
    assert right.metric("baton_epoch_changes_total") == 0
    redis.restart()
    holds_for(PAST_PATIENCE_S + 1, lambda: not wrong.ready)
    assert right.ready


def test_two_clusters_with_their_own_prefix_and_database_share_the_servers(make_daemon, baton,
                                                                           other_mysql):
    daemons = [make_daemon(), make_daemon({"redis": {"key_prefix": "b:"},
                                           "mysql": other_mysql.settings})]
    for holder in [hold(baton, "job", "-n", servers=each) for each in daemons]:
        holder.release()


def test_of_daemons_that_start_together_on_different_keys_only_one_serves(make_daemon):
    daemons = [make_daemon({"redis": {"key_prefix": f"p{i}:"}}, wait=False) for i in range(3)]
    for daemon in daemons:
        daemon.wait_listening()
    wait_until(lambda: any(daemon.ready for daemon in daemons))
    holds_for(2, lambda: sum(daemon.ready for daemon in daemons) == 1)
