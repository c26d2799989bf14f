from dataclasses import replace
from functools import partial

import gymnasium
import numpy as np
import pytest
from agents_helpers import EASY, MOBILE, WAKING
from helpers import SMALL

from jpalb_agents import Task, evaluate, load_baseline
from jpalb_agents.evaluation.baselines.table import METHODS
from jpalb_agents.evaluation.playing.benchmark import Benchmark
from jpalb_agents.evaluation.policies.stored import load_actions
from jpalb_envs import CITY_ID, WAKING_ID, NumericInfo, ToggleActions, make_batch
from jpalb_envs.city import CellFreeISACCityEnv
from jpalb_opt import Scenario, Site

QUICK = {
    "margin": {"margin_db": 9.0},
    "schedule": {"schedule_samples": 8, "schedule_parts": 2},
    "planner": {"planner_futures": 4},
    "planner-strong": {"strong_futures": 6},
}
PLAYABLE = [name for name, method in METHODS.items() if method.role != "ablation"]


def actions(env, policy, steps, **options):
    observation, _ = env.reset(options=options)
    taken = []
    for _ in range(steps):
        taken.append(policy(observation))
        observation, *_ = env.step(taken[-1])
    return np.array(taken)


@pytest.mark.parametrize(
    ("benchmark", "name"),
    [("waking", "margin"), ("waking", "schedule"), ("waking", "planner"), ("city", "margin"), ("city", "planner")],
)
def test_it_takes_the_actions_of_the_benchmarks_stored_rows(benchmark, name):
    frozen = Benchmark(benchmark)
    sheet = frozen.sheet(name, 2)
    stored = (sheet["active"] | sheet["waking"])[sheet["drop"] == 1]
    env = gymnasium.make(f"jpalb_envs:{frozen.task.env}", solver="dual")
    assert np.array_equal(actions(env, load_baseline(name, env), 6, stream="test", drop=1), stored[:6])


@pytest.mark.parametrize("name", PLAYABLE)
def test_every_baseline_takes_the_actions_of_an_evaluation(name, tmp_path):
    task = replace(WAKING, options=WAKING.options | {"episode_steps": 3})
    settings = QUICK.get(name, {})
    evaluate([], [name], task, drops=2, stream="validation", workers=1, out=tmp_path, report=False, **settings)
    env = task.wrapped(wake_delay_steps=0) if name == "no-delay" else task.wrapped()
    policy = load_baseline(name, env, **settings)
    played = [actions(env, policy, 3, stream="validation", drop=drop) for drop in (1, 0)]
    assert np.array_equal(played[::-1], load_actions(tmp_path / "actions" / f"{name}.npz").actions)
    assert env.action_space.contains(played[0][0])
    assert policy.uses_hidden_state == name.startswith("planner")


@pytest.mark.parametrize("wrappers", [(), (NumericInfo,)], ids=["batch", "loop"])
@pytest.mark.parametrize("name", ["margin", "schedule", "planner"])
def test_a_batch_gets_the_actions_of_single_environments_also_after_its_own_resets(name, wrappers):
    arguments = SMALL | {"solver": "dual", "episode_steps": 3, "stream": "train"}
    envs = make_batch(WAKING_ID, 2, wrappers=wrappers, **arguments)
    together = actions(envs, load_baseline(name, envs, **QUICK[name]), 6, drop=[0, 7])
    env = gymnasium.make(WAKING_ID, **arguments)
    policy = load_baseline(name, env, **QUICK[name])
    for row, first in enumerate((0, 7)):
        alone = [actions(env, policy, 3, drop=drop) for drop in (first, first + 1)]
        assert np.array_equal(together[:, row], np.concatenate(alone))


@pytest.mark.parametrize("name", ["local-search", "margin", "planner"])
def test_with_imperfect_gains_it_acts_on_the_measurements_of_an_evaluation(name, tmp_path):
    sensor = {"gain_error_db": 6, "gain_delay_steps": 1, "hide_sleepers": True}
    task = replace(WAKING, options=WAKING.options | sensor)
    settings = QUICK.get(name, {})
    evaluate([], [name], task, drops=2, stream="validation", workers=1, out=tmp_path, report=False, **settings)
    expected = load_actions(tmp_path / "actions" / f"{name}.npz").actions

    def played(env, drop):
        return actions(env, load_baseline(name, env, **settings), 6, stream="validation", drop=drop)

    assert np.array_equal(played(task.wrapped(), 1), expected[1])
    assert np.array_equal(played(make_batch(WAKING_ID, 2, **SMALL, **task.options), [0, 1]).swapaxes(0, 1), expected)
    sees_the_truth = name == "planner"
    assert np.array_equal(played(WAKING.wrapped(), 1), expected[1]) == sees_the_truth


def test_it_works_through_wrappers_that_change_the_observation():
    plain = WAKING.wrapped()
    wrapped = gymnasium.wrappers.FrameStackObservation(gymnasium.wrappers.NormalizeObservation(WAKING.wrapped()), 2)
    expected = actions(plain, load_baseline("margin", plain), 4, drop=3)
    assert np.array_equal(actions(wrapped, load_baseline("margin", wrapped), 4, drop=3), expected)
    assert not expected.all()


def test_the_defaults_are_those_tuned_for_the_id_and_keywords_change_them():
    assert load_baseline("margin", WAKING.wrapped()).settings["margin_db"] == 4
    for env in (gymnasium.make(CITY_ID), CellFreeISACCityEnv(), make_batch(CITY_ID, 1)):
        settings = load_baseline("margin", env, margin_wake_weight=2).settings
        assert settings == {"margin_db": 7, "margin_echo_db": 0, "margin_wake_weight": 2}


def on_a_trace():
    trace = [(5.0 * step, user, 10.0 * user + step, 50.0) for step in range(40) for user in range(3)]
    options = {"solver": "dual", "episode_steps": 4}
    return Task(env=WAKING_ID, scenario=Scenario(**SMALL), site=Site(trace=np.array(trace)), options=options).wrapped()


@pytest.mark.parametrize(
    ("name", "make", "settings", "message"),
    [
        ("marginal", WAKING.wrapped, {}, "a baseline must be one of .*margin.*got 'marginal'"),
        ("untrained", WAKING.wrapped, {}, "untrained is part of an agent's search"),
        ("ranking", WAKING.wrapped, {}, "ranking is part of an agent's search"),
        ("no-delay", WAKING.wrapped, {}, "no-delay needs an environment with wake_delay_steps=0, but this one has 1"),
        ("planner", lambda: WAKING.wrapped(track="plain"), {}, "planner uses hidden state, which the plain track"),
        ("margin", lambda: WAKING.wrapped(track="open", gain_error_db=3), {}, "true gains in spite of gain_error_db"),
        ("planner", on_a_trace, {}, "on this trace"),
        ("schedule", EASY.wrapped, {}, "the schedule needs the mobile or the waking environment"),
        ("margin", WAKING.wrapped, {"planner_futures": 3}, "margin has no setting 'planner_futures'; it has margin_db"),
        ("planner-128", WAKING.wrapped, {"planner_futures": 3}, "planner-128 has no setting 'planner_futures'"),
        ("margin", WAKING.wrapped, {"margin_db": -1}, "margin_db must be between"),
        ("margin", lambda: ToggleActions(MOBILE.wrapped()), {}, "a wrapper has made the actions Discrete"),
        ("margin", lambda: gymnasium.make("CartPole-v1"), {}, "env must be one of jpalb's.*CartPoleEnv"),
        ("margin", lambda: WAKING_ID, {}, "env must be one of jpalb's.*got str"),
    ],
)
def test_what_makes_no_sense_is_refused_by_name(name, make, settings, message):
    env = make()
    with pytest.raises(ValueError, match=message):
        load_baseline(name, env, **settings)


@pytest.mark.parametrize("name", ["margin", "schedule"])
def test_a_baseline_without_hidden_state_plays_the_plain_track(name):
    played = []
    for track in ("plain", "open"):
        env = WAKING.wrapped(track=track)
        played.append(actions(env, load_baseline(name, env, **QUICK[name]), 3, drop=0))
    assert np.array_equal(*played)


@pytest.mark.parametrize("observation", [None, "dict"])
@pytest.mark.parametrize("make", [WAKING.wrapped, partial(make_batch, WAKING_ID, 2, **SMALL)], ids=["single", "batch"])
def test_a_call_before_reset_or_with_an_old_observation_is_refused(make, observation):
    env = make(observation=observation)
    policy = load_baseline("margin", env)
    with pytest.raises(gymnasium.error.ResetNeeded, match="that margin was loaded for"):
        policy(env.observation_space.sample())
    first, _ = env.reset(seed=0)
    env.step(policy(first))
    for wrong in (first, None):
        with pytest.raises(ValueError, match="not the observation that it last returned"):
            policy(wrong)


def test_it_is_not_scored_on_another_environment_than_its_own():
    env = WAKING.wrapped()
    env.reset(seed=0)
    with pytest.raises(ValueError, match=r"give evaluate methods=\['margin'\]"):
        evaluate({"mine": load_baseline("margin", env)}, [], WAKING, drops=1, workers=1)
