"""`baton run`: the same as flock(1), and no process outlives its lock."""

import os
import shlex
import signal
import subprocess

import pytest

from harness import program, wait_until
from harness.process import children_of, is_alive
from lockkit import Holder, Wire, hold, pids

# Each case is run with nobody, a reader, or a writer holding the lock.
FLOCK_CASES = [
    (None, "L true"), (None, "L false"), (None, "L sh -c 'echo out; echo err >&2; exit 42'"),
    (None, "L echo -n -w -- -c"), (None, "L -c 'echo $((1 + 2)); exit 3'"),
    (None, "L --command 'echo hi'"), (None, "L -c true extra"), (None, "L -c"),
    (None, "L sh -c 'kill -TERM $$'"), (None, "L cat"), (None, "-- L true"), (None, "-o L true"),
    (None, "-w 0.5 L true"), (None, "-E 256 L true"), (None, "-w soon L true"), (None, ""),
    (None, "--no-such L true"), (None, "-E 7 L false"), (None, "--verbose L true"),
    (None, "--verbose L -c true"),
    ("-x", "-n L echo ran"), ("-x", "--nonblock L true"), ("-x", "--nb L true"),
    ("-x", "-w 0.1 L echo ran"), ("-x", "-w0 L true"), ("-x", "--timeout=.1 L true"),
    ("-x", "--wait 0.1 L true"), ("-x", "-nE 9 L true"), ("-x", "-n -E 0 L echo ran"),
    ("-x", "--conflict-exit-code 9 -w 0.1 L true"), ("-x", "-sn L true"), ("-x", "-n -w 60 L true"),
    ("-x", "--verbose -n L true"), ("-x", "--verbose -w 0.1 L true"),
    ("-s", "-s L echo ran"), ("-s", "--shared -n L true"), ("-s", "-n L true"),
    ("-s", "-s -x -n L true"), ("-s", "-x -s -n L true"), ("-s", "-s -e -n L true"),
    ("-s", "--exclusive -n L true"),
]


@pytest.mark.parametrize("held", [None, "-x", "-s"])
def test_flock_and_baton_run_agree(daemon, baton, scope, held):
    path = str(scope.folder / "var lock")
    if held:
        hold(baton, path, held)
        scope.spawn("flock", held, path, "sh", "-c", "echo held; exec cat",
                    stdin=subprocess.PIPE).wait_for_output("held")

    def outcome(process):
        def plain(text):
            lines = text.replace("flock:", "baton:").splitlines()
            return [line.partition(" took ")[0] for line in lines if " is held by " not in line]

        is_usage = process.returncode == 64
        return (process.returncode, plain(process.stdout),
                bool(process.stderr) if is_usage else plain(process.stderr))

    for case in (case for holder, case in FLOCK_CASES if holder == held):
        words = [path if word == "L" else word for word in shlex.split(case)]
        theirs = scope.run("flock", *words, stdin="input\n")
        assert outcome(baton("run", *words, stdin="input\n")) == outcome(theirs), case


def test_a_command_that_cannot_start_gives_126_or_127(daemon, baton, scope):
    assert "No such file" in baton("run", "job", "no-such-program", expect=127).stderr
    assert "Permission denied" in baton("run", "job", scope.folder, expect=126).stderr


@pytest.mark.parametrize("words, cause", [
    (["9"], "file descriptor"), (["-u", "9"], "lock break"), (["-F", "job", "true"], "must stay"),
    (["job"], "no command"), (["-s", "--permits", "2", "job", "true"], "cannot go together"),
    (["-x", "--permits", "2", "job", "true"], "cannot go together"),
    (["--ttl", "10s", "--grace", "6s", "job", "true"], "at most 5s, or raise --ttl"),
    (["--max-hol", "1s", "job", "true"], "did you mean --max-hold"),
])
def test_forms_that_make_no_sense_say_why(baton, words, cause):
    assert cause in baton("run", *words, expect=64).stderr


def test_without_a_daemon_the_command_does_not_run(baton):
    result = baton("run", "job", "echo", "ran", expect=69)
    assert result.stdout == "" and baton.nowhere in result.stderr


def test_options_stand_on_either_side_and_the_command_gets_its_lock(daemon, baton):
    result = baton("--servers", daemon.address, "run", "-n", "job", "--ttl", "5s", "sh", "-c",
                   'echo "$BATON_LOCK $BATON_FENCE"; ls /proc/$$/fd', servers=baton.nowhere)
    name, token, *descriptors = result.stdout.split()
    assert (name, descriptors) == ("job", ["0", "1", "2"]) and int(token) > 0


@pytest.mark.parametrize("name", ["HUP", "INT", "QUIT", "TERM", "USR1", "USR2"])
def test_signals_are_forwarded(daemon, baton, name):
    script = f"trap 'exit 7' {name}; echo ready; while :; do sleep 0.05; done"
    runner = baton.start("run", "job", "env", "--default-signal", "sh", "-c", script)
    runner.wait_for_output("ready")
    runner.send_signal(getattr(signal, f"SIG{name}"))
    assert runner.wait() == 7
    baton("run", "-n", "job", "true", expect=0)


def start_stubborn_tree(baton, scope, *options):
    """A shell that notes TERM and goes on, and an orphan in its own session that ignores it."""
    script = ("(setsid sh -c 'trap \"\" TERM; echo $$ >orphan; while :; do sleep 0.05; done' &); "
              "trap 'echo told' TERM; echo $$ >shell; while :; do sleep 0.05; done")
    runner = baton.start("run", *options, "job", "sh", "-c", script)
    tree = [int(wait_until(lambda: (scope.folder / name).read_text(), ignoring=OSError))
            for name in ("shell", "orphan")]
    return runner, tree


@pytest.mark.sampled
@pytest.mark.parametrize("fault", ["kill baton", "kill its group", "stop its group", "kill guard",
                                   "stop guard and break", "break", "max-hold"])
def test_the_whole_tree_is_dead_before_the_next_grant(make_cluster, baton, scope, fault):
    make_cluster(1, ttl="3s")
    runner, tree = start_stubborn_tree(baton, scope, *["--max-hold", "2s"] * (fault == "max-hold"))
    survivors = " ".join(f"/proc/{pid}/cwd" for pid in tree)
    successor = baton.start("run", "job", "sh", "-c", f"ls -d {survivors} 2>/dev/null; echo next")
    (guard,) = children_of(runner.pid)
    if fault == "kill baton":
        runner.kill()
    elif "group" in fault:
        os.killpg(runner.pid, signal.SIGKILL if "kill" in fault else signal.SIGSTOP)
    elif "guard" in fault:
        os.kill(guard, signal.SIGKILL if "kill" in fault else signal.SIGSTOP)
    if "break" in fault:
        baton("lock", "break", "job", expect=0)
    assert successor.wait() == 0 and successor.stdout == "next\n"
    if fault in ("kill baton", "break", "max-hold"):
        assert "told" in runner.stdout
    if "break" in fault or fault == "max-hold":
        assert runner.wait() == 75


def test_with_redis_frozen_the_command_is_dead_before_its_lease_ends(make_cluster, baton, scope,
                                                                     redis, make_proxy):
    proxy = make_proxy(redis)  # frozen for the daemon only, so that the test can see the key
    make_cluster(1, ttl="4s", overrides={"redis": proxy.settings})
    runner, tree = start_stubborn_tree(baton, scope)
    proxy.blackhole()
    wait_until(lambda: not redis.client.exists("lock:job"))
    assert not any(map(is_alive, tree))
    assert runner.wait() == 75
    assert "told" in runner.stdout and "could not be renewed" in runner.stderr


def test_max_hold_gives_the_command_all_of_its_time(daemon, baton):
    baton("run", "--max-hold", "2s", "job", "sleep", "1.2", expect=0)
    assert "--max-hold of 100ms" in baton("run", "--max-hold", "0.1", "job", "sleep", "20",
                                          expect=75).stderr


def test_a_short_max_hold_also_bounds_the_wait_for_a_holder_that_hangs(daemon, baton):
    hold(baton, "job", "--max-hold", "2s").process.freeze()
    baton("run", "-w", 15, "job", "true", expect=0)


def test_the_end_of_the_command_signals_no_script_that_has_a_stopped_child(daemon, scope):
    script = ('trap "echo signalled" HUP CONT; sleep 100 & kill -STOP $!; '
              '"$0" run job sleep 0.5; kill -KILL $!; echo done')
    result = scope.run("sh", "-c", script, program("baton"), env={"BATON_SERVERS": daemon.address})
    assert (result.returncode, result.stdout) == (0, "done\n")


def test_a_stopped_guard_does_not_make_max_hold_endless(make_cluster, baton, scope):
    make_cluster(1, ttl="3s")
    runner, tree = start_stubborn_tree(baton, scope, "--max-hold", "2s")
    os.kill(children_of(runner.pid)[0], signal.SIGSTOP)
    assert runner.wait() == 75 and "--max-hold" in runner.stderr
    assert not any(map(is_alive, tree))


@pytest.mark.parametrize("text, label", [
    ("cd / && PGPASSWORD='s3cret word' cat - /dev/null", "cat"), ("X=$(echo s3cret) cat", "sh -c")])
def test_a_line_of_shell_is_labelled_by_its_program(daemon, baton, text, label):
    baton.start("run", "job", "-c", text, stdin=subprocess.PIPE)
    (holder,) = wait_until(lambda: baton.json("lock", "show", "job")["holders"])
    assert holder["label"] == label


@pytest.mark.parametrize("options", [["-n"], ["-w", "50ms"], ["-n", "--json"]])
def test_verbose_names_the_holder_of_a_busy_lock(daemon, baton, redis, options):
    holder = hold(baton, "job", "--label", "nightly dump")
    redis.client.set("lock:theirs", 1)
    busy = baton("run", "--verbose", *options, "--also", "job", "--also", "theirs", "free", "true",
                 expect=1)
    host = os.uname().nodename
    assert f"'job' is held by nightly dump, pid {holder.pid} on {host}" in busy.stderr
    assert "'theirs' is held by another program" in busy.stderr and "'free'" not in busy.stderr
    assert "held by" not in busy.stdout
    assert baton("run", "-n", "job", "true", expect=1).stderr == ""


def test_a_nested_run_reenters_with_the_same_token(cluster, baton):
    inner = f"baton --servers {cluster[1].address} run -n --also other job -c 'echo $BATON_FENCE'"
    result = baton("run", "job", "-c", f"echo $BATON_FENCE; {inner} && {inner}", expect=0)
    assert len(result.stdout.split()) == 3 and len(set(result.stdout.split())) == 1


def test_siblings_exclude_each_other_on_another_name(daemon, baton):
    script = ("mkfifo in out; baton run b sh -c 'echo >out; cat in' & cat out; "
              "baton run -n -E 9 b true; echo $?; : >in; wait")
    assert baton("run", "a", "-c", script, expect=0).stdout.split() == ["9"]


def test_a_copied_environment_does_not_reenter(daemon, baton):
    outer = baton.start("run", "job", "-c", 'echo "$BATON_HELD"; exec cat', stdin=subprocess.PIPE)
    outer.wait_for_output("job")
    baton("run", "-n", "job", "true", env={"BATON_HELD": outer.stdout.strip()}, expect=1)


@pytest.mark.parametrize("has_lost_data", [False, True])
def test_a_nested_run_on_another_cluster_does_not_reenter(make_daemon, make_redis, other_mysql,
                                                          baton, has_lost_data):
    """Two new clusters give the same first token."""
    its_redis = make_redis()
    here = make_daemon()
    there = make_daemon({"mysql": other_mysql.settings, "lease": {"ttl": "6s"}}, store=its_redis)
    hold(baton, "job", servers=there)
    if has_lost_data:
        its_redis.client.flushall()
        wait_until(lambda: Wire(there).call(health={}).health.recovery_ms)
    inner = f"baton --servers {there.address} run -n job echo twice"
    assert baton("run", "job", "-c", inner, servers=here, expect=1).stdout == ""


def test_a_nested_run_reenters_during_a_recovery_wait(make_daemon, redis, baton):
    baton.servers = make_daemon({"lease": {"ttl": "6s"}})
    outer = baton.start("run", "job", "-c", "echo held; read go; baton run job echo again",
                        stdin=subprocess.PIPE)
    outer.wait_for_output("held")
    redis.client.flushdb()
    outer.popen.stdin.close()
    assert (outer.wait(), outer.stdout) == (0, "held\nagain\n")


def test_one_permit_goes_with_the_exclusive_flag(daemon, baton):
    baton("run", "-x", "--permits", 1, "job", "true", expect=0)


def test_a_writer_inside_a_reader_is_refused_rather_than_left_waiting(daemon, baton):
    assert "for ever" in baton("run", "-s", "job", "baton", "run", "job", "true", expect=64).stderr


def test_ctrl_c_while_waiting_leaves_the_queue(daemon, baton):
    hold(baton, "job")
    waiter = Holder(baton, "job")
    wait_until(lambda: pids(baton, "job", "waiters"))
    waiter.process.terminate()
    wait_until(lambda: not pids(baton, "job", "waiters"))
