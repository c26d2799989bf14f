from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from agents_helpers import EASY, QUICK, WAKING, by_hand, played, scored, weights
from gymnasium import wrappers
from gymnasium.envs.registration import WrapperSpec

from jpalb_agents import TrainSettings, evaluate, load_agent, train
from jpalb_envs import ScoreActions, WakingObservation
from jpalb_envs.observation import split
from jpalb_envs.waking import CellFreeISACWakingEnv

pytestmark = pytest.mark.filterwarnings("ignore:training never improved", "ignore::jpalb_agents.PhysicsWarning")
SMALL = {"timesteps": 128, "groups": 2, "width": 8, "stages": 2, "validation_drops": 8, "reference_drops": 0}


def blinded(seen):
    seen = seen.copy()
    split(seen, 3, 8).links[..., 4:] = -1
    return seen


class Blind(WakingObservation):
    def __call__(self, scenario, problem, awake, wake_cost_w, waiting=None):
        return blinded(super().__call__(scenario, problem, awake, wake_cost_w, waiting))


class BlindWrapper(gymnasium.ObservationWrapper, gymnasium.utils.RecordConstructorArgs):
    def __init__(self, env):
        gymnasium.utils.RecordConstructorArgs.__init__(self)
        gymnasium.ObservationWrapper.__init__(self, env)

    def observation(self, observation):
        return blinded(observation)


class BlindPreset(CellFreeISACWakingEnv):
    preset = replace(CellFreeISACWakingEnv.preset, observation=Blind)


class BlindMethod(CellFreeISACWakingEnv):
    def observe(self):
        return blinded(super().observe())


gymnasium.register("BlindPreset-v0", BlindPreset)
gymnasium.register("BlindMethod-v0", BlindMethod)
gymnasium.register("BlindArgument-v0", CellFreeISACWakingEnv, kwargs={"observation": Blind()})
gymnasium.register(
    "BlindWrapped-v0", CellFreeISACWakingEnv, additional_wrappers=(WrapperSpec("B", f"{__name__}:BlindWrapper", {}),)
)
WAYS = {
    "option": replace(WAKING, options={**WAKING.options, "observation": Blind()}),
    "wrappers": replace(WAKING, options={**WAKING.options, "wrappers": [BlindWrapper]}),
} | {way: replace(WAKING, env=f"Blind{way}-v0") for way in ("Preset", "Method", "Argument", "Wrapped")}


@pytest.fixture(scope="module")
def blind_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blind")
    train(folder, WAYS["option"], TrainSettings.for_task(WAYS["option"], **SMALL), workers=1)
    return folder


@pytest.mark.parametrize("task", WAYS.values(), ids=WAYS)
def test_however_links_are_hidden_the_trainer_and_its_agent_do_not_see_them(tmp_path, task, blind_run):
    settings = TrainSettings.for_task(task, **SMALL)
    agent, env = train(tmp_path, task, settings, workers=1), task.wrapped()
    assert settings.discount > 0 and not settings.futures
    assert torch.allclose(weights(tmp_path), weights(blind_run), atol=1e-5)
    env.reset(seed=0)
    seen, base = env.step(np.arange(8) > 1)[0], env.unwrapped
    other = replace(base.problem, signal=base.problem.signal * np.where(np.arange(8) < 4, 1, 30))
    scores = [agent.scores(problem, base.awake, base.wake_cost_w) for problem in (base.problem, other)]
    assert np.array_equal(*scores) and np.array_equal(scores[0] > 0, agent.act(seen))
    assert scores[0].min() > -20  # an AP whose links are hidden can still be woken


def test_the_default_observation_teaches_something_else(tmp_path, blind_run):
    train(tmp_path, WAKING, load_agent(blind_run).settings, workers=1)
    assert not torch.allclose(weights(tmp_path), weights(blind_run), atol=1e-4)


@pytest.mark.parametrize("way", ["option", "Wrapped"])
def test_an_agent_is_scored_on_what_the_task_shows(way):
    agent = load_agent("waking")
    blind = by_hand(WAYS[way].wrapped(), lambda seen, _: agent.act(seen, WAKING.scenario))
    results = evaluate({"mine": agent}, [], WAYS[way], drops=2, workers=1)
    assert all(scored(results, name) == blind for name in {row["method"] for row in results.rows} - {"nlb"})
    assert any("sees what this task shows" in caution for caution in results.summary["warnings"])
    assert blind != by_hand(WAKING.make(), lambda seen, _: agent.act(seen, WAKING.scenario))


def test_a_loaded_agent_whose_observation_is_not_at_hand_asks_for_it(blind_run):
    agent, env = load_agent(blind_run), WAYS["option"].make()
    seen = env.reset(seed=0)[0]
    with pytest.raises(ValueError, match=r"call act\(observation\)"):
        agent.propose(env.problem)
    assert agent.act(seen).shape == (8,)


def test_an_mlp_learns_through_an_observation_and_a_reward_that_only_the_wrappers_give(tmp_path):
    class Simon(gymnasium.Wrapper):
        """Shows the set to turn on, and pays for each AP that is as told."""

        observation_space = gymnasium.spaces.Box(-1, 1, (2, 4))

        def reset(self, **options):
            return self.told(), self.env.reset(**options)[1]

        def told(self):
            self.wanted = self.np_random.random(8) < 0.5
            return (2 * self.wanted - 1).reshape(2, 4).astype(np.float32)

        def step(self, action):
            reward, rest = float(np.sum(action == self.wanted)), self.env.step(action)[2:]
            return self.told(), reward, *rest

    task = replace(EASY, options={**EASY.options, "wrappers": [Simon], "episode_steps": 8})
    agent = train(tmp_path, task, replace(QUICK, policy="mlp", timesteps=4096, learning_rate=3e-3), workers=1)
    told = np.random.default_rng(0).choice([-1.0, 1.0], (50, 2, 4))
    for each in (agent, load_agent(tmp_path, "latest")):
        assert np.mean([each.act(seen) == (seen.ravel() > 0) for seen in told]) > 0.95
    assert played(task, agent.act, 2)[1] < 6


@pytest.mark.parametrize(
    ("options", "changes", "words"),
    [
        ({"wrappers": [ScoreActions]}, {}, "a 0 or 1 for each AP"),
        ({"wrappers": [lambda env: wrappers.FrameStackObservation(env, 2)]}, {}, "an MLP reads any"),
        ({"wrappers": [lambda env: wrappers.RescaleObservation(env, -9.0, 9.0)]}, {}, "not normalised"),
        ({"wrappers": [lambda env: wrappers.TimeAwareObservation(wrappers.TimeLimit(env, 5), False)]}, {}, "a Box"),
        ({"observation": Blind()}, {"mix": True}, "mix pads the default observation"),
        ({"observation": Blind()}, {"futures": 4, "cost_exponent": 1}, "parts or wrappers of yours"),
        ({"stream": "test"}, {}, "leave out stream"),
    ],
)
def test_what_the_policy_cannot_read_is_refused_before_anything_is_written(tmp_path, options, changes, words):
    with pytest.raises(ValueError, match=words):
        train(tmp_path, replace(WAKING, options={**WAKING.options, **options}), replace(QUICK, discount=0.5, **changes))
    assert not list(tmp_path.iterdir())
