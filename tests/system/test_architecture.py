"""The docs' map of the source is true, and their links lead somewhere."""

import re

from harness import ROOT


def test_includes_are_those_of_the_table():
    rows = re.findall(r"^\| `([a-z/]+)` \|[^|]+\|([^|]*)\|$",
                      (ROOT / "docs/architecture.md").read_text(), re.M)
    documented = {folder: set(re.findall("`(.+?)`", uses)) for folder, uses in rows}
    assert {f"daemon/{path.name}" for path in (ROOT / "daemon").iterdir()
            if path.is_dir()} <= set(documented)
    for folder, uses in documented.items():
        headers = [header for path in (ROOT / folder).rglob("*.[ch]")
                   for header in re.findall('#include "(.+)"', path.read_text())]
        found = {next(each for each in documented if header.startswith(f"{each}/"))
                 for header in headers}
        assert found - {folder} == uses, folder


def test_links_lead_to_files_and_headings():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            assert target.exists(), (page.name, path)
            if anchor:
                headings = re.findall("^#+ (.+)$", target.read_text().lower(), re.M)
                anchors = [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]
                assert anchor in anchors, (page.name, path, anchor)
