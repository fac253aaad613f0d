"""The campaign's Redis Cluster: three shards of two nodes, and the way back to a whole one."""

import collections
import contextlib
import itertools

import redis

from check_locks import SECOND
from harness import wait_until
from harness.redis_cluster import (SLOTS, ClusterNode, RedisCluster, name_in, partition_of,
                                   partition_tag)
from history import now

SHARDS = 3
NODE_TIMEOUT_MS = 1500
# Redis gives up an ordered failover after 5 s.
FAILOVER_LASTS_S = 5.5
REFUSALS = (redis.ResponseError, redis.BusyLoadingError)
CONFIG = f"""protected-mode no
cluster-require-full-coverage no
cluster-node-timeout {NODE_TIMEOUT_MS}
cluster-replica-validity-factor 0
"""


class Node(ClusterNode):
    """It counts in `seen` what is done to it, under the role that it has at that moment."""

    def __init__(self, host, seen):
        self.name, self.host, self._seen = host.name, host.ip, seen
        super().__init__(host, config=CONFIG)

    @property
    def is_primary(self):
        return self.client.info("replication")["role"] == "master"

    def _hurt(self, how, action):
        role = "primary" if self.is_primary else "replica"
        action()
        self._seen[f"{role} {how}"] += 1

    def kill(self):
        self._hurt("killed", super().kill)

    def freeze(self):
        self._hurt("frozen", super().freeze)

    def set_timeout(self, milliseconds):
        self.client.config_set("cluster-node-timeout", milliseconds)

    def allow_election(self, allowed):
        """It is when the node starts. An ordered failover is allowed either way."""
        self.client.config_set("cluster-replica-no-failover", "no" if allowed else "yes")


def _layout(view):
    """What all nodes of a whole cluster say alike, or None if this one sees trouble."""
    layout = {}
    for node_id, (_, _, flags, primary, _, _, term, link, *slots) in view.items():
        flags = set(flags.split(",")) - {"myself", "nofailover"}
        if link != "connected" or flags not in ({"master"}, {"slave"}):
            return None
        layout[node_id] = (term, *slots) if "master" in flags else primary
    return layout


class Shards(RedisCluster):
    """`primaries` and `replicas` go by shard, and are as the last look at a whole cluster found
    them. So are `homes`, which has each partition's primary."""

    def __init__(self, hosts, partitions):
        self.partitions, self.seen = partitions, collections.Counter()
        self.nodes = [Node(host, self.seen) for host in hosts]
        self.primaries, self.replicas = self.nodes[:SHARDS], self.nodes[SHARDS:]
        self.tags = [f"{{{name_in(number, partitions, 't')}}}" for number in range(partitions)]
        self._ordered = []  # replicas that were told to fail over, and until when they may
        self._form()
        wait_until(self.is_whole, "a whole cluster", timeout=60)

    def _form(self):
        for node, other in itertools.combinations(self.nodes, 2):
            node.cluster("MEET", other.host, other.port, other.bus_port)
        ids = {node.id for node in self.nodes}
        wait_until(lambda: all(ids <= set(node.view) for node in self.nodes), "the nodes to meet",
                   ignoring=REFUSALS)
        for number, (primary, replica) in enumerate(zip(self.primaries, self.replicas)):
            wait_until(lambda: replica.cluster("REPLICATE", primary.id), "a replica",
                       ignoring=REFUSALS)
            primary.cluster("ADDSLOTSRANGE", number * SLOTS // SHARDS,
                            (number + 1) * SLOTS // SHARDS - 1)

    def rebuild(self):
        """The last resort. Redis never gets out of some states, such as two nodes that are each
        other's replica."""
        def reset(node):
            with node.client.pipeline() as both:
                if node.is_primary:
                    both.flushall()
                return both.execute_command("cluster", "RESET", "SOFT").execute()

        for node in self.nodes:
            wait_until(lambda: reset(node), "a reset", ignoring=redis.RedisError)
        self._form()

    def partition_of(self, name):
        return partition_of(name, self.partitions)

    def partner(self, node):
        return self.nodes[(self.nodes.index(node) + SHARDS) % len(self.nodes)]

    def primary_beside(self, node):
        return node if node in self.primaries else self.partner(node)

    def allow_elections(self, allowed):
        for node in self.nodes:
            if node.running:
                node.allow_election(allowed)

    def partitions_on(self, *nodes):
        return frozenset(number for number, home in enumerate(self.homes) if home in nodes)

    def epoch(self, number):
        """As the partition's marker has it, or 0."""
        return int(self.homes[number].client.hget(self.marker(number), "epoch") or 0)

    def takes_writes(self, node, number):
        with contextlib.suppress(*REFUSALS):
            return node.client.delete(f"{partition_tag(number, self.partitions)}absent") == 0
        return False

    def order_failover(self, replica):
        """is_whole() waits for the outcome, so that it cannot come later and off the record."""
        with contextlib.suppress(*REFUSALS):  # its primary is down, or it is one by now
            replica.cluster("FAILOVER")
            self._ordered.append((replica, now() + FAILOVER_LASTS_S * SECOND))

    def _orders_are_over(self):
        for order in list(self._ordered):
            replica, until = order
            if (promoted := replica.is_primary) or now() > until:
                self.seen["orderly failover"] += promoted
                self._ordered.remove(order)
        return not self._ordered

    def is_whole(self):
        """Whether all nodes serve and agree, and each primary has a replica that keeps up."""
        try:
            return self._orders_are_over() and self._look()
        except redis.RedisError:
            return False

    def _look(self):
        primaries = [node if node.is_primary else self.partner(node)
                     for node in self.nodes[:SHARDS]]
        replicas = [self.partner(node) for node in primaries]
        written = [node.client.info("replication")["master_repl_offset"] for node in primaries]
        layout, *others = [_layout(node.view) for node in self.nodes]
        if not layout or any(other != layout for other in others):
            return False
        if not all(b"cluster_state:ok" in node.cluster("INFO") for node in self.nodes):
            return False
        for primary, replica, offset in zip(primaries, replicas, written):
            copy = replica.client.info("replication")
            if (layout[replica.id] != primary.id or copy.get("master_link_status") != "up"
                    or copy["master_repl_offset"] < offset):
                return False
        by_id = {node.id: node for node in primaries}
        homes = [by_id.get(primaries[0].owner_of(self.slot(number)))
                 for number in range(self.partitions)]
        if None in homes or len({layout[node.id][0] for node in primaries}) < SHARDS:
            return False
        if promoted := len(set(primaries) - set(self.primaries)):
            self.seen["new primary"] += promoted
        self.primaries, self.replicas, self.homes = primaries, replicas, homes
        return True

    def nudge(self):
        """Mends what Redis leaves to an operator: open slots, and a node that follows no primary,
        or the wrong one."""
        for node in self.nodes:
            with contextlib.suppress(redis.RedisError):
                partner = self.partner(node)
                _, _, _, followed, _, _, _, _, *slots = node.view[node.id]
                for word in slots:
                    if word.startswith("["):
                        node.cluster("SETSLOT", word[1:].partition("-")[0], "STABLE")
                if not slots and followed != partner.id and partner.view[partner.id][8:]:
                    if node.is_primary:
                        node.client.flushall()
                    node.cluster("REPLICATE", partner.id)

    def describe(self):
        return [f"{node.name}:\n{node.cluster('NODES').decode()}" if node.running
                else f"{node.name} is down" for node in self.nodes]

    def reach(self, hurt, promoted):
        """The partitions that may suffer when those nodes are hurt, and those replicas are told to
        fail over. Two primaries can vote out the third, and three nodes leave no majority."""
        nodes = {*hurt, *promoted}
        if len(nodes) >= SHARDS or len(nodes & {*self.primaries, *promoted}) > 1:
            return frozenset(range(self.partitions))
        return self.partitions_on(*hurt, *map(self.partner, promoted))
