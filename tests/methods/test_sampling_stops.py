"""What the sampling methods report when they are stopped. Only the tests move the clock."""

from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest

import smpsolve
from smpsolve.api import solve_monitored
from smpsolve.decomposition.policy_graph.simulation import Simulator
from smpsolve.decomposition.settings import SETTINGS
from smpsolve.interface.run import Run, Stopped
from smpsolve.methods.sd.decomposition import StochasticDecomposition
from smpsolve.results.monitor import Monitor
from smpsolve.results.result import Status
from smpsolve.runtime.options import Options
from smpsolve.transform.sampling import StageDistribution
from tests.methods.test_sampling import BEST_ORDER, newsvendor_cost
from tests.planning import inventory
from tests.samples import DATA, ROOT

CASES = ROOT / "tests" / "cases" / "limits"


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(Run, "seconds", property(lambda _: clock.now))
    return clock


@pytest.fixture(scope="module")
def newsvendor():
    return smpsolve.read(DATA / "newsvendor.cor")


def after_calls(monkeypatch, owner, name, count, action):
    """Act when a function has returned for the ``count``-th time. Returns the list of calls."""
    original, calls = getattr(owner, name), []

    def counted(*arguments):
        value = original(*arguments)
        calls.append(arguments)
        if len(calls) == count:
            action()
        return value

    monkeypatch.setattr(owner, name, counted)
    return calls


class StopAt(Monitor):
    """Acts, by default with a signal, when a task has got so far."""

    def __init__(self, task, done, action=None):
        super().__init__()
        self.when, self.action = (task, done), action or self.interrupt.set

    def progress(self, task, done, total):
        if (task, done) == self.when:
            self.when = None
            self.action()


def assert_priced(result):
    """The interval, widened to about 99.99%, holds the decision's cost in closed form."""
    width = result.estimate["upper"]["half_width"]
    assert 0 < width < 5
    assert abs(result.objective - newsvendor_cost(result.first_stage["BUY"])) <= 2.5 * width


@pytest.mark.parametrize("method", ["saa", "sd", "sddp"])
@pytest.mark.parametrize("finished", [1, 3])
def test_finished_replications_give_the_decision(newsvendor, clock, method, finished):
    result = solve_monitored(newsvendor, Options(method), StopAt("replicating", finished))
    assert (result.status, result.estimate["replications"]) == ("interrupted", finished)
    assert_priced(result)
    assert result.first_stage["BUY"] == pytest.approx(BEST_ORDER, abs=5)
    if finished == 1:
        assert result.bound is None
    else:
        assert result.bound_kind == "statistical"
        assert result.bound == pytest.approx(newsvendor_cost(BEST_ORDER), abs=3)


@pytest.mark.parametrize("method", ["saa", "sd", "sddp"])
def test_a_stop_before_any_work_gives_a_small_sample_s_decision(newsvendor, clock, method):
    clock.now = 8.5  # within the reserve
    result = smpsolve.solve(newsvendor, method, time_limit=10)
    assert (result.status, result.bound) == ("limit", None)
    assert_priced(result)
    assert newsvendor_cost(result.first_stage["BUY"]) < newsvendor_cost(100)


def test_sd_gives_its_incumbent(newsvendor, clock, monkeypatch):
    monitor = Monitor()
    calls = after_calls(monkeypatch, StochasticDecomposition, "_observe", 60, monitor.interrupt.set)
    result = solve_monitored(newsvendor, Options("sd"), monitor)
    assert result.first_stage["BUY"] == calls[-1][0].decision_so_far()[0] != 100
    assert_priced(result)
    assert result.statistics["bootstrap_passed"] == 0
    assert any("before any replication" in warning for warning in result.warnings)


@pytest.mark.parametrize(("gap", "passed"), [(1e-9, 0), (0.5, 2)])
def test_sd_counts_its_tests(newsvendor, gap, passed):
    counts = smpsolve.solve(newsvendor, "sd", gap=gap, samples=30, replications=2).statistics
    assert (counts["bootstrap_passed"], counts["bootstrap_failed"]) == (passed, 2 - passed)


def test_a_decision_without_time_to_simulate_has_an_unknown_cost(newsvendor, clock):
    monitor = StopAt("replicating", 3, lambda: setattr(clock, "now", 100.0))
    result = solve_monitored(newsvendor, Options("saa", time_limit=10), monitor)
    assert (result.status, result.objective, result.estimate["upper"]) == ("limit", None, None)
    assert result.first_stage["BUY"] == pytest.approx(BEST_ORDER, abs=5)
    assert result.bound == pytest.approx(newsvendor_cost(BEST_ORDER), abs=3)
    assert any("cost of the decision is unknown" in warning for warning in result.warnings)


def test_a_stopped_evaluation_has_an_interval(newsvendor, clock):
    result = solve_monitored(newsvendor, Options(), StopAt("simulating", 1), decision={"BUY": 80})
    assert (result.status, result.first_stage) == ("interrupted", {"BUY": 80})
    assert_priced(result)


def test_slow_paths_do_not_bias_the_cost(newsvendor, clock, monkeypatch):
    """A costly path takes far longer here, so those that finish first would be the cheap ones."""
    follow = Simulator.follow

    def slow(*arguments):
        paths = follow(*arguments)
        costs = paths.cost
        clock.now += 0.01 * len(costs) + 0.1 * (costs > 0.7 * costs.min()).sum()
        if clock.now > 11:
            raise Stopped(Status.LIMIT)
        return paths

    monkeypatch.setattr(Simulator, "follow", slow)
    monkeypatch.setattr(SETTINGS, "round_work", 1)
    errors, covered = [], 0
    for seed in range(30):
        clock.now = 8.0
        options = Options(time_limit=10, seed=seed, samples=10)
        result = solve_monitored(newsvendor, options, Monitor(), decision={"BUY": 110})
        assert result.estimate["paths"] in range(20, 301, 20)
        errors.append(result.objective - newsvendor_cost(110))
        covered += abs(errors[-1]) <= result.estimate["upper"]["half_width"]
    assert covered >= 25
    assert abs(np.mean(errors)) < 3.5 * np.std(errors) / np.sqrt(len(errors))


@pytest.mark.parametrize("method", ["saa", "sddp"])
@pytest.mark.parametrize("polls", [3, 30, 100, 200])
def test_a_multistage_stop_brackets_the_optimum(clock, monkeypatch, method, polls):
    problem, monitor = inventory(periods=3), Monitor()
    optimum = smpsolve.solve(problem).objective
    after_calls(monkeypatch, Run, "poll", polls, monitor.interrupt.set)
    result = solve_monitored(problem, Options(method, workers=1), monitor)
    assert (result.status, len(result.first_stage)) == ("interrupted", 3)
    assert result.objective + 2.5 * result.estimate["upper"]["half_width"] >= optimum
    if result.bound_kind == "solver":
        assert result.bound <= optimum + 1e-6


def test_drawing_paths_heeds_the_limit(newsvendor, clock, monkeypatch):
    draws = after_calls(
        monkeypatch, StageDistribution, "draw", 2, lambda: setattr(clock, "now", 100.0)
    )
    result = solve_monitored(newsvendor, Options(time_limit=10), Monitor(), decision={"BUY": 80})
    assert (result.status, len(draws)) == ("limit", 2)


def test_sddp_at_its_iteration_limit_simulates_its_policy():
    result = smpsolve.solve(smpsolve.read(CASES / "tank.cor"), "sddp", max_iterations=5)
    assert (result.status, result.iterations, result.bound_kind) == ("limit", 5, "solver")
    assert result.first_stage
    assert result.estimate["lower"]["mean"] <= result.estimate["upper"]["mean"]


def test_a_slow_first_sample_still_leaves_a_decision(clock, monkeypatch):
    monkeypatch.setattr(SETTINGS, "small_samples", (4,))
    monkeypatch.setattr(SETTINGS, "work_per_second", 1)
    clock.now = 8.5
    result = smpsolve.solve(smpsolve.read(CASES / "sampling-no-policy.cor"), time_limit=10)
    assert result.status == "limit"
    assert result.first_stage
    assert result.estimate["paths"] >= 100


@pytest.mark.parametrize("method", ["saa", "sd"])
def test_a_decision_is_given_even_if_no_scenario_was_solved(monkeypatch, method):
    def stop(*_):
        raise Stopped(Status.LIMIT)

    monkeypatch.setattr(Run, "poll", stop)
    monkeypatch.setattr("smpsolve.api.polling", nullcontext)
    first = smpsolve.Stage([1.0], matrix=[[2.0]], row_lower=6.0, column_names=["X"])
    second = smpsolve.Stage([1.0], matrix=[[1.0]], row_lower=[[1.0], [2.0]], probability=[0.5, 0.5])
    result = smpsolve.solve(smpsolve.build([first, second]), method, time_limit=10)
    assert (result.first_stage, result.objective) == ({"X": pytest.approx(3)}, None)
    assert any("cost of the decision is unknown" in warning for warning in result.warnings)
