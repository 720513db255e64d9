"""How auto weighs cuts against the interior-point method."""

import math
from types import SimpleNamespace

import pytest

import smpsolve
from smpsolve.driver.forecasts import CutTrial, interior_seconds
from smpsolve.driver.info import describe
from smpsolve.driver.settings import SETTINGS
from smpsolve.generation.random_tree import random_tree
from smpsolve.interface.run import WorkLimit
from smpsolve.runtime.statistics import Statistics
from smpsolve.transform.preparation import prepare
from tests.samples import DATA


def iterations_allowed(gaps, share_of_forecast):
    """How many iterations a trial lasts, if each costs that share of the rival's time."""
    prepared = prepare(smpsolve.read(DATA / "farmer"))
    run = SimpleNamespace(statistics=Statistics(), nodal_solves=0, gap=1e-7)
    trial, rival = CutTrial(run, prepared), interior_seconds(prepared)
    for k, gap in enumerate(gaps):
        while trial.spent < (k + 1) * share_of_forecast * rival:
            run.statistics.counters["pivots"] += 100
        try:
            trial.poll()
            trial.observe(gap)
        except WorkLimit:
            return k
    return len(gaps)


@pytest.fixture
def free_iterations(monkeypatch):
    for name in ("seconds_per_stage", "seconds_per_state", "longest_trial_extra_seconds"):
        monkeypatch.setattr(SETTINGS, name, 0.0)


@pytest.mark.usefixtures("free_iterations")
def test_a_trial_is_judged_by_its_rate():
    quick, slow = ([1e6 * rate**k for k in range(22)] for rate in (0.5, 0.99))
    assert iterations_allowed(quick, 0.06) == 22
    assert iterations_allowed(slow, 0.06) == 4  # the first to have spent a quarter
    assert iterations_allowed(quick, 1.3) == 1  # the greatest length, within an iteration
    assert iterations_allowed([math.inf] * 40, 0.11) == 18  # no rate: until twice the forecast


def test_a_wide_state_goes_straight_to_interior_and_info_agrees(monkeypatch):
    problem = random_tree([40], 30, 60, 0.2, zero_eigenvalues=60, seed=1)
    assert describe(problem)["method"] == "nested"
    monkeypatch.setattr(SETTINGS, "seconds_per_state", 1.0)
    described, result = describe(problem), smpsolve.solve(problem)
    assert (described["method"], described["method_reason"]) == ("interior", result.method_reason)
    assert described["forecast"]["interior"] < described["forecast"]["nested_at_least"]
    assert (result.method, result.warnings) == ("interior", [])
    assert result.objective == pytest.approx(smpsolve.solve(problem, "extensive").objective)
