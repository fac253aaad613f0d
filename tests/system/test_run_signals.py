"""`baton run` and signals, beside flock(1) where that has an answer."""

import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from cronkit import runs
from harness import holds_for, program, wait_until
from harness.process import children_of, is_alive
from lockkit import hold, pids, queue

# Prints each signal as it comes. WINCH, which baton does not pass on, ends it.
COUNTER = [sys.executable, "-uc", """
import os, signal
watched = {signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGUSR1, signal.SIGWINCH}
signal.pthread_sigmask(signal.SIG_BLOCK, watched)
print(os.getpid())
while (number := signal.sigwait(watched)) != signal.SIGWINCH:
    print(number.name)
"""]


@pytest.fixture(params=["flock", "baton"])
def tool(request, daemon, scope):
    """The words that run a command under a lock, with either."""
    words = ["flock"] if request.param == "flock" else [program("baton"), "--servers",
                                                        daemon.address, "run"]
    return [*words, str(scope.folder / "lock")]


def first_pid(process):
    wait_until(lambda: "\n" in process.stdout, f"a pid from {process!r}")
    return int(process.stdout.split()[0])


def family(pid):
    return [pid, *(each for child in children_of(pid) for each in family(child))]


class Terminal:
    def __init__(self, scope, daemon):
        self._scope = scope
        server = scope.spawn("tmux", "-S", scope.folder / "tmux", "-f", "/dev/null", "-D",
                             env={"BATON_SERVERS": daemon.address})
        scope.defer(server.terminate)
        wait_until((scope.folder / "tmux").exists)
        self._tmux("new-session", "-d", "-x", 400, "env --default-signal bash --norc")

    def _tmux(self, *words):
        return self._scope.run("tmux", "-S", self._scope.folder / "tmux", *words, expect=0).stdout

    @property
    def screen(self):
        return self._tmux("capture-pane", "-p")

    def type(self, *keys, see=""):
        self._tmux("send-keys", *keys)
        wait_until(lambda: see in self.screen, f"{see!r} on the screen")


def test_the_terminal_belongs_to_the_command(daemon, baton, scope):
    (scope.folder / "ask").write_text("trap 'echo caught; exit 5' INT\necho name?\n"
                                      "while read -r name </dev/tty; do echo hello $name; done\n")
    terminal = Terminal(scope, daemon)
    terminal.type(f"{shlex.quote(program('baton'))} run job sh ask", "Enter", see="name?")
    terminal.type("ada", "Enter", see="hello ada")
    terminal.type("C-z", see="Stopped")
    terminal.type("fg; echo status=$?", "Enter")
    terminal.type("grace", "Enter", see="hello grace")
    terminal.type("C-c", see="status=5")
    assert terminal.screen.count("caught") == 1
    baton("run", "-n", "job", "true", expect=0)


@pytest.mark.parametrize("step", ["echo step$0; exec sleep 99",
                                  "trap 'exit 130' INT; echo step$0; while :; do sleep 0.1; done"])
def test_ctrl_c_ends_a_loop_and_frees_the_lock(tool, daemon, scope, step):
    (scope.folder / "loop").write_text(
        f"for i in 1 2; do {shlex.join([*tool, 'sh', '-c', step])} $i; done\n")
    terminal = Terminal(scope, daemon)
    terminal.type("bash loop", "Enter", see="step1")
    terminal.type("C-c")
    terminal.type("echo status=$?", "Enter", see="status=130")
    assert "step2" not in terminal.screen
    scope.run(*tool[:-1], "-w", 1, tool[-1], "true", expect=0)


@pytest.mark.parametrize("moment", ["children are being stopped", "the release hangs"])
def test_a_ctrl_c_after_the_commands_end_is_not_lost(daemon, baton, moment):
    script = "trap '' TERM; sleep 99 &" if "children" in moment else "echo held; cat"
    runner = baton.start("run", "--grace", 2, "job", "-c", script, stdin=subprocess.PIPE)
    runner.wait_for_output("stopping" if "children" in moment else "held")
    if "release" in moment:
        daemon.freeze()
        runner.popen.stdin.close()
        holds_for(1, lambda: runner.running)
    os.killpg(runner.pid, signal.SIGINT)
    daemon.thaw()
    assert runner.wait() == -signal.SIGINT
    baton("run", "-n", "job", "true", expect=0)


def test_a_signal_that_a_waiter_ignored_does_not_reach_the_command_later(daemon, baton, scope):
    holder = hold(baton, "job")
    runner = scope.spawn("nohup", "env", "--block-signal=HUP", "baton", "run", "job", *COUNTER,
                         env={"BATON_SERVERS": daemon.address})
    wait_until(lambda: pids(baton, "job", "waiters"))
    os.kill(children_of(runner.pid)[0], signal.SIGHUP)
    holder.release()
    counter = first_pid(runner)
    runner.send_signal(signal.SIGUSR1)
    assert signals_counted(runner, counter) == ["SIGUSR1"]


@pytest.mark.sampled
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT])
def test_it_dies_of_the_signal_that_ended_the_command(tool, scope, number):
    runner = scope.spawn("env", "--default-signal", *tool, "sh", "-c", "echo $$; exec sleep 99")
    first_pid(runner)
    os.killpg(runner.pid, number)
    assert runner.wait() == -number
    scope.run(*tool[:-1], "-w", 1, tool[-1], "true", expect=0)


def signals_counted(runner, counter):
    """Half a second is ten times as long as baton takes to pass one on."""
    wait_until(lambda: "SIG" in runner.stdout)
    holds_for(0.5, lambda: is_alive(counter))
    os.kill(counter, signal.SIGWINCH)
    wait_until(lambda: not is_alive(counter))
    return runner.stdout.split()[1:]


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1])
def test_one_signal_to_the_group_reaches_the_command_once(tool, scope, number):
    runner = scope.spawn(*tool, *COUNTER)
    counter = first_pid(runner)
    os.killpg(runner.pid, number)
    assert signals_counted(runner, counter) == [number.name]


@pytest.mark.parametrize("wrapper", [[], ["setsid"], ["baton", "run", "inner"]])
@pytest.mark.parametrize("target", ["baton", "guard", "group", "each process", "pkill -f"])
def test_a_term_reaches_the_command_once_however_it_is_sent(daemon, baton, scope, target, wrapper):
    name = scope.folder.name
    runner = baton.start("run", name, *wrapper, *COUNTER)
    counter = first_pid(runner)
    targets = {"baton": [runner.pid], "guard": children_of(runner.pid), "group": [-runner.pid],
               "each process": family(runner.pid),
               "pkill -f": [pid for pid in family(runner.pid)
                            if name in Path(f"/proc/{pid}/cmdline").read_text()]}
    for pid in targets[target]:
        os.kill(pid, signal.SIGTERM)
    assert signals_counted(runner, counter) == ["SIGTERM"]


def test_a_term_to_every_process_of_the_program_is_passed_on(daemon, baton, scope):
    """As from `start-stop-daemon --stop --exec`."""
    runner = baton.start("run", "job", *COUNTER)
    counter = first_pid(runner)
    scope.run("kill", *(pid for pid in family(runner.pid) if pid != counter), expect=0)
    assert signals_counted(runner, counter) == ["SIGTERM"]


def test_a_script_that_started_baton_is_no_supervisor(daemon, scope):
    script = scope.folder / "service"
    script.write_text('#!/bin/sh\nbaton run job "$@" &\nread -r pids; kill $pids; wait\n')
    script.chmod(0o755)
    service = scope.spawn(script, *COUNTER, env={"BATON_SERVERS": daemon.address},
                          stdin=subprocess.PIPE)
    counter = first_pid(service)
    own = [str(pid) for pid in family(service.pid)[1:] if pid != counter]
    service.popen.stdin.write(" ".join(own).encode())
    service.popen.stdin.close()
    assert signals_counted(service, counter) == ["SIGTERM"]


def test_a_second_term_is_not_mistaken_for_the_first(daemon, baton):
    runner = baton.start("run", "job", *COUNTER)
    counter = first_pid(runner)
    os.killpg(runner.pid, signal.SIGTERM)
    wait_until(lambda: "SIGTERM" in runner.stdout)
    holds_for(0.5, lambda: runner.stdout.count("SIGTERM") == 1)
    runner.send_signal(signal.SIGTERM)
    wait_until(lambda: runner.stdout.count("SIGTERM") == 2)
    os.kill(counter, signal.SIGWINCH)
    assert runner.wait() == 0


@pytest.mark.parametrize("nested", [False, True])
def test_a_program_whose_shell_died_of_the_term_gets_no_second_one(tool, scope, nested):
    inner = [*tool[:-1], "inner"] * nested
    runner = scope.spawn(*tool, "-c", f"{shlex.join(inner + COUNTER)}; true")
    counter = first_pid(runner)
    os.killpg(runner.pid, signal.SIGTERM)
    holds_for(1, lambda: is_alive(counter))
    assert signals_counted(runner, counter) == ["SIGTERM"]
    assert runner.wait() == -signal.SIGTERM


def as_init(scope, unshare, daemon, *words):
    outer = scope.spawn(unshare, "--pid", "--fork", "--mount-proc", "--kill-child", *words,
                        env={"BATON_SERVERS": daemon.address}, stdin=subprocess.PIPE)
    return outer, wait_until(lambda: children_of(outer.pid))[0]


@pytest.mark.parametrize("verb", [["run"], ["cron", "--standby"]])
def test_as_init_a_waiter_ends_on_term_and_never_starts(daemon, baton, scope, unshare, verb):
    holder = hold(baton, "job")
    outer, init = as_init(scope, unshare, daemon, "baton", *verb, "job", "echo", "ran")
    wait_until(lambda: pids(baton, "job", "waiters"))
    os.kill(init, signal.SIGTERM)
    assert outer.wait() == 143
    holder.release()
    baton("run", "-w", 5, "job", "true", expect=0)
    assert outer.stdout == ""


def test_as_init_it_reaps_orphans_and_passes_term_on(daemon, baton, scope, unshare):
    holder = hold(baton, "job")
    outer, init = as_init(scope, unshare, daemon, "baton", "run", "job", "-c",
                          "echo ran; exec sleep 99")

    def leave_an_orphan():
        """As `docker exec` can."""
        children = Path(f"/proc/{init}/task/{init}/children")
        before = children.read_text().split()
        scope.run("nsenter", "--pid", "--target", init, "sh", "-c", "sleep 99 &", expect=0)
        (orphan,) = set(children.read_text().split()) - set(before)
        os.kill(int(orphan), signal.SIGKILL)
        wait_until(lambda: not Path(f"/proc/{orphan}").exists(), "the zombie to go")

    wait_until(lambda: pids(baton, "job", "waiters"))
    leave_an_orphan()
    holder.release()
    outer.wait_for_output("ran")
    leave_an_orphan()
    os.kill(init, signal.SIGTERM)
    assert outer.wait() == 143
    baton("run", "-n", "job", "true", expect=0)


# Without the right to kill, root is to another user's process what a user is to one under sudo.
WITHOUT_KILL = ["setpriv", "--bounding-set", "-kill", "--inh-caps", "-kill"]
AS_UNDER_SUDO = "setpriv --reuid 65534 sh -c 'echo $$; exec cat <&3'"


def start_with_immune_child(scope, cluster, script, *options):
    if os.geteuid() != 0:
        pytest.skip("needs root, to start a process as another user")
    runner = scope.spawn(*WITHOUT_KILL, "baton", "run", *options, "job",
                         "-c", f"exec 3<&0; {script.format(AS_UNDER_SUDO)}",
                         env={"BATON_SERVERS": cluster.servers}, stdin=subprocess.PIPE)
    return runner, first_pid(runner)


@pytest.mark.sampled
@pytest.mark.parametrize("event, script, code", [
    ("max-hold", "{}; true", 75), ("max-hold", "exec {}", 75), ("term", "exec {}", 0),
    ("term to the group", "exec {}", 0), ("max-hold", "baton run inner {}; true", 75),
    ("the command's end", "{} & exit 3", 3), ("the guard's death", "{}; true", 137)])
def test_a_child_that_may_not_be_signalled_is_named_and_keeps_the_lock(make_cluster, baton, scope,
                                                                       event, script, code):
    runner, child = start_with_immune_child(scope, make_cluster(1, ttl="2s"), script,
                                            *["--max-hold", "1s"] * (event == "max-hold"))
    successor = queue(baton, "inner" if "inner" in script else "job")
    if event == "term":
        runner.send_signal(signal.SIGTERM)
    elif event == "term to the group":
        scope.run(*WITHOUT_KILL, "sh", "-c", f"kill -s TERM -- -{runner.pid}", expect=0)
    elif event == "the guard's death":
        os.kill(children_of(runner.pid)[0], signal.SIGKILL)
    runner.wait_for_output(f"cannot signal or stop cat (pid {child}); the lock is kept")
    holds_for(5, lambda: not successor.granted and runner.running)
    runner.popen.stdin.close()
    assert runner.wait() == code
    assert "was stopped" not in runner.stderr
    assert runner.stderr.count("job: cannot signal") == 1
    successor.wait_granted()


@pytest.mark.parametrize("event, warning", [
    ("break", "the lock has run out"), ("kill", "baton was killed"),
    ("freeze", "baton was suspended")])
def test_it_says_when_such_a_child_outlives_the_lock(make_cluster, baton, scope, event, warning):
    runner, child = start_with_immune_child(scope, make_cluster(1, ttl="2s"), "{}; true",
                                            "--max-hold", 1)
    runner.wait_for_output("the lock is kept")
    holds_for(1, lambda: warning not in runner.stderr)
    if event == "break":
        baton("lock", "break", "job", expect=0)
    else:
        getattr(runner, event)()
    wait_until(lambda: any(warning in line and f"(pid {child})" in line
                           for line in runner.stderr.splitlines()))
    runner.popen.stdin.close()
    if event == "break":
        assert runner.wait() == 75 and "could not be stopped" in runner.stderr


def test_background_children_that_are_stopped_are_named(daemon, baton):
    result = baton("cron", "job", "-c", "sleep 100 & echo $!", expect=0)
    name = f"sleep (pid {int(result.stdout)})"
    assert not is_alive(int(result.stdout))
    assert name in result.stderr and "--wait-children" in result.stderr
    assert [(run["reason"], run["detail"]) for run in runs(baton)] == [("children_stopped", name)]
    assert baton("run", "job", "-c", "sleep 0.01 & exit 3", expect=3).stderr == ""


BACKGROUND = "exec 7<&0; (cat <&7; echo done) & echo $$; exit "


def test_wait_children_keeps_the_lock_as_flock_does(tool, scope):
    waiting = ["--wait-children"] * (tool[0] != "flock")
    runner = scope.spawn(*tool, *waiting, "-c", BACKGROUND + "3", stdin=subprocess.PIPE)
    shell = first_pid(runner)
    wait_until(lambda: not is_alive(shell))
    holds_for(1.5, lambda: scope.run(*tool[:-1], "-n", tool[-1], "true").returncode == 1)
    runner.popen.stdin.close()
    scope.run(*tool, "true", expect=0)
    assert (runner.wait(), runner.stdout.split()[1:], runner.stderr) == (3, ["done"], "")


@pytest.mark.parametrize("event, code", [("term", -signal.SIGTERM), ("ctrl-c", -signal.SIGINT),
                                         ("hup to the group", -signal.SIGHUP),
                                         ("break", 75), ("max-hold", 75)])
def test_a_wait_for_children_that_is_cut_short_is_no_success(daemon, baton, event, code):
    runner = baton.start("run", "--wait-children", *["--max-hold", 1] * (event == "max-hold"),
                         "job", "-c", BACKGROUND + "0", stdin=subprocess.PIPE)
    shell = first_pid(runner)
    wait_until(lambda: not is_alive(shell))
    if event == "term":
        runner.send_signal(signal.SIGTERM)
    elif event == "hup to the group":
        holds_for(0.5, lambda: runner.running)
        os.killpg(runner.pid, signal.SIGHUP)
    elif event == "ctrl-c":
        os.killpg(runner.pid, signal.SIGINT)
    elif event == "break":
        baton("lock", "break", "job", expect=0)
    assert runner.wait() == code and "done" not in runner.stdout
    baton("run", "-n", "job", "true", expect=0)


def test_a_command_that_is_slow_to_fail_on_ctrl_c_ends_the_wait_for_children_too(daemon, baton):
    runner = baton.start("run", "--wait-children", "job", "-c",
                         "trap 'sleep 0.5; exit 130' INT; sleep 99 & echo $!; wait")
    child = first_pid(runner)
    runner.send_signal(signal.SIGINT)
    assert runner.wait() == -signal.SIGINT and not is_alive(child)


SLOW_SHUTDOWN = "trap 'sleep 6; echo clean; exit' TERM; echo $$; while :; do sleep 0.1; done"


def test_children_that_are_waited_for_may_take_their_time_over_a_term(make_cluster, baton):
    make_cluster(1, ttl="3s")
    script = shlex.quote(SLOW_SHUTDOWN.replace("sleep 6", "sleep 2"))
    runner = baton.start("run", "--wait-children", "job", "-c", f"sh -c {script}; true")
    first_pid(runner)
    assert runner.terminate() == -signal.SIGTERM and "clean" in runner.stdout


@pytest.mark.sampled
@pytest.mark.parametrize("event", ["break", "max-hold", "kill baton", "no daemon"])
def test_grace_gives_a_shutdown_more_than_five_seconds_inside_the_lease(make_cluster, baton, redis,
                                                                        event):
    daemon = make_cluster(1, ttl="16s")[0]
    runner = baton.start("run", "--grace", "8s", *["--max-hold", 1] * (event == "max-hold"), "job",
                         "-c", SLOW_SHUTDOWN)
    shell = first_pid(runner)
    if event == "break":
        baton("lock", "break", "job", expect=0)
    elif event == "kill baton":
        runner.kill()
    elif event == "no daemon":
        daemon.kill()
    wait_until(lambda: not redis.client.exists("lock:job") or not is_alive(shell))
    assert not is_alive(shell) and "clean" in runner.stdout


def test_a_short_grace_is_kept_too(daemon, baton):
    script = SLOW_SHUTDOWN.replace("sleep 6", "sleep 3")
    assert "clean" not in baton("run", "--grace", 0.1, "--max-hold", 0.5, "job", "-c", script,
                                expect=75).stdout


@pytest.mark.parametrize("verb", ["run", "cron"])
def test_a_grace_that_the_daemons_ttl_cannot_cover_is_refused_without_waiting(daemon, baton, verb):
    hold(baton, "job", verb="cron")
    refused = baton(verb, "--grace", "16s", "job", "true", expect=64)
    assert "at most 15s" in refused.stderr and "lease.ttl to 32s" in refused.stderr
