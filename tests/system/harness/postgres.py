"""A real PostgreSQL, and a database on it for each test, with the interface of mysql.py."""

import base64
import contextlib
import datetime
import functools
import hashlib
import hmac
import os
import pwd
import secrets
import select
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path
from urllib.parse import unquote, urlsplit

import psycopg2
import psycopg2.extensions
import psycopg2.extras
import pytest

from .daemon import GROUP
from .database import Database, DatabaseServer
from .process import SYSTEM_PATH, children_of, program, stat_of
from .waiting import wait_until

# Dynamic shared memory is kept in the data folder, since a killed server leaves it behind.
SMALL = ["shared_buffers=16MB", "max_connections=200", "dynamic_shared_memory_type=mmap",
         "min_wal_size=4MB", "jit=off", "log_checkpoints=off", "track_activity_query_size=16kB"]
PASSWORDS_ONLY = "".join(f"{kind} {database} all {source} scram-sha-256\n"
                         for kind, source in (("local", ""), ("host", "all"))
                         for database in ("all", "replication"))
SUPERUSER = "tester"
TLS_FILES = ("cert", "key", "ca")


def postgres_program(name):
    """Of the newest release in Debian's folders, or else from PATH."""
    installed = Path("/usr/lib/postgresql").glob("*/bin/postgres")
    newest = max(installed, key=lambda path: float(path.parts[-3]), default=None)
    return str(newest.with_name(name)) if newest else shutil.which(name) or name


@functools.cache
def _owner():
    """Who runs the servers in place of root, which PostgreSQL refuses. None for other users."""
    if os.geteuid() != 0:
        return None
    try:
        return pwd.getpwnam("postgres")
    except KeyError:
        return pwd.getpwnam("nobody")


def as_owner():
    """The words before a command. A change of user clears the signal for the parent's death."""
    if not (owner := _owner()):
        return []
    return ["setpriv", f"--reuid={owner.pw_uid}", f"--regid={owner.pw_gid}", "--clear-groups",
            "--pdeathsig", "QUIT", "--"]


def hand_over(path):
    if owner := _owner():
        for each in (path, *path.rglob("*")):
            os.chown(each, owner.pw_uid, owner.pw_gid)


def quick_secret(password):
    """What the server stores of it, with one round of hashing for the usual 4,096. Those would be
    most of the work of starting a daemon that has sanitizers."""
    salt = secrets.token_bytes(16)
    salted = hashlib.pbkdf2_hmac("sha256", password.encode(), salt, 1)
    client, server = (hmac.digest(salted, name, "sha256")
                      for name in (b"Client Key", b"Server Key"))
    parts = (salt, hashlib.sha256(client).digest(), server)
    return "SCRAM-SHA-256$1:{}${}:{}".format(*(base64.b64encode(each).decode() for each in parts))


@functools.cache
def _fresh_data():
    """A data folder to copy and its password. The folder goes when this process ends."""
    folder, password = tempfile.TemporaryDirectory(prefix="baton-data-"), secrets.token_hex(12)
    Path(folder.name, "password").write_text(quick_secret(password))
    hand_over(Path(folder.name))
    made = subprocess.run(
        [*as_owner(), postgres_program("initdb"), "--pgdata=data", f"--username={SUPERUSER}",
         "--pwfile=password", "--auth=scram-sha-256", "--encoding=UTF8", "--locale=C.UTF-8",
         "--wal-segsize=2", "--no-sync"],
        capture_output=True, text=True, cwd=folder.name, env={"PATH": SYSTEM_PATH})
    assert made.returncode == 0, made.stdout + made.stderr
    Path(folder.name, "data/pg_hba.conf").write_text(PASSWORDS_ONLY)
    # In the file, so that ALTER SYSTEM can override them.
    with open(f"{folder.name}/data/postgresql.conf", "a") as settings:
        settings.write("".join(f"{each}\n" for each in SMALL))
    return folder, password


def _is_in_state(pid, states):
    try:
        return stat_of(pid).state in states
    except OSError:
        return True


def _as_bytes(text, cursor):
    return None if text is None else bytes(psycopg2.BINARY(text, cursor))


def _as_plain_utc(text, cursor):
    moment = psycopg2.extensions.PYDATETIMETZ(text, cursor)
    return moment and moment.astimezone(datetime.timezone.utc).replace(tzinfo=None)


def _await(connection):
    """In place of libpq's own waiting, which a test's time limit could not interrupt."""
    while (state := connection.poll()) != psycopg2.extensions.POLL_OK:
        ready = select.poll()
        ready.register(connection,
                       select.POLLIN if state == psycopg2.extensions.POLL_READ else select.POLLOUT)
        ready.poll()


psycopg2.extensions.set_wait_callback(_await)


class Cursor(psycopg2.extensions.cursor):
    def executemany(self, statement, rows):
        psycopg2.extras.execute_batch(self, statement, rows, page_size=1000)


class Connection(psycopg2.extensions.connection):
    """Like PyMySQL's: `with` closes it, and rows have bytes, and times without a zone."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        self.cursor_factory = Cursor
        for number, name, cast in ((17, "BYTES", _as_bytes), (1184, "UTC", _as_plain_utc)):
            psycopg2.extensions.register_type(
                psycopg2.extensions.new_type((number,), name, cast), self)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


class PostgresDatabase(Database):
    group = "postgres"
    product = "PostgreSQL"
    now = "clock_timestamp()"
    disk_is_full = "No space left on device"
    session_set_up = b"lock_timeout"
    is_postgres = True

    @property
    def settings(self):
        return {**super().settings, GROUP: self.group}

    def plain_user(self):
        """It owns the tables that it makes, and has four rights on those of the administrator."""
        user = f"plain_{secrets.token_hex(4)}"
        rights = "SELECT, INSERT, UPDATE, DELETE"
        self.query(f"CREATE USER {user} PASSWORD '{quick_secret('secret')}';"
                   f"REVOKE ALL ON DATABASE {self.name} FROM PUBLIC;"
                   f"GRANT CONNECT ON DATABASE {self.name} TO {user};"
                   f"GRANT CREATE, USAGE ON SCHEMA public TO {user};"
                   f"ALTER DEFAULT PRIVILEGES GRANT {rights} ON TABLES TO {user}")
        self.grant(user, rights)
        return {"user": user, "password": "secret"}

    def drop_user(self, user):
        self.drop()  # a user cannot go before what it owns
        self.server.query(f"DROP USER {user}")

    def grant(self, user, rights):
        self.query(f"GRANT {rights} ON ALL TABLES IN SCHEMA public TO {user}")

    def revoke(self, user, rights, table):
        self.query(f"REVOKE {rights} ON {table} FROM {user}")

    def require_certificate(self, user):
        self.server.add_access_rules(f"hostssl all {user} all scram-sha-256 clientcert=verify-ca",
                                     f"hostnossl all {user} all reject")

    def _locking(self, tables, mode):
        # The locks come one by one. In a deadlock, the daemon is the one to give way.
        return self.holding(f"SET deadlock_timeout = '1h'; LOCK {', '.join(tables)} IN {mode} MODE")

    def closed_to_writes(self, *tables):
        return self._locking(tables or self.tables(), "SHARE")

    def closed_to_all(self, *tables):
        return self._locking(tables, "ACCESS EXCLUSIVE")

    def being_dumped(self):
        return self._locking(self.tables(), "ACCESS SHARE")

    def running(self, pattern):
        """The server shows all the statements of a message, so any of them may match."""
        return self._count_sessions("state = 'active'", f"%{pattern}")

    def waiting_for_accounts(self):
        return self._count_sessions("wait_event_type = 'Lock'", "%baton_accounts%")

    def _count_sessions(self, condition, pattern):
        return self.value(f"SELECT COUNT(*) FROM pg_stat_activity WHERE {condition} AND datname = "
                          "current_database() AND pid <> pg_backend_pid() AND query LIKE %s",
                          pattern)

    def _add_trigger(self, name, table, event, body):
        self.query(f"CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql "
                   f"AS $$ BEGIN {body}; RETURN NEW; END $$;"
                   f"CREATE TRIGGER {name} BEFORE {event} ON {table} FOR EACH ROW "
                   f"EXECUTE FUNCTION {name}()")

    def pretend_full(self, table, event):
        self._add_trigger("is_full", table, event,
                          "RAISE disk_full USING MESSAGE = 'The table is full'")

    def delay_updates(self, table, condition, seconds):
        self._add_trigger("delay", table, "UPDATE",
                          f"PERFORM pg_sleep({seconds}) WHERE {condition}")

    def tables(self):
        return [name for name, in self.query(
            "SELECT tablename FROM pg_tables WHERE schemaname = 'public' ORDER BY 1")]

    def _definition(self, table):
        parts = self.query(
            "SELECT concat_ws(' ', quote_ident(attname), format_type(atttypid, atttypmod), "
            "CASE WHEN attnotnull THEN 'NOT NULL' END, 'DEFAULT ' || pg_get_expr(adbin, adrelid)) "
            "FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum) "
            "WHERE attrelid = %s::regclass AND attnum > 0 AND NOT attisdropped ORDER BY attnum",
            table)
        later = self.query(
            "SELECT format('ALTER TABLE %%s ADD CONSTRAINT %%I %%s', conrelid::regclass, conname, "
            "pg_get_constraintdef(oid)) FROM pg_constraint "
            "WHERE conrelid = %s::regclass AND contype <> 'n' UNION ALL "
            "SELECT pg_get_indexdef(indexrelid) FROM pg_index "
            "WHERE indrelid = %s::regclass AND NOT indisprimary ORDER BY 1", table, table)
        return ";".join([f"CREATE TABLE {table} ({', '.join(part for part, in parts)})",
                         *(statement for statement, in later)])

    def dump(self):
        return [(name, self._definition(name), self.query(f"SELECT * FROM {name}"))
                for name in self.tables()]

    def load(self, dump, pause_s=0):
        """Table by table, and in no transaction."""
        with self.connect() as connection, connection.cursor() as cursor:
            for name, definition, rows in dump:
                cursor.execute(f"DROP TABLE IF EXISTS {name}")
                time.sleep(pause_s)
                cursor.execute(definition)
                time.sleep(pause_s)
                if rows:
                    places = ", ".join(["%s"] * len(rows[0]))
                    cursor.executemany(f"INSERT INTO {name} VALUES ({places})", rows)

    def kill_connections(self):
        self.server.query("SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
                          "WHERE datname = %s AND backend_type = 'client backend'", self.name)

    def start_afresh(self):
        self.drop()
        self.server.query(f"CREATE DATABASE {self.name}")

    def drop(self):
        self.server.query(f"DROP DATABASE IF EXISTS {self.name} WITH (FORCE)")


class PostgresServer(DatabaseServer):
    """`user` is a superuser. The arguments are settings, as "name=value".

    With `standby_of`, it starts as a copy of that server, and follows it.
    """

    host = "127.0.0.1"
    user = SUPERUSER
    database_class = PostgresDatabase
    Error = psycopg2.Error

    def __init__(self, scope, *arguments, start=True, password=None, wrapper=(), tls=(),
                 standby_of=None):
        self._scope = scope
        self._wrapper = wrapper
        self.arguments = list(arguments)
        self.folder = scope.new_folder("postgres")
        self.data = self.folder / "data"
        # Its user may be unable to read the build folder.
        self.env = {"LD_PRELOAD": shutil.copy(program("slow_disk.so"), self.folder),
                    "SLOW_DISK": self.folder / "stalled", "TMPDIR": self.folder}
        self.port = scope.port()
        self.socket = str(self.folder / f".s.PGSQL.{self.port}")
        if standby_of:
            self._copy_from(standby_of)
        else:
            self._copy_fresh(password)
        self._tls = dict(zip(TLS_FILES, tls))
        self._copy_tls()
        if tls:
            self.arguments += ["ssl=on", *(f"ssl_{name}_file={name}.pem" for name in self._tls)]
        scope.defer(self.kill)
        if start:
            self.start()

    def _copy_fresh(self, password):
        fresh, usual = _fresh_data()
        self.password = password or usual
        shutil.copytree(f"{fresh.name}/data", self.data)
        hand_over(self.folder)
        if self.password != usual:
            quoted = self.password.replace("'", "''")
            self._scope.run(*as_owner(), postgres_program("postgres"), "--single", "-F", "-D",
                            self.data, "-c", "exit_on_error=on", "postgres", expect=0,
                            stdin=f"ALTER USER {self.user} PASSWORD '{quoted}'\n")

    def _copy_from(self, primary):
        self.password = primary.password
        self._scope.run(
            postgres_program("pg_basebackup"), f"--pgdata={self.data}", f"--host={primary.host}",
            f"--port={primary.port}", f"--username={primary.user}", "--checkpoint=fast",
            "--write-recovery-conf", "--no-sync", "--no-manifest",
            env={"PGPASSWORD": primary.password}, expect=0)
        hand_over(self.folder)

    def _copy_tls(self):
        """The server wants a key that is its user's alone."""
        for name, source in self._tls.items():
            path = Path(shutil.copyfile(source, self.data / f"{name}.pem"))
            path.chmod(0o600)
            hand_over(path)

    def start(self, *arguments):
        """Also after kill() or terminate(): the same data on the same port."""
        self._own_process()
        settings = [f"port={self.port}", f"listen_addresses={self.host}",
                    f"unix_socket_directories={self.folder}", *self.arguments, *arguments]
        self.process = self._scope.spawn(
            *self._wrapper, *as_owner(), postgres_program("postgres"), "-D", self.data,
            *(f"--{each}" for each in settings), env=self.env, label="postgres")
        self._wait_for(lambda: self.query("SELECT 1"), "PostgreSQL's first answer", self.Error)

    def _signal_children(self, number, states):
        """Each has a session of its own. The postmaster must be stopped, or it makes more."""
        children = children_of(self.pid)
        for pid in children:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)
        wait_until(lambda: all(_is_in_state(pid, states) for pid in children))

    def freeze(self):
        super().freeze()
        self._signal_children(signal.SIGSTOP, "TtZ")

    def thaw(self):
        if self._own_process().running:
            self._signal_children(signal.SIGCONT, "RSDZ")
            super().thaw()

    def kill(self):
        """SIGKILL to every process, of which none sees another go."""
        if not self._own_process():
            return
        if self.running:
            self.freeze()
            self._signal_children(signal.SIGKILL, "Z")
            super().kill()
        self._remove_claims()

    def _remove_claims(self):
        """The lock files and the System V segment, whose id is on the seventh line of one."""
        claim = self.data / "postmaster.pid"
        if claim.exists():
            for segment in "".join(claim.read_text().splitlines()[6:7]).split()[1:]:
                subprocess.run(["ipcrm", "--shmem-id", segment], capture_output=True)
            claim.unlink()
        Path(f"{self.socket}.lock").unlink(missing_ok=True)

    def terminate(self):
        """A fast shutdown, since SIGTERM would wait for the clients. Returns the exit code."""
        self.thaw()
        self.process.send_signal(signal.SIGINT)
        return self.process.wait()

    def connect(self, autocommit=True, database="postgres", **options):
        """A psycopg2 connection. Like MySQL's administrator, it may write where others may not."""
        connection = psycopg2.connect(connection_factory=Connection, **{
            "host": self.host, "port": self.port, "user": self.user, "password": self.password,
            "dbname": database, "client_encoding": "UTF8", "gssencmode": "disable",
            "application_name": "test",
            "options": "-c TimeZone=UTC -c default_transaction_read_only=off", **options})
        connection.autocommit = autocommit
        return connection

    def query(self, statement, *parameters, **options):
        """Runs one statement on a connection of its own, and returns a list of rows."""
        with self.connect(**options) as connection, connection.cursor() as cursor:
            cursor.execute(statement, parameters or None)
            return cursor.fetchall() if cursor.description else []

    def set(self, name, value):
        """Changes a setting of the running server, also for the sessions that are open."""
        self._own_process()
        self.query(f"ALTER SYSTEM SET {name} = %s", value)
        self._reload()

    def _reload(self):
        loaded = "SELECT pg_conf_load_time()"
        before = self.query(loaded)
        self.query("SELECT pg_reload_conf()")
        wait_until(lambda: self.query(loaded) != before, "PostgreSQL to read its settings")

    def set_read_only(self, is_on=True):
        self.set("default_transaction_read_only", is_on)

    def add_access_rules(self, *rules):
        """Lines of pg_hba.conf, which go before the others."""
        path = self.data / "pg_hba.conf"
        path.write_text("\n".join([*rules, path.read_text()]))
        self._reload()

    def require_tls(self):
        self.add_access_rules("hostnossl all all all reject")

    def reload_tls(self):
        self._copy_tls()
        self._reload()

    def count_connections(self):
        return self.query("SELECT COUNT(*) FROM pg_stat_activity "
                          "WHERE backend_type = 'client backend'")[0][0]


class SuppliedPostgres(PostgresServer):
    """The user's own server, from a URL such as postgres://user:password@host:5432."""

    def __init__(self, url):
        parts = urlsplit(url)
        self.host, self.port = parts.hostname, parts.port or 5432
        self.user, self.password = unquote(parts.username or ""), unquote(parts.password or "")

    def _own_process(self):
        pytest.skip("needs control over PostgreSQL, and BATON_TEST_POSTGRES names a server of "
                    "yours")

    @property
    def socket(self):
        return self._own_process()
