"""False rays, partial walks, rare nodes and random bounds cannot make a wrong answer pass."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pytest

import smpsolve
from smpsolve.check.optimality import measure
from smpsolve.kernels import native
from smpsolve.problem.building import Stage, build
from smpsolve.program.flat import FlatAnswer, SolverStatus
from smpsolve.program.staging import stage_program
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.subproblems.batch import NO_CUTS, Batch, Box, new_nodes
from smpsolve.subproblems.compiled import CompiledSimplex
from smpsolve.subproblems.stage_solver import Resources, StageSolver


def stored(x, y):
    return StoredSolution(*([np.array(part, float) for part in parts] for parts in (x, y)))


def shortage(demands, most, integer=False):
    """Buy at 1 now, and make up at most ``most`` of the demand at 3 later."""
    later = Stage(
        [3.0],
        matrix=[[1.0]],
        technology=[[1.0]],
        row_lower=np.array(demands, float)[:, None],
        upper=most,
        probability=np.full(len(demands), 1 / len(demands)),
    )
    return build([Stage([1.0], upper=100, integer=integer), later])


@pytest.fixture
def lies(monkeypatch):
    """The kernel calls each solved leaf infeasible, with a ray that asks for 5 more in stock."""
    honest, told = CompiledSimplex.solve, []

    def lie(self, batch, chosen, seed, poll):
        effort, nodes = honest(self, batch, chosen, seed, poll), batch.nodes
        if not batch.thetas:
            solved = chosen[nodes.outcome[chosen] == SolverStatus.SOLVED]
            nodes.outcome[solved], nodes.value[solved] = SolverStatus.INFEASIBLE, 5.0
            nodes.y[solved], nodes.slope[solved] = 1.0, -1.0
            told.extend(solved)
        return effort

    monkeypatch.setattr(CompiledSimplex, "solve", lie)
    return told


def test_a_node_with_a_false_ray_goes_to_another_solver(lies):
    stage = stage_program(shortage([1, 2, 7], most=4)).stages[1]
    library = native.load("smpsolve.kernels.simplex", print, lambda: None)
    resources = Resources(Workers(), lambda *_: None, Counter(), Counter(), lambda: library)
    nodes = new_nodes(stage, 0, np.arange(3))
    nodes.state[:] = 0.0
    StageSolver(stage, 0, resources).solve(nodes, np.arange(3), NO_CUTS)
    assert set(lies) == {0, 1}
    assert list(nodes.outcome) == [
        SolverStatus.SOLVED,
        SolverStatus.SOLVED,
        SolverStatus.INFEASIBLE,
    ]
    assert nodes.value == pytest.approx([3, 6, 7 - 4])
    assert resources.nodal_solves["highs"] == 2


@pytest.mark.parametrize(
    ("demand", "most", "ray", "outcome"),
    [
        (7, 4, 1.0, SolverStatus.INFEASIBLE),
        (4, 4, 1.0, SolverStatus.UNSOLVED),
        (7, np.inf, 1.0, SolverStatus.UNSOLVED),
        (7, 4, -1.0, SolverStatus.UNSOLVED),
        (7, 4, 0.0, SolverStatus.UNSOLVED),
    ],
    ids=["true", "just feasible", "open column", "wrong sign", "zero"],
)
def test_an_outside_solvers_ray_is_checked(demand, most, ray, outcome):
    stage = stage_program(shortage([demand], most)).stages[1]
    nodes = new_nodes(stage, 0, np.arange(1))
    nodes.state[:] = 0.0
    batch = Batch(stage, nodes, NO_CUTS, Box.around(np.zeros(1), np.inf))
    batch.record(
        0, FlatAnswer(SolverStatus.INFEASIBLE, np.zeros(1), np.array([ray]), 0), NO_CUTS.theta
    )
    batch.complete(np.arange(1))
    assert nodes.outcome[0] == outcome


@pytest.mark.parametrize("integer", [False, True])
def test_false_rays_do_not_cut_off_the_optimum(lies, monkeypatch, integer):
    monkeypatch.setattr("smpsolve.driver.plan.separate_recourse", lambda problem: None)
    demands = np.arange(1, 41)
    best = min(x + 3 * np.maximum(demands - x, 0).mean() for x in range(101))
    result = smpsolve.solve(shortage(demands, 50, integer), "nested")
    assert lies
    assert (result.status, result.objective) == ("optimal", pytest.approx(best))


@dataclass
class Visiting:
    """Walks only the given leaves, and in that order."""

    leaves: list

    def schedule(self, walk):
        root = walk.enter(None, walk.program.tree.root())
        below = [walk.branch(root, slice(leaf, leaf + 1)) for leaf in self.leaves]
        return walk.visitor.leave(root.context, below)


@pytest.mark.parametrize(
    ("leaves", "passes"),
    [([0, 1, 2], True), ([0, 1], False), ([0, 0, 2], False), ([0, 1, 2, 2], False)],
    ids=["whole", "a negligible node missing", "probability missing", "a node twice"],
)
def test_the_check_counts_nodes_and_probability(leaves, passes):
    # Every leaf is optimal by itself, so only the counts can tell that one was left out.
    later = Stage([1.0], lower=[[1], [2], [3]], probability=[0.25, 0.75 - 1e-12, 1e-12])
    program = stage_program(build([Stage([1.0]), later]))
    solution = stored([[[0]], [[1], [2], [3]]], [[[]], [[], [], []]])
    found = measure(program, solution, Workers(), scheduler=Visiting(leaves))
    assert (found.is_feasible, found.has_bound) == (passes, passes)


def rare_gain(limit):
    """At a cost of 10, a column earns 1e-3 a unit, with probability 1e-9, up to a row's limit."""
    later = Stage([[1.0], [-1e-3]], matrix=[[1.0]], row_upper=limit, probability=[1 - 1e-9, 1e-9])
    return build([Stage([10.0], lower=1), later])


FORGOING_THE_GAIN = stored([[[1]], [[0], [0]]], [[[]], [[0], [0]]])


def test_a_rare_nodes_dual_residual_is_charged_to_the_bound():
    found = measure(stage_program(rare_gain(1e10)), FORGOING_THE_GAIN, Workers())
    assert (found.is_feasible, found.objective) == (True, 10)
    assert found.bound == pytest.approx(10 - 1e-9 * 1e-3 * 1e10, rel=1e-9)
    assert not found.is_optimal(1e-7)


def test_a_rare_nodes_dual_residual_without_a_limit_proves_no_bound():
    assert not measure(stage_program(rare_gain(np.inf)), FORGOING_THE_GAIN, Workers()).has_bound


def test_a_rare_gain_is_found():
    result = smpsolve.solve(rare_gain(1e10))
    assert (result.status, result.objective) == ("optimal", pytest.approx(9.99, rel=1e-7))
    assert smpsolve.solve(rare_gain(np.inf)).status == "unbounded"


def capped_supply():
    """A demand of 10 is met at 1 up to a cap of 0, 4 or infinity, and beyond that at 5."""
    later = Stage(
        [1.0, 5.0],
        matrix=[[1.0, 1.0]],
        row_lower=10,
        upper=[[0, np.inf], [4, np.inf], [np.inf, np.inf]],
        probability=[0.25, 0.5, 0.25],
    )
    return build([Stage([1.0]), later])


CAPPED_OPTIMUM = 0.25 * 50 + 0.5 * (4 + 30) + 0.25 * 10


@pytest.mark.parametrize(("supplied", "is_optimal"), [(4, True), (0, False), (5, False)])
def test_a_bound_that_is_zero_finite_and_infinite_is_checked(supplied, is_optimal):
    x = [[[0]], [[0, 10], [supplied, 10 - supplied], [10, 0]]]
    found = measure(stage_program(capped_supply()), stored(x, [[[]], [[5], [5], [1]]]), Workers())
    assert found.bound == pytest.approx(CAPPED_OPTIMUM)
    assert (found.is_feasible, found.is_optimal(1e-7)) == (supplied <= 4, is_optimal)


@pytest.mark.parametrize("method", ["extensive", "nested", "newton", "interior"])
def test_a_bound_that_is_zero_finite_and_infinite_is_solved(method):
    result = smpsolve.solve(capped_supply(), method)
    assert result.status == "optimal"
    assert [result.objective, result.bound] == pytest.approx([CAPPED_OPTIMUM] * 2)


def linked_squares(write, seed, dent=0.0):
    """Minimise |Fx|^2 / 2 - sum(Fx), whose least is -1, over four periods of one column each.

    F has two rows, so the last two periods use up all the curvature and leave only rounding.
    """
    factor = np.random.default_rng(seed).uniform(0.1, 3, (2, 4)) * [[1, 0, 1, 1], [0, 1, 1, 1]]
    q, cost, periods = factor.T @ factor, -factor.sum(axis=0), range(4)
    q[0, 0] *= 1 - dent
    core = ["NAME SQUARES", "ROWS", " N COST", *(f" L R{j}" for j in periods), "COLUMNS"]
    core += [f" X{j} COST {cost[j]} R{j} 1" for j in periods]
    core += ["RHS", *(f" RHS R{j} 100" for j in periods), "QUADOBJ"]
    core += [f" X{i} X{j} {q[i, j]}" for i, j in np.argwhere(np.triu(q))]
    time = ["TIME SQUARES", "PERIODS", *(f" X{j} R{j} T{j}" for j in periods)]
    stoch = ["STOCH SQUARES", "INDEP DISCRETE", " RHS R3 100 T3 0.3", " RHS R3 200 T3 0.7"]
    return smpsolve.read(write(*("\n".join([*part, "ENDATA\n"]) for part in (core, time, stoch))))


@pytest.mark.parametrize("seed", range(8))
def test_a_semidefinite_q_across_periods_is_accepted(write, seed):
    result = smpsolve.solve(linked_squares(write, seed))
    assert (result.status, result.objective) == ("optimal", pytest.approx(-1))


def test_a_slightly_indefinite_q_is_refused(write):
    with pytest.raises(smpsolve.InputError, match="not convex"):
        smpsolve.solve(linked_squares(write, seed=0, dent=1e-4))
