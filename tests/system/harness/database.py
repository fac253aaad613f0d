"""A database for each test, on either kind of server. The dialects are in the subclasses."""

import contextlib
import copy
import secrets

from .process import Server


class DatabaseServer(Server):
    """What both kinds of server do alike. Each runs under slow_disk.so, which watches `folder`."""

    @property
    def address(self):
        return f"{self.host}:{self.port}"

    def restart(self):
        """SIGKILL, then crash recovery."""
        self.kill()
        self.start()

    def stall_disk(self):
        """Every fsync waits until resume_disk(), also in a server that starts meanwhile."""
        self._own_process()
        (self.folder / "stalled").touch()

    def resume_disk(self):
        (self.folder / "stalled").unlink()


class Database:
    """A new, empty database on `server`, of the subclass that suits that server.

    Where a method has no docstring in postgres.py, the one in mysql.py holds for both.
    """

    group: str  # the name of its group of settings
    product: str  # what messages call it
    now: str  # SQL for the present time
    disk_is_full: str  # from the server's message
    session_set_up: bytes  # from what a daemon sends first on a connection
    is_postgres = False

    def __new__(cls, server=None):
        return super().__new__(server.database_class if server else cls)

    def __init__(self, server):
        self.server = server
        self.name = f"baton_test_{secrets.token_hex(6)}"
        self.host, self.port = server.host, server.port
        self.user, self.password = server.user, server.password
        server.query(f"CREATE DATABASE {self.name}")

    @property
    def settings(self):
        """Its group in a daemon's configuration."""
        return {"host": self.host, "port": self.port, "user": self.user,
                "password": self.password, "database": self.name}

    def on(self, server):
        """The same database, as a replica or another member of the cluster has it."""
        other = copy.copy(self)
        other.server, other.host, other.port = server, server.host, server.port
        return other

    def among(self, *servers):
        """As `settings`, with `hosts`."""
        return {**self.settings, "host": None, "port": None,
                "hosts": [each.address for each in servers]}

    def connect(self, **options):
        return self.server.connect(**{"database": self.name, **options})

    def query(self, statement, *parameters):
        return self.server.query(statement, *parameters, database=self.name)

    def value(self, statement, *parameters):
        """The first column of the first row, or None."""
        rows = self.query(statement, *parameters)
        return rows[0][0] if rows else None

    @contextlib.contextmanager
    def holding(self, statement):
        """Another program has run this in a transaction, and keeps the locks that it took."""
        with self.connect(autocommit=False) as connection, connection.cursor() as cursor:
            cursor.execute(statement)
            yield
