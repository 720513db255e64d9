"""Operations on LANES numbers at once. Compiled, each is one or a few vector instructions."""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.kernels.layout import LANES


def splat(value: float) -> Floats:
    return np.full(LANES, value)


def greater_of(a: Floats, b: Floats) -> Floats:
    return np.where(a > b, a, b)


def lane_sum(a: Floats) -> float:
    return float(a.sum())


def aligned_zeros(*shape: int) -> Floats:
    """An array with a last axis of LANES, each row of which lies within one cache line."""
    size = LANES * int(np.prod(shape))
    spare = np.zeros(size + LANES)
    skip = -(spare.ctypes.data // spare.itemsize) % LANES
    return spare[skip : skip + size].reshape(*shape, LANES)
