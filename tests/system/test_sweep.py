"""baton compare --sweep."""

from harness.lab import REAL, by_strategy, own


def sweep(baton, cluster, what, *options):
    results = by_strategy(baton.json("compare", *own(cluster), "--sweep", what, *options))
    return {name: result["conditions"] for name, result in results.items()}


def test_optimistic_retries_grow_with_the_workers(baton, cluster):
    points = sweep(baton, cluster, "workers", "--points", "1,30", "--think", "5ms",
                   "--strategies", "optimistic")["optimistic"]
    alone, crowded = points
    assert alone["attempts_per_success"] == 1 < crowded["attempts_per_success"]
    for point in points:
        assert point["applied"] == point["workers"] and point["final_balance"] == "0"
        least, median, most = sorted(run["total_ms"] for run in point["runs"])
        assert point["total_ms"] == median
        assert point["total_ms_range"] == {"least": least, "most": most}


def test_the_usual_points_have_money_for_every_worker(baton, cluster):
    points = sweep(baton, cluster, "workers", "--strategies", "batch", "--repeat", 1)["batch"]
    assert [point["applied"] for point in points] == [10, 50, 100, 200]


def test_a_local_mutex_fails_from_the_second_instance_on(baton, cluster):
    points = sweep(baton, cluster, "instances", "--workers", 18, "--think", "20ms", "--repeat", 1,
                   "--strategies", "local-mutex")["local-mutex"]
    assert [(point["instances"], point["verdict"]) for point in points] == [
        (1, "correct"), (2, "violated"), (3, "violated")]


def test_the_winner_at_each_point_is_named(baton, cluster):
    document = baton.json("compare", *own(cluster), "--sweep", "accounts", "--points", 4,
                          "--workers", 8, "--strategies", "for-update,optimistic")
    winner = min(document["results"], key=lambda result: result["total_ms"])["strategy"]
    assert document["reasons"][0] == f"Fastest while correct: {winner} at 4."


def test_with_an_account_each_nobody_retries(baton, cluster):
    results = sweep(baton, cluster, "accounts", "--workers", 12, "--points", "1,12", "--repeat", 1)
    assert list(results) == REAL
    for shared, apart in results.values():
        assert (shared["opening_balance"], apart["opening_balance"]) == ("12", "1")
        assert shared["applied"] == apart["applied"] == 12
    assert results["optimistic"][1]["retries"] == 0
