"""The cuts of an integer node, against the convex envelope of its enumerated values."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from smpsolve.decomposition.policy_graph.integer.relaxation import StateDomain
from smpsolve.decomposition.policy_graph.integer.schedule import CutFamily
from smpsolve.decomposition.policy_graph.integer.strengthening import Strengthener
from smpsolve.program.flat import SolverStatus
from smpsolve.subproblems.batch import NO_CUTS, new_nodes
from smpsolve.subproblems.stage_solver import StageSolver
from tests.subproblems.test_integer_solver import resources, stage_of


def cuts_at(stage, integer, states, domain, family, uses_kernel=True):
    shared, nodes = resources(uses_kernel), new_nodes(stage, 0, np.zeros(len(states), np.int64))
    nodes.state[:] = states
    StageSolver(stage, 0, shared).solve(nodes, np.arange(len(states)), NO_CUTS)
    relaxed = nodes.value.copy()
    uncut = Strengthener(stage, integer, domain, 0, shared).strengthen(nodes, NO_CUTS, family, 1e-6)
    return nodes, relaxed, uncut


def envelope(states, values, at):
    """The least mean value of a mixture of feasible states whose mean is ``at``."""
    is_feasible = np.isfinite(values)
    if not is_feasible.any():
        return np.inf
    rows = np.vstack([states[is_feasible].T, np.ones(is_feasible.sum())])
    answer = optimize.linprog(values[is_feasible], A_eq=rows, b_eq=[*at, 1])
    return answer.fun if answer.success else np.inf


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), shape=st.sampled_from([(1, 3), (3, 2), (6, 1)]))
def test_cuts_are_valid_and_lagrangian_cuts_touch_the_envelope(seed, shape):
    random, (top, size) = np.random.default_rng(seed), shape
    matrix, technology = random.integers(-4, 6, (3, 4)), random.integers(-3, 4, (3, size))
    limits, cost = random.integers(-3, 6, 3) + 0.5, random.normal(size=4)
    stage = stage_of(cost, matrix, [limits], np.full(4, 2.0), technology)
    states = np.array(list(product(range(top + 1), repeat=size)), float)
    points = np.array(list(product(range(3), repeat=4)))
    fits = ((points @ matrix.T)[None] + (states @ technology.T)[:, None] <= limits).all(axis=2)
    values = 2.5 + np.where(fits, points @ cost, np.inf).min(axis=1)
    domain = StateDomain(np.zeros(size), np.full(size, float(top)), np.ones(size, bool))
    lowest = np.array([envelope(states, values, state) for state in states])

    for family in (CutFamily.STRENGTHENED, CutFamily.LAGRANGIAN):
        nodes, relaxed, uncut = cuts_at(stage, np.ones(4, bool), states, domain, family, seed % 5)
        is_solved = nodes.outcome == SolverStatus.SOLVED
        assert (is_solved == np.isfinite(lowest)).all()
        assert uncut == np.count_nonzero(is_solved & np.isinf(values))
        heights = nodes.value[:, None] + np.einsum(
            "ka,kja->kj", nodes.slope, states[None] - states[:, None]
        )
        assert (heights[is_solved] <= values + 1e-7).all()
        assert (nodes.value[is_solved] >= relaxed[is_solved]).all()
        assert (heights[~is_solved][:, np.isfinite(values)] <= 1e-7).all()
        assert (nodes.value[~is_solved] > 0).all()
    is_feasible = np.isfinite(values)
    assert nodes.value[is_feasible] == pytest.approx(lowest[is_feasible], abs=1e-5)


@pytest.mark.parametrize(
    ("family", "upper", "height"),
    [
        # Q(s) = 2.5 + 10 [s > 0] + s. The LP, with M = 100, charges a tenth for each unit.
        (CutFamily.STRENGTHENED, 4.0, 2.5 + 2.2),
        (CutFamily.LAGRANGIAN, 4.0, 2.5 + 7.0),
        (CutFamily.LAGRANGIAN, np.inf, 2.5 + 2.2),
    ],
)
def test_a_fixed_charge_on_a_continuous_state(family, upper, height):
    stage = stage_of(
        [1.0, 10.0], [[1, -100], [-1, 0]], [[0, 0]], [np.inf, 1], np.array([[0], [1.0]])
    )
    domain = StateDomain(np.zeros(1), np.array([upper]), np.zeros(1, bool))
    nodes, _, _ = cuts_at(stage, np.array([False, True]), [[2.0]], domain, family)
    assert nodes.value == pytest.approx([height], abs=1e-5)


def test_a_state_without_a_bound_keeps_its_cut_valid():
    """Q(s) = 2.5 + ceil(s) for s >= 0, whose envelope is 2.5 + s: no steeper slope is valid."""
    stage = stage_of([1.0], [[-1]], [[0]], [np.inf], np.ones((1, 1)))
    domain = StateDomain(np.zeros(1), np.full(1, np.inf), np.zeros(1, bool))
    nodes, _, _ = cuts_at(stage, np.ones(1, bool), [[1.5]], domain, CutFamily.LAGRANGIAN)
    assert (nodes.value[0], nodes.slope[0, 0]) == pytest.approx((4.0, 1.0))
