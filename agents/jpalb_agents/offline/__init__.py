"""The baselines as policies, and data sets of their episodes."""
