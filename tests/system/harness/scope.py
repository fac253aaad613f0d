"""Owns the processes, ports and files of one test, and judges what they leave behind."""

import contextlib
import itertools
import os
import re
import shutil
import signal
import tempfile
from pathlib import Path

from .ports import claim_port
from .process import BUILD, SYSTEM_PATH, Process, environment_of, living_processes

SANITIZER_REPORT = re.compile(r"ERROR: \w+Sanitizer|WARNING: ThreadSanitizer|: runtime error: ")


class Scope:
    def __init__(self):
        # pytest's tmp_path is too long for a Unix socket.
        self.folder = Path(tempfile.mkdtemp(prefix="baton-test-"))
        self.folder.chmod(0o755)
        self._output = self.folder / "output"
        self._output.mkdir()
        self._output.chmod(0o1777)
        self._numbers = itertools.count(1)
        self._processes = []
        self._cleanup = contextlib.ExitStack()

    def defer(self, action):
        """Runs `action` at the end of the test, latest first."""
        self._cleanup.callback(action)

    def port(self):
        port, claim = claim_port()
        self.defer(claim.close)
        return port

    def new_folder(self, name):
        path = self.folder / f"{name}-{next(self._numbers)}"
        path.mkdir()
        return path

    def environment(self, extra=None):
        """Nothing of the developer's own. A value of None in `extra` removes a variable."""
        reports = f"log_path={self._output}/sanitizer"
        variables = {
            "PATH": f"{BUILD}/bin:{SYSTEM_PATH}",
            "HOME": self.folder,
            "TMPDIR": self.folder,
            "LANG": "C.UTF-8",
            "TEST_SCOPE": self.folder,
            # GCC's UBSan ignores log_path, so it aborts and ASan writes the report.
            # To time its release of memory, ASan's malloc would call libfaketime, which allocates.
            "ASAN_OPTIONS": f"{reports}:handle_abort=1:verify_asan_link_order=0"
                            ":allocator_release_to_os_interval_ms=-1",
            "UBSAN_OPTIONS": f"{reports}:abort_on_error=1:print_stacktrace=1",
            "TSAN_OPTIONS": reports,
            **(extra or {}),
        }
        return {name: str(value) for name, value in variables.items() if value is not None}

    def spawn(self, *arguments, env=None, label=None, **options):
        """Starts a program. `stdin` may be text or bytes; other options are those of Popen."""
        stem = self._output / f"{next(self._numbers):04}-{label or Path(arguments[0]).name}"
        options.setdefault("cwd", self.folder)
        process = Process(arguments, stem, env=self.environment(env), **options)
        self._processes.append(process)
        return process

    def run(self, *arguments, expect=None, timeout=60, **options):
        """Runs a program to its end, and asserts that its exit code is `expect`, if given."""
        process = self.spawn(*arguments, **options)
        process.wait(timeout)
        assert expect in (None, process.returncode), f"expected exit {expect}: {process!r}"
        return process

    def transcript(self):
        """The end of what the first and the latest processes printed, for a failure's report."""
        paths = [path for path in sorted(self._output.glob("*.err")) if path.stat().st_size]
        if len(paths) > 16:
            paths = paths[:8] + paths[-8:]
        texts = (f"--- {path.name}\n{path.read_text(errors='replace')[-3000:]}" for path in paths)
        return "\n".join([*texts, *self._sanitizer_reports()])

    def close(self):
        try:
            self._cleanup.close()
        finally:
            self._kill_everything()
            reports = self._sanitizer_reports()
            shutil.rmtree(self.folder, ignore_errors=True)
            assert not reports, "\n".join(reports)

    def _kill_everything(self):
        for process in self._processes:
            process.kill()
        for pid, _, _ in living_processes():
            if self._is_ours(pid):
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)

    def _is_ours(self, pid):
        """Descendants inherit the mark, also those that have left their parent and session."""
        try:
            return f"TEST_SCOPE={self.folder}".encode() in environment_of(pid)
        except OSError:
            return False

    def _sanitizer_reports(self):
        reports = []
        for path in [*self._output.glob("sanitizer*"), *self._output.glob("*.err")]:
            text = path.read_text(errors="replace")
            if found := SANITIZER_REPORT.search(text):
                reports.append(f"--- {path.name}\n{text[max(found.start() - 200, 0):][:6000]}")
        return reports
