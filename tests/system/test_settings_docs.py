"""The settings tables in C, the samples and the docs say the same."""

import re

import pytest

import manual
from harness import ROOT, program


def defaults_in(source, table):
    text = (ROOT / source).read_text().split(f"{table}[] = {{")[1].split("{0},")[0]
    rows = re.findall(r'\{"([\w.]+)",\s+SETTING_\w+,\s+(?:0|\w+\(.*?\)),\s+(?:NULL|"(.*?)")', text)
    assert len(rows) == text.count("SETTING_") > 0
    return dict(rows)


def switched_on(sample):
    return re.sub(r"^( *)#(?=\w)", r"\1", (ROOT / "conf" / sample).read_text(), flags=re.M)


def values_in(text):
    values, group = {}, ""
    for indent, name, value in re.findall(r"^( *)(\w+) = (.*?);?$", text, re.M):
        if value == "{":
            group = f"{name}."
        else:
            values[(group if indent else "") + name.removesuffix("_file")] = value.strip('"')
    return values


@pytest.fixture
def defaults():
    """Without the group `postgres`, which the docs give as that of MySQL with another port."""
    found = defaults_in("common/config/settings.c", "settings_table")
    twins = {name.replace("postgres.", "mysql."): found.pop(name)
             for name in list(found) if name.startswith("postgres.")}
    assert twins == {**{name: value for name, value in found.items() if name.startswith("mysql.")},
                     "mysql.port": "5432"}
    return found


def test_the_docs_give_every_setting_with_its_default(defaults):
    assert {row[0]: row[1] for row in manual.table("settings.md", "Settings")} == defaults
    fields = defaults_in("common/config/settings.c", "token_table")
    assert [row[0] for row in manual.table("settings.md", "Tokens")] == list(fields)


def test_the_sample_gives_every_setting_with_its_default(defaults):
    sample = values_in(switched_on("batond.conf"))
    assert sample.keys() == defaults.keys()
    changed = {name for name, value in defaults.items() if value and sample[name] != value}
    assert changed == {"listen"}


def test_the_client_sample_and_docs_give_every_client_setting():
    names = defaults_in("client/cli/kit/client_file.c", "client_table").keys()
    assert values_in(switched_on("client.conf")).keys() == names
    cells = " ".join(row[2] for row in manual.table("locks.md", "Client settings"))
    assert set(re.findall(r"\w+", cells.replace("_file", ""))) == names


def test_the_sample_is_valid_as_shipped_and_with_every_line_switched_on(scope):
    scope.run(program("batond"), "--check", "--config", ROOT / "conf/batond.conf", expect=0)
    scope.run("openssl", "req", "-x509", "-newkey", "ed25519", "-noenc", "-subj", "/CN=sample",
              "-keyout", "key.pem", "-out", "cert.pem", expect=0)
    (scope.folder / "ca.pem").symlink_to("cert.pem")
    for secret in ("app.token", "secret_redis", "secret_sentinel", "secret_mysql"):
        (scope.folder / secret).write_text("secret")
    text = re.sub(r"/etc/baton/|/run/credentials/batond.service/", "", switched_on("batond.conf"))
    text = text.replace("tls = false", "tls = true")
    (scope.folder / "cluster.conf").write_text(
        re.sub(r"    (sentinel\w*|master|socket) = ", "#", text))
    scope.run(program("batond"), "--check", "--config", "cluster.conf", expect=0)
    text = text.replace("    cluster = ", "#")
    for rival, code in (("    socket = ", 0), ("    hosts = ", 0), ("# neither", 78)):
        for group in ("mysql = {", "postgres = {"):
            (scope.folder / "all.conf").write_text(
                text.replace(rival, "#").replace("mysql = {", group))
            scope.run(program("batond"), "--check", "--config", "all.conf", expect=code)
