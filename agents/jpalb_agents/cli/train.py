"""jpalb-train."""

import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace

from jpalb_agents.agent.settings import TrainSettings
from jpalb_agents.cli.common import Parser, output_folder
from jpalb_agents.cli.errors import one_line_errors
from jpalb_agents.cli.task_flags import add_task_flags, build_task
from jpalb_opt.foundation.settings import from_settings, setting_fields, setting_values


def main(arguments: Sequence[str] | None = None) -> None:
    """Parse the flags and train."""
    arguments = sys.argv[1:] if arguments is None else arguments
    parser = Parser("Train a PPO agent to turn APs on and off.")
    parser.add_argument("--init", metavar="NAME_OR_DIR", help="start from the weights of this agent")
    parser.add_settings("training", TrainSettings)
    add_task_flags(parser)
    with one_line_errors():
        given = parser.given(arguments)
        fresh = None if given.get("resume") else build_task(given)  # bad input is refused before torch loads
        from jpalb_agents.agent import saved
        from jpalb_agents.training.trainer import train

        folder = output_folder(given, "runs/ppo", saved.RUN_FILE)
        run = saved.read_run(folder) if given.get("resume") and (folder / saved.RUN_FILE).exists() else None
        task = fresh or build_task(given, run.task if run else None)
        if run:
            settings = from_settings(TrainSettings, setting_values(run.settings) | given)
        else:
            settings = TrainSettings.for_task(
                task, **{key: given[key] for key in setting_fields(TrainSettings) & given.keys()}
            )
            if task.preset.kind == "waking":  # CVXPY would allow too few steps to learn to look ahead
                task = replace(task, options={"solver": "dual", **task.options})
        train(
            folder,
            task,
            settings,
            command=shlex.join(["jpalb-train", *arguments]),
            **{name: given[name] for name in ("init", "workers", "resume", "overwrite") if name in given},
        )
        quoted = shlex.quote(str(folder))
        print(f"The run is in {folder}. Evaluate it with --agent {quoted} --task-of {quoted}")
