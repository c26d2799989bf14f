"""Separate random streams for training, validation and test drops."""

import numpy as np

from jpalb_opt.foundation.settings import check_choice, check_number

STREAMS = ("train", "validation", "test", "layout")


class _StreamSeed(np.random.SeedSequence):
    """A seed whose spawn key starts with a stream. Any other seed may have such a key by chance."""


def stream_rng(stream: str, seed: int) -> np.random.Generator:
    """The generator of one drop or episode.

    The stream is the last word of the seed material, which no seed can reach, so two streams never share it.
    """
    key = STREAMS.index(check_choice("stream", stream, STREAMS))
    entropy = check_number("seed", seed, 0, whole=True)
    return np.random.default_rng(_StreamSeed(entropy, spawn_key=(key,)))


def branch_rng(stream: str, seed: int) -> np.random.Generator:
    """The generator of a made-up future of one of the stream's episodes. No episode has its numbers."""
    key = STREAMS.index(stream), 2**32 - 1
    return np.random.default_rng(_StreamSeed(check_number("seed", seed, 0, whole=True), spawn_key=key))


def observation_rng(stream: str, seed: int) -> np.random.Generator:
    """The generator that an observation may draw its noise from in one episode. The users do not depend on it."""
    key = STREAMS.index(stream), 2**32 - 2
    return np.random.default_rng(_StreamSeed(seed, spawn_key=key))


def sensor_rng(stream: str, seed: int) -> np.random.Generator:
    """The generator of the errors in one episode's measured gains. The users do not depend on it."""
    key = STREAMS.index(stream), 2**32 - 3
    return np.random.default_rng(_StreamSeed(seed, spawn_key=key))


def stream_of(rng: np.random.Generator) -> str:
    """The stream of a generator that `stream_rng` made, or of its copy or child. Any other one is for training."""
    seed = rng.bit_generator.seed_seq
    return STREAMS[seed.spawn_key[0]] if isinstance(seed, _StreamSeed) else "train"
