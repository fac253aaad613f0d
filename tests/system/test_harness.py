"""The harness does what other tests count on: above all, it notices."""

import socket
from pathlib import Path

import pytest
import redis as redis_py

from harness import DOWN, Database, PostgresServer, wait_until
from harness.process import children_of, is_alive, living_processes, stat_of
from harness.scope import Scope

FAULTS = {
    "leak": "for (int i = 0; i < 9; i++) { char *volatile p = malloc(9); (void)p; }",
    "overflow": "volatile int n = 2147483647; n += argc;",
    "use after free": "char *volatile p = malloc(9); free(p); p[0] = 1;",
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_sanitizer_report_fails_the_test_even_if_its_output_is_discarded(scope, fault):
    source = f"#include <stdlib.h>\nint main(int argc, char **argv) {{ {FAULTS[fault]} }}"
    scope.run("cc", "-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-xc", "-",
              "-o", "faulty", stdin=source, expect=0)
    inner = Scope()
    inner.run("sh", "-c", f"{scope.folder}/faulty 2>/dev/null; true", expect=0)
    with pytest.raises(AssertionError, match="Sanitizer"):
        inner.close()


def test_grandchildren_end_with_the_test():
    inner = Scope()
    orphan = int(inner.run("sh", "-c", "setsid sleep 100 & echo $!").stdout)
    wait_until(lambda: inner._is_ours(orphan))
    inner.close()
    wait_until(lambda: orphan not in [pid for pid, _, _ in living_processes()])


def test_a_process_is_recognised_in_the_middle_of_an_exec(scope):
    again = 'exec sh -c "$0" "$0"'
    restless = scope.spawn("sh", "-c", again, again)
    assert all(scope._is_ours(restless.pid) for _ in range(2000))
    assert not scope._is_ours(1)


def test_redis_restarts_empty_or_from_a_snapshot(redis):
    redis.client.set("a", 1)
    snapshot = redis.snapshot()
    redis.restart()
    assert redis.client.get("a") is None
    redis.restart(snapshot=snapshot)
    assert redis.client.get("a") == b"1"


@pytest.mark.both_stores
def test_the_database_keeps_its_commits_through_a_kill(private_mysql, mysql):
    mysql.query("CREATE TABLE t AS SELECT 7 AS n")
    private_mysql.server.restart()
    assert mysql.value("SELECT n FROM t") == 7


@pytest.mark.postgres_only
def test_all_of_postgres_freezes_and_nothing_of_it_outlasts_the_test():
    inner = Scope()
    try:
        server = PostgresServer(inner, password="it's")
        segment = (server.data / "postmaster.pid").read_text().splitlines()[6].split()[1]
        session = server.connect()
        server.freeze()
        processes = [server.pid, *children_of(server.pid)]
        assert session.get_backend_pid() in processes
        assert {stat_of(pid).state for pid in processes} == {"T"}
        assert "/dev/shm" not in Path(f"/proc/{server.pid}/maps").read_text()
    finally:
        inner.close()
    assert not any(map(is_alive, processes))
    segments = Path("/proc/sysvipc/shm").read_text().splitlines()
    assert segment not in [line.split()[1] for line in segments]


def test_a_promoted_replica_has_every_commit_and_commits_alone(pair):
    database = Database(pair.primary)
    database.query("CREATE TABLE t AS SELECT 7 AS n")
    pair.primary.kill()
    pair.promote()
    database.on(pair.replica).query("INSERT INTO t VALUES (8)")
    assert database.on(pair.replica).query("SELECT n FROM t ORDER BY n") == [(7,), (8,)]


def test_a_dump_brings_back_rows_and_keys(mysql, other_mysql):
    mysql.query("CREATE TABLE t (n INT PRIMARY KEY, m INT NOT NULL DEFAULT 3)")
    mysql.query("INSERT INTO t (n) VALUES (7)")
    other_mysql.load(mysql.dump())
    assert other_mysql.dump() == mysql.dump()
    with pytest.raises(mysql.server.Error, match="uplicate"):
        other_mysql.query("INSERT INTO t (n) VALUES (7)")


def test_the_proxy_loses_a_reply_but_not_its_request(redis, make_proxy):
    proxy = make_proxy(redis)
    proxy.on(b"INCR", lambda link: link.cut_at_next(DOWN))
    with pytest.raises(redis_py.ConnectionError):
        redis.connect(**proxy.settings).incr("n")
    assert redis.client.get("n") == b"1"


def test_the_proxy_holds_data_back_until_it_is_restored(make_redis, make_proxy):
    proxy = make_proxy(make_redis())
    answered = proxy.on(b"PONG", lambda link: link.hold(DOWN), DOWN)
    with socket.create_connection((proxy.host, proxy.port)) as client:
        client.sendall(b"PING\r\n")
        answered.wait()
        with pytest.raises(BlockingIOError):
            client.recv(9, socket.MSG_DONTWAIT)
        proxy.restore()
        assert client.recv(9) == b"+PONG\r\n"
