"""What a release offers, as plain data. tests/data/release1.json holds it for the first; never regenerate that."""

import dataclasses
import importlib
import inspect
from unittest import mock

import gymnasium
import numpy as np

from jpalb_agents.cli import common, evaluate, train

PACKAGES = ("jpalb_opt", "jpalb_envs", "jpalb_agents")
SMALL = {"num_aps": 8, "num_users": 3, "area_m": 200.0, "episode_steps": 10}
PLAYED = {
    "static": ("CellFreeISAC-v0", SMALL),
    "static, default": ("CellFreeISAC-v0", {"solver": "dual"}),
    "static, one layout": ("CellFreeISAC-v0", SMALL | {"layout_seed": 3, "channel_estimate": "mmse"}),
    "mobile": ("CellFreeISAC-Mobile-v0", SMALL | {"day_steps": 8}),
    "mobile, default": ("CellFreeISAC-Mobile-v0", {"solver": "dual"}),
}
SAMPLED = {
    "static": ("CellFreeISAC-v0", SMALL | {"precoder": "rzf"}),
    "static, scattering": ("CellFreeISAC-v0", SMALL | {"fading": "local-scattering", "fading_samples": 200}),
    "mobile": ("CellFreeISAC-Mobile-v0", SMALL | {"precoder": "rzf", "day_steps": 8, "fading_samples": 100}),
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
        step = {"gain": float(np.log(gain).sum()), "size": len(seen), "seen": float(seen @ weights), "reward": reward}
        steps.append(step | {"terminated": terminated, "truncated": truncated} | info)
        if truncated:
            env.reset()
    return steps


def gains(name, arguments):
    """Where coefficients are sampled, only the gains are fixed."""
    return [step["gain"] for step in trajectory(name, arguments)]
