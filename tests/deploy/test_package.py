"""The Debian package, in a clean container."""

import json
import re
import shlex
import subprocess

import manual


def test_lintian_finds_no_error(package):
    subprocess.run(["lintian", "--fail-on", "error", package], check=True)


def test_it_installs_works_for_an_ordinary_user_and_purges(package, base, make_container):
    host = make_container("--init", base, "sleep", "infinity")
    host.receive(package, "/tmp/baton.deb")
    host("apt-get update; apt-get install -y /tmp/baton.deb; useradd -m user")
    results = json.loads(host("baton compare --sandbox 3 --json", user="user"))["results"]
    assert {row["strategy"]: row["verdict"] for row in results}["batch"] == "correct"

    host("apt-get install -y --no-install-recommends gcc libc6-dev pkg-config")
    source = shlex.quote(manual.example("library.md", "int main"))
    printed = host(f"cd; printf %s {source} >report.c\n"
                   "cc report.c $(pkg-config --cflags --libs baton)\n"
                   "baton sandbox -- ./a.out", user="user")
    assert re.fullmatch(r"token \d+", printed)

    host("cat /etc/baton/batond.conf", user="user", expect=1)
    host("apt-get purge -y baton; test ! -e /etc/baton")
    assert "baton" not in host("dpkg-statoverride --list", expect=None)
