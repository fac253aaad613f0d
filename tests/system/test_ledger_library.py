"""Runs tests/library/test_ledger.c."""

from harness import program


def test_library(scope, cluster):
    scope.run(program("library_test_ledger"), env={"BATON_SERVERS": cluster.servers}, expect=0,
              timeout=150)
    assert cluster.metric("baton_deadlocks_total") == 0
