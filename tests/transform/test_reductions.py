"""The presolve of large stages, against SciPy on the stage as written."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import smpsolve
from smpsolve.problem.building import Stage, build
from smpsolve.program.staging import stage_program
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.subproblems.batch import NO_CUTS, Batch, Box, new_nodes
from smpsolve.subproblems.highs import LinearProgram
from smpsolve.transform.reductions.rounds import reduce_large_stages
from smpsolve.transform.reductions.settings import SETTINGS

BRANCHES, ROWS, COLUMNS = 3, 16, 14
EACH = np.arange(BRANCHES)


@pytest.fixture(autouse=True, scope="module")
def every_stage_is_large():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SETTINGS, "least_rows", 1)
        patch.setattr(SETTINGS, "least_share", 0)
        yield


def problem_of_short_rows(random):
    """Feasible and bounded by construction, with tight limits, so that every reduction occurs."""
    matrix = np.zeros((ROWS, COLUMNS))
    for row, length in zip(matrix, random.choice([1, 2, 2, 2, 3, 4], ROWS), strict=True):
        row[random.choice(COLUMNS, length, replace=False)] = random.choice([-2, -1, 1, 4], length)
    matrix[1], matrix[2] = -2 * matrix[0], matrix[0]
    matrix = matrix * np.where(random.random(matrix.shape) < 0.1, 1 + EACH[:, None, None], 1)
    point = random.integers(3, size=COLUMNS) + EACH[:, None] * (random.random(COLUMNS) < 0.2)
    activity = np.einsum("bij,bj->bi", matrix, point)

    def around(centre, rooms):
        below, above = random.choice(rooms, (2, centre.shape[1]))
        return centre - below, centre + above

    row_lower, row_upper = around(activity, [0, 0, 0, 1, np.inf])
    lower, upper = around(point, [0, 1, 2, np.inf, np.inf])

    def prices(lower, upper):
        drawn = random.integers(-2, 3, lower.shape) * (random.random(lower.shape[1]) < 0.5)
        return drawn * np.isfinite(np.where(drawn > 0, lower, upper))

    cost = np.einsum("bij,bi->bj", matrix, prices(row_lower, row_upper)) + prices(lower, upper)
    second = Stage(
        cost,
        matrix=matrix,
        technology=random.random((ROWS, 1)) < 0.1,
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        probability=np.full(BRANCHES, 1 / BRANCHES),
    )
    return build([Stage([1.0], upper=1.0), second])


def subproblems(stage):
    box = Box.around(np.zeros(stage.columns), np.inf)
    return map(Batch(stage, new_nodes(stage, 0, EACH), NO_CUTS, box).program, EACH)


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6))
def test_restored_values_and_multipliers_are_optimal_as_written(seed):
    program = stage_program(problem_of_short_rows(np.random.default_rng(seed)))
    form = reduce_large_stages(program)
    whole, reduced = program.stages[1], form.program.stages[1]
    answers = [LinearProgram(flat).solve() for flat in subproblems(reduced)]
    x, y = (np.array([getattr(answer, name) for answer in answers]) for name in "xy")
    values = reduced.constant.at(EACH)[:, 0] + (reduced.cost.at(EACH) * x).sum(axis=1)
    block = form.restore(StoredSolution([x, x], [y, y])).decide(program.tree.nodes(1), None)

    for k, flat in enumerate(subproblems(whole)):
        matrix = whole.recourse.dense(EACH)[k]
        rows = optimize.LinearConstraint(matrix, flat.row_lower, flat.row_upper)
        truth = optimize.milp(flat.cost, constraints=rows, bounds=(flat.lower, flat.upper)).fun
        x, y = block.x[k], block.y[k]
        point, prices = np.append(x, matrix @ x), np.append(flat.cost - y @ matrix, y)
        lower, upper = np.append(flat.lower, flat.row_lower), np.append(flat.upper, flat.row_upper)
        assert (lower - 1e-8 <= point).all() and (point <= upper + 1e-8).all()
        bound = prices @ np.select([prices > 1e-9, prices < -1e-9], [lower, upper])
        assert [values[k], flat.cost @ x, bound] == pytest.approx([truth] * 3, abs=1e-6)


def test_each_kind_of_row_goes():
    matrix = [
        [1, 1, 1, 0, 0, 0, 0],  # kept
        [2, 0, 0, 0, 0, 0, 0],  # a singleton
        [0, 0, 1, -1, 0, 0, 0],  # an equation that defines a column
        [0, 0, 0, 0, 1, 1, 0],  # forcing
        [1, 0, 0, 0, 0, 0, -1],  # met by raising the last column
        [1, 2, 0, 0, 0, 0, 0],  # kept
        [2, 4, 0, 0, 0, 0, 0],  # a duplicate
        [1, -1, 0, 0, 0, 0, 0],  # redundant
    ]
    lower = [-np.inf, -np.inf, 0, *[-np.inf] * 5]
    given = Stage(
        [-1] * 6 + [0], matrix=matrix, row_lower=lower, row_upper=[9, 8, 0, 0, 0, 7, 9, 5]
    )
    reduced = reduce_large_stages(stage_program(build([Stage([0.0]), given]))).program.stages[1]
    assert (reduced.row_upper.base.tolist(), reduced.columns) == ([9, 4.5], 3)


@pytest.mark.parametrize("method", ["nested", "interior"])
def test_the_check_accepts_the_restored_solution(method):
    problem = problem_of_short_rows(np.random.default_rng(1))
    result, truth = smpsolve.solve(problem, method), smpsolve.solve(problem, "extensive")
    assert (result.status, result.warnings) == ("optimal", truth.warnings)
    assert result.objective == pytest.approx(truth.objective, abs=1e-5)
