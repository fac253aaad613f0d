"""The fixtures of tests/system, and those that only the clients need."""

from types import SimpleNamespace

import pytest

from drivers import LANGUAGES, Call, Driver, Drivers
from system.conftest import *  # noqa: F401, F403


@pytest.fixture
def start_drivers(scope):
    """start_drivers(env): ready Drivers. `env` may be a function of the language."""
    def start(env, languages=LANGUAGES):
        drivers = Drivers(Driver(scope, language, env(language) if callable(env) else env)
                          for language in languages)
        for driver in drivers:
            Call(driver, 0, "its start").expect("ready")
        return drivers

    return start


@pytest.fixture
def secured(scope, make_cluster, authority, baton):
    """Two daemons with TLS and tokens: .cluster, .env for a client, and .baton(...) as an admin."""
    cert, key = authority.issue()
    tokens = [{"name": "app", "token": "app-s3cret", "allow": ["locks", "ledger"]},
              {"name": "admin", "token": "admin-s3cret", "allow": ["locks", "ledger", "admin"]}]
    cluster = make_cluster(2, ttl="2s", overrides={
        "api": True, "tls": {"cert": cert, "key": key}, "auth": {"tokens": tokens}})
    token_file = scope.folder / "app.token"
    token_file.write_text("app-s3cret\n")
    servers = ",".join(f"localhost:{daemon.port}" for daemon in cluster)

    def as_admin(*words, expect=0):
        return baton(*words, servers=servers, expect=expect,
                     env={"BATON_TOKEN": "admin-s3cret", "BATON_TLS_CA": authority.path})

    return SimpleNamespace(cluster=cluster, baton=as_admin, env={
        "BATON_API": cluster.api_urls, "BATON_SERVERS": servers,
        "BATON_TOKEN_FILE": str(token_file), "BATON_TLS_CA": authority.path})
