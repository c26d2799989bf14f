"""Dealing an evaluation's work into jobs, running them, and keeping what they give."""

import contextlib
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jpalb_agents.evaluation.playing import journal
from jpalb_agents.evaluation.playing.referee import Job, Referee
from jpalb_agents.evaluation.playing.sheet import Sheet, joined
from jpalb_agents.evaluation.policies.contenders import Contender
from jpalb_agents.support.console import progress_bar
from jpalb_agents.support.parallel import run_jobs
from jpalb_envs.batch.worlds import can_stack
from jpalb_envs.environment import CellFreeISACEnv
from jpalb_envs.parts import has_own_step
from jpalb_opt.foundation.abilities import Ability, can

_FAST_BLOCK = 100
_SLOW_BLOCK = 8
_DELIVERED_BLOCK = 1
_MOST_COEFFICIENTS = 2**21

Played = dict[int, dict[str, Sheet]]
"""The sheets so far, by drop and method."""


class Workers(NamedTuple):
    """So many local processes, or else the Dask cluster at the address `scheduler`."""

    processes: int
    scheduler: str | None


def can_batch(env: Any) -> bool:
    """Whether the referee can step a task's episodes together. What a user's code remembers could mix them up."""
    return not has_own_step(env) and can(env.unwrapped.drops, Ability.STATELESS)


def block_size(env: CellFreeISACEnv, delivered: bool) -> int:
    """How many episodes are played at once. The workers have no part in this, so results do not depend on them.

    Where each episode is drawn or solved by itself, or its fading is simulated, small blocks share the work better.
    """
    if delivered:
        return _DELIVERED_BLOCK
    scenario = env.scenario
    fast = env.rule.solver == "dual" and can_stack(env)
    room = _MOST_COEFFICIENTS // (scenario.num_users**2 * scenario.num_aps)
    return max(1, min(_FAST_BLOCK if fast else _SLOW_BLOCK, room))


def plan_jobs(contenders: list[Contender], batched: Collection[str], block: int, drops: int, done: Played) -> list[Job]:
    """The jobs that play what is not `done`, block after block. Those named in `batched` take a whole block at once."""
    jobs: list[Job] = []
    for first in range(0, drops, block):
        in_block = range(first, min(first + block, drops))
        lacking = {each.name: _lacking(each, each.name in batched, in_block, done) for each in contenders}
        jobs += _batched_jobs([each for each in contenders if each.name in batched], lacking)
        for drop in in_block:
            names = tuple(name for name, own in lacking.items() if name not in batched and drop in own)
            if names:
                jobs.append(Job(names, (drop,)))
    return jobs


def _lacking(contender: Contender, batched: bool, drops: range, done: Played) -> tuple[int, ...]:
    """A batch may draw one random number after another for its rows, so a block of those is played whole."""
    playable = tuple(drop for drop in drops if drop < contender.episodes)
    lacking = tuple(drop for drop in playable if contender.name not in done.get(drop, ()))
    return playable if lacking and batched and contender.has_memory else lacking


def _batched_jobs(contenders: list[Contender], lacking: Mapping[str, tuple[int, ...]]) -> Iterator[Job]:
    """Those that lack the same drops play them together, but for two that might share a memory."""
    groups: dict[tuple[tuple[int, ...], int], list[str]] = {}
    with_memory = [contender for contender in contenders if contender.has_memory]
    for contender in contenders:
        turn = with_memory.index(contender) if contender.has_memory else 0
        groups.setdefault((lacking[contender.name], turn), []).append(contender.name)
    for (drops, _), names in groups.items():
        if drops:
            yield Job(tuple(names), drops, batched=True)


def play_jobs(
    referee: Referee,
    jobs: list[Job],
    workers: Workers,
    done: Played,
    folder: Path | None,
    made_by: dict[str, str],
    title: str,
) -> dict[str, Sheet]:
    """Run the jobs, and keep each drop in `folder` once it is finished. The result has all drops of each method."""
    jobs_left = Counter(drop for job in jobs for drop in job.drops)
    total = len(done.keys() | jobs_left.keys())
    results = run_jobs(referee, jobs, workers.processes, workers.scheduler)
    with progress_bar(title, total, total - len(jobs_left)) as report, contextlib.closing(results):
        for job, sheets in results:
            for sheet in sheets:
                for drop, piece in sheet.by_drop().items():
                    done.setdefault(drop, {})[sheet.method] = piece
            for drop in job.drops:
                jobs_left[drop] -= 1
                if jobs_left[drop] == 0:
                    del jobs_left[drop]
                    if folder:
                        journal.keep(folder, drop, done[drop], made_by)
            report(total - len(jobs_left), "")
    pieces = {name: [done[drop][name] for drop in sorted(done) if name in done[drop]] for name in made_by}
    return {name: joined(own) for name, own in pieces.items() if own}
