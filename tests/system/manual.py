"""Reads tables and examples out of docs/, so that tests hold the product to what is written."""

import re

from harness import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text()


def table(name, heading):
    """The rows under a heading, without the header and without backquotes."""
    section = page(name).split(f"\n## {heading}\n")[1].split("\n## ")[0]
    rows = [line for line in section.splitlines() if line.startswith("| ")][1:]
    return [[cell.strip() for cell in row.replace("`", "").split("|")[1:-1]] for row in rows]


def example(name, text):
    """The one fenced block that contains `text`."""
    blocks = re.findall(r"^```\w*\n(.*?)^```", page(name), re.S | re.M)
    found = [block for block in blocks if text in block]
    assert len(found) == 1, f"{name} has {len(found)} examples with {text!r}"
    return found[0]


def commands(name, text):
    """What a reader types of that block: a line each, without the comments."""
    lines = re.sub(r" \\\n *", " ", example(name, text)).splitlines()
    return [line for line in lines if line and not line.startswith("#")]
