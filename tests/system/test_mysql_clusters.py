"""Galera, and Oracle's group replication: servers that commit together."""

import pytest

from failoverkit import Load, lose_the_writer, server_in_use
from harness import DOWN, ROOT, UP, Cluster, Database, holds_for, wait_until
from harness.lab import REAL, by_strategy, own
from harness.replication import Galera, Group
from ledger_kit import assert_clean_audit, balances, open_accounts
from lockkit import Wire, status_of

pytestmark = pytest.mark.mysql_only("Galera and group replication")


@pytest.fixture
def members(scope, make_mysql, request):
    """The three servers of a Galera cluster, or of what the test's parameter names."""
    kinds = {"galera": Galera, "group": Group, "group of writers": lambda each: Group(each, False)}
    return kinds[getattr(request, "param", "galera")](scope).servers


@pytest.fixture
def mysql(members):
    return Database(members[0])


@pytest.fixture
def spread(members, mysql, make_daemon, baton):
    """A daemon on each member, all started at once on the empty database."""
    login = mysql.plain_user()
    baton.servers = Cluster(
        make_daemon({"mysql": {**mysql.on(each).settings, **login}, "lease": {"ttl": "2s"}},
                    wait=False) for each in members)
    return Cluster(daemon.wait_ready() for daemon in baton.servers)


@pytest.mark.sampled
@pytest.mark.parametrize("members, how", [("galera", "kill"), ("galera", "freeze"),
                                          ("group", "kill")], indirect=["members"])
def test_losing_the_writer_under_load_loses_no_job_and_no_token(scope, members, mysql, redis,
                                                                make_cluster, baton, how):
    hosts = {**mysql.among(*members), **mysql.plain_user()}
    cluster = make_cluster(3, ttl="1s", overrides={"mysql": hosts})
    assert {server_in_use(baton, daemon) for daemon in cluster} == {members[0].address}
    lose_the_writer(scope, cluster, baton, redis, getattr(members[0], how), mysql.on(members[2]))
    assert not any("lacks commits" in daemon.log for daemon in cluster)


@pytest.mark.sampled
@pytest.mark.parametrize("members", ["galera", "group of writers"], indirect=True)
def test_daemons_on_different_members_migrate_once_and_retry_their_conflicts(scope, members, mysql,
                                                                             spread, baton):
    files = list((ROOT / "daemon/store/sql/mysql/schema").rglob("*.sql"))
    assert sum(daemon.log.count(": applied 0") for daemon in spread) == len(files)
    load = Load(scope, spread, baton)
    load.wait_for_progress(30)
    load.stop_and_judge(baton, mysql)
    assert spread.metric("baton_deadlocks_total") > 0

    wires = [Wire(spread[number % 3]) for number in range(24)]
    for name in [f"{strategy} {turn}" for strategy in REAL for turn in range(3)]:
        open_accounts(baton, name, balance=20)
        asked = [wire.send(timeout_ms=25000, ledger={"job": {
            "key": f"{name} {number}".encode(), "account": name.encode(), "amount": b"1",
            "strategy": name.split()[0].encode()}}) for number, wire in enumerate(wires)]
        assert sorted(status_of(wire.reply(number)) for wire, number in zip(wires, asked)) == [
            *["insufficient_funds"] * 4, *["ok"] * 20], name
    assert_clean_audit(baton)

    firings = [baton.start("cron", "nightly", "--", "echo", "ran", servers=spread[number % 3])
               for number in range(9)]
    assert [firing.wait() for firing in firings] == [0] * 9
    assert "".join(firing.stdout for firing in firings) == "ran\n"
    skip = {"cron": {"name": b"nightly", "skip": {"reason": "SKIP_GAP"}}}
    wires = [Wire(daemon) for daemon in spread]
    for _ in range(50):
        asked = [wire.send(**skip) for wire in wires]
        assert [status_of(wire.reply(number)) for wire, number in zip(wires, asked)] == ["ok"] * 3


def test_a_member_that_lags_gives_no_stale_answer(members, mysql, spread, make_daemon, make_proxy,
                                                  baton):
    open_accounts(baton, "old")
    baton("account", "show", "old", servers=spread[2], expect=0)
    members[2].stall_disk()
    baton("account", "create", "ballast", expect=0)  # it sits in that member's fsync
    open_accounts(baton, "new")
    baton("deduct", "old", 30, expect=0)
    assert "new" not in balances(mysql.on(members[2])), "the member must lag"
    asked = [baton.start("--json", *words, servers=spread[2])
             for words in (["deduct", "new", 1, "-w", 30], ["account", "show", "old"])]
    holds_for(1, lambda: all(each.running for each in asked))
    members[2].resume_disk()
    assert [(each.wait(), each.json["balance"]) for each in asked] == [(0, "99"), (0, "70")]

    # Nor to a job that arrives when a batch has already locked its account there.
    proxy = make_proxy(members[2])
    near, far = Wire(make_daemon({"mysql": proxy.settings})), Wire(spread[0])
    hold = {"job": {"operation": "OPERATION_HOLD", "key": b"h", "account": b"old", "amount": b"5"}}
    assert status_of(far.call(ledger=hold)) == "ok"
    read = proxy.on(b"scratch", lambda link: link.hold(DOWN), direction=DOWN)
    near.send(timeout_ms=20000, ledger=hold)
    link = read.wait()
    link.seen[UP].clear()
    members[2].stall_disk()
    for request in ({"create_account": {"account": b"more ballast"}},
                    {"job": {"operation": "OPERATION_VOID", "key": b"h"}}):
        assert status_of(far.call(ledger=request)) == "ok"
    late = near.send(timeout_ms=20000, ledger=hold)
    near.beat()  # the daemon has the job
    link.restore()
    wait_until(lambda: link.saw(b"ROLLBACK") or not link.open, "the batch to decide")
    members[2].resume_disk()
    assert status_of(near.reply(late)) == "hold_settled"


@pytest.mark.long
def test_a_member_without_a_majority_is_not_ready_and_one_that_is_busy_is_left(members, mysql,
                                                                               make_daemon, baton):
    baton.servers = daemon = make_daemon({"mysql": mysql.among(*members)})
    open_accounts(baton, "a")
    members[1].query("SET GLOBAL wsrep_desync = ON")  # as a donor
    members[0].stall_disk()  # it still calls itself synced
    wait_until(lambda: server_in_use(baton, daemon) == members[2].address)
    baton("deduct", "a", 1, expect=0)
    members[0].kill()
    members[1].kill()
    daemon.wait_unready("not in the majority")
    baton("account", "show", "a", expect=69)


@pytest.mark.long
def test_a_member_that_stalls_new_connections_is_left(members, mysql, make_daemon, make_proxy,
                                                      baton):
    proxy = make_proxy(members[0])
    hosts = {"mysql": mysql.among(proxy, *members[1:])}
    running = make_daemon(hosts)
    members[0].stall_disk()
    mysql.on(members[1]).query("CREATE TABLE ballast (id INT PRIMARY KEY)")
    proxy.cut()
    for daemon in (running, make_daemon(hosts, wait=False).wait_listening()):
        wait_until(lambda daemon=daemon: server_in_use(baton, daemon) in (
            members[1].address, members[2].address), timeout=60)


@pytest.mark.long
def test_a_member_that_stalls_under_load_is_left_for_one_that_does_not(members, mysql, make_daemon,
                                                                       baton):
    baton.servers = daemon = make_daemon({"mysql": mysql.among(*members)})
    open_accounts(baton, "a")
    members[0].stall_disk()
    members[1].stall_disk()
    wires = [Wire(daemon) for _ in range(8)]

    def is_answered():
        asked = [wire.send(timeout_ms=300, ledger={"show_account": {"account": b"a"}})
                 for wire in wires]
        return {status_of(wire.reply(number)) for wire, number in zip(wires, asked)} == {"ok"}

    wait_until(is_answered, timeout=60)
    # A commit that still hangs on the old member may fail after the move, and cost a moment's
    # readiness. So one look must show both.
    wait_until(lambda: server_in_use(baton, daemon) == members[2].address)


@pytest.mark.long
def test_no_job_is_kept_from_the_cluster_by_a_member_with_wsrep_off(members, mysql, make_daemon,
                                                                    baton):
    hosts = {**mysql.among(*members), **mysql.plain_user(), "pool": 2}
    baton.servers = daemon = make_daemon({"mysql": hosts})
    open_accounts(baton, "a")
    sessions = "SELECT COUNT(db) FROM information_schema.processlist WHERE user = %s"
    wait_until(lambda: mysql.value(sessions, hosts["user"]) == 4, "every pool to fill")
    members[0].query("SET GLOBAL wsrep_on = OFF")
    baton("deduct", "a", 10, expect=0)  # a session keeps the value that it began with
    wait_until(lambda: balances(mysql.on(members[1])) == {"a": 90})
    mysql.kill_connections()
    wait_until(lambda: server_in_use(baton, daemon) == members[1].address)
    baton("deduct", "a", 20, expect=0)
    wait_until(lambda: balances(mysql.on(members[1])) == {"a": 70})
    make_daemon(wait=False).wait_unready("wsrep_on is OFF")

    members[2].kill()
    members[2].start("--wsrep-on=OFF")  # on its own, with the provider's path still set
    make_daemon({"mysql": Database(members[2]).settings, "redis": {"key_prefix": "lone:"}})


@pytest.mark.long
def test_compare_shows_that_get_lock_holds_on_one_member_only(spread, baton):
    found = baton.json("compare", *own(spread), "--strategies", ",".join(REAL), timeout=150)
    results = by_strategy(found)
    assert found["environment"]["mysql_cluster"] == "Galera"
    assert "GET_LOCK holds on one member only" in str(found["reasons"])
    assert {name for name in REAL if results[name]["verdict"] != "correct"} == {"get-lock"}
    assert results["get-lock"]["lost_updates"] > 0 and results["for-update"]["retries"] > 0
