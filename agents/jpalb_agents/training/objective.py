"""What PPO maximises."""

from collections.abc import Callable

import numpy as np
import torch
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from jpalb_agents.training.policy import SharedPass
from jpalb_opt.foundation.arrays import Floats


def utility(rewards: Floats, typical_w: float | None, exponent: float) -> Floats:
    """A rising function of the reward: minus a power of the cost, or minus its logarithm.

    :param rewards: Minus the watts, or a reward of the user's.
    :param typical_w: The cost whose utility is 0. With None the reward is the user's, and stays as it is.
    :param exponent: The power. 0 stands for the logarithm.
    """
    if typical_w is None:
        return rewards
    if exponent == 1:
        return 1 + rewards / typical_w
    cost = np.maximum(-rewards / typical_w, 1e-12)
    if abs(exponent) <= 1e-6:
        return -np.log(cost)
    return (1 - cost**exponent) / exponent


class Objective(VecEnvWrapper):
    """Turns rewards into utilities, and adds the discounted value of what follows a truncation.

    PPO would run the network once for each truncated episode. So it is told of none, and one pass values them all.
    Without a `critic`, what follows counts as 0.
    """

    def __init__(
        self, envs: VecEnv, utility_of: Callable[[Floats], Floats], critic: SharedPass | None, discount: float
    ) -> None:
        super().__init__(envs)
        self._utility_of = utility_of
        self._critic = critic
        self._discount = discount

    def reset(self) -> VecEnvObs:
        """The first observations."""
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        """One step of every environment."""
        observations, rewards, done, infos = self.venv.step_wait()
        utilities = self._utility_of(rewards).astype(np.float32)
        truncated = [row for row, info in enumerate(infos) if info.get("TimeLimit.truncated")]
        if truncated and self._critic is not None:
            last_observations = np.array([infos[row]["terminal_observation"] for row in truncated])
            with torch.no_grad():
                _, values = self._critic(torch.from_numpy(last_observations))
            utilities[truncated] += self._discount * values.numpy()
        return observations, utilities, done, [{} for _ in infos]
