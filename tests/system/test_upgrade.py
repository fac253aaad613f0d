"""The last release beside this build: one host at a time, there and back."""

import re
import subprocess

import pytest

from cronkit import let_time_pass, runs
from apikit import ON, Api
from harness import BUILD, ROOT, Cluster, holds_for, wait_until
from harness.cli import Baton
from ledger_kit import assert_clean_audit, balances, locked, open_accounts, waiting_statements
from lockkit import Wire, hold, pids, queue

RELEASE = "e2e79b9"
OLD = BUILD / "releases" / RELEASE
TTL = {"lease": {"ttl": "12s"}}

pytestmark = pytest.mark.mysql_only("the last release knows no other database")


@pytest.fixture(autouse=True, scope="module")
def release_is_built():
    built = subprocess.run([ROOT / "tests/upgrade/build-release", RELEASE], text=True,
                           capture_output=True)
    if built.returncode == 69:
        pytest.skip(built.stderr)
    assert built.returncode == 0, built.stderr


@pytest.fixture
def old_baton(scope):
    return Baton(scope, OLD / "bin/baton")


@pytest.fixture
def make_old(make_daemon):
    return lambda settings, **options: make_daemon(settings, batond=OLD / "bin/batond", **options)


def replace(daemon, batond):
    daemon.batond = batond
    daemon.restart()


def with_this_library():
    """The environment in which an old program loads this build's libbaton.so.1."""
    needs = subprocess.check_output(["ldd", BUILD / "lib/libbaton.so.1"], text=True)
    return {"LD_LIBRARY_PATH": BUILD / "lib",
            "LD_PRELOAD": " ".join(re.findall(r"=> (\S*/lib[at]san\S*)", needs))}


class Business:
    """Work of every kind, which each command and each daemon must see whole."""

    def __init__(self, commands, cluster, mysql):
        self.commands, self.cluster, self.mysql = commands, cluster, mysql
        self.keys, self.tokens = [], []

    def go_on(self):
        for daemon in self.cluster:
            daemon.wait_ready()
            for baton in self.commands:
                self.keys.append(f"key-{len(self.keys)}")
                baton("transfer", "a", "b", 1, "--key", self.keys[-1], servers=daemon, expect=0)
                assert baton.json("transfer", "a", "b", 1, "--key", self.keys[0],
                                  servers=daemon)["replayed"]
                baton("run", "-n", "held", "true", servers=daemon, expect=1)
                assert baton("cron", "--min-gap", "1h", "nightly", "echo", "again", servers=daemon,
                             expect=0).stdout == ""
                self.tokens.append(int(baton("run", "-w", 25, "turns", "-c", "echo $BATON_FENCE",
                                             servers=daemon, expect=0).stdout))
        assert self.tokens == sorted(set(self.tokens))
        assert balances(self.mysql) == {"a": 990 - len(self.keys), "b": 1000 + len(self.keys)}


def test_a_cluster_is_upgraded_a_host_at_a_time_and_goes_back(private_mysql, make_old, make_daemon,
                                                              baton, old_baton, scope, redis):
    cluster = baton.servers = old_baton.servers = Cluster(make_old(TTL) for _ in range(3))
    new = make_daemon(start=False).batond
    open_accounts(old_baton, "a", "b", balance=1000)
    (scope.folder / "jobs.csv").write_text(
        "key,account,amount\n" + "".join(f"row-{i},a,1\n" for i in range(10)))
    old_baton("submit", "jobs.csv", expect=0)
    old_baton("hold", "b", 7, "--key", "reserved", expect=0)
    old_baton("cron", "nightly", "true", expect=0)
    holder = hold(old_baton, "held")
    members = [hold(old_baton, name, *options, servers=cluster.servers_from(i)) for i in (1, 2)
               for name, *options in (("doc", "-s", "--also", "index"), ("pool", "--permits", 2))]
    waiters = [queue(command, "held", servers=cluster.servers_from(i))
               for i, command in enumerate((old_baton, baton, old_baton))]
    business = Business((old_baton, baton), cluster, private_mysql)

    def check():
        business.go_on()
        wait_until(lambda: pids(baton, "held", "waiters") == [each.pid for each in waiters])
        assert all(each.process.running for each in [holder, *members])
        assert len(pids(old_baton, "index", "holders")) == len(pids(baton, "pool", "holders")) == 2

    for daemon in cluster:
        replace(daemon, new)
        if daemon is cluster[0]:
            private_mysql.server.restart()
        check()
    versions = [[each["version"] for each in baton.json("status")["daemons"]]]
    for daemon in cluster:
        replace(daemon, OLD / "bin/batond")
        check()
    versions.append([each["version"] for each in baton.json("status")["daemons"]])
    assert versions[1] == ["0.1.0"] * 3 and "0.1.0" not in versions[0]
    assert len({token >> 43 for token in business.tokens}) == 1, "an upgrade costs no recovery wait"

    for each in [holder, *members]:
        each.release()
    for waiter in waiters:
        waiter.wait_granted().release()
    baton("capture", "reserved", expect=0)
    assert_clean_audit(old_baton)


def test_a_mixed_cluster_comes_through_losses_of_redis(make_old, make_daemon, baton, redis):
    settings = {"lease": {"ttl": "4s"}}
    cluster = baton.servers = Cluster([make_old(settings), make_daemon(settings)])
    holders = [hold(baton, each.node, servers=each) for each in cluster]
    latest = 0
    for absent in cluster:  # so that each release raises an epoch
        absent.freeze()
        redis.client.flushdb()
        wait_until(lambda: redis.client.hget("lock:\x01marker", "epoch"))
        absent.thaw()
        for daemon in cluster:
            token = int(baton("run", "-w", 25, "job", "-c", "echo $BATON_FENCE", servers=daemon,
                              expect=0).stdout)
            assert token > latest
            latest = token
    for holder in holders:
        holder.release()


@pytest.mark.sampled
@pytest.mark.parametrize("library", ["its own", "this build's"])
def test_old_programs_work_on_a_mixed_cluster(make_old, make_daemon, scope, library):
    cluster = Cluster([make_daemon(), make_old({}), make_daemon()])
    env = {"BATON_SERVERS": cluster.servers}
    locks = OLD / "tests/library_test_locks"
    if library == "this build's":
        env.update(with_this_library())
        assert f"{BUILD}/lib/libbaton.so.1" in scope.run("ldd", locks, env={
            "LD_LIBRARY_PATH": env["LD_LIBRARY_PATH"]}).stdout
    for case in ("a_semaphore_never*", "names_in_any_order*", "a_holder_learns*", "a_timed_wait*",
                 "others_read*", "bad_arguments*"):
        assert "[  PASSED  ] 1 test" in scope.run(locks, case, env=env, expect=0).output
    scope.run(OLD / "tests/library_test_ledger", env=env, expect=0, timeout=150)


def test_http_callers_and_watchers_share_locks_with_old_daemons(make_old, make_daemon, baton,
                                                                old_baton):
    baton.servers = old_baton.servers = make_old({})
    api = Api(make_daemon(ON))
    polling = baton.start("lock", "watch", "a")
    polling.wait_for_output(" free\n")
    watching = api.look("locks/watch", name="a", after=api.get("locks/watch", name="a")["cursor"])
    first = hold(old_baton, "a")
    assert watching.reply(200)["changes"][0]["holders"][0]["token"] == str(first.token)
    second = api.queue("a", "second", id="x")
    third = queue(old_baton, "a")
    first.release()
    grant = api.renew(second.reply(200))
    assert old_baton.json("lock", "show", "a")["holders"][0]["token"] == grant["token"]
    polling.wait_for_output(grant["token"])
    old_baton("lock", "break", "a", expect=0)
    api.renew(grant, expect=410)
    assert not third.granted
    api.release(grant)
    assert third.token > int(grant["token"])


@pytest.mark.long
def test_an_old_command_survives_an_upgrade_that_lowers_the_ttl(make_old, make_daemon, old_baton):
    cluster = old_baton.servers = Cluster(make_old({"lease": {"ttl": "12s"}}) for _ in range(2))
    holder = hold(old_baton, "job")
    for daemon in cluster:
        daemon.configure({"lease": {"ttl": "2s"}})
        replace(daemon, make_daemon(start=False).batond)
    holds_for(12, lambda: holder.process.running)
    holder.release()


def test_a_new_daemon_on_another_database_leaves_old_daemons_alone(make_old, make_daemon, baton,
                                                                   other_mysql):
    old = make_old({"lease": {"ttl": "1s"}})
    epoch = Wire(old).call(health={}).health.epoch
    wrong = make_daemon({"lease": {"ttl": "1s"}, "mysql": other_mysql.settings}, wait=False)
    wrong.wait_for_log("mysql.database")
    holds_for(5, lambda: old.ready and not wrong.ready)
    assert Wire(old).call(health={}).health.epoch == epoch
    old.terminate()
    wrong.wait_ready()


def test_a_redis_that_only_old_daemons_have_served_is_not_believed_without_mysql(
        private_mysql, make_old, make_daemon, baton):
    make_old({}).terminate()
    private_mysql.server.kill()
    new = make_daemon(wait=False)
    new.wait_for_log("need MySQL")
    baton("run", "-n", "job", "true", servers=new, expect=69)


def test_job_files_go_through_a_daemon_of_the_last_release(make_old, baton, old_baton, mysql):
    tokens = [{"name": "all", "token": "a" * 20, "allow": ["ledger", "admin"]},
              {"name": "shop", "token": "s" * 20, "allow": ["ledger"], "prefixes": ["shop/"]}]
    baton.servers = old_baton.servers = Cluster([make_old({"auth": {"tokens": tokens}})])
    for name in ("shop/a", "shop/b"):
        baton("account", "create", name, "--balance", 100, env={"BATON_TOKEN": "a" * 20}, expect=0)

    def submit(command, rows, *options, expect):
        return command("submit", "-", *options, stdin="key,account,amount,note\n" + rows,
                       env={"BATON_TOKEN": "s" * 20}, expect=expect)

    rows = "k,shop/a,10,rent\n,shop/a,5,tip\n"
    submit(old_baton, rows, "--job", "june", expect=0)
    assert "2 replayed" in submit(baton, rows, "--job", "june", expect=0).stdout
    assert "too old" in submit(baton, rows, "--job", "june", "--dry-run", expect=0).stderr
    assert "only the difference" in submit(baton, "k,shop/a,11,\n", expect=1).stderr
    rows = "l,shop/a,1,rent\nm,shop/a,2,shop/b\n"
    assert "is an account" in submit(baton, rows, expect=65).stderr
    assert balances(mysql) == {"shop/a": 85, "shop/b": 100}


def test_cron_records_are_shared_with_the_last_release(make_old, make_daemon, baton, old_baton,
                                                       mysql):
    old = make_old({})
    old_baton("cron", "job", "false", servers=old, expect=1)
    baton.servers = old_baton.servers = make_daemon()
    baton("cron", "--force", "--keep-output", "--every", "1h", "job", "echo", "kept", expect=0)
    for daemon in (old, baton.servers):
        assert old_baton("cron", "job", "echo", "ran", servers=daemon, expect=0).stdout == ""
        let_time_pass(mysql, 60)
        assert old_baton("cron", "job", "echo", "ran", servers=daemon, expect=0).stdout == "ran\n"
    assert [(run["reason"], run["output_bytes"], run["every_ms"]) for run in runs(baton)] == [
        (None, None, 3600000)] * 2 + [("exited", 5, 3600000), (None, None, 3600000)]
    for command in (baton, old_baton):
        assert [run["state"] for run in command.json("runs", "job", servers=old)["runs"]] == [
            "succeeded"] * 3 + ["failed"]
    baton("runs", "job", "--forget", expect=0)
    assert old_baton("cron", "job", "echo", "ran", servers=old, expect=0).stdout == "ran\n"


def test_what_an_old_daemon_cannot_do_for_cron_is_said_and_costs_no_run(make_old, baton, mysql):
    baton.servers = make_old({})
    ran = baton("cron", "--keep-output", "--every", "1h", "job", "echo", "ran", expect=0)
    assert ran.stdout == "ran\n" and ran.stderr.count("upgrade batond") == 2
    skipped = baton("cron", "job", "echo", "ran", expect=0)
    assert skipped.stdout + skipped.stderr == ""
    assert baton("cron", "--force", "job", "echo", "ran", expect=0).stdout == "ran\n"
    for option in ("--output", "--forget"):
        assert "upgrade batond" in baton("runs", "job", option, expect=69).stderr
    let_time_pass(mysql, -3600)
    assert "in the future" in baton("cron", "job", "true", expect=69).stderr
    baton("runs", "job", "--expect-within", "1d", expect=1)


def test_a_deadlock_is_found_through_what_an_old_daemon_granted_and_queued(make_old, make_daemon,
                                                                           baton, old_baton):
    old, new = make_old({}), make_daemon()
    baton.servers, old_baton.servers = new, old
    # The old command in between passes on what it cannot read.
    inner = f"{OLD}/bin/baton run -s middle baton --servers {new.address} run free true"
    outer = baton.start("run", "taken", "-c", f"echo held; read go; {inner}", servers=old,
                        stdin=subprocess.PIPE)
    outer.wait_for_output("held")
    both = queue(old_baton, "taken", "--also", "free")
    outer.popen.stdin.close()
    assert outer.wait() == 1 and "is ahead in the queue for 'free'" in outer.stderr
    both.wait_granted().release()
    unseen = baton("run", "-s", "own", "baton", "run", "-w", "1200ms", "own", "true", servers=old,
                   expect=1)
    assert unseen.stderr == ""


def test_the_last_release_never_misreads_a_multi_or_a_refund(make_old, make_daemon, baton,
                                                             old_baton, mysql, make_proxy):
    old_baton.servers, baton.servers = old, new = make_old({}), make_daemon()
    open_accounts(old_baton, "a", "b")
    old_baton("deduct", "a", 10, "--key", "d", expect=0)
    for words in ("multi --key m deduct a 1", "multi --key t transfer a b 2 credit b 3",
                  "refund d 4 --key r --memo why", "refund t --key u"):
        baton(*words.split(), expect=0)
        assert "too old" in baton(*words.split(), servers=old, expect=64).stderr
    baton("multi", "--key", "short", "deduct a 1", "deduct b 999", expect=1)
    for words in ("deduct a 1 --memo x", "lookup m", "account holds a"):
        assert "too old" in baton(*words.split(), servers=old, expect=64).stderr

    for words in ("deduct a 1 --key m", "transfer a b 2 --key t", "credit a 4 --key r",
                  "deduct a 1 --key short", "deduct a 2 --key short", "hold a 1 --key m"):
        assert old_baton.json(*words.split(), expect=1)["status"] == "key_conflict"
    assert old_baton.json("void", "t", expect=1)["status"] == "unknown_hold"
    assert [(entry["key"], entry["op"], entry["change"]) for entry in old_baton.json(
        "account", "history", "a")["entries"][2:]] == [
        ("m", "deduct", "-1"), ("t", "transfer", "-2"), ("r", "credit", "4"),
        ("u", "transfer", "2")]
    assert baton.json("account", "history", "a", "--until", "2001-01-01",
                      servers=old)["entries"] == []
    old_baton("deduct", "a", 1, expect=0)
    assert balances(mysql) == {"a": 92, "b": 100}
    assert_clean_audit(old_baton)
    assert_clean_audit(baton)

    # The old daemon's "invalid" speaks only of the copy that it got.
    link = make_proxy(new)
    with locked(mysql, "a"):
        order = baton.start("multi", "--key", "x", "deduct a 1", "-w", 20,
                            servers=f"{link.address},{old.address}")
        wait_until(lambda: waiting_statements(mysql))
        link.refuse()
        link.cut()
        assert order.wait() == 75


def test_a_cancellation_stops_an_attached_run_through_the_last_release(make_old, make_daemon, baton,
                                                                       mysql):
    old, baton.servers = make_old({}), make_daemon()
    open_accounts(baton, "a", balance=10000)
    submit, text = ["submit", "-", "--job", "j"], "account,amount\n" + "a,1\n" * 4001
    with locked(mysql, "a"):
        baton(*submit, "--detach", stdin=text, expect=0)
        twin = baton.start(*submit, stdin=text, servers=old)
        twin.wait_for_output("first ran")
        baton("job", "cancel", "j", expect=0)
    assert (twin.wait(), balances(mysql)) == (75, {"a": 8000})


def test_the_last_release_leaves_new_rows_and_cancelled_jobs_alone(make_old, make_daemon, baton,
                                                                   old_baton, mysql):
    old_baton.servers, baton.servers = old, new = make_old({}), make_daemon()
    open_accounts(baton, "a", "b")
    orders = "multi,op,account,amount,scale\n,open,c,5,0\nA,,a,1,\nA,,c,1,\n"
    assert "too old" in baton("submit", "-", "--job", "orders", stdin=orders, servers=old,
                              expect=64).stderr
    with locked(mysql, "a", "b"):
        baton("submit", "-", "--job", "plain", "--detach", stdin="account,amount\nb,1\n", expect=0)
        baton("submit", "-", "--job", "orders", "--detach", stdin=orders, expect=0)
        assert baton.json("job", "cancel", "plain")["applied"] == 0
        old_baton("job", "wait", "plain", servers=new, expect=75)
        assert baton.json("job", "wait", "plain", servers=old, expect=1)["state"] == "cancelled"
        new.terminate()
    wait_until(lambda: "be asked for" in str(old_baton.json("job", "show", "orders")["error"]))
    old_baton("job", "wait", "plain", expect=75)
    old.terminate()
    # As if it were always the first to claim the rows again.
    mysql.query("UPDATE baton_submissions SET claimed_until = '2999-01-01'")
    new.start()
    assert baton.json("job", "wait", "orders")["state"] == "done"
    assert balances(mysql) == {"a": 99, "b": 100, "c": 4}


def test_the_page_and_the_doctor_show_a_busy_daemon_of_the_last_release(make_old, make_daemon,
                                                                        baton):
    new, old = make_daemon(ON), make_old({})
    holder = hold(baton, "job", "--ttl", "2s", servers=old)
    found = wait_until(lambda: [each for each in Api(new).get("cluster")["daemons"]
                                if each["node"] is None])
    assert [(each["version"], each["presence"]) for each in found] == [("0.1.0", "living")]
    assert Api(new).get("locks/overview")["locks"][0]["holders"][0]["pid"] == holder.pid
    assert "0.1.0 is serving" in baton("doctor", "--config", new.config_path, expect=1).stdout
    holder.release()
