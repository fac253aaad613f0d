"""TLS and logins towards the stores, and what a failure of them costs the daemon's neighbours."""

import re
import shutil
import socket

import pytest

import manual
from harness import Daemon, Proxy, holds_for, wait_until
from harness.authority import Authority
from harness.redis_server import REDIS_SERVER
from ledger_kit import open_accounts
from lockkit import hold

HOST_BANS = pytest.mark.mysql_only("PostgreSQL bans no hosts")

# ---- The database ----


@pytest.fixture
def make_tls_mysql(make_mysql, authority):
    def make(*arguments, expired=False, **options):
        files = (*authority.issue(expired=expired), authority.path)
        return make_mysql(*arguments, tls=files, **options)

    return make


def over_tls(database, authority):
    return {**database.settings, "host": "localhost", "tls": True, "tls_ca": authority.path}


def test_mysql_is_verified_by_name_against_the_given_or_the_system_authorities(
        scope, make_tls_mysql, authority, make_daemon):
    database, stranger = make_tls_mysql(), Authority(scope)
    secure, failure = over_tls(database, authority), f"TLS to {database.product}"
    folder = scope.new_folder("trusted")
    shutil.copy(authority.path, folder)
    scope.run("openssl", "rehash", folder, expect=0)
    database.server.require_tls()
    make_daemon({"mysql": secure})
    systems = [{"SSL_CERT_FILE": authority.path}]
    if not database.is_postgres:  # libpq takes a file of authorities, and no folder
        systems.append({"SSL_CERT_DIR": folder})
    for system in systems:
        make_daemon({"mysql": {**secure, "tls_ca": None}}, env=system)
        make_daemon({"mysql": {**secure, "tls_ca": stranger.path}}, env=system,
                    wait=False).wait_unready(failure)
    # From 3.4 on, MariaDB's library asks for no name at 127.0.0.1.
    elsewhere = Proxy(scope, database.port, host="127.0.0.2")
    for change in (elsewhere.settings, {"tls_ca": None}):
        make_daemon({"mysql": {**secure, **change}}, wait=False).wait_unready(failure)


def test_mysql_gets_a_client_certificate(scope, make_tls_mysql, authority, make_daemon, baton):
    database = make_tls_mysql()
    login = {**over_tls(database, authority), **database.plain_user()}
    database.require_certificate(login["user"])
    baton.servers = daemon = make_daemon({"mysql": login}, wait=False)
    daemon.wait_unready(f"a client certificate ({database.group}.tls_cert)")
    daemon.configure({"mysql": {**Authority(scope).client(), "tls_ca": authority.path}})
    daemon.reload()
    wait_until(lambda: re.search(f"(TLS to {database.product}|hung up).*{database.group}.tls_cert",
                                 daemon.log))
    daemon.configure({"mysql": authority.client()})
    daemon.reload()
    daemon.wait_ready()
    assert "restart_needed" not in daemon.log
    open_accounts(baton, "a")
    baton("compare", "--config", daemon.config_path, "--strategies", "batch", expect=0)


def test_a_refused_reload_leaves_the_old_files_for_mysql_in_force(scope, make_tls_mysql, authority,
                                                                  make_daemon, baton):
    database = make_tls_mysql()
    login = {**over_tls(database, authority), **database.plain_user()}
    database.require_certificate(login["user"])
    mine = {**authority.client(), "tls_ca": shutil.copy(authority.path, scope.new_folder("ca"))}
    baton.servers = daemon = make_daemon({"mysql": {**login, **mine}})
    open_accounts(baton, "a")
    foreign = Authority(scope).client()
    for name in ("tls_ca", "tls_cert"):  # and not the key
        shutil.copy(foreign[name], mine[name])
    daemon.reload()
    daemon.wait_for_log(f"{mine['tls_key']} with {mine['tls_cert']}")
    database.kill_connections()
    baton("deduct", "a", 1, "-w", 20, expect=0)


def test_a_mended_authority_for_mysql_needs_no_reload(scope, make_tls_mysql, authority,
                                                      make_daemon):
    wrong = Authority(scope)
    daemon = make_daemon({"mysql": over_tls(make_tls_mysql(), wrong)}, wait=False)
    daemon.wait_for_log("mysql_down")
    shutil.copy(authority.path, wrong.path)
    daemon.wait_ready()


@pytest.fixture
def banning(scope, unshare, make_tls_mysql, make_proxy):
    """banning(): a Database that bans at 12 broken handshakes, behind its `proxy`. 127.0.0.1 is
    never banned, so the proxy comes from another address, which has a name on the server."""
    def make(**options):
        (scope.folder / "hosts").write_text("127.0.0.1 localhost\n127.0.0.2 neighbour\n")
        database = make_tls_mysql(
            "--max-connect-errors=12", resolves=True, **options,
            wrapper=[unshare, "--mount", "sh", "-c", 'mount --bind hosts /etc/hosts && exec "$@"',
                     "sh"])
        database.proxy = make_proxy(database)
        database.proxy.source = "127.0.0.2"
        return database

    return make


@HOST_BANS
@pytest.mark.parametrize("mistake", ["authority", "expired"])
def test_failing_tls_does_not_get_the_host_banned(scope, banning, authority, make_daemon, mistake):
    database = banning(expired=mistake == "expired")
    trusted = Authority(scope) if mistake == "authority" else authority
    daemon = make_daemon({"mysql": {**over_tls(database, trusted), "port": database.proxy.port}},
                         wait=False)
    daemon.wait_unready("attempts are now 4s apart; reload batond to try at once")
    assert database.proxy.accepted <= 6
    database.connect(port=database.proxy.port).close()


@HOST_BANS
def test_forgetting_mysql_tls_is_explained_and_does_not_get_the_host_banned(banning, authority,
                                                                            make_daemon):
    database = banning()
    database.server.require_tls()
    daemon = make_daemon({"mysql": {**database.settings, "port": database.proxy.port}}, wait=False)
    # MariaDB 10.11 takes it for a wrong password, which needs no pause.
    wait_until(lambda: "attempts are now 2s apart" in daemon.log or database.proxy.accepted > 13)
    database.connect(port=database.proxy.port,
                     ssl={"ca": authority.path, "check_hostname": False}).close()
    assert re.search("(set|requires) mysql.tls", daemon.log)


@pytest.mark.postgres_only
def test_an_expired_certificate_and_forgotten_tls_are_explained(make_tls_mysql, authority,
                                                                make_daemon):
    database = make_tls_mysql(expired=True)
    database.server.require_tls()
    expired = make_daemon({"mysql": over_tls(database, authority)}, wait=False)
    expired.wait_unready("TLS to PostgreSQL")
    make_daemon({"mysql": database.settings}, wait=False).wait_unready("postgres.tls")


def test_a_reload_tries_at_once_with_the_new_files(scope, make_tls_mysql, authority, make_daemon):
    database = make_tls_mysql()
    daemon = make_daemon({"mysql": over_tls(database, Authority(scope))}, wait=False)

    def pauses_for_minutes():
        daemon.reload()
        return re.search(r"attempts are now ([2-9]|\d\d)m", daemon.http("/readyz")[1])

    daemon.wait_unready(f"TLS to {database.product}")
    if not database.is_postgres:  # which bans no host, and so earns no pause
        wait_until(pauses_for_minutes)
    daemon.configure({"mysql": {"tls_ca": "/nonexistent"}})
    daemon.reload()
    daemon.wait_for_log("the old settings stay in force")
    daemon.configure({"mysql": {"tls_ca": authority.path}})
    daemon.reload()
    daemon.wait_ready()


@HOST_BANS
def test_a_ban_is_explained_and_its_end_is_noticed(banning, authority, make_daemon):
    database = banning()
    for _ in range(14):
        with socket.create_connection(("127.0.0.1", database.proxy.port)) as monitor:
            monitor.recv(1000)
    daemons = [make_daemon({"mysql": {**settings, "port": database.proxy.port}}, start=False)
               for settings in (database.settings, over_tls(database, authority))]
    wait_until(lambda: database.server.status("Threads_connected") == "1", "all to be counted")
    for daemon in daemons:
        daemon.start(wait=False).wait_unready("has banned this host, for every application on it")
        assert "flush-hosts" in daemon.log
    database.query("SET GLOBAL max_connect_errors = 100")
    for daemon in daemons:
        assert "apart" not in daemon.wait_ready().log


@pytest.mark.parametrize("behind", ["nothing", "a proxy that hangs up"])
def test_a_server_that_is_merely_down_earns_no_long_pause(scope, make_daemon, make_proxy, mysql,
                                                          behind):
    proxy = make_proxy(scope.port())
    if behind == "nothing":
        proxy.refuse()
    daemon = make_daemon({"mysql": proxy.settings}, wait=False).wait_unready("unreachable")
    holds_for(3, lambda: "apart" not in daemon.log)
    proxy.target = (mysql.host, mysql.port)
    if behind == "nothing":
        proxy.accept()
    daemon.wait_ready()


# ---- Redis ----


def test_redis_gets_a_client_certificate(scope, make_redis, authority, make_daemon, baton):
    (cert, key), port = authority.issue(), scope.port()
    make_redis("--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key,
               "--tls-ca-cert-file", authority.path)
    daemon = make_daemon({"redis": {"host": "localhost", "port": port, "tls": True,
                                    "tls_ca": authority.path}}, wait=False)
    daemon.wait_for_log("redis.tls_cert")
    daemon.configure({"redis": authority.client()})
    daemon.reload()
    baton("run", "job", "true", servers=daemon.wait_ready(), expect=0)


def test_a_reload_with_the_wrong_authority_for_redis_warns_at_once(scope, make_redis, authority,
                                                                   make_daemon):
    (cert, key), port = authority.issue(), scope.port()
    redis = make_redis("--tls-port", port, "--tls-cert-file", cert, "--tls-key-file", key,
                       "--tls-ca-cert-file", authority.path, "--tls-auth-clients", "no")
    daemon = make_daemon({"redis": {"host": "localhost", "port": port, "tls": True,
                                    "tls_ca": authority.path}}, store=redis)
    daemon.configure({"redis": {"tls_ca": Authority(scope).path}})
    daemon.reload()
    daemon.wait_for_log("redis_tls_unusable")
    assert daemon.ready


@pytest.mark.parametrize("store", ["redis", "mysql"])
def test_unusable_certificate_settings_are_refused_at_the_start(scope, authority, make_daemon,
                                                                mysql, store):
    good, group = authority.client(), mysql.group if store == "mysql" else store
    for change, cause in [({"tls_key": None}, "go together"),
                          ({"tls": False, "tls_ca": None}, f"'{group}.tls' is not true"),
                          ({"tls_key": authority.client()["tls_key"]}, "cannot use the TLS key"),
                          ({"tls_cert": "/nonexistent"}, "cannot load the TLS certificate")]:
        daemon = make_daemon({store: {**good, **change}}, wait=False)
        assert daemon.wait_exit() == 78 and cause in daemon.log
        scope.run(daemon.batond, "--config", daemon.config_path, "--check", expect=78)


class SentinelRecipe:
    """The manual's three hosts, which here are all localhost."""

    def __init__(self, scope, authority, leave_out="$^"):
        self._scope, self._leave_out = scope, leave_out
        self._authority = authority
        self._ports = {(number, port): scope.port()
                       for number in (1, 2, 3) for port in (6379, 26379)}
        made = scope.new_folder("cluster")
        scope.run("baton", "init", made, "--hosts", "baton1", "--stores", "db", expect=0)
        self._password = (made / "redis.password").read_text()
        single = re.sub("(?m)^(tls-auth-clients|unixsocket).*", "",
                        (made / "1/db/redis.conf").read_text())
        added = manual.example("stores.md", "# added to redis.conf")
        self.servers = [self._start(number, single + "repl-diskless-sync-delay 0\n" + (
            added if number > 1 else re.sub("(?m)^replicaof .*", "", added))) for number in (1, 2)]
        self.servers[1].wait_for_output("Finished with success")
        watching = manual.example("stores.md", "# all of sentinel.conf").replace(" 5000", " 1000")
        self.sentinels = [self._start(number, watching, "--sentinel") for number in (1, 2, 3)]
        wait_until(lambda: all(each.stdout.count("+sentinel ") == 2 and "+slave " in each.stdout
                               for each in self.sentinels), "the Sentinels to meet")

    def _localized(self, text):
        text = re.sub(r"db(\d)\.internal([ :])(\d+)", lambda found: (
            f"localhost{found[2]}{self._ports[int(found[1]), int(found[3])]}"), text)
        return re.sub(r"db\d\.internal", "localhost", re.sub(self._leave_out, "", text))

    def _start(self, number, config, *arguments):
        cert, _ = self._authority.issue()
        folder = shutil.copy(self._authority.path, cert.rpartition("/")[0]).rpartition("/")[0]
        config = re.sub(r"(?<=tls-port )\d+", lambda found: str(self._ports[number, int(found[0])]),
                        self._localized(config))
        config = re.sub("(?m)^bind .*", "", config)
        with open(f"{folder}/server.conf", "w") as file:
            file.write("bind 127.0.0.1\n" + config.replace("/etc/redis", folder))
        return self._scope.spawn(REDIS_SERVER, f"{folder}/server.conf", *arguments, cwd=folder)

    def daemon(self, mysql, **environment):
        daemon = Daemon(self._scope, {"mysql": mysql.settings, "lease": {"ttl": "15s"}},
                        env=environment)
        folder = daemon.config_path.parent
        for path in (self._authority.path, *self._authority.issue("daemon")):
            shutil.copy(path, folder)
        (folder / "secret_redis").write_text(self._password)
        (folder / "secret_sentinel").write_text("WATCH_PASSWORD")
        with daemon.config_path.open("a") as file:
            file.write(re.sub("/etc/baton|/run/credentials/batond.service", str(folder),
                              self._localized(manual.example("stores.md", "# in batond.conf"))))
        return daemon.start(wait=False)


def test_the_recipe_for_sentinel_carries_a_lock_through_a_failover(scope, authority, mysql, baton,
                                                                   make_redis):
    recipe = SentinelRecipe(scope, authority)
    recipe.daemon(mysql, BATOND_REDIS_SENTINEL_USER="nobody").wait_unready("redis.sentinel_user")
    baton.servers = daemon = recipe.daemon(mysql).wait_ready()
    holder = hold(baton, "job")
    recipe.servers[0].kill()
    daemon.wait_for_log("new_epoch")
    (reclaimed,) = wait_until(lambda: baton.json("lock", "show", "job")["holders"])
    assert reclaimed["token"] == str(holder.token)
    holder.release()


def test_sentinels_that_name_addresses_get_advice(scope, authority, mysql, make_redis):
    recipe = SentinelRecipe(scope, authority, leave_out="sentinel announce-hostnames yes")
    recipe.daemon(mysql).wait_unready("IP address mismatch (the Sentinels name it by its address")
