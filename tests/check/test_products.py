"""The check's shortcuts agree with the plain dense formulas."""

import numpy as np
import pytest

from smpsolve.check.limits import LowerUpper
from smpsolve.program.fixed_product import fixed_product
from smpsolve.program.random_vector import RandomVector


@pytest.mark.parametrize("shape", [(3, 5), (150, 400), (401, 90), (1100, 1000)])
def test_every_kind_of_product_is_the_dense_one(shape):
    random = np.random.default_rng(0)
    matrix = random.normal(size=shape) * (random.random(shape) < 2 / shape[1])
    matrix[16:32] = 0.0
    vectors = random.normal(size=(7, shape[1]))
    product = fixed_product(shape, *np.nonzero(matrix), matrix[matrix != 0])
    assert product(vectors) == pytest.approx(vectors @ matrix.T, abs=1e-12)


def test_the_largest_excess_is_that_of_the_worst_node():
    random = np.random.default_rng(0)
    lower = RandomVector.of(np.array([0, -np.inf, 0, 0]), np.array([2]), random.normal(size=(9, 1)))
    upper = RandomVector.of(np.array([np.inf, 0, 1, 0]), np.array([3]), random.normal(size=(9, 1)))
    branch, values = random.integers(9, size=30), random.normal(size=(30, 4))
    expected = np.maximum(lower.at(branch) - values, values - upper.at(branch)).max(axis=0)
    assert (LowerUpper(lower, upper).largest_excess(branch, values) == expected).all()
