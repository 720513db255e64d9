"""Progressive hedging, against closed forms and the extensive form."""

import json
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

import smpsolve
from smpsolve import Stage
from smpsolve.batch.tables import has_succeeded
from smpsolve.decomposition.scenarios.bundles import bundle_scenarios
from smpsolve.decomposition.scenarios.solver import BundleSolver
from smpsolve.interface.context import WorkerContext
from smpsolve.methods.ph.hulls import Hulls
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.transform.preparation import prepare
from tests.planning import lot_sizing, newsvendor
from tests.random_trees import random_tree
from tests.samples import DATA

FARMER = -108390


def parity(most_miss):
    """x is 0 or 2 in one scenario and 1 in the other, or else it pays 1 for each unit missed."""
    second = Stage(
        [0.0, 1.0, 1.0],
        matrix=[[2, 1, -1]],
        technology=[[-1]],
        row_lower=[[0], [-1]],
        row_upper=[[0], [-1]],
        upper=[1, most_miss, most_miss],
        integer=[True, False, False],
        probability=[0.5, 0.5],
    )
    return smpsolve.build([Stage([0.0], upper=2, integer=True), second])


def test_the_farmer_gets_the_published_optimum_and_its_multipliers():
    problem = smpsolve.read(DATA / "farmer")
    result, whole = smpsolve.solve(problem, "ph"), smpsolve.solve(problem, "extensive")
    assert (result.status, result.method, result.bound_kind) == ("optimal", "ph", "certified")
    assert result.objective == pytest.approx(FARMER) and result.statistics["bundles"] == 3
    assert result.solution.stage(1).duals == pytest.approx(whole.solution.stage(1).duals, rel=1e-4)


@pytest.mark.parametrize("size", [None, 7, 1000])
def test_bundles_of_any_size_give_the_closed_form(size):
    problem, value = newsvendor(40)
    result = smpsolve.solve(problem, "ph", bundle_size=size)
    assert (result.status, result.objective) == ("optimal", pytest.approx(value))
    assert result.statistics["bundles"] == {None: 4, 7: 6, 1000: 1}[size]


def test_a_bundle_needs_a_scenario():
    with pytest.raises(smpsolve.InputError, match="size of a bundle"):
        smpsolve.solve(parity(1), "ph", bundle_size=0)


@pytest.mark.parametrize("node_solver", ["auto", "osqp"])
def test_a_quadratic_objective_finds_the_mean(node_solver):
    """Minimise the expectation of (d - x)^2 / 2, which leaves half the variance."""
    demand, odds = np.array([[1.0], [2.0], [7.0]]), [0.5, 0.25, 0.25]
    rows = {"matrix": [[1]], "technology": [[1]], "row_lower": demand, "row_upper": demand}
    miss = Stage([0.0], quadratic=[1.0], lower=-np.inf, probability=odds, **rows)
    result = smpsolve.solve(smpsolve.build([Stage([0.0]), miss]), "ph", node_solver=node_solver)
    assert (result.status, result.objective) == ("optimal", pytest.approx(6.1875 / 2))
    assert list(result.first_stage.values()) == pytest.approx([2.75], abs=1e-3)
    assert ("active_set" in result.statistics["nodal_solves"]) <= (node_solver == "auto")


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.integers(0, 500), st.integers(1, 4))
def test_random_trees_agree_with_the_extensive_form(seed, size):
    problem = random_tree(seed, quadratic=seed % 3 == 0).problem
    result = smpsolve.solve(problem, "ph", bundle_size=size)
    whole = smpsolve.solve(problem, "extensive")
    assert result.status == whole.status
    if whole.status == "optimal":
        assert result.objective == pytest.approx(whole.objective, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("size", [1, 2, 3, 5])
def test_any_multipliers_of_mean_zero_give_a_bound(size):
    prepared = prepare(lot_sizing())
    bundles = bundle_scenarios(prepared.program, prepared.integer, size)
    noise = np.random.default_rng(size).uniform(-0.2, 0.2, bundles.variable.shape)
    solver = BundleSolver(bundles, WorkerContext(Workers()))
    answers = solver.solve(bundles.weight * (noise - bundles.mean(noise)))
    bound, optimum = bundles.probability @ answers.bound, smpsolve.solve(lot_sizing()).objective
    assert bound == pytest.approx(optimum) if size == 5 else 0.8 * optimum < bound <= optimum + 1e-9


def test_a_hull_gives_the_least_point_between_its_vertices():
    hulls = Hulls.of(np.array([[0.0]]), np.array([3.0]))
    for vertex, cost in ((4.0, 1.0), (2.0, 5.0), (4.0, 2.0)):
        hulls.add(np.array([[vertex]]), np.array([cost]))
    least = minimize_scalar(lambda x: 3 - x / 2 - x + x * x / 2, bounds=(0, 4)).x
    assert hulls.minimise(np.array([[-1.0]]), np.ones((1, 1))) == pytest.approx(least, abs=1e-4)


def test_integer_stages_get_a_policy_and_a_bound_better_than_the_relaxation():
    optimum, relaxed = (smpsolve.solve(lot_sizing(own)).objective for own in (True, False))
    result = smpsolve.solve(lot_sizing(), "ph", workers=1)
    assert result.status in ("optimal", "feasible")
    assert relaxed + 1 < result.bound <= optimum + 1e-6
    assert result.objective == pytest.approx(optimum)


def test_workers_do_not_change_the_iterates():
    one, two = (smpsolve.solve(lot_sizing(), "ph", workers=k, max_iterations=2) for k in (1, 2))
    assert (one.objective, one.bound) == (two.objective, two.bound)


def test_a_duality_gap_ends_as_feasible():
    """One scenario always misses by 1, but the convex hulls meet at x = 1 at no cost."""
    result = smpsolve.solve(parity(1), "ph")
    assert (result.status, result.stop_reason, result.status.exit_code) == ("feasible", "stall", 0)
    assert (result.objective, result.bound) == pytest.approx((0.5, 0.0), abs=1e-6)
    assert any("at a gap of 0.5" in warning for warning in result.warnings)
    schema = json.loads((files("smpsolve") / "result.schema.json").read_text())
    assert result.to_dict()["status"] in schema["properties"]["status"]["enum"]
    assert has_succeeded({"status": "feasible", "matches": None})
    assert not has_succeeded({"status": "feasible", "matches": False})


def test_without_a_policy_the_bundles_grow():
    result = smpsolve.solve(parity(0), "ph")
    assert result.status == "infeasible"
    assert any("2 scenarios in a bundle" in warning for warning in result.warnings)


@pytest.mark.parametrize("is_integer", [False, True])
def test_a_stop_has_a_policy_and_a_checkpoint_carries_on(is_integer, tmp_path):
    problem = parity(1) if is_integer else smpsolve.read(DATA / "farmer")
    optimum, path = 0.5 if is_integer else FARMER, tmp_path / "progress"
    whole = smpsolve.solve(problem, "ph")
    stopped = smpsolve.solve(problem, "ph", max_iterations=whole.iterations - 3, checkpoint=path)
    assert stopped.status == "limit"
    assert stopped.bound - 1e-6 <= optimum <= stopped.objective + 1e-6
    resumed = smpsolve.solve(problem, "ph", checkpoint=path)
    assert (resumed.status, resumed.objective) == (whole.status, pytest.approx(optimum))
    assert resumed.iterations < whole.iterations
