"""A firing outlasts an outage, runs once, and costs the next one nothing."""

import socket
import subprocess

import pytest

from cronkit import let_time_pass, runs, states
from harness import holds_for, wait_until
from lockkit import Holder, hold, pids


@pytest.mark.sampled
@pytest.mark.parametrize("lost", ["the database", "Redis", "every daemon"])
def test_five_hosts_firing_into_an_outage_of_twenty_seconds_run_the_job_once(
        private_mysql, make_cluster, baton, redis, lost):
    cluster = make_cluster(3, ttl="12s")  # with the recovery wait, that is longer than the gap
    parts = {"the database": [private_mysql.server], "Redis": [redis],
             "every daemon": cluster}[lost]
    for part in parts:
        part.kill()
    hosts = [baton.start("cron", "job", "echo", "ran", servers=cluster.servers_from(index))
             for index in range(5)]
    holds_for(20, lambda: all(host.running for host in hosts))
    for part in parts:
        part.start()
    assert [(host.wait(60), host.stderr) for host in hosts] == [(0, "")] * 5
    assert "".join(host.stdout for host in hosts) == "ran\n"
    (run,) = runs(baton)
    assert run["state"] == "succeeded" and run["late_ms"] > 19000 and run["skips"]["gap"] == 4


def start_late(baton, daemon, *options):
    """A run that starts more than its gap of a second after it fired."""
    daemon.terminate()
    runner = Holder(baton, "job", "--min-gap", 1, "-w", 60, *options, verb="cron")
    holds_for(2, lambda: runner.process.running)
    daemon.start()
    return runner.wait_granted()


def test_a_late_start_does_not_make_the_next_firing_skip(daemon, baton):
    start_late(baton, daemon).release()
    (run,) = runs(baton)
    gap = f"{run['late_ms']}ms"  # which has passed since it fired, and not since it started
    assert baton("cron", "--min-gap", gap, "job", "echo", "ran", expect=0).stdout == "ran\n"


def test_the_next_firing_waits_for_a_run_that_is_in_its_way_by_being_late(daemon, baton, mysql):
    runner = start_late(baton, daemon)
    mysql.query("UPDATE baton_cron_run_details SET late_us = late_us + 60000000")
    hosts = [baton.start("cron", "job", "echo", "ran") for _ in range(3)]
    wait_until(lambda: len(pids(baton, "job", "waiters")) == 3)
    assert "running on" in baton("cron", "--force", "job", "true", expect=1).stderr
    runner.release()
    assert [host.wait() for host in hosts] == [0] * 3
    assert "".join(host.stdout for host in hosts) == "ran\n"


def test_it_waits_no_longer_than_that_run_was_late(daemon, baton):
    start_late(baton, daemon)
    assert baton("cron", "--min-gap", 1, "job", "echo", "ran", expect=0).stdout == ""
    assert runs(baton)[0]["skips"]["running"] == 1


def test_an_end_that_is_recorded_late_does_not_make_the_next_firing_skip(private_mysql, daemon,
                                                                         baton):
    runner = hold(baton, "job", verb="cron")
    let_time_pass(private_mysql, 60)
    private_mysql.server.kill()
    requests = daemon.metric("baton_requests_total")
    runner.process.popen.stdin.close()
    holds_for(1, lambda: runner.process.running)
    assert daemon.metric("baton_requests_total") > requests
    runner.process.freeze()  # so that the next firing is the first to reach the database
    following = baton.start("cron", "--verbose", "job", "echo", "ran")
    following.wait_for_output("will keep trying")
    private_mysql.server.start()
    wait_until(lambda: pids(baton, "job", "waiters"))
    runner.process.thaw()
    assert (runner.process.wait(), following.wait(), following.stdout) == (0, 0, "ran\n")
    assert states(baton, "job") == ["succeeded"] * 2


@pytest.mark.parametrize("hung", ["the database", "the daemon"])
def test_an_end_that_sits_out_a_hang_is_not_dated_after_the_next_firing(private_mysql, daemon,
                                                                        baton, hung):
    runner = hold(baton, "job", verb="cron")
    let_time_pass(private_mysql, 60)
    part = private_mysql.server if hung == "the database" else daemon
    part.freeze()
    runner.process.popen.stdin.close()
    holds_for(1, lambda: runner.process.running)
    following = baton.start("cron", "job", "echo", "ran")
    holds_for(1.5, lambda: following.running)
    part.thaw()
    assert (runner.process.wait(), following.wait(), following.stdout) == (0, 0, "ran\n")


def test_after_an_outage_a_firing_lets_the_last_runner_catch_up(daemon, baton, mysql):
    runner = hold(baton, "job", verb="cron")
    let_time_pass(mysql, 60)
    daemon.kill()
    runner.process.popen.stdin.close()
    holds_for(1, lambda: runner.process.running)
    runner.process.freeze()  # so that the next firing is the first to reach the daemon
    following = baton.start("cron", "--verbose", "job", "echo", "ran")
    following.wait_for_output("will keep trying")
    daemon.start()
    wait_until(lambda: following.pid in pids(baton, "job", "waiters") or not following.running)
    runner.process.thaw()
    assert (runner.process.wait(), following.wait(), following.stdout) == (0, 0, "ran\n")


def test_a_firing_waits_for_a_runner_that_alone_cannot_record_its_end(make_daemon, make_proxy,
                                                                      baton, mysql):
    proxy = make_proxy(mysql)
    baton.servers = make_daemon()
    runner = hold(baton, "job", verb="cron", servers=make_daemon({"mysql": proxy.settings}))
    let_time_pass(mysql, 60)
    proxy.drop()
    runner.process.popen.stdin.close()
    wait_until(lambda: pids(baton, "job", "waiters") == [runner.pid])
    following = baton.start("cron", "job", "echo", "ran")
    holds_for(2, lambda: following.running)
    proxy.restore()
    assert (runner.process.wait(), following.wait(), following.stdout) == (0, 0, "ran\n")
    assert states(baton, "job") == ["succeeded"] * 2


@pytest.mark.long
def test_hosts_that_can_read_but_not_write_do_not_keep_each_other_waiting(private_mysql, daemon,
                                                                          baton):
    with private_mysql.closed_to_writes():
        hosts = [baton.start("cron", "-w", 5, "job", "echo", "ran") for _ in range(2)]
        assert [(host.wait(90), host.stdout) for host in hosts] == [(69, "")] * 2


@pytest.mark.long
def test_a_host_whose_start_may_be_recorded_outwaits_those_that_trust_it(private_mysql, daemon,
                                                                         baton):
    private_mysql.server.stall_disk()
    first = baton.start("cron", "-w", 10, "job", "echo", "ran")
    holds_for(17, lambda: first.running)
    private_mysql.server.resume_disk()
    assert (first.wait(), first.stdout) == (0, "ran\n")


def test_a_start_that_was_recorded_but_never_answered_is_made_good(private_mysql, daemon, baton):
    private_mysql.server.stall_disk()
    first = baton.start("cron", "--verbose", "-w", 60, "job", "echo", "ran")
    first.wait_for_output("will keep trying")
    first.freeze()
    private_mysql.server.resume_disk()
    wait_until(lambda: private_mysql.value("SELECT COUNT(*) FROM baton_cron_runs"))
    assert baton("cron", "job", "echo", "ran", expect=0).stdout == ""
    first.thaw()
    assert (first.wait(), first.stdout) == (0, "ran\n")
    assert states(baton, "job") == ["succeeded"]


def test_a_start_whose_answer_outlasts_the_lock_is_made_again(make_cluster, make_proxy, baton,
                                                              mysql, redis):
    proxy = make_proxy(make_cluster(1, ttl="3s")[0])
    frozen = []

    def freeze_the_client(link):
        frozen.append(first.freeze())

    proxy.on(b"baton cron", lambda link: proxy.on(b"\n\x03job\x12", freeze_the_client))
    first = baton.start("cron", "job", "echo", "ran", servers=proxy)
    wait_until(lambda: frozen and mysql.value("SELECT COUNT(*) FROM baton_cron_runs"))
    wait_until(lambda: not redis.client.exists("lock:job"))
    first.thaw()
    assert (first.wait(), first.stdout) == (0, "ran\n")
    assert states(baton, "job") == ["succeeded"]


@pytest.mark.parametrize("options, waited", [(["-w", "3s"], "3s"), (["--min-gap", "6s"], "6s"),
                                             (["--min-gap", "1d"], "5m"), ([], "30s")])
def test_the_wait_is_the_gap_but_at_most_five_minutes(baton, options, waited):
    firing = baton.start("cron", "--verbose", *options, "job", "true")
    firing.wait_for_output(f"will keep trying for {waited}:")
    if waited == "3s":
        assert firing.wait() == 69 and "gave up after" in firing.stderr


@pytest.mark.parametrize("words, code, said", [
    ("-w 1 50%s true", 69, "50%s: the job was not run: gave up after"),
    ("--min-gap soon job true", 64, "--min-gap")])
def test_a_firing_that_gives_up_says_so_in_syslog(baton, scope, unshare, words, code, said):
    devices = scope.new_folder("dev")
    (devices / "null").touch()
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as syslog:
        syslog.bind(str(devices / "log"))
        script = (f"mount --bind /dev/null {devices}/null && mount --rbind {devices} /dev && "
                  f"exec baton cron {words}")
        scope.run(unshare, "--mount", "sh", "-c", script, env={"BATON_SERVERS": baton.nowhere},
                  stderr=subprocess.DEVNULL, expect=code)
        line = syslog.recv(4096, socket.MSG_DONTWAIT).decode()
    assert line.startswith("<75>") and " baton[" in line and said in line  # cron.err
