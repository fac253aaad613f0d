"""baton advise."""

from harness.lab import REAL, by_strategy, own

SMALL = ("--workers", 12, "--repeat", 2)


def test_it_recommends_the_fastest_of_its_own_measurements(baton, cluster):
    document = baton.json("advise", *own(cluster), *SMALL, "--instances", 2, "--accounts", 2,
                          "--think", "1ms")
    results = by_strategy(document)
    assert list(results) == REAL
    first, second, *_ = sorted(results, key=lambda name: results[name]["total_ms"])
    assert document["recommendation"]["strategy"] == first
    assert (results[first]["instances"], results[first]["accounts"]) == (2, 2)
    assert "served all 12 jobs" in document["reasons"][0]
    assert document["reasons"][1].startswith(f"Next is {second}")


def test_only_a_real_lock_is_offered_for_something_that_is_not_a_row(baton, cluster):
    document = baton.json("advise", *own(cluster), *SMALL, "--resource", "other")
    assert list(by_strategy(document)) == ["get-lock", "redis"]
    assert document["recommendation"] == {"strategy": "redis", "resource": "other"}
    assert any("fencing token" in reason for reason in document["reasons"])


def test_nothing_is_recommended_if_nothing_copes(baton, cluster):
    document = baton.json("advise", *own(cluster), "--resource", "other", "--workers", 6,
                          "--think", "200ms", "--wait", "500ms", "--repeat", 1, expect=1)
    assert document["recommendation"]["strategy"] is None


def test_an_unknown_resource_is_explained(baton):
    assert "'other'" in baton("advise", "--sandbox", 1, "--resource", "file", expect=64).stderr
