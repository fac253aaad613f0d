"""A real Redis Cluster, and where baton puts things in one."""

import binascii
import functools
import itertools

import redis

from .redis_server import RedisServer
from .waiting import PATIENCE_S, wait_until

SLOTS = 16384


def slot_of(key):
    tag, closed, _ = key.partition("{")[2].partition("}")
    return binascii.crc_hqx((tag if tag and closed else key).encode(), 0) % SLOTS


def partition_of(name, partitions):
    return slot_of(name) * partitions // SLOTS


def partition_slot(number, partitions):
    return (2 * number + 1) * SLOTS // (2 * partitions)


@functools.cache
def partition_tag(number, partitions):
    tags = (f"{{{number}/{partitions}:{n}}}" for n in itertools.count())
    return next(tag for tag in tags if slot_of(tag) == partition_slot(number, partitions))


def name_in(number, partitions, stem="job"):
    """A lock name that belongs to that partition."""
    names = (f"{stem}{n}" for n in itertools.count())
    return next(name for name in names if partition_of(name, partitions) == number)


class ClusterNode(RedisServer):
    """It keeps its id and its view of the cluster over a restart, and loses its data."""

    def __init__(self, scope, *arguments, tls=None, **options):
        """With `tls`, an Authority, it announces "localhost" and a further port with TLS."""
        self.bus_port = scope.port()
        self.tls_port = tls and scope.port()
        if tls:
            cert, key = tls.issue()
            arguments = ("--tls-port", self.tls_port, "--tls-cert-file", cert, "--tls-key-file",
                         key, "--tls-ca-cert-file", tls.path, "--tls-cluster", "yes",
                         "--cluster-announce-hostname", "localhost", *arguments)
        super().__init__(scope, "--cluster-enabled", "yes", "--cluster-port", self.bus_port,
                         "--repl-diskless-sync-delay", "0", *arguments, **options)
        self.id = self.cluster("MYID").decode()

    @property
    def address(self):
        return f"localhost:{self.tls_port}" if self.tls_port else f"{self.host}:{self.port}"

    def cluster(self, *words):
        """The reply to CLUSTER, without redis-py's parsing."""
        return self.client.execute_command("cluster", *words)

    @property
    def view(self):
        """The words of each line of CLUSTER NODES, by node id."""
        lines = self.cluster("NODES").decode().splitlines()
        return {line.split()[0]: line.split() for line in lines}

    def owner_of(self, slot):
        """The id of the node that this one names for a slot."""
        for words in self.view.values():
            for span in (word.split("-") for word in words[8:] if not word.startswith("[")):
                if int(span[0]) <= slot <= int(span[-1]):
                    return words[0]
        return None


class RedisCluster:
    """Primaries with equal ranges of slots, in order, and `replicas` for each.

    `arguments` and `options` go to every ClusterNode. With as many partitions as primaries, each
    partition is on the primary of its own number.
    """

    def __init__(self, scope, *arguments, primaries=3, replicas=0, partitions=3,
                 node_timeout_ms=1500, **options):
        self.partitions = partitions
        self.nodes = [ClusterNode(scope, "--cluster-node-timeout", node_timeout_ms, *arguments,
                                  **options) for _ in range(primaries * (1 + replicas))]
        self.primaries, self.replicas = self.nodes[:primaries], self.nodes[primaries:]
        for number, node in enumerate(self.primaries):
            node.cluster("ADDSLOTSRANGE", number * SLOTS // primaries,
                         (number + 1) * SLOTS // primaries - 1)
        for number, node in enumerate(self.nodes):
            node.cluster("SET-CONFIG-EPOCH", number + 1)
        for node, other in itertools.combinations(self.nodes, 2):
            node.cluster("MEET", other.host, other.tls_port or other.port, other.bus_port)
        ids = {node.id for node in self.nodes}
        wait_until(lambda: all(ids <= set(node.view) for node in self.nodes), "the nodes to meet")
        for replica, primary in zip(self.replicas, itertools.cycle(self.primaries)):
            replica.cluster("REPLICATE", primary.id)
        self.wait_whole()

    def wait_whole(self):
        """Until the running nodes all serve and agree, and the replicas have their data."""
        def is_whole():
            running = [node for node in self.nodes if node.running]
            views = [{key: (words[3], words[8:]) for key, words in node.view.items()}
                     for node in running]
            return (all(view == views[0] for view in views)
                    and all(b"cluster_state:ok" in node.cluster("INFO") for node in running)
                    and all(node.client.info("replication").get("master_link_status", "up") == "up"
                            for node in running))

        wait_until(is_whole, "a whole cluster", timeout=2 * PATIENCE_S, ignoring=redis.RedisError)

    @property
    def settings(self):
        """The `redis` group of a daemon's configuration. It has to find most nodes by itself."""
        own = self.nodes[0].settings
        return {"cluster": [node.address for node in self.nodes[:2]],
                "partitions": self.partitions, "user": own["user"], "password": own["password"]}

    def name_in(self, number, stem="job"):
        return name_in(number, self.partitions, stem)

    def slot(self, number):
        return partition_slot(number, self.partitions)

    def key(self, name):
        """The key of a lock, under the default prefix."""
        return f"lock:{partition_tag(partition_of(name, self.partitions), self.partitions)}{name}"

    def marker(self, number):
        return f"lock:{partition_tag(number, self.partitions)}\x01marker"

    def primary_of(self, number):
        """The node that most running nodes name for a partition. None may be frozen."""
        named = [node.owner_of(self.slot(number)) for node in self.nodes if node.running]
        return max(self.nodes, key=lambda node: named.count(node.id))

    def replica_of(self, primary):
        return next(node for node in self.nodes
                    if node.running and node.view[node.id][3] == primary.id)

    def fail_over(self, number, *how):
        """CLUSTER FAILOVER on a partition's replica, which it returns."""
        heir = self.replica_of(self.primary_of(number))
        heir.cluster("FAILOVER", *how)
        wait_until(lambda: self.primary_of(number) is heir, "the failover")
        return heir

    def begin_move(self, slot, source, target):
        target.cluster("SETSLOT", slot, "IMPORTING", source.id)
        source.cluster("SETSLOT", slot, "MIGRATING", target.id)

    def move_keys(self, source, target, keys):
        source.client.execute_command("MIGRATE", target.host, target.port, "", 0, 5000, "REPLACE",
                                      "KEYS", *keys)

    def abandon_move(self, slot, source, target):
        for node in (source, target):
            node.cluster("SETSLOT", slot, "STABLE")

    def move(self, slot, source, target):
        """As redis-cli --cluster reshard does it."""
        self.begin_move(slot, source, target)
        while keys := source.cluster("GETKEYSINSLOT", slot, 100):
            self.move_keys(source, target, keys)
        for node in (target, source):
            node.cluster("SETSLOT", slot, "NODE", target.id)
