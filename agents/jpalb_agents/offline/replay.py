"""From the actions of training episodes to their observations, rewards and infos."""

from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np
from minari.data_collector import EpisodeBuffer

from jpalb_agents.agent.run.task import Task
from jpalb_agents.offline.demonstrations import STREAM
from jpalb_envs import make_batch
from jpalb_envs.info import BEFORE_ANY_ACTION
from jpalb_opt.foundation.arrays import Bools

# Minari would give text back as bytes, which equal no str, and libraries that make tensors of the infos fail on it.
INFO_KEYS = sorted(name for name, value in BEFORE_ANY_ACTION.items() if not isinstance(value, str))
_AT_ONCE = 25  # the city's observations then take 74 MB


def replay(task: Task, actions: Bools) -> Iterator[list[EpisodeBuffer]]:
    """The episodes in which these actions (episodes, steps, K) are taken, a few at a time and from episode 0."""
    for first in range(0, len(actions), _AT_ONCE):
        yield _replay_together(task, first, actions[first : first + _AT_ONCE].astype(np.int8))


def _replay_together(task: Task, first: int, actions: Any) -> list[EpisodeBuffer]:
    """Observations and infos have one entry more than there are steps: the first is that of the reset."""
    count, steps, _ = actions.shape
    drops = range(first, first + count)
    # With no reset at its end, an episode's last step returns its own observation and info.
    with closing(make_batch(task.env, count, autoreset_mode="Disabled", **task.options)) as envs:
        seen, info = envs.reset(options={"stream": STREAM, "drop": drops})
        observations = np.empty((count, steps + 1, seen.shape[1]), dtype=seen.dtype)
        observations[:, 0] = seen
        infos = [info]
        rewards: Any = np.empty((count, steps))
        terminations: Any = np.empty((count, steps), dtype=bool)
        truncations: Any = np.empty((count, steps), dtype=bool)
        for step in range(steps):
            seen, reward, terminated, truncated, info = envs.step(actions[:, step])
            observations[:, step + 1] = seen
            rewards[:, step] = reward
            terminations[:, step] = terminated
            truncations[:, step] = truncated
            infos.append(info)

    columns = {name: np.stack([info[name] for info in infos], axis=1) for name in INFO_KEYS}
    return [
        EpisodeBuffer(
            options={"stream": STREAM, "drop": drop},
            observations=observations[row],
            actions=actions[row],
            rewards=rewards[row],
            terminations=terminations[row],
            truncations=truncations[row],
            infos={name: column[row] for name, column in columns.items()},
        )
        for row, drop in enumerate(drops)
    ]
