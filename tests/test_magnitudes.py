"""Implied bounds, natural units and the tightening of big Ms, against closed forms and SciPy."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import smpsolve
from smpsolve.problem.building import Stage, build
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatProgram
from smpsolve.program.implied_bounds import implied_bounds
from smpsolve.program.staging import stage_program
from smpsolve.program.templates import Templates
from smpsolve.program.units import natural_units
from smpsolve.transform.big_m import SwitchedRows

INF = np.inf
SEEDS = st.integers(0, 10**6)


def entries(matrix):
    row, column = matrix.nonzero()
    return Triplets(row, column, matrix[row, column].astype(float))


def flat_program(matrix, row_lower, row_upper, lower, upper, cost=0.0):
    matrix = np.array(matrix, float)
    rows, columns = matrix.shape
    of_columns = (np.zeros(columns) + own for own in (cost, lower, upper))
    of_rows = (np.zeros(rows) + own for own in (row_lower, row_upper))
    return FlatProgram(*of_columns, *of_rows, entries(matrix), entries(np.zeros((0, 0))))


def dense(flat):
    matrix = np.zeros(flat.shape)
    matrix[flat.matrix.row, flat.matrix.column] = flat.matrix.value
    return matrix


def test_implied_bounds_pass_along_a_chain_of_rows():
    # 2a + b <= 10 and b >= 2 give a <= 4. Then c = 3a - 1, and nothing caps d >= c.
    matrix = [[2, 1, 0, 0], [3, 0, -1, 0], [0, 0, -1, 1]]
    flat = flat_program(matrix, [-INF, 1, 0], [10, 1, INF], [0, 2, -INF, -INF], INF)
    lower, upper = implied_bounds(Templates.of_flat(flat))
    assert lower == pytest.approx([0, 2, -1, -1])
    assert upper == pytest.approx([4, 10, 11, INF])


def test_implied_bounds_hold_in_every_outcome():
    # x <= 5, and  2y <= x + 1  or  4y <= x + 7  or  y/2 <= x + 7.
    later = Stage(
        [1.0],
        matrix=np.reshape([2, 4, 0.5], (3, 1, 1)),
        technology=[[-1.0]],
        row_upper=[[1], [7], [7]],
        probability=[0.5, 0.5 - 1e-9, 1e-9],
    )
    program = stage_program(build([Stage([1.0], upper=5), later]))
    assert implied_bounds(Templates.of(program))[1] == pytest.approx([5, 24])


@settings(max_examples=40)
@given(SEEDS)
def test_implied_bounds_contain_every_feasible_point(seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(-3, 4, (5, 4)) * (random.random((5, 4)) < 0.6)
    matrix[0] = random.integers(1, 4, 4) * [1, 1, 1, 0]  # this row caps three columns
    point = random.integers(0, 5, 4)
    row_upper = matrix @ point + random.integers(0, 4, 5)
    row_lower = matrix @ point - random.choice([0, 2, INF, INF], 5)
    stated = np.array([0, 0, -2, -INF]), random.choice([6, INF, INF], 4)
    flat = flat_program(matrix, row_lower, row_upper, *stated)
    lower, upper = implied_bounds(Templates.of_flat(flat))
    assert np.isfinite(upper[:3]).all()

    floored = np.isfinite(row_lower)
    rows = np.vstack([matrix, -matrix[floored]]), np.append(row_upper, -row_lower[floored])
    for j, (sign, implied) in product(range(4), [(1, lower), (-1, upper)]):
        truth = optimize.linprog(
            sign * np.eye(4)[j], *rows, bounds=np.transpose(stated), options={"presolve": False}
        )
        assert sign * implied[j] <= {0: truth.fun, 3: -INF}[truth.status] + 1e-9


@settings(max_examples=40)
@given(SEEDS)
def test_natural_units_undo_a_rescaling(seed):
    random = np.random.default_rng(seed)
    matrix = random.uniform(0.5, 2, (6, 8)) * (random.random((6, 8)) < 0.4)
    matrix[0], matrix[:, 0] = 1.0, 1.0  # so that it is connected
    demand, cost = random.uniform(0.5, 2, 6), random.uniform(0.5, 2, 8)
    row, column, objective = (10 ** random.uniform(-6, 8, size) for size in (6, 8, 1))
    flat = flat_program(
        row[:, None] * matrix / column,
        row * demand,
        INF,
        0,
        1e15 * column,
        objective * cost / column,
    )
    units = natural_units(Templates.of_flat(flat))
    found = np.concatenate([units.row, units.column, [units.objective]])
    assert np.abs(np.log2(found / np.concatenate([row, column, objective]))).max() <= 2.5
    assert (np.log2(found) % 1 == 0).all()


def test_natural_units_leave_integer_columns_whole():
    flat = flat_program([[1, 0], [1, -4e6]], [1e6, -INF], [INF, 0], 0, [INF, 5], 1)
    units = natural_units(Templates.of_flat(flat), np.array([False, True]))
    assert units.column.tolist() == [2**20, 1]


def least_cost_at(flat, switches, cost):
    """The optimum with the last columns fixed, whose terms are moved exactly to the limits."""
    matrix, n = dense(flat), len(cost)
    moved = matrix[:, n:] @ switches
    rows = optimize.LinearConstraint(matrix[:, :n], flat.row_lower - moved, flat.row_upper - moved)
    answer = optimize.milp(cost, constraints=rows, bounds=(flat.lower[:n], flat.upper[:n]))
    return {0: answer.fun, 2: INF}[answer.status]


@settings(max_examples=20)
@given(SEEDS)
def test_tightening_a_big_m_keeps_the_integer_points(seed):
    # Three flows, and switches that open at 1, open at 0, and are a general integer.
    random = np.random.default_rng(seed)
    big = 10.0 ** random.integers(5, 9, 3)
    switches = np.diag(big * [-1, 1, -1])
    switches[0, 2] = -big[2] * random.integers(2)
    matrix = np.block([[random.integers(1, 4, (3, 3)) * np.tri(3), switches], [1, 1, 1, 0, 0, 0]])
    limit = np.append(random.integers(-1, 6, 3) + big * [0, 1, 0], 20)
    is_turned = random.random(4) < 0.5
    flat = flat_program(
        np.where(is_turned[:, None], -matrix, matrix),
        np.where(is_turned, -limit, -INF),
        np.where(is_turned, INF, limit),
        0,
        [INF, INF, INF, 1, 1, 2],
    )
    rows = SwitchedRows.of(flat, np.arange(6) >= 3)
    tight = rows.tightened(rows.most_flow(*implied_bounds(Templates.of_flat(flat))))
    assert np.abs(tight.matrix.value).max() < 400
    for point in product([0, 1], [0, 1], [0, 1, 2]):
        cost = -random.random(3)
        assert least_cost_at(tight, point, cost) == pytest.approx(least_cost_at(flat, point, cost))


@pytest.mark.parametrize("method", ["extensive", "nested"])
@pytest.mark.parametrize("big", [1e4, 1e9, 1e12])
def test_no_flow_passes_a_closed_switch(method, big):
    # Opening costs 10, and lets a demand of 2 or 6 be met at 1 rather than at 5.
    later = Stage(
        [1.0, 5.0],
        matrix=[[1, 1], [1, 0]],
        technology=[[0], [-big]],
        row_lower=[[2, -INF], [6, -INF]],
        row_upper=[INF, 0],
        probability=[0.5, 0.5],
    )
    result = smpsolve.solve(build([Stage([10.0], upper=1, integer=True), later]), method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(14))
    assert list(result.first_stage.values()) == [1]
