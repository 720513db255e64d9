"""Dual decomposition, against enumeration, closed forms and the extensive form."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import optimize

import smpsolve
from smpsolve import Stage
from smpsolve.methods.dd.cuts import Cuts
from smpsolve.methods.dd.master import solve_master
from smpsolve.methods.dd.settings import SETTINGS
from tests.methods.test_integers import knapsacks


@pytest.fixture(params=["blocks", "scenarios"])
def split(request, monkeypatch):
    if request.param == "scenarios":
        monkeypatch.setattr(SETTINGS, "most_block_points", 0)
    return request.param


def trucks(seed, count=6):
    """Lease two trucks of any size, and then load each of three parcels whole or send it away."""
    random = np.random.default_rng(seed)
    first = Stage(
        [*random.uniform(2, 6, 2), *random.uniform(1, 5, 2)],
        matrix=np.hstack([np.eye(2), -2 * np.eye(2)]),
        row_upper=0,
        upper=[np.inf, np.inf, 1, 1],
        integer=[False, False, True, True],
    )
    loads = [np.kron(np.eye(2, 3), size) for size in random.uniform(0.3, 1.4, (count, 3))]
    second = Stage(
        [*random.uniform(0, 2, 6), *random.uniform(8, 20, 3)],
        matrix=[np.vstack([load, np.tile(np.eye(3), 3)]) for load in loads],
        technology=np.vstack([-np.eye(2, 4), np.zeros((3, 4))]),
        row_lower=[-np.inf, -np.inf, 1, 1, 1],
        row_upper=[0, 0, 1, 1, 1],
        upper=1,
        integer=True,
        probability=random.dirichlet(np.full(count, 5)),
    )
    return smpsolve.build([first, second])


def lots(seed, count=4):
    """Make two grades now and later, each with a setup. The better grade can replace the other."""
    random = np.random.default_rng(seed)
    setups = np.hstack([np.eye(2), -100 * np.eye(2)])
    first = Stage(
        [2, 3, *random.uniform(3, 9, 2)],
        matrix=setups,
        row_upper=0,
        upper=[np.inf, np.inf, 1, 1],
        integer=[False, False, True, True],
    )
    uses = [[-1, 0, 0, 0, 1, 0, 0], [0, -1, 0, 0, 0, 1, 1]]
    needs = [[0, 0, 0, 0, -1, -1, 0], [0, 0, 0, 0, 0, 0, -1]]
    second = Stage(
        [3, 4, *random.uniform(3, 9, 2), 0, 0.2, 0],
        matrix=np.vstack([np.hstack([setups, np.zeros((2, 3))]), uses, needs]),
        technology=np.vstack([np.zeros((2, 4)), -np.eye(2, 4), np.zeros((2, 4))]),
        row_upper=np.hstack([np.zeros((count, 4)), -random.uniform(0, 9, (count, 2))]),
        upper=[np.inf, np.inf, 1, 1, np.inf, np.inf, np.inf],
        integer=[False, False, True, True, False, False, False],
        probability=np.full(count, 1 / count),
    )
    return smpsolve.build([first, second])


def optimum(problem):
    return smpsolve.solve(problem, "extensive", gap=1e-8, workers=1).objective


def assert_solves(problem, best, **options):
    result = smpsolve.solve(problem, "dd", gap=1e-5, **options)
    assert (result.status, result.warnings) == ("optimal", [])
    assert result.objective == pytest.approx(best, rel=1e-5, abs=1e-5)
    assert result.bound <= best + 1e-7
    return result


@settings(max_examples=6)
@given(seed=st.integers(0, 10**6), whole_recourse=st.booleans())
def test_against_enumeration(seed, whole_recourse):
    problem, best = knapsacks(seed, whole_recourse)
    result = smpsolve.solve(problem, "dd", gap=1e-6, workers=1)
    assert result.status == ("optimal" if np.isfinite(best) else "infeasible")
    if np.isfinite(best):
        assert result.objective == pytest.approx(best, abs=1e-5)


@settings(max_examples=4)
@given(seed=st.integers(0, 10**6))
@example(seed=6)  # infeasible, although each block is feasible
def test_blocks_of_every_kind(seed):
    """Rows of either sense, a row without a tender, one without recourse, and a lone column."""
    random, count = np.random.default_rng(seed), 3
    pattern = np.array([[1, 1, 0, 0, 0]] * 2 + [[0, 0, 1, 1, 0]] * 2 + [[0] * 5])
    sign = random.choice([-1, 1], 5)
    limit = sign * random.uniform(-1, 4, (count, 5))
    first = Stage(random.uniform(-1, 2, 3), lower=-1, upper=2, integer=[False, False, True])
    second = Stage(
        random.uniform(-4, 2, (count, 5)),
        matrix=pattern * random.uniform(-2, 2, (count, 5, 5)),
        technology=random.uniform(-1, 1, (5, 3)) * np.array([[1], [1], [1], [0], [1]]),
        row_lower=np.where(sign < 0, limit, -np.inf),
        row_upper=np.where(sign > 0, limit, np.inf),
        lower=-1,
        upper=random.integers(0, 3, (count, 5)),
        integer=True,
        probability=random.dirichlet(np.ones(count)),
    )
    problem = smpsolve.build([first, second])
    expected = smpsolve.solve(problem, "extensive", gap=1e-8, workers=1)
    if expected.status == "optimal":
        assert "block_searches" in assert_solves(problem, expected.objective, workers=1).statistics
    else:
        assert smpsolve.solve(problem, "dd", workers=1).status == expected.status


def test_capacities_for_whole_parcels(split):
    problem = trucks(1)
    result = assert_solves(problem, optimum(problem), workers=1)
    assert ("block_searches" in result.statistics) == (split == "blocks")
    assert result.statistics["search_nodes"] > 1


@pytest.mark.parametrize("seed", range(2))
def test_setup_rows_keep_the_optimum(seed):
    problem = lots(seed)
    assert_solves(problem, optimum(problem), workers=1)


def test_room_for_the_larger_item(split):
    """Room costs 1 a unit, and at least 1.5 is bought. An item needs 1 and earns 1.5, or needs 2
    and earns 1.2. Room of 1.5 costs 1.5 - 0.75, and room of 2 costs 2 - 1.35.
    """
    first = Stage([1], matrix=[[1]], row_lower=1.5, upper=3)
    rows = {"matrix": [[[1]], [[2]]], "technology": [[-1]], "row_upper": 0}
    second = Stage([[-1.5], [-1.2]], upper=1, integer=True, probability=[0.5, 0.5], **rows)
    assert_solves(smpsolve.build([first, second]), 0.65, workers=1)


def test_scenarios_that_are_feasible_only_apart(split):
    """One scenario needs x >= 1.2 and the other x <= 1, so the multipliers grow without end."""
    rows = {"matrix": [[1, 0], [0, 1]], "technology": [[-1], [1]]}
    second = Stage(
        [1, 1], row_upper=[[-1.2, 3], [0, 1]], upper=1, integer=True, probability=[0.5, 0.5], **rows
    )
    result = smpsolve.solve(smpsolve.build([Stage([1], upper=3), second]), "dd", max_iterations=40)
    assert result.status == "infeasible"


def test_a_scenario_that_is_unbounded_alone():
    """Each unit costs 1 and sells for 3 or for -2, but two must be bought to open for 4."""
    first = Stage([1, -4], matrix=[[-1, 2]], row_upper=0, upper=[np.inf, 1], integer=[False, True])
    rows = {"matrix": [[1]], "technology": [[-1, 0]], "row_lower": 0, "row_upper": 0}
    problem = smpsolve.build([first, Stage([[-3], [2]], probability=[0.5, 0.5], **rows)])
    assert_solves(problem, -3.0, workers=1)


def test_a_stop_leaves_a_valid_bound_and_a_checkpoint(split, tmp_path):
    problem, file = trucks(1), tmp_path / "dd.ckpt"
    best = optimum(problem)
    stopped = smpsolve.solve(problem, "dd", gap=1e-5, max_iterations=3, checkpoint=file)
    assert stopped.status == "limit"
    assert stopped.bound <= best + 1e-7 <= stopped.objective + 2e-7
    resumed = smpsolve.solve(problem, "dd", gap=1e-5, max_iterations=1, checkpoint=file)
    assert resumed.bound >= stopped.bound
    assert_solves(problem, best, checkpoint=file)


def test_the_answer_does_not_depend_on_the_workers(split):
    one, two = (smpsolve.solve(trucks(1), "dd", workers=count) for count in (1, 2))
    assert (one.objective, one.bound, one.iterations) == (two.objective, two.bound, two.iterations)


@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_the_master_against_scipy(seed):
    random = np.random.default_rng(seed)
    owner = np.repeat(np.arange(3), random.integers(1, 5, 3))
    count, step = len(owner), random.uniform(0.2, 3, (3, 2))
    copy, no_rays = random.normal(size=(count, 2)), np.zeros(count, bool)
    cuts = Cuts(owner, random.normal(size=count), copy, no_rays, copy)
    multipliers, _ = solve_master(cuts, np.zeros((3, 2)), step, 1e-9)

    def loss(v):
        return (v[:6] ** 2 / step.ravel()).sum() / 2 - v[6:].sum()

    constraints = [
        {"type": "eq", "fun": lambda v: v[:6].reshape(3, 2).sum(axis=0)},
        {"type": "ineq", "fun": lambda v: cuts.heights(v[:6].reshape(3, 2)) - v[6:][owner]},
    ]
    best = optimize.minimize(loss, np.zeros(9), constraints=constraints, tol=1e-10).fun
    assert multipliers.sum(axis=0) == pytest.approx(0, abs=1e-12)
    assert loss(np.append(multipliers, cuts.model(multipliers))) == pytest.approx(best, abs=0.01)
