"""A real MariaDB, or Oracle's MySQL where there is none, and a database on it for each test."""

import functools
import getpass
import secrets
import shutil
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pymysql
import pytest

from .database import Database, DatabaseServer
from .process import SYSTEM_PATH, find_server, program

MYSQLD = find_server("mariadbd", "mysqld")
IS_MARIADB = MYSQLD.endswith("mariadbd")
# The binary log is off in both, so that a test decides.
SMALL = ["--innodb-use-native-aio=0", *(["--innodb-log-file-size=32M"] if IS_MARIADB else [
    "--innodb-redo-log-capacity=32M", "--secure-file-priv=NULL", "--mysqlx=OFF", "--skip-log-bin",
    "--performance-schema=OFF"])]
TLS_FILES = ("cert", "key", "ca")


@functools.cache
def _fresh_data():
    """A data folder to copy, since making one takes seconds. It goes when this process ends."""
    folder = tempfile.TemporaryDirectory(prefix="baton-data-")
    common = ["--no-defaults", f"--datadir={folder.name}/data", *SMALL]
    command = (["mariadb-install-db", *common, "--skip-test-db", "--skip-name-resolve", "--force"]
               if IS_MARIADB else
               [MYSQLD, *common, "--initialize-insecure", f"--user={getpass.getuser()}"])
    # A server that starts removes every temporary table in its TMPDIR, whoever made it.
    made = subprocess.run(command, capture_output=True, text=True,
                          env={"PATH": SYSTEM_PATH, "TMPDIR": folder.name})
    assert made.returncode == 0, made.stdout + made.stderr
    Path(folder.name, "data/auto.cnf").unlink(missing_ok=True)  # each server has its own UUID
    return folder


class MysqlDatabase(Database):
    group = "mysql"
    product = "MySQL"
    now = "UTC_TIMESTAMP(6)"
    disk_is_full = "is full"
    session_set_up = b"SET autocommit"

    def plain_user(self, rights="SELECT, INSERT, UPDATE, DELETE, CREATE"):
        """The settings of a new account with no more than the manual's privileges."""
        user = f"plain_{secrets.token_hex(4)}"
        self.query(f"CREATE USER {user} IDENTIFIED BY 'secret'")
        self.grant(user, rights)
        return {"user": user, "password": "secret"}

    def drop_user(self, user):
        self.server.query(f"DROP USER {user}")

    def grant(self, user, rights):
        """On every table."""
        self.query(f"GRANT {rights} ON {self.name}.* TO {user}")

    def revoke(self, user, rights, table):
        """On this table alone."""
        self.query(f"REVOKE {rights} ON {self.name}.* FROM {user}")
        for other in set(self.tables()) - {table}:
            self.query(f"GRANT {rights} ON {other} TO {user}")

    def require_certificate(self, user):
        self.query(f"ALTER USER {user} REQUIRE X509")

    def closed_to_writes(self, *tables):
        """A context in which another program has locked these tables, or else all."""
        return self.holding("LOCK TABLES " + ", ".join(f"{name} READ" for name in tables)
                            if tables else "FLUSH TABLES WITH READ LOCK")

    def closed_to_all(self, *tables):
        """A context in which these tables cannot even be read."""
        return self.holding("LOCK TABLES " + ", ".join(f"{name} WRITE" for name in tables))

    def being_dumped(self):
        """A context with the locks that the usual dump program takes."""
        return self.holding(
            "LOCK TABLES " + ", ".join(f"{name} READ LOCAL" for name in self.tables()))

    def running(self, pattern):
        """How many other connections are inside a statement that is LIKE this."""
        return self.value("SELECT COUNT(*) FROM information_schema.processlist WHERE db = %s "
                          "AND id <> CONNECTION_ID() AND info LIKE %s", self.name, pattern)

    def waiting_for_accounts(self):
        """How many connections are inside a statement that waits for an account's row lock."""
        return self.value("SELECT COUNT(*) FROM information_schema.processlist WHERE db = %s "
                          "AND id <> CONNECTION_ID() AND info LIKE %s "
                          "AND info NOT REGEXP 'NOWAIT|SKIP LOCKED'",
                          self.name, "%baton_accounts%FOR UPDATE%")

    def pretend_full(self, table, event):
        """Every INSERT or UPDATE fails with the code of a full disk, and the words "is full"."""
        self.query(f"CREATE TRIGGER is_full BEFORE {event} ON {table} FOR EACH ROW SIGNAL SQLSTATE "
                   "'HY000' SET MYSQL_ERRNO = 1114, MESSAGE_TEXT = 'The table is full'")

    def delay_updates(self, table, condition, seconds):
        """The last two are SQL, in which NEW is the row."""
        self.query(f"CREATE TRIGGER delay BEFORE UPDATE ON {table} FOR EACH ROW "
                   f"SET @slept = IF({condition}, SLEEP({seconds}), 0)")

    def tables(self):
        return [name for name, in self.query("SHOW TABLES")]

    def dump(self):
        """Every table's definition and rows, for load()."""
        return [(name, self.query(f"SHOW CREATE TABLE {name}")[0][1],
                 self.query(f"SELECT * FROM {name}")) for name in self.tables()]

    def load(self, dump, pause_s=0):
        """Table by table, as from a file of mysqldump's."""
        with self.connect() as connection, connection.cursor() as cursor:
            for name, definition, rows in dump:
                cursor.execute(f"DROP TABLE IF EXISTS {name}")
                cursor.execute(f"DO SLEEP({pause_s})")
                cursor.execute(definition)
                cursor.execute(f"DO SLEEP({pause_s})")
                if rows:
                    places = ", ".join(["%s"] * len(rows[0]))
                    cursor.executemany(f"INSERT INTO {name} VALUES ({places})", rows)

    def kill_connections(self):
        """Ends every connection that uses this database."""
        listing = "SELECT id FROM information_schema.processlist WHERE db = %s"
        for (number,) in self.server.query(listing, self.name):
            try:
                self.server.query(f"KILL {number}")
            except pymysql.Error as error:
                if error.args[0] != pymysql.constants.ER.NO_SUCH_THREAD:
                    raise

    def start_afresh(self):
        """Drops it, and leaves to the daemons as much of making it again as they can do."""
        self.drop()

    def drop(self):
        self.kill_connections()  # a transaction left open would block the DROP
        self.server.query(f"DROP DATABASE IF EXISTS {self.name}")


class MysqlServer(DatabaseServer):
    """`user` has every privilege, so that a test can make users and databases of its own.

    `tls` has the paths of a certificate, its key and the authority of clients' certificates.
    """

    host = "127.0.0.1"
    user = "tester"
    database_class = MysqlDatabase
    Error = pymysql.Error

    def __init__(self, scope, *arguments, start=True, password=None, wrapper=(), resolves=False,
                 tls=()):
        self._scope = scope
        self._wrapper = wrapper
        self.arguments = [*([] if resolves else ["--skip-name-resolve"]), *arguments,
                          *(f"--ssl-{name}={path}" for name, path in zip(TLS_FILES, tls))]
        self.folder = scope.new_folder("mysql")
        self.env = {"LD_PRELOAD": program("slow_disk.so"), "SLOW_DISK": self.folder / "stalled",
                    "TMPDIR": self.folder}
        self.port = scope.port()
        self.socket = str(self.folder / "socket")
        self.password = password or secrets.token_hex(12)
        self._common = ["--no-defaults", f"--datadir={self.folder}/data", *SMALL]
        shutil.copytree(f"{_fresh_data().name}/data", self.folder / "data")
        (self.folder / "init.sql").write_text("SET sql_log_bin = 0;\n" + "".join(
            f"CREATE USER IF NOT EXISTS {self.user}@'{host}' IDENTIFIED BY '{self.password}';\n"
            f"GRANT ALL ON *.* TO {self.user}@'{host}' WITH GRANT OPTION;\n"
            for host in ("localhost", "%")))
        if start:
            self.start()

    def start(self, *arguments):
        """Also after kill() or terminate(): the same data on the same port."""
        self._own_process()
        self.process = self._scope.spawn(
            *self._wrapper, MYSQLD, *self._common, f"--user={getpass.getuser()}",
            f"--port={self.port}", f"--bind-address={self.host}", f"--socket={self.socket}",
            f"--init-file={self.folder}/init.sql", *self.arguments, *arguments, env=self.env)
        self._wait_for(lambda: self.query("SELECT 1"), "MySQL's first answer", pymysql.Error)

    def set_read_only(self, is_on=True):
        self.query(f"SET GLOBAL read_only = {int(is_on)}")

    def require_tls(self):
        self.query("SET GLOBAL require_secure_transport = ON")

    def reload_tls(self):
        """Reads the files of `tls` again."""
        self.query("FLUSH SSL" if IS_MARIADB else "ALTER INSTANCE RELOAD TLS")

    def count_connections(self):
        return int(self.status("Threads_connected"))

    def status(self, name):
        rows = self.query(f"SHOW GLOBAL STATUS LIKE '{name}'")
        return rows[0][1] if rows else None

    def connect(self, **options):
        """A PyMySQL connection, in autocommit mode unless told otherwise."""
        return pymysql.connect(**{
            "host": self.host, "port": self.port, "user": self.user, "password": self.password,
            "autocommit": True, "charset": "utf8mb4", **options})

    def query(self, statement, *parameters, **options):
        """Runs one statement on a connection of its own, and returns a list of rows."""
        with self.connect(**options) as connection, connection.cursor() as cursor:
            cursor.execute(statement, parameters or None)
            return list(cursor.fetchall())


class SuppliedMysql(MysqlServer):
    """The user's own server, from a URL such as mysql://user:password@host:3306."""

    def __init__(self, url):
        parts = urlsplit(url)
        self.host, self.port = parts.hostname, parts.port or 3306
        self.user, self.password = unquote(parts.username or ""), unquote(parts.password or "")

    def _own_process(self):
        pytest.skip("needs control over MySQL, and BATON_TEST_MYSQL names a server of yours")

    @property
    def socket(self):
        return self._own_process()
