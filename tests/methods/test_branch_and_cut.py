"""Branch and Benders cut, against enumeration and against HiGHS on the extensive form."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve import Stage
from smpsolve.decomposition.cost_grid import cost_step
from smpsolve.methods.nested.integer.settings import SETTINGS
from smpsolve.methods.nested.integer.variable_bounds import with_variable_bounds
from smpsolve.transform.preparation import prepare


def warehouses(seed, sites=5, clients=4, scenarios=3, capacity=500.0, whole=False, demands=None):
    """Open sites, then ship to clients. A large capacity makes the relaxation weak."""
    random = np.random.default_rng(seed)
    demands = demands or random.integers(1, 20, (scenarios, clients)) + 0.5 * whole
    second = Stage(
        random.integers(1, 12, sites * clients),
        matrix=np.vstack(
            [np.tile(np.eye(clients), sites), np.kron(np.eye(sites), np.ones(clients))]
        ),
        technology=np.vstack([np.zeros((clients, sites)), -capacity * np.eye(sites)]),
        row_lower=np.hstack([demands, np.full((scenarios, sites), -np.inf)]),
        row_upper=[np.inf] * clients + [0] * sites,
        probability=np.full(scenarios, 1 / scenarios),
        integer=whole,
    )
    return smpsolve.build([Stage(random.integers(10, 60, sites), upper=1, integer=True), second])


def covering(seed, items=14):
    """Knapsacks in both stages, so that the master needs a real search."""
    random = np.random.default_rng(seed)
    own, link, later = (random.integers(1, 30, shape) for shape in [(4, items), (2, items), (2, 6)])
    first = Stage(
        random.integers(5, 40, items), matrix=own, row_lower=own.sum(1) / 2, upper=1, integer=True
    )
    second = Stage(
        random.integers(5, 40, (3, 6)),
        matrix=later,
        technology=link,
        row_lower=0.6 * (link.sum(1) + later.sum(1)),
        upper=1,
        integer=True,
        probability=[0.5, 0.3, 0.2],
    )
    return smpsolve.build([first, second])


def assert_agrees(problem, **options):
    expected = smpsolve.solve(problem, "extensive", gap=1e-7, workers=1).objective
    result = smpsolve.solve(problem, "nested", gap=1e-6, **({"workers": 1} | options))
    assert result.status == "optimal" and not result.warnings
    assert result.objective == pytest.approx(expected, rel=2e-6)
    assert result.bound <= expected + 1e-7 * abs(expected)
    return result


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), capacity=st.sampled_from([25.0, 500.0]), whole=st.booleans())
def test_warehouses(seed, capacity, whole):
    assert_agrees(warehouses(seed, capacity=capacity, whole=whole))


@pytest.mark.parametrize(("whole", "bounds"), [(False, [2.5, 7.0]), (True, [3.0, 7.0])])
def test_a_flow_is_bounded_by_its_demand(whole, bounds):
    prepared = prepare(warehouses(0, 2, 1, 2, whole=whole, demands=[[2.5], [7.0]]))
    stage = with_variable_bounds(prepared.program, prepared.integer)
    added = stage.technology.dense(np.arange(2))[:, 3:]
    assert added == pytest.approx(-np.multiply.outer(bounds, np.eye(2)))


def test_a_big_m_leaks_nothing():
    result = smpsolve.solve(warehouses(1, capacity=1e9), "nested", gap=1e-6)
    assert result.objective == pytest.approx(smpsolve.solve(warehouses(1), "extensive").objective)


@pytest.mark.parametrize(
    "changes",
    [{}, {"nodes_before_diving": 0, "rounds_before_pricing": 1}, {"most_open_bytes": 0}],
    ids=["best first", "diving", "short of memory"],
)
def test_the_order_of_the_search_changes_no_answer(monkeypatch, changes):
    for name, value in changes.items():
        monkeypatch.setattr(SETTINGS, name, value)
    statistics = assert_agrees(covering(2)).statistics
    assert statistics["master_nodes"] > 1 and "mip_masters" not in statistics


def test_highs_takes_over_a_doubtful_tree(monkeypatch):
    monkeypatch.setattr(SETTINGS, "spare_depth", -100)
    assert assert_agrees(covering(3, items=8)).statistics["mip_masters"] > 0


def test_workers_change_nothing(monkeypatch):
    monkeypatch.setattr(SETTINGS, "task_nodes", 2)
    one, two = (smpsolve.solve(covering(4), "nested", workers=count) for count in (1, 2))
    assert (one.objective, one.bound, one.iterations) == (two.objective, two.bound, two.iterations)


def test_a_stopped_search_resumes(tmp_path):
    problem, file = covering(2), tmp_path / "search.checkpoint"
    whole = smpsolve.solve(problem, "nested", gap=1e-6)
    stopped = smpsolve.solve(
        problem, "nested", gap=1e-6, checkpoint=file, max_iterations=whole.iterations - 2
    )
    assert stopped.status == "limit" and stopped.bound <= whole.objective
    resumed = assert_agrees(problem, checkpoint=file)
    assert resumed.statistics["master_nodes"] < whole.statistics["master_nodes"]


@settings(max_examples=4)
@given(seed=st.integers(0, 10**6), is_bounded=st.booleans())
def test_a_quadratic_objective(seed, is_bounded):
    """The recourse pays half the square of each shortfall, which has a closed form."""
    random = np.random.default_rng(seed)
    factor, cost = random.normal(size=(3, 3)), random.uniform(-3, 1, 3)
    hessian, demands = factor @ factor.T + np.eye(3), random.uniform(0, 4, (4, 3))
    first = Stage(cost, quadratic=hessian, upper=4 if is_bounded else np.inf, integer=True)
    second = Stage(
        np.zeros(3),
        quadratic=np.eye(3),
        matrix=np.eye(3),
        technology=np.eye(3),
        row_lower=demands,
        probability=np.full(4, 0.25),
    )
    best = min(
        cost @ x + x @ hessian @ x / 2 + ((demands - x).clip(0) ** 2).sum() / 8
        for x in map(np.array, itertools.product(range(5 if is_bounded else 8), repeat=3))
    )
    result = smpsolve.solve(smpsolve.build([first, second]), "nested", gap=1e-6, workers=1)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(best, rel=2e-6, abs=2e-6)


def test_a_quadratic_first_stage_with_integer_recourse():
    """Only the binary acts on the recourse, which needs ceil(demand - 2 * binary) units."""
    first = Stage([2, -3], quadratic=[[2, 1], [1, 2]], upper=[1, 5], integer=[True, False])
    second = Stage(
        [3],
        matrix=[[1]],
        technology=[[2, 0]],
        row_lower=[[1.5], [3.5]],
        probability=[0.5, 0.5],
        integer=True,
    )
    result = smpsolve.solve(smpsolve.build([first, second]), "nested", gap=1e-6)
    # The binary at 0 costs 9 - 2.25, and at 1 it costs 3 + 3 - 1.
    assert result.status == "optimal" and result.objective == pytest.approx(5, abs=1e-5)


@pytest.mark.parametrize(
    ("cost", "limit", "step"),
    [([4, 6, 8], 3, 2), ([4, 6, 8], 3.125, 0.5), ([4, 6, 8], 3.1, 0), ([4, 0.1, 8], 3, 0)],
)
def test_the_step_of_the_recourse_cost(cost, limit, step):
    """The last column is a continuous overflow, which costs 4 for each unit of the row."""
    recourse = Stage(
        cost, matrix=[[3, 5, -2]], technology=[[-1]], row_upper=limit, integer=[True, True, False]
    )
    prepared = prepare(smpsolve.build([Stage([1], upper=1, integer=True), recourse]))
    stage, integer = prepared.program.stages[1], prepared.integer[1]
    assert cost_step(stage, integer, np.zeros(1, int), np.ones(1)) == step
