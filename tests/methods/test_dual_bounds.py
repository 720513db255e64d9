"""The values that cuts rest on, when a solver's answer is not quite optimal."""

import numpy as np
import pytest

from smpsolve import Stage, build
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.kernels.simplex.records import CutTable
from smpsolve.program.flat import FlatAnswer, SolverStatus
from smpsolve.subproblems.batch import Batch, Box, new_nodes
from smpsolve.subproblems.dual_bounds import prove_values

ONLY = np.zeros(1, np.int64)


def answered(steepness, curvature, x, multipliers):
    """Minimise curvature x²/2 + theta on [0, 1], where theta >= 1 - x, and a steep cut too.

    That cut meets the first at x = 1/4, and lies below it to the right.
    """
    first = Stage([0.0], upper=[1.0], **({"quadratic": [[1.0]]} if curvature else {}))
    second = Stage([1.0], matrix=[[1.0]], technology=[[1.0]], row_lower=[1.0])
    graph = PolicyGraph.of(build([first, second]))
    stage, unit = graph.stages[0].data, graph.stages[0].column_unit[0]
    slope = np.array([[-1.0], [-steepness]]) * unit / graph.objective_unit
    intercept = np.array([1.0, 0.75 + steepness / 4]) / graph.objective_unit
    cuts = CutTable(slope, intercept, np.zeros(2, np.int64), np.arange(2))
    nodes = new_nodes(stage, 1, ONLY)
    nodes.last_cut[:] = 2
    batch = Batch(stage, nodes, cuts, Box.around(np.zeros(1), np.inf))
    point = np.array([x / unit, (1 - x) / graph.objective_unit])
    batch.record(0, FlatAnswer(SolverStatus.SOLVED, point, np.array(multipliers)), np.arange(2))
    batch.complete(ONLY)
    return batch, graph.objective_unit


@pytest.mark.parametrize("steepness", [1e3, 1e9, 1e12])
def test_a_wrong_sign_on_a_steep_cut_is_mended(steepness):
    wrong = -1 / (steepness - 1)
    batch, unit = answered(steepness, False, 0.25, [1 - wrong, wrong])
    assert unit * batch.nodes.value[0] == pytest.approx(0.75)
    assert prove_values(batch, ONLY, lambda: None) == 1
    assert batch.nodes.value[0] == pytest.approx(0.0, abs=1e-9)
    assert batch.nodes.theta[0, 0] == pytest.approx(0.0, abs=1e-9)


def test_a_quadratic_cost_is_bounded_by_its_tangent_and_then_solved_again():
    batch, unit = answered(1e9, True, 0.25, [1.0, -1e-9])
    # The tangent at 1/4 is x/4 - 1/32. The optimum is 1/2, and the point costs 25/32.
    assert unit * batch.proved_values(ONLY)[0] == pytest.approx(7 / 32)
    prove_values(batch, ONLY, lambda: None)
    assert unit * batch.nodes.value[0] == pytest.approx(0.5)


@pytest.mark.parametrize(("curvature", "optimum"), [(False, 0.0), (True, 0.5)])
def test_an_optimum_is_not_solved_again(curvature, optimum):
    batch, unit = answered(1e9, curvature, 1.0, [1.0, 0.0])
    assert prove_values(batch, ONLY, lambda: None) == 0
    assert unit * batch.nodes.value[0] == pytest.approx(optimum)
