"""A tree's scenarios, alone or in bundles, as the branches of one stage.

A bundle is the extensive form of some consecutive scenarios, and has a *copy* of each node on their
paths. All bundles have one pattern, so that the solvers of stages can take them as a batch. Two
neighbouring scenarios therefore share a copy only at the stages where they share a node in every
bundle, and the last bundle is filled by repeating its last scenario.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Floats, Indices, sum_by
from smpsolve.base.frozen import frozen
from smpsolve.base.polling import polled
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree_solution import StoredSolution

_SIDES = ("lower", "upper", "row_lower", "row_upper")


class Copies(NamedTuple):
    """The copies of one stage's nodes."""

    #: For each bundle and copy: its node, and its part of that node's probability.
    node: Indices
    share: Floats
    #: For each copy: its columns and rows in a bundle.
    columns: Indices
    rows: Indices


@frozen
class Bundles:
    """The program's objective is the mean of the bundles' objectives, weighted by ``probability``.

    Nonanticipativity requires the ``linked`` columns that copy the same *variable*, which is a
    column at a node, to be equal. A table of linked values has a row for each bundle.
    """

    program: Program
    #: Branch b is bundle b. It has no state, and its columns start with the first stage's.
    stage: StageData
    integer: Flags
    probability: Floats
    copies: tuple[Copies, ...]
    #: The linked columns in order of stage, the stage of each, and each bundle's variables.
    linked: Indices
    linked_stage: Indices
    variable: Indices
    #: Each linked value's part of its variable's probability.
    share: Floats

    def __len__(self) -> int:
        return len(self.probability)

    @cached_property
    def weight(self) -> Floats:
        """What each linked value weighs in its bundle: the copy's probability over the bundle's."""
        return self._copy_probability / self.probability[:, None]

    @cached_property
    def _copy_probability(self) -> Floats:
        parts = [
            (self.program.tree.nodes(t).weight[own.node] * own.share).repeat(
                np.count_nonzero(self.linked_stage == t) // own.node.shape[1], axis=1
            )
            for t, own in enumerate(self.copies)
        ]
        return np.hstack(parts)

    def mean(self, linked_values: Floats) -> Floats:
        """Replace each linked value by the conditional expectation of its variable."""
        return self.by_variable(linked_values)[self.variable]

    def by_variable(self, linked_values: Floats) -> Floats:
        """The conditional expectation of each variable."""
        return sum_by(self.variable.ravel(), (self.share * linked_values).ravel())

    def mean_solution(self, x: Floats, y: Floats) -> StoredSolution:
        """The mean of each node's copies, with the multipliers that the bundles' add up to."""
        values, multipliers = [], []
        for t, own in enumerate(self.copies):
            scale = self.probability[:, None] / self.program.tree.nodes(t).weight[own.node]
            values.append(_sum_by_node(own.node, own.share, x[:, own.columns]))
            multipliers.append(_sum_by_node(own.node, scale, y[:, own.rows]))
        return StoredSolution(values, multipliers)

    def policy(self, x: Floats) -> StoredSolution:
        """Each node's cheapest copy, for bundles that agree on the linked columns."""
        values = []
        for t, (own, stage) in enumerate(zip(self.copies, self.program.stages, strict=True)):
            node = own.node.ravel()
            copies = x[:, own.columns].reshape(len(node), stage.columns)
            branch = self.program.tree.nodes(t).branch[node]
            slope = stage.cost.at(branch) + stage.hessian.apply(branch, copies) / 2
            order = np.lexsort(((slope * copies).sum(axis=1), node))
            values.append(copies[order[np.unique(node[order], return_index=True)[1]]])
        stages = zip(values, self.program.stages, strict=True)
        return StoredSolution(values, [np.zeros((len(own), stage.rows)) for own, stage in stages])


def bundle_scenarios(
    program: Program,
    integer: Sequence[Flags] | None = None,
    size: int = 1,
    links_all: bool = False,
) -> Bundles:
    """Split a program, which has no ``coupling``, into bundles of ``size`` scenarios.

    The linked columns are those that a later stage uses, or with ``links_all`` every column before
    the last stage.
    """
    tree, last = program.tree, len(program.stages) - 1
    path, probability = _paths(program, min(size, tree.node_counts[-1]))
    of_bundle = probability.sum(axis=1)
    copies: list[Copies] = []
    parts: list[StageData] = []
    links: list[tuple[Indices, Indices, Floats]] = []
    rows_before = columns_before = variables_before = 0
    outgoing = np.zeros((path[0].shape[1], 0), np.int64)  # for each scenario of a bundle
    for t, stage in polled(enumerate(program.stages)):
        is_new = np.append(True, (np.diff(path[t], axis=1) != 0).any(axis=0))
        first, copy_of = np.flatnonzero(is_new), np.cumsum(is_new) - 1
        node, mass = path[t][:, first], np.add.reduceat(probability, first, axis=1)
        share = mass / sum_by(node.ravel(), mass.ravel())[node]
        rows = rows_before + _table(len(first), stage.rows)
        columns = columns_before + _table(len(first), stage.columns)
        copies.append(Copies(node, share, columns, rows))

        nodes = tree.nodes(t)
        weight = nodes.weight[node] * share / of_bundle[:, None]
        for k, state in enumerate(outgoing[first]):
            branch = nodes.branch[node[:, k]]
            parts.append(_copy(stage, branch, weight[:, k], rows[k], columns[k], state))
        outgoing = np.hstack([outgoing, columns[copy_of]])[:, stage.state_index]

        used = np.sort(stage.outgoing[stage.outgoing >= 0])
        used = np.arange(stage.columns) if links_all and t < last else used
        if t and node.size == len(nodes):  # each node has one copy, so nothing can disagree
            used = NO_INDICES
        variable = variables_before + node[:, :, None] * len(used) + np.arange(len(used))
        links.append(
            (columns[:, used].ravel(), variable.reshape(len(node), -1), share.repeat(len(used), 1))
        )
        rows_before, columns_before = rows_before + rows.size, columns_before + columns.size
        variables_before += len(nodes) * len(used)

    flags = np.zeros(columns_before, bool)
    for own, is_integer in zip(copies, integer or (), strict=False):
        flags[own.columns] = is_integer
    linked, variables, shares = zip(*links, strict=True)
    return Bundles(
        program,
        _joined(parts, program.offset),
        flags,
        of_bundle,
        tuple(copies),
        np.concatenate(linked),
        np.repeat(np.arange(last + 1), [len(own) for own in linked]),
        np.hstack(variables),
        np.hstack(shares),
    )


def _paths(program: Program, size: int) -> tuple[list[Indices], Floats]:
    """For each bundle and each of its scenarios: the node in each stage, and the probability."""
    tree, last = program.tree, len(program.stages) - 1
    count = tree.node_counts[-1]
    leaf = np.minimum(_table(-(-count // size), size), count - 1)
    probability = (tree.nodes(last).weight / np.bincount(leaf.ravel()))[leaf]
    path = [leaf]
    for t in range(last, 0, -1):
        path.append(tree.nodes(t).parent[path[-1]])
    return path[::-1], probability / probability.sum()


def _table(height: int, width: int) -> Indices:
    return np.arange(height * width).reshape(height, width)


def _copy(
    stage: StageData, branch: Indices, weight: Floats, rows: Indices, own: Indices, state: Indices
) -> StageData:
    """One copy in every bundle. Its matrices have the bundle's indices, and no shape yet."""
    assert not stage.coupling.nonzeros

    def weighted(vector: RandomVector) -> RandomVector:
        return RandomVector.by_branch(weight[:, None] * vector.at(branch))

    def placed(matrix: RandomMatrix, columns: Indices) -> RandomMatrix:
        values = matrix.values.regrouped(lambda draws: draws[branch])
        return RandomMatrix((0, 0), rows[matrix.row], columns[matrix.column], values)

    hessian = stage.hessian
    return StageData(
        constant=weighted(stage.constant),
        cost=weighted(stage.cost),
        **{name: getattr(stage, name).regrouped(lambda draws: draws[branch]) for name in _SIDES},
        recourse=placed(stage.recourse, own),
        technology=placed(stage.technology, state),
        hessian=RandomMatrix(
            (0, 0), own[hessian.row], own[hessian.column], weighted(hessian.values)
        ),
        coupling=stage.coupling,
        state_index=NO_INDICES,
    )


def _joined(parts: list[StageData], offset: float) -> StageData:
    vectors = {
        name: RandomVector.join([getattr(part, name) for part in parts])
        for name in ("cost", *_SIDES)
    }
    rows, columns = len(vectors["row_lower"]), len(vectors["cost"])
    constants = RandomVector.join([part.constant for part in parts]).table()
    entries = [matrix for part in parts for matrix in (part.recourse, part.technology)]
    return StageData(
        constant=RandomVector.by_branch(offset + constants.sum(axis=1, keepdims=True)),
        **vectors,
        recourse=RandomMatrix.overlay((rows, columns), entries),
        technology=RandomMatrix.zero(rows, 0),
        hessian=RandomMatrix.overlay((columns, columns), [part.hessian for part in parts]),
        coupling=RandomMatrix.zero(columns, 0),
        state_index=NO_INDICES,
        functions=(),
    )


def _sum_by_node(node: Indices, weight: Floats, values: Floats) -> Floats:
    """Add up the weighted rows of ``values``, which has one for each bundle and copy."""
    total = np.zeros((node.max() + 1, values.shape[2]))
    np.add.at(total, node, weight[:, :, None] * values)
    return total
