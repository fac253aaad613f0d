"""What the clients of the HTTP port, who need no token, can cost a daemon."""

import contextlib
import socket

import pytest

from harness import holds_for
from lockkit import Wire, status_of


def connect(daemon):
    return socket.create_connection(("127.0.0.1", daemon.http_port), timeout=30)


def test_idle_clients_take_few_descriptors_and_keep_no_health_check_out(daemon, scope):
    before = daemon.descriptors
    for number in range(300):
        idle = connect(daemon)
        scope.defer(idle.close)
        idle.sendall([b"", b"GET /met", b"GET /metrics HTTP/1.1\r\n\r\n"][number % 3])
    assert daemon.ready
    assert daemon.descriptors - before < 100


@pytest.mark.parametrize("place", [0, 100])
def test_a_health_check_amid_a_burst_of_connections_is_answered(daemon, scope, place):
    daemon.freeze()
    burst = [connect(daemon) for _ in range(300)]
    for each in burst:
        scope.defer(each.close)
    burst[place].sendall(b"GET /healthz HTTP/1.0\r\n\r\n")
    daemon.thaw()
    assert burst[place].recv(12) == b"HTTP/1.0 200"


@pytest.mark.parametrize("text", [b"GET /readyz HTTP/1.0\r\n\r\n", b"GET /readyz HTTP/1.1\r\n\r\n",
                                  b"GET /rea", b"nonsense\r\n\r\n"])
def test_a_client_is_heard_on_a_descriptor_that_http_had_before(daemon, text):
    for number in range(100):
        with connect(daemon) as probe:
            probe.sendall(text)
            if text.endswith(b"\n") and number % 2:
                probe.recv(12)
        with contextlib.closing(Wire(daemon)) as client:
            assert status_of(client.welcome) == "ok"


@pytest.mark.parametrize("start, repeated", [
    (b"", b"GET /metrics HTTP/1.1\r\n\r\n"),
    (b"GET /readyz HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n", b"0" * 25),
], ids=["reads no answer", "never ends a line"])
def test_a_client_whose_input_piles_up_is_dropped(daemon, start, repeated):
    with connect(daemon) as greedy, pytest.raises(ConnectionError):
        greedy.sendall(start)
        for _ in range(200):
            greedy.sendall(repeated * 20000)
    began = daemon.cpu_ticks
    holds_for(1, lambda: daemon.running)
    assert daemon.cpu_ticks - began < 25 and daemon.ready


def test_a_closed_connections_descriptor_is_not_touched_again(make_daemon, scope):
    """A thread that connects to the database may have its number by then."""
    trace = scope.folder / "trace"
    daemon = make_daemon(wrapper=["strace", "-D", "-o", trace, "-e", "trace=epoll_ctl"],
                         env={"ASAN_OPTIONS": "detect_leaks=0"})
    for request in (b"GET /readyz HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n",
                    b"nonsense\r\n\r\n"):
        with connect(daemon) as client:
            client.sendall(request)
            while client.recv(4096):
                pass
    assert daemon.ready
    assert "EPOLL_CTL_DEL" in trace.read_text() and "EBADF" not in trace.read_text()
