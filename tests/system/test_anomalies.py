"""baton anomalies, held against what each database's manual says of each isolation level."""

import re
import secrets
import signal

import pytest

from harness import wait_until
from harness.lab import words_of_the_other
from harness.mysql import IS_MARIADB

LEVELS = ["read-uncommitted", "read-committed", "repeatable-read", "serializable"]
OUTCOMES = {"x": "happened", ".": "did_not_happen", "r": "refused"}
AT_EACH_LEVEL = {  # on MySQL, and on PostgreSQL
    "dirty-read": ("x...", "...."),
    "non-repeatable-read": ("xx..", "xx.."),
    "phantom-read": ("xx..", "xx.."),
    "lost-update": ("xxx.", "xxrr"),
    "lost-update-for-update": ("....", "..rr"),
    "write-skew": ("xxx.", "xxxr"),
    "deadlock-cross-update": ("xxxx", "xxxx"),
    "deadlock-ordered": ("....", "..rr"),
    "deadlock-foreign-key": ("xxxx", "..rr"),
    "deadlock-gap-lock": ("..xx", "...r"),
    "deadlock-share-upgrade": ("...x", "..rr"),
}
ONCE = ["get-lock-excludes", "get-lock-released-on-close", "get-lock-survives-commit",
        "get-lock-survives-rollback", "get-lock-inherited-from-pool", "shared-lock-blocks-writer",
        "force-increment", "nowait", "skip-locked", "lock-wait-timeout", "pool-exhaustion"]


@pytest.fixture
def config(make_daemon):
    return make_daemon(start=False).config_path


@pytest.mark.both_stores
def test_the_table_of_a_default_server(baton, config, mysql, sql_store):
    expected = {(name, level): OUTCOMES[mark] for name, marks in AT_EACH_LEVEL.items()
                for level, mark in zip(LEVELS, marks[mysql.is_postgres])}
    expected.update({(name, None): "happened" for name in ONCE})
    if mysql.is_postgres:
        expected["xact-lock-ends-with-rollback", None] = "happened"
        mysql.query(f"ALTER DATABASE {mysql.name} SET deadlock_timeout = '50ms'")
    document = baton.json("anomalies", "--config", config, "--verbose")
    rows = {(row["name"], row["isolation"]): row for row in document["results"]}
    found = {key: row["outcome"] for key, row in rows.items()}
    if document["environment"].get("innodb_snapshot_isolation") == "ON":
        # Which of the absences are refusals then depends on the release.
        expected["lost-update", "repeatable-read"] = "did_not_happen"
        found = {key: each.replace("refused", "did_not_happen") for key, each in found.items()}
    elif mysql.is_postgres:
        assert {row["refused_with"] for row in rows.values()} == {None, "40001"}
    else:
        assert rows["lost-update", "serializable"]["deadlocked"]
    assert found == expected
    assert all(row["observed"] == (row["outcome"] == "happened") for row in rows.values())
    assert document["store"] == mysql.group and not words_of_the_other(sql_store, str(document))
    assert mysql.tables() == []


@pytest.mark.mysql_only("a setting of InnoDB")
@pytest.mark.skipif(not IS_MARIADB, reason="only MariaDB has innodb_snapshot_isolation")
def test_snapshot_isolation_removes_the_lost_update_at_repeatable_read(baton):
    rows = baton.json("anomalies", "--sandbox", 1, "--only", "lost-update",
                      "--mysql-option", "innodb_snapshot_isolation=ON")["results"]
    assert [row["observed"] for row in rows] == [True, True, False, False]
    assert (rows[2]["outcome"], rows[2]["refused_with"]) == ("refused", "1020")


@pytest.mark.postgres_only
def test_the_table_tells_a_refusal_from_an_absence(baton, config):
    output = baton("anomalies", "--config", config, "--only", "lost-update-for-update",
                   expect=0).stdout
    assert re.search(r"^lost-update-for-update +no +no( +refused 40001){2}$", output, re.M)


@pytest.mark.mysql_only("it asks MySQL for an experiment on PostgreSQL")
def test_an_experiment_that_the_database_lacks_is_explained(baton, config):
    done = baton("anomalies", "--config", config, "--only", "xact-lock-ends-with-rollback",
                 expect=64)
    assert "on PostgreSQL" in done.stderr


def test_the_timeline_shows_a_blocked_statement_resume_after_the_commit(baton, config):
    output = baton("anomalies", "--config", config, "--only", "shared-lock-blocks-writer",
                   "--verbose", expect=0).stdout
    rows = [[side.strip() for side in line.split("|")] for line in output.splitlines()
            if "|" in line]
    assert rows[0] == ["A", "B"]
    assert rows[-3:] == [["", "... blocked"], ["COMMIT", ""], ["", "-> resumes: 1 row"]]


def test_ctrl_c_drops_the_scratch_tables(baton, config, mysql):
    run = baton.start("anomalies", "--config", config)
    wait_until(mysql.tables)
    run.send_signal(signal.SIGINT)
    assert run.wait() == -signal.SIGINT
    assert mysql.tables() == []


@pytest.mark.postgres_only
def test_an_ordinary_user_can_see_lock_waits(baton, make_daemon, private_mysql):
    config = make_daemon({"mysql": private_mysql.plain_user()}, start=False).config_path
    (row,) = baton.json("anomalies", "--config", config, "--only",
                        "shared-lock-blocks-writer")["results"]
    assert row["observed"]


@pytest.mark.mysql_only("the PROCESS privilege")
def test_a_user_who_may_not_see_lock_waits_is_told_so(baton, make_daemon, private_mysql):
    password = secrets.token_hex(8)
    private_mysql.query(f"CREATE USER plain IDENTIFIED BY '{password}'")
    private_mysql.query(f"GRANT ALL ON {private_mysql.name}.* TO plain")
    config = make_daemon({"mysql": {"user": "plain", "password": password}}, start=False)
    done = baton("anomalies", "--config", config.config_path, "--only", "deadlock-ordered",
                 expect=69)
    assert "PROCESS" in done.stderr and private_mysql.query("SHOW TABLES") == []
