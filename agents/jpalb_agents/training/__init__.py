"""PPO on the environments."""
