"""The fixtures of tests/system, and those that only the clients need."""

from types import SimpleNamespace

import pytest

from baton import Client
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
def proxied(start_drivers, make_proxy):
    """proxied(daemon): the drivers, and for each the Proxy that is its only way to the daemon."""
    def start(daemon, languages=LANGUAGES):
        proxies = {language: make_proxy(daemon.port if language == "c" else daemon.api_port)
                   for language in languages}
        drivers = start_drivers(lambda language: {
            "BATON_API": f"http://{proxies[language].address}",
            "BATON_SERVERS": proxies[language].address}, languages)
        return drivers, list(proxies.values())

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


@pytest.fixture(autouse=True)
def no_settings_of_the_developer(monkeypatch, baton):
    monkeypatch.setenv("BATON_API", f"http://{baton.nowhere}")
    for name in ("BATON_TOKEN", "BATON_TOKEN_FILE", "BATON_TLS_CA"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture
def api(make_cluster, monkeypatch):
    """A daemon that BATON_API names. Unless a test asks for less, no lease runs out in its time."""
    daemon = make_cluster(1, ttl="120s", overrides={"api": True})[0]
    monkeypatch.setenv("BATON_API", daemon.api_url)
    return daemon


@pytest.fixture
def client(api):
    """A Python client of `api`."""
    with Client() as made:
        yield made


@pytest.fixture
def proxy(api, make_proxy):
    """A Proxy of `api`, with a .url."""
    made = make_proxy(api.api_port)
    made.url = f"http://{made.address}"
    return made
