"""baton sandbox: private servers that leave nothing behind."""

import os
import re
import shutil
import signal
from pathlib import Path

import psycopg2
import pymysql
import pytest
import redis

from harness import program, wait_until
from harness.lab import alive, children, descendants, sandboxes, shared_memory_of

WAITS = ("sh", "-c", "echo up; exec sleep 100")


def listening_addresses(pids):
    """As /proc/net/tcp writes them, without the port."""
    sockets = {os.readlink(link) for pid in pids for link in Path(f"/proc/{pid}/fd").iterdir()}
    tables = [path for path in map(Path, ("/proc/net/tcp", "/proc/net/tcp6")) if path.exists()]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return {row[1].partition(":")[0] for row in rows
            if row[3] == "0A" and f"socket:[{row[9]}]" in sockets}


@pytest.fixture
def verb(sql_store):
    return "sandbox", "--store", sql_store.name


def assert_gone(scope, servers):
    assert not alive(servers) and not sandboxes(scope) and not shared_memory_of(servers)


@pytest.mark.both_stores
def test_a_command_gets_a_cluster_and_its_exit_code_is_kept(baton, scope, verb):
    script = """baton status >&2 && baton account create a --balance 5 >&2 &&
                baton deduct a 2 >&2 && baton account show a --json &&
                baton compare --strategies atomic --workers 4 >&2 &&
                { test -z "$PGPASSFILE" || psql -wc 'TABLE baton_accounts' >&2; } &&
                echo "$BATON_SERVERS" >servers && exit 42"""
    awkward = scope.folder / ("a folder with spaces, " + "and a long name " * 6).strip()
    awkward.mkdir(mode=0o700)  # closed to the user that runs root's PostgreSQL
    # Settings meant for the user's real cluster must not reach the sandbox.
    env = {"BATOND_MYSQL_PORT": scope.port(), "BATON_TLS": "true", "TMPDIR": awkward,
           "PATH": "/usr/bin:/bin", "PGSERVICE": "mine", "PGPASSWORD": "mine"}
    done = baton(*verb, "--nodes", 2, "--", "sh", "-c", script, env=env, expect=42)
    assert done.json["balance"] == "3"
    assert len((scope.folder / "servers").read_text().split(",")) == 2
    assert not sandboxes(scope)


@pytest.mark.both_stores
def test_the_stores_are_private(baton, scope, verb, sql_store):
    box = baton.start(*verb, "--nodes", 1, *WAITS)
    box.wait_for_output("up\n")
    (home,) = sandboxes(scope)
    assert home.stat().st_mode & 0o077 == 0
    assert listening_addresses(children(box)) == {"0100007F"}

    config = (home / "batond.conf").read_text()
    mysql_port, redis_port = map(int, re.findall(r"port = (\d+)", config))
    with pytest.raises(redis.AuthenticationError):
        redis.Redis("127.0.0.1", redis_port).ping()
    client = psycopg2 if sql_store.name == "postgres" else pymysql
    for user in ("root", "baton", "mysql", "postgres", "anybody"):
        with pytest.raises(client.OperationalError, match="denied|password"):
            client.connect(host="127.0.0.1", port=mysql_port, user=user)
    assert not list(Path("/run/postgresql").glob(f".s.PGSQL.{mysql_port}"))
    passwords = re.findall(r'password = "(\w{32})"', config)
    arguments = "".join(Path(f"/proc/{pid}/cmdline").read_text() for pid in children(box))
    assert len(set(passwords)) == 2 and not any(each in arguments for each in passwords)

    servers = descendants(box)
    assert box.terminate() == 128 + signal.SIGTERM
    assert_gone(scope, servers)


@pytest.mark.both_stores
def test_the_servers_and_their_folder_go_even_on_sigkill(baton, scope, verb):
    box = baton.start(*verb, "--nodes", 2, *WAITS)
    box.wait_for_output("up\n")
    servers = descendants(box)
    assert len(servers) >= 5
    box.kill()
    wait_until(lambda: not alive(servers) and not sandboxes(scope), "everything to be gone")
    assert_gone(scope, servers)


@pytest.mark.postgres_only
def test_a_killed_postgres_leaves_no_shared_memory(baton, scope, verb):
    box = baton.start(*verb, "--nodes", 1, *WAITS)
    box.wait_for_output("up\n")
    servers = descendants(box)
    (server,) = [pid for pid in children(box) if shared_memory_of([pid])]
    assert "/dev/shm" not in Path(f"/proc/{server}/maps").read_text()
    os.kill(server, signal.SIGKILL)
    box.terminate()
    wait_until(lambda: not alive(servers), "its processes to notice")
    assert_gone(scope, servers)


@pytest.mark.postgres_only
def test_a_sigkill_during_initdb_leaves_nothing(baton, scope, verb):
    box = baton.start(*verb, *WAITS)
    wait_until(lambda: list(scope.folder.glob("baton-sandbox-*/postgres/data/global/pg_control")))
    servers = descendants(box)
    box.kill()
    wait_until(lambda: not alive(servers) and not sandboxes(scope), "everything to be gone")
    assert_gone(scope, servers)


def test_a_link_in_the_sandbox_is_removed_and_not_followed(baton, scope):
    mine = scope.new_folder("mine")
    (mine / "kept").touch()
    (mine / "redis-server").write_text(f"#!/bin/sh\nln -s {mine} link\n")
    (mine / "redis-server").chmod(0o755)
    baton("sandbox", "true", env={"PATH": f"{mine}:/usr/bin:/bin"}, expect=69)
    assert (mine / "kept").exists() and not sandboxes(scope)


@pytest.mark.both_stores
def test_ctrl_c_during_the_start_leaves_nothing(baton, scope, verb, sql_store):
    box = baton.start(*verb, *WAITS)
    data = "postgres/data/global/pg_control" if sql_store.name == "postgres" else "data"
    wait_until(lambda: list(scope.folder.glob(f"baton-sandbox-*/{data}")))
    servers = descendants(box) if sql_store.name == "postgres" else children(box)
    box.send_signal(signal.SIGINT)
    assert box.wait() in (-signal.SIGINT, 128 + signal.SIGINT)
    assert_gone(scope, servers)


@pytest.mark.skipif(os.geteuid() != 0, reason="the other tests already run as an ordinary user")
@pytest.mark.both_stores
def test_it_works_for_an_ordinary_user(scope, verb):
    home = scope.new_folder("nobody")
    for name in ("baton", "baton-coordinator", "batond"):
        shutil.copy(program(name), home)
    os.chown(home, 65534, 65534)
    scope.run("setpriv", "--reuid=65534", "--regid=65534", "--clear-groups", "--pdeathsig=KILL",
              home / "baton", *verb, "--nodes", 1, "baton", "status", expect=0,
              env={"TMPDIR": home, "HOME": home, "PATH": "/usr/bin:/bin"})
    assert not sandboxes(scope)


def test_a_server_that_cannot_start_is_quoted(baton, scope, verb, sql_store):
    done = baton(*verb, f"--{sql_store.name}-option", "no_such_setting=1", "true", expect=69)
    assert "no_such_setting" in done.stderr
    assert not sandboxes(scope)


@pytest.mark.postgres_only
def test_a_missing_postgres_is_named_with_its_package(scope, verb, unshare):
    if shutil.which("initdb", path="/usr/bin:/usr/local/sbin:/usr/sbin:/usr/libexec"):
        pytest.skip("this system's initdb cannot be hidden")
    hide = ('for each in /usr/lib/postgresql /usr/pgsql-*; do mount -t tmpfs none "$each"; done; '
            'exec "$@"')
    done = scope.run(unshare, "--mount", "sh", "-c", hide, "-", program("baton"), *verb, "true",
                     env={"PATH": "/usr/bin:/bin"}, expect=69)
    assert "apt install postgresql" in done.stderr and not sandboxes(scope)


@pytest.mark.postgres_only
@pytest.mark.skipif(os.geteuid() != 0, reason="only root's PostgreSQL runs as another user")
def test_programs_that_only_root_can_reach_are_explained(baton, scope, verb):
    private = scope.new_folder("private")
    private.chmod(0o700)
    shutil.copy("/bin/true", private / "initdb")
    done = baton(*verb, "true", env={"PATH": f"{private}:/usr/bin:/bin"}, expect=69)
    assert "another user than root" in done.stderr and not sandboxes(scope)


def test_a_missing_folder_or_command_is_named(baton):
    assert "TMPDIR" in baton("sandbox", "true", env={"TMPDIR": "missing"}, expect=69).stderr
    assert "no-such" in baton("sandbox", "--nodes", 1, "no-such-command", expect=127).stderr
