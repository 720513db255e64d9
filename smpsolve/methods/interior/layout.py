"""Store the tree's nodes in blocks of SIMD lanes, and divide the blocks among the threads."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.kernels.interior.records import (
    SLOTS,
    SUMS,
    BlockRange,
    Blocks,
    Pattern,
    SweepParameters,
)
from smpsolve.kernels.lanes import aligned_zeros
from smpsolve.kernels.layout import LANES
from smpsolve.methods.interior.settings import SETTINGS
from smpsolve.methods.interior.standard_form import StandardForm
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree import Tree

# The copies of a stage's columns and Hessian that evaluating its nonlinear terms needs.
_WORKING_COPIES = 8


def bytes_needed(tree: Tree, forms: Sequence[StandardForm], patterns: Sequence[Pattern]) -> int:
    total = 0
    parents = 1
    for count, transitions, form, p in zip(
        tree.node_counts, tree.stages, forms, patterns, strict=True
    ):
        size = p.columns + p.rows
        per_node = (
            int(p.start[size]) + (2 + SLOTS) * (size + p.bounds) + (1 + SLOTS) * p.outgoing + 12
        )
        distinct_data = min(count, LANES * len(transitions)) + LANES
        if form.is_nonlinear:
            distinct_data = count + LANES
            per_node += _WORKING_COPIES * (p.columns + p.end - p.first_hessian)
        total += (count + LANES) * per_node + distinct_data * p.end
        total += (parents + SETTINGS.max_ranges) * _sum_width(p)
        parents = count
    return 8 * total


def lay_out(
    tree: Tree,
    forms: Sequence[StandardForm],
    patterns: Sequence[Pattern],
    parameters: SweepParameters,
) -> list[list[BlockRange]]:
    """The block ranges of each stage, with every node at its starting point.

    The tree may be part of a larger one. The caller then passes on what its first stage has for
    its parents and its last for its children, in tables with a row for each of those parents.
    """
    counts, outer_parents = tree.node_counts, int(tree.nodes(0).parent[-1]) + 1
    lanes = [
        np.minimum(np.arange(-(-n // LANES) * LANES), n - 1).reshape(-1, LANES) for n in counts
    ]
    edges = [_range_edges(len(own), p) for own, p in zip(lanes, patterns, strict=True)]
    messages = [np.zeros((outer_parents, (SLOTS + 1) * patterns[0].states))]
    messages += [
        np.zeros((own.size, (SLOTS + 1) * p.outgoing))
        for own, p in zip(lanes, patterns, strict=True)
    ]
    sums = [
        np.zeros((parents + len(edge), _sum_width(p)))
        for parents, edge, p in zip([outer_parents, *counts], edges, patterns, strict=False)
    ] + [np.zeros((counts[-1], 3 * patterns[-1].outgoing + patterns[-1].child_entries))]

    stages = []
    for t, (form, p, own) in enumerate(zip(forms, patterns, lanes, strict=True)):
        nodes, count = tree.nodes(t), len(own)
        is_real = np.arange(own.size).reshape(own.shape) < counts[t]
        branches, data_row = nodes.branch[own], np.arange(count)
        if not form.is_nonlinear:
            branches, data_row = _distinct_rows(branches)
        point, s, z = _starting_point(form, branches, data_row)
        first_sum, last_sum = own, own + 1
        if t + 1 < len(forms):
            first_sum, last_sum = _sum_rows(tree.nodes(t + 1).parent, edges[t + 1], own)
        blocks = Blocks(
            data=_in_lanes(form.data(), branches),
            data_row=data_row,
            weight=nodes.weight[own] * is_real,
            probability=tree.probability(nodes)[own] * is_real,
            parent=nodes.parent[own],
            first_sum=first_sum,
            last_sum=last_sum,
            point=point,
            residual=aligned_zeros(count, form.size),
            s=s,
            z=np.multiply(z, p.barrier_weight, out=z),
            factors=aligned_zeros(count, p.start[form.size]),
            move=aligned_zeros(count, SLOTS * form.size),
            aim=aligned_zeros(count, (SLOTS - 1) * p.bounds),
            to_children=messages[t + 1],
            from_parent=messages[t],
            to_parent=sums[t],
            from_children=sums[t + 1],
        )
        unknowns = form.size + form.states
        widths = (2 * unknowns, unknowns, sums[t + 1].shape[1], _sum_width(p), SUMS)
        stages.append([
            BlockRange(p, blocks, parameters, first, last, k, *map(aligned_zeros, widths))
            for k, (first, last) in enumerate(pairwise(edges[t]))
        ])  # fmt: skip
    return stages


def by_node(blocks: Floats, scale: float) -> Floats:
    """Blocks of lanes as a table with one row a node, multiplied by ``scale``."""
    count, width, lanes = blocks.shape
    return np.multiply(blocks.transpose(0, 2, 1), scale, order="C").reshape(count * lanes, width)


def _sum_width(p: Pattern) -> int:
    """What a node sends its parent: two right-hand sides, T'y, and the Schur complement."""
    return 3 * p.states + int(p.start[-1] - p.start[p.columns + p.rows])


def _range_edges(blocks: int, p: Pattern) -> Indices:
    runs = min(blocks, SETTINGS.max_ranges, blocks * len(p.unknown) // SETTINGS.min_range_entries)
    runs = max(runs - runs % 2, 1)
    return np.arange(runs + 1) * blocks // runs


def _sum_rows(parent: Indices, edges: Indices, nodes: Indices) -> tuple[Indices, Indices]:
    """Range k adds its children's terms to row parent + k, so no two threads share a row."""
    children = np.searchsorted(parent, nodes), np.searchsorted(parent, nodes, side="right") - 1
    first, last = (np.searchsorted(edges, child // LANES, side="right") - 1 for child in children)
    return nodes + first, nodes + last + 1


def _distinct_rows(branches: Indices) -> tuple[Indices, Indices]:
    """Blocks with the same branches share their data. On a regular tree they recur in a cycle."""
    again = np.flatnonzero((branches[1:] == branches[0]).all(axis=1))
    row = np.arange(len(branches))
    if len(again):
        cyclic = row % (again[0] + 1)
        row = np.where((branches == branches[cyclic]).all(axis=1), cyclic, row)
    kept = np.flatnonzero(row == np.arange(len(row)))
    return branches[kept], np.searchsorted(kept, row)


def _in_lanes(vector: RandomVector, branches: Indices) -> Floats:
    table = aligned_zeros(len(branches), len(vector))
    table[:] = vector.base[:, None]
    if vector.is_random:
        table[:, vector.random] = vector.draws[branches].transpose(0, 2, 1)
    return table


def _starting_point(
    form: StandardForm, branches: Indices, data_row: Indices
) -> tuple[Floats, Floats, Floats]:
    """The iterate, slacks s and multipliers z: well inside the bounds, with each s z equal to 1.

    With nonlinear terms, s is the true distance to the bound, so that no step takes x out of the
    terms' domains.
    """

    def distance(at: Floats, sign: Floats, value: Floats) -> Floats:
        room = sign * at - value
        return np.where(room > (0.0 if form.is_nonlinear else 1.0), room, 1.0)

    x = form.start
    s = RandomVector.combine(distance, x.take(form.bound_column), form.bound_sign, form.bound_value)
    tables = []
    for vector in (
        RandomVector.join([x, RandomVector.full(form.rows, 0.0)]),
        s,
        RandomVector.combine(np.reciprocal, s),
    ):
        tables.append(aligned_zeros(len(data_row), len(vector)))
        tables[-1][:] = (
            _in_lanes(vector, branches)[data_row] if vector.is_random else vector.base[:, None]
        )
    return tables[0], tables[1], tables[2]
