"""Builds the Go driver, and the client's own tests."""

import functools
import os
import shutil
import subprocess

from clientkit import HERE, built
from harness import ROOT

CLIENT = ROOT / "client/go"
GO = shutil.which("go", path=f"{os.environ['PATH']}:/usr/local/go/bin") or "go"


@functools.cache
def environment():
    """For `go` in a test's bare environment, where it would compile its own library anew."""
    cache = subprocess.check_output([GO, "env", "GOCACHE"], text=True).strip()
    return {"GOCACHE": cache, "GOFLAGS": "-buildvcs=false -modcacherw", "GOPROXY": "off",
            "GOTOOLCHAIN": "local", "GOWORK": "off"}


def _go(*words, cwd):
    subprocess.run([GO, *words], cwd=cwd, env={**os.environ, **environment()}, check=True)


def driver():
    return [built("go", [CLIENT, HERE / "go"],
                  lambda folder: _go("build", "-o", folder / "driver", cwd=HERE / "go")) / "driver"]


def own_tests():
    return built("go-tests", [CLIENT], lambda folder: _go(
        "test", "-c", "-race", "-vet=off", "-o", folder / "tests", cwd=CLIENT)) / "tests"
