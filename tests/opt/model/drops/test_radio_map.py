import copy
import pickle

import gymnasium
import numpy as np
import pytest

from jpalb_agents import Task
from jpalb_opt import Mobility, Scenario, Site, draw_problem
from jpalb_opt.model.drops.streams import stream_of, stream_rng

STREAMS = ("train", "validation", "test")
_rng = np.random.default_rng(0)
SPOTS = _rng.uniform(0, 100, (120, 2)) + np.array([320_000, 5_812_000])
GAIN = 10 ** _rng.uniform(-10, -7, (120, 5))
GAIN[:10], GAIN[10:20] = 0, GAIN[10:20] * 1e-6
SITE = Site(spot_gain=GAIN, spots_m=SPOTS)
SCENARIO = Scenario(num_aps=5, num_users=3, sensing=False)


def rows(problem):
    return {int(np.flatnonzero((user == GAIN).all(axis=1))[0]) for user in problem.network.gain}


def met(site, stream, scenario=SCENARIO):
    return set().union(*(rows(draw_problem(scenario, seed, stream=stream, site=site)) for seed in range(250)))


def test_the_streams_share_out_the_covered_spots():
    train, validation, test = (met(SITE, stream) for stream in STREAMS)
    assert (len(train), len(validation), len(test)) == (60, 20, 20)
    assert train | validation | test == set(range(20, 120))


def test_a_drop_has_different_spots_with_their_own_positions():
    problem = draw_problem(Scenario(num_aps=5, num_users=20, sensing=False), stream="test", site=SITE)
    assert len(rows(problem)) == 20
    assert np.array_equal(problem.network.users_m[:, :2], SPOTS[problem.network.spots])
    assert np.array_equal(problem.network.gain, GAIN[problem.network.spots])


def test_a_spot_keeps_its_stream_whatever_the_order_the_copies_and_the_coverage():
    test = met(SITE, "test")
    shuffled = np.random.default_rng(1).permutation(np.concatenate([GAIN, GAIN[::3]]))
    assert met(Site(spot_gain=shuffled), "test") == test
    assert (
        met(Site(spot_gain=GAIN, coverage_db=-200), "test") > test > met(Site(spot_gain=GAIN, coverage_db=-75), "test")
    )


@pytest.mark.parametrize("name", ["CellFreeISAC-v0", "CellFreeISAC-Mobile-v0", "CellFreeISAC-Waking-v0"])
@pytest.mark.parametrize("stream", STREAMS)
def test_an_episode_keeps_to_its_stream_even_with_another_generator(name, stream):
    env = gymnasium.make(f"jpalb_envs:{name}", site=SITE, scenario=SCENARIO, solver="dual").unwrapped
    env.reset(options={"stream": stream, "drop": 3})
    problem, seen = env.problem, rows(env.problem)
    for seed in range(40):
        problem = env.drops(SCENARIO, np.random.default_rng(seed), problem)
        seen |= rows(problem)
    assert len(seen) > 3 and seen <= set(SITE.radio_map.spots(stream).rows)


def test_only_a_streams_own_generator_reaches_its_spots():
    rng = stream_rng("test", 0)
    assert {stream_of(own) for own in (rng, copy.deepcopy(rng), pickle.loads(pickle.dumps(rng)))} == {"test"}
    assert {stream_of(other) for other in np.random.default_rng(0).spawn(6)} == {"train"}


def test_walkers_take_the_gains_of_the_nearest_spot():
    source, rng, problem = Mobility(site=SITE, load_profile=1), stream_rng("validation", 0), None
    own, path = np.array(sorted(met(SITE, "validation"))), []
    for _ in range(60):
        problem = source(SCENARIO, rng, problem)
        users = problem.network.users_m[:, :2]
        assert np.array_equal(
            problem.network.gain, GAIN[own[np.linalg.norm(users[:, None] - SPOTS[own], axis=2).argmin(1)]]
        )
        path.append(users)
    assert np.median(np.linalg.norm(np.diff(path, axis=0), axis=2)) == pytest.approx(7.5)
    assert (np.min(path, axis=(0, 1)) >= SPOTS.min(axis=0)).all() and (
        np.max(path, axis=(0, 1)) <= SPOTS.max(axis=0)
    ).all()


def test_given_echoes_hold_the_target_still_and_computed_ones_follow_it():
    placed = {"spot_gain": GAIN, "spots_m": SPOTS, "aps_m": SPOTS[:5], "receivers_m": SPOTS[5:7]}
    for echo in (None, np.full((2, 5), 1e-12)):
        source, rng = Mobility(site=Site(**placed, echo_gain=echo)), np.random.default_rng(0)
        first = source(Scenario(num_aps=5), rng, None)
        second = source(Scenario(num_aps=5), rng, first)
        assert np.array_equal(first.network.echo_gain, second.network.echo_gain) == (echo is not None)
        assert np.array_equal(first.network.layout.target_m, second.network.layout.target_m) == (echo is not None)


def test_a_task_stores_the_map_and_keeps_it_whole():
    task = Task(site=Site(spot_gain=GAIN, spots_m=SPOTS, coverage_db=-75), scenario=SCENARIO)
    stored = Site(**{name: array.item() if array.ndim == 0 else array for name, array in task.site_arrays().items()})
    assert met(stored, "test") == met(task.site, "test")
    assert not met(task.split()[0].site, "train") & met(task.split()[1].site, "validation")


@pytest.mark.parametrize(
    ("site", "message"),
    [
        ({"spot_gain": GAIN[:28]}, "8 of the radio map's 28 spots .* leaves 2 validation spots for 3 users"),
        ({"spot_gain": GAIN[:10]}, "0 of the radio map's 10 spots"),
        ({"spot_gain": GAIN, "spots_m": SPOTS[1:]}, "120 spots, but 119 positions"),
        ({"spots_m": SPOTS}, "give its gains"),
        ({"spot_gain": GAIN, "gain": GAIN[:3]}, "leave out"),
        ({"spot_gain": GAIN, "aps_m": SPOTS[:4]}, "disagree on num_aps"),
        ({"spot_gain": GAIN, "layout_seed": 1}, "APs are given"),
        ({"spot_gain": GAIN, "coverage_db": 110}, "coverage_db must be between"),
        ({"spot_gain": GAIN, "echo_gain": np.zeros((4, 2, 5))}, "one set of echo"),
        ({"spot_gain": GAIN, "spots_m": SPOTS - SPOTS[0], "aps_m": SPOTS[:5]}, "same origin"),
    ],
)
def test_a_bad_map_says_what_is_wrong(site, message):
    with pytest.raises(ValueError, match=message):
        draw_problem(SCENARIO, site=Site(**site))


def test_what_cannot_move_on_a_map_is_refused():
    with pytest.raises(ValueError, match="positions of its spots"):
        Mobility(site=Site(spot_gain=GAIN))
    with pytest.raises(ValueError, match="target_speed_mps"):
        Mobility(site=Site(spot_gain=GAIN, spots_m=SPOTS, echo_gain=np.zeros((2, 5))), target_speed_mps=9)
