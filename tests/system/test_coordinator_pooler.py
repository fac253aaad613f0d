"""The coordinator behind PgBouncer, where no session is its own."""

import shutil

import pytest

from harness import wait_until
from harness.lab import REAL, by_strategy
from harness.postgres import as_owner, hand_over

PGBOUNCER = shutil.which("pgbouncer", path="/usr/sbin:/usr/bin:/usr/local/bin")
pytestmark = [pytest.mark.postgres_only, pytest.mark.skipif(not PGBOUNCER, reason="no pgbouncer")]


@pytest.fixture
def pooled(scope, mysql, make_cluster):
    """The path of a running daemon's configuration, which names the pooler."""
    folder, port = scope.new_folder("pooler"), scope.port()
    (folder / "users").write_text(f'"{mysql.user}" "{mysql.password}"\n')
    (folder / "pooler.ini").write_text(
        f"[databases]\n* = host={mysql.host} port={mysql.port}\n"
        f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
        "auth_type = plain\nauth_file = users\npool_mode = transaction\n")
    hand_over(folder)
    scope.spawn(*as_owner(), PGBOUNCER, "pooler.ini", cwd=folder)
    wait_until(lambda: mysql.server.query("SELECT 1", host="127.0.0.1", port=port, options=""),
               ignoring=mysql.server.Error)
    (daemon,) = make_cluster(1, overrides={"mysql": {"host": "127.0.0.1", "port": port}})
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
