"""Solve subproblems with the compiled simplex kernel."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.kernels.lanes import aligned_zeros
from smpsolve.kernels.layout import LANES, prepacked
from smpsolve.kernels.native import Library
from smpsolve.kernels.simplex import records
from smpsolve.kernels.simplex.batch_solve import solve_nodes
from smpsolve.kernels.simplex.records import NodeTable, SparseVector, Template, Workspace
from smpsolve.program.flat import compressed
from smpsolve.program.program import StageData
from smpsolve.program.random_vector import RandomVector
from smpsolve.subproblems.batch import NO_CURVATURE, Batch, new_nodes
from smpsolve.subproblems.settings import SETTINGS

_SPARE_CUT_ROWS = 10
_NO_CURVATURE = prepacked(NO_CURVATURE)


class SolveCounts(NamedTuple):
    """The work that one call to the kernel did."""

    pivots: int
    factorisations: int
    #: Nodes that were solved with the previous node's factors, without a pivot.
    shared_factorisations: int


class CompiledSimplex:
    """The simplex kernel for one stage, with a workspace for each thread."""

    def __init__(self, library: Library, stage: StageData, thetas: int, is_quadratic: bool) -> None:
        self._library = library
        self._template = _simplex_template(stage, thetas, is_quadratic)
        self._local = threading.local()

    def solve(
        self, batch: Batch, chosen: Indices, seed: NodeTable, poll: Callable[[], None]
    ) -> SolveCounts:
        work, packed = self._thread_workspace(bool(batch.curvature.has_pieces))
        work.floor[:], work.ceiling[:] = batch.box.at(chosen[0])
        return _run(self._library, work, packed, (*batch.packed, chosen, len(chosen), seed), poll)

    def _thread_workspace(self, has_piece: bool) -> tuple[Workspace, Workspace]:
        spaces = vars(self._local)
        if str(has_piece) not in spaces:
            work = _new_workspace(self._template, has_piece)
            spaces[str(has_piece)] = work, prepacked(work)
        return spaces[str(has_piece)]


class CompiledNodeSimplex:
    """The simplex kernel for LPs that each have their own costs and bounds.

    The kernel reads a node's data from its branch's row of a table. Here every cost and bound
    counts as random, and each thread rewrites its own table, of ``capacity`` rows, for each call.
    """

    def __init__(self, library: Library, stage: StageData, thetas: int, capacity: int) -> None:
        self._library, self._capacity = library, capacity
        template, own = _simplex_template(stage, thetas, False), 3 * stage.columns
        is_shared = template.random >= own
        self._draws = template.draws[:, is_shared]
        random = np.concatenate([np.arange(own), template.random[is_shared]])
        self._template = template._replace(random=random, randoms=len(random))
        self._no_seed = prepacked(new_nodes(stage, thetas, np.zeros(1, np.int64)))
        self._local = threading.local()

    def solve(self, batch: Batch, cost: Floats, poll: Callable[[], None]) -> SolveCounts:
        """Solve every node of the batch. Its box has a row for each, and replaces the bounds."""
        work, packed = self._thread_workspace()
        nodes, each = batch.nodes, np.arange(len(cost))
        shared = self._draws[nodes.branch] if self._draws.size else np.empty((len(each), 0))
        np.concatenate([cost, *batch.box, shared], axis=1, out=work.template.draws[: len(each)])
        tables = batch.cuts, nodes._replace(branch=each), _NO_CURVATURE
        return _run(self._library, work, packed, (*tables, each, len(each), self._no_seed), poll)

    def _thread_workspace(self) -> tuple[Workspace, Workspace]:
        if not hasattr(self._local, "spaces"):
            draws = np.empty((self._capacity, self._template.randoms))
            work = _new_workspace(self._template._replace(draws=draws), has_piece=False)
            work.floor[:], work.ceiling[:] = -np.inf, np.inf
            self._local.spaces = work, prepacked(work)
        return self._local.spaces


def _run(
    library: Library,
    work: Workspace,
    packed: Workspace,
    arguments: tuple[Any, ...],
    poll: Callable[[], None],
) -> SolveCounts:
    """Call ``solve_nodes`` until it has done all its nodes, and poll between the calls."""
    *_, count, _seed = arguments
    work.state[:] = 0
    carry_on = library.bind(solve_nodes, packed, *arguments)
    budget = max(
        SETTINGS.work_between_polls // len(work.row_value), SETTINGS.least_pivots_between_polls
    )
    while True:
        work.state[records.PAUSE_AT] += budget
        carry_on()
        if work.state[records.DONE] == count:
            break
        poll()
    return SolveCounts(
        *work.state[[records.PIVOTS, records.FACTORISATIONS, records.SHARED]].tolist()
    )


def _simplex_template(stage: StageData, thetas: int, is_quadratic: bool) -> Template:
    """The kernel stores a cut for each outgoing state, and a node without thetas has no room."""
    if len(stage.state_index) and not thetas:
        raise ValueError("a stage without thetas must not have an outgoing state")
    return stage_template(stage, thetas, is_quadratic)


def stage_template(stage: StageData, thetas: int, is_quadratic: bool) -> Template:
    fields = [
        stage.cost,
        stage.lower,
        stage.upper,
        stage.row_lower,
        stage.row_upper,
        stage.constant,
    ]
    end = sum(map(len, fields))
    starts, row_of = [], [np.zeros(end, np.int64)]
    for matrix in (stage.recourse, stage.technology, stage.hessian):
        start, row, order = compressed(matrix.column, matrix.row, matrix.shape[1])
        fields.append(matrix.values.take(order))
        starts.append(end + start)
        row_of.append(row)
        end += matrix.nonzeros
    values = RandomVector.join(fields)
    outgoing = stage.outgoing
    outgoing_position = np.full(stage.columns, -1)
    outgoing_position[outgoing] = np.arange(len(outgoing))
    capacity = len(outgoing) + 2 * thetas + _SPARE_CUT_ROWS if thetas else 0
    variables = np.arange(stage.columns + thetas + stage.rows + capacity)
    return Template(
        rows=stage.rows,
        columns=stage.columns,
        states=stage.states,
        outgoing=len(outgoing),
        thetas=thetas,
        structurals=stage.columns + thetas,
        cut_capacity=capacity,
        is_quadratic=is_quadratic,
        base=values.base,
        size=len(values),
        randoms=len(values.random),
        random=values.random,
        draws=np.ascontiguousarray(values.draws),
        recourse_start=starts[0],
        technology_start=starts[1],
        hessian_start=starts[2],
        row_of=np.concatenate(row_of),
        outgoing_column=outgoing,
        outgoing_position=outgoing_position,
        jitter=1 + variables * (np.sqrt(5) - 1) / 2 % 1,
    )


def _may_invert(t: Template) -> bool:
    """Whether the stage is a small LP whose matrix stays the same, so that an inverse lasts."""
    varies = (t.random >= t.recourse_start[0]) & (t.random < t.recourse_start[-1])
    return t.rows <= SETTINGS.most_dense_rows and not (t.thetas or t.is_quadratic or varies.any())


def _new_workspace(t: Template, has_piece: bool) -> Workspace:
    """Allocate generously, since pages that are never touched take no memory."""

    def floats(*shape: int) -> Floats:
        return np.zeros(shape)

    def indices(*shape: int) -> Indices:
        return np.zeros(shape, np.int64)

    def sparse_vector() -> SparseVector:
        return SparseVector(floats(rows), indices(rows), indices(2))

    rows = t.rows + t.cut_capacity + 2
    variables = t.structurals + rows
    entries = t.recourse_start[-1] - t.recourse_start[0] + t.cut_capacity * (t.outgoing + 1) + rows
    updates = SETTINGS.most_qp_updates if t.is_quadratic else SETTINGS.most_lp_updates
    etas = 2 * rows + updates + 2
    room = SETTINGS.least_eta_entries + SETTINGS.eta_entries_per_nonzero * entries
    eta_entries = entries + min(rows * (rows + updates + 6), room)
    dense_rows = t.rows if _may_invert(t) else 0
    blocks = -(-dense_rows // LANES)
    inverse, padded = aligned_zeros(dense_rows, blocks), aligned_zeros(blocks)
    supers = t.structurals + 1 if t.is_quadratic else 1
    states = t.states if t.is_quadratic else 0
    return Workspace(
        template=t,
        state=indices(records.STATE_SIZE),
        values=floats(t.size),
        floor=floats(t.columns),
        ceiling=floats(t.columns),
        column_start=indices(variables),
        column_row=indices(entries),
        column_value=floats(entries),
        row_start=indices(rows),
        row_column=indices(entries),
        row_value=floats(entries),
        row_cut=indices(rows),
        cost=floats(variables),
        lower=floats(variables),
        upper=floats(variables),
        x=floats(variables),
        status=np.zeros(variables, np.int8),
        gradient=floats(variables),
        y=floats(rows),
        reduced_cost=floats(variables),
        head=indices(rows),
        eta_row=indices(etas),
        eta_scale=floats(etas),
        eta_start=indices(etas),
        eta_stop=indices(etas),
        eta_index=indices(eta_entries),
        eta_value=floats(eta_entries),
        eta_capacity=eta_entries,
        most_updates=updates,
        factoring_work=SETTINGS.factoring_work,
        rows_per_exchange=SETTINGS.rows_per_exchange,
        long_solve=SETTINGS.long_solve,
        last_eta=indices(rows),
        earlier_eta=indices(etas),
        last_entry=indices(rows),
        entry_before=indices(etas),
        earlier_entry=indices(eta_entries),
        entry_eta=indices(eta_entries),
        eta_sum=floats(etas),
        pending=indices(etas // 32 + 1),
        dense_factor_entries=-(-(dense_rows**2) // SETTINGS.inverse_per_factor_entry),
        inverse=inverse.reshape(dense_rows, blocks * LANES),
        inverse_lanes=inverse,
        padded=padded.reshape(-1),
        padded_lanes=padded,
        deferred=indices(rows, 3),
        deferred_scale=floats(rows),
        row_count=indices(rows),
        column_count=indices(variables),
        stack=indices(variables),
        listed=indices(variables),
        right_side=floats(rows),
        column=sparse_vector(),
        rho=sparse_vector(),
        tau=sparse_vector(),
        flip_change=sparse_vector(),
        alpha=floats(variables),
        marked=np.zeros(variables, np.int8),
        candidate=indices(variables),
        is_candidate=np.zeros(variables, np.int8),
        excess=floats(rows),
        edge_weight=floats(rows),
        kept_weight=floats(variables),
        devex_weight=floats(variables),
        breakpoint=indices(variables),
        ratio=floats(variables),
        loose_ratio=floats(variables),
        super_capacity=supers,
        superbasic=indices(supers),
        null_space=floats(supers, variables),
        reduced_hessian=floats(supers, supers),
        magnitude=floats(supers),
        triangle=floats(supers, supers),
        pivot=floats(supers),
        step=floats(supers),
        direction=floats(variables),
        product=floats(variables),
        outgoing_values=floats(t.outgoing),
        piece_hessian=floats(t.outgoing**2 * has_piece),
        has_piece=has_piece,
        best_cut=indices(t.thetas + 1),
        best_violation=floats(t.thetas + 1),
        response=floats(t.columns + 1, states),
        projected=floats(supers, states),
        recourse_hessian=floats(states**2),
    )
