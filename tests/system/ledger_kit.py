"""What the ledger's and submit's tests share."""

import contextlib

SAFE = ["batch", "for-update", "atomic", "optimistic", "get-lock", "redis", "serializable"]
UNSAFE = ["optimistic-once", "none", "local-mutex", "get-lock-early-release", "redis-unfenced",
          "redis-decr"]


def open_accounts(baton, *names, balance=100, scale=0):
    for name in names:
        baton("account", "create", name, "--balance", balance, "--scale", scale, expect=0)


def plant_accounts(mysql, names, units):
    """Many accounts at once, written as docs/ledger.md describes the tables."""
    with mysql.connect() as connection, connection.cursor() as cursor:
        cursor.executemany("INSERT INTO baton_accounts (id, balance, scale, version) "
                           "VALUES (%s, %s, %s, %s)", [(name, units, 0, 1) for name in names])
        cursor.executemany(
            "INSERT INTO baton_journal (job_key, part, account, seq, operation, status, amount, "
            "scale, delta, held_delta, balance, other, origin) VALUES (" + "%s, " * 12 + "%s)",
            [(name, 2, name, 1, "open", "applied", units, 0, units, 0, units, "", 0)
             for name in names])


def balances(mysql):
    """In units, straight from the database."""
    return {name.decode(): units
            for name, units in mysql.query("SELECT id, balance FROM baton_accounts")}


def jobs_in_journal(mysql):
    return mysql.value("SELECT COUNT(*) FROM baton_journal WHERE part = 0")


def assert_clean_audit(baton):
    assert baton.json("audit")["ok"]


@contextlib.contextmanager
def locked(mysql, *accounts):
    """Another program holds these accounts' row locks."""
    with mysql.connect(autocommit=False) as connection, connection.cursor() as cursor:
        for account in accounts:
            cursor.execute("SELECT 1 FROM baton_accounts WHERE id = %s FOR UPDATE", (account,))
        yield cursor


def waiting_statements(mysql):
    """How many of the test's connections are inside a statement that waits for a row lock."""
    return mysql.waiting_for_accounts()


def assert_no_deadlock_of_waits(cluster, mysql):
    """InnoDB queues a SKIP LOCKED for an instant, and now and then takes that for part of a cycle.
    Its report of the latest deadlock must show that, so there may be only one."""
    count = cluster.metric("baton_deadlocks_total")
    if count:
        assert not mysql.is_postgres, count
        status = mysql.query("SHOW ENGINE INNODB STATUS")[0][2]
        report = status.split("LATEST DETECTED DEADLOCK")[1].split("\nTRANSACTIONS\n")[0]
        assert count == 1 and "SKIP LOCKED" in report, (count, report)
