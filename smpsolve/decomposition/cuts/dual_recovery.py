"""Turn the cuts that support the master's bound into an ordinary dual solution for every node.

The master's multipliers put weights on some cuts. Each cut is a sum of children's dual solutions,
which put weights on cuts of their own, and so on down the tree. The weighted sum of the dual
solutions that reach a node gives multipliers for its rows. These prove the same bound on the
extensive form, so the check never has to trust a cut.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import (
    NO_INDICES,
    Floats,
    Indices,
    distinct,
    run_starts,
    spread,
    sum_by,
    sum_runs,
)
from smpsolve.base.frozen import frozen
from smpsolve.decomposition.cuts.pool import CutPool
from smpsolve.kernels.simplex.records import FEASIBILITY_CUT, NodeTable
from smpsolve.program.program import Program
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import NodeValues

_NEGLIGIBLE_WEIGHT = 1e-16
_NEARLY_ONE = 1e-3


class CutMultipliers(NamedTuple):
    """The weight of each cut at each node of a block, ordered by node."""

    node: Indices
    cut: Indices
    weight: Floats


_EMPTY = CutMultipliers(NO_INDICES, NO_INDICES, np.zeros(0))


@frozen
class DualRecovery:
    """Recovers the nodes' multipliers from the root down.

    ``root`` holds the master's solution or its Farkas ray. If it is None, nothing is proved and all
    the multipliers are zero.
    """

    program: Program
    pools: Sequence[CutPool]
    root: NodeTable | None

    def block(
        self, nodes: Nodes, x: Floats, above: CutMultipliers | None
    ) -> tuple[Floats, Floats, CutMultipliers]:
        """The row multipliers, anchors and cut multipliers of some nodes.

        ``above`` holds their parents' cut multipliers. An anchor is the linearisation point of a
        quadratic objective.
        """
        stage = self.program.stages[nodes.stage]
        if self.root is None:
            return np.zeros((len(nodes), stage.rows)), x, _EMPTY
        if above is None:
            multipliers = _merged(
                [
                    _weigh(
                        self.pools[0],
                        np.zeros(1, np.int64),
                        np.ones(1),
                        self.root.cut,
                        self.root.weight,
                    )
                ]
            )
            return self.root.y, self.root.x if stage.is_quadratic else x, multipliers

        pool = self.pools[nodes.stage - 1]
        node, cut, weight = _inherit(nodes, above, pool)
        slot = pool.cuts.first_slot[cut] + nodes.branch[node] - pool.cuts.first_branch[cut]
        y = np.zeros((len(nodes), stage.rows))
        anchor = np.zeros_like(x) if stage.is_quadratic else x
        parts = []
        source = pool.source[cut]
        for key in distinct(source).tolist():
            cut_duals, own = pool.cut_duals[key], np.flatnonzero(source == key)
            record, owner, share = (
                cut_duals.rows_of(slot[own]),
                node[own],
                weight[own],
            )
            _add_rows(y, owner, share, cut_duals.y[record])
            if stage.is_quadratic and cut_duals.anchor.shape[1]:
                _add_rows(anchor, owner, share, cut_duals.anchor[record])
            if cut_duals.cut.shape[1]:
                parts.append(
                    _weigh(
                        self.pools[nodes.stage],
                        owner,
                        share,
                        cut_duals.cut[record],
                        cut_duals.weight[record],
                    )
                )
        return y, anchor, _merged(parts)


@frozen
class KktSolution:
    """A solution whose nodes' own multipliers satisfy the KKT conditions together.

    Only the multipliers of feasibility cuts have to be passed down to the rows behind them.
    """

    tables: Sequence[NodeTable]
    recovery: DualRecovery

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        table, span = self.tables[nodes.stage], slice(nodes.number[0], nodes.number[-1] + 1)
        x, count = table.x[span], len(nodes)
        y, _, inherited = self.recovery.block(nodes, x, above.memo if above else None)
        if above is None:
            return NodeValues(nodes, x, y, x, inherited)
        own = _weigh(
            self.recovery.pools[nodes.stage],
            np.arange(count),
            np.ones(count),
            table.cut[span],
            table.weight[span],
        )
        return NodeValues(nodes, x, y + table.y[span], x, _merged([inherited, own]))


@frozen
class SolutionWithCutDuals:
    """Stored decisions, with multipliers recovered from the cuts.

    ``x`` is None for a proof of infeasibility, which has multipliers only.
    """

    x: Sequence[Floats] | None
    recovery: DualRecovery

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        if self.x is None:
            x = np.zeros((len(nodes), self.recovery.program.stages[nodes.stage].columns))
        else:
            x = self.x[nodes.stage][nodes.number[0] : nodes.number[-1] + 1]
        return NodeValues(nodes, x, *self.recovery.block(nodes, x, above.memo if above else None))


def _inherit(nodes: Nodes, above: CutMultipliers, pool: CutPool) -> CutMultipliers:
    """For each node, the weights of those of its parent's cuts to which its branch contributed."""
    first, last = np.searchsorted(above.node, [nodes.parent[0], nodes.parent[-1] + 1])
    parent, cut, weight = above.node[first:last], above.cut[first:last], above.weight[first:last]
    # Nodes are ordered by parent and then branch, so each cut covers a run of them.
    stride = (
        int(
            max(
                nodes.branch.max(),
                (pool.cuts.first_branch[cut] + pool.cuts.branches[cut]).max(initial=0),
            )
        )
        + 1
    )
    keys, low = nodes.parent * stride + nodes.branch, parent * stride + pool.cuts.first_branch[cut]
    start = np.searchsorted(keys, low)
    entry, node = spread(start, np.searchsorted(keys, low + pool.cuts.branches[cut]) - start)
    order = np.argsort(node, kind="stable")
    entry = entry[order]
    return CutMultipliers(node[order], cut[entry], (weight * pool.cuts.scale[cut])[entry])


def _add_rows(total: Floats, owner: Indices, share: Floats, rows: Floats) -> None:
    rows *= share[:, None]
    owners, sums = sum_runs(owner, rows)
    if len(owners) == len(total):
        total += sums
    else:
        total[owners] += sums


def _weigh(
    pool: CutPool, owner: Indices, share: Floats, cut: Indices, weight: Floats
) -> CutMultipliers:
    """The multipliers of the cuts active in some dual solutions, each scaled by its ``share``.

    ``owner`` is the node to which each dual solution belongs.
    """
    row, column = np.nonzero((cut >= 0) & (weight > 0))
    cut, weight = cut[row, column], weight[row, column]
    # The weights of a theta's cuts add up to 1. Solvers leave them a tolerance off, which a steep
    # cut would magnify.
    theta = pool.cuts.theta[cut]
    bounding, key = theta != FEASIBILITY_CUT, row * pool.thetas + np.maximum(theta, 0)
    total = sum_by(key, weight * bounding)[key]
    weight = (
        share[row] * weight / np.where(bounding & (np.abs(total - 1) < _NEARLY_ONE), total, 1.0)
    )
    kept = weight > _NEGLIGIBLE_WEIGHT
    return CutMultipliers(owner[row][kept], cut[kept], weight[kept])


def _merged(parts: list[CutMultipliers]) -> CutMultipliers:
    """Add up the weights that the same cut has at the same node."""
    node, cut, weight = map(np.concatenate, zip(_EMPTY, *parts, strict=True))
    key = node * (cut.max(initial=0) + 1) + cut
    order = np.argsort(key, kind="stable")
    starts = run_starts(key[order])
    if not len(starts):
        return _EMPTY
    return CutMultipliers(
        node[order[starts]], cut[order[starts]], np.add.reduceat(weight[order], starts)
    )
