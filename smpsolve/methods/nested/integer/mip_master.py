"""A round of Benders decomposition in which HiGHS solves the whole master as a MIP.

This is slower than one tree, but it has cutting planes and the safeguards for big Ms.
"""

import math

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.methods.nested.integer.separation import Separator
from smpsolve.methods.nested.integer.settings import SETTINGS
from smpsolve.program.flat import SolverStatus
from smpsolve.subproblems.mixed_integer import MixedIntegerSearch, Tolerances


def solve_and_separate(separator: Separator) -> SolverStatus:
    """Solve the master, and cut at its solution and at the incumbents that led to it."""
    master, context = separator.master, separator.context
    columns, is_bounding, found = master.stage.columns, master.is_bounding, []

    def watch(better: Floats | None, bound: float) -> None:
        if better is not None:
            found.append(better[:columns])
            context.offer_first_stage(found[-1])
        if is_bounding and math.isfinite(bound):
            separator.raise_bound(bound)
        context.poll()

    gap = SETTINGS.gap_share * context.gap
    absolute_gap = SETTINGS.gap_share * context.allowed_gap(0.0)
    search = MixedIntegerSearch(
        master.flat(),
        np.append(master.is_integer, np.zeros(master.thetas, bool)),
        float(master.stage.constant.base[0]),
        Tolerances(gap, absolute_gap, float(np.clip(gap / 100, 1e-9, 1e-6))),
        {"is_small": True},
        is_scaled=True,
        poll=context.poll,
    )
    answer = search.solve(context.seconds_left(), watch)
    if answer.x is None or answer.outcome != SolverStatus.SOLVED:
        context.poll()
        return SolverStatus.UNSOLVED if answer.outcome == SolverStatus.SOLVED else answer.outcome
    if is_bounding:
        separator.raise_bound(answer.bound)
    if separator.bound < separator.cutoff:
        separator.separate(answer.x[:columns], answer.bound)
        for point in found[-SETTINGS.most_incumbents_cut - 1 : -1]:
            separator.cut(point)
    return SolverStatus.SOLVED
