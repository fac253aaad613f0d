"""What baton says to a newcomer's slips."""

import pytest


@pytest.mark.parametrize("line, advice", [
    ("acount show a", "did you mean 'account'?"),
    ("locks", "did you mean 'lock'?"),
    ("lock lst", "unknown verb 'lock lst'"),
    ("-w 10 run job true", "-w cannot take a value before the verb"),
    ("status --servers 7420", "a port needs its host"),
    ("run --max-hold 0 job true", "leave it out for no limit"),
    ("compare --servers unix:absent", "add --config FILE"),
])
def test_bad_usage_says_what_to_change(baton, line, advice):
    assert advice in baton(*line.split(), expect=64).stderr


def test_a_token_on_the_command_line_is_not_echoed(baton):
    assert "sesame" not in baton("--token", "sesame", "status", expect=64).stderr


def test_a_named_server_is_not_called_the_default(baton):
    assert "default" not in baton("status", "--servers", "unix:absent", expect=69).stderr


def test_a_quoted_command_line_is_pointed_to_the_shell_option(baton, daemon):
    assert "put -c before it" in baton("run", "job", "echo hi", expect=127).stderr


def test_an_attached_job_is_not_called_unfinished(baton, daemon, scope):
    baton("account", "create", "a", "--balance", 1, expect=0)
    (scope.folder / "jobs.csv").write_text("account,amount\na,1\n")
    baton("submit", "jobs.csv", "--job", "june", expect=0)
    said = baton("job", "wait", "june", expect=75).stderr
    assert "without --detach" in said and "not finished" not in said
