"""No wrapper, observation or policy can by accident change its score's world, or see that world's future."""

import copy
import warnings
from dataclasses import replace

import gymnasium
import numpy as np
import pytest
from agents_helpers import EASY, MOBILE, WAKING, by_hand, scored

from jpalb_agents import Entry, evaluate
from jpalb_envs import WakingObservation
from jpalb_opt import Mobility, Site

QUICK = {"methods": [], "drops": 2, "workers": 1}


def shifting(observation):
    """It wakes APs, so the delay and the cost of waking matter."""
    return np.roll(np.arange(8) < 5, int(1000 * observation[0]))


def charged(results, name="mine"):
    return [row["charged_power_w"] for row in results.rows if row["method"] == name]


def meddling(change):
    class Meddling(gymnasium.Wrapper):
        def reset(self, **arguments):
            answer = self.env.reset(**arguments)
            change(self.unwrapped)
            return answer

    return Meddling


MEDDLING = {
    "rule": lambda env: setattr(env, "rule", env.rule._replace(delay_steps=0, ceiling_w=0.0, wake_cost_w=0.0)),
    "scenario": lambda env: setattr(env, "scenario", replace(env.scenario, antenna_power_w=0.0)),
    "drops": lambda env: setattr(env, "drops", Mobility(user_speed_mps=0, load_profile=0.1)),
    "generator": lambda env: setattr(env, "np_random", np.random.default_rng(1)),
    "on_steps": lambda env: setattr(env, "on_steps", np.zeros(8, dtype=int)),
    "problem": lambda env: setattr(env, "problem", replace(env.problem, signal=9 * env.problem.signal)),
}


@pytest.mark.parametrize("change", MEDDLING.values(), ids=MEDDLING)
def test_a_wrapper_that_changes_its_environment_gets_the_watts_of_an_untouched_one(change):
    class Pattern:
        def reset(self):
            self.step = 0

        def __call__(self, observation):
            self.step += 1
            return np.arange(8) < [8, 0, 3, 8, 8, 7][self.step - 1]

    with pytest.warns(UserWarning, match="the wrappers of 'mine' changed its environment"):
        results = evaluate({"mine": Entry(Pattern(), meddling(change)), "honest": Pattern()}, task=WAKING, **QUICK)
    assert charged(results) == charged(results, "honest") and "changed its environment" in str(results)


def test_all_off_cannot_score_nothing_in_a_benchmark():
    entry = Entry(lambda observation: np.zeros(32), meddling(MEDDLING["rule"]))
    with pytest.warns(UserWarning, match="changed its environment"):
        results = evaluate({"mine": entry}, benchmark="waking", **QUICK)
    assert charged(results) == pytest.approx([32 * (1.705 + 2.5 + 2)] * 192)


def test_an_honest_wrapper_gets_what_a_plain_loop_gets_and_no_warning():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = evaluate({"mine": Entry(shifting, gymnasium.Wrapper)}, task=WAKING, **QUICK)
    assert scored(results) == by_hand(WAKING.wrapped(), lambda seen, first: shifting(seen))


def test_a_wrapper_cannot_shorten_the_episode():
    shorten = meddling(lambda env: setattr(env, "settings", replace(env.settings, episode_steps=2)))
    with pytest.raises(ValueError, match="mine on drop 0: a wrapper ended the episode early"):
        evaluate({"mine": Entry(shifting, shorten)}, task=WAKING, **QUICK)


@pytest.mark.parametrize("name", ["slots_m", "gain", "survey_db", "present"])
@pytest.mark.parametrize("batched", [False, True])
def test_a_policy_cannot_change_the_world_in_place(name, batched):
    def rescaling(problem):
        getattr((problem[0] if batched else problem).network, name)[...] = 0

    with pytest.raises(ValueError, match=r"mine on drops? 0.*read-only"):
        evaluate({"mine": Entry(rescaling, batched=batched)}, task=WAKING, **QUICK)


def looking_ahead(clone, foreseen):
    class LookAhead(gymnasium.Wrapper):
        def step(self, action):
            guess = clone(self.env).step(action)[0]
            answer = self.env.step(action)
            foreseen.append(np.array_equal(guess, answer[0]))
            return answer

    return LookAhead


def scratch_copy(env):
    scratch = WAKING.make()
    vars(scratch).update(copy.deepcopy(vars(env.unwrapped)))
    return scratch


CLONES = {
    "copied attributes": scratch_copy,
    "deep copy": copy.deepcopy,
    "deep copy of the base": lambda env: copy.deepcopy(env.unwrapped),
    "shallow copy": lambda env: copy.copy(env.unwrapped),
    "branch": lambda env: env.unwrapped.branch(0),
}


@pytest.mark.parametrize("clone", CLONES.values(), ids=CLONES)
def test_a_copy_does_not_show_the_future_and_the_plain_track_has_none(clone):
    foreseen = []
    wrap = looking_ahead(clone, foreseen)
    entries = {"mine": Entry(shifting, wrap), "open": Entry(shifting, wrap, track="open"), "honest": shifting}
    results = evaluate(entries, task=WAKING, **QUICK)
    assert foreseen == [False] * 24 and charged(results) == charged(results, "open") == charged(results, "honest")
    assert results.summary["tracks"] == {
        "nlb": "baseline",
        "mine": "undeclared",
        "open": "open",
        "honest": "undeclared",
    }
    with pytest.raises(ValueError, match="the plain track does not allow"):
        evaluate({"mine": Entry(shifting, wrap, track="plain")}, task=WAKING, **QUICK)


def test_a_wrapper_that_steps_and_puts_the_state_back_is_refused():
    class Undoing(gymnasium.Wrapper):
        def step(self, action):
            saved = dict(vars(self.unwrapped))
            self.unwrapped.step(action)
            vars(self.unwrapped).update(saved)
            return self.env.step(action)

    with pytest.raises(ValueError, match="saw the future"):
        evaluate({"mine": Entry(shifting, Undoing)}, task=WAKING, **QUICK)


@pytest.mark.parametrize("task", [WAKING, EASY])
def test_a_warm_up_is_not_scored_in_place_of_the_policy(task):
    class Calibrating(gymnasium.Wrapper):
        def reset(self, **arguments):
            self.env.reset(**arguments)
            for _ in range(6):
                self.env.step(np.ones(8))
            return self.env.reset(**arguments)

    with pytest.raises(ValueError, match="before the policy's first turn"):
        evaluate({"mine": Entry(shifting, Calibrating)}, task=task, **QUICK)


class Peeking(WakingObservation):
    def __call__(self, scenario, problem, awake, wake_cost_w, waiting):
        return super().__call__(scenario, problem, awake, wake_cost_w, waiting) + 0 * problem.network.headings[0]


@pytest.mark.parametrize("batched", [False, True])
def test_hidden_state_is_on_the_open_track_only(batched):
    def entry(track):
        def all_on(observation):
            return np.ones((*observation.shape[:-1], 8))

        return {"mine": Entry(all_on, observation=Peeking(), batched=batched, track=track)}

    assert evaluate(entry("open"), task=WAKING, **QUICK).summary["tracks"]["mine"] == "open"
    for track in ("plain", None):
        with pytest.raises(ValueError, match="headings is hidden state"):
            evaluate(entry(track), task=WAKING, **QUICK)


class Calls:
    """Shows how often it was called before."""

    calls = 0

    def space(self, scenario):
        return gymnasium.spaces.Box(0, np.inf, (1,), np.float64)

    def __call__(self, scenario, problem, awake, wake_cost_w):
        self.calls += 1
        return np.array([self.calls - 1.0])


class CallsInAnEpisode(Calls):
    def reset(self, rng):
        self.calls = 0


def test_entries_do_not_share_an_observation_and_one_without_reset_gets_a_warning():
    def fewer(observation):
        return np.arange(8) >= observation % 8

    shared = Calls()
    with pytest.warns(
        UserWarning, match=r"the observation of '(mine|twin)' changes as it plays but has no reset\(rng\)"
    ):
        results = evaluate({name: Entry(fewer, observation=shared) for name in ("mine", "twin")}, task=MOBILE, **QUICK)
    assert scored(results) == scored(results, "twin")
    for batched in (False, True):
        results = evaluate(
            {"mine": Entry(fewer, observation=CallsInAnEpisode(), batched=batched)}, task=MOBILE, **QUICK
        )
        assert [aps for aps, _ in scored(results)] == [8, 7, 6, 5, 4, 3] * 2


def test_an_observation_that_changes_without_reset_is_not_copied_into_a_batch():
    def entry(batched):
        return Entry(lambda seen: np.arange(8) >= seen % 5, observation=Calls(), batched=batched)

    with pytest.warns(UserWarning, match="the observation of 'mine' changes"):
        results = evaluate({"mine": entry(True), "single": entry(False)}, task=MOBILE, **QUICK)
    assert scored(results) == scored(results, "single") and results.summary["batched"] == []


def test_a_task_that_cannot_be_played_twice_alike_says_so():
    rng = np.random.default_rng(0)
    task = replace(MOBILE, options=MOBILE.options | {"drops": lambda scenario, _, last: Site()(scenario, rng, last)})
    with pytest.warns(UserWarning, match="cannot be played twice alike"):
        evaluate({"mine": Entry(lambda observation: np.ones(8), gymnasium.Wrapper)}, task=task, **QUICK)


@pytest.mark.parametrize("name", ["Planner", "planner ", "ALL ON", "Margin-rule"])
def test_an_entry_cannot_pass_for_a_baseline(name):
    labels = evaluate({name: shifting}, task=WAKING, **QUICK).summary["labels"]
    assert labels == {"nlb": "All on", name: f"{name} (your entry)"}


def test_an_agents_track_comes_from_its_training():
    assert evaluate(["waking"], benchmark="waking", **QUICK | {"drops": 1}).summary["tracks"]["waking-raw"] == "open"
    with pytest.raises(ValueError, match="agent 'mine' is not plain"):
        evaluate({"mine": Entry("waking", track="plain")}, benchmark="waking")
    with pytest.raises(ValueError, match="track must be one of plain, open"):
        Entry(shifting, track="fair")


def test_a_tasks_track_holds_for_its_entries_and_not_for_the_planner():
    task = replace(WAKING, options=WAKING.options | {"track": "plain"})
    results = evaluate({"mine": shifting}, ["planner"], task, drops=1, workers=1, planner_futures=2)
    assert results.summary["tracks"] == {"nlb": "baseline", "planner": "baseline", "mine": "plain"}


def test_a_task_that_keeps_to_a_stream_is_scored_on_it():
    kept = replace(WAKING, options=WAKING.options | {"stream": "validation"})
    results = evaluate({"mine": shifting}, task=kept, **QUICK)
    assert results.summary["settings"]["stream"] == "validation"
    assert scored(results) == by_hand(WAKING.wrapped(), lambda seen, first: shifting(seen), stream="validation")
    with pytest.raises(ValueError, match="keeps to the validation stream, but the test one"):
        evaluate([], task=kept, stream="test")
    with pytest.raises(ValueError, match="stream must be one of test, validation"):
        evaluate([], task=replace(WAKING, options={"stream": "train"}))
