"""Deciding for many episodes at once gives what one episode after the other gives."""

from dataclasses import replace

import gymnasium
import numpy as np
import pytest
import torch
from agents_helpers import HARD, MOBILE, WAKING, by_hand, scored
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from jpalb_agents import Entry, Task, evaluate
from jpalb_agents.evaluation.playing import jobs
from jpalb_envs import CITY_ID, ScoreActions

pytestmark = pytest.mark.filterwarnings("ignore::jpalb_agents.PhysicsWarning")
QUICK = {"methods": [], "drops": 5, "workers": 1}


def strongest(observations):
    return observations[..., :8] > np.median(observations[..., :8], axis=-1, keepdims=True) - 0.1


def assert_same_rows(ours, theirs):
    for row, other in zip(ours.rows, theirs.rows, strict=True):
        assert row.keys() == other.keys()
        for name in row.keys() - {"seconds", "draws", "power_w"}:
            assert row[name] == (pytest.approx(other[name], rel=1e-5) if type(row[name]) is float else other[name]), (
                name
            )


@pytest.mark.filterwarnings("ignore:.*changes as it plays")
@pytest.mark.parametrize(
    ("task", "options"),
    [
        (WAKING, {}),
        (replace(WAKING, scenario=HARD.scenario, options=WAKING.options | {"outage_price_w": 9}), {}),
        (replace(MOBILE, scenario=replace(MOBILE.scenario, precoder="rzf", fading_samples=32)), {}),
        (replace(HARD, options={}), {"decisions": True, "delivered": True, "delivered_samples": 50}),
    ],
)
def test_a_batched_policy_gets_the_rows_of_a_single_one(task, options):
    shapes = set()

    def batched(observations):
        shapes.add(observations.shape[:-1])
        return strongest(observations)

    ours = evaluate({"mine": Entry(batched, batched=True)}, task=task, **QUICK | options)
    assert_same_rows(ours, evaluate({"mine": strongest}, task=task, batched=False, **QUICK | options))
    assert shapes == {(1 if options else 5,)} and ours.summary["batched"] == ["mine"]


def test_a_batched_policy_gets_what_a_plain_loop_gets():
    results = evaluate({"mine": Entry(strongest, batched=True)}, task=WAKING, **QUICK)
    assert scored(results) == by_hand(WAKING.wrapped(), lambda seen, first: strongest(seen), drops=5)


@pytest.mark.parametrize(
    ("wrap", "options", "rows"),
    [(None, {}, 5), (gymnasium.Wrapper, {}, 1), (None, {"batched": False}, 1)],
)
def test_what_a_batched_policy_names_has_a_row_for_each_episode(wrap, options, rows):
    def named(problem, awake, waiting, info, wake_cost_w):
        assert len(problem) == len(info["feasible"]) == rows and awake.shape == waiting.shape == (rows, 8)
        return np.array([each.signal.max(axis=0) > each.signal.mean() for each in problem]) | ~info["feasible"][:, None]

    def single(problem, info):
        return (problem.signal.max(axis=0) > problem.signal.mean()) | (not info["feasible"])

    results = evaluate({"mine": Entry(named, wrap, batched=True), "single": single}, task=WAKING, **QUICK | options)
    assert scored(results) == scored(results, "single")


class Counting:
    def reset(self):
        self.steps = 0

    def __call__(self, observations):
        self.steps += 1
        return np.tile(np.arange(8) >= self.steps, (len(observations), 1))


def test_one_policy_with_a_memory_can_stand_in_two_entries():
    policy = Counting()
    results = evaluate({name: Entry(policy, batched=True) for name in ("mine", "twin")}, task=MOBILE, **QUICK)
    assert [aps for aps, _ in scored(results)] == [7, 6, 5, 4, 3, 2] * 5 and scored(results, "twin") == scored(results)


def test_results_do_not_depend_on_the_workers(monkeypatch):
    class Random:
        def reset(self):
            self.rng = np.random.default_rng(0)

        def __call__(self, observations):
            return self.rng.random((len(observations), 8)) < 0.8

    monkeypatch.setattr(jobs, "_FAST_BLOCK", 2)
    one, two = (
        evaluate({"mine": Entry(Random(), batched=True)}, task=WAKING, **QUICK | {"workers": n}) for n in (1, 2)
    )
    assert_same_rows(one, two)


def test_a_wrong_shape_is_refused():
    for options in ({}, {"batched": False}):
        with pytest.raises(ValueError, match=r"mine on drops? 0.*\(8,\)"):
            evaluate({"mine": Entry(lambda seen: np.ones(8), batched=True)}, task=WAKING, **QUICK | options)


@pytest.mark.parametrize("kind", ["plain", "normalised", "scores"])
def test_a_model_without_memory_is_batched(kind):
    env = ScoreActions(WAKING.make()) if kind == "scores" else WAKING.make()
    venv = VecNormalize(DummyVecEnv([lambda: env])) if kind == "normalised" else env
    model = PPO("MlpPolicy", venv, n_steps=32, batch_size=32, n_epochs=1, seed=0).learn(32)
    ours, theirs = (evaluate({"mine": model}, task=WAKING, batched=each, **QUICK) for each in (True, False))
    assert_same_rows(ours, theirs)
    assert (ours.summary["batched"], theirs.summary["batched"]) == (["mine"], [])


@pytest.mark.parametrize(
    ("agent", "task", "batched"),
    [
        ("waking", WAKING, ["waking", "waking-raw"]),
        ("city", Task(env=CITY_ID, options={"episode_steps": 6}), ["city", "city-raw"]),
        ("mobile", MOBILE, ["mobile-raw"]),
        ("mrt", HARD, ["mrt-raw"]),
        ("mrt", WAKING, []),
    ],
)
def test_our_agents_are_batched_where_they_read_what_the_task_shows(agent, task, batched):
    ours, theirs = (evaluate([agent], task=task, batched=each, **QUICK) for each in (True, False))
    assert_same_rows(ours, theirs)
    assert ours.summary["batched"] == batched


def test_a_resumed_batch_that_samples_gets_the_rows_of_a_fresh_one(tmp_path):
    def sampling(observations):
        return torch.rand(len(observations), 8) < 0.8

    entry = {"mine": Entry(sampling, batched=True, deterministic=False)}
    evaluate(entry, task=WAKING, out=tmp_path, report=False, **QUICK | {"drops": 2})
    resumed = evaluate(entry, task=WAKING, out=tmp_path, report=False, resume=True, **QUICK)
    assert scored(resumed) == scored(evaluate(entry, task=WAKING, **QUICK))
