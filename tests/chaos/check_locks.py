"""Holds a history against the promises about locks. Each check yields (promise, text, evidence)."""

import bisect
import collections
import itertools

SECOND = 1000000
# How late a process may be on a busy machine. It widens only the checks of timeliness.
SLACK = SECOND
HARMLESS = {"clock", "flood", "wrong_daemon"}
GONE = {"kill", "stop", "stranded"}  # the last: on the side of a split that has no majority
SURE_ANSWERS = {"lock": {"ok", "timeout", "unavailable", "lost"},
                "try-lock": {"ok", "busy", "timeout", "unavailable", "lost"},
                "read": {"ok", "timeout", "unavailable"},
                "release": {"ok", "lost", "unavailable"}}


def by_name(history):
    groups = collections.defaultdict(list)
    for lease in history.leases.values():
        for name in lease.names:
            groups[name].append(lease)
    return groups.items()


def may_share(leases):
    kinds = {lease.kind for lease in leases}
    kind = kinds.pop()
    return not kinds and (kind == "s" or len(leases) <= (1 if kind == "x" else int(kind)))


def overlaps(leases, until):
    """The groups of leases that were together, and should not have been."""
    inside = []
    for lease in sorted(leases, key=lambda lease: lease.granted):
        if until(lease) > lease.granted:
            inside = [other for other in inside if until(other) > lease.granted] + [lease]
            if not may_share(inside):
                yield inside


def check_exclusion(history):
    for name, leases in by_name(history):
        for group in overlaps(leases, lambda lease: min(lease.ended, lease.valid_until)):
            yield "P1", f"these were inside their validity on {name} at once", group
        for group in overlaps(leases, lambda lease: lease.believed):
            yield "P2", f"a holder of {name} had not been told when another was granted", group


def falling_tokens(leases):
    """The pairs whose second was asked for after the first was granted, and has no larger token."""
    leases = sorted(leases, key=lambda lease: lease.granted)
    times = [lease.granted for lease in leases]
    highest = list(itertools.accumulate(leases, lambda a, b: a if a.token > b.token else b))
    for lease in leases:
        earlier = bisect.bisect_left(times, lease.asked)
        if earlier and highest[earlier - 1].token >= lease.token:
            yield [highest[earlier - 1], lease]


def check_tokens(history):
    for name, leases in by_name(history):
        leases = sorted(leases, key=lambda lease: lease.granted)
        for pair in falling_tokens(leases):
            yield "P3", f"a token of {name} did not rise", pair
        in_use = [lease for lease in leases if lease.believed]
        for first, second in itertools.pairwise(in_use):
            if first.token >= second.token and not may_share([first, second]):
                yield "P3", f"a token of {name} did not rise", [first, second]


def check_fenced_writes(history, final_value):
    done = collections.defaultdict(list)
    for token, (value, outcome) in history.writes.items():
        if outcome == "ok":
            done[value].append(token)
    for value, tokens in done.items():
        if len(tokens) > 1:
            yield "P3", f"an update was lost: these tokens all wrote {value}", tokens
    unknown = sum(outcome == "unknown" for _, outcome in history.writes.values())
    if not len(done) <= final_value <= len(done) + unknown:
        yield "P3", f"the fenced row holds {final_value}", [f"{len(done)} done, {unknown} unknown"]


def faults_between(history, began, ended):
    return [fault for fault in history.faults if fault.began <= ended and fault.ended >= began]


def faults_upon(history, lease, began, ended):
    """Without those that are confined to other partitions."""
    return [fault for fault in faults_between(history, began, ended)
            if fault.reaches(history.partition_of(lease.names[0]))]


def check_losses(history, ttl):
    """One daemon's trouble, a clock, MySQL, another shard, a mistake or a flood must not cost a
    lock."""
    for lease in history.leases.values():
        if lease.lost:
            client = lease.id.partition(".")[0]
            faults = faults_upon(history, lease, lease.granted - ttl, lease.ended)
            around = [fault for fault in faults
                      if fault.kind not in HARMLESS and fault.target != "mysql"
                      and (fault.target == client or not fault.target.startswith("client"))]
            daemons = {fault.target for fault in around if fault.target.startswith("daemon")}
            if len(daemons) <= 1 and all(fault.target in daemons and fault.kind in GONE
                                         for fault in around):
                if any(fault.kind == "flood" for fault in faults):
                    yield "P9", "another client's flood cost a lease", [lease, *faults]
                else:
                    yield "P4", "a lease was lost without cause", [lease, *faults]


def check_stray(history):
    """The host `stray` reaches only a wrongly set daemon."""
    for lease in history.leases.values():
        if lease.id.startswith("stray."):
            yield "P8", "a wrongly set daemon granted a lock", [lease]


def check_faults_took_effect(history):
    kinds = {fault.kind for fault in history.faults}
    outcomes = {outcome for _, outcome in history.writes.values()}
    if "pause_writer" in kinds and "refused" not in outcomes:
        yield "campaign", "a writer was paused past its lease, and no write was refused", []
    if "flood" in kinds and not any(granted for granted, _ in history.floods):
        yield "campaign", "no flood was granted anything", history.floods


def check_order(history):
    """Outside faults, nobody is granted ahead of one who had asked clearly earlier."""
    for name, leases in by_name(history):
        leases = sorted(leases, key=lambda lease: lease.token)
        latest = None
        for lease in leases:
            if (latest and latest.asked > lease.asked + SLACK and latest.granted < lease.granted
                    and not faults_upon(history, lease, lease.asked - SLACK, lease.granted)):
                yield "P5", f"a waiter for {name} was overtaken", [lease, latest]
            if not latest or lease.asked > latest.asked:
                latest = lease


def check_answers(history):
    for call in history.calls:
        if call.status not in SURE_ANSWERS.get(call.kind, {call.status}):
            yield "P7", "an answer that the call does not allow", [call]
        if call.ended - call.began > call.allowed + SECOND // 2 + SLACK and not any(
                fault.target == call.client for fault in
                faults_between(history, call.began, call.ended)):
            yield "P7", "a call outlasted its deadline", [call]


def check(history, ttl, fenced_value):
    return itertools.chain(
        check_exclusion(history), check_tokens(history), check_fenced_writes(history, fenced_value),
        check_losses(history, ttl), check_order(history), check_answers(history),
        check_stray(history), check_faults_took_effect(history))
