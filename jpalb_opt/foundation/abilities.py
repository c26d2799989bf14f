"""What a part of an environment can do, as its class declares in the attribute `abilities`."""

from enum import Flag, auto


class Ability(Flag):
    """Each one allows a faster or a better way than calling the part once for each environment and step."""

    NONE = 0
    STATELESS = auto()
    """It remembers nothing between calls, so environments can share it."""
    STACKS = auto()
    """It can work on many episodes at once."""
    SAMPLES_FUTURES = auto()
    """It can draw next steps from the present state, without giving away the one that will come."""


def can(part: object, ability: Ability) -> bool:
    """Whether `part` has an ability.

    A subclass inherits a declaration until it replaces a method, because the faster way would bypass the new method.
    """
    changed: set[str] = set()
    for kind in type(part).__mro__:
        declared = vars(kind).get("abilities")
        if isinstance(declared, Ability):
            return ability in declared and not any(hasattr(kind, name) for name in changed)
        changed.update(name for name, value in vars(kind).items() if _is_method(name, value))
    return False


def _is_method(name: str, value: object) -> bool:
    """Of the special methods only `__call__` counts. The others set a part up, or are written by `dataclass`."""
    if name.startswith("__") and name != "__call__":
        return False
    return callable(value) or hasattr(value, "__get__")
