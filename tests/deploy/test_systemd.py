"""docs/operations.md and docs/cron.md, word for word, on four hosts that boot systemd."""

import json
import re
import shlex
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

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
def hosts(package, systemd_image, make_container, tmp_path_factory):
    setup = tmp_path_factory.mktemp("setup")
    shutil.copy(package, setup)
    subprocess.run(["sh", "-ec", step("in the folder setup")], cwd=setup, check=True)

    def set_up(name):
        host = make_container("--hostname", name, "--network-alias", f"{name}.internal",
                              "--cap-add", "SYS_ADMIN", "--cgroupns", "private",
                              "--tmpfs", "/run", "--tmpfs", "/run/lock", systemd_image)
        wait_until(lambda: host("systemctl is-active multi-user.target"), "the boot", 120,
                   AssertionError)
        host.receive(setup / name, "/root/setup")
        place = "the store host" if name == "db" else "each daemon's host"
        host("cd /root/setup\n" + step(f"on {place}, in its folder"))
        return host

    with ThreadPoolExecutor() as pool:
        daemons = list(pool.map(set_up, NAMES))[1:]
    wait_ready(daemons[0])
    return daemons


def test_the_cluster_serves_its_group_and_nobody_else(hosts):
    host = hosts[0]
    assert host(step("on any daemon's host")).splitlines()[-1].isdigit()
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


def test_a_reload_takes_a_new_token_and_refuses_a_bad_file(hosts):
    host = hosts[0]
    pid = unit_value(host, "MainPID")
    use = "baton run job --servers baton1.internal --token-file /etc/baton/admin.token true"
    host(f"openssl rand -hex 24 >/etc/baton/admin.token; {use}", expect=77)
    host("systemctl reload batond")
    wait_until(lambda: host(f"{use}; echo accepted"), "the new token", ignoring=AssertionError)
    check = "batond --config /etc/baton/batond.conf --check"
    host(check)
    host("echo 'lsten = 1;' >>/etc/baton/batond.conf; systemctl reload batond")
    host(check, expect=78)
    wait_until(lambda: re.search("reload_failed.*lsten", host("journalctl -u batond")), "a refusal")
    host(f"{use}; sed -i /lsten/d /etc/baton/batond.conf; {check}")
    assert unit_value(host, "MainPID") == pid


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
