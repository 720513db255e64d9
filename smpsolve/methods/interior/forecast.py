"""What a solve will cost, from counts alone, so that every machine gives the same forecast."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smpsolve.base.polling import poll
from smpsolve.kernels import INTERIOR, native
from smpsolve.kernels.interior.records import SLOTS
from smpsolve.kernels.layout import LANES
from smpsolve.methods.interior.settings import SETTINGS
from smpsolve.methods.interior.standard_form import standard_form
from smpsolve.methods.interior.symbolic import eliminate_stages
from smpsolve.program.program import Program, StageData

# A program with fewer entries is ordered in Python sooner than the kernels could be loaded.
_FEW_ENTRIES = 500
_TYPICAL_FILL = 2.3


class Forecast(NamedTuple):
    """The time on one core of the reference machine, without start-up, and the memory."""

    seconds: float
    bytes: int


class _NodeCounts(NamedTuple):
    """One node's unknowns, its entries in the data and the factors, and its multiplications."""

    unknowns: int
    entries: int
    factors: int
    operations: float


def forecast(program: Program) -> Forecast:
    """From the symbolic analysis, which the next solve reuses if its stages have these patterns.

    While the kernels are not compiled, a large program gets a typical fill instead.
    """
    forms = [standard_form(stage) for stage in program.stages]
    entries = [form.constraints.nonzeros + form.hessian.nonzeros for form in forms]
    library = native.if_compiled(INTERIOR) if sum(entries) > _FEW_ENTRIES else None
    if library is None and sum(entries) > _FEW_ENTRIES:
        least = least_forecast(program)
        return Forecast(_TYPICAL_FILL * least.seconds, int(_TYPICAL_FILL * least.bytes))
    counts = []
    for form, own, factors in zip(
        forms, entries, eliminate_stages(forms, poll, library), strict=True
    ):
        lengths = np.diff(factors.start[: form.size + 1])
        operations = float(np.square(lengths, dtype=float).sum()) / 2
        counts.append(_NodeCounts(form.size, own, int(factors.start[-1]), operations))
    return _priced(program, counts)


def least_forecast(program: Program) -> Forecast:
    """At once, from the stages' shapes: what ``forecast`` would give if nothing filled in."""
    return _priced(program, [_without_fill(stage) for stage in program.stages])


def _without_fill(stage: StageData) -> _NodeCounts:
    unknowns, entries = (
        stage.columns + stage.rows,
        stage.recourse.nonzeros + stage.technology.nonzeros,
    )
    return _NodeCounts(unknowns, entries, unknowns + entries, entries**2 / max(2 * unknowns, 1))


def _digits_of_rarity(program: Program) -> float:
    """The orders of magnitude between the likeliest and the rarest outcome, at most of a stage."""
    possible = (stage.probability[stage.probability > 0] for stage in program.tree.stages)
    return max(math.log10(own.max() / own.min()) for own in possible)


def _priced(program: Program, counts: Sequence[_NodeCounts]) -> Forecast:
    seconds, numbers, unknowns = 0.0, 0, 1
    for nodes, own in zip(program.tree.node_counts, counts, strict=True):
        blocks = -(-nodes // LANES)
        of_block = (
            SETTINGS.seconds_per_unknown * own.unknowns
            + SETTINGS.seconds_per_entry * (own.entries + own.factors)
            + SETTINGS.seconds_per_operation * own.operations
        )
        # A tree may have more nodes than a float can count.
        seconds += SETTINGS.seconds_per_stage + min(blocks, 10**100) * of_block
        numbers += blocks * LANES * (own.factors + 2 * (2 + SLOTS) * own.unknowns)
        unknowns += nodes * own.unknowns
    # Iterations grow slowly with size, and more slowly where curvature smooths the central path.
    digits = math.log10(unknowns)
    iterations = 8 + (0.3 if program.is_quadratic else 1.4) * digits**2
    # The barrier treats all nodes alike, so the rarest converge only after the others.
    iterations += SETTINGS.iterations_per_rare_digit * _digits_of_rarity(program)
    return Forecast(iterations * seconds, 8 * numbers)
