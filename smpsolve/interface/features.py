"""The properties of a problem that decide which methods can solve it."""

from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smpsolve.base.errors import InputError, Location
from smpsolve.problem.randomness import IndependentBlocks, Lattice
from smpsolve.problem.shape import stage_shapes
from smpsolve.program.tabulation import by_outcome
from smpsolve.transform.preparation import NonconvexObjectiveError, Prepared
from smpsolve.transform.sampling import sampled, stage_distributions

# A problem with more outcomes in a stage than this is examined on a small sample of them.
_MOST_EXAMINED_OUTCOMES = 10_000
_EXAMINED_SAMPLE = 20


class Feature(Enum):
    """A way to go beyond a two-stage linear program with finitely many scenarios.

    The members are in the order in which they are tested, with the cheapest tests first.
    """

    CYCLIC = "a cyclic graph, and so an infinite horizon"
    MARKOV = "a Markov chain"
    INTEGERS = "integer columns"
    CHANCE = "chance constraints that need binaries"
    CONVEX_CHANCE = "integrated or jointly normal chance constraints"
    CONTINUOUS = "continuous distributions"
    MULTISTAGE = "more than two stages"
    QUADRATIC = "a quadratic objective"
    NONLINEAR = "nonlinear terms"
    NONCONVEX = "nonlinear rows or nonconvex terms"
    INDEFINITE = "a nonconvex quadratic objective"
    DEPENDENT = "stages that are not independent"


class Obstacle(NamedTuple):
    """Why a method cannot solve a problem, as a clause for a message, and where in the files."""

    cause: str
    location: Location | None = None


class _Instance(NamedTuple):
    """A feature as this problem has it, as a noun phrase, and the place in the files."""

    phrase: str
    location: Location | None = None


class Features:
    """The set of features that a problem has. Each is tested when first asked for."""

    def __init__(self, prepared: Prepared) -> None:
        self.prepared, self.problem = prepared, prepared.problem
        self._instances: dict[Feature, _Instance | None] = {}

    def __contains__(self, feature: Feature) -> bool:
        return self._instance(feature) is not None

    def __iter__(self) -> Iterator[Feature]:
        return (feature for feature in Feature if feature in self)

    def as_obstacle(self, group: Iterable[Feature]) -> Obstacle:
        """Describe features that the problem has, by an example of each."""
        found = [instance for instance in map(self._instance, group) if instance]
        phrases = " together with ".join(instance.phrase for instance in found)
        return Obstacle(f"it has {phrases}", next((i.location for i in found if i.location), None))

    def lone_integer_stage(self) -> Obstacle | None:
        """The obstacle to decomposing integer columns, if there is no second stage."""
        if len(self.problem.periods) > 1 or Feature.INTEGERS not in self:
            return None
        location = self.as_obstacle([Feature.INTEGERS]).location
        return Obstacle("integer columns are decomposed only with two stages", location)

    @cached_property
    def example(self) -> Prepared:
        """The problem, or a small sample of it if its outcomes are too many to tabulate."""
        problem = self.problem
        if isinstance(problem.randomness, Lattice) and not self.prepared.substitute:
            return Prepared(by_outcome(problem))
        # A substitute is already tabulated, and a sample of the problem would not resemble it.
        if self.prepared.substitute or not isinstance(problem.randomness, IndependentBlocks):
            return self.prepared
        if problem.is_finite and max(problem.randomness.branch_counts()) <= _MOST_EXAMINED_OUTCOMES:
            return self.prepared
        return Prepared(sampled(problem, _EXAMINED_SAMPLE, np.random.default_rng(0)))

    def _instance(self, feature: Feature) -> _Instance | None:
        if feature not in self._instances:
            found = _TESTS[feature](self)
            self._instances[feature] = _Instance(feature.value) if found is True else found or None
        return self._instances[feature]


def _markov(features: Features) -> _Instance | bool:
    lattice = features.problem.randomness
    if not isinstance(lattice, Lattice):
        return False
    is_chain = all(len(level.names) == 1 for level in lattice.levels)
    return _Instance("arcs whose probabilities discount later stages") if is_chain else True


def _integers(features: Features) -> _Instance | None:
    core = features.problem.core
    if not core.integer.any():
        return None
    column = int(core.integer.argmax())
    phrase = f"integer columns (such as '{core.column_names[column]}')"
    return _Instance(phrase, core.integer_origin.get(column))


def _chance(features: Features) -> _Instance | None:
    for chance in features.problem.chances:
        if not chance.is_integrated:
            return _Instance(f"the chance constraint '{chance.name}'", chance.origin)
    return None


def _convex_chance(features: Features) -> _Instance | None:
    problem = features.problem
    integrated = [chance for chance in problem.chances if chance.is_integrated]
    for chance in integrated + [own.chance for own in problem.rhs_chances if own.is_joint]:
        return _Instance(f"the chance constraint '{chance.name}'", chance.origin)
    return None


def _nonlinear(features: Features) -> _Instance | None:
    core = features.problem.core
    origin = next(iter(core.term_origin.values()), None)
    return _Instance(Feature.NONLINEAR.value, origin) if core.is_nonlinear else None


def _nonconvex(features: Features) -> _Instance | None:
    """The first nonlinear function that a convex interior-point method cannot handle."""
    if Feature.NONLINEAR not in features:
        return None
    for t, stage in enumerate(features.example.program.stages):
        for function in stage.functions:
            label, origin = function.labels[
                0 if function.is_in_rows else int(function.is_convex.argmin())
            ]
            subject = f"{label} in stage {features.problem.stage_number(t)}"
            if function.is_in_rows:
                return _Instance(f"{subject}, which makes a row nonlinear", origin)
            if not function.is_convex.all():
                return _Instance(
                    f"{subject}, which is not known to keep the problem convex", origin
                )
            if not function.formula.has_hessian:
                return _Instance(f"{subject}, which has no Hessian", origin)
    return None


def _indefinite(features: Features) -> _Instance | None:
    if Feature.QUADRATIC not in features:
        return None
    try:
        features.example.require_convex_objective()
    except NonconvexObjectiveError as error:
        return _Instance(f"a quadratic objective that {error.fault}", error.location)
    return None


def _dependent(features: Features) -> _Instance | None:
    problem = features.problem
    if isinstance(problem.randomness, Lattice):
        return None
    try:
        stages = stage_distributions(problem)
    except InputError:
        return _Instance(Feature.DEPENDENT.value)
    if any((problem.entries.period[stage.entries] != stage.period).any() for stage in stages):
        return _Instance(
            "a value that is known before its period, so its stages are not independent"
        )
    return None


_TESTS: dict[Feature, Callable[[Features], _Instance | bool | None]] = {
    Feature.CYCLIC: lambda features: features.problem.cycle is not None,
    Feature.MARKOV: _markov,
    Feature.INTEGERS: _integers,
    Feature.CHANCE: _chance,
    Feature.CONVEX_CHANCE: _convex_chance,
    Feature.CONTINUOUS: lambda features: not features.problem.is_finite,
    Feature.MULTISTAGE: lambda features: len(features.problem.periods) > 2,
    Feature.QUADRATIC: lambda features: any(s.quadratic for s in stage_shapes(features.problem)),
    Feature.NONLINEAR: _nonlinear,
    Feature.NONCONVEX: _nonconvex,
    Feature.INDEFINITE: _indefinite,
    Feature.DEPENDENT: _dependent,
}
