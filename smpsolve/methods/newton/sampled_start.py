"""First cuts from sampled paths, for a problem whose cost-to-go is mostly kinks.

Quadratic pieces say little about such a function, so sweeps would find its kinks one at a time,
and at every node separately. A cut from a sampled path serves all the nodes of its graph node.
"""

import numpy as np

from smpsolve.decomposition.cuts.child_subproblems import TrialStates
from smpsolve.decomposition.cuts.cost_to_go import StageNodes
from smpsolve.decomposition.cuts.master import Master
from smpsolve.decomposition.cuts.stopping import StoppingTest
from smpsolve.methods.newton.settings import SETTINGS
from smpsolve.program.flat import SolverStatus


def add_sampled_cuts(master: Master, stopping: StoppingTest) -> None:
    """Make passes until several in a row add no cut, or their share of a sweep is spent."""
    cost_to_go, random = master.cost_to_go, np.random.default_rng(0)
    budget, paths, quiet = SETTINGS.sampled_sweeps * cost_to_go.program.nodes, 1, 0
    master.solve()
    while budget > 0 and quiet < SETTINGS.quiet_passes:
        if master.outcome == SolverStatus.INFEASIBLE:
            return
        families, added = _forward_pass(master, paths, random), 0
        for parents, children in reversed(families):
            cost_to_go.refresh(children)
            groups, threshold = (
                cost_to_go.cut_groups(parents, children),
                stopping.cut_threshold(np.inf),
            )
            added += cost_to_go.add_cuts(parents.nodes.stage, groups, children.live, threshold)
            budget -= len(children.nodes)
        cost_to_go.context.statistics.counters["sampled_passes"] += 1
        quiet = 0 if added else quiet + 1
        paths = min(paths * (2 if added <= paths else 1), SETTINGS.max_paths)
        master.solve()


def _forward_pass(
    master: Master, paths: int, random: np.random.Generator
) -> list[tuple[StageNodes, StageNodes]]:
    """For each stage, some parents and all their children. The next parents are among those."""
    cost_to_go, parents = master.cost_to_go, master.at(master.trial_point())
    families = []
    for t in range(1, len(cost_to_go.tree)):
        children = _sharing_cuts(cost_to_go.stage_nodes(cost_to_go.tree.children(parents.nodes)))
        cost_to_go.follow(parents, children)
        cost_to_go.refresh(children)
        families.append((parents, children))
        drawn = np.sort(random.permutation(np.flatnonzero(children.solved))[:paths])
        if not len(drawn):
            break
        states = TrialStates.of(cost_to_go, children, drawn)
        parents = _sharing_cuts(states.as_stage_nodes(cost_to_go, t))
    return families


def _sharing_cuts(level: StageNodes) -> StageNodes:
    level.owner[:] = level.graph_node
    return level
