"""What `baton init` writes and refuses. tests/deploy runs its scripts, which need systemd."""

import re
import ssl
import stat

import pytest

import manual
from harness.clocks import shifted

HOSTS = ["--hosts", "one.test,10.0.0.2,FD00:0::3"]
CLUSTER = [*HOSTS, "--stores", "db.test"]


@pytest.fixture
def work(scope):
    return scope.new_folder("work")


@pytest.fixture
def init(baton, work):
    return lambda *words, expect=0, **options: baton("init", *words, cwd=work, expect=expect,
                                                     **options)


def tree(folder):
    return {str(path.relative_to(folder)): path.read_bytes() if path.is_file() else None
            for path in folder.rglob("*")}


def verify(scope, folder, host, *check, edition=1, expect=0):
    scope.run("openssl", "verify", "-x509_strict", "-CAfile", folder / "ca.pem", *check,
              folder / f"{edition}/{host}/cert.pem", expect=expect)


def test_the_manual_takes_ten_plain_commands_for_three_hosts_and_one_for_one():
    three = manual.commands("operations.md", "# in the checkout\n")
    assert len(three) <= 10
    assert not [line for line in three if re.search(r"[;&|`(){}'\"]|<<|\b(for|xargs)\b", line)]
    assert manual.commands("operations.md", "# on one host alone") == ["baton init --local"]


def test_certificates_fit_their_hosts_and_the_aliases(scope, init, work):
    made = init("c", *CLUSTER, "--alias", "all.test", "--json").json
    assert made["hosts"] == ["one.test", "10.0.0.2", "fd00::3"]
    for host, *check in [("one.test", "-verify_hostname", "one.test", "-purpose", "sslserver"),
                         ("10.0.0.2", "-verify_ip", "10.0.0.2", "-purpose", "sslclient"),
                         ("fd00::3", "-verify_ip", "fd00::3", "-verify_hostname", "all.test"),
                         ("db.test", "-verify_hostname", "db.test")]:
        verify(scope, work / "c", host, *check)
    verify(scope, work / "c", "db.test", "-verify_hostname", "all.test", expect=2)


def test_secrets_are_private_and_go_only_where_they_are_needed(scope, work):
    scope.run("sh", "-c", 'umask 0; exec baton init c "$@"', "sh", *CLUSTER, cwd=work, expect=0)
    assert {stat.S_IMODE(path.stat().st_mode) for path in work.rglob("*")} == {0o600, 0o700}

    def holders(secret):
        line = max((work / "c" / secret).read_bytes().splitlines()[:3], key=len)
        return {path.parent.name for path in work.glob("c/1/*/*") if line in path.read_bytes()}

    assert holders("ca.key") == set()
    assert holders("redis-reload.password") == {"db.test"}
    assert holders("admin.token") == {"one.test", "10.0.0.2", "fd00::3"}
    assert holders("1/one.test/key.pem") == {"one.test"}


def test_a_daemon_and_a_client_work_with_the_files(scope, init, work, redis, mysql, make_daemon,
                                                   baton):
    init("c", "--hosts", "localhost", "--redis-tls", "off", "--mysql-tls", "off",
         "--existing-redis", "localhost", "--existing-mysql", "localhost")
    folder = work / "c/1/localhost"
    daemon = make_daemon(start=False)
    stores = re.findall(f"(?m)^(?:redis|{mysql.group}|listen|http) = .*\n",
                        daemon.config_path.read_text())
    settings = re.sub(r"(?ms)^(redis|mysql) = .*?^};|^(listen|api|http) = .*?$", "",
                      (folder / "batond.conf").read_text())
    daemon.config_path.write_text(settings.replace("/etc/baton", str(folder)) + "".join(stores))
    daemon.start()
    (work / "client.conf").write_text(
        (folder / "client.conf").read_text().replace("/etc/baton", str(folder)))
    client = {"servers": f"localhost:{daemon.port}", "env": {"BATON_CONFIG": work / "client.conf"}}
    baton("run", "job", "true", **client, expect=0)
    baton("lock", "break", "job", **client, expect=77)
    baton("lock", "break", "job", "--token-file", folder / "admin.token", **client, expect=0)
    baton("run", "job", "--token-file", folder / "read.token", "true", **client, expect=77)


@pytest.mark.parametrize("words, cause", [
    *((["--hosts", hosts, "--stores", "db"], cause) for hosts, cause in [
        ("a,A", "listed already"), ("::2,[0::2]", "listed already"), ("a,,b", "empty name"),
        ("a:7420", "has a port"), ("[::2]:7420", "has a port"),
        ("0.0.0.0", "no host's address"), ("a,localhost", "different machine"),
        *((name, "not a host") for name in [
            "a;b", "$(id)", "a'b", 'a"b', "a b", "a\nb", "../a", "..", "-a", "*.a", "a.", "é",
            "10.1", "300.1.1.1", "fe80::1%eth0", "unix:/a", "x" * 64])]),
    (HOSTS, "say once where redis is"),
    ([*CLUSTER, "--mysql", "other"], "say once where mysql is"),
    ([*HOSTS, "--stores", "db:6379"], "has a port"),
    ([*HOSTS, "--redis", "db:99999", "--mysql", "db"], "not a host"),
    ([*HOSTS, "--redis", "db:3306", "--mysql", "db"], "cannot both be"),
    ([*HOSTS, "--redis", "one.test:7422", "--mysql", "db"], "batond needs port 7422"),
    ([*HOSTS, "--redis", "db", "--existing-mysql", "db"], "--mysql-tls go together"),
    ([*HOSTS, "--mysql", "db", "--existing-redis", "::1", "--redis-tls", "off"], "different"),
    ([*CLUSTER, "--tls-ca", "ca.pem"], "means nothing"),
    ([*CLUSTER, "--renew"], "from the folder"),
])
def test_bad_input_is_explained_and_writes_nothing(init, work, words, cause):
    assert cause in init("c", *words, "--json", expect=64).json["error"]
    assert tree(work) == {}


def test_a_folders_name_stays_text_in_the_printed_commands(scope, init, work):
    made = init("it's $(a) b/", *CLUSTER, "--json").json
    for command in made["commands"][:-1]:
        scope.run("sh", "-c", f"ssh() {{ sh -n; }}; {command}", cwd=work, expect=0)


def test_nothing_is_overwritten_and_a_failure_leaves_nothing(rlimits, scope, init, work):
    (work / "c").mkdir()
    init("c", *CLUSTER)
    (work / "file").write_text("mine")
    (work / "link").symlink_to("nowhere")
    before = tree(work)
    for taken in ("c", "file", "link", "."):
        assert "exists already" in init(taken, *CLUSTER, expect=1).stderr
    init("new", *CLUSTER, "--package", "file", expect=65)
    init("missing/new", *CLUSTER, expect=74)
    for words in (["new", *CLUSTER], ["c", "--renew"]):
        full = scope.run("prlimit", "--fsize=4096", "baton", "init", *words, cwd=work, expect=74)
        assert "nothing was written" in full.stderr
    assert tree(work) == before


def test_a_stores_own_authority_reaches_the_daemons_without_its_key(init, work):
    init("company", *CLUSTER)
    (work / "both.pem").write_text("".join((work / "company" / name).read_text()
                                           for name in ("ca.key", "ca.pem")))
    stores = ["--existing-redis", "[fd00::9]:7000", "--redis-tls", "system",
              "--existing-mysql", "sql.test", "--mysql-tls"]
    init("c", *HOSTS, *stores, "company/ca.key", expect=65)
    made = init("c", *HOSTS, *stores, "both.pem", "--json").json
    assert len(made["before"]) == 2 and "sql.test" not in " ".join(made["commands"])
    init("c", "--renew")
    host = work / "c/2/one.test"
    assert (host / "mysql-ca.pem").read_text() == (work / "company/ca.pem").read_text()
    assert 'host = "fd00::9"; port = 7000; tls = true;\n' in (host / "batond.conf").read_text()
    assert "REQUIRE SSL" in (work / "c/2/grants.sql").read_text()


def test_adding_and_renewing_only_add_an_edition(scope, init, work):
    folder = work / "c"
    first = init("c", *CLUSTER, "--days", 2, "--json").json
    before = tree(folder)
    assert "listed already" in init("c", "--add-host", "ONE.test", expect=64).stderr
    added = init("c", "--add-host", "four.test", "--json").json
    assert added["commands"][:2] == [f"ssh root@{host} sh <c/2/{host}/setup.sh"
                                     for host in ("db.test", "four.test")]
    assert added["expires"] == first["expires"]
    verify(scope, folder, "four.test", "-verify_hostname", "four.test", edition=2)
    renewed = init("c", "--renew", "--json").json
    assert len(renewed["commands"]) == 6 and renewed["expires"] > first["expires"]
    after = tree(folder)
    assert before.items() <= after.items()
    assert after["1/db.test/key.pem"] == after["2/db.test/key.pem"] != after["3/db.test/key.pem"]
    assert after["1/one.test/batond.conf"] == after["3/four.test/batond.conf"]
    assert b"four.test:7420" in after["3/one.test/client.conf"]


def test_no_certificate_outlasts_the_authority(scope, init, work):
    init("c", *CLUSTER, env=shifted("-3600d"))
    init("c", "--renew")
    ends = {ssl.cert_time_to_seconds(scope.run("openssl", "x509", "-noout", "-enddate", "-in",
                                               work / "c" / path).stdout[9:].strip())
            for path in ("ca.pem", "2/one.test/cert.pem")}
    assert len(ends) == 1
    assert "has expired" in init("c", "--renew", env=shifted("+60d"), expect=78).stderr


@pytest.mark.parametrize("name, damage, cause", [
    ("ca.key", lambda text, folder: (folder / "1/db.test/key.pem").read_text(), "ca.key"),
    ("mysql.password", lambda text, folder: "a'; DROP USER root; --", "one line of letters"),
    ("1/cluster.conf", lambda text, folder: text.replace("one.test", "$(id)"), "not a host"),
])
def test_a_damaged_folder_is_refused(init, work, name, damage, cause):
    init("c", *CLUSTER)
    path = work / "c" / name
    path.write_text(damage(path.read_text(), work / "c"))
    assert cause in init("c", "--renew", expect=78).stderr
    assert not (work / "c/2").exists()
