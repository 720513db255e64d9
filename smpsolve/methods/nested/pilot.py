"""Find a first trial point for a two-stage problem, by roughly solving a few of its scenarios.

The first steps of a cutting-plane method are long, and so take most of its pivots. A sample of the
scenarios leads to the same neighbourhood for a fraction of that work. No cut is kept from it.
"""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded, SubproblemError
from smpsolve.decomposition.cuts.level_method import LevelMethod
from smpsolve.decomposition.cuts.master import Master
from smpsolve.interface.context import Context
from smpsolve.methods.nested.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.program.tree import Transitions, Tree


def pilot_decision(whole: CostToGoModel, x: Floats | None, context: Context) -> Floats | None:
    """The best decision found for the sample, starting from x if that is given."""
    compiled = whole.resources.library is not None
    model = CostToGoModel(_sample(whole.program), context, SETTINGS.max_thetas, compiled=compiled)
    model.centres = whole.centres
    master = Master(model)
    steps, scenarios = LevelMethod(master), model.stage_nodes(model.tree.nodes(1))
    # A sample may be unbounded although the whole problem is not.
    with suppress(PossiblyUnbounded, SubproblemError):
        for _ in range(SETTINGS.max_pilot_passes):
            if x is None:
                master.solve()
                allowed = max(SETTINGS.pilot_gap * abs(steps.value), context.allowed_gap(0.0))
                is_near = steps.centre is not None and steps.value - master.bound <= allowed
                if is_near or master.outcome == SolverStatus.INFEASIBLE:
                    break
                x = steps.propose(context.allowed_gap(steps.value))
            root = master.at(x)
            model.forward_pass([root, scenarios])
            value = model.program.offset + root.cost + scenarios.cost
            steps.update(x, master.total(root.table.value[0]), value)
            if steps.centre is x:
                context.offer_first_stage(x)
            model.backward_pass([root, scenarios], threshold=0.0)
            context.statistics.counters["pilot_passes"] += 1
            x = None
    return steps.centre


def _sample(program: Program) -> Program:
    """The problem on equally likely scenarios, at evenly spaced cumulative probabilities."""
    (first, second), (to_root, to_scenarios) = program.stages, program.tree.stages
    size = int(SETTINGS.pilot_share * len(to_scenarios))
    size = min(max(size, SETTINGS.min_pilot_scenarios), SETTINGS.max_thetas)
    reached = np.cumsum(to_scenarios.probability)
    share = reached[-1] / size
    chosen = np.searchsorted(reached, (np.arange(size) + 0.5) * share)
    return replace(
        program,
        tree=Tree((to_root, Transitions.single(np.full(size, share))), [1, size]),
        stages=(first, second.regrouped(partial(np.take, indices=chosen, axis=0))),
    )
