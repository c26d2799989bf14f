"""Small tasks, quick settings, and readers of what runs and evaluations write."""

import csv
import json
from dataclasses import replace

import numpy as np
import torch
from helpers import SMALL
from safetensors import safe_open
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from jpalb_agents import Task, TrainSettings, load_agent
from jpalb_envs import MOBILE_ID, WAKING_ID
from jpalb_opt import Scenario, Site

EASY = Task(scenario=Scenario(**SMALL), options={"solver": "dual"})
HARD = replace(EASY, scenario=Scenario(**SMALL | {"area_m": 500}))
# The default. The dual solver's last digits differ between a process that compiled it and one that loaded it.
JUDGED_BY_CVXPY = replace(HARD, options={})
MOBILE = replace(EASY, env=MOBILE_ID, options={"solver": "dual", "episode_steps": 6})
WAKING = replace(MOBILE, env=WAKING_ID)

QUICK = TrainSettings(timesteps=512, groups=8, width=8, stages=2, validation_drops=8, reference_drops=2, validations=2)
QUICK_FLAGS = ["--workers", "1", "--drops", "2", "--methods", "greedy"]
TINY = "--timesteps 64 --groups 8 --width 4 --stages 1 --validation-drops 4 --reference-drops 0 --workers 1"


def read_csv(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def curves(folder, name="agent"):
    events = EventAccumulator(str(folder / "tensorboard" / name)).Reload()
    return {tag: events.Scalars(tag) for tag in events.Tags()["scalars"]}


def latest(folder):
    with safe_open(folder / "latest.safetensors", "numpy") as file:
        return json.loads(file.metadata()["progress"]) | {"updates": float(file.get_tensor("optimiser/0/step"))}


def weights(folder):
    return torch.nn.utils.parameters_to_vector(load_agent(folder, "latest").network.parameters())


def scored(results, name="mine"):
    """The APs on and the watts of each of a method's rows."""
    return [(row["active_aps"], round(row["total_power_w"] or -1, 5)) for row in results.rows if row["method"] == name]


def by_hand(env, act, drops=2, stream="test"):
    """The same from a plain Gymnasium loop. `act` gets the observation and whether it is an episode's first."""
    rows = []
    for drop in range(drops):
        seen, over, first = env.reset(options={"stream": stream, "drop": drop})[0], False, True
        while not over:
            seen, _, _, over, info = env.step(act(seen, first))
            rows.append((info["active_aps"], round(info["total_power_w"] if info["feasible"] else -1, 5)))
            first = False
    return rows


class Counting:
    """Turns one more AP off at each step of an episode."""

    def reset(self):
        self.steps = 0

    def __call__(self, observation):
        self.steps += 1
        return np.arange(8) >= self.steps

    act = __call__


class Relay:
    """One user whom only one AP can serve at a time. The next to take over is the second best, and is of no use yet."""

    def __call__(self, scenario, rng, previous):
        aps = scenario.num_aps
        now = rng.integers(aps) if previous is None else np.argsort(previous.signal[0])[-2]
        gain = np.full((1, aps), 1e-16)
        gain[0, [now, (now + rng.integers(1, aps)) % aps]] = 1e-9, 3e-14
        return Site(gain=gain)(scenario, rng, None)


RELAY = Task(
    env=WAKING_ID,
    scenario=Scenario(num_aps=5, num_users=1, sensing=False),
    options={"solver": "dual", "drops": Relay(), "episode_steps": 8, "outage_price_w": 10, "rate_penalty_w": 0},
)


def played(task, act, episodes=8):
    """The share of validation steps that are served, and the APs that are powered in a step."""
    env, infos = task.wrapped(stream="validation"), []
    for _ in range(episodes):
        seen, over = env.reset()[0], False
        while not over:
            seen, _, _, over, info = env.step(act(seen))
            infos.append((info["feasible"], info["active_aps"] + info["waking_aps"]))
    return np.mean(infos, axis=0)
