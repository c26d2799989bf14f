"""From the names and objects that a user lists to contenders."""

import importlib
import os
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from jpalb_agents.agent.run.task import Task
from jpalb_agents.agent.search.refine import Search, search_of
from jpalb_agents.evaluation.baselines.table import METHODS, maker
from jpalb_agents.evaluation.playing import entries
from jpalb_agents.evaluation.policies.agents import AgentContender
from jpalb_agents.evaluation.policies.contenders import BASELINE, OPEN, PLAIN, Contender
from jpalb_agents.evaluation.policies.models import Model
from jpalb_agents.evaluation.policies.own_policy import Entry, Function
from jpalb_agents.evaluation.policies.stored import Actions, Replayed, is_actions_file, load_actions, method_name
from jpalb_agents.evaluation.settings import EvaluationSettings
from jpalb_agents.support.commands import find_modules_here
from jpalb_opt.foundation.settings import check_choice

_IN_A_MODULE = re.compile(r"([^\W\d][\w.]*):([^\W\d]\w*)")


@dataclass(frozen=True)
class _Seed:
    """One of the policies that a user listed under the name `family`."""

    family: str
    given: Any


def line_up(
    methods: Sequence[str],
    agents: Sequence[Any] | Mapping[str, Any],
    task: Task,
    settings: EvaluationSettings,
) -> list[Contender]:
    """All-on first, since it says which drops can be served; then the other methods; then the agents."""
    chosen = dict.fromkeys(check_choice("a method", method, METHODS) for method in ["nlb", *methods])
    rows = [row for name, policy in named(agents).items() for row in of_policy(name, policy, settings)]
    # The ablations get the latest search of the agents that they stand beside.
    agents = [row.agent for row in rows if isinstance(row, AgentContender)]
    search = max((search_of(getattr(agent, "search", 1)) for agent in agents), default=Search.PLAIN)
    contenders = [_method(name, task, settings, search) for name in chosen] + rows
    _check_distinct([contender.name for contender in contenders])
    return contenders


def _check_distinct(names: list[str]) -> None:
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two rows would be named {twice[0]!r}; rename a folder or pass a dict of names")


def _method(name: str, task: Task, settings: EvaluationSettings, search: Search) -> Contender:
    more = (task, search) if METHODS[name].role == "ablation" else ()
    contender = maker(name)(name, settings, *more)
    contender.track = BASELINE
    return contender


def labels(contenders: list[Contender]) -> dict[str, str]:
    """What tables call each row. A user's own says so if it could pass for a baseline."""
    taken = {_folded(text) for name, method in METHODS.items() for text in (name, method.label or name)}
    found = {}
    for contender in contenders:
        given = contender.family[0] if contender.family else contender.name
        label = contender.label
        if contender.name in METHODS:
            label = METHODS[contender.name].label or label
        elif _folded(given) in taken and label == contender.name:
            label = label.replace(given, f"{given} (your entry)", 1)
        found[contender.name] = label
    return found


def _folded(text: str) -> str:
    return "".join(filter(str.isalnum, text.casefold()))


def of_policy(name: str, given: Any, settings: EvaluationSettings) -> list[Contender]:
    """The rows that one agent or policy gets."""
    if isinstance(given, Contender):
        return [given]
    if isinstance(given, _Seed):
        rows = of_policy(name, given.given, settings)
        for number, row in enumerate(rows):
            row.family = given.family, number
        return rows
    entry = given if isinstance(given, Entry) else Entry(given)
    rows = _of_entry(name, entry, settings)
    for row in rows if entry.hand_made_features is not None else ():
        if row.hand_made_features and not entry.hand_made_features:
            raise ValueError(f"{name!r} does use hand-made features, so hand_made_features cannot be False")
        row.hand_made_features = entry.hand_made_features
    return rows


def _of_entry(name: str, entry: Entry, settings: EvaluationSettings) -> list[Contender]:
    policy = _loaded(entry.policy)
    if isinstance(policy, Actions):
        if entry.wrap or entry.observation or not entry.deterministic:
            raise ValueError(f"{name!r} is a file of actions, so it takes no wrap, observation or sampling")
        if entry.track not in (None, policy.track):
            raise ValueError(f"the actions of {name!r} were stored with the track {policy.track}, which cannot change")
        return [Replayed(name, policy)]
    if hasattr(policy, "decide") and hasattr(policy, "network"):
        if entry.wrap or entry.observation:
            raise ValueError(f"agent {name!r} takes no wrap or observation; give them with Entry(agent.act, ...)")
        if not entry.deterministic:
            raise ValueError(f"agent {name!r} does not sample its actions; leave deterministic=False out")
        return _of_agent(name, policy, entry.track, settings)
    if hasattr(policy, "predict") and (
        hasattr(getattr(policy, "policy", policy), "state_dict") or not callable(policy)
    ):
        return [Model(name, replace(entry, policy=policy))]
    if callable(policy):
        return [Function(name, replace(entry, policy=policy))]
    raise ValueError(f"agent {name!r} is not a name, a folder, an Agent, an SB3 model or a callable")


def _of_agent(name: str, agent: Any, track: str | None, settings: EvaluationSettings) -> list[Contender]:
    """The agent with its search, and its policy alone."""
    rows: list[Contender] = [
        AgentContender(name, agent, settings.max_solves),
        AgentContender(f"{name}-raw", agent, None),
    ]
    for row in rows:
        if track == PLAIN and row.track == OPEN:
            raise ValueError(
                f"agent {name!r} is not plain: it was trained with futures, hidden state, other weights or more steps"
            )
        row.track = track or row.track
    return rows


def named(agents: Any) -> dict[str, Any]:
    """Loaded agents by name, from one, a list or a dict. A folder whose name is taken goes by its path."""
    if isinstance(agents, Mapping):
        if taken := sorted(agents.keys() & METHODS):
            raise ValueError(f"{taken[0]!r} is the name of a baseline; choose another")
        return _with_seeds({str(name): _loaded(given) for name, given in agents.items()})
    listed = agents if isinstance(agents, list | tuple) else [agents]
    policies = [_loaded(given) for given in listed]
    names = [_name(given, policy) for given, policy in zip(listed, policies, strict=True)]
    found = {}
    for given, policy, name in zip(listed, policies, names, strict=True):
        label = os.fspath(given) if given is not policy and (names.count(name) > 1 or name in METHODS) else name
        label = f"./{label}" if label in METHODS else label
        if label in found:
            raise ValueError(f"agent {label!r} is given twice; to tell two of one name apart, pass a dict")
        found[label] = policy
    return _with_seeds(found)


def _with_seeds(policies: dict[str, Any]) -> dict[str, Any]:
    """A list in place of a policy, or of an Entry's, holds its training seeds. They are named NAME/0, NAME/1, ..."""
    found = []
    for name, given in policies.items():
        listed = given.policy if isinstance(given, Entry) else given
        if not isinstance(listed, list | tuple):
            found.append((name, given))
            continue
        if not listed:
            raise ValueError(f"agent {name!r} is an empty list; it must hold a policy for each training seed")
        for number, policy in enumerate(listed):
            seed = replace(given, policy=policy) if isinstance(given, Entry) else _loaded(policy)
            found.append((f"{name}/{number}", _Seed(name, seed)))
    _check_distinct([name for name, _ in found])
    return dict(found)


def as_stored(agents: Any, begun: Collection[tuple[str, str]]) -> dict[str, Any]:
    """`named(agents)`, with each shipped agent in the version that stored work was `begun` with."""
    found = named(agents)
    weights = {identity.split()[0] for _, identity in begun}
    for label, policy in found.items():
        path = getattr(getattr(policy, "origin", None), "path", None)
        if begun and path:
            from jpalb_agents.agent import saved
            from jpalb_agents.agent.networks import network

            versions = [policy, *map(saved.load_agent, saved.earlier_versions(path))]
            found[label] = next((each for each in versions if network.weights_digest(each.network) in weights), policy)
    return found


def _name(given: Any, policy: Any) -> str:
    if place := _in_a_module(given):
        return place[2]
    if entries.files_of(given):
        return str(given)
    policy = policy.policy if isinstance(policy, Entry) else policy
    for path in filter(is_actions_file, (given, policy)):
        return method_name(path)
    if isinstance(policy, list | tuple) and policy:
        return _name(policy[0], _loaded(policy[0]))
    return getattr(policy, "name", None) or getattr(policy, "__name__", type(policy).__name__)


def _in_a_module(given: Any) -> re.Match[str] | None:
    return _IN_A_MODULE.fullmatch(given) if isinstance(given, str) and not os.path.isdir(given) else None


def _loaded(given: Any) -> Any:
    if place := _in_a_module(given):
        return _imported(place[1].removesuffix(".py"), place[2])
    if is_actions_file(given):
        return load_actions(given)
    if files := entries.files_of(given):
        seeds = [load_actions(path) for path in files]
        return seeds if len(seeds) > 1 else seeds[0]
    if not isinstance(given, str | os.PathLike):
        return given
    from jpalb_agents.agent.saved import load_agent  # torch is loaded only if an agent is

    return load_agent(given)


def _imported(module: str, name: str) -> Any:
    """An object of a module that is installed or lies in the working directory. A class stands for an instance."""
    find_modules_here()
    try:
        found = getattr(importlib.import_module(module), name)
        return found() if isinstance(found, type) else found
    except (ImportError, AttributeError, SyntaxError, TypeError) as error:
        raise ValueError(f"agent {module}:{name}: {error}") from error
