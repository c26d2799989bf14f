import json
import warnings
from dataclasses import replace

import pytest
from agents_helpers import EASY, read_csv
from helpers import SMALL_FLAGS

from jpalb_agents import evaluate
from jpalb_agents.cli.evaluate import main


def jpalb_row(folder, sleep_power_w, **options):
    task = replace(EASY, scenario=replace(EASY.scenario, sleep_power_w=sleep_power_w))
    return evaluate([], ["jpalb"], task, drops=1, workers=1, out=folder, resume=True, report=False, **options).rows[-1]


def stored_with_one_watt(folder, sleep_power_w, file_format):
    """Store an evaluation as the releases did whose JPALB had a fixed weight, and return its row."""
    row = jpalb_row(folder, sleep_power_w, jpalb_penalty_w=1)
    plan = json.loads((folder / "evaluation.json").read_text())
    del plan["plan"]["settings"]["jpalb_penalty_w"]
    (folder / "evaluation.json").write_text(json.dumps(plan))
    drop = json.loads((folder / "finished/000000.json").read_text())
    drop |= {"format": file_format, "made_by": {"nlb": "baseline", "jpalb": "baseline"}}
    (folder / "finished/000000.json").write_text(json.dumps(drop))
    return row


@pytest.mark.parametrize(("flags", "all_stay_on"), [([], False), (["--jpalb-penalty-w", "1"], True)])
def test_the_flag_sets_jpalbs_weight_in_watts(tmp_path, flags, all_stay_on):
    task = [*SMALL_FLAGS, "--sleep-power-w", "0.8"]
    main([*task, "--agent", "--methods", "jpalb", "--drops", "1", "--workers", "1", "--out", str(tmp_path), *flags])
    row = read_csv(tmp_path / "drops.csv")[-1]
    assert row["method"] == "jpalb" and (row["active_aps"] == "8") == all_stay_on


@pytest.mark.parametrize("file_format", [1, 2])
def test_stored_rows_of_a_weight_that_has_changed_are_computed_again_and_only_once(tmp_path, file_format):
    assert stored_with_one_watt(tmp_path, 0.8, file_format)["active_aps"] == 8
    with pytest.warns(UserWarning, match="rows of jpalb cannot be proved"):
        mended = jpalb_row(tmp_path, 0.8)
    assert mended["active_aps"] < 8 and jpalb_row(tmp_path, 0.8) == mended


@pytest.mark.parametrize("file_format", [1, 2])
def test_stored_rows_of_the_default_hardware_are_kept(tmp_path, file_format):
    stored = stored_with_one_watt(tmp_path, 0.0, file_format)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert jpalb_row(tmp_path, 0.0) == stored
