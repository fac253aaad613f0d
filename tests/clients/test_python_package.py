"""The Python client as a user gets it: installed, and outside the checkout."""

import sys
import zipfile

import pytest

from clientkit import git_repository, readme_example, readme_examples


@pytest.mark.long
def test_the_manual_runs_from_a_wheel_and_from_a_git_url(scope, secured):
    repository, wheels = git_repository(scope, "client/python"), scope.new_folder("wheels")
    # By way of a source archive, which must therefore be whole too.
    scope.run(sys.executable, "-m", "build", "--no-isolation", "--outdir", wheels,
              repository / "client/python", expect=0, timeout=120)
    wheel, = wheels.glob("*-0.2.0-py3-none-any.whl")
    assert "baton/py.typed" in zipfile.ZipFile(wheel).namelist()

    def run_installed(source, example):
        home = scope.new_folder("venv")
        scope.run(sys.executable, "-m", "venv", "--without-pip", home, expect=0)
        packages, = home.glob("lib/python*/site-packages")
        scope.run(sys.executable, "-m", "pip", "install", "--no-index", "--no-build-isolation",
                  "--no-compile", "--target", packages, source, expect=0, timeout=120)
        (home / "example.py").write_text(example)
        run = scope.run(home / "bin/python", "-X", "dev", "example.py", cwd=home, env=secured.env,
                        expect=0)
        assert not run.stderr
        return run.stdout.splitlines()

    url = f"git+file://{repository}#subdirectory=client/python"
    first, = run_installed(url, readme_example("python", "python"))
    assert int(first.removeprefix("working under fencing token ")) > 0

    everything = run_installed(wheel, "\n".join(readme_examples("python", "python")))
    assert everything[4:] == ["10.0.0.7:8080", "nobody leads", "reporting", "87.50 False",
                              "refunded: True"]
    assert secured.baton("--json", "lock", "list").json["locks"] == []
