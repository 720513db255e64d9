"""A stochastic program as its files state it."""

import math
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices, members
from smpsolve.base.frozen import frozen
from smpsolve.problem.chance_constraints import ChanceConstraint, RhsChanceConstraint
from smpsolve.problem.core import Core
from smpsolve.problem.random_variables import RandomVariables, Visit
from smpsolve.problem.randomness import (
    Cycle,
    Entries,
    IndependentBlocks,
    Lattice,
    Randomness,
    no_entries,
)

RANDOM_FIRST_STAGE = (
    "the first stage is random, so it has no single decision to evaluate; "
    "save a policy with --policy, and simulate that"
)


@frozen
class Periods:
    """The division of the core into stages."""

    names: list[str]
    of_row: Indices
    of_column: Indices

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def rows(self) -> list[Indices]:
        return members(self.of_row, len(self))

    @cached_property
    def columns(self) -> list[Indices]:
        return members(self.of_column, len(self))


class Penalty(NamedTuple):
    """The cost of violating a row by t: curvature t²/2, then linear once its slope is ``slope``.

    An infinite curvature makes it purely linear, and an infinite slope purely quadratic.
    """

    row: int
    above: bool
    curvature: float
    slope: float


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A stochastic program: what ``read`` returns and ``solve`` takes.

    Only ``name``, ``sense``, ``stages``, ``scenarios``, ``nodes`` and ``warnings`` are public.
    """

    core: Core
    periods: Periods
    randomness: Randomness
    entries: Entries = field(default_factory=no_entries)
    penalties: tuple[Penalty, ...] = ()
    warnings: tuple[str, ...] = ()
    #: The files that it was read from.
    files: tuple[Path, ...] = ()
    #: How many of the core's last columns a transform has added.
    added_columns: int = 0
    chances: tuple[ChanceConstraint, ...] = ()
    #: Chance constraints that a transform has restated; their rows are now at their quantiles.
    rhs_chances: tuple[RhsChanceConstraint, ...] = ()
    #: If stages were merged: the problem before that, and which of its stages each stage holds.
    merged_from: "Problem | None" = None
    runs: tuple[range, ...] = ()
    #: Whether period 0 is only there to give a random first stage a parent. Users never see it.
    has_empty_root: bool = False
    #: From a JSON file: each period's named random values, and the paths to test a policy on.
    random_variables: tuple[RandomVariables, ...] = ()
    validation_scenarios: tuple[tuple[Visit, ...], ...] = ()

    @property
    def name(self) -> str:
        return self.core.name

    @property
    def sense(self) -> str:
        return "maximize" if self.core.maximize else "minimize"

    @property
    def stages(self) -> int:
        """The number of stages that the user stated. Loops over periods use ``len(periods)``."""
        return len(self.periods) - self.has_empty_root

    @property
    def scenarios(self) -> float:
        """The exact count, or infinity with a continuous law or a cycle. Likewise ``nodes``."""
        return self.node_counts[-1] if self.is_finite and not self.cycle else math.inf

    @property
    def nodes(self) -> float:
        return self.first_nodes[-1] if self.is_finite and not self.cycle else math.inf

    @property
    def cycle(self) -> Cycle | None:
        return self.randomness.cycle if isinstance(self.randomness, Lattice) else None

    @property
    def is_discounted(self) -> bool:
        """Whether a policy graph's arcs let the process end before its last period."""
        return isinstance(self.randomness, Lattice) and self.randomness.is_discounted

    def stage_number(self, period: int) -> int:
        """The number by which users know a period, counted from 1."""
        return period + 1 - self.has_empty_root

    @property
    def is_finite(self) -> bool:
        return not (isinstance(self.randomness, IndependentBlocks) and self.randomness.linear)

    @property
    def has_joint_chance(self) -> bool:
        return any(threshold.is_joint for threshold in self.rhs_chances)

    @property
    def needs_mip_path(self) -> bool:
        """Whether there are integer columns, or chance constraints that are not ordinary rows."""
        return bool(self.core.integer.any() or self.chances or self.has_joint_chance)

    @cached_property
    def node_counts(self) -> list[int]:
        return self.randomness.node_counts()

    @property
    def sign(self) -> float:
        """The factor that turns the objective into one to minimise, and back."""
        return -1.0 if self.core.maximize else 1.0

    @property
    def stated_columns(self) -> int:
        """The number of columns that the user stated. They come first in the core."""
        return len(self.core.column_names) - self.added_columns

    def column_names(self, stage: int) -> list[str]:
        return [self.core.column_names[j] for j in self.periods.columns[stage]]

    def column_labels(self, columns: Indices) -> list[str]:
        """Names that tell some columns apart."""
        names = [self.core.column_names[j] for j in columns]
        return self.labels(names, self.unmerged.periods.of_column[columns])

    def labels(self, names: list[str], periods: Indices) -> list[str]:
        """The names, each with its stage, as in x@3, if it is among them more than once."""
        uses = Counter(names)
        return [
            name if uses[name] == 1 else f"{name}@{self.stage_number(t)}"
            for name, t in zip(names, periods.tolist(), strict=True)
        ]

    @property
    def has_integer_recourse(self) -> bool:
        return bool(self.core.integer[self.periods.of_column > 0].any())

    def first_stage_vector(self, decision: dict[str, float]) -> Floats:
        """The first stage's values in order, with NaN for the columns that the decision omits."""
        return np.array([decision.get(name, np.nan) for name in self.column_names(0)], float)

    def named_first_stage(self, x: Floats) -> dict[str, float]:
        """The first stage's values by name, without the columns that transforms have added."""
        stated, names = self.stated_columns, self.core.column_names
        pairs = zip(self.periods.columns[0].tolist(), x.tolist(), strict=False)
        return {names[j]: value + 0.0 for j, value in pairs if j < stated}

    def row_names(self, stage: int) -> list[str]:
        return [self.core.row_names[i] for i in self.periods.rows[stage]]

    @cached_property
    def first_nodes(self) -> list[int]:
        """The number of each stage's first node. Users see nodes numbered from 0, by stage."""
        return list(accumulate(self.node_counts, initial=-self.has_empty_root))

    @property
    def unmerged(self) -> "Problem":
        """The problem with the user's own stages, by which everything is reported."""
        return self.merged_from or self

    def user_stages(self, stage: int) -> range:
        """The user's stages that a stage holds."""
        return self.runs[stage] if self.merged_from else range(stage, stage + 1)

    def positions(self, stage: int, user_stage: int) -> tuple[Indices, Indices]:
        """Where the rows and the columns of one of the user's stages lie within a stage."""
        own, user = self.periods, self.unmerged.periods
        return (
            own.rows[stage].searchsorted(user.rows[user_stage]),
            own.columns[stage].searchsorted(user.columns[user_stage]),
        )

    def user_node(self, stage: int, number: int, user_stage: int) -> tuple[int, str]:
        """The user's number and name for a node, in one of the user's stages that it holds."""
        counts = self.node_counts
        before = sum(counts[t] * len(self.user_stages(t)) for t in range(stage))
        before += counts[stage] * self.user_stages(stage).index(user_stage) - self.has_empty_root
        # The nodes of a sample are not those of the problem that it was drawn from.
        if self.unmerged.node_counts[user_stage] != counts[stage]:
            return before + number, self.randomness.node_name(stage, number)
        return before + number, self.unmerged.randomness.node_name(user_stage, number)

    def summary(self) -> dict[str, str | float]:
        return {
            key: getattr(self, key) for key in ("name", "sense", "stages", "scenarios", "nodes")
        }

    def __repr__(self) -> str:
        return f"<Problem {self.name!r}: {self.sense}, {self.stages} stages>"
