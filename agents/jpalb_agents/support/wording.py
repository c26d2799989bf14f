"""Values as messages quote them."""

_LONGEST = 60
_START = 36
_END = 16


def shortened(text: str) -> str:
    """`text`, or its two ends if it is long, as a load profile or a rate for each user can be."""
    if len(text) <= _LONGEST:
        return text
    return f"{text[:_START]} ... {text[-_END:]}"


def unlike_training(name: str, now: object, trained: object) -> str:
    """That the setting `name` is `now`, while an agent was trained with the value `trained`."""
    return f"{name} is {shortened(str(now))} (trained on {shortened(str(trained))})"
