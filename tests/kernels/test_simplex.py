"""Each path of the simplex kernel against SciPy."""

from collections import Counter

import numpy as np
import pytest
from scipy import optimize

from smpsolve.kernels import SIMPLEX, native
from smpsolve.problem.building import Stage, build
from smpsolve.program.flat import SolverStatus
from smpsolve.program.staging import stage_program
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.subproblems.batch import NO_CUTS, new_nodes
from smpsolve.subproblems.settings import SETTINGS
from smpsolve.subproblems.stage_solver import Resources, StageSolver

NODES = 6
PATHS = {
    "factors": {"most_dense_rows": 0, "long_solve": 0, "rows_per_exchange": 1},
    "devex": {"most_dense_rows": 0, "long_solve": 10**6},
    "inverse": {"inverse_per_factor_entry": 10**6},
    "paused": {"work_between_polls": 0, "least_pivots_between_polls": 7},
}


def solver_of(given, poll=lambda: None):
    stage = stage_program(build([Stage([0.0]), given])).stages[1]
    library = native.load(SIMPLEX, print, lambda: None)
    resources = Resources(Workers(), lambda *_: None, Counter(), Counter(), lambda: library, poll)
    return StageSolver(stage, 0, resources)


def random_stage(seed, rows, density):
    """Feasible and bounded LPs with random costs and sides, and mostly boxed columns."""
    random, columns = np.random.default_rng(seed), 3 * rows
    matrix = random.integers(-3, 4, (rows, columns)) * (random.random((rows, columns)) < density)
    upper = random.choice([1, 2, np.inf], columns)
    cost = random.integers(-3, 6, (NODES, columns)) + 3.0 * np.isinf(upper)
    sides = random.random((NODES, columns)) @ matrix.T
    limits = {"row_lower": sides, "row_upper": sides, "upper": upper}
    stage = Stage(cost, matrix=matrix, probability=[1 / NODES] * NODES, **limits)
    bounds = np.column_stack([np.zeros(columns), upper])
    optima = [
        optimize.linprog(c, A_eq=matrix, b_eq=b, bounds=bounds).fun
        for c, b in zip(cost, sides, strict=True)
    ]
    return stage, np.array(optima)


@pytest.mark.parametrize(("rows", "density"), [(9, 0.5), (40, 0.2), (150, 0.012)])
@pytest.mark.parametrize("path", PATHS)
def test_every_path_finds_the_optimum(monkeypatch, path, rows, density):
    for name, value in PATHS[path].items():
        monkeypatch.setattr(SETTINGS, name, value)
    given, optima = random_stage(rows, rows, density)
    polls = []
    solver = solver_of(given, lambda: polls.append(1))
    nodes = new_nodes(solver.stage, 0, np.arange(NODES))
    for _ in range(2):  # the second sweep starts each node from another's basis
        solver.solve(nodes, np.arange(NODES), NO_CUTS)
        assert nodes.value == pytest.approx(optima[nodes.branch], abs=1e-7)
        nodes.branch[:] = np.roll(nodes.branch, 1)
    assert set(solver.resources.nodal_solves) == {"simplex"}
    assert bool(polls) == (path == "paused")


def test_one_pivot_fills_a_knapsack():
    size = 200
    given = Stage(np.arange(1.0, size + 1), matrix=np.ones((1, size)), row_lower=[150.5], upper=1)
    solver = solver_of(given)
    nodes = new_nodes(solver.stage, 0, np.arange(1))
    solver.solve(nodes, np.arange(1), NO_CUTS)
    assert nodes.value[0] == pytest.approx(150 * 151 / 2 + 151 / 2)
    assert solver.resources.counters["pivots"] == 1


def test_factors_that_outgrow_their_room_go_to_highs(monkeypatch):
    monkeypatch.setattr(SETTINGS, "least_eta_entries", 200)
    monkeypatch.setattr(SETTINGS, "eta_entries_per_nonzero", 0)
    given, optima = random_stage(0, 260, 0.025)
    solver = solver_of(given)
    nodes = new_nodes(solver.stage, 0, np.arange(NODES))
    solver.solve(nodes, np.arange(NODES), NO_CUTS)
    assert (nodes.outcome == SolverStatus.SOLVED).all()
    assert nodes.value == pytest.approx(optima, abs=1e-7)
    assert solver.resources.nodal_solves["highs"]
