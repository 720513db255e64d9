"""The batch solver of node MIPs, against enumeration and against SciPy's HiGHS."""

from collections import Counter
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

from smpsolve.kernels import native
from smpsolve.kernels.simplex.records import FEASIBILITY_CUT, CutTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.subproblems.batch import NO_CUTS, Box, new_nodes
from smpsolve.subproblems.integer_solver import IntegerStageSolver
from smpsolve.subproblems.mixed_integer import Tolerances
from smpsolve.subproblems.settings import SETTINGS
from smpsolve.subproblems.stage_solver import Resources


def resources(uses_kernel=True, workers=None, **more):
    library = native.load("smpsolve.kernels.simplex", print, lambda: None) if uses_kernel else None
    return Resources(
        workers or Workers(), lambda *_: None, Counter(), Counter(), lambda: library, **more
    )


def stage_of(cost, matrix, row_upper, upper, technology=None, outgoing=0):
    """min cost x with matrix x + technology s <= row_upper, which has a row for each branch."""

    def sparse(dense):
        row, column = np.nonzero(dense)
        return RandomMatrix(dense.shape, row, column, RandomVector.fixed(dense[row, column]))

    matrix = np.array(matrix, float)
    rows, columns = matrix.shape
    technology = np.zeros((rows, 0)) if technology is None else technology
    return StageData(
        constant=RandomVector.full(1, 2.5),
        cost=RandomVector.fixed(cost),
        lower=RandomVector.full(columns, 0.0),
        upper=RandomVector.fixed(upper),
        row_lower=RandomVector.full(rows, -np.inf),
        row_upper=RandomVector.by_branch(np.array(row_upper, float)),
        recourse=sparse(matrix),
        technology=sparse(technology),
        hessian=RandomMatrix.zero(columns, columns),
        coupling=RandomMatrix.zero(columns, technology.shape[1]),
        state_index=technology.shape[1] + np.arange(outgoing),
    )


def knapsacks(count, items=14, seed=0):
    random = np.random.default_rng(seed)
    weights = random.integers(5, 40, (2, items))
    cost, room = -weights.sum(axis=0) - random.random(items), random.integers(60, 160, (count, 2))
    points = np.array(list(product((0, 1), repeat=items)))
    used = points @ weights.T
    best = [2.5 + (points @ cost)[(used <= own).all(axis=1)].min() for own in room]
    return stage_of(cost, weights, room, np.ones(items)), np.array(best)


def solve_all(stage, shared, integer=None, **more):
    count = len(stage.row_upper.draws)
    nodes = new_nodes(stage, 0, np.arange(count))
    integer = np.ones(stage.columns, bool) if integer is None else np.array(integer)
    solver = IntegerStageSolver(stage, integer, 0, shared)
    return nodes, solver.solve(nodes, np.arange(count), NO_CUTS, **more)


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), uses_kernel=st.booleans())
def test_pure_integer_nodes_with_their_own_costs_and_bounds_match_enumeration(seed, uses_kernel):
    random, count = np.random.default_rng(seed), 8
    matrix, technology = random.integers(-4, 5, (3, 4)), random.integers(-1, 2, (3, 2))
    limits = random.integers(-3, 9, (3, 3)) + 0.5
    stage = stage_of(np.zeros(4), matrix, limits, np.full(4, 3.0), technology)
    nodes = new_nodes(stage, 0, random.integers(0, 3, count))
    nodes.state[:] = random.integers(0, 3, (count, 2))
    box = Box(
        random.choice([-1, 0, 0, 0.4], (count, 4)), random.choice([0.7, 2, 2.5, 9], (count, 4))
    )
    solver = IntegerStageSolver(stage, np.ones(4, bool), 0, resources(uses_kernel))
    points = np.array(list(product(range(4), repeat=4)))

    for _ in range(2):  # the second solve starts from the answers of the first
        cost = random.normal(size=(count, 4))
        bound = solver.solve(nodes, np.arange(count), NO_CUTS, box, cost)
        for k in range(count):
            room = limits[nodes.branch[k]] - technology @ nodes.state[k]
            inside = (box.floor[k] <= points) & (points <= box.ceiling[k])
            feasible = points[inside.all(axis=1) & (points @ matrix.T <= room).all(axis=1)]
            best = 2.5 + (feasible @ cost[k]).min(initial=np.inf)
            assert bound[k] == pytest.approx(best, abs=1e-7)
            if len(feasible):
                assert nodes.outcome[k] == SolverStatus.SOLVED
                assert nodes.x[k].tolist() in feasible.tolist()
                assert nodes.value[k] == pytest.approx(best, abs=1e-7)
            else:
                assert nodes.outcome[k] == SolverStatus.INFEASIBLE


@settings(max_examples=20)
@given(seed=st.integers(0, 10**6))
def test_mixed_nodes_with_cuts_match_highs(seed):
    random, count, size = np.random.default_rng(seed), 4, 9
    matrix = random.integers(-3, 6, (5, size)) * (random.random((5, size)) < 0.6)
    limits, cost = random.uniform(-1, 12, (count, 5)), random.normal(-1, 2, size)
    integer = random.random(size) < 0.6
    stage = stage_of(cost, matrix, limits, np.full(size, 5.0), outgoing=3)
    theta = np.array([0, 0, 0, FEASIBILITY_CUT] * 2)
    slope, intercept = random.normal(size=(8, 3)), random.normal(size=8) + 3 * theta
    cuts = CutTable(slope, intercept, theta, np.arange(8))
    nodes = new_nodes(stage, 1, np.arange(count))
    nodes.first_cut[:], nodes.last_cut[:] = [0, 0, 4, 4], [4, 4, 8, 8]
    bound = IntegerStageSolver(stage, integer, 1, resources()).solve(nodes, np.arange(count), cuts)

    for k in range(count):
        own = slice(nodes.first_cut[k], nodes.last_cut[k])
        cut_rows = np.column_stack([slope[own], np.zeros((4, size - 3)), -1.0 - theta[own]])
        rows = np.vstack([np.column_stack([matrix, np.zeros(5)]), cut_rows])
        sides = np.append(limits[k], -intercept[own])
        truth = optimize.milp(
            np.append(cost, 1),
            constraints=optimize.LinearConstraint(rows, ub=sides),
            integrality=np.append(integer, False),
            bounds=optimize.Bounds([0] * size + [-np.inf], [5] * size + [np.inf]),
            options={"mip_rel_gap": 0, "presolve": False},
        )
        if truth.x is None:
            assert (nodes.outcome[k], bound[k]) == (SolverStatus.INFEASIBLE, np.inf)
            continue
        assert [bound[k], nodes.value[k]] == pytest.approx([2.5 + truth.fun] * 2, abs=2e-5)
        assert (rows @ np.append(nodes.x[k], nodes.theta[k]) <= sides + 1e-7).all()
        assert (nodes.x[k, integer] % 1 == 0).all()


def test_a_search_that_grows_goes_to_highs(monkeypatch):
    stage, best = knapsacks(3)
    monkeypatch.setattr(SETTINGS, "most_search_lps", 5)
    nodes, bound = solve_all(stage, shared := resources())
    assert shared.nodal_solves["highs"] == 3
    assert nodes.value == pytest.approx(best) and bound == pytest.approx(best)


def test_a_loose_gap_gives_a_bound_and_not_the_incumbent():
    stage, best = knapsacks(30)
    nodes, bound = solve_all(stage, resources(), tolerances=Tolerances(0.1, 0.0))
    assert (bound <= best + 1e-9).all() and (nodes.value - bound <= 0.1 * -nodes.value).all()
    assert (nodes.value > best + 1e-3).any()


def test_the_number_of_workers_changes_nothing(monkeypatch):
    stage, best = knapsacks(40, items=10)
    monkeypatch.setattr(SETTINGS, "least_search_chunk_values", 100)
    monkeypatch.setattr(SETTINGS, "most_round_values", 200)
    alone, bound = solve_all(stage, shared := resources())
    with Workers(2) as workers:
        together, same = solve_all(stage, resources(workers=workers))
    assert bound == pytest.approx(best) and not shared.nodal_solves["highs"]
    assert np.array_equal(alone.x, together.x) and np.array_equal(bound, same)


@pytest.mark.parametrize("big_m", [1e2, 1e5, 1e9, 1e12])
def test_no_flow_passes_a_closed_switch(big_m):
    demands = [[0, 0], [0, -1e-4], [0, -3]]
    stage = stage_of([1.0, 10.0], [[1, -big_m], [-1, 0]], demands, [np.inf, 1])
    nodes, bound = solve_all(stage, resources(), [False, True])
    assert nodes.x[:, 1].tolist() == [0, 1, 1]
    assert bound == pytest.approx([2.5, 12.5001, 15.5], abs=1e-7)


def test_far_limits_and_unbounded_nodes():
    stage = stage_of([-1.0, -1.0], [[2, 0]], [[7], [9]], [1e15, 1e9])
    nodes, bound = solve_all(stage, resources())
    assert nodes.x.tolist() == [[3, 1e9], [4, 1e9]] and (bound <= nodes.value).all()
    nodes, bound = solve_all(
        stage_of([-1.0, -1.0], [[2, 0]], [[7], [9]], [np.inf] * 2), resources()
    )
    assert (nodes.outcome == SolverStatus.UNBOUNDED).all() and (bound == -np.inf).all()


def test_an_endless_search_for_an_integer_point_ends():
    """2x - 2y = 1 has no integer solution, and branching on unbounded columns never shows it."""
    stage = stage_of([1.0, 1.0], [[2, -2], [-2, 2]], [[1, -1], [2, -2]], [np.inf] * 2)
    nodes, bound = solve_all(stage, resources())
    assert nodes.outcome.tolist() == [SolverStatus.INFEASIBLE, SolverStatus.SOLVED]
    assert bound.tolist() == [np.inf, 3.5]


def test_a_poll_stops_the_search():
    polls = iter(range(3))
    with pytest.raises(StopIteration):
        solve_all(knapsacks(5)[0], resources(poll=lambda: next(polls)))
