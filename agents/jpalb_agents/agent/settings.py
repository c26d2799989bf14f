"""The settings of a training run."""

from dataclasses import dataclass

from jpalb_opt.foundation.settings import setting, validate


@dataclass(frozen=True, kw_only=True)
class TrainSettings:
    """How to train. Each field is also a flag of train.py; docs/training.md gives the reasons."""

    timesteps: int = setting(32_000, "actions to judge in all; rounded up to whole rollouts", 1)
    seed: int = setting(0, "seed of the weights, the actions and the training drops", 0, 2**32 - 1)
    policy: str = setting("graph", "the network", choices=("graph", "mlp"))
    width: int = setting(32, "features of each AP and user in the graph network", 2, 1024)
    stages: int = setting(6, "stages of the graph network", 1, 64)
    mix: bool = setting(False, "vary sizes and requirements in half of the episodes")

    groups: int = setting(32, "drops in play at once", 1, 4096)
    group_size: int = setting(8, "actions tried on each drop", 1, 256)
    rollout_steps: int = setting(1, "steps between updates", 1, 4096)
    batch_drops: int = setting(16, "drops in a minibatch", 2, 10**6)
    epochs: int = setting(1, "passes over a rollout", 1, 100)
    learning_rate: float = setting(1e-3, "first learning rate; it falls linearly to 2% of this", 1e-8, 1)
    entropy_weight: float = setting(0.04, "first weight of the entropy; it falls to a tenth", 0, 10)
    discount: float = setting(0.0, "discount factor; static drops are independent, so 0 suits them", 0, 0.999)
    cost_exponent: float = setting(0.0, "in the end PPO minimises the watts to this power; 0 is their log", 0, 1)

    validation_drops: int = setting(400, "validation drops that choose the best agent", 1, 10**5)
    reference_drops: int = setting(24, "those of them on which JPALB is run for its line", 0, 10**5)
    validations: int = setting(16, "validations over the whole run", 1, 10**4)

    def __post_init__(self) -> None:
        validate(self)
        if self.mix and self.policy == "mlp":
            raise ValueError("mix needs the graph policy, because an MLP fits one size only")
        if self.groups * self.rollout_steps * self.group_size < 2:
            raise ValueError("groups × rollout_steps × group_size must be at least 2")
