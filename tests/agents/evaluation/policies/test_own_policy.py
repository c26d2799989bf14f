from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from agents_helpers import EASY, MOBILE, Counting, by_hand, scored
from gymnasium.wrappers import FrameStackObservation, RepeatAction, TimeLimit, TransformReward

from jpalb_agents import Entry, Task, evaluate
from jpalb_envs import LocalObservations, ToggleActions, parallel_env
from jpalb_envs.mobile import CellFreeISACMobileEnv
from jpalb_opt import draw_problem


def run(policy, task=MOBILE, **options):
    return evaluate({"mine": policy}, [], task, **{"drops": 2, "workers": 1} | options)


@pytest.mark.parametrize(("policy", "workers"), [(Counting(), 1), (Counting(), 2), (Counting().act, 1)])
def test_a_policy_is_told_when_an_episode_begins(policy, workers):
    own = Counting()
    expected = by_hand(MOBILE.make(), lambda seen, first: (own.reset() if first else None) or own(seen), drops=3)
    assert scored(run(policy, drops=3, workers=workers)) == expected


def test_a_policy_with_memory_and_no_reset_gets_a_warning():
    calls = []
    with pytest.warns(UserWarning, match="no reset"):
        assert "no reset()" in str(run(lambda _: calls.append(1) or np.arange(8) >= len(calls) % 3))


def test_each_entry_sees_its_own_wrappers_and_observation_and_watts_come_from_beneath():
    class Gains:
        def space(self, scenario):
            return gymnasium.spaces.Dict({"best": gymnasium.spaces.Box(0, np.inf, (8,), np.float64)})

        def __call__(self, scenario, problem, awake, wake_cost_w):
            return {"best": problem.signal.max(axis=0)}

    def stacked(env):
        return TransformReward(FrameStackObservation(env, 3), lambda _: 0.0)

    def rising(frames):
        return frames[-1, :8] >= frames[0, :8]

    def strong(seen):
        return seen["best"] > np.median(seen["best"])

    entries = {"stacked": Entry(rising, stacked), "dict": Entry(strong, observation=Gains())}
    results = evaluate(entries, [], MOBILE, drops=2, workers=1)
    assert scored(results, "stacked") == by_hand(stacked(MOBILE.make()), lambda seen, _: rising(seen))
    assert scored(results, "dict") == by_hand(MOBILE.make(observation=Gains()), lambda seen, _: strong(seen))


def test_every_step_beneath_a_wrapper_that_repeats_actions_is_counted():
    policy = Counting()
    counts = [count for count, _ in scored(run(Entry(policy, lambda env: RepeatAction(env, 2))))]
    assert counts == [7, 7, 6, 6, 5, 5] * 2


def test_a_function_gets_what_it_names():
    def policy(observation, info, action_masks, awake):
        assert info["active_aps"] in (0, awake.sum()) and len(observation) == 105 + 8
        return int(np.argmax(action_masks))

    def masked(env):
        env = ToggleActions(env)
        env.action_masks = lambda: np.append(env.unwrapped.awake, True)
        return env

    assert [count for count, _ in scored(run(Entry(policy, masked), drops=1))] == [7, 6, 5, 4, 3, 2]


@pytest.mark.parametrize(
    ("wrap", "message"), [(lambda env: TimeLimit(env, 2), "ended the episode early"), (lambda env: None, "must return")]
)
def test_a_wrap_that_cannot_be_scored_is_refused(wrap, message):
    with pytest.raises(ValueError, match=message):
        run(Entry(Counting(), wrap))


def test_a_time_limit_and_a_subclass_act():
    class FirstApBroken(CellFreeISACMobileEnv):
        def step(self, action):
            return super().step(np.append(0, action[1:]))

    assert len(scored(run(Counting(), replace(MOBILE, options={**MOBILE.options, "max_episode_steps": 4})))) == 8
    gymnasium.register("Broken-v0", entry_point=FirstApBroken, max_episode_steps=3)
    task = Task(env="Broken-v0", scenario=MOBILE.scenario, options=MOBILE.options)
    assert [count for count, _ in scored(run(lambda _: np.ones(8), task))] == [7] * 6


def test_the_validation_stream_never_shows_a_test_drop():
    def spy(problem):
        return problem.signal[0] > np.median(problem.signal[0])

    results = run(spy, EASY, drops=4, stream="validation")
    expected = [np.flatnonzero(spy(draw_problem(EASY.scenario, n, stream="validation"))).tolist() for n in range(4)]
    assert [row["active"] for row in results.rows if row["method"] == "mine"] == expected
    assert "validation drops" in str(results) and expected != [
        row["active"] for row in run(spy, EASY, drops=4).rows[1::2]
    ]


@pytest.mark.parametrize("wrap", [LocalObservations, parallel_env])
def test_a_function_that_the_aps_share_gets_a_row_for_each(wrap):
    expected = by_hand(MOBILE.make(), lambda seen, _: seen[:8] > np.median(seen[:8]))  # the first user's signals
    assert scored(run(Entry(lambda rows: rows[:, 0] > np.median(rows[:, 0]), wrap))) == expected
    with pytest.raises(ValueError, match=r"8 APs|\(8,\)"):
        run(Entry(lambda rows: 1, wrap))
