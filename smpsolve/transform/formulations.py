"""The presolved and scaled forms that a method is given, in the order in which they are tried."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from smpsolve.program.rescaling import StageUnits
from smpsolve.transform.far_limits import cap_penalties, drop_far_limits
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.scaling import candidate_units, finer, geometric_units, scale

#: How many times smaller a unit becomes when a solver's tolerances must be tighter.
FINER = 256


class Formulation(NamedTuple):
    """One scaled form of a program for a method to try."""

    form: Reformulation
    #: How this form differs from the first, for the warning that says why a method starts again.
    change: str


def formulations(
    presolved: Reformulation, geometric_first: bool = False, is_tight: bool = False
) -> Iterator[Formulation]:
    """Yield the forms to try, each built only after the earlier ones have failed.

    ``geometric_first`` is for resuming a checkpoint whose cuts are in geometric units.
    ``is_tight`` makes the unit of cost smaller, which a very small gap needs.
    """
    program, tightening = presolved.program, FINER if is_tight else 1

    def scaled(units: StageUnits) -> Reformulation:
        return presolved.then(partial(scale, units=units))

    if geometric_first:
        yield Formulation(scaled(finer(geometric_units(program), cost=tightening)), "")
    first, second = (finer(units, cost=tightening) for units in candidate_units(program))
    whole = scaled(first)
    relaxed = whole.then(drop_far_limits)
    yield Formulation(relaxed, "another scaling")
    if (capped := relaxed.then(cap_penalties)).program is not relaxed.program:
        yield Formulation(capped, "its largest penalties reduced, in case they are never paid")
    if relaxed.program is not whole.program:
        yield Formulation(whole, "the very large limits that it first took for infinite")

    # A unit that suits the large terms makes the tolerances too loose for rows of small terms.
    tighter = [] if program.is_nonlinear else [finer(first, cost=FINER), finer(first, values=FINER)]
    others = [(units, "tighter tolerances") for units in tighter]
    if capped.program is not relaxed.program:
        largest_cost = max(
            stage.cost.magnitude().max(initial=0.0) for stage in whole.program.stages
        )
        coarser = finer(first, cost=FINER / 2.0 ** int(largest_cost).bit_length())
        others.insert(0, (coarser, "a unit of cost that suits its largest penalties"))
    for units, change in [*others, (second, "another scaling")]:
        whole = scaled(units)
        yield Formulation(relaxed := whole.then(drop_far_limits), change)
        if relaxed.program is not whole.program:
            yield Formulation(whole, change)
