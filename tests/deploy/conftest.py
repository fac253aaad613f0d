"""Slow checks of the package and the units, in containers. They need root and Docker.

BASE        a clean Debian 12 image (default: debian:bookworm-slim)
BATON_DEB   a package that is already built
"""

import functools
import os
import secrets
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "system"))

from harness import wait_until  # noqa: E402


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


@functools.cache
def systemd_image(base, stage):
    return output("docker", "build", "-q", "--build-arg", f"BASE={base}", "--target", stage, "-",
                  input=(HERE / "host.Dockerfile").read_text())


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


@pytest.fixture(scope="session")
def ssh_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ssh")
    output("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / "id_ed25519")
    shutil.copy(folder / "id_ed25519.pub", folder / "authorized_keys")
    (folder / "config").write_text("StrictHostKeyChecking accept-new\nBatchMode yes\n")
    return folder


@pytest.fixture(scope="module")
def boot(make_container, ssh_folder, base):
    """boot(*names): for each a host NAME.internal under systemd. Root has ssh among them.

    With stores=True, Redis and MariaDB are installed there already."""
    def boot_one(name, image):
        host = make_container("--hostname", name, "--network-alias", f"{name}.internal",
                              "--cap-add", "SYS_ADMIN", "--cgroupns", "private",
                              "--tmpfs", "/run", "--tmpfs", "/run/lock", image)
        host.receive(f"{ssh_folder}/.", "/root/.ssh")
        wait_until(lambda: host("systemctl is-active multi-user.target"), "the boot", 120,
                   AssertionError)
        return host

    def boot_all(*names, stores=False, system=base):
        image = systemd_image(system, "with-stores" if stores else "bare")
        with ThreadPoolExecutor() as pool:
            return list(pool.map(lambda name: boot_one(name, image), names))

    return boot_all
