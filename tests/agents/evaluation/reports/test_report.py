import json
import re
from dataclasses import replace

import numpy as np
import pytest
from agents_helpers import EASY

from jpalb_agents import Task, evaluate
from jpalb_agents.cli.evaluate import main
from jpalb_opt import Scenario, Site

RNG = np.random.default_rng(0)
GAIN = 10 ** RNG.uniform(-10, -8, (60, 4))
PLACES = {"aps_m": RNG.uniform(0, 200, (4, 2)), "receivers_m": RNG.uniform(0, 200, (2, 2))}
OTHER_VALUES = {"path_gain_1m_db": -20.0, "path_loss_exponent": 2.0, "shadowing_db": 9.0}


def on(site, sensing):
    scenario = Scenario(**{"num_users": 2} | site.counts(), area_m=200, sensing=sensing)
    return Task(scenario=scenario, site=site, options=EASY.options)


def listed(folder):
    page = (folder / "report.html").read_text("utf-8")
    return page, set(re.findall("<dt>(.*?)</dt>", page))


@pytest.mark.parametrize(
    ("task", "said"),
    [
        (EASY, "come from the log-distance model"),
        (on(Site(spot_gain=GAIN), False), "a radio map (60 × 4"),
        (on(Site(spot_gain=GAIN, **PLACES), True), "Only the clutter comes from the log-distance model"),
        (on(Site(gain=GAIN[:2]), False), "the given gains (1 × 2 × 4"),
    ],
)
def test_the_page_names_the_gains_and_lists_just_the_settings_that_change_them(tmp_path, task, said):
    def coefficients(**changes):
        env = replace(task, scenario=replace(task.scenario, **changes)).make()
        env.reset(seed=0)
        return env.problem.signal.tolist(), task.scenario.sensing and env.problem.clutter.tolist()

    evaluate([], [], task, drops=1, workers=1, out=tmp_path)
    page, names = listed(tmp_path)
    used = {name for name, value in OTHER_VALUES.items() if coefficients(**{name: value}) != coefficients()}
    assert said in page and names & OTHER_VALUES.keys() == used


def test_a_standard_model_lists_no_settings_of_the_log_distance_one(tmp_path):
    evaluate([], [], replace(EASY, scenario=replace(EASY.scenario, propagation="umi")), drops=1, out=tmp_path)
    page, names = listed(tmp_path)
    assert "TR 38.901 (umi)" in page and not names & OTHER_VALUES.keys() and "carrier_hz" in names


def test_the_page_names_the_maps_file_and_digest_but_not_its_folder(tmp_path):
    np.savez(tmp_path / "old town.npz", gain=GAIN)
    flags = "--no-sensing --num-users 2 --drops 1 --workers 1 --agent --methods greedy --gain-unit linear"
    flags += " --gain-axes users,aps"
    main([*flags.split(), f"--radio-map={tmp_path / 'old town.npz'}:gain", "--out", str(tmp_path / "out")])
    page, summary = listed(tmp_path / "out")[0], json.loads((tmp_path / "out/summary.json").read_text())
    assert "--radio-map old town.npz:gain" in page and str(tmp_path) not in page
    assert summary["task"]["site"]["spot_gain"][:12] in page
