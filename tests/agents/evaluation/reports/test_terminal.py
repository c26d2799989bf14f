import json
import re
from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import EASY, HARD, MOBILE
from scipy import stats

from jpalb_agents import Results, evaluate
from jpalb_agents.evaluation.reports import notes
from jpalb_agents.evaluation.reports.tables import tables


def first(count, aps=8):
    return lambda _: np.arange(aps) < count


def charged_w(results, *names):
    rows = [row for row in results.rows if row["method"] in names and row["servable"]]
    return np.mean([row["charged_power_w"] for row in rows])


def fits_a_screen(results):
    lines = str(results).splitlines()
    rules = [line for line in lines if line.startswith("---")]
    return len(lines) < 24 and max(map(len, lines)) <= 120 and len(rules) == 1


def width(results):
    return max(map(len, str(results).splitlines()))


@pytest.fixture(scope="module")
def part(tmp_path_factory):
    folder = tmp_path_factory.mktemp("part")
    return evaluate(["waking"], ["planner", "planner-128"], benchmark="waking", drops=6, workers=1, out=folder), folder


def test_a_part_of_a_benchmark_says_so_everywhere_and_gives_no_verdict(part):
    results, folder = part
    for text in (str(results), *((folder / name).read_text("utf-8") for name in ("report.html", "table.tex"))):
        assert "Standing on a part of the waking benchmark, 6 of its 1000 episodes" in text
        assert "Beats it" not in text and "gives no verdict" in text
    assert tables(results.summary)[0].key == "standing" and width(results) <= 120


def test_a_whole_benchmark_gives_a_verdict_to_the_rows_that_cover_it(part):
    summary = json.loads(json.dumps(part[0].summary))
    summary["benchmark"]["episodes"] = 6
    summary["methods"]["planner-128"]["drops"] = 5
    summary["methods"]["waking"]["versus"]["planner"]["gap"] = {"value": -0.1, "low": -0.2, "high": -0.01}
    summary["tracks"] = dict.fromkeys(summary["methods"], "baseline") | {"waking": "open", "waking-raw": "plain"}
    standing = tables(summary)[0]
    rows = {row[0].rstrip("§‡"): dict(zip(standing.headings, row, strict=True)) for row in standing.rows}
    assert rows["Agent waking, with search"]["Beats it"] == "yes" and rows["All on"]["Beats it"] == "no"
    assert rows["Planner, 128 futures*"]["Beats it"] == "" and rows["Agent waking, with search"]["Track"] == "open"
    results = Results([], summary)
    assert re.search("policy alone§‡ +plain ", str(results)) and width(results) <= 120
    assert "* Planner, 128 futures was played on the first 5 episodes only" in str(results)


@pytest.mark.parametrize(
    ("task", "methods", "rival"),
    [
        (EASY, ["jpalb", "local-search"], "JPALB"),
        (EASY, ["greedy"], "Greedy"),
        (MOBILE, ["warm-search"], "Warm search"),
    ],
)
def test_the_one_table_has_the_gap_to_the_main_rival(task, methods, rival):
    results = evaluate({"mine": first(7)}, methods, task, drops=5, workers=1)
    gap = charged_w(results, "mine") / charged_w(results, methods[0]) - 1
    row = next(line for line in str(results).splitlines() if line.startswith("mine "))
    assert f"Gap to {rival} (%)" in str(results) and f" {100 * gap:+.1f} [" in row and fits_a_screen(results)


def test_every_outage_is_a_share_of_all_drops():
    results = evaluate({"mine": first(5)}, [], HARD, drops=12, workers=1)
    failed = sum(not row["feasible"] for row in results.rows if row["method"] == "mine")
    assert 0 < results.summary["unservable"] < failed < 12
    stored = json.loads(json.dumps(results.summary))
    for figures in stored["methods"].values():
        del figures["outage"]
    for summary in (results.summary, stored):
        with_outage = [table for table in tables(summary) if "Outage (%)" in table.headings]
        shown = [table.rows[-1][table.headings.index("Outage (%)")] for table in with_outage]
        assert len(shown) == 2 and all(cell.startswith(f"{100 * failed / 12:.2f}") for cell in shown)
    assert "Feasible (%)" not in results._repr_html_()


def test_two_entries_get_a_paired_gap_that_holds_the_spread_of_boths_seeds(tmp_path):
    entries = {"seeded": [first(6), first(7), first(8)], "single": first(7)}
    task = replace(EASY, scenario=replace(EASY.scenario, area_m=100))
    results = evaluate(entries, ["greedy"], task, drops=12, workers=1, out=tmp_path)
    seeds = ["seeded/0", "seeded/1", "seeded/2"]
    (pair,) = json.loads((tmp_path / "summary.json").read_text())["versus"]
    gap = charged_w(results, "single") / charged_w(results, *seeds) - 1
    assert (pair["methods"], pair["against"], pair["gap"]["value"]) == (["single"], seeds, pytest.approx(gap))
    assert f"Gap of single to seeded (3 seeds) (%): {100 * pair['gap']['value']:+.1f} [".replace("+0.0", "0.0").replace(
        "-0.0", "0.0"
    ) in str(results)
    assert all("Between the entries" in (tmp_path / name).read_text("utf-8") for name in ("report.html", "table.tex"))

    (swapped,) = evaluate(dict(reversed(entries.items())), [], task, drops=12, workers=1).summary["versus"]
    assert swapped["difference_w"]["low"] == pytest.approx(-pair["difference_w"]["high"])
    student = stats.t.ppf(0.975, 2) * stats.sem([charged_w(results, seed) for seed in seeds])
    assert pair["difference_w"]["high"] - pair["difference_w"]["value"] >= student


def test_many_entries_get_a_triangle_of_gaps():
    results = evaluate({f"on{count}": first(count) for count in range(3, 9)}, [], EASY, drops=5, workers=1)
    row = next(line for line in str(results).splitlines() if line.startswith("6. on8"))
    gaps = [100 * (charged_w(results, "on8") / charged_w(results, f"on{count}") - 1) for count in range(3, 8)]
    assert [float(cell.rstrip("!")) for cell in row.split()[2:]] == pytest.approx(gaps, abs=0.051)
    assert len(results.summary["versus"]) == 15


def test_what_is_delivered_is_shown_if_asked_for():
    results = evaluate([], [], EASY, drops=2, workers=1, delivered=True, delivered_samples=500)
    error = results.summary["methods"]["nlb"]["delivered"]["packet_error"]["value"]
    assert "Packet error" in str(results) and f"{error:.3f} [" in str(results)


def test_a_note_that_several_methods_share_is_said_once():
    said = notes.of_methods({"a": "is slow", "b": "samples", "c": "is slow", "d": "is slow", "e": ""})
    assert said == ["Each of a, c and d is slow.", "b samples."]
