"""Simple recourse, on the problems of Ermoliev and Wets (1988), chapters 14 and 30."""

import numpy as np
import pytest

import smpsolve
from smpsolve.check.optimality import measure
from smpsolve.runtime.parallel.workers import Workers
from tests.samples import DATA, stoch

MIX_CORE = """\
OBJSENSE MAX
ROWS
 N PROFIT
 L CARPENTRY
 L FINISHING
COLUMNS
 X1 PROFIT 12
 X2 PROFIT 20
 X3 PROFIT 18
 X4 PROFIT 40
ENDATA
"""
MIX_TIME = "TIME\nPERIODS\n X1 PROFIT T1\n RHS CARPENTRY T2\nENDATA\n"
# Each entry's mean, and the distances of its four equally likely values from that.
QUARTERS = np.array([-3, -1, 1, 3]) / 4
MIX_ENTRIES = {
    "RHS CARPENTRY": (6000, np.array([-127.0669, -32.51, 32.51, 127.0669])),
    "RHS FINISHING": (4000, np.array([-63.5334, -16.255, 16.255, 63.5334])),
    "X1 CARPENTRY": (4, 0.5 * QUARTERS),
    "X2 CARPENTRY": (9, QUARTERS),
    "X3 CARPENTRY": (7, QUARTERS),
    "X4 CARPENTRY": (10, QUARTERS),
    "X1 FINISHING": (1, 0.2 * QUARTERS),
    "X2 FINISHING": (1, 0.2 * QUARTERS),
    "X3 FINISHING": (3, 0.5 * QUARTERS),
    "X4 FINISHING": (40, 4 * QUARTERS),
}


def test_a_declared_product_mix_of_a_million_scenarios(write):
    lines = [
        f"{key} {mean + step} 0.25" for key, (mean, steps) in MIX_ENTRIES.items() for step in steps
    ]
    text = stoch("SIMPLE", "S CARPENTRY 0 5", "S FINISHING 0 10", "INDEP", *lines)
    result = smpsolve.solve(smpsolve.read(write(MIX_CORE, MIX_TIME, text)))
    assert (result.status, result.problem["scenarios"]) == ("optimal", 4**10)
    assert result.objective == pytest.approx(17715.785340, rel=1e-7)
    assert result.statistics["simple_recourse_rows"] == 2


def test_detected_recourse_gives_a_solution_that_is_optimal_on_the_joint_tree():
    result = smpsolve.solve(smpsolve.read(DATA / "aircraft.cor"))
    assert result.statistics["simple_recourse_rows"] == 5
    with Workers(1) as workers:
        found = measure(result.solution.program, result.solution.on_tree, workers)
    assert found.is_optimal(1e-7)
    assert (found.objective, result.objective) == pytest.approx((1566.042189, 1566.042189), 1e-7)


def test_penalties_that_reward_a_miss_are_refused(refusal):
    assert refusal(MIX_CORE, MIX_TIME, stoch("SIMPLE", "S CARPENTRY -6 5")).line == 3
