"""What Client and AsyncClient share: their settings, and the calls that only make a guard."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Generic, TypeVar

from ._acquire import acquire, start_run
from ._clock import Duration, milliseconds, seconds
from ._errors import Invalid
from ._guards import Attempt
from ._hold import Hold
from ._lease import BaseLease
from ._nesting import enclosing
from ._session import Engine, Operation
from ._settings import FilePath, read_settings

G = TypeVar("G")
C = TypeVar("C")


def _check_name(name: str) -> None:
    if not isinstance(name, str):
        raise TypeError(f"a name must be text, not {type(name).__name__}")


def _hold_of(lease: BaseLease) -> Hold:
    if not isinstance(lease, BaseLease):
        raise TypeError(f"holding must be a list of leases, not of {type(lease).__name__}")
    return lease._hold


class BaseClient(Generic[G, C]):
    _guard: Callable[[Engine, Attempt], G]
    _cron_guard: Callable[[Engine, Attempt], C]

    def __init__(self, urls: str | Sequence[str] | None = None, *, token: str | None = None,
                 token_file: FilePath | None = None, tls_ca: FilePath | None = None) -> None:
        """The defaults are BATON_API, BATON_TOKEN, BATON_TOKEN_FILE and BATON_TLS_CA.

        It connects on first use.
        """
        self._engine = Engine(read_settings(urls, token, token_file, tls_ca))

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {','.join(map(str, self._engine.settings.endpoints))}>"

    def lock(self, name: str, *, wait: Duration | None = None, shared: bool = False,
             permits: int | None = None, also: Iterable[str] = (), ttl: Duration | None = None,
             max_hold: Duration | None = None, label: str | None = None,
             value: str | None = None, holding: Iterable[BaseLease] | None = None) -> G:
        """A guard that waits in line for the lock, for ever unless `wait` is given.

        It is exclusive unless it is `shared`, or one of a semaphore's `permits`. The names in
        `also` are taken with it, all or none. It outlives a dead holder by `ttl`, and is not
        renewed past `max_hold`. `label` is for operators, and `value` for watchers.

        A wait that closes a cycle of waits may raise Deadlock. `holding` is the leases that cannot
        be released while it lasts: by default those of the blocks and decorators around it.
        """
        _check_name(name)
        if isinstance(also, str):
            raise TypeError("also must be a list of names")
        if shared and permits is not None:
            raise Invalid("a lock is shared or has permits, not both")
        claim = {"mode": "shared" if shared else None if permits is None else "semaphore",
                 "permits": permits, "also": list(also) or None, "label": label, "value": value,
                 "ttl_ms": milliseconds("ttl", ttl),
                 "max_hold_ms": milliseconds("max_hold", max_hold)}
        patience = seconds("wait", wait)
        declared = None if holding is None else [_hold_of(lease) for lease in holding]

        def attempt() -> Operation[Hold]:
            held = enclosing(self._engine.settings) if declared is None else declared
            return lambda session: acquire(session, name, claim, patience, held)

        return self._guard(self._engine, attempt)

    def campaign(self, name: str, value: str, *, wait: Duration | None = None,
                 ttl: Duration | None = None, holding: Iterable[BaseLease] | None = None) -> G:
        """A guard that waits to be elected, and leads with `value`, such as its address."""
        return self.lock(name, value=value, wait=wait, ttl=ttl, holding=holding)

    def cron(self, name: str, *, min_gap: Duration | None = None, every: Duration | None = None,
             wait: Duration = 30, ttl: Duration | None = None,
             max_hold: Duration | None = None) -> C:
        """A guard that lets one of the hosts that fire run the job, and records how it ended.

        A host skips if the job is running or fired less than `min_gap` ago. `every` is the period,
        for monitoring. A firing keeps trying through an outage for `wait`.
        """
        _check_name(name)
        schedule = {"min_gap_ms": milliseconds("min_gap", min_gap),
                    "every_ms": milliseconds("every", every), "ttl_ms": milliseconds("ttl", ttl),
                    "max_hold_ms": milliseconds("max_hold", max_hold)}
        patience = seconds("wait", wait)

        def attempt() -> Operation[Hold]:
            return lambda session: start_run(session, name, schedule, patience)

        return self._cron_guard(self._engine, attempt)
