"""Counts of the work that a solve has done."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Statistics:
    """Named counters, and the number of subproblems that each solver has solved."""

    counters: Counter[str] = field(default_factory=Counter)
    nodal_solves: Counter[str] = field(default_factory=Counter)

    def absorb(self, other: "Statistics") -> None:
        """Move another's counts into these."""
        for own, theirs in (
            (self.counters, other.counters),
            (self.nodal_solves, other.nodal_solves),
        ):
            own.update(theirs)
            theirs.clear()

    def to_dict(self) -> dict[str, Any]:
        solves = {name: int(count) for name, count in self.nodal_solves.items() if count}
        return {"nodal_solves": solves, **{k: int(n) for k, n in self.counters.items()}}
