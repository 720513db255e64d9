"""Check the stage, state, outcome and Markov state that a program gives to a policy."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.errors import InputError
from smpsolve.formats.policy.names import matches
from smpsolve.formats.policy.outcomes import MissingValue, PeriodOutcomes
from smpsolve.formats.smps.source import quote
from smpsolve.problem.horizon import last_stage, markov_names, period_of
from smpsolve.problem.problem import Problem

_LISTED = 8


def checked_period(problem: Problem, stage: int) -> int:
    if not (isinstance(stage, Integral) and 1 <= stage <= last_stage(problem)):
        raise InputError(f"stages run from 1 to {last_stage(problem)}, not {stage!r}")
    return period_of(problem, int(stage))


def state_vector(given: Mapping[str, float] | None, names: Sequence[str]) -> Floats:
    state = _by_name("state", given, names, lambda name: [[k] for k in matches(name, names)])
    for k in np.flatnonzero(~np.isfinite(state))[:1]:
        raise InputError(f"the state needs a finite value for {quote(names[k])}")
    return state


def markov_index(problem: Problem, period: int, given: str | None) -> int:
    """The position of a Markov state among its period's, or -1 if one is needed and not given."""
    names = markov_names(problem, period)
    if names is None:
        return 0
    if given is not None and str(given) not in names:
        raise InputError(f"unknown Markov state {given!r}; this stage has {_some(names)}")
    return -1 if given is None else names.index(str(given))


def completed_outcome(
    outcomes: PeriodOutcomes, given: Mapping[str, float] | None, markov_state: int
) -> tuple[Indices, Floats]:
    """The Markov state and the entries' values, as a batch of one."""
    values = _by_name("outcome", given, outcomes.names, outcomes.find)
    for k in np.flatnonzero(np.isinf(values)).tolist():
        if not outcomes.may_be_infinite(k):
            raise InputError(f"the outcome needs a finite value for {quote(outcomes.names[k])}")
    try:
        return outcomes.complete(values[None], np.array([markov_state]), None)
    except MissingValue as missing:
        if missing.name is None:
            raise InputError(f"give a markov_state: {_some(outcomes.markov_names)}") from None
        raise InputError(f"the outcome needs a value for {quote(missing.name)}") from None


def _by_name(
    what: str,
    given: Mapping[str, float] | None,
    names: Sequence[str],
    find: Callable[[str], list[list[int]]],
) -> Floats:
    """A value for each of the names, with NaN where none is given."""
    if given is not None and not hasattr(given, "items"):
        raise InputError(f"the {what} must map names to numbers; this stage has {_some(names)}")
    vector = np.full(len(names), math.nan)
    for name, value in () if given is None else given.items():
        meanings = find(str(name))
        if len(meanings) != 1:
            fault = "fits several names" if meanings else "is unknown"
            raise InputError(f"{name!r} in the {what} {fault}; this stage has {_some(names)}")
        if not isinstance(value, Real) or math.isnan(value):
            raise InputError(f"{name!r} in the {what} must be a number, not {value!r}")
        if not np.isnan(vector[meanings[0]]).all():
            raise InputError(f"the {what} gives {quote(names[meanings[0][0]])} twice")
        vector[meanings[0]] = value
    return vector


def _some(names: Sequence[str]) -> str:
    return ", ".join(map(quote, names[:_LISTED])) + ", ..." * (len(names) > _LISTED) or "none"
