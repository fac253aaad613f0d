"""batond, alone or in a cluster on shared stores."""

import http.client
import signal
from pathlib import Path

from .process import Server, program, stat_of
from .waiting import PATIENCE_S

# A member that is not written to the file, but gives its group another name there. PostgreSQL's
# settings have it, so that tests can say "mysql" for the group of either database.
GROUP = "(group)"


def _is_renamed(group):
    return isinstance(group, dict) and GROUP in group


def merged(base, overrides):
    """Groups merge; anything else replaces; None removes a setting."""
    if any(map(_is_renamed, [*base.values(), *overrides.values()])):
        base, overrides = ({"mysql" if name == "postgres" else name: value
                            for name, value in each.items()} for each in (base, overrides))
    result = {}
    for name, value in {**base, **overrides}.items():
        if isinstance(value, dict):
            below = base.get(name)
            value = merged(below if isinstance(below, dict) else {}, value)
        if value is not None:
            result[name] = value
    return result


def _libconfig_value(value):
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return f"{value}L" if abs(value) >= 2**31 else str(value)
    if isinstance(value, float):
        return str(value)
    if isinstance(value, dict):
        return "{ " + libconfig_text(value).replace("\n", " ") + "}"
    if isinstance(value, (list, tuple)):
        items = ", ".join(map(_libconfig_value, value))
        return f"( {items} )" if value and isinstance(value[0], dict) else f"[ {items} ]"
    escapes = {ord("\\"): "\\\\", ord('"'): '\\"', ord("\n"): "\\n"}
    return f'"{str(value).translate(escapes)}"'


def libconfig_text(settings):
    return "".join(f"{value[GROUP] if _is_renamed(value) else name} = {_libconfig_value(value)};\n"
                   for name, value in settings.items() if name != GROUP)


class Daemon(Server):
    """A batond that is not started yet. At the end of the test it must exit 0 on SIGTERM.

    `wrapper` is a command that executes batond in its own place, such as ["prlimit", "-n64"].
    `batond` is the program for the next start(), by default this build's.
    """

    def __init__(self, scope, settings, env=None, wrapper=(), batond=None):
        self._scope = scope
        self.batond = batond or program("batond")
        self.env = env
        self.wrapper = wrapper
        self.port, self.http_port = scope.port(), scope.port()
        self.address = f"127.0.0.1:{self.port}"
        self.api_port = None
        self.config_path = scope.new_folder("batond") / "batond.conf"
        self.settings = {"listen": [self.address], "http": f"127.0.0.1:{self.http_port}"}
        self.configure(settings)
        self._runs = []
        self._expected_to_run = False
        scope.defer(self._finish)

    @property
    def node(self):
        return self.settings.get("node")

    @property
    def api_url(self):
        if "tls" in self.settings:
            return f"https://localhost:{self.api_port}"
        return f"http://127.0.0.1:{self.api_port}"

    def configure(self, overrides):
        """Rewrites the file. It takes effect at reload() or the next start().

        {"api": True} turns the API on, at a free port.
        """
        if overrides.get("api") is True:
            self.api_port = self.api_port or self._scope.port()
            overrides = {**overrides, "api": [f"127.0.0.1:{self.api_port}"]}
        self.settings = merged(self.settings, overrides)
        self.config_path.write_text(libconfig_text(self.settings))
        self.config_path.chmod(0o600)

    def start(self, wait=True):
        """With wait=False, follow with wait_listening(), wait_ready() or wait_exit()."""
        assert not self.running
        self.process = self._scope.spawn(*self.wrapper, self.batond, "--config", self.config_path,
                                         env=self.env, label=f"batond-{self.node}")
        self._runs.append(self.process)
        self._expected_to_run = True
        return self.wait_ready() if wait else self

    def wait_listening(self):
        self._wait_for(lambda: self.http("/healthz"), f"{self.node} to listen", OSError)
        return self

    def wait_ready(self):
        self._wait_for(lambda: self.ready, f"{self.node} to be ready", OSError)
        return self

    def wait_unready(self, cause):
        """Until /readyz gives a reason that has the text `cause`."""
        self._wait_for(lambda: cause in self.http("/readyz")[1], f"{self.node} to say {cause!r}",
                       OSError)
        return self

    def wait_exit(self):
        """For a daemon that is meant to end by itself. Returns the exit code."""
        self._expected_to_run = False
        return self.process.wait()

    def kill(self):
        self._expected_to_run = False
        super().kill()

    def terminate(self):
        self._expected_to_run = False
        return super().terminate()

    def restart(self, wait=True):
        """SIGTERM if it still runs, then start()."""
        if self.running:
            assert self.terminate() == 0, self.process
        return self.start(wait)

    def reload(self):
        self.process.send_signal(signal.SIGHUP)

    @property
    def log(self):
        """Of every run so far."""
        return "".join(run.stderr for run in self._runs)

    def wait_for_log(self, text):
        """Looks at the current run only."""
        self.process.wait_for_output(text)

    def http(self, path, method="GET"):
        """Returns (status, body)."""
        connection = http.client.HTTPConnection("127.0.0.1", self.http_port, timeout=PATIENCE_S)
        try:
            connection.request(method, path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        finally:
            connection.close()

    @property
    def ready(self):
        return self.http("/readyz")[0] == 200

    def metrics(self):
        """Every sample, by its name with its labels as /metrics prints them."""
        lines = self.http("/metrics")[1].splitlines()
        samples = (line.rsplit(" ", 1) for line in lines if line and not line.startswith("#"))
        return {name: float(value) for name, value in samples}

    def metric(self, name):
        return self.metrics()[name]

    @property
    def cpu_ticks(self):
        return stat_of(self.pid).cpu_ticks

    @property
    def descriptors(self):
        return len(list(Path(f"/proc/{self.pid}/fd").iterdir()))

    def _finish(self):
        if self._expected_to_run:
            assert self.terminate() == 0, f"batond must exit 0 on SIGTERM: {self.process!r}"


class Cluster(list):
    """A list of daemons."""

    @property
    def servers(self):
        """The value for --servers."""
        return self.servers_from(0)

    def servers_from(self, index):
        """Every daemon, the one at `index` (modulo their number) first."""
        index %= len(self)
        return ",".join(daemon.address for daemon in self[index:] + self[:index])

    @property
    def api_urls(self):
        """The value for BATON_API."""
        return ",".join(daemon.api_url for daemon in self)

    def metric(self, name):
        """Summed over the daemons that run."""
        return sum(daemon.metric(name) for daemon in self if daemon.running)
