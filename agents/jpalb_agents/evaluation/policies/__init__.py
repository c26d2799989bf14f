"""What can be scored: agents, users' own policies, and the interface that they share with the baselines."""
