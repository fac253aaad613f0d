"""Who holds a lock, now and from now on."""

from __future__ import annotations

import math
from collections.abc import Sequence

from ._models import Change, Holder, changes_of, holders_of
from ._session import Operation, Session
from ._transport import GRACE

TURN = 5.0


def holders(name: str) -> Operation[tuple[Holder, ...]]:
    async def ask(session: Session) -> tuple[Holder, ...]:
        return (await session.transport.call("GET /v1/locks", {"name": name})).read(holders_of)

    return ask


def leader_among(present: Sequence[Holder]) -> Holder | None:
    ours = [each for each in present if each.token]
    return max(ours, key=lambda each: each.token) if ours else None


class Watch:
    def __init__(self, name: str) -> None:
        self._name = name
        self._cursor: str | None = None

    async def turn(self, session: Session) -> list[Change]:
        members = {"name": self._name, "after": self._cursor, "wait_ms": int(TURN * 1000)}
        # The first turn does not wait, so a daemon that is silent need not be given as long.
        reply = await session.transport.call("GET /v1/locks/watch", members, patience=math.inf,
                                             each_try=TURN + GRACE if self._cursor else GRACE)
        changes, self._cursor = reply.read(lambda got: (changes_of(got), got["cursor"]))
        return changes


class Succession:
    """Picks out the changes that give a lock another leader, or none."""

    def __init__(self) -> None:
        self.leader: Holder | None = None
        self._token: int | None = None

    def moved_by(self, change: Change) -> bool:
        self.leader = leader_among(change.holders)
        previous, self._token = self._token, self.leader.token if self.leader else 0
        return self._token != previous
