"""A daemon signs only the token and the claim that a lease was granted with."""

import types

from lockkit import Wire, messages, status_of


def test_a_broken_lease_is_resumed_only_with_its_receipt(make_daemon, baton):
    baton.servers = daemon = make_daemon({"lease": {"ttl": "30s"}})
    wire = Wire(daemon)
    grant = wire.acquire("x").grant
    assert baton("lock", "break", "x").returncode == 0
    made_up = types.SimpleNamespace(token=grant.token + 1000, receipt=grant.receipt)
    assert status_of(wire.resume("x", made_up)) == "lost"
    again = wire.resume("x", grant, generation=2).grant
    assert (again.token, again.receipt) == (grant.token, grant.receipt)


def test_a_share_is_not_signed_as_an_exclusive_lease(make_daemon):
    wire = Wire(make_daemon({"lease": {"ttl": "30s"}}))
    claim = {"lease": 1, "names": [b"x"]}
    grant = wire.call(acquire={"claim": {**claim, "mode": messages().MODE_SHARED}}).grant
    assert status_of(wire.resume("x", grant)) == "conflict"
    assert status_of(wire.call(acquire={"claim": {**claim, "generation": 2}})) == "conflict"
