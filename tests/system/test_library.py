"""libbaton's locks (tests/library/test_locks.c), its shape as a library, and the examples."""

import re
import subprocess

import pytest

from harness import BUILD, ROOT, program, wait_until
from lockkit import Wire, hold, lock_keys, pids

CASES = re.findall(r"cmocka_unit_test\((\w+)\)", (ROOT / "tests/library/test_locks.c").read_text())
UNDER_FAULTS = "locks_and_places_outlast_the_faults_of_the_caller"


def assert_passed(process):
    assert process.wait(120) == 0 and "[  PASSED  ] 1 test" in process.output, process


@pytest.mark.parametrize("case", [case for case in CASES if case != UNDER_FAULTS])
def test_library(cluster, scope, redis, case):
    keys_before = redis.client.dbsize()
    assert_passed(scope.spawn(program("library_test_locks"), case,
                              env={"BATON_SERVERS": cluster.servers}))
    left = lock_keys(redis)
    assert all(b"\x01changes:" in key or b"\x01watchers:" in key for key in left)
    assert not left or "watch" in case and all(redis.client.pttl(key) > 0 for key in left)
    assert redis.client.dbsize() == keys_before + len(left)
    if "racing_handoffs" in case:
        assert cluster.metric("baton_lock_handoffs_total") > 5000
        assert cluster.metric("baton_lock_poll_grants_total") == 0


def test_killing_each_daemon_in_turn_loses_no_lock_and_reorders_no_waiter(make_cluster, scope):
    cluster = make_cluster(3, ttl="6s")
    client = scope.spawn(program("library_test_locks"), UNDER_FAULTS, stdin=subprocess.PIPE,
                         bufsize=0)

    def settled(waiters):
        probe = Wire(next(daemon for daemon in cluster if daemon.running))
        return (cluster.metric("baton_leases_held") == 100
                and cluster.metric("baton_lock_waiters") == 100 * waiters
                and all(probe.show(f"held-{i}").waiter_count == waiters for i in range(100)))

    for rank in range(4):
        client.popen.stdin.write(f"{cluster.servers_from(rank)}\n".encode())
        wait_until(lambda: settled(rank))
    for daemon in cluster:
        daemon.kill()
        wait_until(lambda: settled(3))
        daemon.start()
    client.popen.stdin.close()
    assert_passed(client)


def test_the_library_has_a_soname_and_exports_only_its_header(scope):
    library = BUILD / "lib/libbaton.so"
    dynamic = scope.run("readelf", "-d", library, expect=0).stdout
    assert "[libbaton.so.1]" in dynamic
    for binary in (dynamic, scope.run("readelf", "-d", program("baton"), expect=0).stdout):
        assert not re.search("hiredis|mariadb|mysql", binary)
    symbols = scope.run("nm", "-D", "--defined-only", "-j", library, expect=0).stdout.split()
    header = (ROOT / "client/include/baton.h").read_text()
    assert set(symbols) == set(re.findall(r"^BATON_API [^(]*?(\w+)\(", header, re.M))
    assert all(symbol.startswith("baton_") for symbol in symbols)


@pytest.mark.mysql_only("the example links MySQL's library")
def test_example_fenced_write_refuses_the_paused_holder(make_cluster, scope, mysql):
    cluster = make_cluster(2, ttl="1s")
    env = {"BATON_SERVERS": cluster.servers, "MYSQL_PWD": mysql.server.password}
    where = (mysql.host, mysql.port, mysql.server.user, mysql.name)
    paused = scope.spawn(program("fenced_write"), *where, "--pause", stdin=subprocess.PIPE, env=env)
    paused.wait_for_output("read 0")
    paused.freeze()
    scope.run(program("fenced_write"), *where, env=env, expect=0)
    paused.thaw()
    paused.popen.stdin.close()
    assert paused.wait() == 1 and "refused" in paused.stderr
    assert mysql.value("SELECT value FROM counters") == 1


def test_example_cache_stampede_rebuilds_once(cluster, scope):
    cache = scope.folder / "cache"
    callers = [scope.spawn(program("cache_stampede"), cache, count,
                           env={"BATON_SERVERS": daemon.address})
               for daemon, count in zip(cluster, (34, 33, 33))]
    assert [caller.wait() for caller in callers] == [0, 0, 0]
    lines = [line for caller in callers for line in caller.stdout.splitlines()]
    assert lines.count("rebuilding") == 1
    assert len([line for line in lines if line.startswith("got ")]) == 100
    assert len(set(lines)) == 2


def test_example_leader_election_replaces_a_dead_leader(make_cluster, scope):
    cluster = make_cluster(2, ttl="1s")
    first = scope.spawn(program("leader_election"), "a", env={"BATON_SERVERS": cluster[0].address})
    first.wait_for_output("a leads")
    second = scope.spawn(program("leader_election"), "b", env={"BATON_SERVERS": cluster[1].address})
    second.wait_for_output("b follows a")
    first.kill()
    second.wait_for_output("b leads")


def test_example_python_client_waits_holds_and_releases(make_cluster, scope, baton, redis):
    daemon = make_cluster(1, ttl="1s")[0]
    scope.run("protoc", f"-I{ROOT}/proto", f"--python_out={scope.folder}",
              ROOT / "proto/baton.proto", expect=0)
    holder = hold(baton, "job")
    client = scope.spawn("/usr/bin/python3", ROOT / "client/examples/lock_client.py",
                         daemon.address, "job", 3, env={"PYTHONPATH": scope.folder})
    wait_until(lambda: client.pid in pids(baton, "job", "waiters"))
    holder.release()
    assert client.wait() == 0, client
    assert int(client.stdout.split()[-1]) > holder.token
    assert lock_keys(redis) == []


def test_a_program_finds_its_token_and_authority_in_the_environment(make_daemon, scope, authority):
    cert, key = authority.issue()
    daemon = make_daemon({"tls": {"cert": cert, "key": key}, "auth": {"tokens": [
        {"name": "app", "token": "secret", "allow": ["locks"]}]}})
    (scope.folder / "token").write_text("secret\n")
    env = {"BATON_SERVERS": f"localhost:{daemon.port}", "BATON_TLS_CA": authority.path,
           "BATON_TOKEN_FILE": "token"}

    def passes(**changes):
        return scope.run(program("library_test_locks"), "reentry*", env={**env, **changes}
                         ).returncode == 0

    assert passes() and passes(BATON_TOKEN="secret", BATON_TOKEN_FILE="absent")
    assert passes(BATON_TLS_CA=None, BATON_TLS="true", SSL_CERT_FILE=authority.path)
    assert not passes(BATON_TOKEN="wrong") and not passes(BATON_TOKEN_FILE="absent")
    assert not passes(BATON_TLS_CA="")
