"""Singleton rows as bounds, blocks, and a basis for each branch, against SciPy."""

from collections import Counter

import numpy as np
import pytest
from scipy import optimize

from smpsolve.kernels import native
from smpsolve.problem.building import Stage, build
from smpsolve.program.flat import SolverStatus
from smpsolve.program.staging import stage_program
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.subproblems.batch import NO_CUTS, new_nodes
from smpsolve.subproblems.blocks import split
from smpsolve.subproblems.settings import SETTINGS
from smpsolve.subproblems.stage_solver import Resources, StageSolver

BRANCHES, COLUMNS, STATES = 12, 7, 3
EACH = np.arange(BRANCHES)


@pytest.fixture(autouse=True)
def every_stage_is_large(monkeypatch):
    monkeypatch.setattr(SETTINGS, "least_singleton_rows", 1)
    monkeypatch.setattr(SETTINGS, "large_rows", 1)
    monkeypatch.setattr(SETTINGS, "block_rows", 1)
    monkeypatch.setattr(SETTINGS, "max_loaded_size", 0)


def random_stage(random, blocks):
    """Three long rows, and nine singleton rows of either sign, some on the same column."""
    singletons = np.eye(COLUMNS)[random.integers(COLUMNS, size=9)]
    singletons *= random.choice([-2, -1, 0.5, 3], (9, 1))
    is_in_block = np.arange(3)[:, None] % blocks == np.arange(COLUMNS) % blocks
    matrix = np.vstack([random.integers(1, 4, (3, COLUMNS)) * is_in_block, singletons])
    middle = matrix @ random.uniform(0, 3, COLUMNS)
    lower, upper = (middle + sign * random.uniform(0, 4, (BRANCHES, 12)) for sign in (-1, 1))
    lower[:, random.random(12) < 0.3] = -np.inf
    given = Stage(
        random.integers(-3, 4, (BRANCHES, COLUMNS)),
        matrix=matrix,
        technology=random.choice([-1.0, 1.0], (12, STATES)),
        row_lower=lower,
        row_upper=upper,
        upper=np.full(COLUMNS, 4.0),
        probability=np.full(BRANCHES, 1 / BRANCHES),
    )
    return stage_program(build([Stage(np.zeros(STATES)), given])).stages[1]


@pytest.mark.parametrize("uses_kernel", [False, True])
@pytest.mark.parametrize(("seed", "blocks"), [(0, 1), (1, 1), (2, 1), (3, 1), (4, 2), (5, 3)])
def test_multipliers_and_rays_prove_the_answers_to_the_whole_subproblems(seed, blocks, uses_kernel):
    random = np.random.default_rng(seed)
    stage = random_stage(random, blocks)
    assert len(split(stage)) == (blocks if blocks > 1 else 0)
    library = native.load("smpsolve.kernels.simplex", print, lambda: None) if uses_kernel else None
    resources = Resources(Workers(), lambda *_: None, Counter(), Counter(), lambda: library)
    solver, seen = StageSolver(stage, 0, resources), set()
    matrix, technology = stage.recourse.dense(EACH)[0], stage.technology.dense(EACH)[0]
    for reach in (0.1, 1.5, 0.4):
        nodes = new_nodes(stage, 0, EACH)
        nodes.state[:] = random.uniform(-reach, reach, nodes.state.shape)
        solver.solve(nodes, EACH, NO_CUTS)
        shift = nodes.state @ technology.T
        lower, upper = stage.row_lower.at(EACH) - shift, stage.row_upper.at(EACH) - shift
        for k, (cost, y) in enumerate(zip(stage.cost.at(EACH), nodes.y, strict=True)):
            rows = optimize.LinearConstraint(matrix, lower[k], upper[k])
            truth = optimize.milp(cost, constraints=rows, bounds=(0, 4))
            reduced = truth.success * cost - y @ matrix
            proved = y @ np.where(y > 1e-12, lower[k], upper[k]) + 4 * np.minimum(reduced, 0).sum()
            assert nodes.value[k] == pytest.approx(proved, abs=1e-8)
            assert nodes.slope[k] == pytest.approx(-y @ technology)
            if truth.success:
                assert nodes.outcome[k] == SolverStatus.SOLVED
                assert proved == pytest.approx(truth.fun, abs=1e-7)
            else:
                assert nodes.outcome[k] == SolverStatus.INFEASIBLE and proved > 0
            seen.add(truth.success)
    assert seen == {True, False}
    assert not (uses_kernel and resources.nodal_solves["highs"])
