"""SDDP on a policy graph, against an LP over the whole tree and against closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import smpsolve
from smpsolve import Stage, build
from smpsolve.decomposition.policy import CutPolicy
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.pools import CutRows, Pool
from smpsolve.driver.execute import ExactDriver
from smpsolve.interface.run import running
from smpsolve.kernels import TABLEAU, native
from smpsolve.problem.randomness import Cycle, Lattice, LatticeLevel
from smpsolve.results.monitor import Monitor
from smpsolve.runtime.options import Options
from smpsolve.subproblems.settings import SETTINGS as SUBPROBLEMS
from tests.planning import inventory


@pytest.fixture(autouse=True, scope="module")
def compiled():
    native.load(TABLEAU, print, lambda: None)


def reservoirs(seed, markov_states=1, stages=3, outcomes=3, sign=1.0):
    """Two reservoirs with random inflows and prices. Columns: levels, releases, fuel and sales."""
    random, listed = np.random.default_rng(seed), []
    matrix = [[1, 0, 1, 0, 0, 0], [0, 1, -0.5, 1, 0, 0], [0, 0, 1, 1, 1, -1]]
    for t in range(stages):
        states, count = (markov_states, markov_states * outcomes) if t else (1, 1)
        inflow = random.uniform(0, 4, (count, 2)) + (0 if t else 3)
        cost = np.tile([0.1, 0.0, 0.0, 0.2, 0.0, -1.0], (count, 1))
        cost[:, 4] = random.uniform(2, 9, count)
        before = markov_states if t > 1 else 1
        chain = {
            "transition": random.dirichlet(np.ones(states), before),
            "markov_state": np.arange(count) // outcomes,
        }
        listed.append(
            Stage(
                sign * cost,
                matrix=matrix,
                technology=-np.eye(3, 6) * [[1], [1], [0]] if t else None,
                row_lower=np.tile([-np.inf, -np.inf, 6.0], (count, 1)),
                row_upper=np.column_stack([inflow, np.full(count, np.inf)]),
                upper=[6, 5, 4, 4, np.inf, 2],
                probability=random.dirichlet(np.ones(count // states), states).ravel(),
                **(chain if t and markov_states > 1 else {}),
            )
        )
    return listed


def whole_tree(stages, alpha=0.0, weight=0.0):
    """The optimum by one LP, with Rockafellar and Uryasev's CVaR at every node."""
    bounds, rows = [], []

    def column(low, high):
        bounds.append((low, high))
        return len(bounds) - 1

    def node(t, outcome, parent):
        """A node's cost with the risk-adjusted cost of its subtree, by column."""
        stage = stages[t]
        x = [column(0, high) for high in stage.upper]
        for i, coefficients in enumerate(stage.matrix):
            terms = dict(zip(x, coefficients, strict=True))
            terms |= dict(zip(parent, stage.technology[i], strict=True)) if t else {}
            rows.append((terms, stage.row_upper[outcome, i]))
            rows.append(({j: -a for j, a in terms.items()}, -stage.row_lower[outcome, i]))
        value = dict(zip(x, stage.cost[outcome], strict=True))
        if t + 1 < len(stages):
            later, threshold = stages[t + 1], column(None, None)
            value[threshold], odds = weight, later.probability
            if later.transition is not None:
                odds = (
                    odds
                    * later.transition[stage.markov_state[outcome] if t else 0, later.markov_state]
                )
            for child, p in enumerate(odds):
                below, excess = node(t + 1, child, x), column(0, None)
                rows.append((below | {threshold: -1, excess: -1}, 0))
                value |= {j: (1 - weight) * p * a for j, a in below.items()}
                value[excess] = weight * p / (1 - alpha)
        return value

    rows.append((node(0, 0, []), np.inf))
    table = np.zeros((len(rows), len(bounds)))
    for dense, (terms, _) in zip(table, rows, strict=True):
        dense[list(terms)] = list(terms.values())
    limits = np.array([limit for _, limit in rows])
    return linprog(table[-1], table[limits < np.inf], limits[limits < np.inf], bounds=bounds).fun


@settings(max_examples=3, deadline=None)
@given(st.integers(0, 10_000), st.sampled_from([1, 2]), st.sampled_from([1.0, -1.0]))
def test_the_bound_meets_the_whole_tree(seed, markov_states, sign):
    optimum = sign * whole_tree(reservoirs(seed, markov_states))
    problem = build(reservoirs(seed, markov_states, sign=sign), maximize=sign < 0)
    result = smpsolve.solve(problem, "sddp", gap=1e-6, workers=1)
    assert (result.status, result.stop_reason) == ("estimated", "gap")
    assert sign * result.bound <= sign * optimum + 1e-7
    # A scenario too rare to be simulated may still lack its cut.
    assert result.bound == pytest.approx(optimum, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize(("markov_states", "alpha", "weight"), [(1, 0.7, 1.0), (2, 0.8, 0.4)])
def test_nested_risk_meets_the_whole_tree(markov_states, alpha, weight):
    stages = reservoirs(1, markov_states)
    options = {"cvar": alpha, "risk_weight": weight, "nested_risk": True}
    result = smpsolve.solve(build(stages), "sddp", **options)
    assert result.bound == pytest.approx(whole_tree(stages, alpha, weight), rel=1e-7)
    assert result.objective < result.bound and result.gap is None
    assert any("no bound on the risk-adjusted" in warning for warning in result.warnings)


def test_the_general_solvers_agree(monkeypatch):
    monkeypatch.setattr(SUBPROBLEMS, "most_tableau_entries", 0)
    stages = reservoirs(2, 2)
    result = smpsolve.solve(build(stages), "sddp", gap=1e-6)
    assert "tableau" not in result.statistics["nodal_solves"]
    assert result.bound == pytest.approx(whole_tree(stages), rel=1e-6)


def test_the_record_of_multiple_cuts_proves_the_same_bound():
    problem = build(reservoirs(4, outcomes=6))
    with running(ExactDriver(), Options(), Monitor()) as run:
        trained = CutPolicy(run, problem, problem, None, (0, 0), np.random.default_rng(0))
        trained.start()
        trained.make_pass()
        trained.make_pass()
        loaded = CutPolicy(
            run, problem, problem, None, (0, 0), np.random.default_rng(0), trained.record()
        )
    assert (trained.trainer.pools[0].thetas, loaded.trainer.pools[0].thetas) == (6, 1)
    assert loaded.bound == pytest.approx(trained.bound, rel=1e-8)


def test_a_random_first_stage():
    """Stock is bought at a price of 1 or 4 that is seen first, and later sells at 3 up to 5."""
    buy = Stage([[1.0], [4.0]], upper=9, probability=[0.25, 0.75])
    sell = Stage([-3.0], matrix=[[1]], technology=[[-1]], row_upper=0, upper=5)
    result = smpsolve.solve(build([buy, sell]), "sddp")
    assert (result.bound, result.objective) == pytest.approx((-2.5, -2.5))


def test_a_cycle_meets_the_base_stock_formula():
    """Lost sales, at a discount of 0.8. It is best always to order up to the same level."""
    demand, discount = np.array([2.0, 5.0, 9.0]), 0.8
    period = Stage(  # the stock after ordering, the order, the stock kept, and the sales
        [0.0, 1.0, 0.3, -3.0],
        matrix=[[1, -1, -1, 0], [0, 0, 1, 1]],
        technology=[[0], [-1]],
        row_lower=0,
        row_upper=0,
        upper=np.column_stack([np.full((3, 3), np.inf), demand]),
        probability=np.full(3, 1 / 3),
    )
    problem, arc = build([Stage([1.0]), period]), np.array([[discount]])
    levels = (
        LatticeLevel(np.ones((1, 1)), np.array([0, 1]), np.ones(1), np.zeros((1, 0)), ["1"]),
        LatticeLevel(arc, np.array([0, 3]), np.full(3, 1 / 3), demand[:, None], ["1"]),
    )
    cyclic = replace(problem, randomness=Lattice(levels, Cycle(1, arc, np.array([[0, 1]]))))
    sales = np.minimum.outer(demand, demand).mean(axis=1)
    optimum = min(demand + discount / (1 - discount) * (0.3 * (demand - sales) - 2 * sales))
    lines = []
    result = smpsolve.solve(cyclic, callback=lines.append)
    assert (result.method, result.stop_reason) == ("sddp", "gap")
    assert all(-np.inf < line.bound <= optimum + 1e-7 for line in lines)
    assert result.bound == pytest.approx(optimum, rel=0.01)
    noise = 3 * result.estimate["upper"]["half_width"]
    assert optimum - noise <= result.objective <= optimum + 0.01 * abs(optimum)


def test_a_flat_bound_does_not_end_training():
    """Goods may go to any depot for nothing, and only cuts show which will have room for them."""
    depots, room = 5, np.linspace(10, 14, 3)[:, None]
    send = np.append(np.ones(depots), np.zeros(depots))
    first = Stage(0 * send, matrix=[send], row_lower=10 * depots, row_upper=10 * depots)
    later = Stage(
        np.append(np.zeros(depots), np.full(depots, 50.0)),
        matrix=np.vstack([send, -np.eye(depots, 2 * depots, depots)]),
        technology=np.vstack([0 * send, np.eye(depots, 2 * depots)]),
        row_lower=[10 * depots] + [-np.inf] * depots,
        row_upper=np.column_stack([np.full(3, 10 * depots), np.tile(room, depots)]),
        probability=np.full(3, 1 / 3),
    )
    lines = []
    result = smpsolve.solve(build([first] + [later] * 4), "sddp", callback=lines.append)
    assert all(line.bound == pytest.approx(0, abs=1e-7) for line in lines)  # the floor, at once
    assert lines[0].objective > 1000
    assert (result.stop_reason, result.objective) == ("gap", pytest.approx(0, abs=0.01))


def test_a_stall_is_reported_and_a_limit_overrides_it():
    problem = inventory(periods=2)
    stalled = smpsolve.solve(problem, "sddp", gap=0)
    assert (stalled.status, stalled.stop_reason) == ("estimated", "stall")
    assert any("training stalled" in warning for warning in stalled.warnings)
    limited = smpsolve.solve(problem, "sddp", gap=0, max_iterations=stalled.iterations + 20)
    assert (limited.stop_reason, limited.iterations) == ("iterations", stalled.iterations + 20)


def rare_loss():
    """One demand in a million is a million, and a unit that is short costs 30: 1 + 30 in all."""
    second = Stage(
        [30.0],
        matrix=[[1.0]],
        technology=[[1.0]],
        row_lower=[[1.0], [1e6 + 1]],
        probability=[1 - 1e-6, 1e-6],
    )
    return build([Stage([1.0], upper=[10.0]), second])


def test_an_outcome_too_rare_to_be_drawn_is_in_the_cost():
    result = smpsolve.solve(rare_loss(), "sddp", workers=1)
    assert (result.bound, result.objective) == pytest.approx((31, 31))
    assert not result.warnings


def test_a_simulation_that_beats_the_bound_is_reported(monkeypatch):
    monkeypatch.setattr(CutPolicy, "_controlled_size", lambda _: 0)
    result = smpsolve.solve(rare_loss(), "sddp", workers=1)
    assert result.objective == pytest.approx(1)
    assert result.estimate["lower"]["mean"] == pytest.approx(31)
    assert any("missed rare outcomes" in warning for warning in result.warnings)


def test_feasibility_cuts():
    problem = inventory(periods=3, backlog=False)
    result = smpsolve.solve(problem, "sddp")
    assert result.statistics["feasibility_cuts"] > 0
    assert result.estimate["infeasible_probability"] == 0
    assert result.bound == pytest.approx(smpsolve.solve(problem, "extensive").objective, rel=1e-6)


def test_the_workers_do_not_change_the_answer(monkeypatch):
    monkeypatch.setattr(SUBPROBLEMS, "least_tableau_task", 200)
    problem = build(reservoirs(3, 2, stages=5))
    one, two = (smpsolve.solve(problem, "sddp", max_iterations=4, workers=n) for n in (1, 2))
    assert (one.bound, one.estimate) == (two.bound, two.estimate)


def test_every_child_cuts_every_markov_state():
    graph = PolicyGraph.of(build(reservoirs(0, 2, stages=40)))
    assert [stage.arcs.shape for stage in graph.stages[1:-1]] == [(2, 6)] * 38
    result = smpsolve.solve(graph.problem, max_iterations=1)
    assert result.method == "sddp"
    assert result.statistics["optimality_cuts"] >= 2 * 38


@given(st.integers(0, 10_000))
@settings(max_examples=10)
def test_selection_keeps_the_heights_at_the_latest_states_and_little_else(seed):
    random, pool = np.random.default_rng(seed), Pool(2, 3, 1, most_trial_states=20)
    for _ in range(5):
        states = random.normal(size=(30, 3))  # tangents of |x|²
        owner = random.integers(2, size=30)
        pool.add(CutRows(owner, 0 * owner, -(states**2).sum(axis=1), 2 * states), states)
        before = pool.heights(states[-20:])
        pool.select()
        assert pool.heights(states[-20:]) == pytest.approx(before)
        assert pool.size <= 2 * 20
