"""batond as a server: settings, frames, stores that are down, limits, signals and monitoring."""

import json
import re
import resource
import socket
import struct

import pytest

from harness import holds_for, program, wait_until
from harness.clocks import shifted
from lockkit import Wire, hold, queue, status_of


@pytest.mark.parametrize("text, cause", [
    ('node = "a";\nredis = {\n  prot = 1;\n};', ":3: 'redis.prot' is not a known setting; "
                                                "did you mean 'redis.port'?"),
    ('ttl = "5s";', "did you mean 'lease.ttl'?"),
    ("redis = { port = 4294973675; };", "too large"),
    ("redis = { port = 70000; };", "from 1 to 65535"),
    ("redis = { host = 5; };", "'redis.host' must be a quoted string"),
    ("redis = 5;", "must be a group"),
    ('lease = { ttl = "soon"; };', "'soon' is not a duration"),
    ("socket = { mode = 0660; };", "quoted string"),
    ('node = "a"\n/* open\nhttp = "x";', ":2: this comment is never closed"),
    ('@include "/"', "not supported"),
    ("node = ;", ":1: syntax error"),
    ("lease = { ttl = 30s; };", "durations need double quotes"),
    ("redis = { port = 1; };\nredis = { database = 1; };", "each group only once"),
    ('redis = { host = "localhost:6379"; };', "the port goes in 'redis.port'"),
    ('mysql = { host = "localhost:3306"; };', "the port goes in 'mysql.port'"),
    ('listen = [ "7420" ];', "a port needs its host"),
    ('listen = [ "nowhere:port" ];', "is not an address"),
    ('listen = [ "0.0.0.0:7420" ];', "'auth.tokens' is empty"),
    ('mysql = { password_file = "missing"; };', "cannot read missing"),
    ('mysql = { password = "a"; password_file = "b"; };', "both set"),
    ('auth = { tokens = ( { name = "a"; token = "b"; allow = [ "all" ]; } ); };', "not a right"),
    ('tls = { cert = "missing"; key = "missing"; };', "cannot load the TLS certificate"),
    ('redis = { master = "main"; };', "go together"),
    ('redis = { sentinel_user = "baton"; };', "'redis.sentinels' is not"),
    ('mysql = { hosts = [ "a", "b:x" ]; };', "in 'mysql.hosts', 'b:x' is not an address"),
    ('mysql = { hosts = [ "a", "a" ]; };', "lists a twice"),
    ('mysql = { host = "a"; hosts = [ "b", "c" ]; };', "both set; keep one"),
])
def test_a_bad_setting_names_its_cause(scope, text, cause):
    (scope.folder / "bad.conf").write_text(text)
    refused = scope.run(program("batond"), "--config", "bad.conf", "--check", expect=78)
    assert cause in refused.stderr


def test_a_file_as_an_editor_saves_it_is_read(scope):
    text = b'\xef\xbb\xbfnode = "a";\r\nlease = { ttl = 5; };\r\n# end'
    (scope.folder / "ok.conf").write_bytes(text)
    scope.run(program("batond"), "--config", "ok.conf", "--check", expect=0)


def test_the_environment_overrides_the_file(make_daemon, scope, baton, mysql):
    (scope.folder / "secret").write_text(mysql.server.password + "\n")
    daemon = make_daemon({"mysql": {"password": "wrong"}}, env={
        "BATOND_NODE": "from-env",
        f"BATOND_{mysql.group.upper()}_PASSWORD_FILE": scope.folder / "secret"})
    assert baton.json("status", servers=daemon)["daemons"][0]["node"] == "from-env"
    refused = scope.run(program("batond"), "--config", daemon.config_path, "--check",
                        env={"BATOND_REDIS_PORT": "x"}, expect=78)
    assert "BATOND_REDIS_PORT" in refused.stderr


@pytest.mark.parametrize("hello, data, cause", [
    (True, struct.pack(">I", 3) + b"\xff\xff\xff", "malformed frame"),
    (True, struct.pack(">I", 0), "no id"),
    (True, struct.pack(">I", 2**20 + 1), "too large: the limit is 1048576"),
    (False, b"GET / HTTP/1.1\r\n\r\n", "does not seem to speak baton's protocol"),
    (False, struct.pack(">I", 4) + b"\x08\x01\x32\x00", "must be a Hello"),
    (False, struct.pack(">I", 4) + b"\x08\x01\x2a\x00", "speaks version 1"),
])
def test_a_bad_frame_is_explained_and_hurts_nobody_else(daemon, hello, data, cause):
    bystander, culprit = Wire(daemon), Wire(daemon, hello=hello)
    culprit.socket.sendall(data)
    reason = culprit.read()
    assert status_of(reason) == "protocol" and cause in reason.message
    assert culprit.read() is None and cause in daemon.log
    assert status_of(bystander.acquire("job")) == "ok"


def test_frames_may_arrive_in_any_pieces_and_from_later_releases(daemon):
    client = Wire(daemon, hello=False)
    number, frame = client.frame(hello={"version": 99, "session": client.session})
    for byte in frame:
        client.socket.sendall(bytes([byte]))
    assert client.reply(number).welcome.version == 1
    client.socket.sendall(struct.pack(">I", 5) + b"\x08\x63\xa2\x06\x00")
    assert status_of(client.reply(99)) == "protocol"
    assert status_of(client.beat()) == "ok"


def test_replies_come_in_any_order_on_one_connection(daemon):
    client = Wire(daemon)
    client.acquire("job", lease=1)
    waiting = client.ask("job", lease=2, wait_ms=20000)
    assert status_of(client.acquire("other", lease=3)) == "ok"
    client.release("job", lease=1)
    assert status_of(client.reply(waiting)) == "ok"


def test_it_starts_while_the_stores_are_down_and_finds_them_later(make_daemon, make_proxy, redis,
                                                                  mysql, baton):
    proxies = {"redis": make_proxy(redis), "mysql": make_proxy(mysql)}
    for proxy in proxies.values():
        proxy.refuse()
    daemon = make_daemon({name: proxy.settings for name, proxy in proxies.items()}, wait=False)
    baton.servers = daemon.wait_listening()
    wait_until(lambda: all(str(proxy.port) in baton("status", expect=69).stderr
                           for proxy in proxies.values()))
    assert (daemon.http("/healthz")[0], daemon.http("/readyz")[0]) == (200, 503)
    assert "Connection refused" in baton("run", "-n", "job", "true", expect=69).stderr
    for proxy in proxies.values():
        proxy.accept()
    daemon.wait_ready()
    baton("status", expect=0)
    baton("run", "-n", "job", "true", expect=0)


def test_a_wrong_password_is_named_and_never_shown(make_daemon, make_redis, baton, mysql):
    guarded = make_redis("--requirepass", "right", password="right")
    daemon = make_daemon({"redis": {**guarded.settings, "password": "hunter2"},
                          "mysql": {"password": "hunter2"}}, wait=False).wait_listening()
    wait_until(lambda: all(cause in baton("status", servers=daemon, expect=69).stderr
                           for cause in ("redis.password", f"{mysql.group}.password")))
    assert "hunter2" not in daemon.log


def test_a_sentinel_in_place_of_redis_is_named(make_daemon, make_redis):
    make_daemon({"redis": make_redis("--sentinel").settings}, wait=False).wait_unready(
        "it is a Sentinel; list it in redis.sentinels")


def test_status_is_zero_only_if_every_daemon_is_ready(cluster, baton):
    assert [row["node"] for row in baton.json("status")["daemons"]] == ["n1", "n2", "n3"]
    cluster[1].kill()
    rows = baton.json("status", expect=69)["daemons"]
    assert [row["ready"] for row in rows] == [True, False, True]


def test_unix_sockets_and_host_names_work(make_daemon, scope, baton, redis):
    path = scope.folder / "batond.sock"
    daemon = make_daemon({"redis": {"host": redis.host.replace("127.0.0.1", "localhost")}},
                         start=False)
    daemon.configure({"listen": [f"unix:{path}", daemon.address], "socket": {"mode": "0600"}})
    daemon.start().kill()
    daemon.start()  # over the socket that the dead one left
    assert path.stat().st_mode & 0o777 == 0o600
    for servers in (f"unix:{path}", f"localhost:{daemon.port}"):
        baton("run", "job", "true", servers=servers, expect=0)
    rival = make_daemon({"listen": [f"unix:{path}"]}, wait=False)
    assert rival.wait_exit() == 78 and "in use" in rival.log
    baton("run", "job", "true", servers=f"unix:{path}", expect=0)
    assert daemon.terminate() == 0 and not path.exists()


def test_connections_past_the_limit_are_told_so(make_daemon, baton):
    daemon = make_daemon({"limits": {"connections": 2}})
    first, second = Wire(daemon), Wire(daemon)
    assert "limits.connections" in baton("run", "job", "true", servers=daemon, expect=69).stderr
    assert status_of(first.acquire("job")) == "ok"
    second.close()
    wait_until(lambda: baton("run", "other", "true", servers=daemon).returncode == 0)


def test_locks_and_waiters_per_client_are_limited(make_daemon):
    daemon = make_daemon({"limits": {"locks": 3, "waiters": 1}})
    greedy = Wire(daemon)
    greedy.acquire("a", lease=1)
    greedy.ask("a", lease=2, wait_ms=20000)
    assert "limits.waiters" in greedy.acquire("a", lease=3, wait_ms=20000).message
    assert status_of(greedy.acquire("b", lease=4)) == "ok"
    assert "limits.locks" in greedy.acquire("c", lease=5).message
    assert status_of(Wire(daemon).acquire("c")) == "ok"


def test_requests_in_flight_are_limited(make_daemon):
    client = Wire(make_daemon({"limits": {"requests": 4}}))
    numbers, frames = zip(*(client.frame(inspect={"name": b"job"}) for _ in range(6)))
    client.socket.sendall(b"".join(frames))
    assert [status_of(client.reply(number)) for number in numbers] == ["ok"] * 4 + ["limit"] * 2


def test_a_client_that_reads_nothing_is_dropped(make_daemon):
    daemon = make_daemon({"limits": {"unread_bytes": 2 * 2**20}, "node": "n" * 200})
    deaf = Wire(daemon)
    burst = deaf.frame(health={})[1] * 100000
    # It reads on for a while after its refusal, so no amount is sure to meet a closed socket.
    with pytest.raises(OSError):
        wait_until(lambda: deaf.socket.sendall(burst), "the connection to be closed")
    assert "limits.unread_bytes" in daemon.log
    assert status_of(Wire(daemon).acquire("job")) == "ok"


def test_a_handshake_must_finish_in_time(make_daemon):
    assert "limits.handshake" in Wire(make_daemon({"limits": {"handshake": "200ms"}}),
                                      hello=False).read().message


def test_a_daemon_that_stood_still_does_not_blame_its_clients_handshakes(daemon):
    def greet(some):
        return [each.send(hello={"version": 1, "session": each.session}) for each in some]

    clients = [Wire(daemon, hello=False) for _ in range(100)]  # more than one poll reports
    wait_until(lambda: daemon.metric("baton_connections") == len(clients))
    daemon.freeze()
    hellos = greet(clients[:-1])
    holds_for(5.3, lambda: daemon.running)
    daemon.thaw()
    daemon.wait_ready()
    hellos += greet(clients[-1:])  # as one does that had to wait for the daemon's half of TLS
    assert {status_of(each.reply(hello)) for each, hello in zip(clients, hellos)} == {"ok"}


@pytest.mark.parametrize("steady_clock_too", [True, False])
def test_a_daemon_with_a_shifted_clock_serves_and_does_not_spin(make_daemon, baton,
                                                                steady_clock_too):
    daemon = make_daemon(env={**shifted("+3m"),
                              "FAKETIME_DONT_FAKE_MONOTONIC": int(not steady_clock_too)})
    baton("cron", "job", "true", servers=daemon, expect=0)
    began = daemon.cpu_ticks
    holds_for(1, lambda: daemon.running)
    assert daemon.cpu_ticks - began < 25


def test_running_out_of_descriptors_neither_spins_nor_crashes(daemon):
    established = Wire(daemon)
    before = resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE)
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, (10, before[1]))
    stalled = [socket.create_connection(("127.0.0.1", port))
               for port in (daemon.port, daemon.http_port)]
    daemon.wait_for_log("accept_failed")
    began = daemon.cpu_ticks
    holds_for(1, lambda: status_of(established.beat()) == "ok")
    assert daemon.cpu_ticks - began < 25 and daemon.log.count("accept_failed") < 100
    resource.prlimit(daemon.pid, resource.RLIMIT_NOFILE, before)
    assert daemon.ready and status_of(Wire(daemon).acquire("job")) == "ok"
    for connection in stalled:
        connection.close()


@pytest.mark.sampled
@pytest.mark.parametrize("kind, body", [("cron", {"name": b"job", "start": {}}),
                                        ("ledger", {"list_accounts": {}})])
def test_a_full_queue_for_mysql_refuses_and_loses_no_request(make_daemon, mysql, kind, body):
    wire = Wire(make_daemon({"limits": {"requests": 20000}}))
    with mysql.closed_to_all("baton_accounts", "baton_cron_jobs"):
        sent = [wire.send(timeout_ms=120000, **{kind: body}) for _ in range(10200)]
        wire.beat()
    replies = [wire.reply(number) for number in sent]
    refused = [reply for reply in replies if status_of(reply) == "limit"]
    assert 0 < len(refused) <= 200 and "10000" in refused[0].message
    assert status_of(wire.call(**{kind: body})) == "ok"


def test_sigterm_lets_a_job_in_flight_finish(daemon, baton, mysql):
    baton("account", "create", "a", "--balance", 5, expect=0)
    with mysql.connect(autocommit=False) as blocker:
        blocker.cursor().execute("SELECT * FROM baton_accounts FOR UPDATE")
        with_hello_and_job = daemon.metric("baton_requests_total") + 2
        job = baton.start("--json", "deduct", "a", 1, "-w", 20)
        wait_until(lambda: daemon.metric("baton_requests_total") >= with_hello_and_job)
        daemon.process.send_signal(15)
        wait_until(lambda: daemon.http("/readyz")[0] == 503)
    assert job.wait() == 0 and job.json["replayed"] is False
    assert daemon.wait_exit() == 0


def test_systemd_is_told_of_readiness_life_and_stopping(make_daemon, scope):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(scope.folder / "notify"))
        systemd.settimeout(30)
        daemon = make_daemon(env={"NOTIFY_SOCKET": scope.folder / "notify",
                                  "WATCHDOG_USEC": 3000000})
        assert sorted(systemd.recv(99) for _ in range(3)) == [b"READY=1"] + [b"WATCHDOG=1"] * 2
        daemon.process.send_signal(15)
        wait_until(lambda: systemd.recv(99) == b"STOPPING=1")
        assert daemon.wait_exit() == 0


def test_metrics_count_locks_and_carry_no_names(daemon, baton):
    holder = hold(baton, "secret-name")
    queue(baton, "secret-name")
    baton("run", "-w", "0.05", "secret-name", "true", expect=1)
    now = daemon.metrics()
    assert [now[f"baton_{name}"] for name in (
        "leases_held", "lock_waiters", "lock_timeouts_total", "lock_wait_seconds_count",
        "redis_up", "mysql_up")] == [1] * 6
    assert now["baton_oldest_lease_seconds"] >= 0.05
    holder.release()
    assert daemon.metric('baton_lock_hold_seconds_bucket{le="+Inf"}') == 1
    assert set(re.findall(r"\{(\w+)=", daemon.http("/metrics")[1])) == {"le", "version"}
    assert daemon.http("/other")[0] == 404


def test_a_log_line_is_one_event_whatever_users_send(make_daemon, baton):
    daemon = make_daemon({"log": {"format": "json"}})
    client = Wire(daemon, hello=False)
    client.call(hello={"version": 1, "session": client.session, "host": b'h"\n{"forged": 1}'})
    token = client.acquire('a"b\\').grant.token
    client.call(cron={"name": b'a"b\\', "start": {"token": token}})
    events = [json.loads(line) for line in daemon.log.splitlines()]
    assert all(set(event) == {"time", "level", "node", "event", "message"} for event in events)
    assert """'a"b\\' starts on h"?{"forged": 1}""" in [event["message"] for event in events]


@pytest.mark.parametrize("setting, warning", [
    pytest.param("--innodb-flush-log-at-trx-commit=2", "innodb_flush_log_at_trx_commit is 2",
                 marks=pytest.mark.mysql_only("a setting of InnoDB")),
    pytest.param("fsync=off", "fsync is off", marks=pytest.mark.postgres_only)])
def test_it_warns_of_a_database_that_can_lose_commits(make_mysql, make_daemon, setting, warning):
    make_daemon({"mysql": make_mysql(setting).settings}).wait_for_log(warning)


def test_a_name_with_one_address_taken_is_refused(make_daemon, scope):
    port, hosts = scope.port(), scope.folder / "hosts"
    hosts.write_text("127.0.0.1 localhost\n127.0.0.2 localhost\n")
    own_hosts = ("unshare", "--map-root-user", "--mount", "sh", "-c",
                 'mount --bind "$0" /etc/hosts && exec "$@"', hosts)
    if scope.run(*own_hosts, "true").returncode:
        pytest.skip("it needs a mount namespace")
    with socket.create_server(("127.0.0.1", port)):
        daemon = make_daemon({"listen": [f"localhost:{port}"]}, wait=False, wrapper=own_hosts,
                             env={"RESOLV_MULTI": "on"})
        assert daemon.wait_exit() == 78 and "in use" in daemon.log
