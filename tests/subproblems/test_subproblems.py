"""The node solvers against SciPy, and the outside solvers' silent failures."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import smpsolve
from smpsolve.base.errors import SolverError
from smpsolve.driver import plan
from smpsolve.kernels import native
from smpsolve.problem.building import Stage, build
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatProgram, SolverStatus
from smpsolve.program.staging import stage_program
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.subproblems import compiled, stage_solver
from smpsolve.subproblems.batch import NO_CUTS, new_nodes
from smpsolve.subproblems.highs import LinearProgram
from smpsolve.subproblems.osqp import estimate_with_osqp
from tests.samples import DATA


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), size=st.integers(2, 45), uses_kernel=st.booleans())
def test_a_walk_over_right_hand_sides(seed, size, uses_kernel):
    random = np.random.default_rng(seed)
    matrix = random.integers(-3, 4, (size, 2 * size)) * (random.random((size, 2 * size)) < 0.2)
    cost, upper = random.integers(-2, 5, 2 * size), random.choice([3, np.inf], 2 * size)
    rhs = random.integers(0, 3, (12, 2 * size)) @ matrix.T + (random.random((12, size)) < 0.05) * 9
    given = Stage(
        cost, matrix=matrix, row_lower=rhs, row_upper=rhs, upper=upper, probability=[1 / 12] * 12
    )
    stage = stage_program(build([Stage([0.0]), given])).stages[1]
    library = native.load("smpsolve.kernels.simplex", print, lambda: None) if uses_kernel else None
    resources = stage_solver.Resources(
        Workers(), lambda *_: None, Counter(), Counter(), lambda: library
    )
    nodes = new_nodes(stage, 0, np.arange(12))
    stage_solver.StageSolver(stage, 0, resources).solve(nodes, np.arange(12), NO_CUTS)

    outcomes = {0: SolverStatus.SOLVED, 2: SolverStatus.INFEASIBLE, 3: SolverStatus.UNBOUNDED}
    for k, sides in enumerate(rhs):
        bounds = np.column_stack([np.zeros(2 * size), upper])
        truth = optimize.linprog(
            cost, A_eq=matrix, b_eq=sides, bounds=bounds, options={"presolve": False}
        )
        assert nodes.outcome[k] == outcomes[truth.status]
        if truth.status == 0:
            assert nodes.value[k] == pytest.approx(truth.fun, abs=1e-7)
        if truth.status == 2:
            pressing = np.maximum(nodes.y[k] @ matrix - 1e-9, 0)
            assert nodes.y[k] @ sides > pressing[pressing > 0] @ upper[pressing > 0]


@pytest.mark.parametrize(
    ("name", "value", "back_end"),
    [("aircraft", 1566.042189, "highs"), ("louveaux", -8.583333, "piqp")],
)
def test_nodes_that_the_kernel_doubts_go_to_another_solver(monkeypatch, name, value, back_end):
    honest = compiled.CompiledSimplex.solve

    def doubt_some(self, batch, chosen, seed, poll):
        effort = honest(self, batch, chosen, seed, poll)
        if not batch.thetas:
            batch.nodes.outcome[chosen[chosen % 4 == 1]] = SolverStatus.UNSOLVED
        return effort

    monkeypatch.setattr(compiled.CompiledSimplex, "solve", doubt_some)
    monkeypatch.setattr(plan, "separate_recourse", lambda problem: None)
    result = smpsolve.solve(smpsolve.read(DATA / name), "nested")
    assert (result.status, result.objective) == ("optimal", pytest.approx(value, rel=1e-6))
    assert result.statistics["nodal_solves"][back_end] > result.problem["nodes"] / 4


def one_entry(value):
    return Triplets(np.zeros(1, np.int64), np.zeros(1, np.int64), np.array([value]))


# Minimise x + x²/2, the square being for OSQP alone, with x >= 2.
SIMPLE = FlatProgram(
    *np.array([[1.0], [0], [np.inf], [2], [np.inf]]), one_entry(1.0), one_entry(1.0)
)


def test_highs_raises_on_a_rejected_option():
    with pytest.raises(SolverError):
        LinearProgram(SIMPLE, no_such_option=1)


def test_highs_keeps_small_entries():
    answer = LinearProgram(replace(SIMPLE, matrix=one_entry(1e-10))).solve()
    assert answer.x == pytest.approx([2e10])


@pytest.mark.parametrize("entry", [0.0, -1.0])
def test_highs_gives_a_ray_even_for_an_empty_row(entry):
    answer = LinearProgram(replace(SIMPLE, matrix=one_entry(entry))).solve()
    assert (answer.outcome, answer.y[0] > 0) == (SolverStatus.INFEASIBLE, True)


def test_osqp_reads_strided_arrays():
    answer = estimate_with_osqp(replace(SIMPLE, cost=np.array([-5.0, 99.0])[::2]))
    assert answer.x == pytest.approx([5], abs=1e-4)


@pytest.mark.parametrize("change", [{"upper": np.array([-1.0])}, {"upper": np.array([1.0])}])
def test_osqp_gives_no_answer_for_crossed_bounds_or_an_infeasible_node(change):
    assert estimate_with_osqp(replace(SIMPLE, **change)).outcome == SolverStatus.UNSOLVED


def test_osqp_gives_no_answer_if_its_setup_fails():
    concave = replace(SIMPLE, hessian=one_entry(-1e4))
    assert estimate_with_osqp(concave).outcome == SolverStatus.UNSOLVED
