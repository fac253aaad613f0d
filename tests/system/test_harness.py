"""The harness does what other tests count on: above all, it notices."""

import socket

import pytest
import redis as redis_py

from harness import DOWN, wait_until
from harness.process import living_processes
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


def test_mysql_keeps_its_commits_through_a_kill(private_mysql, mysql):
    mysql.query("CREATE TABLE t AS SELECT 7 AS n")
    private_mysql.server.restart()
    assert mysql.value("SELECT n FROM t") == 7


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
