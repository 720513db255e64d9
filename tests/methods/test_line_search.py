"""The Newton method's line search and trust region, on functions with known minima."""

import numpy as np
import pytest

from smpsolve.methods.newton.direction import updated_radii
from smpsolve.methods.newton.line_search import LinePoint, search_line


def upper_envelope(*quadratics):
    """Sample the greatest of some quadratics, each (curvature, slope, value) at 0."""

    def sample(step):
        pieces = (
            LinePoint(step, c + b * step + a * step**2 / 2, b + a * step, a)
            for a, b, c in quadratics
        )
        return max(pieces, key=lambda piece: piece.value)

    return sample


@pytest.mark.parametrize(
    ("quadratics", "step"),
    [
        ([(2, -2, 0)], 1),
        ([(10, -2, 0)], 0.2),
        ([(0, -1, 0), (0, 4, -1.5)], 0.3),
        ([(0, -1, 0), (40, -11, 1)], 0.275),
        ([(0, 1, 0)], 0),
    ],
    ids=["unit step", "minimum", "kink", "second piece's minimum", "null step"],
)
def test_the_search_lands_on_the_minimum(quadratics, step):
    sample = upper_envelope(*quadratics)
    assert search_line(sample(0.0), 1.0, np.inf, sample) == pytest.approx(step)


def test_it_extrapolates_by_five_as_far_as_is_feasible():
    def tried(longest):
        steps, sample = [], upper_envelope((0, -1e-4, 0))
        search_line(sample(0.0), 1.0, longest, lambda step: steps.append(step) or sample(step))
        return steps

    assert (tried(np.inf), tried(8.0)) == ([1, 5, 25, 125, 625], [1, 5, 8])


def test_each_variable_has_its_own_radius():
    radii, direction = np.ones(2), np.array([1.0, 0.1])
    assert updated_radii(radii, direction, 1.0, ratio=1.0).tolist() == [5, 1]
    assert updated_radii(radii, direction, 1.0, ratio=0.5).tolist() == [0.25, 0.25]
