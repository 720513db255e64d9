"""The order in which a stage's unknowns are eliminated, and the pattern of its factors.

Columns go first, so that what is left is the Cholesky factorisation of the normal equations. Two
kinds of column wait until one of their rows has gone: a dense one, which would join all its rows,
and a free one, whose pivot would be just the regularisation. The state is never eliminated.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from smpsolve.base.arrays import Flags, Indices, offsets
from smpsolve.base.frozen import frozen
from smpsolve.kernels.interior import ordering as o
from smpsolve.kernels.native import Library
from smpsolve.methods.interior.settings import SETTINGS


@frozen
class Elimination:
    """The unknowns in pivot order, and L by columns, with rows and columns numbered that way."""

    order: Indices
    start: Indices
    row: Indices


def eliminate(
    edges: Indices,
    is_free: Flags,
    size: int,
    unknowns: int,
    library: Library | None,
    poll: Callable[[], None],
) -> Elimination:
    """Eliminate the first ``size`` unknowns of a graph. The first of those are the columns."""

    def run(kernel: Callable[..., None], graph: o.Graph, steps: int, *others: Any) -> o.Graph:
        while (done := graph.progress[o.DONE]) < steps:
            poll()
            if graph.start[done] + unknowns > graph.capacity:
                pool = np.concatenate([graph.pool, np.empty_like(graph.pool)])
                graph = graph._replace(pool=pool, capacity=len(pool))
            if library:
                library.bind(kernel, graph, *others)()
            else:
                kernel(graph, *others)
        return graph

    graph = _graph(edges, unknowns)
    quotient = _quotient(graph, is_free, size)
    left_out = np.flatnonzero(quotient.rank == o.LEFT_OUT)
    run(o.order_by_degree, graph, quotient.steps, quotient)
    order = np.concatenate([quotient.order, left_out])

    graph = _graph(np.argsort(order)[edges], unknowns)
    graph = run(o.fill_in, graph, unknowns, size, *np.full((2, unknowns), -1))
    column = np.repeat(np.arange(unknowns), np.diff(graph.start)) * unknowns
    return Elimination(order, graph.start, np.sort(column + graph.pool[: len(column)]) - column)


def _graph(edges: Indices, vertices: int) -> o.Graph:
    i, j = edges[:, edges[0] != edges[1]]
    keys = np.sort(np.concatenate([i * vertices + j, j * vertices + i]))
    owner, neighbour = np.divmod(keys[np.diff(keys, prepend=-1) > 0], max(vertices, 1))
    capacity = 2 * (len(neighbour) + vertices)
    return o.Graph(
        vertices=vertices,
        first=offsets(np.bincount(owner, minlength=vertices)),
        neighbour=neighbour,
        mark=np.full(vertices, -1),
        capacity=capacity,
        pool=np.empty(capacity, np.int64),
        start=np.zeros(vertices + 1, np.int64),
        progress=np.zeros(1, np.int64),
    )


def _quotient(graph: o.Graph, is_free: Flags, size: int) -> o.Quotient:
    vertices, columns, degree = graph.vertices, len(is_free), np.diff(graph.first)
    owner = np.repeat(np.arange(vertices), degree)
    rows = np.bincount(owner[graph.neighbour >= columns], minlength=vertices)[:columns]
    # A column is dense if the clique on its rows outweighs its share of the whole matrix.
    is_dense = rows > SETTINGS.dense_column * max(rows.sum() / max(columns, 1), 1.0)
    rank = np.full(vertices, o.WAITS)
    rank[:columns][~(is_free | is_dense)] = o.EARLY
    # Updating a very long list at each of its neighbours would take quadratic time. It goes last.
    is_long = (degree > SETTINGS.dense_row * vertices**0.5) & (rank != o.EARLY)
    rank[is_long] = rank[size:] = o.LEFT_OUT

    is_ordered = rank != o.LEFT_OUT
    queue = np.full(2 * vertices + 2, o.NO_KEY)
    keys = (((rank << o.KEY_BITS) + degree) << o.KEY_BITS) + np.arange(vertices)
    queue[vertices : 2 * vertices] = np.where(is_ordered, keys, o.NO_KEY)
    end = vertices
    while end > 1:
        first = (end + 1) // 2
        queue[first:end] = queue[2 * first : 2 * end].reshape(-1, 2).min(axis=1)
        end = first
    steps = int(is_ordered.sum())
    order, position, outside = (np.zeros(n, np.int64) for n in (steps, vertices, vertices))
    return o.Quotient(columns, steps, rank, degree * is_ordered, queue, order, position, outside)
