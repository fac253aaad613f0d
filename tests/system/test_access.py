"""Tokens, their rights and prefixes, reloading them, and TLS on every link."""

import re
from pathlib import Path

import pytest

from harness import holds_for, wait_until
from lockkit import Wire, hold, messages, status_of

RIGHTS = ("locks", "ledger", "admin", "read", "withdraw")
READINGS = {"inspect", "list_locks", "watch", "history", "show_account", "list_accounts",
            "find_accounts", "show_history", "audit", "show_submission", "list_submissions",
            "find_jobs", "check_submission", "lookup", "list_holds", "overview",
            "latest_submissions"}
WITHDRAWALS = {"job", "job_with_memo", "apply_rows", "open_submission", "upload_rows"}


def token(name, *allow, **more):
    return {"name": name, "token": f"{name}-s3cret", "allow": list(allow), **more}


def every_request():
    """(fields, the rights of which one is needed), for each kind that baton.proto defines."""
    rights = {"acquire": {"locks"}, "resume": {"locks"}, "release": {"locks"}, "cron": {"locks"},
              "inspect": {"locks", "admin"}, "list_locks": {"locks", "admin"},
              "watch": {"locks", "admin"}, "break_lock": {"admin"}, "ledger": {"ledger"},
              "overview": {"locks", "admin"}, "heartbeat": set(RIGHTS), "health": set(RIGHTS),
              "roll_call": set(RIGHTS)}
    for field in messages().Request.DESCRIPTOR.oneofs_by_name["body"].fields:
        inner = field.message_type.oneofs_by_name.get("body")
        for body in [{each.name: {}} for each in inner.fields] if inner else [{}]:
            if field.name != "hello":
                reads = {field.name, *body} & READINGS
                withdraws = field.name == "ledger" and (reads or {*body} & WITHDRAWALS)
                yield {field.name: body}, (rights[field.name] | ({"read"} if reads else set())
                                           | ({"withdraw"} if withdraws else set()))


def test_every_request_needs_a_token_with_its_right(make_daemon):
    daemon = make_daemon({"auth": {"tokens": [token(right, right) for right in RIGHTS]}})
    for request, enough in every_request():
        assert status_of(Wire(daemon, hello=False).call(**request)) == "protocol"
        for wrong in (b"", b"locks-s3cre", b"locks-s3cret\0"):
            client = Wire(daemon, hello=False)
            _, hello = client.frame(hello={"version": 1, "session": client.session, "token": wrong})
            client.socket.sendall(hello + client.frame(**request)[1])
            assert status_of(client.read()) == "denied" and client.read() is None
        for right in RIGHTS:
            status = status_of(Wire(daemon, token=f"{right}-s3cret").call(**request))
            assert (status == "denied") == (right not in enough), (request, right)
    assert "s3cre" not in daemon.log


def test_the_command_line_takes_a_token_from_a_file_or_the_environment(make_cluster, baton, scope):
    make_cluster(1, overrides={"auth": {"tokens": [token("ci", "locks")]}})
    (scope.folder / "token").write_text("ci-s3cret\r\n")
    assert "needs an access token" in baton("run", "job", "true", expect=77).stderr
    assert "wrong" in baton("status", env={"BATON_TOKEN": "guess"}, expect=77).stderr
    baton("run", "--token-file", "token", "job", "true", expect=0)
    assert "'admin'" in baton("lock", "break", "job", env={"BATON_TOKEN": "ci-s3cret"},
                              expect=77).stderr


def test_a_token_reaches_only_its_prefixes(make_cluster, baton):
    tokens = [token("all", *RIGHTS), token("team", *RIGHTS, prefixes=["team/"])]
    make_cluster(1, overrides={"auth": {"tokens": tokens}})
    boss, team = ({"BATON_TOKEN": f"{name}-s3cret"} for name in ("all", "team"))
    for name in ("team/a", "other"):
        baton("cron", name, "true", env=boss, expect=0)
        baton("account", "create", name, "--balance", 5, env=boss, expect=0)
        hold(baton, name, "-s", env=boss)
    for words in (["run", "-s", "other", "true"], ["run", "--also", "other", "team/b", "true"],
                  ["cron", "other", "true"], ["runs", "other"], ["lock", "show", "other"],
                  ["lock", "break", "other"], ["transfer", "team/a", "other", 1]):
        baton(*words, env=team, expect=77)
    baton("run", "team/b", "true", env=team, expect=0)
    for listing, key in ((["lock", "list"], "locks"), (["runs"], "runs")):
        assert [row["name"] for row in baton.json(*listing, env=team)[key]] == ["team/a"]


def test_sighup_reloads_tokens_and_a_bad_file_changes_nothing(make_cluster, baton):
    keeps, goes, comes = (token(name, "locks") for name in ("keeps", "goes", "comes"))
    daemon = make_cluster(1, ttl="2s", overrides={"auth": {"tokens": [keeps, goes]}})[0]
    kept, revoked = (hold(baton, each["name"], env={"BATON_TOKEN": each["token"]})
                     for each in (keeps, goes))
    daemon.configure({"auth": {"tokens": [keeps, comes]}, "log": {"level": "debug"}})
    daemon.reload()
    assert revoked.process.wait() == 75
    assert "client_closed" in daemon.log
    for count, text in enumerate(["nonsense", ""], start=1):
        daemon.config_path.write_text(text)
        daemon.reload()
        wait_until(lambda: daemon.log.count("the old settings stay in force") == count)
        baton("run", "job", "true", env={"BATON_TOKEN": comes["token"]}, expect=0)
        baton("run", "job", "true", expect=77)
    kept.release()


def test_a_reload_names_each_change_that_needs_a_restart(daemon):
    daemon.configure({"lease": {"ttl": "7s"}, "listen": ["unix:other"], "log": {"level": "debug"},
                      "redis": {"allow_eviction": True, "password": "new-s3cret"}})
    daemon.reload()
    daemon.wait_for_log("reloaded")
    assert set(re.findall(r"restart_needed.*'(.+)'", daemon.log)) == {
        "lease.ttl", "listen", "redis.allow_eviction", "redis.password"}
    assert "s3cre" not in daemon.log


@pytest.fixture
def certificate(scope):
    """certificate(name, subject_alt_name): the paths of a self-signed certificate and its key."""
    def make(name, alternative="IP:127.0.0.1"):
        cert, key = scope.folder / f"{name}.crt", scope.folder / f"{name}.key"
        scope.run("openssl", "req", "-x509", "-newkey", "ec", "-pkeyopt",
                  "ec_paramgen_curve:prime256v1", "-nodes", "-days", 2, "-subj", f"/CN={name}",
                  "-addext", f"subjectAltName={alternative}", "-keyout", key, "-out", cert,
                  expect=0)
        return {"cert": str(cert), "key": str(key)}

    return make


def test_clients_verify_the_daemon_and_never_fall_back(make_daemon, make_proxy, baton, certificate):
    real, other = certificate("real"), certificate("other")
    daemon, plain = make_daemon({"tls": real}), make_daemon()
    proxy = make_proxy(daemon)
    holder = hold(baton, "private-name", "--tls-ca", real["cert"], servers=proxy)
    assert not proxy.links[0].saw(b"private-name")
    proxy.cut()
    holder.release()
    for servers, options, cause in [
        (daemon, [], "requires TLS"),
        (daemon, ["--tls-ca", other["cert"]], "certificate was refused"),
        (daemon, ["--tls"], "certificate was refused"),
        (f"localhost:{daemon.port}", ["--tls-ca", real["cert"]], "hostname mismatch"),
        (plain, ["--tls-ca", real["cert"]], "TLS"),
    ]:
        assert cause in baton("status", *options, servers=servers, expect=69).stderr


def test_sighup_reloads_the_certificate(make_daemon, baton, certificate):
    old, new = certificate("old"), certificate("new")
    baton.servers = daemon = make_daemon({"tls": old, "lease": {"ttl": "2s"}})
    holder = hold(baton, "job", "--tls-ca", old["cert"])
    for part in ("cert", "key"):
        Path(old[part]).write_text(Path(new[part]).read_text())
    daemon.reload()
    daemon.wait_for_log("reloaded")
    baton("status", "--tls-ca", new["cert"], expect=0)
    holds_for(2, lambda: holder.process.running)
    holder.release()


def test_the_daemon_verifies_redis_and_never_falls_back(make_daemon, make_redis, scope, baton,
                                                        certificate):
    real, other = certificate("real"), certificate("other")
    port = scope.port()
    server = make_redis("--tls-port", port, "--tls-cert-file", real["cert"], "--tls-key-file",
                        real["key"], "--tls-auth-clients", "no")
    good = {"port": port, "tls": True, "tls_ca": real["cert"], "timeout": "1s"}
    baton("run", "job", "true", servers=make_daemon({"redis": good}), expect=0)
    for change, cause in [({"tls_ca": other["cert"]}, "certificate was refused"),
                          ({"host": "localhost"}, "hostname mismatch"),
                          ({"port": server.port}, "cannot use Redis")]:
        daemon = make_daemon({"redis": {**good, **change}}, wait=False)
        daemon.wait_for_log(cause)
        assert "redis_up" not in daemon.log
