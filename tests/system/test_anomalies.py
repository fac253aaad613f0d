"""baton anomalies, held against what InnoDB's manual says of each isolation level."""

import secrets
import signal

import pytest

from harness import wait_until
from harness.mysql import IS_MARIADB

LEVELS = ["read-uncommitted", "read-committed", "repeatable-read", "serializable"]
AT_EACH_LEVEL = {
    "dirty-read": "x...",
    "non-repeatable-read": "xx..",
    "phantom-read": "xx..",
    "lost-update": "xxx.",
    "lost-update-for-update": "....",
    "write-skew": "xxx.",
    "deadlock-cross-update": "xxxx",
    "deadlock-ordered": "....",
    "deadlock-foreign-key": "xxxx",
    "deadlock-gap-lock": "..xx",
    "deadlock-share-upgrade": "...x",
}
ONCE = ["get-lock-excludes", "get-lock-released-on-close", "get-lock-survives-commit",
        "get-lock-inherited-from-pool", "shared-lock-blocks-writer", "force-increment", "nowait",
        "skip-locked", "lock-wait-timeout", "pool-exhaustion"]


@pytest.fixture
def config(make_daemon):
    return make_daemon(start=False).config_path


def observed(document):
    return {(row["name"], row["isolation"]): row["observed"] for row in document["results"]}


def test_the_table_of_a_default_server(baton, config, mysql):
    expected = {(name, level): mark == "x"
                for name, marks in AT_EACH_LEVEL.items() for level, mark in zip(LEVELS, marks)}
    expected.update({(name, None): True for name in ONCE})
    document = baton.json("anomalies", "--config", config)
    if document["environment"].get("innodb_snapshot_isolation") == "ON":
        expected["lost-update", "repeatable-read"] = False
    assert observed(document) == expected
    assert mysql.query("SHOW TABLES") == []


@pytest.mark.skipif(not IS_MARIADB, reason="only MariaDB has innodb_snapshot_isolation")
def test_snapshot_isolation_removes_the_lost_update_at_repeatable_read(baton):
    table = observed(baton.json("anomalies", "--sandbox", 1, "--only", "lost-update",
                                "--mysql-option", "innodb_snapshot_isolation=ON"))
    assert [table["lost-update", level] for level in LEVELS] == [True, True, False, False]


def test_the_timeline_shows_a_blocked_statement_resume_after_the_commit(baton, config):
    output = baton("anomalies", "--config", config, "--only", "shared-lock-blocks-writer",
                   "--verbose", expect=0).stdout
    rows = [[side.strip() for side in line.split("|")] for line in output.splitlines()
            if "|" in line]
    assert rows[0] == ["A", "B"]
    assert rows[-3:] == [["", "... blocked"], ["COMMIT", ""], ["", "-> resumes: 1 row"]]


def test_ctrl_c_drops_the_scratch_tables(baton, config, mysql):
    run = baton.start("anomalies", "--config", config)
    wait_until(lambda: mysql.query("SHOW TABLES"))
    run.send_signal(signal.SIGINT)
    assert run.wait() == -signal.SIGINT
    assert mysql.query("SHOW TABLES") == []


def test_a_user_who_may_not_see_lock_waits_is_told_so(baton, make_daemon, private_mysql):
    password = secrets.token_hex(8)
    private_mysql.query(f"CREATE USER plain IDENTIFIED BY '{password}'")
    private_mysql.query(f"GRANT ALL ON {private_mysql.name}.* TO plain")
    config = make_daemon({"mysql": {"user": "plain", "password": password}}, start=False)
    done = baton("anomalies", "--config", config.config_path, "--only", "deadlock-ordered",
                 expect=69)
    assert "PROCESS" in done.stderr and private_mysql.query("SHOW TABLES") == []
