"""Fixtures for black-box tests against real servers.

BATON_BUILD          the build folder (default: build)
BATON_TEST_STORE     mysql or postgres: the database of every test. Tests marked as only for the
                     other one are deselected.
BATON_TEST_ALL       any value: also the tests marked `long`, and every case of those marked
                     `sampled`. BATON_TEST_STORE implies it, and so does naming files or -k.
BATON_TEST_MYSQL     mysql://user:password@host:port, to use your own server; the user must be
                     allowed to create databases named baton_test_*
BATON_TEST_POSTGRES  postgres://user:password@host:port, likewise. Either of the two, set alone,
                     is also the default of BATON_TEST_STORE.
BATON_TEST_REDIS     redis://user:password@host:port/N, to use your own server; database N must be
                     empty, and the tests must run in one process

Without BATON_TEST_STORE the run is a mix. A hash of its id puts each test on one database, 40% of
them on PostgreSQL, unless it is marked mysql_only("reason"), postgres_only or both_stores. A
failure's report names the database. The fixtures with `mysql` in their names give either kind, and
"mysql" in a daemon's settings stands for the group of either.

Tests that have to stop or reconfigure a server that you supplied are skipped.
"""

import hashlib
import itertools
import os

import pytest

from harness import Cluster, Daemon, Database, Proxy, RedisCluster, RedisServer, SentinelGroup
from harness.authority import Authority
from harness.cli import Baton
from harness.daemon import merged
from harness.process import BUILD
from harness.redis_server import SuppliedRedis
from harness.scope import Scope
from harness.stores import STORES
from lockkit import messages

POSTGRES_PERCENT = 40


def pytest_configure(config):
    if _chosen_store() not in (None, *STORES):
        raise pytest.UsageError(f"BATON_TEST_STORE must be {' or '.join(STORES)}, or unset")
    if "BATON_TEST_REDIS" in os.environ and config.getoption("numprocesses", None):
        raise pytest.UsageError("with BATON_TEST_REDIS the tests share a database: leave out -n")


def _chosen_store():
    """The name of the one database that this run is for, or None for the mix."""
    supplied = [name for name, store in STORES.items() if store.variable in os.environ]
    return os.environ.get("BATON_TEST_STORE") or (supplied[0] if len(supplied) == 1 else None)


def _required_store(item):
    return next((name for name in STORES if item.get_closest_marker(f"{name}_only")), None)


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_stores") and not _chosen_store():
        metafunc.parametrize("sql_store", list(STORES), indirect=True)


def _deselect(config, items, is_unwanted):
    config.hook.pytest_deselected(items=list(filter(is_unwanted, items)))
    items[:] = itertools.filterfalse(is_unwanted, items)


def pytest_collection_modifyitems(config, items):
    def is_for_another_store(item):
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        given = parameters.get("sql_store") or _chosen_store()
        return given and _required_store(item) not in (None, given)

    _deselect(config, items, is_for_another_store)
    is_picked = config.getoption("file_or_dir") or config.getoption("keyword")
    if not (is_picked or _chosen_store() or os.environ.get("BATON_TEST_ALL")):
        firsts = {item.nodeid.split("[")[0]: item for item in reversed(items)}
        _deselect(config, items, lambda item: item.get_closest_marker("long") or (
            item.get_closest_marker("sampled") and item is not firsts[item.nodeid.split("[")[0]]))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item, call):
    report = (yield).get_result()
    scope = getattr(item, "scope_in_use", None)
    if report.failed and scope and call.when != "teardown":
        report.sections.append(("standard error of the test's processes", scope.transcript()))
    if report.failed and (store := getattr(item, "store_in_use", None)):
        report.sections.append(
            ("database", f"ran on {store.product}: repeat with BATON_TEST_STORE={store.name}"))


def _skip_if_supplied(variable, store):
    if variable in os.environ:
        pytest.skip(f"needs a {store} of its own, and {variable} names a server of yours")


@pytest.fixture(scope="session", autouse=True)
def protocol_is_compiled():
    """On a busy machine that takes seconds, which no handshake or lease of a test can spare."""
    messages()


@pytest.fixture
def sql_store(request):
    """The kind of database that the test runs on: a Store of harness/stores.py."""
    lot = int.from_bytes(hashlib.sha256(request.node.nodeid.encode()).digest()[:4], "big") % 100
    name = (_required_store(request.node) or getattr(request, "param", None) or _chosen_store()
            or ("postgres" if lot < POSTGRES_PERCENT else "mysql"))
    request.node.store_in_use = STORES[name]
    return STORES[name]


@pytest.fixture
def mysql_server(request, sql_store):
    """Shared by the tests of one worker: to stop a server or change it, use private_mysql."""
    if url := os.environ.get(sql_store.variable):
        return sql_store.supplied(url)
    # Kept on the session, because tests/clients imports this fixture, which makes it a second one.
    servers = vars(request.session).setdefault("shared_servers", {})
    if sql_store.name not in servers:
        owner = Scope()
        request.session.addfinalizer(owner.close)
        servers[sql_store.name] = sql_store.server(owner)
    return servers[sql_store.name]


@pytest.fixture
def scope(request):
    """scope.folder, scope.port(), scope.spawn(...), scope.run(...), scope.defer(action)."""
    request.node.scope_in_use = Scope()
    yield request.node.scope_in_use
    request.node.scope_in_use.close()


@pytest.fixture
def rlimits():
    """For a test that limits the memory or the file size of `baton`."""
    if b"__tsan_init" in (BUILD / "bin/baton").read_bytes():
        pytest.skip("ThreadSanitizer cannot start within such limits")


@pytest.fixture
def unshare(scope):
    """The command that makes namespaces. The test is skipped where that is not allowed."""
    if scope.run("unshare", "--mount", "--pid", "--fork", "--mount-proc", "true").returncode != 0:
        pytest.skip("needs root, and the right to make namespaces")
    return "unshare"


@pytest.fixture
def make_mysql(scope, sql_store):
    """make_mysql(*server_arguments): a Database on a server of its own, which is its .server."""
    _skip_if_supplied(sql_store.variable, sql_store.product)
    return lambda *arguments, **options: Database(sql_store.server(scope, *arguments, **options))


@pytest.fixture
def pair(scope, sql_store):
    """A primary whose commits wait for its replica: .primary, .replica and .promote()."""
    _skip_if_supplied(sql_store.variable, sql_store.product)
    return sql_store.pair(scope)


@pytest.fixture
def private_mysql(make_mysql):
    """Asking for this also makes it the test's `mysql`, and so the one its daemons use."""
    return make_mysql()


@pytest.fixture
def mysql(request, scope, sql_store):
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
def make_shards(scope):
    """make_shards(*redis_server_arguments, primaries=3, replicas=0, partitions=3): a RedisCluster.

    To send a daemon to it: make_daemon(store=shards).
    """
    _skip_if_supplied("BATON_TEST_REDIS", "Redis")
    return lambda *arguments, **options: RedisCluster(scope, *arguments, **options)


@pytest.fixture
def shards(make_shards):
    """A RedisCluster of three primaries. Asking for this makes the test's daemons use it."""
    return make_shards()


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

    The nodes are named n1, n2 and so on. Options: start=False, wait=False, store, env, wrapper,
    batond.
    """
    kind = next((each for each in ("shards", "sentinel") if each in request.fixturenames), "redis")
    own_store = request.getfixturevalue(kind)
    numbers = itertools.count(1)

    def make(overrides=None, start=True, wait=True, store=own_store, **options):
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
