"""Small programs of a user, in public names alone. tests/data holds what each gave under a release."""

import gymnasium
import numpy as np
import torch
from release.surface import BUSY, DUAL, PLAYED, SMALL, TOWN

from jpalb_agents import Task, evaluate
from jpalb_envs import CITY_ID, MOBILE_ID, STATIC_ID, VARIED_ID, WAKING_ID, WakingObservation, make_batch
from jpalb_envs.observation import split, split_ahead, split_outlook

SHORT = {"episode_steps": 3}
BATCHED = {
    "static": (STATIC_ID, SMALL | SHORT),
    "mobile": (MOBILE_ID, SMALL | SHORT),
    "waking": (WAKING_ID, BUSY | SHORT),
    "waking, validation": (WAKING_ID, BUSY | SHORT | {"stream": "validation"}),
    "varied": (VARIED_ID, SMALL | SHORT),
    "city": (CITY_ID, TOWN | SHORT),
    "trace": (WAKING_ID, PLAYED["trace, waking"][1] | SHORT),
}
MODELLED = {"waking": (WAKING_ID, BUSY), "city": (CITY_ID, TOWN)}
BENCHMARK_IDS = {"waking": WAKING_ID, "city": CITY_ID}
# The benchmark, the baseline, the steps that are played, and other settings than the benchmark's.
AS_IN_THE_BENCHMARK = {
    "waking, margin": ("waking", "margin", 12, {}),
    "waking, planner": ("waking", "planner", 8, {}),
    "waking, schedule": ("waking", "schedule", 96, {}),
    "city, margin": ("city", "margin", 12, {}),
    "city, planner": ("city", "planner", 8, {}),
}
REPLAYED = AS_IN_THE_BENCHMARK | {"city, quick schedule": ("city", "schedule", 96, {"schedule_samples": 16})}


def weighted_sum(array):
    """One number that changes if any entry changes or moves."""
    flat = np.ravel(array)
    return float(flat @ np.random.default_rng(1).uniform(0.5, 1.5, len(flat)))


def started(name):
    """A small unwrapped environment after a reset."""
    env = gymnasium.make(f"jpalb_envs:{name}", **(TOWN if name == CITY_ID else SMALL)).unwrapped
    env.reset(seed=0)
    return env


def started_batch():
    """A small batch after a reset."""
    batch = make_batch(WAKING_ID, 2, **BUSY)
    batch.reset(seed=0)
    return batch


def listed(info):
    """A batch's `info` as lists, with a number for each last observation."""
    found = {}
    for name, column in info.items():
        if name == "final_info":
            found[name] = listed(column)
        elif name == "final_obs":
            found[name] = [None if seen is None else weighted_sum(seen) for seen in column]
        else:
            found[name] = column.tolist()
    return found


def batch_steps(name, arguments):
    """Five seeded steps of three environments. One is reset after the first, so their episodes end apart."""
    batch = make_batch(name, 3, **arguments)
    rng = np.random.default_rng(0)
    seen, _ = batch.reset(seed=7)
    steps = [{"seen": list(map(weighted_sum, seen))}]
    for number in range(5):
        seen, rewards, terminated, truncated, info = batch.step(rng.random(batch.action_space.shape) < 0.8)
        step = {"seen": list(map(weighted_sum, seen)), "rewards": rewards.tolist()}
        steps.append(step | {"terminated": terminated.tolist(), "truncated": truncated.tolist()} | listed(info))
        if number == 0:
            seen, _ = batch.reset(options={"reset_mask": np.array([False, True, False])})
            steps.append({"seen": list(map(weighted_sum, seen))})
    return steps


def three_steps(env):
    """What an environment shows and pays for three seeded actions."""
    rng = np.random.default_rng(0)
    steps = []
    for _ in range(3):
        seen, reward, _, truncated, _ = env.step(rng.random(env.action_space.shape) < 0.8)
        steps.append({"seen": weighted_sum(seen), "reward": reward, "truncated": truncated})
    return steps


def branch_steps(name, arguments):
    """The futures of two branches, of a branch's branch, and then of the environment itself."""
    env = gymnasium.make(f"jpalb_envs:{name}", **arguments).unwrapped
    env.reset(options={"stream": "validation", "drop": 3})
    three_steps(env)
    branch = env.branch(seed=1)
    return {
        "present": weighted_sum(branch.observe()),
        "first": three_steps(branch),
        "second": three_steps(env.branch(seed=2)),
        "nested": three_steps(branch.branch(seed=3)),
        "itself": three_steps(env),
    }


class Strongest:
    """An observation that does not ask for `waiting`. It reads coefficients, gains and positions."""

    def space(self, scenario):
        return gymnasium.spaces.Box(-np.inf, np.inf, (4 * scenario.num_aps + 4,), np.float64)

    def __call__(self, scenario, problem, awake, wake_cost_w):
        network = problem.network
        signal = np.log10(problem.signal.max(axis=0))
        gain = np.log10(network.gain.max(axis=0))
        figures = [problem.scenario.num_users, wake_cost_w, network.layout.aps_m.mean(), network.users_m.mean()]
        return np.concatenate([signal, gain, problem.sensing_margin.max(axis=0), awake, figures])


class StrongestAndWaiting(Strongest):
    """An observation that asks for `waiting`."""

    def __call__(self, scenario, problem, awake, wake_cost_w, waiting):
        seen = super().__call__(scenario, problem, awake, wake_cost_w)
        seen[: scenario.num_aps] += waiting
        return seen


class HideSleepers(WakingObservation):
    """A subclass that edits the default observation in place."""

    def __call__(self, scenario, problem, awake, wake_cost_w, waiting):
        seen = super().__call__(scenario, problem, awake, wake_cost_w, waiting)
        split(seen, scenario.num_users, scenario.num_aps).links[..., ~awake] = -1
        return seen


OBSERVATIONS = {"without waiting": Strongest, "with waiting": StrongestAndWaiting, "subclass": HideSleepers}


def own_observations(case):
    """What a user's observation shows in one environment and in a batch."""
    arguments = BUSY | SHORT | {"wake_delay_steps": 2}
    env = gymnasium.make(WAKING_ID, observation=OBSERVATIONS[case](), **arguments)
    first, _ = env.reset(seed=7)
    in_a_batch = batch_steps(WAKING_ID, arguments | {"observation": OBSERVATIONS[case]()})
    return {"first": weighted_sum(first), "single": three_steps(env), "batch": [step["seen"] for step in in_a_batch]}


def observation_parts(case):
    """The shape and the sum of each part that one of the documented functions cuts from a city's observation."""
    cut = {"split": split, "split_outlook": split_outlook, "split_ahead": split_ahead}[case]
    env = started(CITY_ID)
    seen = env.step([1, 0, 1, 1, 0, 1])[0]
    parts = cut(seen, env.scenario.num_users, env.scenario.num_aps)._asdict()
    return {name: {"shape": list(part.shape), "sum": weighted_sum(part)} for name, part in parts.items()}


def benchmark_figures(benchmark):
    """The stored baselines' means over a benchmark's first three episodes."""
    methods = evaluate([], benchmark=benchmark, drops=3, workers=1).summary["methods"]
    figures = {}
    for name, method in methods.items():
        figures[name] = {
            "power_w": method["power_w"]["value"],
            "active_aps": method["active_aps"],
            "feasible_share": method["feasible_share"],
            "switches_per_step": method["switches_per_step"],
        }
    return figures


def sets_of(results, method):
    """The APs that serve and those that wake, in each step."""
    return [[row["active"], row["waking"]] for row in results.rows if row["method"] == method]


def played_sets(benchmark, method, steps, settings):
    """What a baseline chooses in the first steps of a benchmark's first episode."""
    task = Task(env=BENCHMARK_IDS[benchmark], options=DUAL | {"episode_steps": steps})
    return sets_of(evaluate([], [method], task, drops=1, workers=1, **settings), method)


def stored_sets(benchmark, method):
    """What the benchmark holds for that episode."""
    return sets_of(evaluate([], [method], benchmark=benchmark, drops=1, workers=1), method)


def first_scores(agent):
    """An agent's scores on the first step of its own task."""
    env = agent.task.make()
    env.reset(seed=0)
    return agent.scores(env.problem, env.awake, env.wake_cost_w).tolist()


def modelled_env(name):
    """The environment on which a stored model was trained."""
    env_id, arguments = MODELLED[name]
    return gymnasium.make(env_id, **arguments)


def model_outputs(model, name):
    """A Stable-Baselines3 model's logits and values on three seeded steps."""
    env = modelled_env(name)
    env.reset(seed=0)
    rng = np.random.default_rng(0)
    seen = torch.as_tensor(np.array([env.step(rng.random(env.action_space.shape) < 0.7)[0] for _ in range(3)]))
    with torch.no_grad():
        logits = model.policy.get_distribution(seen).distribution.logits
        values = model.policy.predict_values(seen).flatten()
    return {"logits": logits.tolist(), "values": values.tolist(), "timesteps": model.num_timesteps}
