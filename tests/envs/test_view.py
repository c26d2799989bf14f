"""What a controller is shown cannot change the world, and holds no hidden state."""

import copy
import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from envs_helpers import ACTIONS, make, of_size, strolls, trajectory
from release.surface import SMALL

from jpalb_envs import MOBILE_ID, STATIC_ID, WAKING_ID, WakingObservation, make_batch
from jpalb_envs.presets import PRESETS
from jpalb_opt import Site

ALL_ON = np.ones(8)


def arrays_in(value):
    if isinstance(value, np.ndarray):
        yield value
    elif hasattr(value, "__dict__"):
        for part in vars(value).values():
            yield from arrays_in(part)


def future(env, steps=3):
    return np.array([env.step(ALL_ON)[0] for _ in range(steps)]).tobytes()


def scored(**arguments):
    env = make(WAKING_ID, **arguments).unwrapped
    env.begin_scoring("an episode")
    env.reset(options={"stream": "test", "drop": 2})
    return env


@pytest.mark.parametrize("track", [None, "plain", "open"])
@pytest.mark.parametrize("name", PRESETS)
def test_no_array_that_a_controller_can_reach_is_writable(name, track):
    env = gymnasium.make(name, **SMALL | of_size(name, 8), solver="dual", track=track).unwrapped
    env.reset(seed=0)
    env.step(ALL_ON)
    for each in (env, copy.deepcopy(env)):
        reached = [
            *arrays_in(each.controller_view().problem.network),
            each.awake,
            each.waiting,
            each.on_steps,
            each.problem.signal,
        ]
        assert len(reached) > 7 and not any(array.flags.writeable for array in reached)
    assert not any(array.flags.writeable for array in arrays_in(env.outcome.allocation.problem))


def test_the_members_of_a_batch_are_read_only_too():
    envs = make_batch(WAKING_ID, 2, **SMALL)
    envs.reset(seed=0)
    with pytest.raises(ValueError, match="read-only"):
        envs.get_attr("problem")[0].network.slots_m[:] /= 500


@pytest.mark.parametrize("hidden", ["headings", "links"])
def test_only_the_open_track_has_the_hidden_state(hidden):
    class Peeking(WakingObservation):
        def __call__(self, scenario, problem, awake, wake_cost_w, waiting):
            getattr(problem.network, hidden)
            return super().__call__(scenario, problem, awake, wake_cost_w, waiting)

    for made in (make, lambda name, **arguments: make_batch(name, 2, **SMALL | arguments)):
        made(WAKING_ID, observation=Peeking(), track="open").reset(seed=0)
        for track in (None, "plain"):
            with pytest.raises(ValueError, match=f'{hidden} is hidden state.*track="open"'):
                made(WAKING_ID, observation=Peeking(), track=track).reset(seed=0)


def test_the_track_does_not_change_an_episode():
    rewards = [[step[1] for step in trajectory(make(WAKING_ID, track=track), 3)[1:]] for track in ("plain", "open")]
    assert rewards[0] == rewards[1]


def test_a_problem_made_of_the_shown_one_can_be_put_back():
    env, twin = make(MOBILE_ID).unwrapped, make(MOBILE_ID).unwrapped
    env.reset(seed=0), twin.reset(seed=0)
    env.problem = replace(env.problem, signal=env.problem.signal * 0)
    assert not env.step(ALL_ON)[4]["feasible"] and twin.step(ALL_ON)[4]["feasible"]
    assert future(env) == future(twin)


def test_a_source_goes_on_from_the_shown_problem_as_from_the_simulators():
    envs = [make(WAKING_ID, track=track).unwrapped for track in (None, "open")]
    later = []
    for env in envs:
        env.reset(seed=0)
        later.append(env.drops(env.scenario, np.random.default_rng(0), env.problem).network.slots_m)
    assert np.array_equal(*later) and not np.array_equal(later[0], envs[0].problem.network.slots_m)


def test_a_step_is_a_function_of_the_state():
    env = make(WAKING_ID).unwrapped
    env.reset(seed=0)
    shallow = copy.copy(env)
    assert future(shallow) == future(env) and env.steps == 3


@pytest.mark.parametrize("clone", [copy.deepcopy, copy.copy, lambda env: pickle.loads(pickle.dumps(env))])
def test_while_scoring_each_copy_has_a_future_of_its_own(clone):
    env, untouched, again = scored(), scored(), scored()
    first, second = clone(env), clone(env)
    assert np.array_equal(first.observe(), env.observe())
    futures = [future(each) for each in (first, second, env)]
    assert len(set(futures)) == 3 and futures[2] == future(untouched) and futures[0] == future(clone(again))


def test_a_copy_that_is_reset_does_not_replay_the_scored_episode():
    env = scored()
    shadow = copy.deepcopy(env)
    assert np.array_equal(shadow.reset(options={"stream": "test", "drop": 2})[0], env.observe())
    assert future(shadow) != future(env)


def test_the_plain_track_cannot_run_the_simulator():
    env = scored(track="plain")
    for look in (
        lambda: env.branch(0),
        lambda: copy.deepcopy(env).step(ALL_ON),
        lambda: env.draw(env.drops, np.random.default_rng(0), env.problem),
        lambda: env.drops(env.scenario, np.random.default_rng(0), env.problem),
    ):
        with pytest.raises(ValueError, match='track="open"'):
            look()


def test_a_copy_of_a_scored_trace_cannot_step():
    env = scored(site=Site(trace=strolls(40)), episode_steps=4)
    with pytest.raises(ValueError, match="one future only"):
        copy.deepcopy(env).step(ALL_ON)
    with pytest.raises(ValueError, match="one future only"):
        env.draw(env.drops, np.random.default_rng(0), env.problem)


class Noisy:
    """The noise of this step, and how many steps it remembers."""

    def space(self, scenario):
        return gymnasium.spaces.Box(-np.inf, np.inf, (2,), np.float64)

    def reset(self, rng):
        self.rng, self.calls = rng, 0

    def __call__(self, scenario, problem, awake, wake_cost_w):
        self.calls += 1
        return np.array([self.rng.normal(), self.calls])


def test_an_observation_is_reset_with_a_generator_that_is_its_episodes_own():
    env, plain = make(MOBILE_ID, observation=Noisy()), make(MOBILE_ID)
    first, again, other = (trajectory(env, seed) for seed in (1, 1, 2))
    assert [step[0][1] for step in other] == list(range(1, len(ACTIONS) + 2))
    assert first[3][0][0] == again[3][0][0] != other[3][0][0]
    assert [step[1] for step in first[1:]] == [step[1] for step in trajectory(plain, 1)[1:]]


@pytest.mark.parametrize("wrappers", [[], [gymnasium.Wrapper]])
def test_each_member_of_a_batch_has_its_own_noise_and_memory(wrappers):
    envs = make_batch(STATIC_ID, 3, wrappers=wrappers, observation=Noisy(), **SMALL | {"episode_steps": 2})
    seen = [envs.reset(seed=0)[0]] + [envs.step(np.ones((3, 8)))[0] for _ in range(3)]
    assert [each[:, 1].tolist() for each in seen] == [[calls] * 3 for calls in (1, 2, 1, 2)]
    assert len(set(np.array(seen)[:, :, 0].flat)) == 12
    assert seen[0][2, 0] == make(STATIC_ID, observation=Noisy()).reset(seed=2)[0][0]


def test_a_batch_warns_of_noise_that_it_cannot_reset():
    class Seeded(WakingObservation):
        def __init__(self):
            self.rng = np.random.default_rng(0)

    with pytest.warns(UserWarning, match=r"the same noise; give the observation a method reset\(rng\)"):
        make_batch(WAKING_ID, 2, observation=Seeded(), **SMALL)
