"""docs/operations.md and docs/cron.md, word for word, on hosts that boot systemd."""

import json
import os
import re
import shlex
import subprocess
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

import manual
from harness import ROOT, holds_for, wait_until

NAMES = ("db", "baton1", "baton2", "baton3")


def step(place):
    return manual.example("operations.md", f"# {place}\n")


def on_each(hosts, script, **options):
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda host: host(script, **options), hosts))


def write(path, text):
    return f"mkdir -p $(dirname {path}); printf %s {shlex.quote(text)} >{path}\n"


def unit_value(host, name, unit="batond"):
    return host(f"systemctl show --value -p {name} {unit}")


def wait_ready(host):
    wait_until(lambda: host("baton status"), "three ready daemons", 90, AssertionError)


def states(host, job):
    return [run["state"] for run in json.loads(host(f"baton runs {job} --json"))["runs"]]


@pytest.fixture(scope="module")
def site(boot):
    """The manual's commands, typed on a machine that has only the checkout."""
    desk, store, *daemons = boot("desk", *NAMES)
    desk.receive(ROOT / ".git", "/root/history")
    files = subprocess.run("git ls-files -zco --exclude-standard | tar -c --null -T -", shell=True,
                           cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout
    desk("mkdir -p /root/baton/build; mv /root/history /root/baton/.git")
    subprocess.run(["docker", "cp", "-", f"{desk.id}:/root/baton"], input=files, check=True)
    commands = manual.commands("operations.md", "# in the checkout\n")
    if "BATON_DEB" in os.environ:
        desk.receive(os.environ["BATON_DEB"], "/root/baton/build/")
        commands.remove("deploy/debian/build.sh")
    printed = [desk(f"cd /root/baton; {command} 2>&1") for command in commands]
    return SimpleNamespace(desk=desk, store=store, daemons=daemons, commands=commands,
                           printed=printed)


@pytest.fixture(scope="module")
def hosts(site):
    return site.daemons


def test_the_manuals_commands_give_three_daemons_and_a_cron_lock(site):
    *_, status, ran, skipped = site.printed
    assert status.count(" ready ") == 3
    assert "UTC" in ran and "UTC" not in skipped and "skip" in skipped
    assert states(site.daemons[2], "hello") == ["succeeded"]
    advised = re.findall("^  (ssh .*)", "\n".join(site.printed).replace("/root/", "~/"), re.M)
    assert advised == site.commands[-7:-2]


def test_every_link_has_tls_and_no_host_has_the_authoritys_key(site):
    host = site.daemons[0]
    host("BATON_CONFIG=/dev/null baton status --servers baton2.internal "
         "--token-file /etc/baton/app.token", expect=69)
    site.store("redis-cli PING", expect=1)
    assert "NOAUTH" in site.store("redis-cli --tls --cacert /etc/redis/ca.pem PING")
    password = host("cat /etc/baton/secrets/mysql")
    login = f"MYSQL_PWD={password} mariadb -h db.internal -u baton -e 'DO 1'"
    site.store(f"{login} --ssl")
    site.store(f"{login} --skip-ssl", expect=1)
    line = site.desk("sed -n 3p ~/cluster/ca.key")
    for each in (site.store, *site.daemons):
        each(f"grep -rqF -e '{line}' /etc /root /run /tmp /var/lib/baton-setup -D skip", expect=1)
        assert each("ls /run | grep baton-setup", expect=None) == ""


def test_the_cluster_serves_its_group_and_nobody_else(hosts):
    host = hosts[0]
    host("baton lock list --token-file /etc/baton/read.token")
    host("baton run job --token-file /etc/baton/read.token true", expect=77)
    host("useradd member; useradd stranger; adduser member baton")
    host("baton run job true", user="member")
    host("baton run job true", user="stranger", expect=78)
    host("baton lock break job", user="member", expect=77)
    for user in ("member", "batond"):
        host("cat /etc/baton/secrets/mysql", user=user, expect=1)


def test_the_readmes_python_lines_work_there(hosts):
    lines = re.search(r"```python\n(.*?)```", (ROOT / "README.md").read_text(), re.S)[1]
    hosts[0].receive(ROOT / "client/python/src", "/root/python")
    printed = hosts[0](step("for a program on any host")
                       + f"PYTHONPATH=/root/python python3 -c {shlex.quote(lines)}")
    assert printed.split()[-1].isdigit()


def test_the_unit_is_sandboxed(hosts):
    report = hosts[0]("systemd-analyze security batond").splitlines()[-1]
    print(report)
    assert float(re.search(r": (\d+\.\d)", report)[1]) <= 2.0
    status = hosts[0](f"cat /proc/{unit_value(hosts[0], 'MainPID')}/status")
    assert "Seccomp:\t2" in status and "CapBnd:\t0000000000000000" in status
    assert "Uid:\t0" not in status


def test_a_reload_takes_a_new_token_and_fails_on_a_bad_file(hosts):
    host = hosts[0]
    pid = unit_value(host, "MainPID")
    use = "baton run job --servers baton1.internal --token-file /etc/baton/admin.token true"
    host(f"openssl rand -hex 24 >/etc/baton/admin.token; {use}", expect=77)
    host(f"systemctl reload batond; {use}")
    check = "batond --config /etc/baton/batond.conf --check"
    host(check)
    host("echo 'lsten = 1;' >>/etc/baton/batond.conf")
    host("systemctl reload batond", expect=1)
    assert re.search("Status: .*reload refused.*lsten", host("systemctl status batond"))
    host(check, expect=78)
    host(f"{use}; sed -i /lsten/d /etc/baton/batond.conf; {check}")

    host("chmod 600 /etc/baton/key.pem")  # root's check cannot see this
    host("systemctl reload batond", expect=1)
    host("chmod 640 /etc/baton/key.pem; systemctl kill -s HUP batond")
    wait_until(lambda: unit_value(host, "StatusText") == "reloaded", "SIGHUP to reload")
    assert unit_value(host, "MainPID") == pid


def follow_advice(desk, command):
    printed = desk(f"cd /root/baton\n{command}")
    return [desk(line) for line in re.findall("^  (ssh .*)", printed, re.M)]


def served_serials(host):
    doors = ["db.internal:6379", "db.internal:3306 -starttls mysql",
             *(f"{name}.internal:{port}" for name in NAMES[1:] for port in (7420, 7422))]
    return [host(f"openssl s_client -connect {door} | openssl x509 -noout -serial")
            for door in doors]


def processes(site):
    return [unit_value(site.store, "MainPID", unit) for unit in ("redis-server", "mariadb")] + [
        unit_value(host, "MainPID") for host in site.daemons]


def test_renewing_restarts_nothing_and_keeps_the_operators_changes(site):
    host = site.daemons[0]
    host("echo '# mine' >>/etc/baton/batond.conf")
    before, serials = processes(site), served_serials(host)
    with ThreadPoolExecutor() as pool:
        holder = pool.submit(host, "baton run --ttl 5s held -c "
                                   "'while [ ! -e /run/renewed ]; do sleep 0.2; done'")
        try:
            wait_until(lambda: "held" in host("baton lock list"), "the holder")
            printed = follow_advice(site.desk, step("to renew the certificates"))
        finally:
            host("touch /run/renewed")
        holder.result()
    assert "keeping your changes in /etc/baton/batond.conf" in printed[1]
    assert host("tail -n 1 /etc/baton/batond.conf") == "# mine"
    assert not set(serials) & set(served_serials(host))
    assert processes(site) == before
    earlier = "ssh root@baton1.internal sh <~/cluster/1/baton1.internal/setup.sh 2>&1"
    assert "edition 1" in site.desk(earlier, expect=78)


def test_a_host_is_added_without_a_restart(site, boot):
    (added,) = boot("baton4")
    before = processes(site)
    on_each(site.daemons, "cp /etc/baton/client.conf /root/")
    status = follow_advice(site.desk, step("to add a host"))[-1]
    assert status.count(" ready ") == 4 and processes(site) == before
    added("baton run job true; systemctl stop batond")
    on_each(site.daemons, "cp /root/client.conf /etc/baton/")


def test_the_watchdog_restarts_only_a_frozen_daemon(hosts):
    host = hosts[1]
    pid = unit_value(host, "MainPID")
    holds_for(12, lambda: unit_value(host, "MainPID") == pid)
    host(f"kill -STOP {pid}")
    wait_until(lambda: unit_value(host, "MainPID") not in (pid, "0"), "a new process", 90)
    assert "Watchdog timeout" in host("journalctl -u batond")
    wait_ready(host)


def test_a_rolling_restart_loses_no_lock_and_fails_no_job(hosts):
    first = hosts[0]
    first("baton account create load --balance 1000000")
    loop = "while [ ! -e /run/stop ]; do {}; done"
    scripts = [
        "baton run --ttl 10s held-$(hostname) -c '" + loop.format("sleep 0.2") + "'",
        loop.format("baton deduct -w 30s load 1 >/dev/null; echo deducted"),
        loop.format("baton run --ttl 10s contended printenv BATON_FENCE"),
    ]

    def balance():
        return int(json.loads(first("baton account show load --json"))["balance"])

    with ThreadPoolExecutor(9) as pool:
        loads = [pool.submit(host, f"export BATON_SERVERS={name}.internal,baton1.internal,"
                             f"baton2.internal,baton3.internal\n{script}")
                 for name, host in zip(NAMES[1:], hosts) for script in scripts]
        try:
            wait_until(lambda: first("baton lock list").count("held-") == 3, "three holders")
            for host in hosts:
                before = balance()
                wait_until(lambda: balance() < before - 50, "the load to make progress", 90)
                host("systemctl restart batond")
                wait_ready(host)
            holds_for(11, lambda: not any(load.done() for load in loads), "a TTL of further load")
        finally:
            on_each(hosts, "touch /run/stop")
            words = " ".join(load.result() for load in loads).split()
    tokens = [word for word in words if word.isdigit()]
    print(words.count("deducted"), "deductions and", len(tokens), "grants")
    assert balance() == 1000000 - words.count("deducted")
    assert len(set(tokens)) == len(tokens) > 0
    first("baton audit")


def test_each_kind_of_schedule_runs_its_job_on_one_host(hosts):
    """The timers keep their text, and also fire a second after they are started."""
    script = write("/usr/local/bin/backup", "#!/bin/sh\ndate >>/var/log/backup.log\n")
    for unit in ("backup.service", "backup.timer"):
        path = f"/etc/systemd/system/{unit}"
        script += write(path, manual.example("cron.md", f"# {path}"))
    for timer in ("backup.timer", "baton-cron@report.timer"):
        script += write(f"/etc/systemd/system/{timer}.d/soon.conf",
                        "[Timer]\nOnActiveSec=1s\nAccuracySec=1s\n")
    script += write("/root/crontab", manual.example("cron.md", "* * * * *"))
    on_each(hosts, script + "chmod 755 /usr/local/bin/backup; systemctl daemon-reload\n"
            "systemctl enable --now backup.timer\n" + step("on each host that may run the job"))
    for unit in ("backup", "baton-cron@report"):
        for host in hosts:
            wait_until(lambda: f"Finished {unit}" in host(f"journalctl -u {unit}"), unit, 90)

    wait_until(lambda: int(hosts[0]("date +%S")) < 45, "time to install before the minute ends")
    on_each(hosts, "useradd -m -G baton worker; crontab -u worker /root/crontab")
    for host in hosts:
        wait_until(lambda: "closed for user worker" in host("journalctl -u cron"), "cron", 90)
    on_each(hosts, "crontab -u worker -r")
    for job, folder in (("backup", "/var/log"), ("report", "/var/log"),
                        ("heartbeat", "/home/worker")):
        assert states(hosts[0], job) == ["succeeded"]
        logs = on_each(hosts, f"cat {folder}/{job}.log", expect=None)
        assert sum(len(log.splitlines()) for log in logs) == 1


def test_the_packaged_settings_give_a_socket_to_one_group(hosts):
    host = hosts[2]
    stores = re.search(r"^redis = .*?(?=^auth)", host("cat /etc/baton/batond.conf"), re.S | re.M)[0]
    host("cd /etc/baton; systemctl stop batond; rm client.conf\n"
         "sed -E '/^(redis|mysql) = /,/^};/d' /usr/share/baton/batond.conf >batond.conf\n"
         f"printf %s {shlex.quote(stores)} >>batond.conf\n"
         "systemctl start batond; useradd -G baton member; useradd stranger")
    host("baton run -w 30 job true", user="member")
    assert "Permission denied" in host("baton run -n job true 2>&1", user="stranger", expect=69)
    ask = "curl -sS --unix-socket /run/baton/api.sock localhost/v1/status"
    assert json.loads(host(ask, user="member"))["status"] == "ok"
    host(ask, user="stranger", expect=7)


def test_removing_the_package_stops_its_units_in_good_order(hosts):
    host = hosts[1]
    host(write("/etc/baton/cron/slow", "#!/bin/sh\nexec sleep 600\n") +
         "chmod 755 /etc/baton/cron/slow; systemctl enable --now baton-cron@slow.timer\n"
         "systemctl start --no-block baton-cron@slow")
    wait_until(lambda: states(hosts[0], "slow") == ["running"], "the job", 90, AssertionError)
    host("apt-get purge -y baton")
    assert host("systemctl list-units --no-legend --state=active,activating 'baton*'") == ""
    assert "draining" in host("journalctl -u batond -n 10")
    assert states(hosts[0], "slow") == ["failed"]
    assert host("find /etc/systemd/system -name 'baton*' -xtype l") == ""
