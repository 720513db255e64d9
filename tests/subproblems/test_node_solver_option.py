"""Under ``--node-solver osqp``, every node QP starts in a warm-started OSQP."""

from pathlib import Path

import numpy as np
import pytest

import smpsolve
from smpsolve.generation.dense_tree import dense_tree
from smpsolve.generation.random_tree import random_tree
from smpsolve.subproblems import osqp

DATA = Path(__file__).parents[2] / "data"


@pytest.fixture
def runs(monkeypatch):
    """The program, the start and the answer of each run of OSQP."""
    estimate, seen = osqp.estimate_with_osqp, []

    def recording(program, start=None):
        seen.append((program, start, estimate(program, start)))
        return seen[-1][-1]

    monkeypatch.setattr(osqp, "estimate_with_osqp", recording)
    return seen


@pytest.mark.parametrize("method", ["newton", "nested"])
@pytest.mark.parametrize(
    "problem",
    [random_tree([2, 2], 4, 8, 0.5, 0, 1), dense_tree([3, 3], 6, 8, seed=2)],
    ids=["random", "dense"],
)
def test_every_node_starts_in_osqp(problem, method, runs):
    result = smpsolve.solve(problem, method, node_solver="osqp")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        smpsolve.solve(problem, "extensive").objective, rel=1e-6
    )
    solves = result.statistics["nodal_solves"]
    assert "active_set" not in solves
    assert solves["osqp"] == len(runs) > problem.nodes
    assert sum(start is None for _, start, _ in runs) <= 2 * problem.stages


def test_the_warm_start_saves_iterations(runs):
    smpsolve.solve(random_tree([2, 2], 4, 8, 0.5, 0, 1), "newton", node_solver="osqp")
    warm = list(runs)
    cold = [osqp.estimate_with_osqp(program) for program, _, _ in warm]
    assert np.mean([a.iterations for *_, a in warm]) < 0.8 * np.mean([a.iterations for a in cold])


def test_linear_nodes_stay_with_the_simplex_method(runs):
    result = smpsolve.solve(smpsolve.read(DATA / "farmer.cor"), "nested", node_solver="osqp")
    assert result.objective == pytest.approx(-108390)
    assert not runs


def test_an_unknown_node_solver_is_refused():
    with pytest.raises(smpsolve.InputError, match="node solver"):
        smpsolve.solve(smpsolve.read(DATA / "farmer.cor"), node_solver="ospq")
