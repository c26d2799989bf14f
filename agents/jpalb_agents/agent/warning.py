"""The warning about an agent's training, in a module that loads no torch."""


class PhysicsWarning(UserWarning):
    """An agent is used on a scenario unlike those that it was trained on."""
