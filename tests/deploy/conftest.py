"""Slow checks of the package and the units, in containers. They need root and Docker.

BASE        a clean Debian 12 image (default: debian:bookworm-slim)
BATON_DEB   a package that is already built
"""

import os
import secrets
import subprocess
import sys
from pathlib import Path

import pytest

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "system"))


def output(*words, expect=0, **options):
    done = subprocess.run(words, capture_output=True, text=True, **options)
    printed = (done.stdout + done.stderr)[-1500:]
    assert expect in (None, done.returncode), f"{words}: {printed}"
    return done.stdout.strip()


class Container:
    def __init__(self, *arguments):
        self.id = output("docker", "run", "-d", *arguments)

    def __call__(self, script, user="root", expect=0):
        """Runs shell commands, stopping at the first that fails, and returns their output."""
        return output("docker", "exec", "-u", user, "-e", "DEBIAN_FRONTEND=noninteractive",
                      self.id, "sh", "-ec", script, expect=expect)

    def receive(self, source, target):
        output("docker", "cp", source, f"{self.id}:{target}")


def pytest_collection_modifyitems(items):
    for item in items:
        if HERE in item.path.parents:
            item.add_marker(pytest.mark.timeout(1800))


@pytest.fixture(scope="session")
def base():
    return os.environ.get("BASE", "debian:bookworm-slim")


@pytest.fixture(scope="session")
def package(tmp_path_factory):
    return os.environ.get("BATON_DEB") or output(HERE.parents[1] / "deploy/debian/build.sh",
                                                 tmp_path_factory.mktemp("package"))


@pytest.fixture(scope="session")
def make_systemd_image():
    return lambda base: output("docker", "build", "-q", "--build-arg", f"BASE={base}", "-",
                               input=(HERE / "host.Dockerfile").read_text())


@pytest.fixture(scope="session")
def systemd_image(make_systemd_image, base):
    return make_systemd_image(base)


@pytest.fixture(scope="module")
def make_container():
    """make_container(*docker_run_arguments): a Container, on a network of the module's own."""
    network, made = f"baton-deploy-{secrets.token_hex(4)}", []
    output("docker", "network", "create", network)

    def make(*arguments):
        made.append(Container("--network", network, *arguments))
        return made[-1]

    yield make
    for container in made:
        output("docker", "rm", "-f", container.id)
    output("docker", "network", "rm", network)
