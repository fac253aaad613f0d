"""What the doctor, `baton status`, the HTTP API and the status page show of a Redis Cluster."""

import re

import pytest

import manual
import test_doctor
import test_status_page
from apikit import ON, Api
from harness import wait_until
from harness.redis_cluster import ClusterNode, partition_tag
from test_doctor import acl_words

doctor = test_doctor.doctor
browser, page = test_status_page.browser, test_status_page.page

LOOSE = ("--cluster-require-full-coverage", "no")
CLUSTER_WORDS = ["+spublish", "+ssubscribe", "+cluster|nodes", "+cluster|myid",
                 "+cluster|countkeysinslot"]
LOGIN = {"user": "baton", "password": "secret"}


def allow(shards, *words):
    for node in shards.nodes:
        node.client.execute_command("ACL", "SETUSER", "baton", "reset", "on", ">secret", "~lock:*",
                                    "&lock:*", *words)


def configure(shards, name, value):
    for node in shards.nodes:
        node.client.config_set(name, value)


def rows(baton, *daemons, expect=0):
    """The cells of both of the tables that `baton status` prints."""
    servers = ",".join(daemon.address for daemon in daemons)
    shown = baton("status", env={"BATON_SERVERS": servers}, expect=expect).stdout
    return [[re.split(r"\s{2,}", line.strip()) for line in table.splitlines()[1:]]
            for table in shown.split("\n\n")]


def test_the_doctor_shows_each_partition_and_what_is_set_wrongly(doctor, shards, make_daemon,
                                                                 mysql):
    allow(shards, *acl_words(), *CLUSTER_WORDS)
    daemon = make_daemon({"redis": LOGIN})
    report = wait_until(lambda: "daemons" in (seen := doctor(daemon, 0)).topics("ok") and seen)
    for number, node in enumerate(shards.primaries):
        epoch = int(node.client.hget(shards.marker(number), "epoch"))
        report.find("ok", "partitions", f"partition {number}: slot {shards.slot(number)}, primary "
                    f"{node.address}, no replica", f"epoch {epoch} in Redis and {epoch} in")
        for topic in ("acl", "eviction", "versions"):
            report.find("ok", topic, f"{node.address} ")
        report.find("ok", "clocks", f"{node.address} runs")
        report.find("warning", "failover", f"{node.address} has no replica")
        assert node.client.keys("*doctor*") == []
    report.find("assumed", "cluster", "cluster-node-timeout", "at most 8333", "+config|get")
    report.find("assumed", "cluster", "cluster-require-full-coverage")
    assert {each["topic"] for each in report.findings} <= {
        row[0] for row in manual.table("doctor.md", "What it checks")} | {"mysql"}

    allow(shards, *(set(acl_words()) - set(CLUSTER_WORDS)), "+cluster|nodes", "+config|get")
    configure(shards, "cluster-node-timeout", 15000)
    shards.nodes[2].client.config_set("maxmemory-policy", "allkeys-lru")
    report = doctor({"redis": {**LOGIN, "partitions": 6}}, 1)
    report.find("warning", "cluster", "holders lose", "cluster-node-timeout 5000", "to 53s")
    report.find("warning", "cluster", "cluster-require-full-coverage yes")
    report.find("danger", "eviction", shards.nodes[2].address)
    report.find("danger", "partitions", "records 3", "have 6", "baton_partitions")
    report.find("danger", "daemons", "'n1'", "redis.partitions = 3, not")
    cure = report.find("danger", "acl", f"{shards.nodes[0].address} ")["cure"]
    assert set(cure.split("&lock:* ")[1].split()) == set(CLUSTER_WORDS) - {"+cluster|nodes"}


def test_status_and_the_api_tell_one_partitions_trouble_from_the_others(baton, shards,
                                                                        make_daemon):
    first, second = make_daemon(ON), make_daemon(ON)
    api = Api(first)
    before = api.get("status")["partitions"]
    assert [{**each, "epoch": 0} for each in before] == [
        {"number": number, "slot": shards.slot(number), "server": node.address, "epoch": 0,
         "key_prefix": f"lock:{partition_tag(number, 3)}", "recovery_ms": 0, "fault": None}
        for number, node in enumerate(shards.primaries)]
    assert baton.json("status", env={"BATON_SERVERS": second.address})["daemons"][0][
        "partitions"] == before
    wait_until(lambda: [each["health"] and each["health"]["partitions"]
                        for each in api.get("cluster")["daemons"]] == [before, before])
    assert rows(baton, first, second)[1] == [
        [str(each[key]) for key in ("number", "slot", "key_prefix", "server", "epoch")]
        + ["ok", "all"] for each in before]

    shards.primaries[1].client.flushall()
    after = wait_until(lambda: (seen := api.get("status")["partitions"])[1]["recovery_ms"] and seen)
    assert after[1]["epoch"] > before[1]["epoch"] and after[::2] == before[::2]
    daemons, partitions = rows(baton, first)
    assert daemons[0][2].startswith("1 of 3 recovering for")
    assert [row[5].split()[0] for row in partitions] == ["ok", "recovering", "ok"]
    assert [api.get("locks", name=shards.name_in(n))["recovery_ms"] > 0 for n in range(3)] == [
        False, True, False]

    shards.primaries[2].client.config_set("maxmemory", 1)
    wait_until(lambda: api.get("status")["partitions"][2]["fault"])
    daemons, partitions = rows(baton, first, expect=69)
    assert daemons[0][2:4] == ["not ready", "1 of 3 down"] and partitions[2][5] == "down"


@pytest.mark.long
def test_a_single_redis_shows_no_partition(baton, make_daemon):
    daemon = make_daemon(ON)
    assert "partitions" not in Api(daemon).get("status")
    assert len(rows(baton, daemon)) == 1


@pytest.mark.long
def test_the_page_shows_each_partition(page, make_shards, make_daemon):
    shards = make_shards(*LOOSE)
    first, _ = (make_daemon(ON, store=shards) for _ in range(2))
    page.open(first).wait_for("nav", "2 daemons ready")
    for number, node in enumerate(shards.primaries):
        page.wait_for(f"#partitions tbody tr:nth-child({number + 1})", "ok", node.address, "all",
                      partition_tag(number, 3), str(shards.slot(number)))
    shards.primaries[1].client.flushall()
    page.wait_for("#daemons .trouble", "Recovery wait in partition 1:", "is granted there for")
    page.wait_for("nav", "partition 1 recovering")
    shards.primaries[2].kill()
    page.wait_for("#partitions tbody tr:last-child", "down")
    page.wait_for("#partitions tbody tr:first-child", "ok")
    page.wait_for("#locks", "a part of Redis is down", "No held lock was found")
    page.resize(360)
    assert page.overflow == 0


@pytest.mark.long
def test_the_doctor_knows_the_wrong_kind_of_redis_and_seeds_of_two_clusters(doctor, make_shards,
                                                                            redis, baton):
    one, other = (make_shards(primaries=1, partitions=1) for _ in range(2))
    node = one.nodes[0]
    doctor({"redis": node.settings}, 1).find("danger", "redis", "in place of redis.host")

    def examine(*seeds, expect=1, **more):
        return doctor({"redis": {"cluster": list(seeds), **more}}, expect)

    examine(f"{redis.host}:{redis.port}").find("danger", "redis", "no node of a Redis Cluster",
                                               "remove redis.cluster")
    examine(node.address, other.nodes[0].address).find("danger", "cluster", "two clusters")
    examine(baton.nowhere).find("danger", "redis", "See that it runs")
    report = examine(baton.nowhere, node.address, f"localhost:{node.port}", expect=0)
    report.find("warning", "cluster", baton.nowhere, "tells of no node")
    report.find("warning", "cluster", "takes 1 of the 1 nodes")
    assert "full-coverage" not in str(report.findings)
    allow(one, *(set(acl_words()) - set(CLUSTER_WORDS)))
    examine(node.address, **LOGIN).find("danger", "acl", "+cluster|nodes")
    node.cluster("DELSLOTS", one.slot(0))
    examine(node.address).find("danger", "partitions", "names a primary for slot 8192")


@pytest.mark.long
def test_the_doctor_counts_votes_as_nodes_go(doctor, make_shards):
    shards = make_shards(*LOOSE, replicas=1, node_timeout_ms=5000)
    redis = {"redis": {**shards.settings, "port": None}}
    report = doctor(redis, 0)
    assert set(report.topics("warning")) <= {"grants"}
    report.find("ok", "cluster", "all 6 nodes answer, and 4")
    report.find("ok", "cluster", "about 8s500ms")
    report.find("ok", "partitions", "partition 2", f"replicated to {shards.replicas[2].address}")
    report.find("ok", "acl", f"{shards.replicas[2].address} ")
    doctor({**redis, "lease": {"ttl": "15s"}}, 0).find("warning", "cluster", "'baton run' ends",
                                                       "cluster-node-timeout 2500", "to 19s")

    shards.replicas[0].client.config_set("cluster-replica-no-failover", "yes")
    for node in shards.replicas:
        node.client.config_set("cluster-announce-hostname", "localhost")
    report = doctor(redis, 0)
    report.find("warning", "cluster", "3 of the 6 nodes are on")
    report.find("warning", "failover", f"{shards.primaries[0].address} has no replica")

    for node in shards.replicas[1:]:
        node.kill()
    report = doctor(redis, 0)
    report.find("warning", "cluster", "counts among the 6", f"FORGET {shards.replicas[1].id}")
    report.find("warning", "cluster", "takes 4 of the 6 nodes and no more answer")
    shards.replicas[0].kill()
    doctor(redis, 1).find("danger", "cluster", "only 3 of the 6")
    for node in shards.primaries:
        for gone in shards.replicas:
            node.cluster("FORGET", gone.id)
    doctor(redis, 0).find("ok", "cluster", "all 3 nodes answer")


@pytest.mark.long
def test_the_doctor_sees_slots_that_move_and_epochs_that_differ(doctor, shards, make_daemon, mysql):
    daemon = make_daemon()
    assert daemon.terminate() == 0
    slot, source, target = shards.slot(1), shards.primaries[1], shards.primaries[0]
    shards.begin_move(slot, source, target)
    report = doctor(daemon, 1)
    report.find("danger", "partitions", f"slot {slot} is being migrated", source.address)
    assert report.topics("danger") == ["partitions"]
    source.cluster("SETSLOT", slot, "STABLE")
    doctor(daemon, 0).find("warning", "partitions", "left importing", target.address)
    shards.move(slot, source, target)
    shards.wait_whole()
    doctor(daemon, 0).find("note", "partitions", f"{target.address} has 2 of the 3", "uneven")

    shards.primaries[2].client.flushall()
    target.client.hincrby(shards.marker(0), "epoch", 50)
    report = doctor(daemon, 1)
    report.find("note", "epoch", "partition 2: only")
    report.find("danger", "epoch", "partition 0:", "restored")
    report.find("ok", "partitions", "partition 1:", target.address)


@pytest.mark.long
def test_the_doctor_reaches_each_node_over_tls(doctor, scope, authority):
    cert, key = authority.issue()
    ports = [scope.port() for _ in range(2)]
    nodes = [ClusterNode(scope, "--tls-port", port, "--tls-cluster", "yes", "--tls-cert-file", cert,
                         "--tls-key-file", key, "--tls-ca-cert-file", authority.path,
                         "--tls-auth-clients", "no", "--cluster-announce-hostname", "localhost")
             for port in ports]
    nodes[0].cluster("ADDSLOTSRANGE", 0, 8191)
    nodes[1].cluster("ADDSLOTSRANGE", 8192, 16383)
    nodes[0].cluster("MEET", nodes[1].host, ports[1], nodes[1].bus_port)
    wait_until(lambda: all(b"cluster_state:ok" in node.cluster("INFO") for node in nodes))
    report = doctor({"redis": {"cluster": [f"localhost:{ports[0]}"], "partitions": 2, "tls": True,
                               "tls_ca": authority.path}}, 0)
    for number, port in enumerate(ports):
        report.find("ok", "partitions", f"partition {number}:", f"primary localhost:{port}")
        report.find("warning", "certificates", f"Redis at localhost:{port} ")
