"""Collect the independent random blocks that INDEP and BLOCKS sections give."""

import math

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.formats.smps.source import quote
from smpsolve.formats.smps.stoch.entries import EntryTable
from smpsolve.formats.smps.stoch.probabilities import Probabilities
from smpsolve.problem.distributions import DiscreteDistribution, LinearBlock
from smpsolve.problem.randomness import RandomBlock

_MOST_LISTED_VALUES = 1_000_000


class BlockCollector:
    """Collects blocks, and checks each against the periods and against the other blocks.

    ``deferred`` lists the chance rows that were moved to the second period. The file may still name
    the first period for their entries.
    """

    def __init__(
        self, table: EntryTable, probabilities: Probabilities, deferred: list[int]
    ) -> None:
        self._deferred = deferred
        self.table, self.probabilities = table, probabilities
        self._blocks: list[tuple[int, RandomBlock]] = []
        self.linear: list[LinearBlock] = []
        self._owner_line: dict[int, int] = {}

    def in_file_order(self) -> tuple[RandomBlock, ...]:
        return tuple(block for _, block in sorted(self._blocks, key=lambda pair: pair[0]))

    def add(
        self,
        what: str,
        stated: list[tuple[int, str | None]],
        entries: Indices,
        probability: Floats,
        values: Floats,
    ) -> None:
        """Add a discrete block. ``stated`` has each outcome's line and the period named on it."""
        line = stated[0][0]
        probability = probability / self.probabilities.divisor(line, probability.sum(), what)
        if not len(entries):
            return
        possible = probability > 0
        period = self.claim(what, stated, entries, is_certain=possible.sum() == 1)
        self._blocks.append(
            (line, RandomBlock(period, entries, probability[possible], values[possible]))
        )

    def add_linear(self, line: int, block: LinearBlock) -> None:
        """Add a block whose entries are already claimed.

        If its variables are all discrete and have few joint outcomes, it becomes a discrete block.
        """
        distributions = [
            distribution
            for distribution in block.distributions
            if isinstance(distribution, DiscreteDistribution)
        ]
        sizes = [len(distribution.values) for distribution in distributions]
        if (
            len(distributions) < len(block.distributions)
            or math.prod(sizes) * len(block.entries) > _MOST_LISTED_VALUES
            or len(distributions) > 30
        ):
            self.linear.append(block)
            return
        u, probability = np.ones((math.prod(sizes), len(distributions))), np.ones(math.prod(sizes))
        for k, outcome in enumerate(np.indices(sizes).reshape(len(distributions), len(u))):
            u[:, k] = distributions[k].values[outcome]
            probability *= distributions[k].probability[outcome]
        values = block.shift + u @ block.loading.T
        self._blocks.append((line, RandomBlock(block.period, block.entries, probability, values)))

    def claim(
        self, what: str, stated: list[tuple[int, str | None]], entries: Indices, is_certain: bool
    ) -> int:
        """Reserve entries for one distribution, and return the period in which it becomes known."""
        line, source = stated[0][0], self.table.source
        for entry in entries.tolist():
            if self._owner_line.setdefault(entry, line) != line:
                cause = f"{self.table.describe(entry)} is already random"
                raise source.error(line, f"{cause}, on line {self._owner_line[entry] + 1}")
        period = self._period_known(what, stated, entries)
        if period == 0 and np.isin(self.table.arrays().row[entries], self._deferred).all():
            return 1
        if period == 0 and not is_certain:
            raise source.error(
                line, f"{what} is random in the first period, whose data must be certain"
            )
        return period

    def _period_known(
        self, what: str, stated: list[tuple[int, str | None]], entries: Indices
    ) -> int:
        """The period in which a block becomes known: as stated, or that of its earliest entry."""
        table, source = self.table, self.table.source
        earliest = min(entries.tolist(), key=table.period.__getitem__)
        own = table.period[earliest]
        revealed = None
        for name, line in {name: line for line, name in reversed(stated) if name}.items():
            period = table.period_names.find(name)
            if period is None:
                message = f"period {quote(name)} is not in the time file; the entry's own is used"
                source.warn(line, "unknown period", message)
            elif period > own:
                cause = f"{table.describe(earliest)} is needed in period {table.periods.names[own]}"
                raise source.error(line, f"{cause}, before it becomes known in {name}")
            elif revealed not in (None, period):
                raise source.error(line, f"the outcomes of {what} name different periods")
            else:
                revealed = period
        return own if revealed is None else revealed
