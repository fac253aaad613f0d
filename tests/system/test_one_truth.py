"""P8: restored, replaced and mismatched stores are mended or refused, and never served."""

import time

import pytest

from harness import UP, Cluster, Database, holds_for, wait_until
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

@pytest.mark.sampled
@pytest.mark.parametrize("at_once", [False, True])
def test_a_recreated_database_does_not_skip_the_recovery_wait(make_cluster, baton, mysql, redis,
                                                              at_once):
    cluster = make_cluster(2, ttl="3s")
    mysql.start_afresh()
    if not at_once:
        wait_until(lambda: "baton_submissions" in mysql.tables(), ignoring=mysql.server.Error)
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


@pytest.mark.long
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


@pytest.mark.long
def test_a_dump_from_before_the_cluster_was_rebuilt_begins_an_epoch(make_daemon, baton, mysql,
                                                                    other_mysql):
    former = make_daemon({**SHORT, "redis": {"key_prefix": "old:"}, "mysql": other_mysql.settings})
    dump = other_mysql.dump()
    former.terminate()
    daemon = baton.servers = make_daemon(SHORT)
    before = next_token(baton)
    # A daemon that finds the other epoch while the roll is still its own has nobody to wait for.
    mysql.load(sorted(dump, key=lambda table: table[0] != "baton_daemons"))
    assert_refuses(baton, daemon, "just restored")
    daemon.wait_ready()
    assert next_token(baton) >> 43 > before >> 43


def test_daemons_leave_a_slow_restore_alone(make_cluster, baton, mysql):
    make_cluster(3, ttl="4s")
    holder = hold(baton, "job")
    mysql.load([table for table in mysql.dump() if table[0] in ("baton_cluster", "baton_daemons")],
               pause_s=1.3)
    holder.release()


def test_a_slow_database_does_not_keep_a_daemon_unready(make_daemon, make_proxy, mysql, redis):
    proxy = make_proxy(mysql)
    daemon = make_daemon({**SHORT, "mysql": proxy.settings})
    daemon.kill()
    redis.restart()
    proxy.on(b"UPDATE baton_", lambda link: time.sleep(2.6), UP, times=100)
    daemon.start()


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


@pytest.mark.sampled
@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_redis_that_was_left_is_not_believed_without_mysql(private_mysql, make_daemon, make_redis,
                                                             baton, ending):
    forgotten = make_daemon(SHORT)
    getattr(forgotten, ending)()
    moved = make_daemon({**SHORT, "redis": make_redis().settings})
    private_mysql.server.kill()
    forgotten.start(wait=False)
    assert_refuses(baton, forgotten, f"need {private_mysql.product}")
    latest = next_token(baton, servers=moved)
    private_mysql.server.start()
    assert moved.terminate() == 0
    forgotten.wait_ready()
    assert next_token(baton, servers=forgotten) > latest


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


def test_daemons_start_without_a_quarrel_after_days_off(make_cluster, mysql):
    cluster = make_cluster(2)
    for daemon in cluster:
        daemon.terminate()
    mysql.query("UPDATE baton_daemons SET seen_at = seen_at - INTERVAL '2' DAY")
    for daemon in reversed(cluster):
        assert "stores_disagree" not in daemon.start().process.stderr


def test_the_only_daemon_can_restart_while_mysql_hangs(private_mysql, daemon, baton):
    holder = hold(baton, "job")
    private_mysql.server.freeze()
    daemon.restart(wait=False)
    wait_until(lambda: pids(baton, "job", "holders") == [holder.pid])
    holder.release()
    private_mysql.server.thaw()


@pytest.mark.long
def test_a_move_needs_no_flag_after_the_old_daemons_were_killed(make_daemon, make_redis, baton):
    old = make_daemon(SHORT)
    before = next_token(baton, servers=old)
    old.kill()
    new = make_daemon({**SHORT, "redis": make_redis().settings})
    assert next_token(baton, servers=new) > before


@pytest.mark.sampled
@pytest.mark.parametrize("mysql_at_waking", ["up", "down"])
def test_a_frozen_daemon_that_was_taken_for_dead_grants_nothing_on_waking(
        private_mysql, make_daemon, make_redis, make_proxy, baton, mysql_at_waking):
    proxy = make_proxy(private_mysql)
    old = make_daemon({**SHORT, "mysql": proxy.settings})
    client = Wire(old)
    proxy.on(b"FROM baton_daemons", lambda link: old.freeze()).wait()
    make_daemon({**SHORT, "redis": make_redis().settings})
    if mysql_at_waking == "down":
        private_mysql.server.kill()
    asked = client.ask("job")
    old.thaw()
    assert status_of(client.reply(asked)) == "unavailable"
    cause = "'n2'" if mysql_at_waking == "up" else f"need {private_mysql.product}"
    assert_refuses(baton, old, cause)


def test_a_move_to_an_empty_database_keeps_tokens_rising(make_cluster, baton, other_mysql, redis):
    cluster = make_cluster(2, ttl="1s")
    before = raise_epoch(baton, redis)
    reconfigure(cluster, {"mysql": other_mysql.settings})
    for daemon in cluster:
        daemon.wait_ready()
    assert raise_epoch(baton, redis) > before


# ---- One daemon that is wrongly set ----

@pytest.mark.sampled
@pytest.mark.parametrize("mistake", ["key_prefix", "database", "port"])
def test_a_daemon_on_other_keys_is_refused_and_takes_nobody_down(private_mysql, make_cluster,
                                                                 make_daemon, make_redis, baton,
                                                                 redis, mistake):
    right = make_cluster(1, ttl="4s")[0]
    holder = hold(baton, "job")
    value = {"key_prefix": "typo:", "database": 1, "port": make_redis().port}[mistake]
    wrong = make_daemon({"lease": {"ttl": "4s"}, "redis": {mistake: value}}, wait=False)
    assert_refuses(baton, wrong, "'n1'", "redis settings")
    baton("cron", "-w", 0, "nightly", "true", servers=wrong, expect=69)
    baton("run", "-n", "free", "true", servers=Cluster([wrong, right]), expect=0)
    assert right.metric("baton_epoch_changes_total") == 0
    holder.release()
    private_mysql.server.restart()
    redis.restart()
    holds_for(2 * PAST_PATIENCE_S, lambda: not wrong.ready)
    assert right.ready


@pytest.mark.long
def test_two_servers_at_one_address_are_told_apart(make_daemon, make_redis, make_proxy, baton,
                                                   redis):
    """As when every host's settings say localhost."""
    proxy = make_proxy(redis)
    right = make_daemon({**SHORT, "redis": proxy.settings})
    proxy.target = ("127.0.0.1", make_redis().port)
    wrong = make_daemon({**SHORT, "redis": proxy.settings}, wait=False)
    assert_refuses(baton, wrong, "'n1'", "another server")
    holds_for(PAST_PATIENCE_S + 2, lambda: right.ready and not wrong.ready)
    proxy.target = (redis.host, redis.port)
    redis.kill()
    holds_for(3, lambda: not wrong.ready)
    redis.start()
    right.wait_ready()
    assert not wrong.ready


@pytest.mark.sampled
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
    # Sent before it knows of its mistake. Making its tables can outlast the wait.
    early = baton("deduct", "a", 1, "-w", 1, servers=wrong)
    assert {69: f"{mysql.group}.database", 1: "nothing was done"}[early.returncode] in early.stderr
    assert_refuses(baton, wrong, "'n1'", f"{other_mysql.group}.database")
    refused = baton("deduct", "a", 1, "-w", 1, servers=wrong, expect=69)
    assert f"{mysql.group}.database" in refused.stderr
    assert baton("cron", "-w", 0, "nightly", "echo", "ran", servers=wrong, expect=69).stdout == ""
    baton("deduct", "a", 1, servers=Cluster([wrong, right]), expect=0)
    assert balances(mysql) == {"a": 99}
    assert right.metric("baton_epoch_changes_total") == 0
    redis.restart()
    holds_for(PAST_PATIENCE_S + 1, lambda: not wrong.ready)
    assert right.ready


def test_a_daemon_whose_wrong_database_is_slow_or_away_grants_nothing(
        make_cluster, make_daemon, make_proxy, baton, other_mysql, redis):
    make_cluster(1)
    wait_until(lambda: redis.client.hget("lock:\x01marker", "database"))
    proxy = make_proxy(other_mysql)
    proxy.on(b"baton_journal", lambda link: proxy.hold())
    slow, away = (make_daemon({"mysql": {**other_mysql.settings, **way}}, wait=False)
                  for way in (proxy.settings, {"port": int(baton.nowhere.split(":")[1])}))
    slow.wait_listening()
    away.wait_unready(f"served with another {other_mysql.group}.database")
    for wrong in (slow, away):
        baton("run", "-w", 1.5, "free", "true", servers=wrong, expect=69)
    proxy.restore()
    assert_refuses(baton, slow, "'n1'", f"{other_mysql.group}.database")


@pytest.mark.long
def test_a_refused_daemon_outwaits_a_restart_of_the_others_and_their_loss_of_redis(
        make_daemon, make_proxy, baton, mysql, other_mysql, redis):
    proxy = make_proxy(redis)
    right = make_daemon({"redis": proxy.settings})
    other_mysql.load(mysql.dump())
    wait_until(lambda: mysql.value("SELECT beat FROM baton_daemons")
               > other_mysql.value("SELECT beat FROM baton_daemons") + 1)
    wrong = [make_daemon(mistake, wait=False).wait_listening() for mistake in (
        {"mysql": other_mysql.settings}, {"redis": {"key_prefix": "typo:"}})]

    def none_is_ready():
        return not any(each.ready for each in wrong)

    holds_for(PAST_PATIENCE_S + 2, none_is_ready)
    proxy.refuse()
    holds_for(PAST_PATIENCE_S + 1, none_is_ready)
    proxy.accept()
    right.wait_ready().restart()
    holds_for(2, none_is_ready)


def test_a_daemon_on_an_empty_database_does_not_win_a_redis_that_comes_back(
        make_daemon, make_proxy, baton, other_mysql, redis):
    proxy = make_proxy(redis)
    right = make_daemon({**SHORT, "redis": proxy.settings})
    proxy.refuse()
    redis.kill()
    wrong = make_daemon({**SHORT, "mysql": other_mysql.settings}, wait=False).wait_listening()
    holds_for(1.1, lambda: not wrong.ready)
    redis.start()
    wrong.wait_for_log("redis_up")
    holds_for(0.5, lambda: not wrong.ready)
    proxy.accept()
    assert_refuses(baton, wrong, "'n1'", f"{other_mysql.group}.database")
    right.wait_ready()


def test_a_daemon_with_the_database_of_another_cluster_disturbs_neither(
        make_daemon, make_proxy, baton, other_mysql, redis):
    staging = {**SHORT, "redis": {"key_prefix": "staging:"}, "mysql": other_mysql.settings}
    clusters = [make_daemon(), make_daemon(staging)]
    other_mysql.query("UPDATE baton_cluster SET epoch = 9")
    wait_until(lambda: clusters[1].metric("baton_epoch_changes_total") == 1)
    proxy = make_proxy(redis)
    proxy.refuse()
    wrong = make_daemon({"redis": proxy.settings, "mysql": other_mysql.settings}, wait=False)
    wait_until(lambda: other_mysql.value("SELECT COUNT(*) FROM baton_daemons") == 2)
    proxy.accept()
    assert_refuses(baton, wrong, f"{other_mysql.group}.database")
    baton("run", "-n", "job", "true", servers=clusters[0], expect=0)
    assert [each.metric("baton_epoch_changes_total") for each in clusters] == [0, 1]


def test_a_daemon_on_a_replica_that_takes_writes_is_refused(pair, make_daemon, baton):
    primary = Database(pair.primary)
    replica = primary.on(pair.replica)
    baton.servers = make_daemon({"mysql": primary.settings})
    open_accounts(baton, "a")
    wait_until(lambda: balances(replica), ignoring=pair.replica.Error)
    pair.open_replica()
    wrong = make_daemon({"mysql": replica.settings}, wait=False)
    assert_refuses(baton, wrong, "'n1'", f"{primary.group}.database and server")
    holds_for(3, lambda: not wrong.ready)
    baton("deduct", "a", 1, "-w", 1, servers=wrong, expect=69)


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
