"""The help, its examples, and tables on a terminal."""

import re
import shlex
from pathlib import Path

from harness import program
from harness.terminal import on_terminal, widest

# These start a sandbox. Without a folder for it they stop there, with all their arguments checked.
NEED_A_SANDBOX = {"sandbox", "compare", "anomalies", "advise", "bench"}
# These act on the host's own files and stores, so their examples are only parsed.
NEED_A_HOST = {"init", "doctor"}


def verbs_in(text):
    return re.findall(r"^  ([a-z]+(?: [a-z]+)?)  ", text, re.M)


def run_example(baton, line):
    name, *words = shlex.split(line)
    assert name == "baton"
    if words[0] in NEED_A_SANDBOX:
        assert "TMPDIR" in baton(*words, env={"TMPDIR": "missing"}, expect=69).stderr
    elif words[0] in NEED_A_HOST:
        baton(*words, "--help", expect=0)
    elif words[:2] == ["lock", "watch"]:
        watcher = baton.start(*words)
        watcher.wait_for_output("free")
        watcher.terminate()
    elif words[:2] == ["job", "cancel"]:  # the story has just waited for that job
        assert "nothing of it is left to cancel" in baton(*words, expect=1).stderr
    else:
        baton(*words, expect=0)


def test_every_verb_has_a_group_and_an_example_that_works(baton, daemon, scope):
    """The examples tell one story, in the order of the help."""
    (scope.folder / "backup.sh").write_text("#!/bin/sh\n")
    (scope.folder / "backup.sh").chmod(0o755)
    (scope.folder / "june.csv").write_text("op,account,amount,key\ndeduct,alice,1.00,june-1\n")
    overview = baton("--help", expect=0).stdout
    _, *groups, _ = overview.split("\n\n")
    assert len(groups) > 5 and widest(overview) <= 80
    assert all(re.match(r"[A-Z].*:\n  [a-z]", group) for group in groups)
    verbs = verbs_in(overview)
    verbs.remove("bench")
    verbs += verbs_in(baton("bench", "--help", expect=0).stdout)
    assert len(set(verbs)) == len(verbs) >= 35
    for verb in verbs:
        text = baton(*verb.split(), "--help", expect=0).stdout
        assert widest(text) <= 80, verb
        example = re.search(r"^Example:\n((?:  .+\n)+)", text, re.M)
        assert example and f"  baton {verb}" in example[1], verb
        for line in example[1].splitlines():
            run_example(baton, line)


def test_the_help_fits_a_narrow_terminal_and_loses_no_word(baton):
    for words in (["--help"], ["status", "--help"]):
        narrow = on_terminal(baton, 44, *words)
        assert widest(narrow) <= 44 and narrow.split() == baton(*words).stdout.split()


def test_a_table_fits_the_terminal_and_a_pipe_gets_whole_rows(baton, daemon):
    account, key, amount = "日本語の口座", "an order with a rather long key-0001", "123456789012.34"
    baton("account", "create", account, "--scale", 2, expect=0)
    baton("credit", account, amount, "--key", key, "--memo", "many words " * 12 + "end", expect=0)
    history = ("account", "history", account)
    piped = baton(*history, env={"COLUMNS": 40}, expect=0).stdout
    assert len(piped.splitlines()) == 3 and widest(piped) > 200
    assert on_terminal(baton, 300, *history) == piped
    for columns, wish in ((80, None), (300, 50), (60, "wide")):
        shown = on_terminal(baton, columns, *history, env={"COLUMNS": wish})
        assert widest(shown) <= (wish if wish == 50 else columns)
        assert key in shown and shown.count(amount) == 3 and shown.count("words") == 12
    for words in (["status"], ["account", "list"], ["lookup", key]):
        assert widest(on_terminal(baton, 54, *words)) <= 54, words


def test_no_program_advises_a_script_of_the_source_tree():
    for name in ("baton", "baton-coordinator", "batond"):
        scripts = re.findall(rb"(?:deploy|tests)/[\w/-]+\.sh", Path(program(name)).read_bytes())
        assert scripts == [], name
