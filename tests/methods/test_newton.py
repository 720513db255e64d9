"""Recourse gradients and Hessians against Lau's closed forms, and the method's convergence."""

from collections import Counter

import numpy as np
import pytest

import smpsolve
from smpsolve.generation.dense_tree import dense_tree
from smpsolve.generation.random_tree import random_tree
from smpsolve.kernels import native
from smpsolve.problem.building import Stage, build
from smpsolve.program.staging import stage_program
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.subproblems.batch import NO_CURVATURE, NO_CUTS, new_nodes
from smpsolve.subproblems.stage_solver import Resources, StageSolver


def recourse_at(stage, *states):
    """The value, gradient and Hessian of a node's optimum at each state, and the counts."""
    library = native.load("smpsolve.kernels.simplex", print, lambda: None)
    resources = Resources(Workers(), lambda *_: None, Counter(), Counter(), lambda: library)
    count, size = np.shape(states)
    nodes = new_nodes(stage, 0, np.zeros(count, np.int64))
    nodes.state[:] = states
    each, total = np.arange(count), np.zeros((count, size * size))
    wanted = NO_CURVATURE._replace(wanted=1, family=each, share=np.ones(count), total=total)
    StageSolver(stage, 0, resources, curved=True).solve(nodes, each, NO_CUTS, curvature=wanted)
    return nodes.value, nodes.slope, total.reshape(count, size, size), resources


def second_stage(stage):
    return stage_program(build([Stage(np.zeros(np.shape(stage.technology)[1])), stage])).stages[1]


# A piecewise objective in y1 is stated with y1 = p - q, over the columns (p, q, y2).
EXAMPLE_3_14 = Stage(
    [-1, 1, -2],
    quadratic=np.diag([1, 2, 1]),
    matrix=[[1, -1, 1], [1, -1, 0], [0, 0, 1]],
    technology=[[-1, 0], [0, -1], [0, -1]],
    row_upper=0,
    lower=[0, 0, -np.inf],
)
# One point in each of the pieces S1 to S9, with the multipliers of Table 3.1 and their derivative.
TABLE_3_1 = [
    ((5, 3), lambda a, b: (0, 0, 0), [[0, 0], [0, 0]]),
    ((2, 2), lambda a, b: ((3 - a) / 2, 0, 0), [[1 / 2, 0], [0, 0]]),
    ((5, 1.5), lambda a, b: (0, 0, 2 - b), [[0, 0], [0, 1]]),
    ((2, 1.2), lambda a, b: (1 - a + b, 0, 1 + a - 2 * b), [[1, -1], [-1, 2]]),
    ((5, 0.5), lambda a, b: (0, 1 - b, 2 - b), [[0, 0], [0, 2]]),
    ((5, -1), lambda a, b: (0, 1 - 2 * b, 2 - b), [[0, 0], [0, 3]]),
    ((-1, -0.4), lambda a, b: (1 - 2 * a + 2 * b, 0, 1 + 2 * a - 3 * b), [[2, -2], [-2, 3]]),
    # The table omits the -1 in the second multiplier, which stationarity in y1 requires.
    ((-3, -1.4), lambda a, b: (2 - a + b, a - 3 * b - 1, 0), [[1, -1], [-1, 3]]),
    ((0, 2), lambda a, b: ((5 - 2 * a) / 3, 0, 0), [[2 / 3, 0], [0, 0]]),
]


def test_example_3_14():
    states = [state for state, _, _ in TABLE_3_1]
    _, gradients, hessians, _ = recourse_at(second_stage(EXAMPLE_3_14), *states)
    for (state, multipliers, hessian), *found in zip(TABLE_3_1, gradients, hessians, strict=True):
        u = multipliers(*state)
        np.testing.assert_allclose(found[0], [-u[0], -u[1] - u[2]], atol=1e-12)
        np.testing.assert_allclose(found[1], hessian, atol=1e-12)


def test_example_3_15_holds_the_kink_fixed():
    stage = Stage(
        [1, 2, -1],
        quadratic=np.diag([1, 2, 1]),
        matrix=[[1, -1, 1]],
        technology=[[-1]],
        row_upper=0,
        lower=[0, 0, -np.inf],
    )
    _, gradient, hessian, _ = recourse_at(second_stage(stage), [0.0])
    assert (gradient.item(), hessian.item()) == pytest.approx((-1, 1))  # and not 2/3 or 1/2


def test_example_3_16_has_no_curvature():
    stage = Stage(
        [0, -1, -1],
        quadratic=np.diag([1, 0, 0]),
        matrix=[[0, 1, 1], [0, 1, 0], [0, 0, 1]],
        technology=[[-1, 0], [0, -1], [0, -1]],
        row_upper=0,
        lower=[-np.inf, 0, 0],
    )
    value, gradient, hessian, _ = recourse_at(second_stage(stage), [1, 2], [3, 2], [5, 2])
    np.testing.assert_allclose(value, [-1, -3, -4])
    np.testing.assert_allclose(gradient, [[-1, 0], [-1, 0], [0, -2]])
    assert not hessian.any()


@pytest.mark.parametrize("zero_eigenvalues", [0, 4])
@pytest.mark.parametrize("seed", range(5))
def test_against_finite_differences(seed, zero_eigenvalues):
    first, stage = stage_program(random_tree([1], 6, 14, 0.4, zero_eigenvalues, seed)).stages
    state = (first.lower.base + first.upper.base)[first.outgoing] / 2
    steps = 1e-5 * np.eye(len(state))
    value, gradient, hessian, resources = recourse_at(
        stage, state, *(state + steps), *(state - steps)
    )
    for function, derivative in ((value, gradient[0]), (gradient, hessian[0])):
        ahead, behind = np.split(function[1:], 2)
        np.testing.assert_allclose((ahead - behind) / 2e-5, derivative, atol=1e-6)
    assert resources.counters["shared_factorisations"] >= 2 * len(state)


@pytest.mark.parametrize("seed", range(20))
def test_strictly_convex_trees_converge_finitely(seed):
    problem = random_tree([7, 5, 3, 3] if seed < 4 else [3, 3], 10, 50, 0.2, 0, seed)
    result = smpsolve.solve(problem, "newton", gap=1e-10)
    assert result.status == "optimal"
    assert result.iterations <= 8
    assert max(result.residuals.values()) < 1e-10
    assert result.objective == pytest.approx(
        smpsolve.solve(problem, "interior", gap=1e-10).objective, rel=1e-9
    )
    assert result.statistics["nodal_solves"]["osqp"] > 0
    assert result.statistics["serious_steps"] + result.statistics["null_steps"] == result.iterations


@pytest.mark.parametrize("seed", range(20))
def test_singular_hessians(seed):
    problem = random_tree([3, 3], 10, 50, 0.2, 10, seed)
    result = smpsolve.solve(problem, "newton")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        smpsolve.solve(problem, "interior", gap=1e-9).objective, rel=1e-7
    )


def test_kinks_and_incomplete_recourse():
    problem = dense_tree([4, 4, 4, 4], 6, 8, seed=2)
    result = smpsolve.solve(problem, "newton")
    assert result.objective == pytest.approx(
        smpsolve.solve(problem, "extensive").objective, rel=1e-6
    )
    assert min(result.statistics["optimality_cuts"], result.statistics["feasibility_cuts"]) > 0


def test_a_limit_is_not_called_optimal():
    result = smpsolve.solve(dense_tree([4, 4, 4], 6, 8, seed=2), "newton", max_iterations=1)
    assert (result.status, result.iterations) == ("limit", 1)
    assert result.residuals["primal"] < 1e-7


def test_steep_pieces_and_a_weak_bound_do_not_derail_a_dense_tree():
    problem = dense_tree([4, 4, 4], 24, 32, seed=1)
    result = smpsolve.solve(problem, "newton")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        smpsolve.solve(problem, "interior").objective, rel=1e-6
    )
    assert result.statistics["sweeps"] <= 25


@pytest.mark.parametrize("curvature", [0.0, 0.1])
def test_a_mostly_linear_tree_starts_from_sampled_cuts(curvature):
    """An inventory: order, hold or fall short, with curvature in the orders alone."""
    demand = np.linspace(1, 6, 6)[:, None]
    costs = {"cost": [1, 0.3, 4], "quadratic": np.diag([curvature, 0, 0]), "upper": [4, 9, 9]}
    later = Stage(
        **costs,
        matrix=[[0, -1, 1]],
        technology=[[1, 1, 0]],
        row_lower=demand,
        row_upper=demand,
        probability=np.full(6, 1 / 6),
    )
    problem = build([Stage(**costs), later, later, later])
    result = smpsolve.solve(problem, "newton")
    assert result.status == "optimal"
    assert result.statistics["sampled_passes"] > 0
    assert result.objective == pytest.approx(
        smpsolve.solve(problem, "extensive").objective, rel=1e-6
    )


def test_auto_starts_a_large_smooth_tree_with_newton(monkeypatch):
    monkeypatch.setattr("smpsolve.driver.settings.SETTINGS.large_smooth", 0)
    monkeypatch.setattr("smpsolve.driver.settings.SETTINGS.many_nodes", 0)
    smooth = random_tree([5, 5], 10, 50, 0.2, 0, 1)
    result = smpsolve.solve(smooth)
    assert (result.status, result.method) == ("optimal", "newton")
    for kinked in (random_tree([5, 5], 10, 15, 0.2, 0, 1), dense_tree([5, 5], 6, 20, seed=1)):
        assert smpsolve.solve(kinked).method == "interior"

    monkeypatch.setattr("smpsolve.driver.settings.SETTINGS.longest_trial_extra_seconds", -1e9)
    handed_over = smpsolve.solve(smooth)
    assert (handed_over.status, handed_over.method) == ("optimal", "interior")
    assert handed_over.objective == pytest.approx(result.objective, rel=1e-6)
