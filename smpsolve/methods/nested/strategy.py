"""The rules that fit the outer loop of a stored tree to the problem's shape."""

from typing import NamedTuple

import numpy as np

from smpsolve.decomposition.cuts.master import ONLY_NODE
from smpsolve.methods.nested.settings import SETTINGS
from smpsolve.program.program import Program, StageData


class Strategy(NamedTuple):
    """The default is for any number of stages: the expected-value start and a trust region."""

    #: Whether to do without the expected-value problem.
    starts_crudely: bool = False
    #: Whether to start from the solution for a sample of the scenarios.
    has_pilot: bool = False
    #: Whether to start with, and screen trial points by, each group's mean scenario.
    aggregates: bool = False
    uses_level_method: bool = False
    #: Whether a pass may end as soon as some scenarios have rejected the trial point.
    rejects_early: bool = False


def choose_strategy(program: Program, thetas: int) -> Strategy:
    if len(program.stages) != 2:
        return Strategy()
    (first, second), scenarios = program.stages, program.tree.node_counts[1]
    suits_level = _suits_level_method(first)
    suits_pilot = (
        suits_level
        and second.rows >= SETTINGS.min_pilot_rows
        and scenarios >= 3 * SETTINGS.min_pilot_scenarios
    )
    least_group = SETTINGS.min_group_size_over_pilot if suits_pilot else SETTINGS.min_group_size
    aggregates = second.has_fixed_dual and scenarios >= least_group * thetas
    pass_work = scenarios * (second.rows + second.columns)
    master_work = (first.columns + thetas) ** 2
    return Strategy(
        starts_crudely=second.rows > SETTINGS.crude_start_rows * max(scenarios, 20),
        has_pilot=suits_pilot and not aggregates,
        aggregates=aggregates,
        # The aggregated solution and its cuts are so near the optimum that a box ends sooner.
        uses_level_method=suits_level and not aggregates,
        rejects_early=pass_work >= SETTINGS.min_work_to_divide * master_work,
    )


def _suits_level_method(first: StageData) -> bool:
    is_free = (first.lower.at(ONLY_NODE) < first.upper.at(ONLY_NODE))[0]
    return (
        not first.is_quadratic
        and int(np.count_nonzero(is_free[first.outgoing])) >= SETTINGS.min_level_states
        and first.rows + first.columns <= SETTINGS.max_level_size
    )
