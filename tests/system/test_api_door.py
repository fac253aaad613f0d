"""What the API lets in: bad input, tokens, browsers, and its limits."""

import contextlib
import json
import random
import re
import socket
import ssl
import subprocess
from pathlib import Path

import pytest

import manual
from apikit import DESCRIPTION, ON, Api, resolved
from harness import ROOT, wait_until
from harness.waiting import PATIENCE_S
from ledger_kit import open_accounts

ROUTES = [(method.upper(), path, resolved(operation))
          for path, methods in DESCRIPTION["paths"].items()
          for method, operation in methods.items()]
JOB = '"op": "deduct", "account": "a", "key": "k"'


def raw(daemon, data=b""):
    connection = socket.create_connection(("127.0.0.1", daemon.api_port), PATIENCE_S)
    connection.sendall(data)
    return connection


def rest_of(connection):
    try:
        return connection.makefile("rb").read()
    except ConnectionResetError:
        return b""


def test_bad_input_gets_a_400_that_names_the_member_and_changes_nothing(make_cluster, baton):
    api = Api(make_cluster(1, overrides=ON)[0])
    open_accounts(baton, "a")
    lease = api.acquire("held")["lease"]
    cases = {
        "locks/acquire": [
            ("{}", "name"), ('{"name": null}', "name"), ('{"name": 5}', "name"),
            ('{"name": ""}', "name"), ('{"name": "a\\u0000b"}', "name"),
            ('{"name": "\\ud800"}', "name"), (b'{"name": "\xff"}', "name"),
            (json.dumps({"name": "n" * 256}), "name"), ('{"name": "a", "name": "b"}', "name"),
            ('{"name": "a", "n\\u0061me": "b"}', "name"), ('{"name\\u0000": "a"}', "name?"),
            ('{"name": "a", "wait": 5}', "wait"), ('{"name": a}', "name"), ('{"name": "a"', "name"),
            ("{\"name\": 'a'}", "name"), ('{"name" "a"}', "name"),
            *((f'{{"name": "a", "wait_ms": {number}}}', "wait_ms")
              for number in ["-1", "1.5", '"5"', "007", "1e3", "9" * 30, "NaN", "true", "5 5"]),
            ('{"name": "a", "ttl_ms": 30001}', "ttl_ms"), ('{"name": "a", "ttl_ms": 30}', "ttl_ms"),
            ('{"name": "a", "mode": "read"}', "mode"), ('{"name": "a", "permits": 2}', "permits"),
            ('{"name": "a", "mode": "semaphore"}', "permits"), ('{"name": "a", "id": ""}', "id"),
            ('{"name": "a", "also": "b"}', "also"), ('{"name": "a", "also": [1]}', "also"),
            (json.dumps({"name": "a", "also": ["b"] * 64}), "also"),
            ('{"name": "a", "also": ' + "[" * 30000, "also"),
            ('{"name": "a", "more": true}', "more"),
            ('{"name": "a", "max_hold_ms": 5}', "max_hold_ms"),
            *((body, None) for body in ["", "[]", "name=a", '{"name": "a"} x', '{"name": "a",}',
                                        '{"name": "a"}\0'])],
        "locks/renew": [(json.dumps({"lease": text}), "lease") for text in [
            "", "null", lease[:-4], lease[:20] + lease[24:], lease + "AAAA"]],
        "cron/end": [(json.dumps({"lease": lease}), "lease")],
        "jobs": [
            *((f'{{{JOB}, "amount": {amount}}}', "amount")
              for amount in ["12.5", "12", '""', '"-1"', '"1e2"', '"0"', "null"]),
            ('{"op": "deduct", "account": "a", "amount": "1"}', "key"),
            ('{"account": "a", "amount": "1", "key": "k"}', "op"),
            ('{"op": "capture", "key": "k", "amount": ""}', "amount"),
            ('{"op": "void", "key": "k", "amount": "1"}', "amount"),
            (f'{{{JOB}, "amount": "1", "to": "b"}}', "to"),
            (f'{{{JOB}, "amount": "1", "amount": "2"}}', "amount")],
        "accounts": [('{"account": "b", "balance": ""}', "balance"),
                     ('{"account": "b", "scale": 19}', "scale")],
    }
    for route, bodies in cases.items():
        for body, member in bodies:
            error = api.send("POST", f"/v1/{route}", body).reply(400)["error"]
            assert f"member '{member}'" in error if member else "body" in error, (body, error)
    for query in ["name=", "name=a&name=b", "name=a%00", "name=a&prefix=b", "nmae=a", "limit=x"]:
        error = api.send("GET", f"/v1/locks?{query}").reply(400)["error"]
        assert f"'{query.split('=')[0]}'" in error
    api.send("POST", "/v1/locks/acquire?wait_ms=5", '{"name": "a"}').reply(400)
    assert "takes a POST" in api.send("GET", "/v1/locks/acquire").reply(404)["error"]
    api.send("DELETE", "/nothing").reply(404)
    assert [lock["name"] for lock in api.get("locks")["locks"]] == ["held"]
    assert len(api.get("accounts/history", account="a")["entries"]) == 1
    assert len(api.get("accounts")["accounts"]) == 1


def test_users_text_stays_text(make_cluster):
    api = Api(make_cluster(1, overrides=ON)[0], keep=True)
    chance = random.Random(1)
    letters = "a é€😀\u202e\"'\\/%+&=?#*[]<>;{}"
    for number in range(60):
        name = "".join(chance.choices(letters, k=chance.randint(1, 12))) + str(number)
        body = json.dumps({"name": name, "label": name}, ensure_ascii=number % 2 == 0).encode()
        api.send("POST", "/v1/locks/acquire", body).reply(200)
        assert api.labels(name, "holders") == [name]
        assert name in [lock["name"] for lock in api.get("locks", prefix=name)["locks"]]


def test_the_description_the_manual_and_the_daemon_agree(make_cluster):
    api = Api(make_cluster(1, overrides=ON)[0])
    assert api.send("GET", "/v1/openapi.json").reply(200) == DESCRIPTION
    served = re.findall(r'\{"(\w+)", "(\S+)",',
                        (ROOT / "daemon/server/http/api/routes/table.c").read_text())
    assert sorted(served) == sorted((method, path) for method, path, _ in ROUTES)
    assert set(served) == set(re.findall(r"`(GET|POST) (/\S+?)`", manual.page("http.md")))
    for method, path, operation in ROUTES:
        if operation.get("security") == []:
            continue
        if method == "POST":
            schema = operation["requestBody"]["content"]["application/json"]["schema"]
            described, call = set(schema["properties"]), api.start(path[4:], zzz=1)
        else:
            described = {each["name"] for each in operation.get("parameters", [])}
            call = api.look(path[4:], zzz=1)
        taken = set(call.reply(400)["error"].split(" takes ")[1].split(", ")) - {"none"}
        assert taken == described, path


def test_the_manuals_curl_lines_work_in_the_sandbox(baton):
    script = manual.example("http.md", "post()").replace("curl -sS", "curl -sS --fail-with-body")
    printed = baton("sandbox", "--ttl", "30s", "--", "bash", "-eo", "pipefail", "-c", script,
                    expect=0, timeout=120).stdout
    replies = [json.loads(line) for line in printed.splitlines()]
    assert [reply["status"] for reply in replies] == ["ok", "ok", "ok", "applied", "ok", "ok"]
    assert len(replies[0]["holders"]) == 1 and replies[3]["balance"] == "87.50"


def test_a_web_page_cannot_use_a_daemon_without_tokens(make_cluster):
    [daemon] = make_cluster(1, overrides=ON)
    api, port = Api(daemon), daemon.api_port

    def code_with(headers):
        return api.send("POST", "/v1/locks/acquire", '{"name": "a"}', headers).reply().code

    for form in ["text/plain", "application/x-www-form-urlencoded", "multipart/form-data", None,
                 "text/plain; application/json", "application/jsonx"]:
        assert code_with({"Content-Type": form}) == 400
    for host in ["evil.example", f"evil.example:{port}", "localhost.evil.example",
                 "127.0.0.1.evil.example", "unix:/a", "0.0.0.0", ""]:
        assert code_with({"Host": host}) == 403, host
        api.send("GET", "/v1/accounts", headers={"Host": host}).reply(403)
    for origin in ["https://evil.example", "null", "http://127.0.0.1:1"]:
        assert code_with({"Origin": origin}) == 403
    api.send("GET", "/v1/audit", headers={"Sec-Fetch-Site": "cross-site"}).reply(403)
    asked = api.send("OPTIONS", "/v1/locks/acquire").reply(404)
    assert not [name for name in asked.headers if name.lower().startswith("access-control")]
    assert api.tokens("a") == []
    assert code_with({"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}",
                      "Content-Type": "Application/JSON; charset=utf-8"}) == 200
    assert code_with({"Host": f"[::1]:{port}"}) == 409


def token(name, *allow, **more):
    return {"name": name, "token": f"secret-{name}", "allow": list(allow), **more}


def test_tokens_rights_and_prefixes_are_those_of_the_native_protocol(make_cluster, baton):
    tokens = [token("all", "locks", "ledger", "admin"), token("reader", "read"),
              token("shop", "locks", "ledger", prefixes=["shop/"])]
    [daemon] = make_cluster(1, overrides={**ON, "auth": {"tokens": tokens}})
    everything, reader, shop = (Api(daemon, each["token"]) for each in tokens)
    for method, path, operation in ROUTES:
        for stranger in (Api(daemon), Api(daemon, "wrong")):
            reply = stranger.send(method, path, "{}" if method == "POST" else None).reply()
            assert reply.code == (200 if operation.get("security") == [] else 401), path
    grant = everything.acquire("a", id="x")
    run = everything.post("cron/start", name="nightly")
    everything.post("accounts", account="a", balance="5")
    everything.post("jobs", op="hold", account="a", amount="1", key="held")
    everything.send("GET", "/v1/status", headers={"Host": "baton.example"}).reply(200)

    changes = [
        ("locks/acquire", {"name": "b"}), ("locks/renew", {"lease": grant["lease"]}),
        ("locks/release", {"lease": grant["lease"]}), ("locks/cancel", {"name": "a", "id": "x"}),
        ("locks/break", {"name": "a"}), ("cron/start", {"name": "b"}),
        ("cron/end", {"lease": run["lease"]}), ("accounts", {"account": "b"}),
        ("accounts/remove", {"account": "a"}), ("jobs", {"op": "void", "key": "held"}),
        ("submissions/cancel", {"name": "a"})]
    assert {f"/v1/{route}" for route, _ in changes} == {
        path for method, path, _ in ROUTES if method == "POST"}
    for route, members in changes:
        reader.post(route, expect=403, **members)
        shop.post(route, expect=404 if route == "submissions/cancel" else 403, **members)
    for route, members in [("locks", {"name": "a"}), ("locks/watch", {"name": "a"}),
                           ("cron/runs", {"name": "nightly"}), ("accounts", {"account": "a"}),
                           ("accounts/history", {"account": "a"}), ("jobs", {"key": "held"}),
                           ("accounts/holds", {"account": "a"})]:
        reader.get(route, **members)
        shop.get(route, expect=403, **members)
    assert reader.get("audit")["ok"] and len(reader.get("locks")["locks"]) == 2
    assert [shop.get(route)[rows] for route, rows in [
        ("locks", "locks"), ("accounts", "accounts"), ("cron/runs", "runs")]] == [[], [], []]
    shop.acquire("shop/a", id="x")
    everything.acquire("shop/a", id="x", expect=409)

    everything.post("cron/end", lease=run["lease"])
    as_reader = {"env": {"BATON_TOKEN": "secret-reader"}}
    for words in ["lock show a", "lock list", "runs", "account list", "audit", "job list"]:
        baton(*words.split(), expect=0, **as_reader)
    for words in ["run -n b true", "lock break a", "deduct a 1", "runs nightly --forget"]:
        baton(*words.split(), expect=77, **as_reader)
    assert "secret-" not in daemon.log


def test_tls_and_a_reload_of_the_certificate_and_the_tokens(make_cluster, authority, scope):
    cert, key = authority.issue()
    [daemon] = make_cluster(1, overrides={
        "api": True, "tls": {"cert": cert, "key": key},
        "auth": {"tokens": [token("a", "locks"), token("b", "locks")]}})
    kept, revoked = Api(daemon, "secret-a", authority.path, keep=True), Api(daemon, "secret-b",
                                                                            authority.path)
    grant = kept.acquire("a")
    assert b"HTTP" not in rest_of(raw(daemon, b"GET /readyz HTTP/1.0\r\n\r\n"))
    gone = revoked.queue("a", "gone")
    gone.hang_up()
    wait_until(lambda: kept.labels("a") == [], timeout=10)
    waiting = revoked.queue("a", "revoked")

    cert, key = authority.issue("other")
    daemon.configure({"tls": {"cert": cert, "key": key}, "auth": {"tokens": [token("a", "locks")]}})
    daemon.reload()
    assert "tokens have changed" in waiting.reply(503)["error"]
    kept.renew(grant)
    with pytest.raises(ssl.SSLCertVerificationError, match="Hostname mismatch"):
        revoked.get("status")


def test_the_loopback_rule_and_a_unix_socket(make_daemon, scope):
    exposed = make_daemon({"api": ["0.0.0.0:1"]}, start=False)
    checked = scope.run(exposed.batond, "--config", exposed.config_path, "--check", expect=78)
    assert "'api' has 0.0.0.0:1" in checked.stderr
    path = scope.folder / "api.sock"
    daemon = make_daemon({"api": [f"unix:{path}"]})
    answer = subprocess.run(["curl", "-sS", "--unix-socket", path, "http://baton/v1/status"],
                            capture_output=True, check=True).stdout
    assert json.loads(answer)["node"] == daemon.node and path.stat().st_mode & 0o777 == 0o660
    assert daemon.terminate() == 0 and not path.exists()


def test_sizes_and_slow_senders_are_bounded(make_cluster):
    [daemon] = make_cluster(1, overrides={**ON, "limits": {"handshake": "2s"}})
    api = Api(daemon)
    padded = '{"name": "a"' + " " * (65536 - 13) + "}"
    api.send("POST", "/v1/locks/acquire", padded).reply(200)
    for body in (padded + " ", padded * 30, iter([padded.encode(), b" "])):
        api.send("POST", "/v1/locks/acquire", body).reply(413)
    api.send("GET", "/v1/status", headers={"X-Large": "x" * 17000}).reply(413)
    head = (b"POST /v1/locks/acquire HTTP/1.1\r\nHost: localhost\r\n"
            b"Content-Type: application/json\r\n")
    assert b" 413 " in rest_of(raw(daemon, head + b"Content-Length: 99999999999\r\n"
                                                  b"Expect: 100-continue\r\n\r\n"))
    assert b" 200 " not in rest_of(raw(daemon, head + b"X: " + b"x" * 50000))

    idle, waiting = Api(daemon, keep=True), api.queue("a", "patient")
    idle.get("status")
    first = b"GET /v1/status HTTP/1.1\r\nHost: localhost\r\n\r\n"
    slow = [raw(daemon, start) for start in (
        b"", b"G", head, head + b"Content-Length: 60000\r\n\r\n", first + head)]

    def drip():
        for connection in slow[1:]:
            with contextlib.suppress(ConnectionError):
                connection.send(b"x")
        return daemon.metric("baton_api_connections") == 2

    assert slow[-1].recv(12) == b"HTTP/1.1 200", "so all of them have been accepted"
    wait_until(drip, "every slow sender to be closed", timeout=15)
    assert idle.labels("a") == ["patient"], "an idle connection and a wait have no such limit"
    waiting.hang_up()


def test_no_flood_keeps_out_a_renewal_or_a_native_client(make_cluster, baton):
    [daemon] = make_cluster(1, overrides={
        **ON, "limits": {"connections": 16, "waiters": 5, "handshake": "60s"},
        "auth": {"tokens": [token(name, "locks", "ledger") for name in "abc"]}})
    one, two, three = (Api(daemon, f"secret-{name}") for name in "abc")
    grant = one.acquire("a")

    def wait_for_a(api, count):
        before = daemon.metric("baton_lock_waiters")
        calls = [api.start("locks/acquire", name="a", wait_ms=60000) for _ in range(count)]
        wait_until(lambda: daemon.metric("baton_lock_waiters") == before + count)
        return calls

    waits = wait_for_a(one, 5)
    assert "limits.waiters" in one.acquire("b", expect=429)["error"]
    waits += wait_for_a(two, 4)
    assert "limits.connections" in two.acquire("b", expect=429)["error"]
    three.acquire("c")
    strangers = [raw(daemon) for _ in range(200)]
    grant = one.renew(grant)
    baton("run", "b", "true", env={"BATON_TOKEN": "secret-a"}, expect=0)
    wait_until(lambda: daemon.metric("baton_api_connections") <= 16)
    assert daemon.metric("baton_lock_waiters") == 9 and rest_of(strangers[0]) == b""
    for call in waits:
        call.hang_up()
    wait_until(lambda: daemon.metric("baton_lock_waiters") == 0)
    one.acquire("b")


def test_a_limit_says_nothing_of_an_earlier_copy_and_spares_the_end_of_a_run(make_cluster, mysql):
    [daemon] = make_cluster(1, overrides={**ON, "limits": {"requests": 1}})
    api = Api(daemon)
    api.post("accounts", account="a", balance="5")
    run, job = api.post("cron/start", name="j"), {"op": "deduct", "account": "a", "amount": "1"}
    with mysql.server.connect(database=mysql.name, autocommit=False) as rival:
        rival.cursor().execute("SELECT * FROM baton_accounts FOR UPDATE")
        before = daemon.metric("baton_requests_total")
        blocked = api.start("jobs", key="1", wait_ms=25000, **job)
        wait_until(lambda: daemon.metric("baton_requests_total") > before)
        api.post("jobs", key="2", expect=429, **job)
        api.post("jobs", key="2", again=True, expect=504, **job)
        api.post("cron/end", lease=run["lease"])
    blocked.reply(200)


def test_a_handshake_that_waits_keeps_the_daemon_idle(make_cluster, authority):
    cert, key = authority.issue()
    [daemon] = make_cluster(1, overrides={**ON, "tls": {"cert": cert, "key": key},
                                          "limits": {"handshake": "60s"}})
    stalled = raw(daemon, b"\x16\x03\x01")
    api = Api(daemon, ca=authority.path)
    names = [f"{number:0255}" for number in range(640)]
    for at in range(0, len(names), 64):
        api.acquire(names[at], also=names[at + 1:at + 64])
    assert len(api.get("locks")["locks"]) == len(names)

    def wakes():
        return int(re.search(r"^voluntary_ctxt_switches:\s+(\d+)",
                             Path(f"/proc/{daemon.pid}/status").read_text(), re.M)[1])

    # A loop that spins never sleeps, however busy the machine is.
    slept, ticks = wakes(), daemon.cpu_ticks
    wait_until(lambda: wakes() > slept + 50)
    assert daemon.cpu_ticks - ticks < 50 and stalled.fileno() >= 0
