"""From the names and objects that a user lists to contenders, with the warnings that they deserve."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from jpalb_agents.agent.settings import TrainSettings
from jpalb_agents.agent.task import Task
from jpalb_agents.evaluation.contenders import AgentContender, Baseline, Contender, Ranking
from jpalb_agents.evaluation.own_policy import Function, Model
from jpalb_agents.evaluation.settings import ABLATIONS, BASELINES, EvaluationSettings
from jpalb_opt.foundation.settings import check_choice


def line_up(
    methods: Sequence[str],
    agents: Sequence[Any] | Mapping[str, Any],
    task: Task,
    settings: EvaluationSettings,
) -> list[Contender]:
    """All-on first, since it says which drops can be served; then the other methods; then the agents."""
    contenders: list[Contender] = []
    for method in dict.fromkeys(["nlb", *methods]):
        check_choice("a method", method, (*BASELINES, *ABLATIONS))
        if method == "untrained":
            contenders.append(AgentContender(method, _untrained(task), settings.max_solves))
        else:
            contenders.append(Ranking(settings) if method == "ranking" else Baseline(method, settings))
    for name, policy in _named(agents).items():
        if hasattr(policy, "decide") and hasattr(policy, "network"):
            contenders += [
                AgentContender(name, policy, settings.max_solves),
                AgentContender(f"{name}-raw", policy, None),
            ]
        elif hasattr(policy, "predict") and hasattr(getattr(policy, "policy", policy), "state_dict"):
            contenders.append(Model(name, policy))
        elif callable(policy):
            contenders.append(Function(name, policy))
        else:
            raise ValueError(f"agent {name!r} is not a name, a folder, an Agent, an SB3 model or a callable")
    names = [contender.name for contender in contenders]
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"two rows would be named {name!r}; rename a folder or pass a dict of names")
    return contenders


def _named(agents: Sequence[Any] | Mapping[str, Any]) -> dict[str, Any]:
    """Loaded agents by name. A folder whose name is taken goes by its path."""
    if isinstance(agents, Mapping):
        for name in agents.keys() & {*BASELINES, *ABLATIONS}:
            raise ValueError(f"{name!r} is the name of a baseline; choose another")
        return {str(name): _loaded(given) for name, given in agents.items()}
    policies = [_loaded(given) for given in agents]
    names = [getattr(p, "name", None) or getattr(p, "__name__", type(p).__name__) for p in policies]
    named = {}
    for given, policy, name in zip(agents, policies, names, strict=True):
        taken = names.count(name) > 1 or name in (*BASELINES, *ABLATIONS)
        label = os.fspath(given) if taken and given is not policy else name
        label = f"./{label}" if label in (*BASELINES, *ABLATIONS) else label
        if label in named:
            raise ValueError(f"agent {label!r} is given twice; to tell two of one name apart, pass a dict")
        named[label] = policy
    return named


def _loaded(given: Any) -> Any:
    if not isinstance(given, str | os.PathLike):
        return given
    from jpalb_agents.agent.saved import load_agent  # torch is loaded only if an agent is

    return load_agent(given)


def _untrained(task: Task) -> Any:
    from jpalb_agents.agent.agent import Agent
    from jpalb_agents.agent.network import build_network

    settings = TrainSettings()
    return Agent(build_network(settings, task.scenario.num_users, task.scenario.num_aps), task, settings, "untrained")


def cautions(contenders: list[Contender], task: Task) -> list[str]:
    """Where an agent meets physics that it was not trained for, or drops that it was trained on."""
    found = []
    for contender in contenders:
        if not isinstance(contender, AgentContender) or contender.max_solves is None:
            continue
        agent = contender.agent
        changes = agent.differences(task.scenario) + _env_differences(agent.task, task)
        if changes:
            found.append(f"agent {contender.name!r} meets new physics: {'; '.join(changes)}")
        if contender.name != "untrained" and (data := _shared_drops(agent.task, task)):
            found.append(f"agent {contender.name!r} was trained on these very {data}, so they are no test of it")
    return found


def _shared_drops(trained: Task, tested: Task) -> str | None:
    """The site's data that fix both tasks' drops alike. One set of positions with random shadowing does not."""
    old, new = trained.describe()["site"], tested.describe()["site"]
    same = {name for name in new if old.get(name) == new[name]}
    if "gain" in same:
        return "gains"
    fixed = tested.site is not None and (tested.site.num_drops > 1 or tested.scenario.shadowing_db == 0)
    return "user positions" if "users_m" in same and "gain" not in new and fixed else None


def _env_differences(trained: Task, tested: Task) -> list[str]:
    if trained.env != tested.env:
        return [f"env is {tested.env} (trained on {trained.env})"]
    old, new = trained.dynamics(), tested.dynamics()
    return [f"{name} is {new[name]} (trained on {old[name]})" for name in new if old[name] != new[name]]


def seed_families(contenders: list[Contender]) -> list[list[str]]:
    """The names of agents that were trained alike but for the seed, in groups of two or more."""
    families: dict[Any, list[str]] = {}
    for contender in contenders:
        if isinstance(contender, AgentContender) and contender.name != "untrained":
            agent = contender.agent
            recipe = replace(agent.settings, seed=0), repr(agent.task.describe()), contender.max_solves
            families.setdefault(recipe, []).append(contender.name)
    return [names for names in families.values() if len(names) > 1]
