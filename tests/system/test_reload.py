"""`batond --reload`, which is the unit's ExecReload, exits with the running daemon's verdict."""

import stat

import pytest


@pytest.fixture
def runtime(scope):
    return {"RUNTIME_DIRECTORY": scope.new_folder("run")}


@pytest.fixture
def reload(scope, runtime):
    return lambda pid, expect: scope.run("batond", "--reload", pid, env=runtime, expect=expect)


def tokens(secret):
    return {"auth": {"tokens": [{"name": "app", "token": secret, "allow": ["locks"]}]}}


def test_the_verdict_is_the_daemons_own(make_daemon, runtime, reload, baton):
    daemon = make_daemon(tokens("first"), env=runtime)
    (path,) = runtime["RUNTIME_DIRECTORY"].iterdir()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600

    daemon.configure(tokens("second"))
    assert reload(daemon.pid, 0).stdout == "batond: reloaded\n"
    baton("run", "job", "true", servers=daemon, env={"BATON_TOKEN": "second"}, expect=0)

    daemon.configure({"lsten": 1})
    assert "lsten" in reload(daemon.pid, 78).stderr
    daemon.configure({"lsten": None, "auth": None})  # --check would pass this file
    assert "removing every one of auth.tokens" in reload(daemon.pid, 78).stderr
    daemon.configure({**tokens("second"), "drain": "7s"})
    assert "a restart is needed for drain" in reload(daemon.pid, 0).stdout

    assert daemon.terminate() == 0 and not path.exists()
    assert "No such process" in reload(daemon.pid, 69).stderr


def test_a_certificate_that_has_ended_is_refused_unless_it_is_in_force(make_daemon, runtime, reload,
                                                                       authority):
    ended, good = ({"tls": dict(zip(("cert", "key"), authority.issue(expired=expired)))}
                   for expired in (True, False))
    daemon = make_daemon(ended, env=runtime)
    for files, exit_code in [(ended, 0), (good, 0), (ended, 78)]:
        daemon.configure(files)
        verdict = reload(daemon.pid, exit_code)
    assert "tls.cert ended at" in verdict.stderr


def test_a_daemon_without_the_socket_reloads_and_the_outcome_is_unknown(daemon, reload):
    assert "was sent SIGHUP" in reload(daemon.pid, 75).stderr
    daemon.wait_for_log("reloaded")


@pytest.mark.parametrize("pid", ["", "x", "99999999999"])
def test_only_a_process_id_is_taken(reload, pid):
    assert "process id" in reload(pid, 64).stderr
