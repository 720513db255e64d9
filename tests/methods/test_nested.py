"""The paths that nested decomposition takes on particular kinds of tree."""

import numpy as np
import pytest

import smpsolve
from smpsolve.decomposition.cuts.settings import SETTINGS as CUT_SETTINGS
from smpsolve.methods.nested.settings import SETTINGS as NESTED_SETTINGS
from smpsolve.problem.building import Stage, build
from smpsolve.program.staging import stage_program
from smpsolve.runtime.parallel import traversal
from tests.planning import inventory, newsvendor
from tests.samples import DATA


@pytest.mark.parametrize("backlog", [True, False])
@pytest.mark.parametrize("mode", ["stored", "streamed", "streamed with poor samples"])
def test_shared_cuts(monkeypatch, mode, backlog):
    problem = inventory(backlog=backlog)
    expected = smpsolve.solve(problem, "extensive").objective
    if mode != "stored":
        monkeypatch.setattr(NESTED_SETTINGS, "max_stored_values", 0)
        monkeypatch.setattr(traversal, "_BLOCK_VALUES", 2000)
    if "poor" in mode:
        monkeypatch.setattr(NESTED_SETTINGS, "sampling_share", 0.001)
        monkeypatch.setattr(CUT_SETTINGS, "max_paths", 2)
    result = smpsolve.solve(problem, "nested")
    assert result.status == "optimal"
    assert result.objective == pytest.approx(expected, rel=1e-7)
    assert result.statistics["sampled_passes"] > 0
    assert (result.statistics["feasibility_cuts"] > 0) != backlog
    assert result.iterations > 1 or "poor" not in mode


def test_a_listed_tree_with_equal_futures_has_one_pool_a_stage():
    first = Stage([1.0])
    second = Stage([1.0], lower=[[1], [2]], probability=[0.5, 0.5], parent=[0, 0])
    third = Stage([1.0], lower=[[1], [3], [1], [3]], probability=[0.5] * 4, parent=[0, 0, 1, 1])
    tree = stage_program(build([first, second, third])).tree
    assert (tree.node_counts, [len(transitions) for transitions in tree.stages]) == (
        [1, 2, 4],
        [1, 2, 2],
    )


def test_mean_scenarios_give_valid_cuts():
    problem, value = newsvendor(900)
    result = smpsolve.solve(problem, "nested")
    assert result.objective == pytest.approx(value, rel=1e-7)
    assert result.statistics["aggregated_cuts"] > 0


def test_pruning_keeps_the_answer(monkeypatch):
    monkeypatch.setattr(CUT_SETTINGS, "idle_passes", 2)
    result = smpsolve.solve(smpsolve.read(DATA / "louveaux"), "nested")
    assert result.objective == pytest.approx(-8.583333, rel=1e-6)
    assert result.statistics["pruned_cuts"] > 0


@pytest.mark.parametrize("method", ["nested", "newton"])
@pytest.mark.parametrize("far", [1.0, 1e6])
def test_a_master_that_is_unbounded_for_want_of_cuts(method, far):
    # x earns 1, and in one outcome of two costs 3 a unit beyond a point that may be far out.
    entries = [[[0.0], [0.0]], [[-1.0], [0.0]]]
    pay = Stage(
        [3.0], matrix=[[1], [1]], technology=entries, row_lower=[-far, -1], probability=[0.5] * 2
    )
    result = smpsolve.solve(
        build(
            [
                Stage([-1.0], lower=-np.inf),
                Stage(
                    [0.0], matrix=[[1]], technology=[[-1]], row_lower=0, row_upper=0, lower=-np.inf
                ),
                pay,
            ]
        ),
        method,
    )
    assert (result.status, result.objective) == ("optimal", pytest.approx(-far))


@pytest.mark.parametrize("method", ["nested", "newton", "interior"])
def test_any_number_of_workers_gives_the_same_answer(method):
    problem = inventory(outcomes=7)
    one, three = (smpsolve.solve(problem, method, workers=count) for count in (1, 3))
    assert one.status == "optimal"
    assert (one.objective, one.bound, one.first_stage) == (
        three.objective,
        three.bound,
        three.first_stage,
    )


def test_an_iteration_limit_reports_the_best_policy():
    problem, value = newsvendor(50)
    result = smpsolve.solve(problem, "nested", max_iterations=1)
    assert (result.status, result.iterations) == ("limit", 1)
    assert result.objective > value
    assert result.first_stage["X1_1"] == pytest.approx(25.5)


def test_an_iteration_limit_reports_a_true_bound():
    # The first two masters are unbounded, since every cut so far favours buying more.
    problem, value = newsvendor(50)
    result = smpsolve.solve(problem, "nested", max_iterations=3)
    assert (result.status, result.iterations) == ("limit", 3)
    assert value - 1 < result.bound <= value + 1e-9 < result.objective


@pytest.mark.parametrize("is_streamed", [False, True])
def test_nodes_with_the_same_state_are_solved_once(monkeypatch, is_streamed):
    # A stage passes on x = 1 or 2. Its second column varies with all six outcomes, but stays.
    lower = [[1 + k % 2, k] for k in range(6)]
    later = Stage(
        [1.0, 1.0],
        lower=lower,
        matrix=[[-1.0, 1.0]],
        technology=[[-0.5, 0.0]],
        row_lower=[0.0],
        probability=[1 / 6] * 6,
    )
    problem = build([Stage([1.0, 1.0], lower=[1.0, 0.0]), *[later] * 4])
    expected = smpsolve.solve(problem, "extensive").objective
    if is_streamed:
        monkeypatch.setattr(NESTED_SETTINGS, "max_stored_values", 0)
        monkeypatch.setattr(traversal, "_BLOCK_VALUES", 600)
    result = smpsolve.solve(problem, "nested")
    assert (result.status, result.objective) == ("optimal", pytest.approx(expected, rel=1e-9))
    assert sum(result.statistics["nodal_solves"].values()) < 6**4 / 2
