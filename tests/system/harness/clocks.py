"""Programs whose clocks are set wrongly."""

from pathlib import Path


def faketime_library():
    (library,) = Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1")
    return library


def shifted(offset):
    """The environment for an offset such as "+3m". The `faketime` command is no use: it fails if a
    killed process with the same id has left its semaphore behind."""
    return {"LD_PRELOAD": faketime_library(), "FAKETIME": offset}
