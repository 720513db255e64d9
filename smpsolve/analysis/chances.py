"""What a result achieves on each chance constraint."""

from typing import Any

import numpy as np

from smpsolve.check.integrality_and_chance import achieved
from smpsolve.problem.problem import Problem
from smpsolve.results.result import Result


def describe_chances(problem: Problem, result: Result) -> list[dict[str, Any]] | None:
    """The result's ``chances`` list, or None if there are no chance constraints or no decision."""
    if problem.chances and result.solution:
        values = achieved(problem, result.solution.program, result.solution.on_tree)
    elif problem.rhs_chances and result.first_stage is not None:
        x = np.nan_to_num(problem.first_stage_vector(result.first_stage))
        values = [(threshold.chance, threshold.probability(x)) for threshold in problem.rhs_chances]
    else:
        return None
    return [
        {
            "name": chance.name,
            "rows": [problem.core.row_names[row] for row in chance.rows],
            "kind": "expected_violation" if chance.is_integrated else "probability",
            "level": chance.level,
            "achieved": value,
        }
        for chance, value in sorted(values, key=lambda pair: pair[0].rows)
    ]
