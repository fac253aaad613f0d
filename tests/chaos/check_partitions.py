"""Holds a history against what each partition of a Redis Cluster promises by itself."""

import collections
import itertools

from check_locks import falling_tokens, faults_between

COUNTER_BITS = 43  # of a token, below its epoch

# From when the first of its leases was granted, until the last was asked for.
Span = collections.namedtuple("Span", "epoch partition first last")


def spans_of(partition, leases):
    by_epoch = collections.defaultdict(list)
    for lease in leases:
        by_epoch[lease.token >> COUNTER_BITS].append(lease)
    return [Span(epoch, partition, min(lease.granted for lease in group),
                 max(lease.asked for lease in group)) for epoch, group in sorted(by_epoch.items())]


def check_causes(history, spans):
    """Only trouble with a partition's own shard, or a restore, may begin an epoch in it."""
    for old, new in itertools.pairwise(spans):
        faults = faults_between(history, *sorted((old.last, new.first)))
        if not any(fault.kind == "restore" or fault.target.startswith("redis")
                   and fault.reaches(new.partition) for fault in faults):
            yield "epoch", "an undisturbed partition began an epoch", [old, new, *faults]


def check_one_counter(history, spans):
    """Until a restored database is mended, it may give one partition an old number of another."""
    for one, other in itertools.pairwise(sorted(spans, key=lambda span: (span.epoch, span.first))):
        if one.epoch == other.epoch and not any(
                fault.kind == "restore"
                for fault in faults_between(history, other.first, other.first)):
            yield "epoch", "two partitions had the same epoch", [one, other]


def check(history):
    partitions, spans = collections.defaultdict(list), []
    for lease in history.leases.values():
        numbers = set(map(history.partition_of, lease.names))
        if len(numbers) > 1:
            yield "P8", "a claim across partitions was granted", [lease]
        partitions[min(numbers)].append(lease)
    for partition, leases in partitions.items():
        for pair in falling_tokens(leases):
            yield "P3", f"a token of partition {partition} did not rise", pair
        own = spans_of(partition, leases)
        yield from check_causes(history, own)
        spans += own
    yield from check_one_counter(history, spans)
