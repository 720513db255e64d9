"""Pricing after a stop passes over infeasible trial points without proving them so."""

from tests.differential.families import make_case
from tests.differential.judge import Verdict, judge
from tests.differential.solving import solve


def test_a_barely_infeasible_iterate_is_not_tried_by_every_method():
    case = make_case("limits", 400030)
    result = solve(case, "interior")
    assert judge(case, result)[0] == Verdict.RIGHT
    assert "restarts" not in result.statistics
