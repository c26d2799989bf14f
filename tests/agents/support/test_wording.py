import numpy as np
import pytest

from jpalb_agents import PhysicsWarning, Task, evaluate, load_agent
from jpalb_agents.support.output import differences
from jpalb_agents.support.wording import shortened
from jpalb_envs import WAKING_ID
from jpalb_opt import Scenario


def test_a_short_text_stays_whole_and_a_long_one_keeps_its_ends():
    assert shortened("x" * 60) == "x" * 60
    assert shortened(str(list(range(1000)))) == "[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 1 ... , 997, 998, 999]"


def test_a_load_for_each_minute_gives_a_short_warning():
    options = {"solver": "dual", "episode_steps": 2, "load_profile": tuple(np.linspace(0.1, 1, 1440).tolist())}
    with pytest.warns(PhysicsWarning, match=r"load_profile is .0\.1, .* \.\.\. .*1\.0. \(trained on") as caught:
        results = evaluate(["waking"], [], Task(env=WAKING_ID, options=options), drops=1, workers=1)
    assert max(len(str(warning.message)) for warning in caught) < 300
    assert max(map(len, str(results).splitlines())) < 300


def test_a_rate_for_each_of_many_users_gives_a_short_difference():
    scenario = Scenario(num_users=100, min_rate=tuple(np.linspace(3, 4, 100)))
    (difference,) = load_agent("mrt").differences(scenario)
    assert difference.startswith("min_rate is [3.0, ") and len(difference) < 120


def test_a_changed_long_setting_is_shown_with_its_end():
    (difference,) = differences({"load_profile": [0.5] * 999 + [0.25]}, {"load_profile": [0.5] * 1000})
    assert "0.25] and is now [0.5, " in difference and len(difference) < 150
