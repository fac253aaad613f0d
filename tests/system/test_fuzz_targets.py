"""The fuzz targets still build, and pass on their starting inputs."""

import runpy

import pytest

from harness import ROOT, program

SEEDS = runpy.run_path(str(ROOT / "tests/fuzz/seeds.py"))


@pytest.mark.parametrize("target", SEEDS["TARGETS"])
def test_seeds_replay(scope, make_daemon, target):
    inputs = SEEDS["write"](target, scope.folder / "seeds")
    env = {"BATON_SANDBOX_CONFIG": make_daemon(start=False).config_path}
    replay = scope.run(program(f"fuzz_{target}"), *inputs, env=env, expect=0)
    assert replay.stdout == f"replayed {len(inputs)}\n"
