"""``auto`` on integer problems: its choice by structure, and its change of course."""

import itertools

import numpy as np
import pytest

import smpsolve
from smpsolve import Stage
from smpsolve.driver import integer_trial
from smpsolve.driver.info import describe
from smpsolve.driver.settings import SETTINGS
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.interface.run import Stopped, WorkLimit
from smpsolve.methods.extensive import method as extensive
from smpsolve.methods.extensive.settings import SETTINGS as EXTENSIVE_SETTINGS
from smpsolve.methods.nested import method as nested
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.results.result import Status
from smpsolve.runtime.statistics import Statistics
from smpsolve.transform.preparation import prepare

SHORTAGE = 30.0


def plants(count=6, scenarios=12, seed=0, whole_output=False, is_binary=True):
    """Commit plants, then meet a demand in merit order. Also gives the cost of a commitment."""
    random = np.random.default_rng(seed)
    fixed, size = random.uniform(20, 60, count), random.integers(4, 12, count)
    price, demand = np.sort(random.uniform(1, 6, count)), random.integers(8, 35, scenarios)
    commit = Stage(fixed, upper=1, integer=is_binary)
    dispatch = Stage(
        [*price, SHORTAGE],
        matrix=np.vstack([np.ones(count + 1), -np.eye(count, count + 1)]),
        technology=np.vstack([np.zeros(count), np.diag(size)]),
        row_lower=np.column_stack([demand, np.zeros((scenarios, count))]),
        integer=whole_output,
        probability=np.full(scenarios, 1 / scenarios),
    )

    def policy(on):
        before = np.cumsum([0, *(size * on)])
        output = np.clip(demand[:, None] - before, 0, [*(size * on), np.inf])
        return output, fixed @ on + (output @ [*price, SHORTAGE]).mean()

    return smpsolve.build([commit, dispatch]), policy


def best_commitment(policy, count=6):
    return min(
        map(np.array, itertools.product([0.0, 1.0], repeat=count)), key=lambda on: policy(on)[1]
    )


@pytest.fixture
def always_splits(monkeypatch):
    monkeypatch.setattr(SETTINGS, "tiny_integer", 0)


def stall_with(monkeypatch, policy, on, bound):
    """Make ``nested`` offer a commitment and a bound, and then stall."""

    def solve(prepared, context):
        output, cost = policy(on)
        duals = [np.zeros((1, 0)), np.zeros((len(output), len(on) + 1))]
        context.offer(lambda: StoredSolution([on[None], output], duals), bound)
        context.iteration(bound, cost)
        return MethodResult(TerminationStatus.STALLED)

    monkeypatch.setattr(nested, "solve", solve)


@pytest.mark.parametrize(
    ("shape", "method"),
    [
        ({"scenarios": 12}, "extensive"),
        ({"scenarios": 200}, "nested"),
        ({"count": 200, "scenarios": 5}, "extensive"),
        ({"count": 200, "scenarios": 5, "whole_output": True}, "nested"),
        ({"scenarios": 600, "whole_output": True, "is_binary": False}, "dd"),
    ],
)
def test_the_method_follows_the_structure(shape, method):
    problem = plants(**shape)[0]
    assert describe(problem)["method"] == method


@pytest.mark.usefixtures("always_splits")
@pytest.mark.parametrize("seed", range(2))
def test_a_change_of_course_is_reported_and_reaches_the_optimum(seed, monkeypatch):
    def observe(self, gap_ratio):
        if self.run.method == "nested":
            raise WorkLimit

    monkeypatch.setattr(integer_trial.IntegerTrial, "observe", observe)
    problem, policy = plants(seed=seed)
    result = smpsolve.solve(problem, workers=1)
    assert (result.status, result.method) == ("optimal", "extensive")
    assert result.objective == pytest.approx(policy(best_commitment(policy))[1], rel=1e-4)
    assert "nested was converging slowly; switching to extensive" in result.warnings


@pytest.mark.usefixtures("always_splits")
def test_a_stop_after_the_change_keeps_the_policy_and_the_bound(monkeypatch):
    def stop(prepared, context):
        raise Stopped(Status.LIMIT)

    problem, policy = plants()
    stall_with(monkeypatch, policy, np.ones(6), 50.0)
    monkeypatch.setattr(extensive, "solve", stop)
    result = smpsolve.solve(problem, workers=1)
    assert (result.status, result.bound) == ("limit", 50.0)
    assert result.objective == pytest.approx(policy(np.ones(6))[1])


@pytest.mark.usefixtures("always_splits")
def test_highs_starts_from_the_inherited_policy(monkeypatch):
    problem, policy = plants()
    best, lines = best_commitment(policy), []
    stall_with(monkeypatch, policy, best, 50.0)
    result = smpsolve.solve(problem, workers=1, callback=lines.append)
    assert result.status == "optimal"
    assert [line.objective for line in lines] == pytest.approx([policy(best)[1]] * len(lines))
    assert min(line.bound for line in lines) == 50.0


@pytest.mark.usefixtures("always_splits")
def test_a_bound_that_its_own_policy_beats_is_not_inherited(monkeypatch):
    problem, policy = plants()
    stall_with(monkeypatch, policy, np.ones(6), policy(np.ones(6))[1] + 10)
    result = smpsolve.solve(problem, workers=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(policy(best_commitment(policy))[1], rel=1e-4)


@pytest.mark.usefixtures("always_splits")
def test_auto_returns_to_the_decomposition_if_highs_stays_behind(monkeypatch):
    problem, policy = plants()
    optimum, real = policy(best_commitment(policy))[1], nested.solve
    stall_with(monkeypatch, policy, np.ones(6), optimum - 0.1)
    turns = iter([nested.solve])
    monkeypatch.setattr(nested, "solve", lambda *task: next(turns, real)(*task))
    monkeypatch.setattr(EXTENSIVE_SETTINGS, "rises_to_catch_up", -1)
    result = smpsolve.solve(problem, workers=1)
    assert (result.status, result.method) == ("optimal", "nested")
    assert result.objective == pytest.approx(optimum, rel=1e-4)
    assert "extensive was converging slowly; switching to nested" in result.warnings


def test_a_trial_ends_only_when_work_brings_no_progress():
    class Counts:
        iterations = nodal_solves = 0
        statistics = Statistics()

    run, prepared = Counts(), prepare(plants()[0])
    trial = integer_trial.IntegerTrial(run, prepared)

    def iterate(gaps):
        for gap in gaps:
            run.iterations, run.nodal_solves = run.iterations + 1, run.nodal_solves + 1000
            trial.observe(gap)

    iterate(1e30 * 0.9 ** np.arange(500))
    with pytest.raises(WorkLimit):
        iterate([1e6] * 2000)
