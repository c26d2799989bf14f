import csv
import dataclasses
import io
import math
import pickle

import numpy as np
import pytest
from agents_helpers import HARD, WAKING

from jpalb_agents import Results, evaluate
from jpalb_agents.evaluation.playing.sheet import Sheet
from jpalb_agents.evaluation.reports import plots, steps

NAME = 'half, "or so"'


def half(_):
    return np.arange(8) < 4


def test_no_dict_is_made_for_a_step_until_the_rows_are_used(tmp_path):
    results = evaluate({NAME: half}, ["greedy"], HARD, drops=3, workers=1, out=tmp_path)
    assert NAME in str(results) and "rows" not in vars(results)
    assert type(results.rows) is list and results.rows is results.rows
    places = [(row["drop"], row["method"]) for row in results.rows]
    assert places == [(drop, name) for drop in range(3) for name in ("nlb", "greedy", NAME)]


def test_results_can_be_made_from_rows():
    results = evaluate({NAME: half}, [], HARD, drops=3, workers=1)
    again = Results(rows=results.rows, summary=results.summary)
    assert again == results == pickle.loads(pickle.dumps(results))
    assert again.sheets[NAME]["active"].tolist() == [[True] * 4 + [False] * 4] * 3
    assert dataclasses.replace(results, summary={}).rows == results.rows


@pytest.mark.parametrize("steps_at_once", [1, 7, 4000])
def test_drops_csv_is_what_the_csv_module_makes_of_the_rows(tmp_path, monkeypatch, steps_at_once):
    monkeypatch.setattr(steps, "_STEPS_AT_ONCE", steps_at_once)
    task = dataclasses.replace(WAKING, options={"solver": "dual", "episode_steps": 5})
    sheets = dict(evaluate({NAME: lambda _: np.arange(8) < 1}, ["greedy"], task, drops=4, workers=1).sheets)
    sheets["greedy"] = sheets["greedy"].take(slice(10))
    steps.write_drops(tmp_path / "drops.csv", list(sheets.values()), delivered=True)
    written = (tmp_path / "drops.csv").read_bytes().decode()

    names = written.splitlines()[0].split(",")
    expected = io.StringIO()
    writer = csv.writer(expected)
    writer.writerow(names)
    for row in sorted((row for sheet in sheets.values() for row in sheet.rows()), key=lambda row: row["drop"]):
        if not row["feasible"]:
            row |= {"total_power_w": math.inf, "radiated_w": math.inf}
        writer.writerow(f"{value:.9g}" if isinstance(value, float) else value for value in map(row.get, names))
    assert written == expected.getvalue() and ",inf," in written


def test_a_long_distribution_is_drawn_with_few_steps_but_returned_whole():
    power_w = np.random.default_rng(0).permutation(20_000) + 1.0
    columns = {"charged_power_w": power_w, "feasible": power_w <= 15_000, "servable": np.ones(20_000, dtype=bool)}
    with plots.figure(3, 3) as drawn:
        points = list(plots.draw_cdf(drawn, Results({"nlb": Sheet("nlb", columns)}, {})))
    across, up = drawn.axes[0].lines[0].get_data()
    assert len(points) == 15_000 and len(across) < 1100
    assert up[1:-1] == pytest.approx(np.array(across[1:-1]) / 20_000) and up[-1] == 0.75
