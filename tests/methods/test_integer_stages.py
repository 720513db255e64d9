"""``sddp`` on integer stages, against dynamic programming and the extensive form."""

import csv
import subprocess
import sys

import numpy as np
import pytest

import smpsolve
from smpsolve import Stage, build
from tests.samples import INSTANCES, ROOT


def commitment(seed, stages=3):
    """Three units that cost something to start: a binary state."""
    random = np.random.default_rng(seed)
    size, eye, zero = random.integers(3, 9, 3), np.eye(3), np.zeros((3, 3))
    cost = [*random.uniform(2, 9, 3), *random.uniform(3, 12, 3), *random.uniform(0.5, 2, 3), 9]
    matrix = np.zeros((10, 10))  # on, start, output, shortage
    matrix[:9, :9] = np.block(
        [[-eye, eye, zero], [size * eye, zero, -eye], [-size * eye / 2, zero, eye]]
    )
    matrix[9, 6:] = 1
    technology = np.zeros((10, 10))
    technology[:3, :3] = eye
    return [
        Stage(
            cost,
            matrix=matrix,
            technology=technology if t else None,
            row_lower=[[0] * 9 + [d] for d in random.uniform(1, 15, 3 if t else 1)],
            upper=[1] * 3 + [np.inf] * 7,
            integer=np.arange(10) < 3,
            probability=[0.2, 0.3, 0.5] if t else [1],
        )
        for t in range(stages)
    ]


def lot_sizing(stages, demands=(1, 4)):
    """Orders with a fixed charge: a continuous state, whose cost to go is not convex."""
    return [
        Stage(
            [1, 5, 0.5, 6],
            matrix=[[1, 0, -1, 1], [1, -20, 0, 0]],
            technology=[[0, 0, 1, 0], [0, 0, 0, 0]] if t else None,
            row_lower=[[d, -np.inf] for d in own],
            row_upper=[[d, 0] for d in own],
            upper=[6, 1, 8, np.inf],
            integer=[False, True, False, False],
            probability=[1 / len(own)] * len(own),
        )
        for t, own in enumerate([[2], *[demands] * (stages - 1)])
    ]


def optimum(problem, **options):
    return smpsolve.solve(problem, method="extensive", gap=1e-9, **options).objective


def margin(result):
    return 3 * result.estimate["upper"]["half_width"] + 1e-6


def test_a_binary_state_closes_the_gap():
    problem = build(commitment(0))
    result, best = smpsolve.solve(problem, method="sddp", gap=1e-3), optimum(problem)
    assert optimum(problem, relax=True) < 0.98 * best
    assert (result.status, result.bound_kind) == ("estimated", "solver")
    assert best * (1 - 1e-3) <= result.bound <= best + 1e-6
    assert result.objective == pytest.approx(best, abs=1e-3 * best + margin(result))


def test_a_duality_gap_is_reported():
    problem = build(lot_sizing(4))
    result, best = smpsolve.solve(problem, method="sddp", gap=1e-3), optimum(problem)
    assert 1.1 * optimum(problem, relax=True) < result.bound < 0.99 * best
    assert result.objective > best - margin(result)
    assert (result.status, result.stop_reason) == ("estimated", "stall")
    assert any("duality gap" in warning for warning in result.warnings)


def test_auto_trains_a_large_tree_to_the_value_of_dynamic_programming():
    value, stock = np.zeros(13), np.arange(13)
    for t in reversed(range(24)):
        # What it costs to end with each stock, from each stock, when the demand is d.
        needs = [(d + stock - stock[:, None]) for d in (range(1, 11) if t else [5])]
        price = 2 + t % 3
        costs = [np.where(n < 0, np.inf, price * n.clip(0, 8) + 9 * (n - 8).clip(0)) for n in needs]
        value = np.mean([(cost + 0.1 * stock + value).min(axis=1) for cost in costs], axis=0)
    result = smpsolve.solve(smpsolve.read(ROOT / "tests/cases/long/tank-integer.cor"))
    assert (result.method, result.status, result.stop_reason) == ("sddp", "estimated", "gap")
    assert 0.99 * value[0] <= result.bound <= value[0] + 1e-6
    assert result.objective > value[0] - margin(result)


def parity(cost, upper, last_row=0):
    """The last stage needs the first one's columns, plus ``last_row``, to have an even sum."""
    count = len(cost)
    keep = {"matrix": np.eye(count), "technology": -np.eye(count), "row_lower": 0, "row_upper": 0}
    sides = [[last_row], [last_row + 2]]
    return build(
        [
            Stage(cost, upper=upper, integer=True),
            Stage(np.zeros(count), **keep),
            Stage(
                [1.0],
                matrix=[[2]],
                technology=-np.ones((1, count)),
                row_lower=sides,
                row_upper=sides,
                integer=True,
                probability=[0.5, 0.5],
            ),
        ]
    )


def test_binary_states_without_an_integer_solution_are_cut_off():
    result = smpsolve.solve(parity([-5.0, 2.0], 1), method="sddp")
    assert list(result.first_stage.values()) == [1, 1]
    assert result.bound == pytest.approx(-1.5) and not result.estimate["infeasible_probability"]


def test_a_stage_with_no_integer_solution_makes_the_problem_infeasible():
    assert smpsolve.solve(parity([1.0], 0, last_row=1), method="sddp").status == "infeasible"


def test_a_state_that_no_cut_can_exclude_is_reported():
    first = Stage(
        [0.0, 9.0], matrix=[[1, 1], [-1, 1]], row_lower=[1, -1], upper=[2, 9], integer=True
    )
    even = {"matrix": [[2]], "technology": [[-1, 0]], "row_lower": 0, "row_upper": 0}
    problem = build([first, Stage([[1.0], [2.0]], integer=True, probability=[0.5, 0.5], **even)])
    result = smpsolve.solve(problem, method="sddp")
    assert result.status == "failed" and result.objective is None
    assert any("stage 2 has no integer solution" in warning for warning in result.warnings)


def test_the_number_of_workers_changes_nothing():
    problem = build(commitment(5, stages=2))
    one, two = (smpsolve.solve(problem, method="sddp", workers=count) for count in (1, 2))
    assert (one.bound, one.objective, one.first_stage) == (
        two.bound,
        two.objective,
        two.first_stage,
    )


def test_a_stop_leaves_an_integer_decision_and_a_valid_bound():
    problem = build(lot_sizing(4))
    result = smpsolve.solve(problem, method="sddp", max_iterations=2)
    assert result.status == "limit" and result.bound <= optimum(problem)
    assert list(result.first_stage.values())[1] in (0, 1)


def test_a_checkpoint_goes_on_to_the_same_cuts(tmp_path):
    def bound(passes, **options):
        options |= {"max_iterations": passes, "gap": 1e-6, "workers": 1}
        return smpsolve.solve(build(lot_sizing(3)), method="sddp", **options).bound

    halves = [bound(5, checkpoint=tmp_path / "lots") for _ in range(2)]
    assert halves[0] < halves[1] == pytest.approx(bound(10))


def test_a_saved_policy_is_simulated_in_whole_numbers(tmp_path):
    core = smpsolve.write(build(lot_sizing(3)), tmp_path / "lots")[0]
    policy, table = tmp_path / "policy.json", tmp_path / "paths.csv"
    smpsolve.solve(smpsolve.read(core), max_iterations=3, policy=policy)
    command = ["simulate", core, "--policy", policy, "--paths", "20", "--output", table]
    subprocess.run([sys.executable, "-m", "smpsolve", *command], check=True, cwd=ROOT)
    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert {float(row["value"]) for row in rows if row["name"] in ("X2_2", "X3_2")} == {0, 1}
    assert "dual" not in {row["kind"] for row in rows}


@pytest.mark.skipif(not INSTANCES.is_dir(), reason="the public instances are absent")
def test_published_values():
    def train(name):
        problem = smpsolve.read(INSTANCES / "json" / f"{name}.sof.json.gz")
        return smpsolve.solve(problem, method="sddp", gap=4e-4)

    assert train("generation_expansion").bound == pytest.approx(2_078_860, abs=1000)
    assert train("sldp_example_two_2").bound <= -57 + 1e-6
