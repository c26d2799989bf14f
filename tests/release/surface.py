"""What a release offers, as plain data. tests/data/releaseN.json holds it as release N gave it; never regenerate."""

import dataclasses
import importlib
import inspect
from unittest import mock

import gymnasium
import numpy as np

from jpalb_agents import load_agent
from jpalb_agents.cli import common, evaluate, train
from jpalb_opt import Site

PACKAGES = ("jpalb_opt", "jpalb_envs", "jpalb_agents")
SMALL = {"num_aps": 8, "num_users": 3, "area_m": 200.0, "episode_steps": 10}
DUAL = {"solver": "dual"}


def radio_map():
    """300 made-up spots that hear 6 APs."""
    rng = np.random.default_rng(0)
    aps_m, spots_m = rng.uniform(0, 200, (6, 2)), rng.uniform(0, 200, (300, 2))
    gain = 1e-3 * (10 + np.linalg.norm(spots_m[:, None] - aps_m, axis=2)) ** -3.5 * rng.lognormal(0, 1, (300, 6))
    return {"site": Site(aps_m=aps_m, spots_m=spots_m, spot_gain=gain), "num_users": 3, "sensing": False} | DUAL


def town():
    """Streets of 8 m between blocks of 24 m, with six APs that are heard along their own streets."""
    spots_m = 4.0 * np.array([(x, y) for x in range(26) for y in range(26) if x % 8 < 2 or y % 8 < 2])
    aps_m = np.array([(2, 2), (34, 34), (66, 66), (98, 98), (2, 66), (98, 34)], dtype=float)
    offsets_m = abs(spots_m[:, None] - aps_m)
    gain_db = -40 - 20 * np.log10(np.linalg.norm(offsets_m, axis=2) + 8) - 2 * offsets_m.min(axis=2)
    return Site(aps_m=aps_m, spots_m=spots_m, spot_gain=10 ** (gain_db / 10))


def trace():
    """Three users who stroll to and fro along y = 2 m, with a row every 5 s. The last is often away."""
    rows = []
    for step in range(60):
        present = 3 if step % 10 < 6 else 2
        for user in range(present):
            rows.append((5 * step, user, abs((70 * user + 6 * step) % 200 - 100), 2))
    return np.array(rows, dtype=float)


TOWN = {"site": town(), "num_users": 3, "sensing": False, "episode_steps": 10, "stay_steps": 3}
TRACED_TOWN = {
    "site": dataclasses.replace(town(), trace=trace()),
    "num_users": 3,
    "sensing": False,
    "episode_steps": 10,
}
BUSY = SMALL | DUAL | {"day_steps": 8, "stay_steps": 3}
PLAYED = {
    "static": ("CellFreeISAC-v0", SMALL),
    "static, default": ("CellFreeISAC-v0", {"solver": "dual"}),
    "static, one layout": ("CellFreeISAC-v0", SMALL | {"layout_seed": 3, "channel_estimate": "mmse"}),
    "mobile": ("CellFreeISAC-Mobile-v0", SMALL | {"day_steps": 8}),
    "mobile, default": ("CellFreeISAC-Mobile-v0", {"solver": "dual"}),
    "mobile, own rates": ("CellFreeISAC-Mobile-v0", SMALL | DUAL | {"day_steps": 5, "min_rate": (0.5, 1, 2)}),
    "waking": ("CellFreeISAC-Waking-v0", SMALL | {"stay_steps": 3}),
    "waking, default": ("CellFreeISAC-Waking-v0", DUAL),
    "waking, slow": ("CellFreeISAC-Waking-v0", BUSY | {"wake_delay_steps": 2, "outage_price_w": 40}),
    "waking, umi": ("CellFreeISAC-Waking-v0", BUSY | {"propagation": "umi", "sleep_power_w": 0.2}),
    "varied": ("CellFreeISAC-Varied-v0", SMALL | DUAL | {"episode_steps": 2}),
    "large": ("CellFreeISAC-Large-v0", {}),
    "radio map": ("CellFreeISAC-v0", radio_map() | {"episode_steps": 10}),
    "radio map, waking": ("CellFreeISAC-Waking-v0", radio_map() | {"episode_steps": 10, "stay_steps": 3}),
    "city, default": ("CellFreeISAC-City-v0", {}),
    "city, etoile": ("CellFreeISAC-City-v0", {"city": "etoile", "episode_steps": 10, "stay_steps": 3}),
    "city, own map": ("CellFreeISAC-City-v0", TOWN),
    "trace, mobile": ("CellFreeISAC-Mobile-v0", SMALL | DUAL | {"site": Site(trace=trace())}),
    "trace, waking": ("CellFreeISAC-Waking-v0", SMALL | DUAL | {"site": Site(trace=trace())}),
    "trace, city": ("CellFreeISAC-City-v0", TRACED_TOWN),
}
SAMPLED = {
    "static": ("CellFreeISAC-v0", SMALL | {"precoder": "rzf"}),
    "static, scattering": ("CellFreeISAC-v0", SMALL | {"fading": "local-scattering", "fading_samples": 200}),
    "mobile": ("CellFreeISAC-Mobile-v0", SMALL | {"precoder": "rzf", "day_steps": 8, "fading_samples": 100}),
    "waking": ("CellFreeISAC-Waking-v0", BUSY | {"precoder": "rzf", "fading_samples": 100}),
}


def parameters(function):
    """Each parameter's kind and, if it is plain, its default."""
    found = {}
    for name, parameter in inspect.signature(function).parameters.items():
        default = parameter.default
        plain = default is None or isinstance(default, str | int | float | tuple)
        shown = "required" if default is parameter.empty else repr(default) if plain else "object"
        found[name] = [parameter.kind.name, shown]
    return found


def members(cls):
    names = {name for name in dir(cls) if not name.startswith("_")}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    return sorted(names)


def exports():
    """The parameters of every exported function, class and method, and the members of every class."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            value, path = getattr(package, name), f"{package.__name__}.{name}"
            found[path] = {"parameters": {}, "members": []}
            if inspect.isclass(value):
                found[path]["members"] = members(value)
                for method, function in inspect.getmembers(value, inspect.isfunction):
                    if not method.startswith("_") or method == "__call__":
                        found[f"{path}.{method}"] = {"parameters": parameters(function), "members": []}
            if callable(value) and not (inspect.isclass(value) and issubclass(value, Exception)):
                found[path]["parameters"] = parameters(value)
    return found


def public_names(thing):
    """The attributes of an object, and the parameters of those that are methods."""
    names = [name for name in dir(thing) if not name.startswith("_")]
    functions = dict(inspect.getmembers(type(thing), inspect.isfunction))
    return {"attributes": names, "methods": {name: parameters(functions[name]) for name in names if name in functions}}


def flags():
    """Each command's flags, with how many values they take."""

    class Built(Exception):
        pass

    def stop(parser, _):
        raise Built({flag: str(action.nargs) for action in parser._actions for flag in action.option_strings})

    found = {}
    for name, command in {"train": train, "evaluate": evaluate}.items():
        with mock.patch.object(common.Parser, "given", stop):
            try:
                command.main([])
            except Built as built:
                found[name] = built.args[0]
    return found


def trajectory(name, arguments):
    """Twelve seeded steps across a reset, with actions of every density."""
    env, rng, steps = gymnasium.make(f"jpalb_envs:{name}", **arguments), np.random.default_rng(0), []
    env.reset(seed=7)
    for _ in range(12):
        gain = env.unwrapped.problem.network.gain
        seen, reward, terminated, truncated, info = env.step(rng.random(gain.shape[1]) < rng.uniform(0.2, 1.1))
        weights = np.random.default_rng(1).uniform(0.5, 1.5, seen.shape)
        step = {"gain": float(np.log(gain[gain > 0]).sum()), "size": len(seen), "seen": float(seen @ weights)}
        step["reward"] = reward
        steps.append(step | {"terminated": terminated, "truncated": truncated} | info)
        if truncated:
            env.reset()
    return steps


def gains(name, arguments):
    """Where coefficients are sampled, only the gains are fixed."""
    return [step["gain"] for step in trajectory(name, arguments)]


def agent_scores(name):
    """A shipped agent's scores and decision at each of three steps of its own task."""
    agent = load_agent(name)
    env, steps = agent.task.make(), []
    env.reset(options={"stream": "validation", "drop": 0})
    for _ in range(3):
        state = env.problem, env.awake, env.wake_cost_w
        result = agent.decide(*state)
        steps.append({"scores": agent.scores(*state).round(4).tolist(), "power_w": result.total_power_w})
        env.step(result.active)
    return steps
