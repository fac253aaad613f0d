"""baton advise."""

import pytest

from harness.lab import REAL, by_strategy, own, words_of_the_other

SMALL = ("--workers", 4, "--repeat", 2)


def test_it_measures_until_it_can_tell_and_recommends_from_that(baton, make_cluster):
    document = baton.json("advise", *own(make_cluster(2)), "--workers", 2, "--accounts", 2)
    results = by_strategy(document)
    assert list(results) == REAL
    rounds = {len(result["conditions"][0]["runs"]) for result in results.values()}
    assert rounds == {document["repeat"]} and 8 <= document["repeat"] <= 30
    first = document["recommendation"]["strategy"]
    assert document["basis"] == ("tie" if document["tied"] else "fastest")
    assert document["tied"][:1] in ([], [first])
    assert document["for_still_balance"] in ("for-update", "get-lock", "redis")
    assert (results[first]["instances"], results[first]["accounts"]) == (2, 2)
    assert "served all 2 jobs" in document["reasons"][0]
    second = min(set(results) - {first}, key=lambda name: results[name]["total_ms"])
    assert document["reasons"][1].startswith(f"Next is {second}")


@pytest.mark.both_stores
def test_only_a_real_lock_is_offered_for_something_that_is_not_a_row(baton, daemon, sql_store):
    document = baton.json("advise", "--config", daemon.config_path, *SMALL, "--resource", "other")
    assert list(by_strategy(document)) == ["get-lock", "redis"]
    assert document["recommendation"] == {"strategy": "redis", "resource": "other"}
    assert (document["basis"], document["repeat"]) == ("safest", 2)
    assert any("fencing token" in reason for reason in document["reasons"])
    assert document["store"] == sql_store.name
    assert not words_of_the_other(sql_store, str(document))


def test_nothing_is_recommended_if_nothing_copes(baton, daemon):
    document = baton.json("advise", "--config", daemon.config_path, "--resource", "other",
                          "--workers", 6, "--think", "100ms", "--wait", "250ms", "--repeat", 1,
                          expect=1)
    assert document["recommendation"]["strategy"] is None


def test_an_unknown_resource_is_explained(baton):
    assert "'other'" in baton("advise", "--sandbox", 1, "--resource", "file", expect=64).stderr
