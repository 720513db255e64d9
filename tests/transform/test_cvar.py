"""CVaR, against its definition on every path of a small tree."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve import Stage
from tests.samples import CORE, DATA, ENGINES, TIME, before_end, stoch


def tail_mean(costs, chances, alpha):
    order = np.argsort(-costs)
    counted = np.diff(np.minimum(np.cumsum(chances[order]), 1 - alpha), prepend=0)
    return counted @ costs[order] / (1 - alpha)


@settings(max_examples=25)
@given(seed=st.integers(0, 10**6), maximize=st.booleans())
def test_three_stages_against_every_policy(seed, maximize):
    """Each node picks one of two columns, at random costs; a leaf's depend on its parent's pick."""
    random, sign = np.random.default_rng(seed), -1 if maximize else 1
    middle, last = random.integers(-5, 6, (2, 2)), random.integers(0, 6, (3, 2))
    p, q = random.dirichlet(np.ones(2)), random.dirichlet(np.ones(3))
    alpha, weight = random.uniform(0, 0.95), random.choice([0, 0.4, 1])
    pick = {"matrix": [[1, 1]], "row_lower": 1, "row_upper": 1, "integer": True}
    copy = {"matrix": np.eye(2), "technology": -np.eye(2), "row_lower": 0, "row_upper": 0}
    stages = [
        Stage([sign], lower=1),
        Stage(sign * middle, probability=p, **pick),
        Stage(sign * last, probability=q, **copy),
    ]
    chances, values = np.outer(p, q).ravel(), []
    for picks in itertools.product(range(2), repeat=2):
        costs = np.array([1 + middle[k, j] + last[:, j] for k, j in enumerate(picks)]).ravel()
        values.append((1 - weight) * chances @ costs + weight * tail_mean(costs, chances, alpha))
    problem = smpsolve.build(stages, maximize=maximize)
    result = smpsolve.solve(problem, cvar=alpha, risk_weight=weight, gap=1e-7)
    parts = (1 - weight) * result.risk["expectation"] + weight * result.risk["cvar"]
    assert (result.objective, parts) == pytest.approx([sign * min(values)] * 2, abs=1e-5)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(("weight", "buy", "value"), [(0, 6, -6), (0.2, 6, -4.8), (0.5, 2, -4)])
def test_a_wary_newsvendor(write, method, weight, buy, value):
    result = smpsolve.solve(smpsolve.read(write()), method, cvar=0.5, risk_weight=weight)
    assert (result.first_stage, result.objective) == (
        pytest.approx({"BUY": buy}),
        pytest.approx(value),
    )
    assert result.risk["cvar"] == pytest.approx(buy - 6, abs=1e-5)
    assert result.solution.node(1).column_names == ["SELL"]


def test_level_zero_is_the_expectation():
    result = smpsolve.solve(smpsolve.read(DATA / "farmer.cor"), cvar=0)
    assert result.objective == pytest.approx(-108390)


def test_a_constant_and_probabilities_that_miss_one(write):
    core = CORE.replace("ENDATA", "    RHS COST -10\nENDATA")
    problem = smpsolve.read(
        write(core, TIME, stoch("INDEP", "RHS DEMAND 2 0.49", "RHS DEMAND 6 0.49"))
    )
    assert smpsolve.solve(problem, cvar=0.5).objective == pytest.approx(10 - 4)


def test_sampled(write):
    """The worst half of the demands is uniform on [0, 4.5], so it is best to buy 3."""
    problem = smpsolve.read(write(stoch=stoch("INDEP UNIFORM", "RHS DEMAND 0 9")))
    result = smpsolve.solve(problem, cvar=0.5)
    assert (result.objective, result.risk["cvar"]) == pytest.approx((-3, -3), abs=0.02)


def test_quadratic_objectives_and_bad_levels_are_refused(write):
    with pytest.raises(smpsolve.InputError, match="linear"):
        smpsolve.solve(smpsolve.read(write(before_end(CORE, "QUADOBJ", " SELL SELL 1"))), cvar=0.5)
    for options in ({"cvar": 1}, {"cvar": 0.5, "risk_weight": 2}, {"risk_weight": 0.5}):
        with pytest.raises(smpsolve.InputError):
            smpsolve.solve(smpsolve.read(write()), **options)
