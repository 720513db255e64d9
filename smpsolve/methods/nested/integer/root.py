"""Cut the master's relaxation before the search begins."""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.methods.nested.integer.separation import Separator
from smpsolve.methods.nested.integer.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import TreeSolution
from smpsolve.subproblems.batch import NO_CUTS, Batch, Box, new_nodes
from smpsolve.transform.far_limits import FAR


def cut_from_relaxation(separator: Separator, program: Program, relaxed: TreeSolution) -> None:
    """Add the cuts of the solved relaxation, which bound a master that would be unbounded."""
    (first, stage), scenarios = program.stages, program.tree.nodes(1)
    root = relaxed.decide(program.tree.root(), None)
    below, nodes = relaxed.decide(scenarios, root), new_nodes(stage, 0, scenarios.branch)
    nodes.state[:], nodes.x[:], nodes.y[:] = root.x[0, first.outgoing], below.x, below.y
    nodes.outcome[:], each = SolverStatus.SOLVED, np.arange(len(scenarios))
    batch = Batch(stage, nodes, NO_CUTS, Box.around(np.zeros(stage.columns), np.inf))
    batch.complete(each)
    values = nodes.value if stage.is_quadratic else batch.proved_values(each)
    separator.add_cuts(root.x[0], np.where(np.isfinite(values), values, np.nan), nodes.slope)


def cut_root(separator: Separator) -> None:
    """The in-out method: cut between the master's solution and a core point that follows it."""
    master, context = separator.master, separator.context
    node, bounds, reach = master.new_nodes(1), [], 1.0
    lower, upper = (side[master.integer] for side in master.box)
    for _ in range(SETTINGS.most_root_rounds):
        context.proceed()
        master.solve(node, lower, upper)
        if node.outcome[0] == SolverStatus.UNBOUNDED and (reach := 10 * reach) < FAR:
            # Rounding in steep cuts can leave a ray, which cuts further along it remove.
            boxed = master.new_nodes(1)
            master.solve(boxed, lower, upper, reach)
            if boxed.outcome[0] == SolverStatus.SOLVED:
                separator.cut(boxed.x[0])
            continue
        if node.outcome[0] != SolverStatus.SOLVED:
            return
        x, size = node.x[0].copy(), master.size
        if master.is_bounding:
            bounds.append(float(node.value[0]))
            separator.raise_bound(bounds[-1])
        if _has_stalled(bounds, context.allowed_gap(separator.bound)):
            return
        context.offer_first_stage(x)
        core = _middle(master.box, x) if separator.core is None else separator.core
        separator.core, before = core + SETTINGS.in_out_step * (x - core), separator.estimate(x)
        separator.cut(separator.core)
        if separator.estimate(x) <= before + context.allowed_gap(before):
            separator.cut(x)
        context.iteration(separator.bound, separator.value, cuts=master.size - size, nodes=0)
        if master.size == size:
            return


def _has_stalled(bounds: list[float], allowed_gap: float) -> bool:
    if len(bounds) <= SETTINGS.root_patience:
        return False
    rise = bounds[-1] - bounds[-1 - SETTINGS.root_patience]
    return rise <= max(SETTINGS.root_progress * abs(bounds[-1]), allowed_gap)


def _middle(box: Box, x: Floats) -> Floats:
    """The middle of the bounds, or x's own value in a column that lacks one."""
    is_bounded = np.isfinite(box.floor) & np.isfinite(box.ceiling)
    return (np.where(is_bounded, box.floor, x) + np.where(is_bounded, box.ceiling, x)) / 2
