"""Find the nodes of a stage whose subproblems are the same, so that only one of them is solved.

Where the randomness is stagewise independent, parents that leave the same state have identical
children. That is common, because many outcomes change only decisions that are not passed on.
"""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices, run_starts
from smpsolve.kernels.simplex.records import NodeTable

# Odd, and with well-mixed bits: 2**64 divided by the golden ratio.
_HASH_BASE = np.uint64(0x9E3779B97F4A7C15)


class Duplicates(NamedTuple):
    """Some nodes, divided into those to solve and those that repeat one of them."""

    distinct: Indices
    repeats: Indices
    #: For each repeat, the node that it repeats.
    originals: Indices

    @staticmethod
    def among(nodes: NodeTable, chosen: Indices) -> "Duplicates":
        """Compare branches, cuts and states exactly. The distinct nodes keep their order."""
        labels = [label[chosen] for label in (nodes.branch, nodes.first_cut, nodes.last_cut)]
        first = first_alike(labels, nodes.state[chosen])
        is_repeat = first != np.arange(len(first))
        return Duplicates(chosen[~is_repeat], chosen[is_repeat], chosen[first[is_repeat]])

    def copy_solutions(self, nodes: NodeTable) -> None:
        for array in nodes:
            array[self.repeats] = array[self.originals]


def first_alike(labels: list[Indices], states: Floats) -> Indices:
    """For each node, the first with the same labels and state; itself if their hashes collide."""
    bits = (states + 0.0).view(np.int64)  # the sum gives zero one sign
    keys = np.column_stack([*labels, bits]).view(np.uint64)
    hashes = (keys ^ (keys >> 32)) @ np.cumprod(np.full(keys.shape[1], _HASH_BASE))
    order = np.argsort(hashes, kind="stable")
    starts = run_starts(hashes[order])
    first = np.empty_like(order)
    first[order] = np.repeat(order[starts], np.diff(starts, append=len(order)))
    return np.where((keys == keys[first]).all(axis=1), first, np.arange(len(first)))
