"""The entry to progressive hedging, with integer columns or without."""

import math

import numpy as np

from smpsolve.base.arrays import Flags
from smpsolve.decomposition.scenarios.bundles import bundle_scenarios
from smpsolve.decomposition.scenarios.solver import BundleSolver
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.ph.continuous import solve_continuous
from smpsolve.methods.ph.integer import IntegerHedging
from smpsolve.methods.ph.policies import Incumbent
from smpsolve.methods.ph.settings import SETTINGS
from smpsolve.program.program import Program
from smpsolve.transform.far_limits import drop_far_limits
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.scaling import scale


def solve(problem: Prepared, context: Context) -> MethodResult:
    if problem.needs_mip_path:
        return _solve_with_integers(problem, context)
    program = problem.program
    size = context.options.bundle_size or bundle_size(program)
    bundles = bundle_scenarios(program, size=size)
    context.statistics.counters["bundles"] = len(bundles)
    return solve_continuous(bundles, context, context.checkpoint_store(program))


def _solve_with_integers(problem: Prepared, context: Context) -> MethodResult:
    """Hedge, and again with larger bundles for as long as that gives no policy or no bound."""
    form = scale(problem.program, problem.integer_units)
    context.reformulate(form if context.is_careful else form.then(drop_far_limits))
    program = context.form.program
    store = context.checkpoint_store(program)
    incumbent = Incumbent(context, store.loaded)
    size = context.options.bundle_size or bundle_size(program, problem.integer)
    while True:
        bundles = bundle_scenarios(program, problem.integer, size)
        context.statistics.counters["bundles"] = len(bundles)
        termination = IntegerHedging(BundleSolver(bundles, context), incumbent, context).run(store)
        is_stuck = termination == TerminationStatus.STALLED and math.isinf(incumbent.gap)
        if not is_stuck or len(bundles) == 1:
            return MethodResult(termination)
        size = min(2 * size, program.tree.node_counts[-1])
        missing = "bound" if incumbent.policy else "policy"
        context.warn(f"ph found no {missing}, and starts again with {size} scenarios in a bundle")


def bundle_size(program: Program, integer: list[Flags] | None = None) -> int:
    """How many scenarios to put in a bundle: whole subtrees, or equal parts of one, if possible."""
    tree, last = program.tree, program.stages[-1]
    most = min(
        SETTINGS.bundle_values // max(last.rows + last.columns, 1),
        tree.node_counts[-1] // SETTINGS.least_bundles,
    )
    if integer:
        most = min(most, SETTINGS.bundle_integers // max(sum(own.sum() for own in integer[1:]), 1))
    if most <= 1:
        return 1
    ancestor = np.arange(tree.node_counts[-1])
    for t in range(len(tree) - 1, 1, -1):
        ancestor = tree.nodes(t).parent[ancestor]
    subtree = int(np.gcd.reduce(np.bincount(ancestor)))
    return next(k for k in range(most, 0, -1) if subtree % k == 0 or k % subtree == 0)
