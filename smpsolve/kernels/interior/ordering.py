"""The order of elimination, by approximate minimum degree, and the pattern that it fills in.

The ordering works on the quotient graph of Amestoy, Davis and Duff: an eliminated vertex becomes an
element, which stands for the clique on its neighbours. Both kernels return early, when their pool
is nearly full or their share of work is done, and carry on from there when they are called again.
"""

from typing import NamedTuple

from smpsolve.kernels.layout import IndexVector

#: A vertex's rank. The lowest goes first, whatever the degrees. One that WAITS becomes READY when a
#: neighbour on the other side of the KKT matrix is eliminated, as that gives it a sound pivot.
EARLY, READY, WAITS, LEFT_OUT, ELEMENT, ABSORBED = range(6)
#: The position in ``progress`` of the number of steps taken.
DONE = 0
#: A key in the queue is a rank, a degree and a vertex. The last two take this many bits each.
KEY_BITS = 30
NO_KEY = LEFT_OUT << 2 * KEY_BITS

_WORK_BETWEEN_POLLS = 20_000_000


class Graph(NamedTuple):
    """The neighbours of each vertex, and a pool for the lists that elimination creates."""

    vertices: int
    first: IndexVector
    neighbour: IndexVector
    mark: IndexVector
    capacity: int
    pool: IndexVector
    #: The list of step k is ``pool[start[k]:start[k + 1]]``.
    start: IndexVector
    progress: IndexVector


class Quotient(NamedTuple):
    """The state of the ordering. A vertex's ``length`` neighbours are variables and elements."""

    columns: int
    steps: int
    rank: IndexVector
    length: IndexVector
    #: A tournament tree of keys: vertex v is leaf ``vertices + v``, and entry 1 holds the least.
    queue: IndexVector
    order: IndexVector
    position: IndexVector
    #: For each element, how many of its variables lie outside the newest element.
    outside: IndexVector


def order_by_degree(graph: Graph, q: Quotient) -> None:
    work = 0
    for k in range(graph.progress[DONE], q.steps):
        if work > _WORK_BETWEEN_POLLS or graph.start[k] + graph.vertices > graph.capacity:
            return
        pivot = q.queue[1] & ((1 << KEY_BITS) - 1)
        q.order[k], q.position[pivot], q.rank[pivot] = pivot, k, ELEMENT
        _set_key(graph, q, pivot, NO_KEY)
        _form_element(graph, q, pivot, k)
        for at in range(graph.start[k], graph.start[k + 1]):
            work += _count_outside(graph, q, graph.pool[at], k)
        for at in range(graph.start[k], graph.start[k + 1]):
            _update_variable(graph, q, graph.pool[at], k)
        graph.progress[DONE] = k + 1


def _form_element(graph: Graph, q: Quotient, pivot: int, k: int) -> None:
    """List the variables that the pivot reaches, and absorb the elements on the way."""
    end = graph.start[k]
    for at in range(graph.first[pivot], graph.first[pivot] + q.length[pivot]):
        v = graph.neighbour[at]
        if q.rank[v] == ELEMENT:
            q.rank[v] = ABSORBED
            for member in range(graph.start[q.position[v]], graph.start[q.position[v] + 1]):
                if q.rank[graph.pool[member]] < ELEMENT:
                    end = _append(graph, graph.pool[member], k, end)
        elif q.rank[v] < ELEMENT:
            end = _append(graph, v, k, end)
    graph.start[k + 1] = end


def _append(graph: Graph, v: int, k: int, end: int) -> int:
    if graph.mark[v] == k:
        return end
    graph.mark[v], graph.pool[end] = k, v
    return end + 1


def _count_outside(graph: Graph, q: Quotient, v: int, k: int) -> int:
    for at in range(graph.first[v], graph.first[v] + q.length[v]):
        e = graph.neighbour[at]
        if q.rank[e] == ELEMENT and e != q.order[k]:
            if graph.mark[e] != k:
                graph.mark[e] = k
                q.outside[e] = graph.start[q.position[e] + 1] - graph.start[q.position[e]]
            q.outside[e] -= 1
    return q.length[v] + 1


def _update_variable(graph: Graph, q: Quotient, v: int, k: int) -> None:
    """Replace the neighbours that the new element covers by that element, and bound the degree."""
    if q.rank[v] == LEFT_OUT:
        return
    pivot, end = q.order[k], graph.first[v]
    degree = graph.start[k + 1] - graph.start[k] - 1
    for at in range(graph.first[v], graph.first[v] + q.length[v]):
        u = graph.neighbour[at]
        if u == pivot or q.rank[u] == ABSORBED or (q.rank[u] < ELEMENT and graph.mark[u] == k):
            continue
        if q.rank[u] == ELEMENT and q.outside[u] == 0:
            q.rank[u] = ABSORBED
            continue
        degree += q.outside[u] if q.rank[u] == ELEMENT else 1
        graph.neighbour[end] = u
        end += 1
    graph.neighbour[end] = pivot
    q.length[v] = end + 1 - graph.first[v]
    if q.rank[v] == WAITS and (v < q.columns) != (pivot < q.columns):
        q.rank[v] = READY
    degree = min(degree, graph.vertices - k)
    _set_key(graph, q, v, (((q.rank[v] << KEY_BITS) + degree) << KEY_BITS) + v)


def _set_key(graph: Graph, q: Quotient, v: int, key: int) -> None:
    at = graph.vertices + v
    while at >= 1 and q.queue[at] != key:
        q.queue[at] = key
        key = min(key, q.queue[at ^ 1])
        at >>= 1


def fill_in(graph: Graph, size: int, child: IndexVector, sibling: IndexVector) -> None:
    """List each column of L, diagonal first, for a graph that is numbered in pivot order.

    A column holds its own entries and its children's in the elimination tree. The vertices from
    ``size`` on are not eliminated, so each of them passes its children on to their next row.
    """
    work = 0
    for k in range(graph.progress[DONE], graph.vertices):
        if work > _WORK_BETWEEN_POLLS or graph.start[k] + graph.vertices > graph.capacity:
            return
        end = _append(graph, k, k, graph.start[k])
        for at in range(graph.first[k], graph.first[k + 1]):
            if graph.neighbour[at] > k:
                end = _append(graph, graph.neighbour[at], k, end)
        while child[k] >= 0:
            j = child[k]
            child[k] = sibling[j]
            for at in range(graph.start[j], graph.start[j + 1]):
                if graph.pool[at] > k:
                    end = _append(graph, graph.pool[at], k, end)
            work += graph.start[j + 1] - graph.start[j]
            if k >= size:
                _link_to_next_row(graph, j, k, child, sibling)
        graph.start[k + 1], graph.progress[DONE] = end, k + 1
        if k < size:
            _link_to_next_row(graph, k, k, child, sibling)


def _link_to_next_row(
    graph: Graph, column: int, after: int, child: IndexVector, sibling: IndexVector
) -> None:
    row = graph.vertices
    for at in range(graph.start[column], graph.start[column + 1]):
        if after < graph.pool[at] < row:
            row = graph.pool[at]
    if row < graph.vertices:
        sibling[column], child[row] = child[row], column
