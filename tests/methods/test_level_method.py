"""The two-stage devices of nested decomposition: level method, pilot and early rejection."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

import smpsolve
from smpsolve.decomposition.cuts.projection import Inequality, project
from smpsolve.decomposition.cuts.settings import SETTINGS as CUT_SETTINGS
from smpsolve.methods.nested.settings import SETTINGS
from smpsolve.problem.building import Stage, build


def most_violated(normals, limits):
    def separate(x):
        k = (normals @ x - limits).argmax()
        return Inequality(normals[k], limits[k]) if normals[k] @ x > limits[k] + 1e-10 else None

    return separate


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 8), st.integers(1, 30))
def test_a_projection_meets_the_optimality_conditions(seed, variables, rows):
    random = np.random.default_rng(seed)
    # Small whole numbers give repeated, dependent and degenerate inequalities.
    normals = random.integers(-2, 3, (rows, variables)).astype(float)
    limits = normals @ random.integers(-2, 3, variables) + random.integers(0, 2, rows)
    point = 5 * random.normal(size=variables)
    x = project(point, most_violated(normals, limits), 1000)
    slack = limits - normals @ x
    assert slack.min() > -1e-9
    cone = np.vstack([normals[slack < 1e-8], np.zeros(variables)])
    assert nnls(cone.T, point - x)[1] < 1e-7


def test_an_empty_polyhedron_has_no_projection():
    normals, limits = np.array([[1.0, 0], [0, 1], [-1, -1]]), np.array([0.0, 0, -1])
    assert project(np.array([3.0, 2]), most_violated(normals, limits), 100) is None


def stock_on_a_ring(can_buy=True, sites=12, scenarios=120):
    """Divide a fixed stock among sites, then ship to neighbours, or buy, to meet the demand."""
    random, own = np.random.default_rng(3), np.eye(sites)
    total = 14.5 * sites
    first = Stage(
        random.uniform(1, 2, sites), matrix=[np.ones(sites)], row_lower=[total], row_upper=[total]
    )
    second = Stage(
        np.concatenate([random.uniform(0.5, 1, sites), np.full(sites, 9.0)]),
        matrix=np.hstack([np.roll(own, 1, axis=0) - own, own]),
        technology=own,
        row_lower=random.uniform(5, 15, (scenarios, sites)),
        upper=np.repeat([2.0, np.inf if can_buy else 0.0], sites),
        probability=random.dirichlet(np.full(scenarios, 5.0)),
    )
    return build([first, second])


@pytest.mark.parametrize("can_buy", [True, False])
@pytest.mark.parametrize(
    ("changes", "counter"),
    [
        ({}, "projections"),
        ({"min_pilot_rows": 1}, "pilot_passes"),
        ({"min_work_to_divide": 0}, "partial_passes"),
        ({"min_work_to_divide": 0, "min_level_states": 99}, "partial_passes"),
        ({"crude_start_rows": 0}, "projections"),
    ],
)
def test_each_device_reaches_the_optimum(monkeypatch, changes, counter, can_buy):
    for name, value in changes.items():
        monkeypatch.setattr(SETTINGS, name, value)
    problem = stock_on_a_ring(can_buy)
    result = smpsolve.solve(problem, "nested")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(smpsolve.solve(problem, "extensive").objective, 1e-7)
    assert result.statistics[counter] > 0
    assert not result.statistics.get("failed_projections")
    assert (result.statistics["feasibility_cuts"] > 0) != can_buy


def test_failed_projections_are_counted_and_do_no_harm(monkeypatch):
    monkeypatch.setattr(CUT_SETTINGS, "projection_steps", 0)
    problem = stock_on_a_ring()
    result = smpsolve.solve(problem, "nested")
    assert result.objective == pytest.approx(smpsolve.solve(problem, "extensive").objective, 1e-7)
    assert result.statistics["failed_projections"] > 0


def test_early_rejection_does_not_depend_on_the_workers(monkeypatch):
    monkeypatch.setattr(SETTINGS, "min_work_to_divide", 0)
    one, two = (smpsolve.solve(stock_on_a_ring(), "nested", workers=count) for count in (1, 2))
    assert (one.objective, one.bound, one.iterations) == (two.objective, two.bound, two.iterations)


def test_a_stop_never_reports_the_estimate_of_a_partial_pass(monkeypatch):
    monkeypatch.setattr(SETTINGS, "min_work_to_divide", 0)
    problem = stock_on_a_ring()
    optimum = smpsolve.solve(problem, "extensive").objective
    for limit in range(2, 9):
        result = smpsolve.solve(problem, "nested", max_iterations=limit)
        assert result.bound - 1e-7 <= optimum <= result.objective + 1e-7
