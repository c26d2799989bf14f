# Settings with which rl-baselines3-zoo trains its stock PPO; see docs/environments.md.
CellFreeISAC-v0:
  policy: MlpPolicy
  n_timesteps: 100000
  n_envs: 8
  n_steps: 64
  gamma: 0.0
  normalize: "dict(norm_obs=False, norm_reward=True)"
