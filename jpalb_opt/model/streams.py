"""Separate random streams for training, validation and test drops."""

import numpy as np

from jpalb_opt.foundation.settings import check_choice, check_number

STREAMS = ("train", "validation", "test", "layout")


def stream_rng(stream: str, seed: int) -> np.random.Generator:
    """The generator of one drop or episode.

    The stream is the last word of the seed material, which no seed can reach, so two streams never share it.
    """
    key = STREAMS.index(check_choice("stream", stream, STREAMS))
    entropy = check_number("seed", seed, 0, whole=True)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(key,)))
