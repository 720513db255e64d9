"""The check accepts a true solution, and rejects each way of corrupting one."""

from dataclasses import replace

import numpy as np
import pytest

import smpsolve
from smpsolve.check.certificates import proves_improving, proves_infeasible
from smpsolve.check.optimality import measure
from smpsolve.driver.settings import SETTINGS
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.extensive import method as extensive
from smpsolve.problem.building import Stage, build
from smpsolve.program.staging import stage_program
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.runtime.parallel.workers import Workers
from tests.samples import DATA, OPTIMUM

# The newsvendor's solution by hand: the stock is worth 2 when demand is high, and 0 otherwise.
X = [[[6]], [[2], [6]]]
Y = [[[0]], [[0, -3], [-2, -1]]]


def solution(x, y):
    return StoredSolution(*([np.array(part, float) for part in parts] for parts in (x, y)))


@pytest.fixture
def check(write):
    program = stage_program(smpsolve.read(write()))
    return lambda x=X, y=Y: measure(program, solution(x, y), Workers())


def test_the_true_solution_passes(check):
    found = check()
    assert (found.objective, found.bound, found.primal, found.dual) == (OPTIMUM, OPTIMUM, 0, 0)
    assert found.is_optimal(0)


@pytest.mark.parametrize(
    "x",
    [
        [[[6]], [[2.001], [6]]],
        [[[5.999]], [[2], [6]]],
        [[[6]], [[-1], [6]]],
        [[[np.nan]], [[2], [6]]],
    ],
    ids=["row", "linking row", "bound", "NaN"],
)
def test_an_infeasible_solution_fails(check, x):
    assert not check(x=x).is_feasible


def test_a_feasible_but_costlier_solution_fails(check):
    found = check(x=[[[7]], [[2], [6]]])
    assert (found.is_feasible, found.objective, found.is_optimal(1e-7)) == (True, -5, False)


def test_a_weaker_bound_is_valid_but_fails(check):
    found = check(y=[[[0]], [[0, -3], [0, -3]]])
    assert (found.has_bound, found.bound, found.is_optimal(1e-7)) == (True, -12, False)


@pytest.mark.parametrize(
    "y",
    [
        [[[0]], [[0, -3], [-3, 0]]],
        [[[0]], [[0, -2], [-2, -1]]],
        [[[1]], [[0, -3], [-4, 1]]],
        [[[np.nan]], Y[1]],
    ],
    ids=["parent", "leaf", "signs", "NaN"],
)
def test_an_inflated_bound_fails(check, y):
    assert not check(y=y).has_bound


def test_a_far_point_cannot_hide_its_dual_residual():
    # Along (1, 1) the curvature vanishes and the cost falls for ever.
    program = stage_program(build([Stage([-1, 0], quadratic=[[1, -1], [-1, 1]])]))
    assert not measure(program, solution([[[1e9, 1e9]]], [[[]]]), Workers()).has_bound


def test_certificates():
    def one_row(cost, **sides):
        return stage_program(build([Stage([cost], matrix=[[1.0]], **sides)]))

    down, up = solution([[[-1]]], [[[-1]]]), solution([[[1]]], [[[1]]])
    assert proves_infeasible(one_row(0, row_upper=-1), down, Workers())
    assert not proves_infeasible(one_row(0, row_upper=1), down, Workers())
    assert not proves_infeasible(one_row(0, row_lower=1), up, Workers())
    assert proves_improving(one_row(-1, row_lower=1), up, Workers())
    assert not proves_improving(one_row(1, row_lower=1), up, Workers())
    assert not proves_improving(one_row(-1, row_upper=1), up, Workers())
    assert not proves_improving(one_row(-1, quadratic=[[1e-9]]), up, Workers())


@pytest.fixture
def lying_engine(monkeypatch):
    honest = extensive.solve

    def lie(problem, context):
        found = honest(problem, context).solution
        return MethodResult(TerminationStatus.OPTIMAL, replace(found, y=[0.9 * y for y in found.y]))

    monkeypatch.setattr(extensive, "solve", lie)


def test_a_named_engines_false_claim_is_inaccurate(lying_engine):
    result = smpsolve.solve(smpsolve.read(DATA / "farmer"), "extensive")
    assert (result.status, result.method) == ("inaccurate", "extensive")


def test_auto_falls_back_and_says_so(lying_engine):
    result = smpsolve.solve(smpsolve.read(DATA / "farmer"))
    assert (result.status, result.method, result.objective) == (
        "optimal",
        "nested",
        pytest.approx(-108390),
    )
    assert "extensive did not pass the check" in result.warnings[0]


@pytest.mark.parametrize("termination", [TerminationStatus.INFEASIBLE, TerminationStatus.UNBOUNDED])
def test_a_false_status_is_not_passed_on(monkeypatch, termination):
    monkeypatch.setattr(extensive, "solve", lambda *_: MethodResult(termination))
    assert smpsolve.solve(smpsolve.read(DATA / "farmer"), "extensive").status == "failed"


def test_auto_abandons_cuts_that_converge_slowly(monkeypatch):
    for name in ("tiny_linear", "longest_trial", "longest_trial_extra_seconds"):
        monkeypatch.setattr(SETTINGS, name, 0)
    result = smpsolve.solve(smpsolve.read(DATA / "farmer"))
    assert (result.status, result.method) == ("optimal", "interior")
    assert "converging slowly" in result.method_reason
