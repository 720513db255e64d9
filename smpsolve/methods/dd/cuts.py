"""The bundle: known solutions of the subproblems, each of which is a cut on the dual function."""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, dot_rows
from smpsolve.subproblems.batch import Box

_FEASIBILITY = 1e-9
_SAME_DECIMALS = 10


class Cuts(NamedTuple):
    """One row for each solution, or for each ray of a subproblem that can be unbounded."""

    owner: Indices
    #: Its share of the objective, without the multipliers' terms.
    cost: Floats
    #: Its copy of the linked quantities, with 0 for those that its subproblem lacks.
    copy: Floats
    is_ray: Flags
    #: Whatever else the subproblems want to remember of it.
    solution: Floats

    def take(self, chosen: Indices | Flags) -> "Cuts":
        return Cuts._make(array[chosen] for array in self)

    def joined(self, other: "Cuts") -> "Cuts":
        """Both sets, in order of owner, with only the cheapest of those that have equal copies."""
        both = Cuts._make(map(np.concatenate, zip(self, other, strict=True)))
        keys = np.column_stack([both.copy.round(_SAME_DECIMALS), both.is_ray, both.owner])
        order = np.lexsort((both.cost, *keys.T))
        is_new = np.ones(len(order), bool)
        is_new[1:] = (keys[order[1:]] != keys[order[:-1]]).any(axis=1)
        return both.take(order[is_new])

    def heights(self, multipliers: Floats) -> Floats:
        return self.cost + dot_rows(self.copy, multipliers[self.owner])

    def model(self, multipliers: Floats) -> Floats:
        """An upper bound on each subproblem's value at the multipliers."""
        least = np.full(len(multipliers), np.inf)
        np.minimum.at(least, self.owner, np.where(self.is_ray, np.inf, self.heights(multipliers)))
        return least

    def ranks(self, key: Floats) -> Indices:
        """Each cut's place among those of its owner, in order of a key."""
        order = np.lexsort((key, self.owner))
        rank, owner = np.empty_like(order), self.owner[order]
        rank[order] = np.arange(len(order)) - np.searchsorted(owner, owner)
        return rank

    def within(self, box: Box, has_copy: Flags) -> "Cuts":
        """The solutions and rays that a smaller box still allows."""
        is_ray = self.is_ray[:, None]
        floor, ceiling = (np.where(is_ray & np.isfinite(side), 0.0, side) for side in box)
        is_inside = (floor - _FEASIBILITY <= self.copy) & (self.copy <= ceiling + _FEASIBILITY)
        return self.take(np.flatnonzero((is_inside | ~has_copy[self.owner]).all(axis=1)))
