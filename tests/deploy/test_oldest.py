"""docs/operations.md on one host with the oldest systemd and Redis that baton supports.

BATON_OLDEST   a Debian 11 image, which has systemd 247 and Redis 6.0. tests/matrix/run makes one.

baton needs newer libraries than Debian 11 has, so its programs bring this host's along.
"""

import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

import manual
from harness import ROOT, wait_until

pytestmark = pytest.mark.skipif("BATON_OLDEST" not in os.environ, reason="needs BATON_OLDEST")


def run(*words, **options):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def install_with_libraries(build, tree):
    run("cmake", "-S", ROOT, "-B", build, "-G", "Ninja", "-DBATON_SYSTEMD_VERSION=247")
    run("cmake", "--build", build)
    run("cmake", "--install", build, env={**os.environ, "DESTDIR": str(tree)})
    carried = tree / "opt/carried"
    carried.mkdir(parents=True)
    for name in ("batond", "baton"):
        path = tree / "usr/local/bin" / name
        libraries = re.findall(r"(/\S+) \(0x", run("ldd", build / "bin" / name))
        for library in [*libraries, path]:
            shutil.copy(library, carried)
        loader = next(Path(each).name for each in libraries if "/ld-" in each)
        path.write_text(f"#!/bin/sh\nexec /opt/carried/{loader} --library-path /opt/carried "
                        f'/opt/carried/{name} "$@"\n')


def step(place):
    return manual.example("operations.md", f"# {place}\n")


def test_the_manual_works_with_systemd_247_and_redis_6_0(make_systemd_image, make_container,
                                                         tmp_path):
    install_with_libraries(tmp_path / "build", tmp_path / "tree")
    (tmp_path / "setup").mkdir()
    (tmp_path / "setup/baton_0.deb").touch()
    run("sh", "-ec", step("in the folder setup"), cwd=tmp_path / "setup")
    host = make_container("--network-alias", "db.internal", "--network-alias", "baton1.internal",
                          "--cap-add", "SYS_ADMIN", "--cgroupns", "private", "--tmpfs", "/run",
                          "--tmpfs", "/run/lock", make_systemd_image(os.environ["BATON_OLDEST"]))
    wait_until(lambda: host("systemctl is-active multi-user.target"), "the boot", 120,
               AssertionError)
    assert host("systemctl --version").startswith("systemd 247")
    assert " v=6.0." in host("redis-server --version")
    host.receive(f"{tmp_path}/tree/.", "/")
    host.receive(tmp_path / "setup", "/root/setup")
    host("cd /root/setup/db\n" + step("on the store host, in its folder"))
    host(manual.example("operations.md", "systemd-sysusers"))
    host("cd /root/setup/baton1\n" + re.sub(
        "(?m)^apt-get .*", "", step("on each daemon's host, in its folder")))

    baton = "baton --servers baton1.internal:7420"
    wait_until(lambda: host(f"{baton} status"), "a ready daemon", 60, AssertionError)
    host(f"{baton} run job sleep 1 & {baton} run -w 10 job true; wait $!")
    host(f"{baton} account create a --balance 5; {baton} deduct a 2; {baton} audit")

    host("rm /usr/local/lib/systemd/system/batond.service.d/named-secrets.conf")
    host("systemctl daemon-reload; systemctl restart batond", expect=1)
