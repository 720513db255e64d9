"""A stopped solve has a decision, its cost and a reason. Clocks are faked, so nothing is timed."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve.api import solve_monitored
from smpsolve.driver.projection import project
from smpsolve.driver.settings import SETTINGS
from smpsolve.interface.run import Run, WorkLimit
from smpsolve.methods.nested.settings import SETTINGS as NESTED
from smpsolve.report.summary import result_facts
from smpsolve.results.monitor import Monitor
from smpsolve.runtime.options import Options
from smpsolve.transform.preparation import prepare
from tests.samples import CORE, DATA, ENGINES, INSTANCES, OPTIMUM

CASES = INSTANCES.parent / "cases"
LIMIT = 1000.0
INTEGER_CORE = CORE.replace("COLUMNS\n", "COLUMNS\n    M  'MARKER'  'INTORG'\n").replace(
    "    SELL      COST", "    M  'MARKER'  'INTEND'\n    SELL      COST"
)


class Clock(Monitor):
    """Stands still, until it jumps to ``then`` at an iteration, or else interrupts there."""

    def __init__(self, monkeypatch, iteration, then=None):
        super().__init__()
        self.now, self.at, self.then = 0.0, iteration, then
        monkeypatch.setattr(Run, "seconds", property(lambda run: self.now))

    def method_chosen(self, method, reason):
        self._reach(0)

    def iteration(self, iteration):
        self._reach(iteration.iteration)

    def _reach(self, iteration):
        if iteration == self.at and self.then is None:
            self.interrupt.set()
        elif iteration == self.at:
            self.now = self.then


@pytest.fixture
def stopped(monkeypatch):
    def stopped(problem, method, iteration=0, then=LIMIT, decision=None, **options):
        options = Options(method, time_limit=LIMIT, **options)
        clock = Clock(monkeypatch, iteration, then)
        return solve_monitored(problem, options, clock, decision=decision)

    return stopped


def newsvendor_costs(result):
    bought = result.first_stage["BUY"]
    assert 0 <= bought <= 10
    return bought - 3 * np.minimum(bought, [2, 6])


def warns(result, text):
    return any(text in warning for warning in result.warnings)


@pytest.mark.parametrize("method", [*ENGINES, "sqp"])
@pytest.mark.parametrize("then, reason, code", [(LIMIT, "time", 5), (None, "signal", 130)])
def test_a_stop_before_any_iteration_has_a_priced_decision(
    stopped, write, method, then, reason, code
):
    result = stopped(smpsolve.read(write()), method, then=then)
    assert (result.stop_reason, result.status.exit_code) == (reason, code)
    assert result.objective == pytest.approx(newsvendor_costs(result).mean())
    assert result.bound is None or result.bound <= OPTIMUM + 1e-9
    assert result.solution.stage(1).duals is None
    assert warns(result, "priced after the stop") and warns(result, "was stopped by")


def test_interior_prices_its_iterate_and_claims_no_bound(write):
    result = smpsolve.solve(smpsolve.read(write()), "interior", max_iterations=3)
    assert (result.status, result.stop_reason, result.bound) == ("limit", "iterations", None)
    assert result.objective == pytest.approx(newsvendor_costs(result).mean())
    assert result.objective < -5.5  # the mean-value decision costs -5
    assert warns(result, "raise --max-iterations")
    assert ("stop reason", "the iteration limit") in result_facts(result)


@pytest.mark.parametrize("method", ["interior", "nested"])
def test_a_risk_averse_decision_is_priced_at_its_best_threshold(stopped, write, method):
    result = stopped(smpsolve.read(write()), method, 1, cvar=0.5, risk_weight=0.5)
    costs = newsvendor_costs(result)
    assert result.objective == pytest.approx((costs.mean() + costs.max()) / 2)
    assert result.risk["cvar"] == pytest.approx(costs.max())


def test_separable_recourse_has_a_decision_whose_cost_evaluate_confirms(stopped):
    problem = smpsolve.read(DATA / "aircraft")
    result = stopped(problem, "interior", 2)
    assert result.statistics["simple_recourse_rows"] and result.status == "limit"
    options = Options("nested")
    priced = solve_monitored(problem, options, Monitor(), decision=result.first_stage)
    assert result.objective == pytest.approx(priced.objective)


def test_a_stopped_evaluation_keeps_the_given_decision(stopped, write):
    result = stopped(smpsolve.read(write()), "interior", 1, decision={"BUY": 3.0})
    assert (result.first_stage, result.objective) == ({"BUY": 3.0}, pytest.approx(-4.5))


@pytest.mark.parametrize("method", ["nested", "extensive"])
def test_an_integer_decision_is_whole(stopped, write, method):
    core = INTEGER_CORE.replace("ENDATA", "BOUNDS\n UP BND BUY 3.5\nENDATA")
    result = stopped(smpsolve.read(write(core)), method)
    assert (result.first_stage, result.objective) == ({"BUY": 3.0}, pytest.approx(-4.5))


def test_a_decision_that_fails_in_a_scenario_is_not_reported(stopped, write):
    """All demand must be met, which the mean-value decision of 4 cannot do."""
    result = stopped(smpsolve.read(write(CORE.replace(" L  DEMAND", " E  DEMAND"))), "extensive")
    assert result.first_stage["BUY"] >= 6 - 1e-9
    assert result.objective == pytest.approx(result.first_stage["BUY"] - 12)


def test_with_no_time_to_price_it_the_decision_has_an_unknown_cost(stopped, write):
    result = stopped(smpsolve.read(write()), "interior", 2, then=2 * LIMIT)
    assert 0 < result.first_stage["BUY"] <= 10 and result.objective is None
    assert warns(result, "cost is unknown")
    assert ("objective", "unknown") in result_facts(result)


@pytest.mark.parametrize("iteration, is_known", [(0, False), (1, True)])
def test_a_tree_too_large_to_check_has_a_cost_only_from_a_finished_sweep(
    stopped, monkeypatch, iteration, is_known
):
    monkeypatch.setattr(SETTINGS, "max_checked_after_stop", 0)
    monkeypatch.setattr(NESTED, "max_stored_values", 0)
    monkeypatch.setattr("smpsolve.methods.nested.continuous.shares_cuts", lambda model: True)
    monkeypatch.setattr("smpsolve.interface.context.Context.accepts", lambda *_: False)
    result = stopped(smpsolve.read(DATA / "portfolio"), "nested", iteration)
    assert result.first_stage and (result.objective is not None) == is_known
    assert warns(result, "cost is unknown") != is_known


@pytest.mark.parametrize("method, status", [("interior", "limit"), ("nested", "optimal")])
def test_time_is_kept_back_only_until_the_method_has_a_solution(
    stopped, monkeypatch, method, status
):
    monkeypatch.setattr(SETTINGS, "pricing_seconds_per_item", LIMIT)
    result = stopped(smpsolve.read(DATA / "farmer"), method, 1, then=0.9 * LIMIT)
    assert result.status == status and result.objective is not None


def test_the_decision_and_bound_of_an_abandoned_method_are_kept(monkeypatch):
    problem = smpsolve.read(DATA / "farmer")
    optimum = smpsolve.solve(problem).objective
    monkeypatch.setattr(SETTINGS, "tiny_linear", 0)
    log = []

    def poll(run, original=Run.poll):
        if run.trial and len(log) == 2:
            raise WorkLimit
        original(run)

    monkeypatch.setattr(Run, "poll", poll)
    result = smpsolve.solve(problem, max_iterations=3, callback=log.append)
    assert [line.method for line in log] == ["nested", "nested", "interior"]
    sign = problem.sign
    assert sign * optimum - 1e-6 <= sign * result.objective <= sign * log[1].objective + 1e-6
    assert (result.bound, result.bound_kind) == (pytest.approx(log[1].bound), "solver")


@pytest.mark.parametrize("then, reason, code", [(LIMIT, "time", 5), (None, "signal", 130)])
def test_a_stop_during_the_analysis_keeps_the_answer(monkeypatch, write, then, reason, code):
    clock, analyse = Clock(monkeypatch, -1, then), smpsolve.api.analyse
    monkeypatch.setattr("smpsolve.api.analyse", lambda *a: clock._reach(-1) or analyse(*a))
    options = Options(time_limit=LIMIT, analyze=True)
    result = solve_monitored(smpsolve.read(write()), options, clock)
    assert (result.stop_reason, result.status.exit_code) == (reason, code)
    assert result.objective == pytest.approx(OPTIMUM) and result.analysis["ws"] is None


def test_the_reasons_of_solves_that_end_by_themselves(write):
    assert smpsolve.solve(smpsolve.read(write())).stop_reason == "gap"
    infeasible = smpsolve.read(write(CORE.replace("BUDGET    10", "BUDGET    -1")))
    assert smpsolve.solve(infeasible).stop_reason is None
    problem, sizes = smpsolve.read(DATA / "newsvendor"), {"samples": 20, "replications": 3}
    assert smpsolve.solve(problem, "saa", gap=0.9, **sizes).stop_reason == "gap"
    short = smpsolve.solve(problem, "saa", gap=1e-9, **sizes)
    assert short.stop_reason == "stall" and warns(short, "--samples")


@settings(max_examples=15)
@given(st.lists(st.floats(-1000, 1000), min_size=3, max_size=3))
def test_a_projected_point_is_feasible_and_stays_put(point):
    """The farmer has 500 acres for three crops."""
    prepared = prepare(smpsolve.read(DATA / "farmer"))
    x = project(prepared, np.array(point), LIMIT)
    assert x.min() >= 0 and x.sum() <= 500 + 1e-6
    assert project(prepared, x, LIMIT) == pytest.approx(x)


@pytest.mark.skipif(not CASES.is_dir(), reason="the reference cases are not beside the checkout")
def test_a_hard_integer_master_still_gives_a_policy(monkeypatch):
    from smpsolve.methods.nested.integer.separation import Separator

    clock, separate = Clock(monkeypatch, -1, LIMIT), Separator.separate

    def stop_at_an_integer_point(separator, x, rival):
        clock._reach(-1)
        return separate(separator, x, rival)

    monkeypatch.setattr(Separator, "separate", stop_at_an_integer_point)
    problem = smpsolve.read(CASES / "integer-no-policy.cor")
    result = solve_monitored(problem, Options(time_limit=LIMIT), clock)
    assert (result.method, result.stop_reason) == ("nested", "time")
    assert result.bound <= min(result.objective, 2483.3)  # extensive finds a policy of that cost
    assert result.residuals["primal"] <= 1e-7
