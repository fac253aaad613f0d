"""The ledger and cron over HTTP."""

import pytest

from apikit import ON, Api, apis
from harness import holds_for, wait_until
from ledger_kit import assert_clean_audit, balances
from lockkit import Wire, hold


@pytest.fixture
def cluster(make_cluster):
    return make_cluster(2, overrides=ON)


def without_status(reply):
    return {name: value for name, value in reply.items() if name != "status"}


def test_jobs_apply_once_and_answer_as_the_command_does(cluster, baton, mysql):
    one, two = apis(cluster)
    opened = one.post("accounts", account="a", balance="100.00", scale=2)
    assert without_status(opened) == baton.json("account", "show", "a")
    assert one.post("accounts", account="a", balance="5", expect=409)["status"] == "account_exists"
    two.post("accounts", account="b", scale=2)
    job = {"op": "deduct", "account": "a", "amount": "12.50", "key": "k"}
    assert one.post("jobs", **job) == {"status": "applied", "key": "k", "replayed": False,
                                       "balance": "87.50", "retries": 0}
    assert two.post("jobs", **job) == baton.json("deduct", "a", "12.5", "--key", "k")

    for change, outcome in [
            ({"amount": "13"}, (409, "key_conflict")),
            ({"key": "1", "amount": "1000"}, (409, "insufficient_funds")),
            ({"key": "2", "account": "nobody"}, (409, "unknown_account")),
            ({"key": "3", "amount": "0.001"}, (400, "invalid_amount")),
            ({"key": "4", "strategy": "none"}, (403, "unsafe_strategy")),
            ({"key": "5", "op": "transfer", "to": "b", "wait_ms": 0}, (200, "applied")),
            ({"key": "6", "op": "hold", "expires_ms": 60000}, (200, "applied")),
            ({"key": "7", "op": "hold"}, (200, "applied"))]:
        assert one.post("jobs", expect=None, **{**job, **change}).outcome == outcome
    assert two.get("accounts", account="a")["held"] == "25.00"
    for everything in ({"op": "capture", "key": "6"},
                       {"op": "refund", "key": "8", "original": "k"}):
        assert two.post("jobs", None, amount=None, **everything).outcome == (400, "invalid_amount")
    assert two.post("jobs", op="capture", key="6", amount="5")["balance"] == "70.00"
    two.post("jobs", op="void", key="7")

    assert two.get("accounts/history", account="a")["entries"] == baton.json(
        "account", "history", "a")["entries"]
    page = two.get("accounts/history", account="a", reverse="true", after=3, limit=1)
    assert [entry["seq"] for entry in page["entries"]] == [2] and page["more"]
    assert one.get("accounts")["accounts"] == baton.json("account", "list")["accounts"]
    assert [each["account"] for each in one.get("accounts", after="a")["accounts"]] == ["b"]
    assert one.get("accounts", account="c", expect=404)["status"] == "unknown_account"
    assert one.post("accounts/remove", account="b", expect=409)["status"] == "account_in_use"
    one.post("accounts", account="c")
    one.post("accounts/remove", account="c")
    assert one.get("audit")["ok"]
    mysql.query("UPDATE baton_accounts SET balance = 1")
    assert without_status(one.get("audit")) == baton("--json", "audit", expect=1).json


def test_a_job_in_doubt_is_never_said_to_be_undone(cluster, mysql, baton):
    api, other = apis(cluster)
    api.post("accounts", account="a", balance="10")
    job = {"op": "deduct", "account": "a", "amount": "1", "key": "k", "wait_ms": 2000}
    with mysql.server.connect(database=mysql.name, autocommit=False) as rival:
        rival.cursor().execute("SELECT * FROM baton_accounts FOR UPDATE")
        assert api.post("jobs", expect=409, **{**job, "wait_ms": 300})["status"] == "timeout"
        assert api.post("jobs", expect=504, again=True, **{**job, "wait_ms": 300})["key"] == "k"
    assert other.post("jobs", again=True, **job)["balance"] == "9"
    assert balances(mysql) == {"a": 9}
    assert_clean_audit(baton)


def test_of_many_firings_one_runs_whatever_their_kind(cluster, baton):
    one, two = apis(cluster)
    for turn in range(5):
        name = f"job {turn}"
        native = baton.start("cron", name, "--", "echo", "ran")
        calls = [(one, two)[number % 2].start("cron/start", name=name, id=f"{turn} {number}")
                 for number in range(8)]
        replies = [call.reply() for call in calls]
        for number, reply in enumerate(replies):
            while reply["status"] == "timeout":
                replies[number] = reply = one.post("cron/start", name=name, expect=None,
                                                   id=f"{turn} {number}")
        assert native.wait() == 0
        assert {reply["status"] for reply in replies} <= {"ok", "skipped"}
        assert [reply.code for reply in replies].count(200) + native.stdout.count("ran") == 1


def test_a_run_is_started_once_renewed_and_ended(cluster, baton):
    one, two = apis(cluster)
    firing = {"name": "j", "id": "x", "host": "web-1", "every_ms": 3600000}
    run = one.post("cron/start", **firing)
    assert two.post("cron/start", **firing)["token"] == run["token"], "its answer was lost"
    reply = {"status": "timeout"}
    while reply["status"] == "timeout":  # a run holds up the next for as long as it started late
        reply = two.post("cron/start", name="j", min_gap_ms=0, expect=409)
    assert reply["status"] == "skipped" and "web-1" in reply["error"]
    assert two.post("cron/start", name="j", expect=409)["status"] == "skipped"
    assert baton("cron", "j", "--", "echo", "ran", expect=0).stdout == ""
    assert one.get("cron/runs")["runs"][0]["state"] == "running"
    two.post("cron/end", lease=two.renew(run)["lease"], exit_status=3, detail="no disk")
    one.post("cron/end", lease=run["lease"], exit_status=3, detail="no disk", again=True)
    assert one.tokens("j") == []
    assert one.post("cron/start", name="j", expect=409)["status"] == "skipped"
    one.post("cron/start", name="j", min_gap_ms=0, late_ms=600000, expect=409)
    [record] = runs = one.get("cron/runs", name="j")["runs"]
    assert runs == baton.json("runs", "j")["runs"]
    assert (record["state"], record["exit_status"], record["detail"], record["host"],
            record["every_ms"]) == ("failed", 3, "no disk", "web-1", 3600000)
    assert sum(record["skips"].values()) == 5

    vanishing = wait_until(lambda: one.post("cron/start", name="j", min_gap_ms=0, ttl_ms=1000,
                                            expect=None).get("lease"))
    wait_until(lambda: two.get("cron/runs", name="j")["runs"][0]["reason"] == "vanished")
    assert "is recorded" in two.post("cron/end", lease=vanishing, expect=410)["error"]
    assert two.get("cron/runs", name="j", limit=1)["runs"][0]["state"] == "succeeded"

    hold(baton, "other")
    assert one.post("cron/start", name="other", expect=409)["status"] == "busy"


def test_a_starts_earlier_wait_cannot_give_back_its_later_grant(make_daemon, make_proxy, redis):
    """A daemon that has seen Redis stall puts off taking its waiters out of their queues."""
    proxy = make_proxy(redis)
    daemon = make_daemon({**ON, "redis": proxy.settings})
    api = Api(daemon)
    api.acquire("other")
    bystander, rival = api.queue("other", "bystander"), api.acquire("j", label="baton cron")
    proxy.hold()
    wait_until(lambda: Wire(daemon).beat().pulse.stalled_ms > 100)
    bystander.hang_up()
    wait_until(lambda: daemon.metric("baton_lock_waiters") == 0)
    proxy.restore()
    asked = daemon.metric("baton_lock_requests_total")
    call = api.start("cron/start", name="j", id="x")
    wait_until(lambda: daemon.metric("baton_lock_requests_total") > asked + 1 or call.is_answered)
    api.release(rival)
    run = call.reply()
    while run.code != 200:
        assert run["status"] in ("timeout", "unavailable")
        run = api.post("cron/start", None, name="j", id="x")
    holds_for(1, lambda: api.tokens("j") == [run["token"]], "the run's lock")


def test_a_run_keeps_its_lock_until_its_end_is_recorded(make_daemon, make_proxy, mysql):
    proxy = make_proxy(mysql.server)
    api = Api(make_daemon({**ON, "mysql": proxy.settings}))
    run = api.post("cron/start", name="j")
    proxy.refuse()
    proxy.cut()
    assert api.post("cron/end", lease=run["lease"], expect=None).code in (503, 504)
    api.renew(run)
    assert api.post("cron/start", name="k", expect=503)["status"] == "unavailable"
    assert api.tokens("k") == []
    proxy.accept()
    wait_until(lambda: api.post("cron/end", None, lease=run["lease"], again=True).code == 200)
    assert api.get("cron/runs")["runs"][0]["state"] == "succeeded" and api.tokens("j") == []
