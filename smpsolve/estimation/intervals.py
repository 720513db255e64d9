"""Confidence intervals, and the random streams that they come from."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from smpsolve.model.arrays import Floats

CONFIDENCE = 0.95


class Purpose(IntEnum):
    """Each has its own stream, so that no sample serves two."""

    REPLICATION = 0
    STOPPING = 1
    REPORTING = 2
    TRAINING = 3


def stream(seed: int, purpose: Purpose, *key: int) -> np.random.Generator:
    return np.random.default_rng([seed, purpose, *key])


class Interval(NamedTuple):
    mean: float
    half_width: float

    @staticmethod
    def of(observations: Floats) -> "Interval":
        """Student's interval for the mean of independent observations."""
        from scipy.special import stdtrit

        count = len(observations)
        if count < 2 or not np.isfinite(observations).all():
            return Interval(float(np.mean(observations)) if count else math.nan, math.inf)
        error = observations.std(ddof=1) / math.sqrt(count)
        return Interval(
            float(observations.mean()), float(stdtrit(count - 1, (1 + CONFIDENCE) / 2) * error)
        )

    def signed(self, sign: float) -> dict[str, float]:
        return {"mean": sign * self.mean + 0.0, "half_width": self.half_width}
