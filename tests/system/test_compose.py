"""The small form of the scale test, on compose.yaml.

The real images take minutes to build. This one is put together from the programs of this build and
this host, with the Dockerfile's own files, user and health check.
"""

import os
import re
import secrets
import shutil
import subprocess
from pathlib import Path

import pytest

from harness import ROOT, program

DOCKER = ROOT / "deploy/docker"
TOOLS = ("sh bash cat chmod chown cut dirname echo expr find grep hostname id ln mkdir mv od rm "
         "sed tr uname my_print_defaults redis-server mariadbd mariadb-install-db")


def succeeds(*words):
    return shutil.which(words[0]) and subprocess.run(words, capture_output=True).returncode == 0


def add(tree, source, target):
    path = tree / str(target).lstrip("/")
    path.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy(source, path)


def add_programs(scope, tree):
    programs = [*map(program, ("baton", "batond", "baton-coordinator")),
                *scope.run("which", *TOOLS.split(), expect=0).stdout.split()]
    for path in programs:
        add(tree, path, f"/usr/bin/{Path(path).name}")
    for library in set(re.findall(r"(/\S+) \(0x", scope.run("ldd", *programs).stdout)):
        add(tree, library, library)
    (tree / "bin").symlink_to("usr/bin")
    (tree / "usr/sbin").symlink_to("bin")
    shutil.copytree("/usr/share/mysql", tree / "usr/share/mysql")


@pytest.fixture
def image(scope):
    if not succeeds("docker", "info"):
        pytest.skip("the compose test needs a Docker engine, and none answers here")
    if not (succeeds("docker-compose", "version") or succeeds("docker", "compose", "version")):
        pytest.skip("the compose test needs Docker Compose, which is not installed here")
    tree, recipe = scope.new_folder("image"), (DOCKER / "Dockerfile").read_text()
    add_programs(scope, tree)
    for name, target in re.findall(r"^COPY deploy/docker/(\S+) (\S+)", recipe, re.M):
        add(tree, DOCKER / name, target + name if target.endswith("/") else target)
    for name in ("data", "secrets", "token", "tmp"):
        (tree / name).mkdir()
    (tree / "tmp").chmod(0o1777)
    user = re.search(r"^USER (\d+)", recipe, re.M)[1]
    (tree / "etc/passwd").write_text(f"baton:x:{user}:{user}::/:/bin/sh\n")
    scope.run("tar", "-C", tree, f"--owner={user}", f"--group={user}", "-cf", "tree.tar", ".",
              expect=0)

    # `docker import` cannot set a health check, so a Dockerfile does.
    context, tag = scope.new_folder("context"), f"baton-test:{secrets.token_hex(6)}"
    (scope.folder / "tree.tar").rename(context / "tree.tar")
    settings = re.findall(r"^(?:USER|HEALTHCHECK|CMD) .*", recipe.split("\nFROM ")[-1], re.M)
    (context / "Dockerfile").write_text("\n".join(["FROM scratch", "ADD tree.tar /", *settings]))
    subprocess.run(["docker", "build", "-q", "--force-rm", "-t", tag, context], check=True)
    scope.defer(lambda: subprocess.run(["docker", "rmi", tag], check=True))
    return tag


@pytest.mark.long
@pytest.mark.timeout(400)
def test_two_containers_agree_on_the_ledger_and_run_a_cron_job_once(image):
    table = subprocess.run(
        [DOCKER / "scale-test.py", "2", "--no-build", "--workers=10", "--repeat=1", "--rounds=2"],
        env={**os.environ, "BATON_IMAGE": image, "BATON_STORES_IMAGE": image},
        stdout=subprocess.PIPE, text=True, check=True).stdout
    for strategy in ("batch", "for-update", "atomic", "optimistic", "get-lock", "redis"):
        assert re.search(rf"^\| `{strategy}` \| \d+ ms \|$", table, re.M), table
    assert "| cron | 2 runs from 4 calls |" in table
