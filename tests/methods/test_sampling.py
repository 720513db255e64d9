"""The sampling methods, against closed forms and exact solves."""

import math
from statistics import NormalDist

import pytest

import smpsolve
from smpsolve.api import solve_monitored
from smpsolve.results.monitor import Monitor
from smpsolve.runtime.options import Options
from tests.planning import inventory
from tests.samples import CORE, DATA, TIME, before_end, stoch

NORMAL = NormalDist()
BEST_ORDER = 100 + 20 * NORMAL.inv_cdf(2 / 3)

TWO_MARKETS = """\
NAME MARKETS
ROWS
 N COST
 E STOCK1
 L DEMAND1
 L STOCK2
 L DEMAND2
COLUMNS
 BUY COST 1 STOCK1 -1
 SELL1 COST -2 STOCK1 1
 SELL1 DEMAND1 1
 KEEP STOCK1 1 STOCK2 -1
 SELL2 COST -4 STOCK2 1
 SELL2 DEMAND2 1
ENDATA
"""
TWO_MARKETS_TIME = "TIME\nPERIODS\n BUY COST T1\n SELL1 STOCK1 T2\n SELL2 STOCK2 T3\nENDATA\n"


def newsvendor_cost(order):
    z = (order - 100) / 20
    unmet = 20 * (NORMAL.pdf(z) - z * (1 - NORMAL.cdf(z)))
    return order - 3 * (100 - unmet)


def covers(result, value):
    lower, upper = result.estimate["lower"], result.estimate["upper"]
    slack = 1e-6 * abs(value)
    least = lower["mean"] - lower["half_width"] - slack
    return least <= value <= upper["mean"] + upper["half_width"] + slack


@pytest.fixture(scope="module")
def newsvendor():
    return smpsolve.read(DATA / "newsvendor.cor")


@pytest.mark.parametrize("method", ["auto", "saa", "sd", "sddp"])
def test_newsvendor(newsvendor, method):
    result = smpsolve.solve(newsvendor, method)
    assert (result.status, result.method) == ("estimated", method.replace("auto", "saa"))
    assert covers(result, newsvendor_cost(BEST_ORDER))
    assert result.gap <= 0.01
    assert newsvendor_cost(result.first_stage["BUY"]) < newsvendor_cost(BEST_ORDER) + 0.2


@pytest.mark.parametrize("method", ["saa", "sd", "sddp"])
def test_intervals_cover_as_often_as_they_say(newsvendor, method):
    """Intervals that cover 95% of the time miss over 4 times in 20 with probability 0.003."""
    settings = {"samples": 30, "replications": 4, "workers": 1}
    results = [smpsolve.solve(newsvendor, method, seed=seed, **settings) for seed in range(20)]
    assert sum(covers(result, newsvendor_cost(BEST_ORDER)) for result in results) >= 16
    assert max(result.gap for result in results) < 0.05


@pytest.mark.parametrize("method", ["saa", "sd"])
def test_the_seed_alone_decides_the_answer(newsvendor, method):
    def estimate(seed, workers):
        settings = {"samples": 50, "replications": 3, "seed": seed, "workers": workers}
        return smpsolve.solve(newsvendor, method, **settings).estimate

    assert estimate(1, 1) == estimate(1, 2) != estimate(2, 1)


@pytest.mark.parametrize("method", ["saa", "sd", "sddp"])
@pytest.mark.parametrize(("name", "optimum"), [("farmer", -108390), ("electricity", 381.853333)])
def test_listed_problems_can_be_sampled(method, name, optimum):
    result = smpsolve.solve(smpsolve.read(DATA / f"{name}.cor"), method)
    assert covers(result, optimum)
    assert result.objective == pytest.approx(optimum, rel=0.01)


def test_the_ends_keep_their_order_in_a_maximisation(write):
    core = CORE.replace("COST      1 ", "COST      -1").replace("-3", "3 ")
    problem = smpsolve.read(
        write(core, TIME, stoch("INDEP UNIFORM", "RHS DEMAND 0 9")), maximize=True
    )
    result = smpsolve.solve(problem)
    assert covers(result, 6)  # buy 6, and sell 4 on average
    assert result.objective == result.estimate["lower"]["mean"]


@pytest.mark.parametrize("method", ["saa", "sddp"])
def test_three_stages(write, method):
    """Stock bought at 1 sells at 2 up to a first demand, and what is left at 4 up to a second.

    Both are uniform on [0, 8]. The r-th unit kept is worth 4 (1 - r/8), so 4 are kept before any
    is sold. For a stock x from 4 to 8 the last unit is then worth 2 - (x - 4)²/32; from 8 to 12
    it is worth 2 - (x - 6)/4, which is 1 at x = 10. The areas under these, less 10, add up to 71/6.
    """
    lines = "INDEP UNIFORM", "RHS DEMAND1 0 T2 8", "RHS DEMAND2 0 T3 8"
    result = smpsolve.solve(
        smpsolve.read(write(TWO_MARKETS, TWO_MARKETS_TIME, stoch(*lines))), method
    )
    assert covers(result, -71 / 6)
    assert result.gap < 0.02
    assert result.first_stage["BUY"] == pytest.approx(10, abs=0.3)


def test_sddp_on_a_finite_tree_gives_a_true_bound():
    problem = smpsolve.read(DATA / "portfolio.cor")
    exact, result = smpsolve.solve(problem), smpsolve.solve(problem, "sddp", gap=1e-4)
    assert problem.sign * (exact.objective - result.bound) >= -1e-6
    assert result.bound == pytest.approx(exact.objective, rel=1e-4)
    assert covers(result, exact.objective)


@pytest.mark.parametrize(("gap", "is_missed"), [(1e-9, True), (0.5, False)])
def test_sddp_on_a_finite_tree_warns_of_a_missed_gap(gap, is_missed):
    result = smpsolve.solve(inventory(periods=3), "sddp", gap=gap)
    assert result.estimate["replications"] is None
    assert (result.gap > gap) == is_missed
    assert any("misses --gap" in warning for warning in result.warnings) == is_missed


@pytest.mark.parametrize(("gap", "runs_out"), [(1e-9, True), (0.5, False)])
def test_sd_warns_of_a_failed_bootstrap_test(newsvendor, tmp_path, gap, runs_out):
    settings = {"gap": gap, "samples": 30, "replications": 2, "checkpoint": tmp_path / "saved"}
    first, resumed = (smpsolve.solve(newsvendor, "sd", **settings) for _ in range(2))
    assert (first.statistics["outcomes"] == 2 * 3 * 30) == runs_out
    assert resumed.statistics["resumed_replications"] == 2
    for result in (first, resumed):
        assert any("2 of 2 replications" in warning for warning in result.warnings) == runs_out


def test_sd_refuses_random_costs(write):
    problem = smpsolve.read(write(stoch=stoch("INDEP UNIFORM", "SELL COST -4 -2")))
    with pytest.raises(smpsolve.InputError, match="fixed second-stage costs"):
        smpsolve.solve(problem, "sd")


def test_a_decision_that_fresh_outcomes_break_is_reported_so(write):
    """All the demand must be met, so any sample's largest is sometimes exceeded."""
    core = CORE.replace(" L  DEMAND", " E  DEMAND")
    problem = smpsolve.read(write(core, TIME, stoch("INDEP UNIFORM", "RHS DEMAND 0 8")))
    result = smpsolve.solve(problem, samples=10)
    expected = 1 - result.first_stage["BUY"] / 8
    assert result.estimate["infeasible_probability"] == pytest.approx(expected, abs=0.005)
    assert any("infeasible" in warning for warning in result.warnings)


def test_an_infeasible_sample_makes_the_problem_infeasible(write):
    core = CORE.replace(" L  DEMAND", " E  DEMAND")
    problem = smpsolve.read(write(core, TIME, stoch("INDEP UNIFORM", "RHS DEMAND 0 20")))
    assert smpsolve.solve(problem).status == "infeasible"


def test_pricing_a_decision(newsvendor):
    result = solve_monitored(newsvendor, Options(), Monitor(), decision={"BUY": 80})
    width = result.estimate["upper"]["half_width"]
    assert result.objective == pytest.approx(newsvendor_cost(80), abs=width)


def test_measures_have_intervals(newsvendor):
    analysis = smpsolve.solve(newsvendor, analyze=True).analysis
    optimum, eev = newsvendor_cost(BEST_ORDER), newsvendor_cost(100)
    expected = {"ev": -200, "eev": eev, "ws": -200, "evpi": optimum + 200, "vss": eev - optimum}
    assert {key: analysis[key] for key in expected} == pytest.approx(expected, abs=0.1)
    assert all(0 < width < 0.1 for width in analysis["half_widths"].values())


def test_auto_samples_a_finite_tree_only_if_it_must(write):
    count = 60
    rows, demands = "".join(f" G D{k}\n" for k in range(count)), []
    columns = " W COST 1\n" + "".join(f" Y D{k} 1\n" for k in range(count)) + " Y COST 1\n"
    for k in range(count):
        demands += [f"RHS D{k} 0 0.99", f"RHS D{k} 1 0.01"]
    time = "TIME\nPERIODS\n W COST T1\n Y D0 T2\nENDATA\n"
    core = f"ROWS\n N COST\n{rows}COLUMNS\n{columns}ENDATA\n"
    problem = smpsolve.read(write(core, time, stoch("INDEP", *demands)))
    results = [smpsolve.solve(problem, samples=300, seed=seed) for seed in range(5)]
    assert (results[0].status, results[0].problem["scenarios"]) == ("estimated", 2**count)
    # Three or more misses in five have probability 0.001.
    assert sum(covers(result, 1 - 0.99**count) for result in results) >= 3


def test_a_quadratic_second_stage(write):
    """Selling y earns 3y - y²/2. With the demand uniform on [0, 4], the best stock x solves
    (3 - x)(1 - x/4) = 1."""
    core = before_end(CORE, "QUADOBJ", " SELL SELL 1")
    result = smpsolve.solve(
        smpsolve.read(write(core, TIME, stoch("INDEP UNIFORM", "RHS DEMAND 0 4")))
    )
    x = (7 - math.sqrt(17)) / 2
    assert covers(result, x - (3 * x - 7 * x**2 / 8 + x**3 / 12))
