import pytest
from agents_helpers import read_csv
from helpers import SMALL_FLAGS

from jpalb_agents.cli.evaluate import main


@pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
def test_each_method_is_drawn_over_its_knob(tmp_path):
    flags = "--env CellFreeISAC-Waking-v0 --frontier --episode-steps 12 --drops 2 --planner-futures 4 --workers 1"
    main([*SMALL_FLAGS, *flags.split(), "--out", str(tmp_path)])
    points, rows = read_csv(tmp_path / "frontier.csv"), read_csv(tmp_path / "drops.csv")
    assert {point["method"] for point in points} == {"margin", "planner", "waking", "nlb"}
    for method in ("margin", "waking"):
        own = [float(point["power_w"]) for point in points if point["method"] == method]
        assert own[0] < own[-1]
    first = [row for row in rows if row["method"] == f"margin {points[0]['knob']}"]
    assert float(points[0]["outage"]) * 24 == pytest.approx(sum(row["feasible"] == "False" for row in first))
    assert (tmp_path / "frontier.png").stat().st_size > 1000
