"""Child processes that cannot outlive the test run, with their output in files."""

import contextlib
import json
import os
import shlex
import shutil
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from .waiting import PATIENCE_S, wait_until

ROOT = Path(__file__).resolve().parents[3]
BUILD = Path(os.environ.get("BATON_BUILD", ROOT / "build")).resolve()
SYSTEM_PATH = "/usr/local/bin:/usr/bin:/bin:/usr/local/sbin:/usr/sbin:/sbin"

# The kernel sends the parent-death signal when the forking *thread* ends, so one thread that lasts
# as long as the run does all the forking.
_forker = ThreadPoolExecutor(1)

# A run started in the background inherits these as ignored, and would pass that on to its children.
for _number in (signal.SIGHUP, signal.SIGINT, signal.SIGQUIT):
    if signal.getsignal(_number) == signal.SIG_IGN:
        signal.signal(_number, lambda *_: None)


def program(name):
    """The path of a built program: baton, batond, library_test_locks and so on."""
    for folder in ("bin", "tests", "examples"):
        if (path := BUILD / folder / name).exists():
            return str(path)
    raise FileNotFoundError(f"{name} is not in {BUILD}: build it, or set BATON_BUILD")


def find_server(*names):
    """The path of the first of these programs that is installed, or else the first name."""
    found = (shutil.which(name, path=SYSTEM_PATH) for name in names)
    return next(filter(None, found), names[0])


class Stat(NamedTuple):
    state: str
    parent: int
    session: int
    cpu_ticks: int
    memory: int
    code_end: int
    environment_bytes: int


def stat_of(pid):
    """What the kernel says of a process, or of a thread given as PID/task/TID."""
    # The name before the other fields may hold spaces and brackets. The numbers are proc(5)'s.
    state, *numbers = Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2].split()
    field = dict(enumerate(map(int, numbers), 4))
    return Stat(state, parent=field[4], session=field[6], cpu_ticks=field[14] + field[15],
                memory=field[23], code_end=field[27], environment_bytes=field[51] - field[50])


class Process:
    """A child in a session of its own. Made by Scope.spawn."""

    def __init__(self, arguments, stem, stdin=None, **options):
        self.arguments = [word if isinstance(word, bytes) else str(word) for word in arguments]
        self._stdout, self._stderr = Path(f"{stem}.out"), Path(f"{stem}.err")
        with contextlib.ExitStack() as files:
            if isinstance(stdin, (str, bytes)):
                source = Path(f"{stem}.in")
                source.write_bytes(stdin.encode() if isinstance(stdin, str) else stdin)
                stdin = files.enter_context(source.open("rb"))
            options = {
                "stdin": subprocess.DEVNULL if stdin is None else stdin,
                "stdout": files.enter_context(self._stdout.open("ab")),
                "stderr": files.enter_context(self._stderr.open("ab")),
                "start_new_session": True,
                **options,
            }
            command = ["setpriv", "--pdeathsig", "KILL", "--", *self.arguments]
            self.popen = _forker.submit(subprocess.Popen, command, **options).result()
        self.pid = self.popen.pid

    def __repr__(self):
        command = shlex.join(os.fsdecode(word) for word in self.arguments)
        return f"<{command}: exit {self.returncode}\n{self.stdout[-2000:]}{self.stderr[-2000:]}>"

    @property
    def stdout(self):
        return self._stdout.read_text(errors="replace")

    @property
    def stderr(self):
        return self._stderr.read_text(errors="replace")

    @property
    def output(self):
        return self.stdout + self.stderr

    @property
    def json(self):
        return json.loads(self.stdout)

    @property
    def returncode(self):
        """None while it runs; minus the signal's number if one ended it."""
        return self.popen.poll()

    @property
    def running(self):
        return self.returncode is None

    def wait(self, timeout=PATIENCE_S):
        """Returns the exit code."""
        wait_until(lambda: not self.running, f"the end of {self.arguments}", timeout)
        return self.returncode

    def wait_for_output(self, text, timeout=PATIENCE_S):
        """Waits until `text` has appeared on standard output or standard error."""
        def appeared():
            ended = not self.running
            found = text in self.stdout or text in self.stderr
            assert found or not ended, f"ended without printing {text!r}: {self!r}"
            return found

        wait_until(appeared, f"{text!r} from {self.arguments}", timeout)

    def send_signal(self, number):
        self.popen.send_signal(number)

    def freeze(self):
        """SIGSTOP. Returns once every thread has stopped."""
        def stopped():
            threads = [path.name for path in Path(f"/proc/{self.pid}/task").glob("*")]
            return all(stat_of(f"{self.pid}/task/{thread}").state in "TtZ"
                       for thread in threads)

        self.send_signal(signal.SIGSTOP)
        wait_until(stopped, ignoring=OSError)

    def thaw(self):
        self.send_signal(signal.SIGCONT)

    def kill(self):
        """SIGKILL, to this process alone."""
        self.popen.kill()
        self.popen.wait()

    def terminate(self, timeout=PATIENCE_S):
        """SIGTERM. Returns the exit code."""
        # In this order: a SIGCONT during the exit hangs LeakSanitizer, which stops the process.
        self.thaw()
        self.send_signal(signal.SIGTERM)
        return self.wait(timeout)


def living_processes():
    """(pid, parent, session) of every process that is not a zombie."""
    for entry in os.listdir("/proc"):
        if entry.isdigit():
            with contextlib.suppress(OSError, ValueError):
                stat = stat_of(entry)
                if stat.state != "Z":
                    yield int(entry), stat.parent, stat.session


def is_alive(pid):
    return any(pid == each for each, _, _ in living_processes())


def children_of(pid):
    return [each for each, parent, _ in living_processes() if parent == pid]


def environment_of(pid):
    """The kernel shows none during an exec, so this waits until the new program is loaded."""
    deadline = time.monotonic() + PATIENCE_S
    while not (variables := Path(f"/proc/{pid}/environ").read_bytes()):
        stat = stat_of(pid)
        has_none = not stat.memory or (stat.code_end and not stat.environment_bytes)
        if has_none or time.monotonic() > deadline:
            break
    return variables.split(b"\0")


class Server:
    """What Redis, MySQL and batond have in common: a process that can be hurt and started again."""

    process = None

    def _own_process(self):
        return self.process

    @property
    def pid(self):
        return self._own_process().pid

    @property
    def running(self):
        return self.process is not None and self.process.running

    def kill(self):
        self._own_process().kill()

    def freeze(self):
        self._own_process().freeze()

    def thaw(self):
        self._own_process().thaw()

    def terminate(self):
        """SIGTERM. Returns the exit code."""
        return self._own_process().terminate()

    def _wait_for(self, condition, what, ignoring):
        def met():
            assert self.process.running, f"ended before {what}: {self.process!r}"
            return condition()

        wait_until(met, what, ignoring=ignoring)
