"""`baton cron` and `baton runs`."""

import os
import signal

import pytest

from cronkit import let_time_pass, states
from harness import UP, holds_for, wait_until
from harness.clocks import shifted
from lockkit import Holder, Wire, hold, pids, status_of


@pytest.mark.both_stores
def test_a_short_job_fired_seconds_apart_runs_once_and_the_rest_are_silent(cluster, baton, mysql):
    assert baton("cron", "job", "echo", "ran", servers=cluster[0], expect=0).stdout == "ran\n"
    let_time_pass(mysql, 2)
    skipped = baton("cron", "job", "echo", "ran", servers=cluster[1], expect=0)
    assert (skipped.stdout, skipped.stderr) == ("", "")
    assert "started the job" in baton("cron", "--verbose", "job", "true", expect=0).stderr
    let_time_pass(mysql, 30)
    assert baton("cron", "job", "-c", "echo ran; exit 3", expect=3).stdout == "ran\n"


@pytest.mark.long
def test_twenty_rounds_give_twenty_runs_whatever_the_clocks_and_redis_do(make_cluster, baton, scope,
                                                                         redis, mysql):
    """Five callers spread over 39 s of a 60 s gap. In two rounds Redis is wiped."""
    cluster = make_cluster(3, ttl="3s")
    shifts = ["-3m", "+0", "+3m", "+10m", "-7m"]
    for number in range(20):
        waits_longer_than_gap = number == 13
        callers = []
        for index in range(5):
            if (number, index) in ((6, 2), (13, 0)):
                redis.client.flushdb()
            callers.append(baton.start(
                "cron", "--min-gap", "2s" if waits_longer_than_gap else "60s", "job",
                "-c", f"echo {number} >>runs; sleep 0.01",
                servers=cluster.servers_from(index + number),
                env=shifted(shifts[(index + number) % 5])))
            if not waits_longer_than_gap and index > 0:  # the first two race
                assert [caller.wait() for caller in callers] == [0] * len(callers)
                let_time_pass(mysql, 13)
        assert [(caller.wait(), caller.stderr) for caller in callers] == [(0, "")] * 5
        let_time_pass(mysql, 60)
    assert (scope.folder / "runs").read_text().split() == [str(number) for number in range(20)]
    assert states(baton, "job") == ["succeeded"] * 20


def test_the_gap_counts_from_when_the_job_fired_not_from_when_it_got_the_lock(make_cluster, baton,
                                                                              redis):
    make_cluster(1, ttl="3s")
    redis.client.flushdb()
    late = baton.start("cron", "--min-gap", "0.5", "job", "echo", "ran")
    wait_until(lambda: pids(baton, "job", "waiters"))
    late.freeze()
    assert baton("cron", "--min-gap", "0.5", "job", "-c", "echo ran; sleep 0.6").stdout == "ran\n"
    late.thaw()
    assert (late.wait(), late.stdout) == (0, "")


def test_a_host_skips_while_the_job_runs_however_long_ago_it_started(cluster, baton, mysql):
    runner = hold(baton, "job", verb="cron")
    let_time_pass(mysql, 3600)
    skipped = baton("cron", "job", "echo", "ran", servers=cluster[1], expect=0)
    assert (skipped.stdout, skipped.stderr) == ("", "")
    assert states(baton, "job") == ["running"]
    runner.release()


@pytest.mark.both_stores
def test_the_record_outlives_redis(daemon, baton, redis):
    baton("cron", "job", "true", expect=0)
    redis.kill()
    assert baton("cron", "job", "echo", "ran", expect=0).stdout == ""


def test_after_the_runner_is_killed_the_next_scheduled_run_happens(make_cluster, baton, mysql):
    make_cluster(1, ttl="1s")
    hold(baton, "job", verb="cron").process.kill()
    wait_until(lambda: states(baton, "job") == ["lost"])
    assert baton("cron", "job", "echo", "ran", expect=0).stdout == ""
    let_time_pass(mysql, 60)
    assert baton("cron", "job", "echo", "ran", expect=0).stdout == "ran\n"
    assert states(baton, "job") == ["succeeded", "lost"]


def standbys(baton, cluster):
    waiting = [baton.start("cron", "--standby", "job", "echo", "took over", servers=daemon)
               for daemon in cluster]
    wait_until(lambda: len(pids(baton, "job", "waiters")) == len(cluster))
    return waiting


def test_one_standby_takes_over_from_a_runner_that_vanished(make_cluster, baton):
    cluster = make_cluster(3, ttl="2s")
    runner = hold(baton, "job", verb="cron")
    waiting = standbys(baton, cluster)
    runner.process.kill()
    assert [standby.wait() for standby in waiting] == [0, 0, 0]
    assert "".join(standby.stdout + standby.stderr for standby in waiting) == "took over\n"
    assert states(baton, "job") == ["succeeded", "lost"]


def test_a_patient_standby_is_no_lock_timeout(daemon, baton):
    hold(baton, "job", verb="cron")
    baton.start("cron", "job", "--standby", "true")
    wait_until(lambda: daemon.metric("baton_lock_requests_total") >= 3, "its second turn")
    assert daemon.metric("baton_lock_timeouts_total") == 0
    baton("run", "-w", "50ms", "job", "true", expect=1)
    assert daemon.metric("baton_lock_timeouts_total") == 1


def test_no_standby_repeats_a_job_that_failed(cluster, baton, mysql):
    runner = hold(baton, "job", verb="cron")
    waiting = standbys(baton, cluster)
    let_time_pass(mysql, 3600)
    assert runner.process.terminate() == -signal.SIGTERM
    assert [(standby.wait(), standby.stdout) for standby in waiting] == [(0, "")] * 3
    (run,) = baton.json("runs", "job")["runs"]
    assert (run["state"], run["exit_status"], run["token"]) == ("failed", 143, str(runner.token))


def test_a_job_is_never_skipped_in_silence_without_a_row(private_mysql, daemon, baton):
    refused = baton("cron", "-w", 0, "job", "true", servers=baton.nowhere, expect=69)
    assert "was not run" in refused.stderr
    holder = hold(baton, "job")
    assert "other than a cron run" in baton("cron", "job", "true", expect=1).stderr
    holder.release()
    private_mysql.server.kill()
    refused = baton("cron", "-w", 0, "job", "echo", "ran", expect=69)
    assert refused.stdout == "" and private_mysql.product in refused.stderr


def test_the_end_is_recorded_through_another_daemon(cluster, baton):
    runner = hold(baton, "job", verb="cron")
    cluster[0].kill()
    runner.release()
    assert states(baton, "job") == ["succeeded"]


def test_a_start_that_arrives_after_its_lock_is_not_recorded(make_cluster, make_proxy, baton):
    daemon = make_cluster(1, ttl="1s")[0]
    proxy = make_proxy(daemon)

    def hold_back_the_start(link):
        proxy.drop()  # no second try gets through
        link.hold()

    acquire = proxy.on(b"baton cron", lambda link: proxy.on(b"\n\x03job\x12", hold_back_the_start))
    baton("cron", "-w", 0, "job", "echo", "ran", servers=proxy, expect=69)
    requests = daemon.metric("baton_requests_total")
    acquire.wait().restore(UP)
    wait_until(lambda: daemon.metric("baton_requests_total") > requests)
    assert baton("cron", "job", "echo", "ran", expect=0).stdout == "ran\n"


def test_a_command_that_ended_in_time_keeps_its_status_with_no_daemon(make_cluster, baton):
    daemon = make_cluster(1, ttl="4s")[0]
    runner = hold(baton, "job", "-w", 0, verb="cron")
    daemon.kill()
    runner.release()
    assert "could not be recorded" in runner.process.stderr


def test_a_run_that_is_stopped_is_recorded_as_lost(daemon, baton):
    assert Holder(baton, "job", "--max-hold", "0.2", verb="cron").process.wait() == 75
    (run,) = baton.json("runs", "job")["runs"]
    assert run["state"] == "lost" and run["duration_ms"] >= 200


def test_expect_within_is_a_monitoring_check(daemon, baton, mysql):
    assert "no run" in baton("runs", "job", "--expect-within", "1h", expect=1).stderr
    baton("cron", "job", "true", expect=0)
    let_time_pass(mysql, 1800)
    baton("cron", "job", "false", expect=1)
    baton("runs", "job", "--expect-within", "1h", expect=0)
    assert "30m" in baton("runs", "job", "--expect-within", "10m", expect=1).stderr
    baton("cron", "it's <other>", "false", expect=1)
    overall = baton("--json", "runs", "--expect-within", "1h", expect=1)
    assert [run["name"] for run in overall.json["runs"]] == ["it's <other>", "job"]
    assert overall.stderr == "baton: it's <other> has never succeeded\n"
    assert daemon.metric("baton_cron_last_success_timestamp_seconds") > 0


def test_old_records_are_pruned(make_cluster, baton, mysql):
    make_cluster(1, overrides={"cron": {"keep": "1d"}})
    for _ in range(4):
        baton("cron", "job", "true", expect=0)
        let_time_pass(mysql, 10 * 3600)
    assert len(states(baton, "job")) == 3


def test_cron_needs_only_the_client_configuration_file(make_cluster, baton, scope):
    tokens = [{"name": "cron", "token": "s3cret", "allow": ["locks"]}]
    cluster = make_cluster(1, overrides={"auth": {"tokens": tokens}})
    folder = scope.folder / ".config/baton"
    folder.mkdir(parents=True)
    (folder / "token").write_text("s3cret\n")
    (folder / "client.conf").write_text(
        f'servers = [ "{baton.nowhere}", "{cluster.servers}" ];\ntoken_file = "{folder}/token";')
    bare = {"BATON_SERVERS": None, "LANG": None, "PATH": "/usr/bin:/bin"}
    assert baton("cron", "job", "-c", "echo ran", env=bare, expect=0).stdout == "ran\n"
    (folder / "client.conf").write_text('\nserver = "x";')
    assert "client.conf:2: 'server'" in baton("cron", "job", "true", env=bare, expect=78).stderr


def start_with(daemon, token):
    return status_of(Wire(daemon).call(cron={"name": b"job", "start": {"token": token}}))


def test_a_start_needs_the_token_that_holds_the_lock(daemon, baton):
    assert start_with(daemon, 2**63 - 1) == "lost"
    other = Wire(daemon).acquire("other").grant.token
    holder = hold(baton, "job")
    assert {start_with(daemon, each) for each in (other, holder.token + 1, 2**63 - 1)} == {"lost"}
    holder.release()
    assert start_with(daemon, holder.token) == "lost"
    assert baton("cron", "job", "echo", "ran", expect=0).stdout == "ran\n"
    assert states(baton, "job") == ["succeeded"]


def test_a_record_with_a_token_that_was_never_given_out_stops_no_job(daemon, baton, mysql):
    """A daemon of 0.1.0 records any token."""
    baton("cron", "job", "true", expect=0)
    mysql.query("UPDATE baton_cron_runs SET token = %s", 2**63 - 1)
    mysql.query("UPDATE baton_cron_jobs SET last_token = %s", 2**63 - 1)
    for _ in range(2):
        let_time_pass(mysql, 60)
        assert baton("cron", "job", "echo", "ran", expect=0).stdout == "ran\n"
        assert baton("cron", "job", "echo", "ran", expect=0).stdout == ""


def test_force_runs_a_job_inside_its_gap_but_never_beside_itself(daemon, baton):
    baton("cron", "--min-gap", "1h", "job", "false", expect=1)
    skipped = baton("cron", "--min-gap", "1h", "--verbose", "job", "echo", "ran", expect=0)
    assert skipped.stdout == "" and "--force runs it again" in skipped.stderr
    runner = hold(baton, "job", "--min-gap", "1h", "--force", verb="cron")
    refused = baton("cron", "--force", "job", "echo", "ran", expect=1)
    assert refused.stdout == "" and "not run: the job has been running on" in refused.stderr
    runner.release()
    assert baton("cron", "--force", "job", "echo", "ran", expect=0).stdout == "ran\n"
    assert states(baton, "job") == ["succeeded", "succeeded", "failed"]


@pytest.mark.parametrize("words", ["-- /usr/bin/env true", "-- env true", "-- /bin/true",
                                   "--min-gap 1h -- no-such-program -a b"])
def test_a_missing_name_is_noticed(daemon, baton, words):
    assert "name is missing" in baton("cron", *words.split(), expect=64).stderr
    assert baton.json("runs")["runs"] == []


@pytest.mark.parametrize("words", ["-- nightly echo ran", "-- -x echo ran", "-- env -- echo ran",
                                   "env -- echo ran", "-- echo /bin/echo ran"])
def test_a_name_may_follow_the_dashes_or_be_that_of_a_program(daemon, baton, words):
    assert baton("cron", *words.split(), expect=0).stdout == "ran\n"


def test_a_record_from_the_future_neither_stops_a_job_nor_satisfies_a_check(daemon, baton, mysql):
    baton("cron", "job", "true", expect=0)
    let_time_pass(mysql, -5 * 3600)
    assert "in the future" in baton("runs", "job", "--expect-within", "1d", expect=1).stderr
    assert baton("cron", "job", "-c", "echo ran; false", expect=1).stdout == "ran\n"
    assert baton("cron", "job", "echo", "ran", expect=0).stdout == ""
    let_time_pass(mysql, 5 * 3600)  # the false date has come, and must not pass for a success now
    baton("runs", "job", "--expect-within", "1h", expect=1)


def test_a_date_from_the_future_does_not_count_when_it_has_come(make_cluster, baton, mysql):
    daemon = make_cluster(1, overrides={"cron": {"metrics": 0}})[0]
    baton("cron", "--every", "1d", "job", "true", expect=0)
    let_time_pass(mysql, -13 * 3600)
    daemon.wait_for_log("cron_future")
    let_time_pass(mysql, 24 * 3600)
    assert baton.json("runs", "job", "--expect-within", "12h", expect=1)["runs"][0]["overdue"]
    assert baton("cron", "--min-gap", "12h", "job", "echo", "ran", expect=0).stdout == "ran\n"


def test_one_takeover_serves_the_standbys_of_every_period(make_cluster, baton):
    make_cluster(1, ttl="2s")
    runner = hold(baton, "job", verb="cron")
    waiting = []
    for count in (1, 2, 3):
        waiting.append(baton.start("cron", "--standby", "--min-gap", 0, "job", "echo", "took over"))
        wait_until(lambda: len(pids(baton, "job", "waiters")) == count)
        holds_for(1, lambda: waiting[-1].running)  # a period, which is longer than the job
    runner.process.kill()
    assert [standby.wait() for standby in waiting] == [0, 0, 0]
    assert "".join(standby.stdout for standby in waiting) == "took over\n"


def test_a_real_success_replaces_one_from_the_future(daemon, baton, mysql):
    runner = hold(baton, "job", verb="cron")
    mysql.query(f"UPDATE baton_cron_jobs SET last_success_at = {mysql.now} + INTERVAL '5' HOUR")
    runner.release()
    baton("runs", "job", "--expect-within", "1h", expect=0)


def test_a_run_from_the_future_that_is_going_on_still_has_no_twin(daemon, baton, mysql):
    runner = hold(baton, "job", verb="cron")
    let_time_pass(mysql, -5 * 3600)
    assert baton("cron", "job", "echo", "ran", expect=0).stdout == ""
    runner.release()
    assert baton.json("runs", "job")["runs"][0]["duration_ms"] == 0


def test_a_message_that_nobody_reads_costs_no_run(daemon, baton):
    reader, writer = os.pipe()
    os.close(reader)
    ran = baton("cron", "--verbose", "job", "echo", "ran", stderr=writer, expect=0)
    os.close(writer)
    assert ran.stdout == "ran\n"
