"""Sampling with integer columns, on newsvendors whose optima are known in closed form."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve.api import solve_monitored
from smpsolve.decomposition.sampling.candidates import candidate_decisions
from smpsolve.results.monitor import Monitor
from smpsolve.runtime.options import Options

CORE = """NAME CRATES
ROWS
 N COST
 L STOCK
 L DEMAND
COLUMNS
    M1 'MARKER' 'INTORG'
    BUY COST 10 STOCK -10
{after_buy}    SELL COST -{price} STOCK 1
    SELL DEMAND 1
{after_sell}RHS
    RHS DEMAND 30
BOUNDS
 UP B BUY 9
 UP B SELL 100
{quadratic}ENDATA
"""
END = "    M2 'MARKER' 'INTEND'\n"
TIME = "TIME CRATES\nPERIODS\n    BUY COST FIRST\n    SELL STOCK SECOND\nENDATA\n"
STOCH = "STOCH CRATES\nINDEP UNIFORM\n    RHS DEMAND 0 SECOND 60\nENDATA\n"


@pytest.fixture
def crates(write):
    """Buy crates of 10 at 1 a piece. The demand is uniform on [0, 60]."""

    def read(price=3.0, whole_sales=False, curvature=0.0):
        core = CORE.format(
            price=price,
            after_buy="" if whole_sales else END,
            after_sell=END if whole_sales else "",
            quadratic=f"QUADOBJ\n    BUY BUY {curvature}\n" if curvature else "",
        )
        return smpsolve.read(write(core, TIME, STOCH))

    return read


def true_cost(crates, price=3.0, whole_sales=False, curvature=0.0):
    stock = 10 * crates
    sold = stock - stock * (stock + whole_sales) / 120
    return stock - price * sold + curvature * crates**2 / 2


@pytest.mark.parametrize("traits", [{}, {"whole_sales": True}, {"curvature": 4.0}], ids=str)
def test_auto_samples_and_finds_the_best_whole_decision(traits, crates):
    best = min(range(7), key=lambda n: true_cost(n, **traits))
    result = smpsolve.solve(crates(**traits), samples=30, replications=3, workers=1)
    assert (result.status, result.method, result.bound_kind) == ("estimated", "saa", "statistical")
    assert result.first_stage == {"BUY": best}
    assert result.objective == pytest.approx(true_cost(best, **traits), rel=2e-3)
    lower = result.estimate["lower"]
    assert lower["mean"] - 2 * lower["half_width"] <= true_cost(best, **traits)


@pytest.mark.parametrize("method", ["saa", "sddp"])
def test_fresh_paths_choose_among_replications_that_disagree(method, crates, tmp_path):
    problem = crates()
    options = {"samples": 2, "replications": 8, "checkpoint": tmp_path / "progress", "workers": 1}
    result = smpsolve.solve(problem, method, **options)
    assert result.statistics["candidates"] > 1
    assert result.first_stage == {"BUY": 4}
    resumed = smpsolve.solve(problem, method, **options)
    assert (resumed.objective, resumed.bound) == (result.objective, result.bound)


def test_evaluate_prices_a_whole_decision_and_refuses_a_fraction(crates):
    def evaluate(value):
        return solve_monitored(
            crates(), Options(workers=1, samples=100), Monitor(), decision={"BUY": value}
        )

    assert evaluate(2.0).objective == pytest.approx(true_cost(2), rel=1e-3)
    assert evaluate(2.5).status == "infeasible"


def test_a_stopped_solve_gives_a_whole_decision(crates):
    result = smpsolve.solve(crates(), gap=1e-9, replications=2, max_iterations=1, workers=1)
    assert (result.status, result.first_stage) == ("limit", {"BUY": 4})


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.floats(0, 9)), min_size=1, max_size=8))
def test_candidates_average_only_within_the_same_integer_values(points):
    first = smpsolve.Stage([1.0, 1.0], integer=[True, False])
    problem = smpsolve.build([first, smpsolve.Stage([1.0])])
    found = candidate_decisions(problem, list(np.array(points, float)))
    assert sorted(x[0] for x in found) == sorted({whole for whole, _ in points})
    for whole, mean in found:
        assert mean == pytest.approx(np.mean([rest for own, rest in points if own == whole]))
