"""Reads baton's tables, and takes and restores backups of them."""

import datetime

from check_cron import Run
from eras import Restore, Row
from history import now

JOURNAL = ("SELECT job_key, part, account, operation, status, delta, balance, seq, held_delta "
           "FROM baton_journal")
UNPOSTED = "seq = 0 AND (part > 2 OR operation = 'open')"
BALANCES = "SELECT id, balance FROM baton_accounts"


def _runs_among(tables):
    """Release 0.1.0 keeps no details."""
    if "baton_cron_run_details" not in tables:
        return "SELECT token, started_at, 0, ended_at FROM baton_cron_runs"
    return ("SELECT token, started_at, late_us, ended_at "
            "FROM baton_cron_runs JOIN baton_cron_run_details USING (job, token)")


def _journal(rows):
    return [Row(key.decode(), part, account.decode(), *rest) for key, part, account, *rest in rows]


def _by_account(rows):
    return {account.decode(): number for account, number in rows}


def read_journal(mysql):
    """Without the rows of multis and refunds that are in no history, which the audit checks."""
    return _journal(mysql.query(f"{JOURNAL} WHERE NOT ({UNPOSTED})"))


def read_balances(mysql):
    return _by_account(mysql.query(BALANCES))


def read_runs(mysql, restores):
    """Also those that restores threw away, with times on the history's clock."""
    found = {}
    latest = mysql.query(_runs_among(mysql.tables()))
    for rows in [restore.runs for restore in restores] + [latest]:
        for token, started, late_us, ended in rows:
            if ended or token not in found:
                found[token] = started - datetime.timedelta(microseconds=late_us), ended
    their_now, our_now = mysql.value(f"SELECT {mysql.now}"), now()

    def ours(moment):
        return moment and our_now + (moment - their_now) // datetime.timedelta(microseconds=1)

    return [Run(token, ours(fired), ours(ended)) for token, (fired, ended) in found.items()]


def _rows(cursor, statement, *parameters):
    cursor.execute(statement, parameters or None)
    return list(cursor.fetchall())


class Backup:
    """One snapshot of every table but `fenced`, which stands for a resource outside baton.

    The journal is too long to copy, and only grows. So its backup is the length that it had.
    """

    def __init__(self, mysql):
        self._mysql = mysql
        with mysql.connect() as connection, connection.cursor() as cursor:
            cursor.execute("START TRANSACTION ISOLATION LEVEL REPEATABLE READ" if mysql.is_postgres
                           else "START TRANSACTION WITH CONSISTENT SNAPSHOT")
            self._tables = {name: _rows(cursor, f"SELECT * FROM {name}")
                            for name in mysql.tables()
                            if name not in ("fenced", "baton_journal")}
            self._versions = _by_account(_rows(cursor, "SELECT id, version FROM baton_accounts"))

    def _locking(self, tables):
        if self._mysql.is_postgres:  # in a deadlock, the daemons are to give way
            return f"SET deadlock_timeout = '1h'; LOCK {', '.join(tables)}"
        return "LOCK TABLES " + ", ".join(f"{name} WRITE" for name in tables)

    def restore(self):
        """In one step, as every other connection sees it."""
        with self._mysql.connect(autocommit=False) as connection, connection.cursor() as cursor:
            cursor.execute(self._locking(["baton_journal", *self._tables]))
            lost = Restore(now(), self._versions, [], _by_account(_rows(cursor, BALANCES)),
                           _rows(cursor, _runs_among(self._tables)))
            later = "WHERE account = %s AND seq > %s"
            for place in self._versions.items():
                lost.journal.extend(_journal(_rows(cursor, f"{JOURNAL} {later}", *place)))
                cursor.execute(f"DELETE FROM baton_journal {later}", place)
            cursor.executemany("DELETE FROM baton_journal WHERE job_key = %s",
                               list({(row.key,) for row in lost.journal if row.is_leg}))
            for name, rows in self._tables.items():
                cursor.execute(f"DELETE FROM {name}")
                if rows:
                    cursor.executemany(
                        f"INSERT INTO {name} VALUES ({', '.join(['%s'] * len(rows[0]))})", rows)
            connection.commit()
        return lost
