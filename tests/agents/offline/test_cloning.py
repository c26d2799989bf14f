import gymnasium
import numpy as np

from benchmarks import cloning
from jpalb_agents import evaluate
from jpalb_envs import WAKING_ID


def test_each_action_is_paired_with_the_observation_in_which_it_was_taken():
    observations, actions = cloning.examples(cloning.Recipe(episodes=2))
    env = gymnasium.make(WAKING_ID, solver="dual")
    observation, _ = env.reset(options={"stream": "train", "drop": 1})
    for step in range(96, 100):
        np.testing.assert_allclose(observations[step], observation, atol=1e-5)
        observation, *_ = env.step(actions[step].numpy())
    assert len(observations) == len(actions) == 192


def test_a_clone_learns_takes_the_cheapest_lean_and_is_read_again(tmp_path, monkeypatch):
    recipe = cloning.Recipe(episodes=1, updates=40, batch_size=8, leans=(1.0, 0.0, 2.0))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(cloning.RECIPES, "cloned", recipe)
    monkeypatch.setattr(cloning, "validation_w", lambda policy, env: (20 + policy.lean, 0.0))
    entry, run = cloning.trained("cloned", 0)
    assert entry.policy.lean == run["lean"] == 0

    observations, actions = (each.numpy() for each in cloning.examples(recipe))
    chosen = entry.policy(observations)
    assert (chosen == actions).mean() > 0.8

    monkeypatch.delattr(cloning, "train")
    assert np.array_equal(cloning.trained("cloned", 0)[0].policy(observations), chosen)
    results = evaluate({"cloned": entry}, [], benchmark="waking", stream="validation", drops=1, workers=1)
    assert results.summary["tracks"]["cloned"] == "open"
