"""Solve one stage's subproblems on all cores, with whichever solver suits them."""

import copy
import threading
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Bytes, Indices, distinct
from smpsolve.kernels.layout import prepacked
from smpsolve.kernels.native import Library
from smpsolve.kernels.simplex.records import UNSET, Curvature, CutTable, NodeTable
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import StageData
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.subproblems import blocks
from smpsolve.subproblems.batch import NO_CURVATURE, NO_CUTS, Batch, Box, new_nodes, take_nodes
from smpsolve.subproblems.compiled import CompiledSimplex, SolveCounts
from smpsolve.subproblems.highs import Basis
from smpsolve.subproblems.hot_start import HotStart
from smpsolve.subproblems.quadratic import guess_active_set, solve_with_ipm
from smpsolve.subproblems.settings import SETTINGS
from smpsolve.subproblems.singleton_rows import SingletonRows

# The chunks depend only on the work, so that answers do not depend on the number of workers.
_MOST_CHUNKS = 16
_LEAST_CHUNK_VALUES = 20_000
_MOST_CHUNK_VALUES = 2_000_000
_HIGHS_CHUNK_NODES = 16
_LEAST_MODELS = 8


@dataclass
class Resources:
    """What the solvers of all the stages share."""

    workers: Workers
    #: Called with the number of nodes done and their total. It may raise, to stop the solve.
    progress: Callable[[int, int], None]
    nodal_solves: Counter[str]
    counters: Counter[str]
    #: Gives the simplex kernel, if that is wanted. It gives None until the kernel is compiled.
    library: Callable[[], Library | None] | None
    #: Called during a long solve by an outside solver. It may raise, as ``progress`` may.
    poll: Callable[[], None] = do_nothing
    #: Whether every QP starts in OSQP, and not only those that the kernel has no start for.
    starts_in_osqp: bool = False
    lock: threading.Lock = field(default_factory=threading.Lock)

    def count(self, back_end: str, solves: int, **counters: int) -> None:
        with self.lock:
            self.nodal_solves[back_end] += solves
            self.counters.update(counters)


class StageSolver:
    """Solves a stage's subproblems with the kernel, falling back on the external solvers.

    Set ``curved`` if the nodes may get quadratic pieces, or be asked for their Hessians. A linear
    last stage that falls into independent blocks has a solver for each, if it ``may_split``.
    """

    def __init__(
        self,
        stage: StageData,
        thetas: int,
        resources: Resources,
        curved: bool = False,
        may_split: bool = True,
    ) -> None:
        self.stage, self.thetas, self.resources = stage, thetas, resources
        self.is_quadratic = curved or stage.is_quadratic
        self._no_box = Box.around(np.zeros(stage.columns), np.inf)
        #: The solved node whose active set every chunk starts from.
        self.seed = new_nodes(stage, thetas, np.zeros(1, np.int64))
        self._seed = prepacked(self.seed)
        self._has_seed = False
        self._hot_starts: dict[int, HotStart] = {}
        self._kernel: CompiledSimplex | None = None
        is_leaf = not (self.is_quadratic or thetas or len(stage.state_index))
        self._blocks = blocks.split(stage) if is_leaf and may_split else []
        self._block_solvers = [
            StageSolver(block.stage, 0, resources, may_split=False) for block in self._blocks
        ]
        if self._blocks:
            return
        # A Hessian in the state would need the derivatives of the bounds, so a QP keeps its rows.
        self._singletons = None if self.is_quadratic else SingletonRows.of(stage)
        #: The stage as the solvers see it.
        self._reduced = self._singletons.stage if self._singletons else stage
        self._is_large = not self.is_quadratic and self._reduced.rows >= SETTINGS.large_rows
        #: Of large subproblems: the kernel's last basis in each branch, and HiGHS's first basis.
        self._statuses: dict[int, Bytes] = {}
        self._first_basis: Basis | None = None
        size = len(stage.state_index)
        if self.is_quadratic:
            size = max(size + stage.rows, stage.columns)
        self._library = resources.library if size <= SETTINGS.largest_dense_size else None
        self._adopt_kernel()

    def solve(
        self,
        nodes: NodeTable,
        chosen: Indices,
        cuts: CutTable,
        box: Box | None = None,
        curvature: Curvature = NO_CURVATURE,
    ) -> None:
        """Solve the chosen nodes in place, and keep an active set to warm-start the next call."""
        if not len(chosen):
            return
        if self._blocks:
            self._solve_blocks(nodes, chosen, box or self._no_box)
            return
        self._adopt_kernel()
        batch = Batch(self.stage, nodes, cuts, box or self._no_box, curvature)
        if self._is_large:
            self._recall_statuses(nodes, chosen)
        chunks, done = self._chunks(nodes, chosen), [0]
        if self._kernel and not self._has_seed:
            self._solve_first_node(batch, chosen[:1])
        elif self._is_large and not (self._kernel or self._hot_starts) and len(chunks) > 1:
            k = min(chunks)
            self._solve(batch, chunks[k][:1], self._hot_start(k), self.resources.poll)
            self._first_basis = self._hot_start(k).basis

        def solve_chunk(k: int) -> Curvature:
            own, order = _with_own_totals(batch, chunks[k]), chunks[k]
            if curvature.wanted:  # chunks then follow families, but a branch's nodes are more alike
                order = order[np.argsort(nodes.branch[order], kind="stable")]
            self._solve(own, order, self._hot_start(k), self.resources.poll)
            done[0] += len(chunks[k])
            self.resources.progress(done[0], len(chosen))
            return own.curvature

        parts = self.resources.workers.map(solve_chunk, list(chunks))
        for chunk, part in zip(chunks.values(), parts, strict=True):
            if curvature.wanted:
                curvature.total[curvature.family[chunk[0]] :][: len(part.total)] += part.total
        self._update_seed(nodes, chosen[len(chosen) // 2 :][:1])
        if self._is_large and self._kernel:
            self._statuses.update(zip(nodes.branch[chosen], nodes.status[chosen], strict=True))

    def starting_from(self, seed: NodeTable) -> "StageSolver":
        """A copy that starts from ``seed``. Later solves by this solver do not change its seed."""
        solver = copy.copy(self)
        solver.seed, solver._seed = seed, prepacked(seed)
        solver._block_solvers = [
            own.starting_from(block.part_of(seed, np.arange(1)))
            for block, own in zip(self._blocks, self._block_solvers, strict=True)
        ]
        return solver

    def solve_in_isolation(self, nodes: NodeTable, chosen: Indices, cuts: CutTable) -> None:
        """Solve on this thread and keep no warm start, so that a repeat gives the same answers.

        No limit stops this, because it also rebuilds the solution that is reported after a stop.
        """
        if self._blocks:
            parts = [block.part_of(nodes, chosen) for block in self._blocks]
            for solver, part in zip(self._block_solvers, parts, strict=True):
                solver.solve_in_isolation(part, np.arange(len(chosen)), cuts)
            blocks.join(self._blocks, parts, nodes, chosen)
        elif len(chosen):
            batch = Batch(self.stage, nodes, cuts, self._no_box)
            self._solve(batch, chosen, HotStart(self._is_large), do_nothing)

    def _solve_blocks(self, nodes: NodeTable, chosen: Indices, box: Box) -> None:
        def solve_block(k: int) -> NodeTable:
            block = self._blocks[k]
            part = block.part_of(nodes, chosen)
            self._block_solvers[k].solve(part, np.arange(len(chosen)), NO_CUTS, block.box(box))
            return part

        # The workers take whole blocks if those are the more numerous, and else a block's nodes.
        each = range(len(self._blocks))
        if len(each) >= len(chosen):
            parts = self.resources.workers.map(solve_block, each)
        else:
            parts = list(map(solve_block, each))
        blocks.join(self._blocks, parts, nodes, chosen)
        self._update_seed(nodes, chosen[len(chosen) // 2 :][:1])

    def _adopt_kernel(self) -> None:
        """Use the kernel from now on, if it has become ready."""
        if not self._kernel and self._library and (library := self._library()):
            self._kernel = CompiledSimplex(library, self._reduced, self.thetas, self.is_quadratic)

    def _hot_start(self, chunk: int) -> HotStart:
        if chunk not in self._hot_starts:
            self._hot_starts[chunk] = HotStart(self._is_large, self._first_basis)
        return self._hot_starts[chunk]

    def _recall_statuses(self, nodes: NodeTable, chosen: Indices) -> None:
        """Start each new node from the last basis of its branch."""
        for node in chosen[nodes.status[chosen, 0] == UNSET]:
            nodes.status[node] = self._statuses.get(nodes.branch[node], UNSET)

    def _solve(
        self, batch: Batch, chosen: Indices, hot_start: HotStart, poll: Callable[[], None]
    ) -> None:
        solve_reduced = partial(self._solve_reduced, hot_start=hot_start, poll=poll)
        if not self._singletons:
            solve_reduced(batch, chosen)
            return
        self._singletons.solve(batch, chosen, solve_reduced)
        unsolved = chosen[batch.nodes.outcome[chosen] == SolverStatus.UNSOLVED]
        if len(unsolved):
            HotStart().solve(batch, unsolved, poll)
            self.resources.count("highs", len(unsolved))

    def _solve_reduced(
        self, batch: Batch, chosen: Indices, hot_start: HotStart, poll: Callable[[], None]
    ) -> None:
        if self._kernel and self.resources.starts_in_osqp and batch.is_quadratic:
            for node in chosen:
                poll()
                guess_active_set(batch, node, poll, self.seed)
            chosen = self._solve_with_kernel(batch, chosen, poll, "osqp")
        elif self._kernel:
            chosen = self._solve_with_kernel(batch, chosen, poll)
        if self.is_quadratic:
            for node in chosen:
                self._solve_qp_by_fallback(batch, node, poll)
        elif len(chosen):
            pivots = hot_start.solve(batch, chosen, poll)
            self.resources.count("highs", len(chosen), **({"pivots": pivots} if pivots else {}))

    def _solve_with_kernel(
        self, batch: Batch, chosen: Indices, poll: Callable[[], None], name: str = ""
    ) -> Indices:
        """Solve with the kernel, and return the nodes that it left unsolved."""
        assert self._kernel is not None
        kernel = self._kernel
        if batch.box.is_by_node:  # the kernel takes one box for each call
            parts = [kernel.solve(batch, one, self._seed, poll) for one in chosen[:, None]]
            counts = SolveCounts(*map(sum, zip(*parts, strict=True)))
        else:
            counts = kernel.solve(batch, chosen, self._seed, poll)
        batch.check_rays(chosen)
        unsolved = chosen[batch.nodes.outcome[chosen] == SolverStatus.UNSOLVED]
        name = name or ("active_set" if self.is_quadratic else "simplex")
        self.resources.count(name, len(chosen) - len(unsolved), **counts._asdict())
        return unsolved

    def _solve_qp_by_fallback(self, batch: Batch, node: int, poll: Callable[[], None]) -> None:
        poll()
        if self._kernel and guess_active_set(batch, node, poll):
            unsolved = self._solve_with_kernel(batch, np.array([node]), poll, "osqp")
            if not len(unsolved):
                return
        solve_with_ipm(batch, node, poll)
        self.resources.count("piqp", 1)

    def _solve_first_node(self, batch: Batch, first: Indices) -> None:
        """Solve one node from cold, so that every chunk can start from its active set."""
        is_cold, poll = batch.nodes.status[first[0], 0] == UNSET, self.resources.poll
        if is_cold and self._singletons:
            self._singletons.solve(batch, first, partial(self._solve_with_kernel, poll=poll))
        elif is_cold:
            alone = replace(batch, curvature=batch.curvature._replace(wanted=0))
            if batch.is_quadratic:
                guess_active_set(alone, first[0], poll)
            self._solve_with_kernel(alone, first, poll, "osqp" if batch.is_quadratic else "")
        self._update_seed(batch.nodes, first)

    def _update_seed(self, nodes: NodeTable, node: Indices) -> None:
        if nodes.outcome[node[0]] == SolverStatus.SOLVED and nodes.status[node[0], 0] != UNSET:
            self.seed = take_nodes(nodes, node)
            self.seed.cut[:] = -1  # the next nodes may belong to another policy-graph node
            self._seed, self._has_seed = prepacked(self.seed), True

    def _chunks(self, nodes: NodeTable, chosen: Indices) -> dict[int, Indices]:
        """The workers' tasks, each under the number of the HiGHS model that it uses."""
        stage, branch = self._reduced, nodes.branch[chosen]
        if self._is_large and len(distinct(branch)) == len(chosen):
            size = stage.rows + stage.columns + stage.recourse.nonzeros
            model = branch % max(SETTINGS.max_loaded_size // size, _LEAST_MODELS)
            return {k: chosen[model == k] for k in distinct(model).tolist()}
        values = len(chosen) * (1 + self.stage.rows + self.stage.columns)
        if self._is_large:
            count = _MOST_CHUNKS
        elif self._kernel:
            heavier = 8 if self.is_quadratic else 1
            count = min(values * heavier // _LEAST_CHUNK_VALUES, _MOST_CHUNKS)
        else:
            count = min(len(chosen) // _HIGHS_CHUNK_NODES, _MOST_CHUNKS)
        count = max(count, values // _MOST_CHUNK_VALUES, 1)
        count = min(count + count % 2 * (count > 1), len(chosen))
        return dict(enumerate(np.array_split(chosen, count)))


def _with_own_totals(batch: Batch, chunk: Indices) -> Batch:
    """Give a chunk its own sums of Hessians, since siblings may fall in two chunks."""
    curvature = batch.curvature
    if not curvature.wanted:
        return batch
    first, last = curvature.family[chunk[[0, -1]]]
    total = np.zeros((last - first + 1, curvature.total.shape[1]))
    return replace(
        batch, curvature=curvature._replace(family=curvature.family - first, total=total)
    )
