from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

from jpalb_envs.drawing import draw_map
from jpalb_opt import Scenario, Site, allocate, draw_problem


def drawn(problem, **options):
    figure = Figure(figsize=(3.4, 3.4))
    axes = figure.add_axes((0, 0, 1, 1))
    result = allocate(problem, np.ones(problem.scenario.num_aps, dtype=bool), "dual")
    assert result.feasible
    draw_map(axes, result, "All on", **options)
    figure.draw_without_rendering()
    return axes


def test_a_small_site_fills_its_map_unless_the_frame_must_keep_still():
    corners_m = np.array([[0, 0], [300, 0], [0, 300], [300, 300]])
    site = Site(aps_m=corners_m, users_m=np.array([[20, 30], [280, 250]]))
    problem = draw_problem(Scenario(**site.counts(), sensing=False), site=site)
    assert drawn(problem, fit=True).get_xlim() == pytest.approx((-18, 318))
    assert drawn(problem).get_xlim() == pytest.approx((-30, 530))


@pytest.mark.parametrize(("aps", "seed"), [(32, 0), (32, 1), (32, 2), (100, 0)])
def test_no_label_covers_another_or_a_mark_or_leaves_the_map(aps, seed):
    problem = draw_problem(Scenario(num_aps=aps, area_m=300), seed)
    axes = drawn(problem, fit=True)
    boxes = [text.get_window_extent() for text in axes.texts]
    marks = axes.transData.transform(np.vstack([problem.network.layout.aps_m, problem.network.users_m])[:, :2])
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert not any(box.count_contains(marks) for box in boxes)
    assert all(axes.bbox.padded(1).count_contains(box.corners()) == 4 for box in boxes)
    assert len(boxes) == aps + 8 if aps == 32 else len(boxes) > 60
