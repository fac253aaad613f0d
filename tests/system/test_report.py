"""The HTML report, as Chromium shows it, against the JSON of the same run."""

import html
import json
import re

import pytest

from harness.lab import AS_SHOWN, by_strategy, own, sandbox, words_of_the_other

# The report goes into a frame, because a headless window cannot be as narrow as a phone.
VIEWER = """<iframe src="report.html" style="width: %dpx; height: 800px; border: 0"></iframe>
<pre id=seen></pre>
<script>
onload = () => {
  const view = frames[0], page = view.document;
  const all = (selector, within = page) => [...within.querySelectorAll(selector)];
  const width = element => element.getBoundingClientRect().width;
  seen.textContent = JSON.stringify({
    headline: page.querySelector("h1").innerText,
    findings: all(".findings li > :last-child").map(each => each.innerText),
    off_screen: all("td span").filter(each =>
      each.getBoundingClientRect().right > page.documentElement.clientWidth).length,
    green: all("tr:has(td.good) th").map(each => each.innerText),
    text: page.body.innerText,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    outside: all("script, link, img, iframe, [src], [href]").length
             + view.performance.getEntriesByType("resource").length,
    tables: Object.fromEntries(all("table").map(table => [table.id,
      all("tr:not(.divider)", table).map(row => [...row.cells].map(cell => cell.innerText))])),
    bars: all(".bar").map(bar => width(bar.querySelector("i")) / width(bar)),
    points: all("svg").map(plot => all("circle", plot).map(point => point.cy.baseVal.value)),
    timelines: Object.fromEntries(all("details").map(each => [each.querySelector("b").innerText,
      all(".lane", each).map(lane => all("i", lane).filter(width).map(mark => mark.className))])),
  });
};
</script>"""


def look(scope, width):
    viewer = scope.folder / "viewer.html"
    viewer.write_text(VIEWER % width)
    dom = scope.run("chromium", "--headless", "--no-sandbox", "--disable-gpu",
                    "--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND",
                    "--allow-file-access-from-files", "--dump-dom", viewer.as_uri(),
                    expect=0, timeout=120).stdout
    seen = json.loads(html.unescape(re.search(r'<pre id="seen">(.*?)</pre>', dom, re.S)[1]))
    assert seen["overflow"] == seen["outside"] == seen["off_screen"] == 0
    return seen


def rows(table):
    headings, *body = table
    return {row[0]: dict(zip(headings, row)) for row in body}


def rounds_to(text, value):
    shown = text.split()[0]
    return abs(float(shown) - value) <= 0.501 * 10 ** -len(shown.partition(".")[2]) + 0.001


@pytest.mark.long
def test_the_page_shows_the_run_wide_and_narrow(baton, cluster, scope, sql_store):
    document = baton.json("compare", *own(cluster), "--workers", 18, "--think", "10ms",
                          "--html", "report.html")
    results = by_strategy(document)
    assert not words_of_the_other(sql_store, (scope.folder / "report.html").read_text())
    slowest = max(result["p99_ms"] for result in results.values())
    for width in (1280, 360):
        seen = look(scope, width)
        assert " ".join([seen["headline"], *seen["findings"]]) == document["summary"]
        assert seen["headline"] == document["headline"] and len(seen["headline"]) < 80
        assert results["optimistic-once"]["unserved"] and "optimistic-once" not in seen["green"]
        assert all(value in seen["text"] for value in document["environment"].values())
        assert f"{sql_store.name}.pool" in seen["text"]
        assert all(result["mechanism"] in seen["text"] for result in results.values())
        table = rows(seen["tables"]["results"])
        assert list(table) == AS_SHOWN
        for bar, name in zip(seen["bars"], AS_SHOWN, strict=True):
            row, result = table[name], results[name]
            assert row["verdict"].split()[-1] == result["grade"]
            for title in ("applied", "refused", "timed out", "retries", "lost updates"):
                assert row[title] == str(result[title.replace(" ", "_")]), (name, title)
            assert row["balance"] == result["final_balance"]
            for title, field in (("time ms", "total_ms"), ("p50", "p50_ms"), ("p99", "p99_ms")):
                assert rounds_to(row[title], result[field]), (name, title)
            assert bar == pytest.approx(result["p99_ms"] / slowest, abs=0.03)
            marks = sum(seen["timelines"][name], [])
            assert ("violation" in marks) == (result["verdict"] == "violated"), name
            assert all(line.strip() in seen["text"] for line in result["proof"])
        assert seen["timelines"]["for-update"] == [["committed"] * 6] * 3


@pytest.mark.long
def test_the_timeline_marks_the_pause_and_the_refused_write(baton, scope, sql_store):
    results = by_strategy(baton.json("compare", *sandbox(sql_store, 2), "--fault", "pause",
                                     "--workers", 8, "--strategies", "redis,redis-unfenced",
                                     "--html", "report.html"))
    seen = look(scope, 360)
    for name, row in rows(seen["tables"]["pause"]).items():
        assert int(row["stale refused"]) == results[name]["stale_writes"]
        assert int(row["lost updates"]) == results[name]["lost_updates"]
    assert results["redis"]["overlaps"] and "fencing token" in results["redis"]["overlaps_note"]
    assert f"overlaps of redis did no harm. {results['redis']['overlaps_note']}" in seen["text"]
    assert results["redis-unfenced"]["overlaps_note"] is None
    paused, other = seen["timelines"]["redis under pause"]
    assert {"fault", "stale"} <= set(paused) and set(other) == {"committed"}
    paused, other = seen["timelines"]["redis-unfenced under pause"]
    assert paused.count("violation") == 1 and set(other) == {"committed"}


def test_a_sweep_is_charted_and_the_users_text_stays_text(baton, cluster, scope):
    config = cluster[0].config_path.rename(scope.folder / "<img src=x>&amp;.conf")
    results = by_strategy(baton.json("compare", "--config", config, "--sweep", "workers",
                                     "--points", "2,6,12", "--strategies", "batch,optimistic",
                                     "--html", "report.html"))
    seen = look(scope, 360)
    assert config.name in seen["text"]
    medians = []
    for name, row in rows(seen["tables"]["time"]).items():
        for point in results[name]["conditions"]:
            assert rounds_to(row[str(point["workers"])], point["total_ms"])
            medians.append(point["total_ms"])
    heights = [y for _, y in sorted(zip(medians, seen["points"][0], strict=True))]
    assert len(heights) == 6 and heights == sorted(heights, reverse=True)
