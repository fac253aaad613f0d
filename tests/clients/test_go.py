"""What only the Go client has, and its two ways of being installed."""

import json
import re
import zipfile

import pytest

import kit_go
from clientkit import git_repository, readme_example, readme_examples
from kit_go import CLIENT, GO

MODULE = "baton.example/baton.git/client/go"
FRAGMENTS = """package main

import ("context"; "errors"; "log"; "time"; baton "%s")

var (
    client *baton.Client
    ctx context.Context
    lead, report func(context.Context) error
    retryLater func(string)
)
"""


@pytest.mark.timeout(600)  # on a new machine it compiles Go's library for the race detector
def test_its_own_tests_pass_under_the_race_detector(make_cluster, scope):
    daemon, = make_cluster(1, overrides={"api": True})
    run = scope.run(kit_go.own_tests(), "-test.v", env={"BATON_TEST_API": daemon.api_url},
                    timeout=150)
    assert run.returncode == 0 and "SKIP" not in run.stdout, run.output


def from_a_module_zip(scope, app):
    proxy = scope.new_folder("proxy")
    folder = proxy / MODULE / "@v"
    folder.mkdir(parents=True)
    (folder / "list").write_text("v0.2.0\n")
    (folder / "v0.2.0.info").write_text(json.dumps({"Version": "v0.2.0"}))
    (folder / "v0.2.0.mod").write_text((CLIENT / "go.mod").read_text())
    with zipfile.ZipFile(folder / "v0.2.0.zip", "w") as archive:
        for path in CLIENT.iterdir():
            archive.write(path, f"{MODULE}@v0.2.0/{path.name}")
    # The README's other examples are fragments, which are only compiled.
    (app / "fragments.go").write_text(FRAGMENTS % MODULE + "".join(
        f"func _() error {{\n{text}}}\n" for text in readme_examples("go", "go")[1:]))
    return f"go get {MODULE}@v0.2.0", {"GOPROXY": f"file://{proxy}", "GOSUMDB": "off"}


def from_a_git_url(scope, app):
    repository = git_repository(scope, "client/go")
    # Only local files can be reached, whatever the commands say.
    scope.run("git", "config", "--global", "protocol.allow", "never", expect=0)
    scope.run("git", "config", "--global", "protocol.file.allow", "always", expect=0)
    return readme_example("go", "sh"), {"BATON_GIT_URL": f"file://{repository}"}


@pytest.mark.parametrize("source", [from_a_module_zip, from_a_git_url])
def test_the_readme_example_runs_when_installed(scope, secured, source):
    app = scope.new_folder("app")
    (app / "main.go").write_text(readme_example("go", "go"))
    install, variables = source(scope, app)
    scope.run("sh", "-ec", f'go() {{ "$GO" "$@"; }}\ngo mod init app\n{install}\ngo build', cwd=app,
              env={**kit_go.environment(), **variables, "GO": GO}, expect=0, timeout=150)
    assert re.fullmatch(r"backing up with token [1-9]\d*\n",
                        scope.run(app / "app", env=secured.env, expect=0).stdout)
