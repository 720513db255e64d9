"""The presolved and scaled forms that a method is given, in the order in which they are tried."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from smpsolve.checkpoints.fingerprints import outline_of
from smpsolve.model.rescaling import StageUnits
from smpsolve.solving.run import Run
from smpsolve.transform.far_limits import drop_far_limits
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.scaling import candidate_units, finer, scale

#: How many times smaller a unit becomes when a solver's tolerances must be tighter.
FINER = 256
# Costs this many times the usual ones are penalties, which need a unit of their own once paid.
_PENALTY = 2.0**14


class Formulation(NamedTuple):
    form: Reformulation
    #: How it differs from the first, for the warning that says why a method starts again.
    change: str


def formulations(presolved: Reformulation, is_tight: bool = False) -> Iterator[Formulation]:
    """Each is made only once those before it have failed. ``is_tight`` is for a very small gap."""
    first, *others = candidate_units(presolved.program)
    first = finer(first, cost=FINER) if is_tight else first
    yield from _with_and_without_far_limits(presolved, first, "")
    if not presolved.program.is_nonlinear:
        for units, change in _other_units(presolved, first, others):
            yield from _with_and_without_far_limits(presolved, units, change)


def _other_units(
    presolved: Reformulation, first: StageUnits, others: list[StageUnits]
) -> Iterator[tuple[StageUnits, str]]:
    yield finer(first, cost=FINER), "tighter tolerances"
    # A row of small terms among large ones is held too loosely in the large ones' unit.
    yield finer(first, values=FINER), "tighter tolerances"
    stages = first.scaled(presolved.program).stages
    dearest = max(stage.cost.magnitude().max(initial=0.0) for stage in stages)
    if dearest > _PENALTY:
        yield finer(first, cost=2.0 ** -int(dearest / FINER).bit_length()), "another scaling"
    yield from ((units, "another scaling") for units in others)


def _with_and_without_far_limits(
    presolved: Reformulation, units: StageUnits, change: str
) -> Iterator[Formulation]:
    whole = presolved.then(partial(scale, units=units))
    relaxed = whole.then(drop_far_limits)
    yield Formulation(relaxed, change)
    if relaxed.program is not whole.program:
        yield Formulation(whole, change or "the very large bounds that it first took for infinite")


def resumed_first(run: Run, method: str, forms: Iterator[Formulation]) -> Iterator[Formulation]:
    """Begin with the last form on which the checkpoint has progress, if it has any."""
    if run.checkpoint is None or not run.checkpoint.has_progress:
        return forms
    listed = list(forms)
    for k, (form, _) in reversed(list(enumerate(listed))):
        settings = {"program": outline_of(form.program), "unit": form.objective_unit}
        if run.checkpoint.has_section(method, settings):
            return iter([listed.pop(k), *listed])
    return iter(listed)
