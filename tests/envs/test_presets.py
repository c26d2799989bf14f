import gymnasium
import pytest
from gymnasium.utils.env_checker import check_env

from jpalb_agents import Task
from jpalb_envs import LARGE_ID, VARIED_ID
from jpalb_opt import Scenario, Site

LARGE = Scenario(num_aps=100, num_users=40, area_m=1000, min_rate=1)


@pytest.mark.parametrize("name", [VARIED_ID, LARGE_ID])
def test_gymnasium_accepts_the_environment(name):
    check_env(gymnasium.make(name, solver="dual").unwrapped, skip_render_check=True)


def test_the_large_id_alone_gives_its_scenario():
    assert gymnasium.make(LARGE_ID).unwrapped.scenario == Task(env=f"jpalb_envs:{LARGE_ID}").make().scenario == LARGE
    assert gymnasium.make(LARGE_ID, num_users=7).unwrapped.scenario.num_users == 7
    assert Task(env=LARGE_ID, scenario=Scenario()).scenario == Scenario()
    own = Task(env=LARGE_ID, site=Site(aps_m=[[1, 2], [30, 4]])).scenario
    assert (own.num_aps, own.num_users) == (2, 40)


def test_varied_episodes_differ_and_stay_in_the_space():
    env, areas = gymnasium.make(VARIED_ID, num_aps=12, num_users=3, solver="dual"), set()
    for seed in range(30):
        env.reset(seed=seed)
        seen, reward, *_, info = env.step([1] * 12)
        assert seen in env.observation_space and info["feasible"] == (-reward <= env.unwrapped.ceiling_w)
        areas.add(env.unwrapped.problem.scenario.area_m)
    assert len(areas) > 12 and 500 in areas
