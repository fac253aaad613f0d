"""Locks, cron and the ledger on a real Redis Cluster that stays well."""

import subprocess

import pytest

from harness import holds_for, wait_until
from harness.redis_cluster import partition_of
from lockkit import Holder, Wire, hold, pids, queue, status_of


def partitions_of(daemon):
    client = Wire(daemon)
    try:
        return list(client.call(health={}).health.partitions)
    finally:
        client.close()


@pytest.mark.both_stores
def test_everything_works_across_the_shards(shards, make_cluster, baton):
    daemons = make_cluster(2)
    names = [shards.name_in(number) for number in range(3)]
    seen = partitions_of(daemons[0])
    assert [each.server for each in seen] == [node.address for node in shards.primaries]
    assert [each.recovery_ms for each in seen] == [0, 0, 0]
    assert len({each.epoch for each in seen}) == 3

    holders = [hold(baton, name, servers=daemons[0]) for name in names]
    for name, node, partition in zip(names, shards.primaries, seen):
        assert partition.key_prefix + name == shards.key(name)
        assert node.client.exists(shards.key(name))
        assert baton("run", "-n", name, "true", servers=daemons[1]).returncode == 1
    listed = baton.json("lock", "list")
    print(listed)
    waiters = [queue(baton, name, servers=daemons[1]) for name in names]
    for holder, waiter in zip(holders, waiters):
        holder.release()
        assert waiter.token > holder.token
        waiter.release()
    assert daemons[1].metric("baton_lock_handoffs_total") == 3
    print(daemons[0].log)
