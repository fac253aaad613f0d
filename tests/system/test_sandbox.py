"""baton sandbox: private servers that leave nothing behind."""

import os
import re
import shutil
import signal
from pathlib import Path

import pymysql
import pytest
import redis

from harness import program, wait_until
from harness.lab import alive, children, sandboxes

WAITS = ("sh", "-c", "echo up; exec sleep 100")


def listening_addresses(pids):
    """As /proc/net/tcp writes them, without the port."""
    sockets = {os.readlink(link) for pid in pids for link in Path(f"/proc/{pid}/fd").iterdir()}
    tables = [path for path in map(Path, ("/proc/net/tcp", "/proc/net/tcp6")) if path.exists()]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return {row[1].partition(":")[0] for row in rows
            if row[3] == "0A" and f"socket:[{row[9]}]" in sockets}


def test_a_command_gets_a_cluster_and_its_exit_code_is_kept(baton, scope):
    script = """baton status >&2 && baton account create a --balance 5 >&2 &&
                baton deduct a 2 >&2 && baton account show a --json &&
                baton compare --strategies atomic --workers 4 >&2 &&
                echo "$BATON_SERVERS" >servers && exit 42"""
    awkward = scope.folder / ("a folder with spaces, " + "and a long name " * 6).strip()
    awkward.mkdir()
    # Settings meant for the user's real cluster must not reach the sandbox.
    env = {"BATOND_MYSQL_PORT": scope.port(), "BATON_TLS": "true", "TMPDIR": awkward,
           "PATH": "/usr/bin:/bin"}
    done = baton("sandbox", "--nodes", 2, "--", "sh", "-c", script, env=env, expect=42)
    assert done.json["balance"] == "3"
    assert len((scope.folder / "servers").read_text().split(",")) == 2
    assert not sandboxes(scope)


def test_the_stores_are_private(baton, scope):
    box = baton.start("sandbox", "--nodes", 1, *WAITS)
    box.wait_for_output("up\n")
    (home,) = sandboxes(scope)
    assert home.stat().st_mode & 0o077 == 0
    assert listening_addresses(children(box)) == {"0100007F"}

    config = (home / "batond.conf").read_text()
    mysql_port, redis_port = map(int, re.findall(r"port = (\d+)", config))
    with pytest.raises(redis.AuthenticationError):
        redis.Redis("127.0.0.1", redis_port).ping()
    for user in ("root", "baton", "mysql", "anybody"):
        with pytest.raises(pymysql.OperationalError, match="denied"):
            pymysql.connect(host="127.0.0.1", port=mysql_port, user=user)
    passwords = re.findall(r'password = "(\w{32})"', config)
    arguments = "".join(Path(f"/proc/{pid}/cmdline").read_text() for pid in children(box))
    assert len(set(passwords)) == 2 and not any(each in arguments for each in passwords)

    servers = children(box)
    assert box.terminate() == 128 + signal.SIGTERM
    assert not alive(servers) and not sandboxes(scope)


def test_the_servers_and_their_folder_go_even_on_sigkill(baton, scope):
    box = baton.start("sandbox", "--nodes", 2, *WAITS)
    box.wait_for_output("up\n")
    servers = children(box)
    assert len(servers) >= 5
    box.kill()
    wait_until(lambda: not alive(servers) and not sandboxes(scope), "everything to be gone")


def test_ctrl_c_during_the_start_leaves_nothing(baton, scope):
    box = baton.start("sandbox", *WAITS)
    wait_until(lambda: list(scope.folder.glob("baton-sandbox-*/data")))
    servers = children(box)
    box.send_signal(signal.SIGINT)
    assert box.wait() in (-signal.SIGINT, 128 + signal.SIGINT)
    assert not alive(servers) and not sandboxes(scope)


@pytest.mark.skipif(os.geteuid() != 0, reason="the other tests already run as an ordinary user")
def test_it_works_for_an_ordinary_user(scope):
    home = scope.new_folder("nobody")
    for name in ("baton", "baton-coordinator", "batond"):
        shutil.copy(program(name), home)
    os.chown(home, 65534, 65534)
    scope.run("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--pdeathsig=KILL",
              home / "baton", "sandbox", "--nodes", 1, "baton", "status", expect=0,
              env={"TMPDIR": home, "HOME": home, "PATH": "/usr/bin:/bin"})
    assert not sandboxes(scope)


def test_a_server_that_cannot_start_is_quoted(baton, scope):
    done = baton("sandbox", "--mysql-option", "no_such_setting=1", "true", expect=69)
    assert "no_such_setting" in done.stderr
    assert not sandboxes(scope)


def test_a_missing_folder_or_command_is_named(baton):
    assert "TMPDIR" in baton("sandbox", "true", env={"TMPDIR": "missing"}, expect=69).stderr
    assert "no-such" in baton("sandbox", "--nodes", 1, "no-such-command", expect=127).stderr
