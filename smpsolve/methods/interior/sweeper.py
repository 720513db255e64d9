"""Run the kernels over the nodes that one process stores."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.interface.context import WorkerContext
from smpsolve.kernels import INTERIOR, KernelError, native
from smpsolve.kernels.interior import SWEEPS, sweeps
from smpsolve.kernels.interior import records as r
from smpsolve.kernels.layout import prepacked
from smpsolve.methods.interior.layout import by_node, lay_out
from smpsolve.methods.interior.standard_form import StandardForm
from smpsolve.program.tree import Tree
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.runtime.parallel.background import in_background

Kernel = Callable[[r.BlockRange], None]

#: The kernels that need a node's children first, and those that need its parent first. The others
#: take the nodes in any order.
UPWARD = (sweeps.factor_upward, sweeps.correct_upward)
DOWNWARD = (sweeps.solve_downward,)

# A factorisation of more operations may take long enough to delay a stop.
_MOST_UNPOLLED_OPERATIONS = 5e8


class Sweeper:
    """Stores the iterate and the factors of a tree, or of a part of one, and sweeps over them."""

    def __init__(
        self,
        tree: Tree,
        forms: Sequence[StandardForm],
        patterns: Sequence[r.Pattern],
        parameters: r.SweepParameters,
        context: WorkerContext,
    ) -> None:
        self.tree, self.parameters, self.context = tree, parameters, context
        operations = sum(
            count * np.square(np.diff(pattern.start), dtype=float).sum()
            for count, pattern in zip(tree.node_counts, patterns, strict=True)
        )
        self._is_slow = operations > _MOST_UNPOLLED_OPERATIONS
        library = load_kernels(context)
        self.ranges = lay_out(tree, forms, patterns, parameters)
        self._sums = [run.sums for runs in self.ranges for run in runs]
        packed = [[prepacked(run) for run in runs] for runs in self.ranges]
        self._calls: dict[object, list[list[Callable[[], None]]]] = {
            kernel: [[library.bind(kernel, run) for run in runs] for runs in packed]
            if library
            else [[partial(_interpret, kernel, run) for run in runs] for runs in self.ranges]
            for kernel in SWEEPS
        }

    def run(self, kernel: Kernel) -> None:
        """One sweep over all the nodes, with the present ``parameters``."""
        stages = self._calls[kernel]
        if kernel in UPWARD:
            self._run_by_stage(reversed(stages))
        elif kernel in DOWNWARD:
            self._run_by_stage(stages)
        else:
            calls = [call for calls in reversed(stages) for call in calls]
            self._run_by_stage([calls] if len(calls) > len(stages) else [[call] for call in calls])

    def totals(self) -> Floats:
        """The sums and maxima over the nodes, from the last sweep that took any."""
        return combined(np.array(self._sums))

    def first_stage(self, columns: int) -> Floats:
        """The first ``columns`` of the root's point."""
        return self.ranges[0][0].blocks.point[0, :columns, 0]

    def solution(self, columns: Sequence[int], scale: float, noise: float) -> StoredSolution:
        """The point times ``scale``, without the slacks that follow each stage's ``columns``."""
        x, y = [], []
        for width, count, runs in zip(columns, self.tree.node_counts, self.ranges, strict=True):
            point, first_row = runs[0].blocks.point, runs[0].pattern.columns
            values = point[:, :width] * scale
            if noise:
                _clean(values, runs[0], noise)
            x.append(by_node(values, 1.0)[:count])
            y.append(by_node(point[:, first_row:], -scale)[:count])
        return StoredSolution(x, y)

    def _run_by_stage(self, stages: Iterable[list[Callable[[], None]]]) -> None:
        for calls in stages:
            self.context.workers.map(self._call_stoppably if self._is_slow else _call, calls)

    def _call_stoppably(self, kernel: Callable[[], None]) -> None:
        self.context.poll()
        in_background(kernel, self.context.poll)


def _clean(x: Floats, run: r.BlockRange, noise: float) -> None:
    """Put each value that is within ``noise`` of 0, or of one of its bounds, exactly there."""
    p, blocks = run.pattern, run.blocks
    x[np.abs(x) <= noise] = 0.0
    value, sign = np.split(blocks.data[:, p.columns + p.rows : p.first_entry], 2, axis=1)
    is_wanted = (p.bound_column < x.shape[1]) & (value * sign).any(axis=(0, 2))
    for side in (1.0, -1.0):  # apart, since a column may have both
        own = np.flatnonzero(is_wanted & (sign == side).any(axis=(0, 2)))
        bound = np.where(sign[:, own] == side, side * value[:, own], np.inf)[blocks.data_row]
        found = x[:, p.bound_column[own]]
        x[:, p.bound_column[own]] = np.where(np.abs(found - bound) <= noise, bound, found)


def combined(sums: Floats) -> Floats:
    """Reduce sums that are indexed by part, kind and lane to one number of each kind."""
    added, largest = sums[:, : r.ADDED_SUMS], sums[:, r.ADDED_SUMS :]
    return np.concatenate([added.sum(axis=(0, 2)), largest.max(axis=(0, 2))])


def load_kernels(context: WorkerContext) -> native.Library | None:
    """The compiled kernels, or None if they cannot be compiled and must run as Python."""
    try:
        return native.load(INTERIOR, context.announce, context.poll)
    except KernelError as error:
        context.warn_always(native.failure_warning(error))
        return None


def _interpret(kernel: Kernel, run: r.BlockRange) -> None:
    with np.errstate(all="ignore"):  # as in machine code
        kernel(run)


def _call(kernel: Callable[[], None]) -> None:
    kernel()
