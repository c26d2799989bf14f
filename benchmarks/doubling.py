"""What the planner gains as its futures are doubled, on validation episodes.

`python -m benchmarks.doubling NAME FUTURES [FUTURES ...]` adds those numbers of futures to the manual's table.
"""

import json
import sys
from dataclasses import replace

from benchmarks.expected import expected_scores
from benchmarks.scores import FOLDER
from jpalb_agents.evaluation.baselines.planner import Planner
from jpalb_agents.evaluation.playing.benchmark import Benchmark

EPISODES = 12
JUDGING_FUTURES = 512


def main(name: str, *counts: str) -> None:
    benchmark = Benchmark(name)
    futures = [int(count) for count in counts]
    planners = [Planner("planner", replace(benchmark.settings, planner_futures=count)) for count in futures]
    scores = expected_scores(benchmark.task, planners, EPISODES, JUDGING_FUTURES)
    path = FOLDER / f"doubling-{name}.json"
    rows = [row for row in json.loads(path.read_text()) if row["futures"] not in futures] if path.exists() else []
    for count, score in zip(futures, scores, strict=True):
        print(count, *score.mean())
        rows.append({"futures": count} | {name: each.round(5).tolist() for name, each in score._asdict().items()})
    rows.sort(key=lambda row: row["futures"])
    path.write_text(json.dumps(rows) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
