"""The driver of libbaton, which CMake builds."""

from harness import BUILD


def driver():
    path = BUILD / "clients/c/driver"
    assert path.exists(), f"{path} is missing: build it, or set BATON_BUILD"
    return [path]
