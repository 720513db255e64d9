"""Solve small LPs with many cuts by the tableau kernel."""

import threading

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.kernels.lanes import aligned_zeros
from smpsolve.kernels.layout import LANES, prepacked
from smpsolve.kernels.native import Library
from smpsolve.kernels.simplex.records import SOLVED, CutTable, NodeTable
from smpsolve.kernels.tableau.batch_solve import solve_small_nodes
from smpsolve.kernels.tableau.records import FIRST_ROW, GROUP, PIVOTS, STATE_SIZE, Workspace
from smpsolve.program.program import StageData
from smpsolve.subproblems.compiled import stage_template
from smpsolve.subproblems.settings import SETTINGS
from smpsolve.subproblems.stage_solver import Resources

_USUAL_TASKS = 4
_MOST_KEPT_WORKSPACES = 16
# Stages of one shape share a thread's workspace, which then stays in the processor's cache.
_workspaces = threading.local()


def tableau_entries(stage: StageData, thetas: int) -> int:
    """The most entries that a node's tableau can have."""
    return _capacity(stage.rows, len(stage.state_index), thetas) * (1 + stage.columns + thetas)


def suits_tableau(stage: StageData, thetas: int) -> bool:
    is_small = tableau_entries(stage, thetas) <= SETTINGS.most_tableau_entries
    return is_small and not stage.is_quadratic


class TableauSolver:
    """The tableau kernel for one stage. Its answers depend on nothing but the arguments."""

    def __init__(self, library: Library, stage: StageData, thetas: int) -> None:
        self._library, self._entries = library, tableau_entries(stage, thetas)
        t = stage_template(stage, thetas, False)
        self._template = prepacked(t)
        self._shape = t.rows, t.columns, t.outgoing, thetas, t.size

    def solve(
        self, nodes: NodeTable, chosen: Indices, cuts: CutTable, resources: Resources
    ) -> Indices:
        """Solve the chosen nodes in order, and return those that are left for other solvers."""
        most_cuts = int((nodes.last_cut - nodes.first_cut).max(initial=0))
        tables = self._template, prepacked(cuts), prepacked(nodes)

        def solve_task(k: int) -> int:
            resources.poll()
            task = chosen[k * len(chosen) // tasks : (k + 1) * len(chosen) // tasks]
            work, packed = self._workspace(most_cuts)
            self._library.bind(solve_small_nodes, packed, *tables, task, len(task))()
            return int(work.state[PIVOTS])

        tasks = self._tasks(len(chosen))
        pivots = sum(resources.workers.map(solve_task, range(tasks)))
        unsolved = chosen[nodes.outcome[chosen] != SOLVED]
        resources.count("tableau", len(chosen) - len(unsolved), pivots=pivots)
        return unsolved

    def _tasks(self, nodes: int) -> int:
        """It depends only on the work, so that answers do not depend on the number of workers."""
        work = nodes * self._entries
        usual = min(work // SETTINGS.least_tableau_task, _USUAL_TASKS)
        count = max(usual, work // SETTINGS.most_tableau_task)
        return max(count - count % 2, 1)

    def _workspace(self, cuts: int) -> tuple[Workspace, Workspace]:
        kept = vars(_workspaces).setdefault("by_shape", {})
        if self._shape not in kept or len(kept[self._shape][0].excess) < cuts:
            if len(kept) >= _MOST_KEPT_WORKSPACES:
                del kept[next(iter(kept))]
            work = _new_workspace(*self._shape, groups=1 + 2 * cuts // (GROUP * LANES))
            kept[self._shape] = work, prepacked(work)
        return kept[self._shape]


def _capacity(rows: int, outgoing: int, thetas: int) -> int:
    """A binding cut adds a row. They are independent, and one more row is needed for a pivot."""
    return FIRST_ROW + rows + (outgoing + thetas + 1 if thetas else 0)


def _new_workspace(
    rows: int, columns: int, outgoing: int, thetas: int, size: int, groups: int
) -> Workspace:
    def both_views(name: str, *shape: int) -> dict[str, Floats]:
        lanes = aligned_zeros(*shape)
        return {name: lanes.reshape(*shape[:-1], shape[-1] * LANES), f"{name}_lanes": lanes}

    width, capacity = columns + thetas, _capacity(rows, outgoing, thetas)
    blocks, dimensions = -(-width // LANES), outgoing + thetas
    lengths = {
        "values": size,
        "point": dimensions,
        "ratio": width + 1,
        **dict.fromkeys(("lower", "upper"), width + rows),
        **{f"basic_{name}": capacity for name in ("value", "lower", "upper")},
        **{f"nonbasic_{name}": width for name in ("value", "lower", "upper")},
    }
    return Workspace(
        state=np.zeros(STATE_SIZE, np.int64),
        blocks=blocks,
        capacity=capacity,
        dimensions=dimensions,
        place=np.zeros(width + rows, np.int64),
        basic=np.zeros(capacity, np.int64),
        nonbasic=np.zeros(width, np.int64),
        breakpoint=np.zeros(width + capacity, np.int64),
        argument=np.zeros(dimensions, np.int64),
        listed=np.zeros(GROUP * LANES, np.int64),
        **{name: np.zeros(length) for name, length in lengths.items()},
        **both_views("matrix", rows, blocks),
        **both_views("tableau", capacity, blocks),
        **both_views("x", blocks),
        **both_views("spare", blocks),
        **both_views("cuts", groups * GROUP, dimensions + 1),
        **both_views("excess", groups * GROUP),
        **both_views("group_excess", groups),
        **both_views("shortlist", GROUP, dimensions + 1),
    )
