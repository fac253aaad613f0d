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
from harness import ROOT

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


@pytest.fixture(scope="module")
def make_host(boot, tmp_path_factory):
    folder = tmp_path_factory.mktemp("oldest")
    install_with_libraries(folder / "build", folder / "tree")

    def make(name):
        (host,) = boot(name, stores=True, system=os.environ["BATON_OLDEST"])
        assert host("systemctl --version").startswith("systemd 247")
        assert " v=6.0." in host("redis-server --version")
        host.receive(f"{folder}/tree/.", "/")
        return host

    return make


def test_init_and_reloads_work_with_systemd_247_and_redis_6_0(make_host):
    host = make_host("old")
    host("baton init ~/cluster --hosts old.internal --stores old.internal\n"
         "sh ~/cluster/1/old.internal/setup.sh")
    host("baton run job sleep 1 & baton run -w 10 job true; wait $!")
    host("baton account create a --balance 5; baton deduct a 2; baton audit")

    serial = "openssl s_client -connect old.internal:6379 | openssl x509 -noout -serial"
    before = host(serial)
    printed = host("baton init ~/cluster --renew; sh ~/cluster/2/old.internal/setup.sh")
    assert "started" not in printed and host(serial) != before

    host("echo 'lsten = 1;' >>/etc/baton/batond.conf")
    host("systemctl reload batond", expect=1)
    assert re.search("Status: .*lsten", host("systemctl status batond"))
    host("sed -i /lsten/d /etc/baton/batond.conf; systemctl reload batond")

    host("rm /usr/local/lib/systemd/system/batond.service.d/named-secrets.conf")
    host("systemctl daemon-reload; systemctl restart batond", expect=1)


def test_one_host_works_there_too(make_host):
    host = make_host("alone")
    host(manual.example("operations.md", "systemd-sysusers"))
    host(manual.example("operations.md", "# on one host alone"))
    assert host("baton cron hello echo ran") == "ran"
