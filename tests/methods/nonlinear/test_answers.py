"""Both engines against closed forms, published optima and SciPy."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve import Smooth, Stage, build
from smpsolve.generation.smooth_recourse import smooth_recourse
from tests.methods.nonlinear import models
from tests.methods.nonlinear.models import GROWTH_A_ROUND, SQP_SETTINGS, alone, kelly
from tests.methods.nonlinear.smooth_trees import smooth_tree
from tests.samples import DATA

BOTH = pytest.mark.parametrize("method", ["interior", "sqp"])
EVERY_SQP = pytest.mark.parametrize("how", SQP_SETTINGS, ids=lambda how: "-".join(how.values()))


def test_the_growth_rate_is_the_published_one():
    assert round(GROWTH_A_ROUND, 7) == 0.0201355


@pytest.mark.parametrize("wealth", [1e-4, 1, 1e7])
@pytest.mark.parametrize(
    ("rounds", "method", "how"),
    [(1, "interior", {}), (5, "interior", {}), *((1, "sqp", how) for how in SQP_SETTINGS)],
)
def test_kelly(write, rounds, method, how, wealth):
    result = smpsolve.solve(smpsolve.read(write(*kelly(rounds, wealth))), method, **how)
    assert (result.status, result.method) == ("optimal", method)
    assert result.objective - math.log(wealth) == pytest.approx(rounds * GROWTH_A_ROUND, abs=2e-7)
    for t in range(1, rounds + 1):
        held, staked = result.solution.stage(t).values.T
        assert staked / held == pytest.approx(0.2, abs=1e-5)
    # A unit more of wealth is worth its reciprocal.
    assert result.solution.node(0).duals[0] * wealth == pytest.approx(1, rel=1e-5)


@BOTH
@pytest.mark.parametrize(
    ("lines", "cost", "x", "value"),
    [
        (["LOG X COST -2"], 1, 2, 2 - 2 * math.log(2)),
        (["LOG X COST -3 1"], 1, 2, 2 - 3 * math.log(3)),
        (["EXP X COST 1"], -3, math.log(3), 3 - 3 * math.log(3)),
        (["EXP X COST 1 -800"], 1, math.log(800) / 800, (1 + math.log(800)) / 800),
        (["EXP X COST 1 900"], -1800, math.log(2) / 900, 2 - 2 * math.log(2)),
        (["POW X COST 1 4"], -32, 2, -48),
        (["POW X COST 1 3"], -12, 2, -16),
        (["POW X COST -4 0.5"], 1, 4, -4),
        (["POW X COST 9 -1"], 1, 3, 6),
        (["POW X COST 1 1.5"], 1, 0, 0),
        (["POW X COST 5 0", "POW X COST 1 1"], 0, 0, 5),
        (["ENT X COST 1"], 0, 1 / math.e, -1 / math.e),
        (["ENT X COST 1"], 40, 0, 0),
        (["ENT X COST 1", "BOUNDS", "FX B X 0"], 1, 0, 0),
        (["LOG X COST -1", "LOG X COST -1", "BOUNDS", "FR B X"], 1, 2, 2 - 2 * math.log(2)),
        (["LOG X COST -1", "QUADOBJ", "X X 4"], 0, 0.5, 0.5 + math.log(2)),
    ],
)
def test_each_kind_of_term(write, method, lines, cost, x, value):
    result = smpsolve.solve(smpsolve.read(write(*alone("NONLINEAR", *lines, cost=cost))), method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(value, rel=2e-7, abs=2e-7)
    assert result.first_stage["X"] == pytest.approx(x, abs=1e-4)


@BOTH
def test_a_rare_ruin(write, method):
    core, time, stoch = kelly()
    path = write(core, time, stoch.replace("0.6", "0.9999").replace("0.4", "0.0001"))
    result = smpsolve.solve(smpsolve.read(path), method)
    assert (result.status, result.first_stage["B0"]) == ("optimal", pytest.approx(0.9998, abs=2e-6))


@BOTH
def test_entropy_of_a_column_that_the_rows_hold_at_zero(write, method):
    core, time, stoch = alone("Y COST -1", "X CAP 1", "NONLINEAR", "ENT X COST 1", "ENT Y COST 1")
    assert smpsolve.solve(
        smpsolve.read(write(core, time, stoch)), method
    ).objective == pytest.approx(-1)


def agrees_with_scipy(tree, result):
    if result.status == "infeasible":
        return tree.scipy_from(np.zeros(len(tree.flatten()[2]))) is None
    stages = range(1, tree.problem.stages + 1)
    x = np.concatenate([result.solution.stage(t).values.ravel() for t in stages])
    # SciPy starts afresh if the answer is global, and else must fail to improve on it. SLSQP can
    # stop short of an optimum, or break down exactly at one. It then starts at or beside our point.
    for start in [0 * x] * (result.status == "optimal") + [x, x + 1e-6]:
        theirs = tree.scipy_from(start)
        if theirs is not None and tree.problem.sign * (theirs - result.objective) <= 1e-6:
            break
    is_priced = tree.problem.sign * tree.flatten()[0](x) == pytest.approx(result.objective)
    return is_priced and theirs == pytest.approx(result.objective, rel=1e-6, abs=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
class TestSeededTrees:
    @settings(max_examples=30)
    @given(st.integers(0, 10_000))
    def test_interior(self, seed):
        tree = smooth_tree(seed, most_stages=3)
        result = smpsolve.solve(tree.problem)
        assert result.method == "interior" and result.status in ("optimal", "infeasible")
        assert agrees_with_scipy(tree, result)

    @settings(max_examples=30)
    @given(st.integers(0, 10_000), st.sampled_from(SQP_SETTINGS))
    def test_sqp_with_convex_rows(self, seed, how):
        tree = smooth_tree(seed, most_stages=2, curved_rows=True)
        result = smpsolve.solve(tree.problem, "sqp", **how)
        assert result.status in ("optimal", "infeasible")
        assert agrees_with_scipy(tree, result)

    @pytest.mark.parametrize("seed", range(6, 22))
    def test_sqp_without_convexity(self, seed):
        tree = smooth_tree(seed, most_stages=2, curved_rows=True, convex=False)
        result = smpsolve.solve(tree.problem, "sqp", **SQP_SETTINGS[seed % 4])
        assert result.status in ("optimal", "locally_optimal")
        assert (result.bound is None) == (result.status == "locally_optimal")
        assert result.residuals["kkt"] <= 1e-7
        assert agrees_with_scipy(tree, result)


@EVERY_SQP
def test_sqp_agrees_with_interior_on_many_scenarios(how):
    problem = smooth_recourse([300], rows=5, columns=5, curved_rows=0, seed=1)
    ours, other = (
        smpsolve.solve(problem, "sqp", **how),
        smpsolve.solve(problem, "interior", gap=1e-10),
    )
    assert ours.residuals["kkt"] <= 1e-6
    assert ours.first_stage == pytest.approx(other.first_stage, abs=1e-5)
    assert ours.solution.node(0).duals == pytest.approx(other.solution.node(0).duals, abs=1e-5)
    assert (ours.statistics.get("inexact_solves", 0) > 0) == (how["sqp_variant"] == "inexact")


@EVERY_SQP
def test_a_valley_that_links_the_stages(how):
    problem = models.rosenbrock([0.5, 1.0, 3.0])
    assert smpsolve.check_derivatives(problem) == []
    result = smpsolve.solve(problem, **how)
    assert (result.status, result.method) == ("locally_optimal", "sqp")
    assert result.first_stage["X"] == pytest.approx(1.5, abs=1e-5)
    assert result.objective == pytest.approx(np.var([0.5, 1.0, 3.0]))


def test_a_published_problem_with_nonlinear_equations():
    result = smpsolve.solve(build([models.hock_schittkowski_71()]))
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(17.0140173))
    assert result.solution.node(0).duals == pytest.approx([0.55229366, -0.16146857], abs=1e-5)


@EVERY_SQP
def test_an_infeasible_linearisation_is_stretched(how):
    # Near 0 the tangent of y² reaches 4 or 9 only beyond the bound on y.
    square = Smooth(lambda y, _: y**2, lambda y, _: 2 * y, lambda y, _: [[2.0]], start=[0.01])
    second = Stage(
        [1.0],
        upper=5,
        constraints=square,
        technology=[[1.0]],
        row_lower=[[4], [9]],
        probability=[0.5, 0.5],
    )
    result = smpsolve.solve(build([Stage([1.0], upper=1), second]), **how)
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(2.5))
    assert result.statistics["elastic_iterations"] > 0


@EVERY_SQP
def test_multipliers_at_a_kink(write, how):
    # With no loss allowed beyond a tenth, the stake is 0.1, set by a scenario's own bound.
    core, time, stoch = kelly()
    path = write(core.replace("NONLINEAR", "BOUNDS\n LO B W1 0.9\nNONLINEAR"), time, stoch)
    result = smpsolve.solve(smpsolve.read(path), "sqp", **how)
    assert (result.status, result.first_stage["B0"]) == ("optimal", pytest.approx(0.1))
    assert result.solution.stage(2).duals[:, 0] == pytest.approx(
        [1 / 1.1, 0.6 / 1.1 / 0.4], rel=1e-5
    )


@BOTH
def test_callables_give_what_terms_give(method):
    result = smpsolve.solve(models.kelly_with(models.log_of_first()), method, analyze=True)
    assert (result.status, result.first_stage["STAKE"]) == ("optimal", pytest.approx(0.2, abs=1e-6))
    assert result.objective == pytest.approx(GROWTH_A_ROUND, abs=1e-7)
    # Knowing the outcome, one stakes all or nothing.
    assert result.analysis["ws"] == pytest.approx(0.6 * math.log(2), abs=1e-6)


@BOTH
def test_steps_stay_where_a_callable_is_defined(method):
    logarithm = Smooth(
        lambda x, _: -np.log(x),
        lambda x, _: -1 / x,
        lambda x, _: 1 / x**2,
        convex=True,
        start=[9.0],
    )
    result = smpsolve.solve(build([Stage([50.0], lower=-np.inf, objective=logarithm)]), method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(1 + math.log(50)))


def test_data_follow_the_outcomes_of_a_listed_tree():
    def miss(targets):
        return Smooth(
            lambda x, target: (x[:, 0] - target) ** 4 + x[:, 0] - target,
            lambda x, target: 4 * (x[:, 0] - target) ** 3 + 1,
            lambda x, target: 12 * (x[:, 0] - target) ** 2,
            data=targets,
            convex=True,
        )

    second = Stage([0.0], probability=[0.5, 0.5], parent=[0, 0], objective=miss([2, 3]))
    third = Stage([0.0], probability=[1, 0.5, 0.5], parent=[0, 1, 1], objective=miss([4, 5, 6]))
    solution = smpsolve.solve(build([Stage([1.0]), second, third])).solution
    assert solution.stage(3).values[:, 0] + 0.25 ** (1 / 3) == pytest.approx([4, 5, 6], abs=1e-5)


def test_a_nonconvex_q_is_solved_only_by_name():
    second = Stage([0.0], quadratic=[[[-2.0]], [[-4.0]]], upper=[[1], [2]], probability=[0.5, 0.5])
    problem = build([Stage([1.0]), second])
    with pytest.raises(smpsolve.InputError, match=r"not convex.*--method sqp"):
        smpsolve.solve(problem)
    result = smpsolve.solve(problem, "sqp")
    assert (result.status, result.objective) == ("locally_optimal", pytest.approx(-4.5))


def test_a_start_on_a_saddle_is_left():
    result = smpsolve.solve(build([Stage([0.0], quadratic=[[-2.0]], lower=-1, upper=1)]), "sqp")
    assert result.objective == pytest.approx(-1)


@pytest.mark.parametrize(("name", "value"), [("farmer", -108390), ("louveaux", -8.583333)])
def test_sqp_also_solves_linear_and_quadratic_problems(name, value):
    problem = smpsolve.read(DATA / name)
    if problem.stages > 2:
        with pytest.raises(smpsolve.InputError, match="at most two stages"):
            smpsolve.solve(problem, "sqp")
    else:
        result = smpsolve.solve(problem, "sqp")
        assert (result.status, result.objective) == ("optimal", pytest.approx(value))


def test_the_growth_example_without_costs_repeats_one_years_best_mix(write):
    from scipy.optimize import minimize

    returns = np.array([[1.28, 1.0], [1.09, 1.04], [0.94, 0.99], [0.76, 1.05]]) - 1.01
    one_year = minimize(
        lambda mix: -np.dot([0.3, 0.3, 0.2, 0.2], np.log(1.01 + returns @ mix)),
        [0.3, 0.3],
        bounds=[(0, 1)] * 2,
        constraints={"type": "ineq", "fun": lambda mix: 1 - mix.sum()},
        tol=1e-14,
    )
    core, time, stoch = ((DATA / f"growth.{end}").read_text() for end in ("cor", "tim", "sto"))
    free = smpsolve.solve(
        smpsolve.read(write(core.replace("1.005", "1").replace("0.995", "1"), time, stoch))
    )
    assert free.objective == pytest.approx(-4 * one_year.fun, abs=2e-7)
    assert 0 < smpsolve.solve(smpsolve.read(DATA / "growth")).objective < free.objective
