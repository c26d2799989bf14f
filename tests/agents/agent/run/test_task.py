import gymnasium
import numpy as np
import pytest

from jpalb_agents import Task, TrainSettings
from jpalb_envs import WAKING_ID, WakingObservation
from jpalb_envs.waking import CellFreeISACWakingEnv
from jpalb_opt import Mobility, Scenario, Site

SITE = Site(aps_m=np.random.default_rng(0).uniform(0, 200, (5, 2)), receivers_m=[[0, 0], [9, 9]])


class Twelve(CellFreeISACWakingEnv):
    def __init__(self, **arguments):
        super().__init__(**{"num_aps": 12, "wake_delay_steps": 2} | arguments)


for name, arguments in {
    "Scenario": {"scenario": Scenario(num_aps=7, num_users=2)},
    "Site": {"site": SITE},
    "Fields": {"num_aps": 9, "wake_delay_steps": 3},
}.items():
    gymnasium.register(f"Task{name}-v0", CellFreeISACWakingEnv, kwargs=arguments)
gymnasium.register("TaskTwelve-v0", Twelve)


@pytest.mark.parametrize(
    ("name", "aps", "delay"), [("Scenario", 7, 1), ("Site", 5, 1), ("Fields", 9, 3), ("Twelve", 12, 2)]
)
def test_a_task_is_what_its_id_builds(name, aps, delay):
    task, direct = Task(env=f"Task{name}-v0"), gymnasium.make(f"Task{name}-v0").unwrapped
    assert task.scenario == direct.scenario and task.describe()["scenario"]["num_aps"] == aps
    assert task.dynamics()["wake_delay_steps"] == delay and bool(task.describe()["site"]) == (name == "Site")
    assert np.array_equal(task.make().reset(seed=0)[0], direct.reset(seed=0)[0])
    assert TrainSettings.for_task(task).rollout_steps == (1 if delay == 1 else delay + 2)


def test_a_given_scenario_overrides_a_registered_field():
    assert Task(env="TaskFields-v0", scenario=Scenario(num_aps=4)).make().scenario.num_aps == 4


def test_an_empty_subclass_keeps_the_training_defaults():
    class Same(WakingObservation):
        pass

    class Walk(Mobility):
        pass

    own = Task(env=WAKING_ID, options={"observation": Same(), "drops": Walk()})
    assert TrainSettings.for_task(own) == TrainSettings.for_task(Task(env=WAKING_ID))


def test_a_task_may_be_written_before_its_id_is_registered():
    task = Task(env="TaskLate-v0")
    with pytest.raises(ValueError, match="TaskLate"):
        task.make()
    gymnasium.register("TaskLate-v0", CellFreeISACWakingEnv)
    assert task.make().scenario == Scenario()
