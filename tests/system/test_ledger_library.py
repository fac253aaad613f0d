"""Runs tests/library/test_ledger.c."""

from harness import program
from ledger_kit import assert_no_deadlock_of_waits


def test_library(scope, cluster, mysql):
    scope.run(program("library_test_ledger"), env={"BATON_SERVERS": cluster.servers}, expect=0,
              timeout=150)
    assert_no_deadlock_of_waits(cluster, mysql)
