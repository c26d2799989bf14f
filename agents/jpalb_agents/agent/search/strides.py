"""How many APs, taken in a given order, are needed: a search in about 2 log K tries."""

from collections.abc import Callable


def least_count(
    works: Callable[[int], bool], counts: range, first: int, tries_left: Callable[[], int], *, eager: bool = False
) -> int | None:
    """The least of `counts` that was found to work, or None. Strides double away from `first`, and then halve.

    An `eager` search does not halve before some count has worked, and spends its last try on the largest if none has.
    """
    too_few, enough, count, stride = counts.start - 1, counts.stop, first, 1
    while tries_left() and enough - too_few > 1:
        if works(count):
            enough, count = count, max(count - stride, (too_few + count) // 2)
        elif eager and enough == counts.stop:
            too_few, count = count, counts[-1] if tries_left() == 1 else min(count + stride, counts[-1])
        else:
            too_few, count = count, min(count + stride, (count + enough + (not eager)) // 2, counts[-1])
        stride *= 2
    return enough if enough in counts else None
