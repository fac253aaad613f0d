"""The coordinator behind PgBouncer, where no session is its own."""

import pytest

from harness.lab import REAL, by_strategy
from test_postgres_pooler import make_pooler  # noqa: F401

pytestmark = pytest.mark.postgres_only


@pytest.fixture
def pooled(make_pooler, make_cluster):  # noqa: F811
    """The path of a running daemon's configuration, which names the pooler."""
    (daemon,) = make_cluster(1, overrides={"mysql": {"port": make_pooler("transaction", 10)}})
    return daemon.config_path


def test_what_needs_a_session_is_refused_or_left_out_and_the_rest_runs(baton, pooled, mysql):
    assert "pooler" in baton("anomalies", "--config", pooled, expect=69).stderr
    done = baton("compare", "--config", pooled, "--strategies", "batch,get-lock", expect=69)
    assert "get-lock cannot run here" in done.stderr and "pooler" in done.stderr

    done = baton("advise", "--config", pooled, "--workers", 4, "--repeat", 1, "--json", expect=0)
    assert "get-lock is left out" in done.stderr
    results = by_strategy(done.json)
    assert list(results) == [name for name in REAL if name != "get-lock"]
    assert {result["grade"] for result in results.values()} == {"correct"}
    assert not mysql.query("SELECT * FROM pg_locks JOIN pg_database ON oid = database "
                           "WHERE locktype = 'advisory' AND datname = current_database()")
