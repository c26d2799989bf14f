"""The baselines: one file each, and one entry in `table`."""
