"""Training with a user's parts, tracks and ids."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from agents_helpers import EASY, QUICK, WAKING, weights
from helpers import small_problem

from jpalb_agents import Task, TrainSettings, load_agent, train
from jpalb_agents.agent.run.sight import probe
from jpalb_envs import WakingObservation
from jpalb_envs.layout import Layout
from jpalb_envs.presets import PRESETS
from jpalb_opt import Site
from jpalb_opt.model.drops.mobility import Mobility
from jpalb_opt.model.network import HiddenStateError

pytestmark = pytest.mark.filterwarnings("ignore:training never improved", "ignore::jpalb_agents.PhysicsWarning")
SMALL = {"timesteps": 128, "groups": 2, "group_size": 4, "width": 8, "stages": 2}
SMALL |= {"validation_drops": 8, "reference_drops": 0, "validations": 1}


def waking(**options):
    return replace(WAKING, options={"solver": "dual", **options})


def trained(folder, task, **changes):
    return train(folder, task, TrainSettings.for_task(task, **SMALL | changes), workers=1)


class SameObservation(WakingObservation):
    pass


class SameMobility(Mobility):
    pass


@pytest.mark.parametrize("changes", [{}, {"futures": 0}], ids=["futures", "no futures"])
def test_an_empty_subclass_trains_exactly_as_the_class_does(tmp_path, changes):
    usual = trained(tmp_path / "usual", waking(), **changes)
    drops = SameMobility(**PRESETS[WAKING.env].defaults)
    for name, part in {"observation": SameObservation(), "drops": drops}.items():
        assert trained(tmp_path / name, waking(**{name: part}), **changes).settings == usual.settings
        assert torch.equal(weights(tmp_path / name), weights(tmp_path / "usual"))
    assert drops.start_within_steps == 1


class Remembering(WakingObservation):
    """Shows noise and the age of the episode in the place of the clock. It has neither before its `reset`."""

    def __init__(self):
        self.calls = None
        self.rng = None

    def reset(self, rng):
        self.calls = 0
        self.rng = rng

    def __call__(self, scenario, problem, awake, wake_cost_w, waiting=None):
        assert self.calls <= 6, "an episode of six steps has seven observations"
        self.calls += 1
        seen = super().__call__(scenario, problem, awake, wake_cost_w, waiting)
        parts = self.layout(scenario).split(seen)
        parts["clock_sine"][...] = self.rng.random()
        parts["clock_cosine"][...] = self.calls / 7
        return seen


@pytest.mark.parametrize("wrappers", [[], [gymnasium.Wrapper]], ids=["batched", "looped"])
def test_an_observation_is_reset_for_each_episode_and_the_users_own_object_is_left_alone(tmp_path, wrappers):
    mine = Remembering()
    task = waking(observation=mine, episode_steps=6, wrappers=wrappers)
    assert probe(task)[0].own_size == task.make().observation_space.shape[0]
    trained(tmp_path / "first", task, validation_drops=20)
    trained(tmp_path / "second", task, validation_drops=20)
    assert torch.equal(weights(tmp_path / "first"), weights(tmp_path / "second"))
    assert mine.calls is None


class Headings(WakingObservation):
    def __call__(self, scenario, problem, awake, wake_cost_w, waiting=None):
        seen = super().__call__(scenario, problem, awake, wake_cost_w, waiting)
        self.layout(scenario).split(seen)["clock_sine"][...] = np.sin(problem.network.headings).mean()
        return seen


def test_an_observation_of_hidden_state_trains_on_the_open_track_only(tmp_path):
    task = waking(observation=Headings(), track="open")
    agent = trained(tmp_path / "open", task)
    env = task.make()
    seen, _ = env.reset(seed=0)
    assert np.array_equal(agent.scores(env.problem, env.awake, env.wake_cost_w), agent.logits([seen])[0])
    with pytest.raises(HiddenStateError):
        trained(tmp_path / "plain", waking(observation=Headings(), track="plain"))


def test_the_plain_track_has_no_futures(tmp_path):
    task = waking(track="plain")
    with pytest.raises(ValueError, match="plain track"):
        trained(tmp_path, task, futures=4)
    assert not list(tmp_path.iterdir())
    assert trained(tmp_path, task).settings.futures == 0
    assert TrainSettings.for_task(waking(track="open")).futures == 64


def test_a_declared_layout_counts_and_not_the_length(tmp_path):
    class Reversed(WakingObservation):
        def space(self, scenario):
            return Layout(self.layout(scenario).parts[::-1]).space()

        def __call__(self, scenario, problem, awake, wake_cost_w, waiting=None):
            parts = self.layout(scenario).split(super().__call__(scenario, problem, awake, wake_cost_w, waiting))
            return np.concatenate([part.ravel() for part in reversed(parts.values())])

    task = waking(observation=Reversed())
    with pytest.raises(ValueError, match="declares another"):
        trained(tmp_path, task)
    assert trained(tmp_path, task, policy="mlp").network.inputs == task.make().observation_space.shape[0]


def test_a_wrapper_that_reads_its_environment_sees_the_problem_that_the_agent_is_asked_about(tmp_path):
    class Awake(gymnasium.ObservationWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.observation_space = gymnasium.spaces.Box(0, 1, (8,))

        def observation(self, observation):
            return self.unwrapped.awake.astype(np.float32)

    agent = trained(tmp_path, waking(wrappers=[Awake]), policy="mlp")
    awake = np.arange(8) < 3
    assert np.array_equal(agent.scores(small_problem(), awake), agent.logits([awake])[0])


POLES = Site(aps_m=np.random.default_rng(0).uniform(0, 200, (6, 2)))
FEW = {"num_users": 2, "area_m": 200, "sensing": False}
REGISTERED = {
    "scenario": (EASY.env, {"scenario": EASY.scenario}, 8),
    "site": (EASY.env, {"site": POLES, **FEW}, 6),
    "num_aps": (EASY.env, {"num_aps": 5, **FEW}, 5),
    "wake_delay_steps": (WAKING.env, {"wake_delay_steps": 3, "num_aps": 7, **FEW}, 7),
}


@pytest.mark.parametrize("name", REGISTERED)
def test_a_registered_id_trains_as_its_arguments_do(tmp_path, name):
    ours, arguments, aps = REGISTERED[name]
    gymnasium.register(f"Trained-{name}-v0", PRESETS[ours].entry_point, kwargs=arguments)
    task = Task(env=f"Trained-{name}-v0", options={"solver": "dual"})
    options = {"solver": "dual"} | ({"wake_delay_steps": 3} if name == "wake_delay_steps" else {})
    spelt_out = Task(env=ours, scenario=task.scenario, site=arguments.get("site"), options=options)

    agent = trained(tmp_path / "id", task)
    assert agent.settings == trained(tmp_path / "arguments", spelt_out).settings
    assert torch.equal(weights(tmp_path / "id"), weights(tmp_path / "arguments"))
    assert agent.settings.rollout_steps == (5 if name == "wake_delay_steps" else QUICK.rollout_steps)
    seen, _ = gymnasium.make(task.env).reset(seed=0)
    assert load_agent(tmp_path / "id").act(seen).shape == (aps,)
