"""The interior-point engine's ordering, forecast, shifted steps and cleaned answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve.generation.dense_tree import dense_tree
from smpsolve.methods.interior import steps, symbolic
from smpsolve.methods.interior.elimination import eliminate
from smpsolve.methods.interior.forecast import forecast, least_forecast
from smpsolve.methods.interior.kkt_system import Step
from smpsolve.methods.interior.settings import SETTINGS
from smpsolve.methods.interior.standard_form import standard_form
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.transform.preparation import prepare
from tests.samples import DATA


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 9), st.integers(0, 9), st.integers(0, 5))
def test_the_pattern_is_that_of_dense_elimination(seed, columns, rows, states):
    random, size = np.random.default_rng(seed), columns + rows
    unknowns = size + states
    edges = np.array([random.integers(n, size=2 * unknowns) for n in (size, unknowns)])
    found = eliminate(edges, random.random(columns) < 0.3, size, unknowns, None, do_nothing)
    assert sorted(found.order[:size]) + list(found.order[size:]) == list(range(unknowns))

    filled = np.eye(unknowns, dtype=bool)
    filled[edges[0], edges[1]] = filled[edges[1], edges[0]] = True
    filled = filled[np.ix_(found.order, found.order)]
    for k in range(size):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k:, k])
    column, row = np.nonzero(np.triu(filled))
    assert found.row.tolist() == row.tolist()
    assert np.diff(found.start).tolist() == np.bincount(column).tolist()


def test_a_dense_column_causes_no_fill():
    n = 60  # each row has a column of its own, and column n is in them all
    rows = np.arange(n) + n + 1
    edges = np.array([np.tile(rows, 2), np.append(np.arange(n), np.full(n, n))])
    found = eliminate(edges, np.zeros(n + 1, bool), 2 * n + 1, 2 * n + 1, None, do_nothing)
    assert len(found.row) == (2 * n + 1) + 2 * n


def test_the_solve_reuses_the_analysis_of_a_forecast(monkeypatch):
    program = prepare(dense_tree([5, 9, 7], 4, 6, seed=0)).augmented.program
    least, found = least_forecast(program), forecast(program)
    assert 0 < least.seconds < found.seconds and 0 < least.bytes < found.bytes
    monkeypatch.setattr(symbolic, "eliminate", None)
    assert len(symbolic.analyse([standard_form(s) for s in program.stages])) == len(program.stages)


def test_shifted_steps_reach_the_optimum(monkeypatch):
    monkeypatch.setattr(SETTINGS, "min_columns_to_shift", 0)
    taken, shifted_step = [], steps._shifted_step
    monkeypatch.setattr(steps, "_shifted_step", lambda *a: taken.append(1) or shifted_step(*a))
    problem = dense_tree([5, 9, 7], 4, 6, seed=0)
    result = smpsolve.solve(problem, "interior")
    assert taken and "restarts" not in result.statistics
    assert result.objective == pytest.approx(smpsolve.solve(problem, "extensive").objective)


def test_shifted_steps_that_fail_lead_to_a_restart(monkeypatch):
    monkeypatch.setattr(SETTINGS, "min_columns_to_shift", 0)
    monkeypatch.setattr(SETTINGS, "steady_tau", np.inf)
    monkeypatch.setattr(steps, "_shifted_step", lambda _, __, affine: Step(affine, 0.0, 0.0))
    result = smpsolve.solve(smpsolve.read(DATA / "farmer"), "interior")
    assert (result.status, result.statistics["restarts"]) == ("optimal", 1)
    assert result.objective == pytest.approx(-108390)


def test_a_decision_at_a_bound_is_exactly_there():
    stage = smpsolve.Stage(
        [1.0, -1.0, 2.0], matrix=[[1, 1, 1]], row_lower=1, lower=[0, 0, 0.3], upper=[5, 7, 9]
    )
    result = smpsolve.solve(smpsolve.build([stage, stage]), "interior")
    assert list(result.first_stage.values()) == [0.0, 7.0, 0.3]
