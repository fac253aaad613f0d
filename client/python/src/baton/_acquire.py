"""Getting a lease: "Waiting", "Giving up", "A late grant" and "Cron" in docs/http.md."""

from __future__ import annotations

import asyncio
import contextlib
import math
import os
import secrets
import socket
from collections.abc import Sequence

from ._clock import now
from ._errors import Busy, Error, Timeout, Unavailable
from ._hold import Grant, Hold
from ._nesting import handles_of
from ._session import Session
from ._transport import GRACE, PATIENCE, Members, Tries

TURN = 1.0
QUEUED_PAUSE = 0.25  # after an outage, a daemon keeps a place for half a second


def _identity() -> Members:
    return {"id": secrets.token_hex(16), "host": socket.gethostname(), "pid": os.getpid()}


class _Freshness:
    """Judges the grants of one attempt."""

    def __init__(self) -> None:
        self.late_grants = 0

    def accepts(self, grant: Grant) -> bool:
        # A repeat is as long as it can be, which under a short max_hold is not a third of the TTL.
        if grant.deadline - now() > (0 if self.late_grants else grant.ttl / 3):
            return True
        self.late_grants += 1
        return False

    def check(self, name: str, deadline: float) -> None:
        if self.late_grants > 1 and now() >= deadline:
            raise Unavailable(f"the lease on {name!r} had run out when it arrived; raise its ttl")


async def acquire(session: Session, name: str, claim: Members, wait: float,
                  holding: Sequence[Hold]) -> Hold:
    request: Members = {"name": name, **claim, **_identity()}
    tries, freshness, deadline = Tries(session.transport), _Freshness(), now() + wait
    queued = False
    try:
        while True:
            left = max(deadline - now(), 0)
            turn, more = min(left, TURN), left > TURN
            reply = await tries.send("POST /v1/locks/acquire", {
                **request, "wait_ms": math.ceil(turn * 1000), "more": more,
                "holding": handles_of(holding if turn else ()) or None}, turn + GRACE)
            if reply is None:
                if not await tries.go_on(deadline):
                    raise tries.error()
            elif reply.status in ("busy", "timeout"):
                queued = more
                if reply.ticket:
                    request = {**request, "ticket": reply.ticket}
                    tries.longest_pause = QUEUED_PAUSE
                if not more:
                    raise (Timeout if wait else Busy)(str(reply.error()))
            else:
                queued |= reply.ok
                grant = Grant.of(reply)
                if freshness.accepts(grant):
                    return Hold(session.transport, session.holds, name, grant)
                freshness.check(name, deadline)
    except (Error, asyncio.CancelledError):
        if queued or tries.doubt:
            session.runtime.spawn(_cancel(session, request), farewell=True)
        raise


async def _cancel(session: Session, request: Members) -> None:
    members = {key: request.get(key) for key in ("id", "name", "also", "mode", "permits")}
    # If this fails too, what is left of the attempt runs out within a TTL.
    with contextlib.suppress(Error):
        await session.transport.call("POST /v1/locks/cancel", members, patience=GRACE)


async def start_run(session: Session, name: str, schedule: Members, wait: float) -> Hold:
    request: Members = {"name": name, **schedule, **_identity()}
    tries, freshness, fired = Tries(session.transport), _Freshness(), now()
    deadline = fired + wait
    try:
        while True:
            reply = await tries.send("POST /v1/cron/start", {
                **request, "late_ms": int((now() - fired) * 1000)}, PATIENCE + GRACE)
            if reply is None:
                if not await tries.go_on(deadline):
                    raise tries.error()
            elif reply.status == "timeout":
                # As in `baton cron`, a recovery wait is no outage, and it has an end of its own.
                await tries.pause(math.inf)
                deadline += now() - reply.sent_at
            else:
                grant = Grant.of(reply)
                if freshness.accepts(grant):
                    return Hold(session.transport, session.holds, name, grant, cron=True)
                freshness.check(name, deadline)
    except (Error, asyncio.CancelledError):
        if freshness.late_grants or tries.doubt:
            session.runtime.spawn(_cancel(session, request), farewell=True)
        raise
