"""Fixtures for black-box tests against real servers.

BATON_BUILD        the build folder (default: build)
BATON_TEST_MYSQL   mysql://user:password@host:port, to use your own server; the user must be
                   allowed to create databases named baton_test_*
BATON_TEST_REDIS   redis://user:password@host:port/N, to use your own server; database N must be
                   empty, and the tests must run in one process

Tests that have to stop or reconfigure a server that you supplied are skipped.
"""

import itertools
import os

import pytest

from harness import Cluster, Daemon, Database, MysqlServer, Proxy, RedisServer, SentinelGroup
from harness.authority import Authority
from harness.cli import Baton
from harness.daemon import merged
from harness.mysql import SuppliedMysql
from harness.redis_server import SuppliedRedis
from harness.scope import Scope


def pytest_configure(config):
    if "BATON_TEST_REDIS" in os.environ and config.getoption("numprocesses", None):
        raise pytest.UsageError("with BATON_TEST_REDIS the tests share a database: leave out -n")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    scope = getattr(item, "scope_in_use", None)
    if report.failed and scope and call.when != "teardown":
        report.sections.append(("standard error of the test's processes", scope.transcript()))


def _skip_if_supplied(variable, store):
    if variable in os.environ:
        pytest.skip(f"needs a {store} of its own, and {variable} names a server of yours")


@pytest.fixture(scope="session")
def mysql_server(request):
    """Shared by the tests of one worker: to stop a server or change it, use private_mysql."""
    if url := os.environ.get("BATON_TEST_MYSQL"):
        return SuppliedMysql(url)
    # Kept on the session, because tests/clients imports this fixture, which makes it a second one.
    if not hasattr(request.session, "mysql_server"):
        owner = Scope()
        request.session.addfinalizer(owner.close)
        request.session.mysql_server = MysqlServer(owner)
    return request.session.mysql_server


@pytest.fixture
def scope(request):
    """scope.folder, scope.port(), scope.spawn(...), scope.run(...), scope.defer(action)."""
    request.node.scope_in_use = Scope()
    yield request.node.scope_in_use
    request.node.scope_in_use.close()


@pytest.fixture
def unshare(scope):
    """The command that makes namespaces. The test is skipped where that is not allowed."""
    if scope.run("unshare", "--mount", "--pid", "--fork", "--mount-proc", "true").returncode != 0:
        pytest.skip("needs root, and the right to make namespaces")
    return "unshare"


@pytest.fixture
def make_mysql(scope):
    """make_mysql(*server_arguments): a Database on a server of its own, which is its .server."""
    _skip_if_supplied("BATON_TEST_MYSQL", "MySQL")
    return lambda *arguments, **options: Database(MysqlServer(scope, *arguments, **options))


@pytest.fixture
def private_mysql(make_mysql):
    """Asking for this also makes it the test's `mysql`, and so the one its daemons use."""
    return make_mysql()


@pytest.fixture
def mysql(request, scope):
    """An empty Database."""
    if "private_mysql" in request.fixturenames:
        return request.getfixturevalue("private_mysql")
    database = Database(request.getfixturevalue("mysql_server"))
    scope.defer(database.drop)
    return database


@pytest.fixture
def other_mysql(scope, mysql):
    """A second empty Database on the same server."""
    database = Database(mysql.server)
    scope.defer(database.drop)
    return database


@pytest.fixture
def make_redis(scope):
    """make_redis(*redis_server_arguments, **redis_py_options): a further RedisServer."""
    _skip_if_supplied("BATON_TEST_REDIS", "Redis")
    return lambda *arguments, **options: RedisServer(scope, *arguments, **options)


@pytest.fixture
def redis(scope):
    """An empty RedisServer; redis.client is a redis-py client for it."""
    if url := os.environ.get("BATON_TEST_REDIS"):
        return SuppliedRedis(scope, url)
    return RedisServer(scope)


@pytest.fixture
def sentinel(scope):
    """A SentinelGroup. Asking for this makes the test's daemons use it."""
    _skip_if_supplied("BATON_TEST_REDIS", "Redis")
    return SentinelGroup(scope)


@pytest.fixture
def make_proxy(scope):
    """make_proxy(target): a Proxy before a daemon, a store or a port.

    To send a daemon through it: make_daemon({"redis": proxy.settings}).
    """
    return lambda target: Proxy(scope, getattr(target, "port", target),
                                getattr(target, "host", "127.0.0.1"))


@pytest.fixture
def authority(scope):
    """An Authority, which issues certificates."""
    return Authority(scope)


@pytest.fixture
def baton(scope):
    """baton(...), baton.json(...) and baton.start(...): see harness/cli.py."""
    return Baton(scope)


@pytest.fixture
def make_daemon(request, scope, mysql):
    """make_daemon({"lease": {"ttl": "1s"}}): a ready Daemon on the test's stores.

    The nodes are named n1, n2 and so on. Options: start=False, wait=False, env, wrapper, batond.
    """
    store = request.getfixturevalue("sentinel" if "sentinel" in request.fixturenames else "redis")
    numbers = itertools.count(1)

    def make(overrides=None, start=True, wait=True, **options):
        base = {"node": f"n{next(numbers)}", "redis": store.settings, "mysql": mysql.settings}
        daemon = Daemon(scope, merged(base, overrides or {}), **options)
        return daemon.start(wait) if start else daemon

    return make


@pytest.fixture
def make_cluster(make_daemon, baton):
    """make_cluster(3, ttl="2s", overrides={...}): a ready Cluster, which `baton` then talks to."""
    def make(size=3, ttl=None, overrides=None):
        settings = merged({"lease": {"ttl": ttl}} if ttl else {}, overrides or {})
        cluster = Cluster(make_daemon(settings, wait=False) for _ in range(size))
        for daemon in cluster:
            daemon.wait_ready()
        baton.servers = baton.servers or cluster
        return cluster

    return make


@pytest.fixture
def cluster(make_cluster):
    """Three daemons with default settings."""
    return make_cluster()


@pytest.fixture
def daemon(make_cluster):
    """One daemon with default settings."""
    return make_cluster(1)[0]
