"""Each job has metrics of its own, on every daemon."""

import re

from cronkit import let_time_pass, runs
from harness import holds_for, wait_until
from lockkit import hold


def gauges(daemon, name="job"):
    samples = daemon.metrics()
    found = (re.fullmatch(rf'baton_cron_job_(\w+){{name="{name}"(?:,reason="(\w+)")?}}', sample)
             for sample in samples)
    return {match[2] or match[1]: samples[match[0]] for match in found if match}


def expect(daemon, name="job", **wanted):
    wait_until(lambda: wanted.items() <= gauges(daemon, name).items(), f"{wanted} of {name}")


def test_a_busy_job_does_not_hide_a_dead_one(cluster, baton, mysql):
    for name in ("dead", "busy"):
        baton("cron", "--every", "1h", name, "true", expect=0)
    expect(cluster[2], "dead", overdue=0, failed=0, last_exit_status=0, period_seconds=3600)
    let_time_pass(mysql, 2 * 3600)
    baton("cron", "busy", "true", expect=0)
    for daemon in cluster:
        expect(daemon, "dead", overdue=1)
        expect(daemon, "busy", overdue=0, period_seconds=3600)
    times = [gauges(daemon, name)["last_success_timestamp_seconds"] for name in ("dead", "busy")]
    assert 7200 < times[1] - times[0] < 7300
    listed = baton("--json", "runs", expect=0)
    assert [(run["name"], run["overdue"]) for run in listed.json["runs"]] == [("busy", False),
                                                                              ("dead", True)]
    assert "dead is overdue" in listed.stderr


def test_a_failure_shows_until_a_run_succeeds(daemon, baton, mysql):
    baton("cron", "--every", "1h", "job", "-c", "exit 3", expect=3)
    expect(daemon, failed=1, last_exit_status=3, last_success_timestamp_seconds=0, overdue=0)
    let_time_pass(mysql, 2 * 3600)
    runner = hold(baton, "job", verb="cron")
    wait_until(lambda: gauges(daemon)["running_seconds"])
    expect(daemon, failed=1, last_exit_status=3, overdue=1, hung=0)
    runner.release()
    expect(daemon, failed=0, last_exit_status=0, overdue=0, running_seconds=0)


def test_a_run_is_hung_once_it_outlasts_its_period_or_costs_a_firing(daemon, baton, mysql):
    runners = [hold(baton, "timed", "--every", "1h", verb="cron"), hold(baton, "job", verb="cron")]
    baton("cron", "job", "true", expect=0)
    let_time_pass(mysql, 2 * 3600)
    expect(daemon, "timed", hung=1, overdue=1)
    expect(daemon, hung=0, gap=1, running=0)
    baton("cron", "job", "true", expect=0)
    expect(daemon, hung=1, gap=1, running=1)
    for runner in runners:
        runner.release()
    expect(daemon, hung=0, running=1)


def test_a_run_that_vanished_is_a_failure_and_one_that_goes_on_is_not(make_cluster, baton):
    daemon = make_cluster(1, ttl="2s")[0]
    hold(baton, "alive", verb="cron")
    hold(baton, "job", verb="cron").process.kill()
    expect(daemon, failed=1, last_exit_status=-1, running_seconds=0, hung=0)
    assert gauges(daemon, "alive")["failed"] == 0 < gauges(daemon, "alive")["running_seconds"]


def test_a_success_from_the_future_is_none(daemon, baton, mysql):
    baton("cron", "--every", "1d", "job", "true", expect=0)
    let_time_pass(mysql, -5 * 3600)
    expect(daemon, overdue=1, last_success_timestamp_seconds=0)


def test_a_period_stays_until_it_is_changed_and_a_skip_records_it_too(daemon, baton):
    for options, every_ms in (([], None), (["--every", "1h"], 3600000), (["--force"], 3600000),
                              (["--every", 0], None)):
        baton("cron", *options, "job", "true", expect=0)
        assert runs(baton)[0]["every_ms"] == every_ms


def test_a_period_shortens_the_default_gap_and_a_gap_as_long_is_pointed_out(daemon, baton, mysql):
    for _ in range(2):
        assert baton("cron", "--every", "20s", "job", "echo", "ran", expect=0).stdout == "ran\n"
        let_time_pass(mysql, 19)
    ran = baton("cron", "--every", "1d", "--min-gap", "24h", "other", "echo", "ran", expect=0)
    assert ran.stdout == "ran\n" and "firings will be skipped" in ran.stderr


def test_the_number_of_jobs_is_bounded_and_those_with_a_period_come_first(make_cluster, make_daemon,
                                                                          baton):
    daemon = make_cluster(1, overrides={"cron": {"metrics": 2}})[0]
    silent = make_daemon({"cron": {"metrics": 0}})
    for name in ("a", "b", "c"):
        baton("cron", name, "true", expect=0)
    baton("cron", "--every", "1h", "z", "true", expect=0)
    wait_until(lambda: daemon.metric("baton_cron_jobs_unreported") == 2)
    assert [name for name in "abcz" if gauges(daemon, name)] == ["a", "z"]
    baton("runs", "z", "--forget", expect=0)
    wait_until(lambda: [name for name in "abcz" if gauges(daemon, name)] == ["a", "b"])
    assert "name=" not in silent.http("/metrics")[1]


def test_a_name_stays_text_in_a_label(daemon, baton, scope):
    baton("cron", "--every", "1h", 'é"} 1 \\n', "true", expect=0)
    wait_until(lambda: 'baton_cron_job_failed{name="é\\"} 1 \\\\n"}' in daemon.metrics())
    scope.run("promtool", "check", "metrics", stdin=daemon.http("/metrics")[1], expect=0)


def test_a_scrape_waits_for_no_store_and_jobs_grow_overdue_meanwhile(private_mysql, daemon, baton):
    baton("cron", "--every", "5s", "job", "true", expect=0)
    expect(daemon, last_exit_status=0)
    private_mysql.server.freeze()
    expect(daemon, overdue=1)
    holds_for(1, lambda: gauges(daemon)["overdue"] == 1)
    private_mysql.server.thaw()
