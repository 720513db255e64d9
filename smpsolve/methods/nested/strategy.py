"""The rules that fit the outer loop of a stored tree to the problem's shape."""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Indices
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


def choose_strategy(program: Program, groups: Indices) -> Strategy:
    """``groups`` has the first scenario of each of the master's thetas."""
    if len(program.stages) != 2:
        return Strategy()
    (first, second), scenarios = program.stages, program.tree.node_counts[1]
    thetas, suits_level = len(groups), _suits_level_method(first)
    suits_pilot = (
        suits_level
        and second.rows >= SETTINGS.min_pilot_rows
        and scenarios >= 3 * SETTINGS.min_pilot_scenarios
    )
    aggregates = second.has_fixed_dual and scenarios >= SETTINGS.min_group_size * thetas
    if aggregates and suits_pilot:
        by_chance = thetas / scenarios
        aggregates = _explained_share(second, groups) - by_chance >= SETTINGS.min_explained_share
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


def _explained_share(stage: StageData, groups: Indices) -> float:
    """The share of the random data's variance that lies between the groups' means.

    It is large if the scenarios list the combinations of a few factors, and small for a sample.
    """
    vectors = stage.row_lower, stage.row_upper, stage.lower, stage.upper, stage.technology.values
    shares = [np.zeros(0)]
    for draws in (vector.draws for vector in vectors if vector.is_random):
        centred = draws - draws.mean(axis=0)
        sizes = np.diff(groups, append=len(draws))[:, None]
        between = (np.add.reduceat(centred, groups) ** 2 / sizes).sum(axis=0)
        total = np.einsum("ij,ij->j", centred, centred)
        shares.append(between[total > 0] / total[total > 0])
    each = np.concatenate(shares)
    return float(each.mean()) if len(each) else 1.0


def _suits_level_method(first: StageData) -> bool:
    is_free = (first.lower.at(ONLY_NODE) < first.upper.at(ONLY_NODE))[0]
    return (
        not first.is_quadratic
        and int(np.count_nonzero(is_free[first.outgoing])) >= SETTINGS.min_level_states
        and first.rows + first.columns <= SETTINGS.max_level_size
    )
