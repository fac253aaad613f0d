"""One host in one command, other layouts than the manual's first, and what the scripts refuse."""

import json
import re
import subprocess

import pytest

import manual
from harness import BUILD, ROOT, wait_until
from test_upgrade import RELEASE

LOCAL = manual.example("operations.md", "# on one host alone")
PIDS = "systemctl show --value -p MainPID batond redis-server mariadb"


def install(host, package):
    host("mkdir /root/build")
    host.receive(package, "/root/build/")
    host("apt-get install -y --no-install-recommends /root/build/baton_*.deb")


def follow(host, init):
    advice = json.loads(host(f"cd; {init} --json"))
    return [host(f"cd; {command}") for command in advice["commands"]]


def test_one_host_needs_the_package_and_one_command(boot, package):
    (host,) = boot("alone")
    install(host, package)
    host("useradd -G baton member; useradd stranger")
    assert "as root" in host("baton init --local 2>&1", user="member", expect=77)
    host("umask 022; openssl rand -hex 24 >/etc/baton/admin.token")
    host(LOCAL)
    host("cat /etc/baton/admin.token", user="member", expect=1)
    assert host("baton cron hello echo ran", user="member") == "ran"
    host("baton run job true", user="stranger", expect=78)
    ask = "curl -s -o /dev/null -w '%{http_code}' 127.0.0.1:7422/v1/locks"
    assert host(ask) == "401"
    assert host(ask + ' -H "Authorization: Bearer $(cat /etc/baton/read.token)"') == "200"
    assert host("systemctl is-enabled batond redis-server mariadb mariadb.socket").split() == [
        "enabled", "enabled", "enabled", "disabled"]

    before = host(PIDS)
    assert json.loads(host("baton init --local --json"))["status"] == "ok"
    assert host(PIDS) == before
    host("systemctl restart redis-server mariadb batond")
    wait_until(lambda: host("baton status"), "the users to outlast it", ignoring=AssertionError)
    host("baton doctor; systemctl stop batond; baton doctor")

    host("redis-cli ACL SETUSER alice; redis-cli CONFIG REWRITE\n"
         "sed -i '/^# BEGIN baton/,/^# END baton/d; /^user /d' /etc/redis/redis.conf\n"
         "echo 'user baton on nopass' >>/etc/redis/redis.conf")
    assert "Delete that line" in host("baton init --local 2>&1", expect=78)
    host("sed -i 's/^user baton .*/user default off/' /etc/redis/redis.conf\n"
         "redis-cli ACL SETUSER default off; openssl rand -hex 9 >/etc/baton/secrets/redis")
    assert "Restart Redis" in host("baton init --local 2>&1", expect=69)
    host("systemctl restart redis-server; baton init --local; baton run -w 60 job true")


def test_stores_in_use_are_shared_by_one_host_and_never_taken_over(boot, package):
    (host,) = boot("busy", stores=True)
    install(host, package)
    host("systemctl start redis-server mariadb; redis-cli SET mine 1\n"
         "mariadb -e 'CREATE DATABASE shop'")
    stores = "systemctl show --value -p MainPID redis-server mariadb"
    before = host(stores)

    def refusal(command):
        return host(f"cd; {command} 2>&1", expect=78)

    host("cd; baton init a --hosts busy.internal --stores busy.internal\n"
         "baton init b --hosts busy.internal --mysql busy.internal "
         "--existing-redis localhost --redis-tls off")
    assert "Redis here is in use" in refusal("sh a/1/busy.internal/setup.sh")
    assert "the database shop" in refusal("sh b/1/busy.internal/setup.sh")
    host("echo 'maxclients 999' >>/etc/redis/redis.conf")
    assert "settings of its own" in refusal("sh a/1/busy.internal/setup.sh")

    host("redis-cli ACL SETUSER baton")
    assert "a user baton already" in refusal("baton init --local")
    host("redis-cli ACL DELUSER baton; mariadb -e 'CREATE USER baton'")
    assert "an account baton" in refusal("baton init --local")
    host("mariadb -e 'DROP USER baton'; echo '# mine' >>/etc/baton/batond.conf")
    assert "/etc/baton/batond.conf" in refusal("baton init --local")
    assert host("ls /etc/baton/secrets; redis-cli ACL USERS") == "default"

    host("mv /etc/baton/batond.conf /root/; baton init --local; baton run job true")
    assert host("redis-cli GET mine") == "1" and host(stores) == before
    assert "maxclients 999" in host("cat /etc/redis/redis.conf")


@pytest.fixture(scope="module")
def pair(boot, package):
    """Two hosts that go by their addresses, each with a daemon and one of the stores."""
    hosts = boot("left", "right", stores=True)
    left, right = addresses = [host("hostname -i").split()[-1] for host in hosts]
    install(hosts[0], package)
    printed = follow(hosts[0], f"baton init c --hosts {left},{right} --redis {left}:6400 "
                               f"--mysql {right}:3400 --package build/*.deb")
    return hosts, addresses, printed


def test_the_stores_can_be_on_two_daemons_hosts(pair):
    hosts, (_, right), printed = pair
    assert f"only once {right} is set up" in printed[0]
    wait_until(lambda: hosts[1]("baton status"), "both daemons", ignoring=AssertionError)
    hosts[1]("baton account create a --balance 5; baton deduct a 2; baton run job true")


def test_a_new_mysql_password_goes_round_in_the_printed_order(boot, package):
    hosts = boot("first", "second", stores=True)
    install(hosts[0], package)
    follow(hosts[0], "baton init c --hosts first.internal,second.internal --redis first.internal "
                     "--mysql second.internal --package build/*.deb")
    hosts[0]("cd; openssl rand -hex 9 >c/mysql.password")
    advice = json.loads(hosts[0]("cd; baton init c --renew --json"))
    for command in advice["commands"][:-1]:
        hosts[0](f"cd; {command}")
    wait_until(lambda: hosts[0](advice["commands"][-1]), "both daemons", ignoring=AssertionError)


def test_a_script_changes_nothing_twice_and_fits_only_its_host(pair):
    (host, _), (left, right), _ = pair
    state = f"{PIDS}; find /etc/baton /etc/redis -type f -printf '%p %i %m %u %g\\n' | sort"
    before = host(state)
    host(f"cd; sh c/1/{left}/setup.sh; head -c -20 c/1/{right}/setup.sh | sh || true")
    assert "needs that host's script" in host(f"cd; sh c/1/{right}/setup.sh 2>&1", expect=78)
    host(f"cd; baton init other --hosts {left} --stores {left}")
    assert "another baton init" in host(f"cd; sh other/1/{left}/setup.sh 2>&1", expect=78)
    assert host(state) == before


def test_a_changed_file_stops_the_script_before_it_replaces_any(pair):
    (host, _), (left, _), _ = pair
    host("cd; baton init c --renew --add-host later.internal")
    host("echo '# mine' >>/etc/baton/client.conf")
    sums = "sha256sum /etc/baton/*.* /etc/redis/*"
    before = host(sums)
    assert "/etc/baton/client.conf" in host(f"cd; sh c/2/{left}/setup.sh 2>&1", expect=78)
    assert host(sums) == before
    host(f"cd; mv /etc/baton/client.conf .; sh c/2/{left}/setup.sh")
    assert "later.internal" in host("cat /etc/baton/client.conf")


def test_new_passwords_reach_the_stores_and_the_daemon(boot, package):
    (host,) = boot("single", stores=True)
    install(host, package)
    host("cd; baton init elsewhere --hosts other.internal --stores other.internal")
    assert "BATON_HOST=other.internal" in host(
        "cd; sh elsewhere/1/other.internal/setup.sh 2>&1", expect=78)
    follow(host, "baton init c --hosts localhost --stores localhost")
    host("echo 'bind 127.0.0.1' >>/etc/redis/redis.conf")
    host("cd; openssl rand -hex 9 >c/redis.password; openssl rand -hex 9 >c/mysql.password")
    follow(host, "baton init c --renew")
    host("cd; cmp c/redis.password /etc/baton/secrets/redis; baton account create a")
    assert host("tail -n 1 /etc/redis/redis.conf") == "bind 127.0.0.1"
    assert host("grep -c '^# BEGIN baton' /etc/redis/redis.conf") == "1"


def test_stores_of_ones_own_need_only_the_acl_and_the_grants(boot, package):
    host, cache, sql = boot("baton1", "cache", "sql", stores=True)
    install(host, package)
    cache("printf 'bind *\\nprotected-mode no\\n' >>/etc/redis/redis.conf")
    host("cd; baton init company --hosts unused --stores sql.internal; cp company/ca.pem "
         "company-ca.pem\ncd company/1/sql.internal; scp *.pem sql.internal:/etc/mysql\n"
         "scp mariadb.cnf sql.internal:/etc/mysql/mariadb.conf.d/99-own.cnf")
    sql("chown mysql /etc/mysql/*.pem /etc/mysql/*/99-own.cnf; systemctl start mariadb")
    (init,) = manual.commands("operations.md", "# with stores of your own")
    printed = host(f"cd; {init}")
    assert re.search("redis.acl.*grants.sql.*in the clear", printed, re.S)

    set_up = "sh ~/cluster/1/baton1.internal/setup.sh 2>&1"
    assert "not ready" in host(set_up, expect=69)
    host("ssh cache.internal 'cat >>/etc/redis/redis.conf' <~/cluster/1/redis.acl\n"
         "ssh cache.internal systemctl start redis-server\n"
         "ssh sql.internal mariadb <~/cluster/1/grants.sql")
    host(f"{set_up}; baton account create a; baton run job true")


def test_a_reload_reaches_the_last_release_under_the_new_unit(boot, package):
    """As between the unpacking of a new package and its restart of the daemon."""
    subprocess.run([ROOT / "tests/upgrade/build-release", RELEASE], check=True)
    (host,) = boot("upgrading")
    install(host, package)
    host.receive(BUILD / "releases" / RELEASE / "bin/batond", "/usr/bin/batond.old")
    host("cd /usr/bin; mv batond batond.new; mv batond.old batond\n"
         "echo '' >/etc/baton/batond.conf; systemctl start batond; mv batond.new batond")
    before = host("systemctl show -p MainPID batond")
    host("systemctl reload batond", expect=1)
    wait_until(lambda: "reloaded: tokens" in host("journalctl -u batond"), "the reload")
    assert "older batond" in host("systemctl status batond")
    assert host("systemctl show -p MainPID batond") == before
    host("systemctl restart batond; systemctl reload batond")
