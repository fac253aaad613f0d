"""The Python driver, on the client in the working tree."""

import sys

from clientkit import HERE
from harness import ROOT

SOURCES = ROOT / "client/python/src"


def driver():
    return ["env", f"PYTHONPATH={SOURCES}", sys.executable, "-B", HERE / "python/driver.py"]
