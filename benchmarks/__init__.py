"""Speed, memory and agreement, measured in one run: `python -m benchmarks --help`."""
