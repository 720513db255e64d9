"""The independent streams of random numbers that the sampling methods draw from."""

from enum import IntEnum

import numpy as np


class Stream(IntEnum):
    """The purposes of random numbers. Each has its own stream, so no sample serves two."""

    REPLICATION = 0
    STOPPING = 1
    REPORTING = 2
    TRAINING = 3
    AFTER_STOP = 4
    SELECTION = 5
    SIMULATE = 9


def stream(seed: int, purpose: Stream, *key: int) -> np.random.Generator:
    return np.random.default_rng([seed, purpose, *key])
