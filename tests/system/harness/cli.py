"""The `baton` command."""

from .process import program


class Baton:
    """baton("deduct", "a", 1) runs to the end and returns the Process.

    `servers` is a Daemon, a Cluster or text, and travels in BATON_SERVERS. It defaults to
    `self.servers`, which the first cluster of a test sets. Other options are those of Scope.run:
    expect, timeout, stdin, env, cwd.
    """

    def __init__(self, scope, path=None):
        self._scope = scope
        self._path = path or program("baton")
        # Never the built-in default, where a developer's real daemon may listen.
        self.nowhere = f"127.0.0.1:{scope.port()}"
        self.servers = None

    def __call__(self, *arguments, servers=None, env=None, **options):
        return self._scope.run(self._path, *arguments, env=self._env(servers, env), **options)

    def start(self, *arguments, servers=None, env=None, **options):
        """Runs in the background."""
        return self._scope.spawn(self._path, *arguments, env=self._env(servers, env), **options)

    def json(self, *arguments, expect=0, **options):
        """Runs with --json, checks the exit code and returns the document."""
        return self("--json", *arguments, expect=expect, **options).json

    def _env(self, servers, env):
        target = servers or self.servers or self.nowhere
        text = getattr(target, "servers", None) or getattr(target, "address", target)
        return {"BATON_SERVERS": text, **(env or {})}
