"""The random quadratic programs of Lau's thesis, section 6.1.1."""

from collections.abc import Sequence

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import InputError
from smpsolve.problem.building import Stage, build
from smpsolve.problem.problem import Problem

_ROWS_PER_EQUATION = 5


def random_tree(
    branching: Sequence[int],
    rows: int,
    columns: int,
    density: float,
    zero_eigenvalues: int,
    seed: int,
) -> Problem:
    """Sparse stages with bounded columns, whose right-hand sides are h, h ± v, h ± 2v, ..."""
    if zero_eigenvalues > columns:
        raise InputError(f"{columns} columns cannot have {zero_eigenvalues} zero eigenvalues")
    random = np.random.default_rng(seed)
    is_equation = np.arange(rows) < rows // _ROWS_PER_EQUATION
    stages: list[Stage] = []
    previous = np.zeros(0)
    for outcomes in (1, *branching):
        lower = random.normal(size=columns) - 2
        upper = lower + 1 + 3 * np.abs(random.normal(size=columns))
        matrix = _sparse(random, rows, columns, density)
        technology = _sparse(random, rows, len(previous), density / 2)
        # Each right-hand side is that of a point inside the bounds, so the problem is feasible.
        middle, swing = (lower + upper) / 2, (upper - lower) * random.uniform(-0.4, 0.4, columns)
        multiples = np.linspace(-1, 1, outcomes) * (outcomes > 1)
        rhs = (middle + np.outer(multiples, swing)) @ matrix.T + technology @ previous
        stages.append(
            Stage(
                3 * random.normal(size=columns),
                quadratic=_hessian(random, columns, density, zero_eigenvalues),
                matrix=matrix,
                technology=technology,
                row_lower=np.where(is_equation, rhs, -np.inf),
                row_upper=rhs + ~is_equation * np.abs(random.normal(size=rows)),
                lower=lower,
                upper=upper,
                probability=np.full(outcomes, 1 / outcomes),
            )
        )
        previous = middle
    return build(stages, name=f"random-{'x'.join(map(str, branching))}-{seed}")


def _sparse(random: np.random.Generator, rows: int, columns: int, density: float) -> Floats:
    """A random sparse matrix with normal entries, at least one in each row."""
    present = random.random((rows, columns)) < density
    if columns:
        present[np.arange(rows), random.integers(columns, size=rows)] = True
    return present * random.normal(size=(rows, columns))


def _hessian(random: np.random.Generator, size: int, density: float, zeros: int) -> Floats:
    """A semidefinite matrix: random eigenvalues, mixed by plane rotations until dense enough."""
    matrix = np.diag(random.uniform(0.5, 5.0, size) * (random.permutation(size) >= zeros))
    while size > max(zeros, 1) and np.count_nonzero(matrix) < density * size**2:
        pair, angle = random.choice(size, 2, replace=False), random.uniform(0, 2 * np.pi)
        rotation = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
        matrix[pair] = rotation @ matrix[pair]
        matrix[:, pair] = matrix[:, pair] @ rotation.T
    return matrix
