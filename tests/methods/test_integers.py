"""Integer columns, against enumeration of every first-stage and recourse decision."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import smpsolve
from smpsolve import Stage
from tests.samples import CORE, before_end, stoch

WHOLE_BUYS = before_end(CORE, "BOUNDS", " UI B BUY 10")
HALVES = stoch("INDEP", "RHS DEMAND 2.5 0.5", "RHS DEMAND 5.5 0.5")


def knapsacks(seed, whole_recourse):
    """Three binaries make room for two recourse columns, each from 0 to 2."""
    random = np.random.default_rng(seed)
    count, sign = random.integers(1, 5), random.choice([-1, 1])
    first_cost, link = random.integers(-2, 6, 3), random.integers(-4, 2, (2, 3))
    cost, matrix = random.integers(-7, 3, (count, 2)), random.integers(-1, 4, (2, 2))
    room = random.integers(-2, 6, (count, 2)) + 0.5
    chances = random.dirichlet(np.ones(count))

    def recourse(k, x):
        left = room[k] - link @ x
        if not whole_recourse:
            answer = optimize.linprog(cost[k], matrix, left, bounds=(0, 2))
            return answer.fun if answer.success else np.inf
        choices = map(np.array, itertools.product(range(3), repeat=2))
        return min((cost[k] @ y for y in choices if (matrix @ y <= left).all()), default=np.inf)

    best = min(
        first_cost @ x + sum(p * recourse(k, x) for k, p in enumerate(chances))
        for x in map(np.array, itertools.product(range(2), repeat=3))
    )
    second = {"matrix": matrix, "technology": link, "row_upper": room, "probability": chances}
    stages = [
        Stage(sign * first_cost, upper=1, integer=True),
        Stage(sign * cost, upper=2, integer=whole_recourse, **second),
    ]
    return smpsolve.build(stages, maximize=sign < 0), sign * best


@pytest.mark.parametrize("method", ["nested", "extensive"])
@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), whole_recourse=st.booleans())
def test_against_enumeration(method, seed, whole_recourse):
    problem, best = knapsacks(seed, whole_recourse)
    result = smpsolve.solve(problem, method, gap=1e-6, workers=1)
    assert result.status == ("optimal" if np.isfinite(best) else "infeasible")
    if np.isfinite(best):
        assert result.objective == pytest.approx(best, abs=1e-5)
        assert result.solution.node(0).duals is None


def test_three_stages():
    """Each stage must reach a half more than the one before, in whole numbers."""
    step = {"matrix": [[1]], "technology": [[-1]], "probability": [0.5, 0.5], "integer": True}
    stages = [Stage([1], lower=0.5, integer=True)] + [
        Stage([1], row_lower=[[0.5], [1.5]], **step)
    ] * 2
    assert smpsolve.solve(smpsolve.build(stages)).objective == pytest.approx(1 + 2.5 + 4)


@pytest.mark.parametrize("method", ["auto", "nested", "extensive"])
def test_the_relaxation_is_labelled(write, method):
    problem = smpsolve.read(write(WHOLE_BUYS, stoch=HALVES))
    whole, relaxed = smpsolve.solve(problem, method), smpsolve.solve(problem, method, relax=True)
    assert (whole.objective, whole.relaxed) == (pytest.approx(-6.25), False)
    assert (relaxed.objective, relaxed.relaxed) == (pytest.approx(-6.5), True)


@pytest.mark.parametrize("method", ["newton", "interior", "sd"])
def test_methods_that_would_drop_integrality_refuse(write, method):
    with pytest.raises(smpsolve.InputError, match=r"integer columns \(such as 'BUY'\); use"):
        smpsolve.solve(smpsolve.read(write(WHOLE_BUYS)), method)


def test_quadratic_integer_recourse_is_refused():
    recourse = Stage([1], quadratic=[[1]], matrix=[[1]], technology=[[1]], integer=True)
    with pytest.raises(smpsolve.InputError, match="only if its objective is linear"):
        smpsolve.solve(smpsolve.build([Stage([1], upper=1, integer=True), recourse]), "nested")


def test_no_whole_number_fits():
    stage = Stage([1], matrix=[[2]], row_lower=0.5, row_upper=1.5, integer=True)
    result = smpsolve.solve(smpsolve.build([stage]))
    assert (result.status, result.diagnosis) == ("infeasible", {"rows": []})


def test_unbounded_in_whole_numbers():
    result = smpsolve.solve(smpsolve.build([Stage([-1], integer=True, column_names=["N"])]))
    assert (result.status, result.diagnosis["columns"][0]["name"]) == ("unbounded", "N")


def test_a_limit_keeps_the_best_policy_and_a_bound():
    random = np.random.default_rng(0)
    weights = random.integers(10, 99, (5, 40))
    sizes = {"matrix": weights, "row_upper": weights.sum(axis=1) / 2, "upper": 1}
    problem = smpsolve.build([Stage(-weights.sum(axis=0), integer=True, **sizes)])
    result = smpsolve.solve(problem, gap=0, max_iterations=3)
    assert result.status == "limit"
    shares = optimize.linprog(-weights.sum(axis=0), weights, sizes["row_upper"], bounds=(0, 1))
    assert shares.fun - 1e-6 <= result.bound < result.objective
    assert set(result.first_stage.values()) <= {0, 1}


def test_analysis_keeps_integrality(write):
    analysis = smpsolve.solve(smpsolve.read(write(WHOLE_BUYS, stoch=HALVES)), analyze=True).analysis
    assert (analysis["ev"], analysis["ws"]) == pytest.approx((-8, (3 - 7.5 + 6 - 16.5) / 2))
