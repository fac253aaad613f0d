"""The morning after: why a run ended, what it printed, what was skipped, and retiring a job."""

import os
import random
import signal
import subprocess

import pytest

from cronkit import let_time_pass, runs, states
from harness import holds_for, wait_until
from harness.process import children_of
from lockkit import Wire, hold, status_of

TABLES = ["jobs", "runs", "job_details", "run_details", "outputs"]


@pytest.mark.sampled
@pytest.mark.parametrize("event, state, status, reason", [
    ("exit", "succeeded", 0, "exited"), ("term", "failed", 143, "signal"),
    ("max-hold", "lost", 143, "max_hold"), ("break", "lost", 143, "broken"),
    ("key deleted", "lost", 143, "lease_lost"), ("redis frozen", "lost", 143, "lease_lost"),
    ("kill baton", "lost", None, "vanished")])
def test_a_record_says_why_its_run_ended(make_cluster, baton, redis, event, state, status, reason):
    make_cluster(1, ttl="3s")
    runner = hold(baton, "job", "--max-hold", 1 if event == "max-hold" else 99, verb="cron")
    assert runs(baton)[0]["reason"] in (None, "max_hold")
    {"exit": runner.release, "term": runner.process.terminate, "max-hold": lambda: None,
     "break": lambda: baton("lock", "break", "job", expect=0), "kill baton": runner.process.kill,
     "key deleted": lambda: redis.client.delete("lock:job"), "redis frozen": redis.freeze}[event]()
    runner.process.wait()
    redis.thaw()
    wait_until(lambda: states(baton, "job") == [state])
    assert [(run["exit_status"], run["reason"]) for run in runs(baton)] == [(status, reason)]
    assert reason in baton("runs", "job", expect=0).stdout


def test_a_lease_lost_with_its_daemon_is_recorded_once_that_is_back(make_cluster, baton):
    daemon = make_cluster(1, ttl="1s")[0]
    runner = hold(baton, "job", "-w", 60, verb="cron")
    daemon.kill()
    runner.process.wait_for_output("the command was stopped")
    holds_for(3, lambda: runner.process.running)
    daemon.start()
    assert runner.process.wait() == 75 and runs(baton)[0]["reason"] == "lease_lost"


def test_skips_are_counted_by_their_reason(daemon, baton, mysql):
    runner = hold(baton, "job", verb="cron")
    baton("cron", "job", "true", expect=0)
    let_time_pass(mysql, 3600)
    for _ in range(2):
        baton("cron", "job", "true", expect=0)
    assert "running on" in baton("cron", "--verbose", "job", "true", expect=0).stderr
    baton("cron", "--force", "job", "true", expect=1)
    runner.release()
    other = hold(baton, "job")
    assert f"pid {other.pid}" in baton("cron", "job", "true", expect=1).stderr
    assert runs(baton)[0]["skips"] == {"gap": 1, "running": 3, "busy": 1}
    assert "gap=1,running=3,busy=1" in baton("runs", expect=0).stdout


def test_a_standby_behind_a_hung_run_is_counted_once(daemon, baton, mysql):
    runner = hold(baton, "job", verb="cron")
    let_time_pass(mysql, 3600)
    standby = baton.start("cron", "--standby", "job", "echo", "ran")
    wait_until(lambda: runs(baton)[0]["skips"]["running"] == 1)
    runner.release()
    assert (standby.wait(), standby.stdout) == (0, "")
    assert runs(baton)[0]["skips"] == {"gap": 0, "running": 1, "busy": 0}


def output(baton, *options, **spawning):
    return baton("runs", "job", "--output", *options, expect=0, **spawning).stdout


def test_output_is_kept_and_still_arrives_where_it_did(cluster, baton):
    ran = baton("cron", "--keep-output", "job", "-c", "cat; echo oops >&2; exit 3", stdin="in\n",
                expect=3)
    assert (ran.stdout, ran.stderr) == ("in\n", "oops\n")
    assert sorted(output(baton, servers=cluster[2]).split()) == ["in", "oops"]
    baton("cron", "--keep-output", "--force", "job", "true", expect=0)
    assert output(baton) == ""
    baton("cron", "--force", "job", "echo", "not kept", expect=0)
    assert "--keep-output" in baton("runs", "job", "--output", expect=1).stderr
    assert [run["output_bytes"] for run in runs(baton)] == [None, 0, 8]
    first = int(runs(baton)[2]["token"])
    assert "oops" in output(baton, "--token", first)
    assert "has the token" in baton("runs", "job", "--output", "--token", first + 9999,
                                    expect=1).stderr


def test_two_streams_to_one_place_keep_their_order(daemon, baton):
    script = "for i in $(seq 500); do echo $i; echo e$i >&2; done"
    ran = baton("cron", "--keep-output", "job", "-c", script, stderr=subprocess.STDOUT, expect=0)
    assert output(baton) == ran.stdout == "".join(f"{i}\ne{i}\n" for i in range(1, 501))


@pytest.mark.parametrize("size", [65535, 65536, 65537, 3_000_001])
def test_exactly_the_last_64_kib_are_kept_whatever_they_are(daemon, baton, scope, size):
    data = random.Random(size).randbytes(size)
    for name, words in (("copy", ["cron", "--keep-output", "job", "cat"]),
                        ("kept", ["runs", "job", "--output"])):
        with open(scope.folder / name, "wb") as file:
            last = baton(*words, stdin=data, stdout=file, expect=0)
    assert (scope.folder / "copy").read_bytes() == data
    assert (scope.folder / "kept").read_bytes() == data[-65536:]
    assert (f"of {size} bytes" in last.stderr) == (size > 65536)
    shown = baton.json("runs", "job", "--output")
    assert (shown["output_bytes"], shown["truncated"]) == (size, size > 65536)


def test_kept_output_is_only_text_to_a_terminal(daemon, baton):
    baton("cron", "--keep-output", "job", "printf", r"\033[2Jé\377\tb\n", expect=0)
    ours, theirs = os.openpty()
    baton("runs", "job", "--output", stdout=theirs, expect=0)
    assert os.read(ours, 100).decode() == "?[2Jé?\tb\r\n"
    os.close(ours)
    os.close(theirs)
    assert baton.json("runs", "job", "--output")["output"] == "?[2Jé?\tb\n"


@pytest.mark.sampled
@pytest.mark.parametrize("event", ["max-hold", "break", "kill baton", "kill its group",
                                   "kill guard", "host dies"])
def test_a_run_that_is_killed_keeps_its_output(make_cluster, baton, event):
    make_cluster(1, ttl="6s")
    runner = baton.start("cron", "--keep-output", *["--max-hold", 1] * (event == "max-hold"), "job",
                         "-c", "trap 'echo told' TERM; echo first; while :; do sleep 0.05; done")
    runner.wait_for_output("first")
    (guard,) = children_of(runner.pid)
    if event == "host dies":
        wait_until(lambda: "first" in baton("runs", "job", "--output").stdout)
        runner.freeze()
    if event in ("kill guard", "host dies"):
        os.kill(guard, signal.SIGKILL)
    if event in ("kill baton", "host dies"):
        runner.kill()
    elif event == "kill its group":
        os.killpg(runner.pid, signal.SIGKILL)
    elif event == "break":
        baton("lock", "break", "job", expect=0)
    runner.wait()
    last = "told" if event in ("max-hold", "break", "kill baton") else "first"
    wait_until(lambda: last in baton("runs", "job", "--output").stdout)


def test_output_that_cannot_be_written_fails_the_run(daemon, baton):
    with open("/dev/full", "w") as full:
        ran = baton("cron", "--keep-output", "job", "echo", "dump", stdout=full, expect=74)
    assert "No space left" in ran.stderr and output(baton) == "dump\n"
    assert [(run["state"], run["reason"]) for run in runs(baton)] == [("failed", "output_lost")]


def test_a_command_that_changes_user_can_open_its_streams_by_name(daemon, baton):
    if os.geteuid() != 0:
        pytest.skip("needs root, to start a process as another user")
    baton("cron", "--keep-output", "job", "setpriv", "--reuid", 65534, "sh", "-c",
          "echo note >/dev/stderr", expect=0)
    assert output(baton) == "note\n"


def test_a_command_learns_that_its_reader_has_gone(daemon, baton):
    runner = baton.start("cron", "--keep-output", "job", "yes", stdout=subprocess.PIPE)
    runner.popen.stdout.close()
    assert runner.wait() == 128 + signal.SIGPIPE


def test_a_slow_reader_gets_everything_under_the_lock(make_cluster, baton):
    make_cluster(1, ttl="2s")
    runner = baton.start("cron", "--keep-output", "job", "-c", "head -c 100000 /dev/zero",
                         stdout=subprocess.PIPE)
    wait_until(lambda: runs(baton))
    holds_for(3, lambda: states(baton, "job") == ["running"])
    assert runner.popen.stdout.read() == bytes(100000) and runner.wait() == 0


@pytest.mark.parametrize("command", ["yes", "head -c 100000 /dev/zero"])
def test_a_stuck_reader_holds_up_no_deadline(make_cluster, baton, command):
    make_cluster(1, ttl="3s")
    runner = baton.start("cron", "--keep-output", "--max-hold", 0.5, "job", "-c", command,
                         stdout=subprocess.PIPE)
    assert runner.wait() == 75 and runs(baton)[0]["reason"] == "max_hold"
    assert len(runner.popen.stdout.read()) < 100000 and output(baton)


def test_only_the_latest_outputs_are_kept(make_cluster, baton):
    make_cluster(1, overrides={"cron": {"outputs": 2}})
    for _ in range(4):
        baton("cron", "--force", "--keep-output", "job", "echo", expect=0)
    assert [run["output_bytes"] for run in runs(baton)] == [1, 1, None, None]


def rows(mysql, job):
    return [mysql.value(f"SELECT COUNT(*) FROM baton_cron_{table} WHERE job = %s", job)
            for table in TABLES]


def test_details_and_outputs_are_pruned_with_their_runs(make_cluster, baton, mysql):
    make_cluster(1, overrides={"cron": {"keep": "1d"}})
    for _ in range(3):
        baton("cron", "--keep-output", "--every", "1d", "job", "true", expect=0)
        let_time_pass(mysql, 2 * 86400)
    assert rows(mysql, "job") == [1] * 5


def test_the_daemon_bounds_what_it_stores_and_keeps_the_later_output(daemon, baton):
    token = hold(baton, "job", verb="cron").token
    wire = Wire(daemon)

    def send(**body):
        return status_of(wire.call(cron={"name": b"job", **body}))

    assert send(output={"token": token, "tail": bytes(65537)}) == "invalid"
    assert send(skip={"token": token, "reason": 3}) == "invalid"
    assert send(output={"token": token, "tail": b"later", "total_bytes": 9}) == "ok"
    assert send(output={"token": token, "tail": b"early", "total_bytes": 8}) == "ok"
    assert output(baton) == "later"
    assert send(end={"token": token, "reason": b"'\x1b" * 99, "detail": b"\\\xff" * 999}) == "ok"
    assert runs(baton)[0]["reason"] == "'?" * 16 and len(runs(baton)[0]["detail"]) == 255


def test_forget_retires_one_job_however_long_its_history(daemon, baton, mysql):
    for name in ("job", "job2"):
        baton("cron", "--keep-output", "--every", "1m", name, "true", expect=0)
    mysql.query("INSERT INTO baton_cron_runs VALUES " + ", ".join(
        f"('job', {token}, 'h', 'failed', NOW(), NOW(), 1)" for token in range(1, 2501)))
    let_time_pass(mysql, 3600)
    baton("cron", "job2", "true", expect=0)
    baton("runs", "--expect-within", "10m", expect=1)
    assert baton.json("runs", "job", "--forget") == {"status": "ok", "name": "job"}
    baton("runs", "--expect-within", "10m", expect=0)
    assert rows(mysql, "job") == [0] * 5 and all(rows(mysql, "job2"))


def test_forget_refuses_a_job_that_runs_or_has_just_started(daemon, baton, mysql):
    runner = hold(baton, "job", verb="cron")
    assert "is running" in baton("runs", "job", "--forget", expect=1).stderr
    earlier = {"name": b"job", "forget": {"last_token": runner.token - 1}}
    assert status_of(Wire(daemon).call(cron=earlier)) == "busy"
    runner.release()
    assert states(baton, "job") == ["succeeded"]


@pytest.mark.parametrize("option, code", [([], 0), (["--forget"], 1), (["--output"], 1)])
def test_an_unknown_name_gets_a_message(daemon, baton, option, code):
    baton("cron", "backup", "true", expect=0)
    assert "did you mean 'backup'?" in baton("runs", "bakup", *option, expect=code).stderr
    assert "no run of 'x\\u202e'" in baton("runs", "x\u202e", *option, expect=code).stderr


@pytest.mark.parametrize("words", ["--forget", "--output", "job --token 5", "job --output --forget",
                                   "job --forget --limit 5", "job --forget --expect-within 1d"])
def test_options_that_do_not_go_together_are_refused(baton, words):
    baton("runs", *words.split(), expect=64)
