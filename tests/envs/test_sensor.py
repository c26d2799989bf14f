import copy
import pickle
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from envs_helpers import ACTIONS, make, town
from helpers import SMALL

from jpalb_envs import CITY_ID, MOBILE_ID, STATIC_ID, VARIED_ID, WAKING_ID, make_batch
from jpalb_opt import Site
from jpalb_opt.model.network import HiddenStateError

SENSOR = {"gain_error_db": 3, "gain_delay_steps": 1, "hide_sleepers": True}
BUSY = {"stay_steps": 4, "day_steps": 7}


def city(**arguments):
    return gymnasium.make(CITY_ID, site=town(), sensing=False, **BUSY, **arguments)


def db(gain):
    return 10 * np.log10(gain)


def gains_by_slot(env):
    network = env.unwrapped.problem.network
    return dict(zip(np.flatnonzero(network.present), network.gain, strict=True))


@pytest.mark.parametrize("name", [STATIC_ID, VARIED_ID, MOBILE_ID, WAKING_ID])
def test_the_truth_judges_and_users_walk_as_they_would_have(name):
    sensor = SENSOR | BUSY if name in (MOBILE_ID, WAKING_ID) else {"gain_error_db": 3}
    exact = make(name, **{key: sensor[key] for key in sensor.keys() - SENSOR.keys()})
    measured = make(name, **sensor)
    assert not np.allclose(exact.reset(seed=3)[0], measured.reset(seed=3)[0], atol=1e-3)
    for action in ACTIONS | ACTIONS[::-1]:
        assert exact.step(action)[1:] == measured.step(action)[1:]


def test_errors_are_independent_normals_in_db():
    exact, measured = make(), make(gain_error_db=3)
    exact.reset(seed=0)
    measured.reset(seed=0)
    errors_db = []
    for _ in range(90):
        ours, true = measured.unwrapped.problem, exact.unwrapped.problem
        errors_db.append(db(ours.network.gain / true.network.gain))
        assert db(ours.signal**2 / true.signal**2) == pytest.approx(errors_db[-1])
        assert np.array_equal(ours.echo, true.echo)
        exact.step(np.ones(8))
        measured.step(np.ones(8))
    errors_db = np.array(errors_db)
    assert abs(errors_db.mean()) < 0.2 and errors_db.std() == pytest.approx(3, rel=0.05)
    for axis in range(3):
        assert abs(np.mean(errors_db * np.roll(errors_db, 1, axis))) < 0.07 * 9


@pytest.mark.parametrize(("delay", "hide", "wake"), [(2, False, 1), (0, True, 2), (1, True, 0), (3, True, 1)])
def test_the_controller_has_what_a_diary_of_each_user_says(delay, hide, wake):
    exact = make(WAKING_ID, **BUSY, wake_delay_steps=wake)
    measured = make(WAKING_ID, **BUSY, wake_delay_steps=wake, gain_delay_steps=delay, hide_sleepers=hide)
    exact.reset(seed=1)
    measured.reset(seed=1)
    typical = 10 ** (np.median(exact.unwrapped.problem.network.survey_db, axis=0) / 10)
    rng = np.random.default_rng(0)
    diaries = {}
    newcomers = 0
    for _ in range(40):
        true = gains_by_slot(exact)
        newcomers += len(true.keys() - diaries.keys())
        diaries = {slot: diaries.get(slot, []) for slot in true}
        for slot, diary in diaries.items():
            held = diary[-1] if diary else typical
            diary.append(np.where(exact.unwrapped.awake | (not hide), true[slot], held))
            assert gains_by_slot(measured)[slot] == pytest.approx(diary[max(len(diary) - 1 - delay, 0)], 1e-5, 0)
        action = rng.random(8) < 0.7
        exact.step(action)
        measured.step(action)
    assert newcomers > 8


@pytest.mark.parametrize(
    "build",
    [city, lambda **more: make(WAKING_ID, channel_estimate="mmse", **more), lambda **more: make(VARIED_ID, **more)],
)
def test_a_tiny_error_shows_what_no_sensor_shows(build):
    exact, measured = build(), build(gain_error_db=1e-6)
    assert measured.reset(seed=0)[0] == pytest.approx(exact.reset(seed=0)[0], abs=1e-5)
    for _ in range(3):
        action = np.ones(exact.action_space.shape)
        assert measured.step(action)[0] == pytest.approx(exact.step(action)[0], abs=1e-5)


def test_correlated_fading_is_worked_out_from_the_measured_gains():
    exact, measured = (make(fading="local-scattering", precoder_norm="expected", gain_error_db=e) for e in (0, 3))
    exact.reset(seed=0)
    measured.reset(seed=0)
    ours, true = measured.unwrapped.problem, exact.unwrapped.problem
    assert ours.signal**2 / true.signal**2 == pytest.approx(ours.network.gain / true.network.gain)
    assert ours.network.users_m is None


def test_nothing_that_a_controller_gets_depends_on_a_sleepers_true_gains():
    """The two maps differ only in AP 5, at the spots where nobody starts."""
    site = town()
    first = gymnasium.make(CITY_ID, site=site, sensing=False, num_users=2)
    first.reset(seed=0)
    network = first.unwrapped.problem.network
    near = np.linalg.norm(site.spots_m[:, None] - network.slots_m, axis=2).min(axis=1) < 20
    near[site.radio_map.streets.survey] = True
    other = site.spot_gain.copy()
    other[~near, 5] *= 1.0001
    seen = []
    for gain in (site.spot_gain, other):
        env = gymnasium.make(CITY_ID, site=replace(site, spot_gain=gain), sensing=False, num_users=2, **SENSOR)
        env.reset(seed=0)
        steps = []
        for _ in range(12):
            env.step([1, 1, 1, 1, 1, 0])
            network = env.unwrapped.problem.network
            true = env.unwrapped.without_sensor().problem.network
            steps.append((np.append(network.gain, network.ahead_db.swapaxes(0, 1)[network.present]), true.gain.ravel()))
        seen.append([np.concatenate(each) for each in zip(*steps, strict=True)])
    assert np.array_equal(seen[0][0], seen[1][0]) and not np.array_equal(seen[0][1], seen[1][1])


@pytest.mark.parametrize("track", [None, "plain"])
def test_a_measured_problem_has_no_places_no_seal_and_no_writable_array(track):
    env = city(track=track, **SENSOR).unwrapped
    env.reset(seed=0)
    for each in (env, pickle.loads(pickle.dumps(env))):
        network = each.problem.network
        assert all(getattr(network, name) is None for name in ("users_m", "slots_m", "moved_m", "spots", "sealed"))
        assert not any(value.flags.writeable for value in vars(network).values() if isinstance(value, np.ndarray))
    with pytest.raises(HiddenStateError):
        env.draw_next(np.random.default_rng(0), env.problem)


def test_the_open_track_has_the_truth_but_the_same_observations():
    exact, plain, opened = city(), city(track="plain", **SENSOR), city(track="open", **SENSOR)
    exact.reset(seed=0)
    assert np.array_equal(plain.reset(seed=0)[0], opened.reset(seed=0)[0])
    assert np.array_equal(opened.unwrapped.problem.signal, exact.unwrapped.problem.signal)
    assert opened.unwrapped.problem.network.headings is not None
    with pytest.raises(HiddenStateError, match="true gains"):
        plain.unwrapped.without_sensor()


def test_a_branch_has_the_same_measurements_and_errors_of_its_own():
    still = {"user_speed_mps": 0, "stay_steps": None, "load_profile": 1.0, "gain_error_db": 3}
    env = make(WAKING_ID, **still).unwrapped
    env.reset(seed=0)
    copies = [env.branch(0), env.branch(0), env.branch(1), copy.deepcopy(env), copy.copy(env), env]
    assert all(np.array_equal(each.observe(), env.observe()) for each in copies)
    for each in copies:
        each.step(np.ones(8))
    gains = [each.problem.network.gain.tobytes() for each in copies]
    assert [gains.index(each) for each in gains] == [0, 0, 2, 3, 3, 3]


def test_the_members_of_a_batch_hand_out_their_own_measurements():
    batch = make_batch(WAKING_ID, 2, **SMALL, **SENSOR)
    batch.reset(seed=[0, 0])
    for _ in range(3):
        seen = batch.step(np.array([[1] * 8, [1, 0] * 4]))[0]
    assert np.array(batch.call("observe")) == pytest.approx(seen, abs=1e-6)
    first, second = (problem.network.gain for problem in batch.get_attr("problem"))
    assert np.array_equal(first[:, ::2], second[:, ::2]) and np.all(first[:, 1::2] != second[:, 1::2])


def changed(**changes):
    return lambda scenario, rng, previous: replace(Site()(scenario, rng, None), **changes)


@pytest.mark.parametrize(
    ("name", "arguments", "words"),
    [
        (WAKING_ID, {"gain_error_db": -1}, "gain_error_db must be between"),
        (WAKING_ID, {"gain_error_db": np.nan}, "gain_error_db must be between"),
        (WAKING_ID, {"gain_delay_steps": 0.5}, "gain_delay_steps must be a whole"),
        (WAKING_ID, {"hide_sleepers": "no"}, "hide_sleepers must be true or false"),
        (WAKING_ID, {"gain_delay_steps": 96}, "gain_delay_steps must be less than the 96"),
        (STATIC_ID, {"gain_delay_steps": 1}, "gain_delay_steps needs steps that follow"),
        (VARIED_ID, {"hide_sleepers": True}, "hide_sleepers needs steps that follow"),
        (STATIC_ID, {"gain_error_db": 1, "drops": changed(network=None)}, "gain_error_db needs the gains"),
        (STATIC_ID, {"gain_error_db": 1, "drops": changed(signal=np.ones((3, 8)))}, "do not follow from the gains"),
        (WAKING_ID, {"hide_sleepers": True, "drops": changed()}, "hide_sleepers needs users who move"),
    ],
)
def test_nonsense_is_refused_by_name(name, arguments, words):
    with pytest.raises(ValueError, match=words):
        make(name, **arguments).reset(seed=0)


def test_a_measured_problem_cannot_become_the_truth():
    env = make(gain_error_db=1).unwrapped
    env.reset(seed=0)
    with pytest.raises(ValueError, match="problem cannot be set with gain_error_db"):
        env.problem = env.problem
