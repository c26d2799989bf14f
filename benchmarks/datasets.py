"""Play the training episodes whose actions ship for `make_dataset`: `python -m benchmarks.datasets [NAME ...]`.

It runs in one process and saves each episode, so it goes on where it was stopped. Delete the file of a baseline that
has changed.
"""

import argparse

from jpalb_agents.offline.demonstrations import Demonstrations

BENCHMARKS = ("waking", "city")
BASELINES = ("margin", "schedule", "planner")
EPISODES = 200


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmarks", nargs="*", default=BENCHMARKS, metavar="NAME", help="by default, both")
    parser.add_argument("--baselines", nargs="+", default=BASELINES, choices=BASELINES)
    parser.add_argument("--episodes", type=int, default=EPISODES)
    given = parser.parse_args(arguments)
    for benchmark in given.benchmarks:
        for baseline in given.baselines:
            source = Demonstrations(benchmark, baseline)
            for held in range(len(source.shipped().steps), given.episodes):
                source.ship_next()
                print(f"{benchmark}, {baseline}: {held + 1} of {given.episodes} episodes", flush=True)


if __name__ == "__main__":
    main()
