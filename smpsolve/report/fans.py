"""The data of the fan charts, which show the quantiles of a decision in each stage."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from smpsolve.analysis.distribution import quantiles
from smpsolve.base.arrays import Floats, Indices
from smpsolve.program.tree_solution import NodeValues
from smpsolve.results.solution import Solution

BANDS = (0.05, 0.25, 0.5, 0.75, 0.95)
_MOST_NODES = 5000
_MOST_VALUES = 4_000_000

#: For each stage that a decision appears in, the index of its column in that stage.
_Series = dict[int, int]


@dataclass(frozen=True, eq=False)
class Fan:
    """The quantiles of one decision over the nodes of each stage in which it appears."""

    label: str
    stages: list[int]
    #: One row for each stage, and one column for each of BANDS.
    levels: Floats
    #: If there are only a few simulated paths: one row for each stage, one column for each path.
    lines: Floats | None = None

    @property
    def interest(self) -> float:
        """Large for a fan that is wide and spans many stages."""
        levels = self.levels
        return float((levels[:, -1] - levels[:, 0]).sum() + 1e-3 * np.abs(levels).sum())


def decision_fans(solution: Solution, most: int) -> list[Fan]:
    """The decisions that differ most between scenarios, preferring those that span more stages."""
    problem = solution.problem.unmerged
    names = [problem.column_names(t) for t in range(len(problem.periods))]
    levels = _quantiles_by_column(solution)
    fans = [
        Fan(
            label,
            list(map(problem.stage_number, series)),
            np.array([levels[t][j] for t, j in series.items()]),
        )
        for label, series in series_across_stages(names).items()
    ]
    return sorted(fans, key=lambda fan: fan.interest, reverse=True)[:most]


def _quantiles_by_column(solution: Solution) -> list[Floats]:
    """For each stage, the quantiles of each column. Large stages use a seeded sample."""
    problem, random = solution.problem.unmerged, np.random.default_rng(0)
    values: list[list[Floats]] = [[] for _ in problem.periods.names]
    weights: list[list[Floats]] = [[] for _ in problem.periods.names]

    def keep(block: NodeValues, parents: Indices) -> None:
        t, weight = block.nodes.stage, block.nodes.weight
        room = min(_MOST_NODES, _MOST_VALUES // max(block.x.shape[1], 1))
        chance = np.minimum(room * (weight + 1 / problem.node_counts[t]), 1.0)
        kept = random.random(len(weight)) < chance
        values[t].append(block.x[kept])
        weights[t].append((weight / chance)[kept])

    solution.for_each_block(keep)
    pairs = zip(map(np.concatenate, values), map(np.concatenate, weights), strict=True)
    return [np.array([quantiles(column, weight, BANDS) for column in x.T]) for x, weight in pairs]


def series_across_stages(names: list[list[str]]) -> dict[str, _Series]:
    """Group columns whose names are equal, or differ only in the digits that stand for the period.

    Which digits those are is a guess: the choice that links the most columns across stages.
    """
    rules: dict[tuple[int, int], dict[str, list[tuple[int, int]]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for t, own in enumerate(names):
        for j, name in enumerate(own):
            for rule, label in (((2, 0), name), *_masks(name)):
                rules[rule][label].append((t, j))
    candidates = [
        {
            label: dict(group)
            for label, group in groups.items()
            if 1 < len(group) == len(dict(group))
        }
        for groups in rules.values()
    ]
    linked = max(candidates, key=lambda series: sum(map(len, series.values())), default={})
    used = {place for series in linked.values() for place in series.items()}
    others: dict[str, _Series] = defaultdict(dict)
    for t, own in enumerate(names):
        for j, name in enumerate(own):
            if (t, j) not in used:
                others[name][t] = j
    return linked | others


def _masks(name: str) -> Iterator[tuple[tuple[int, int], str]]:
    """Each way to replace a run of digits, or one digit, by a star: its position and the result."""
    runs = list(re.finditer(r"\d+", name))[:8]
    for k, run in enumerate(runs):
        for rule in ((0, k), (0, k - len(runs))):
            yield rule, f"{name[: run.start()]}*{name[run.end() :]}"
        for position in range(run.start(), min(run.end(), run.start() + 12)):
            yield (1, position), f"{name[:position]}*{name[position + 1 :]}"
