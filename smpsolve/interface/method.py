"""The ``Method`` record, by which a package in ``methods`` declares itself."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from importlib import import_module

from smpsolve.interface.context import Context
from smpsolve.interface.features import Feature, Features, Obstacle
from smpsolve.interface.results import MethodResult
from smpsolve.transform.preparation import Prepared


@dataclass(frozen=True, kw_only=True)
class Capabilities:
    """What a method can solve, and how the driver has to treat it."""

    #: What it solves beyond a two-stage linear program with finitely many scenarios.
    features: frozenset[Feature]
    #: Pairs of those features that it cannot solve together.
    exclusions: tuple[tuple[Feature, Feature], ...] = ()
    #: It estimates the optimum from samples, so the driver has no solution to check.
    is_sampling: bool = False
    #: With integer columns it gives a policy and a bound, and need not close the gap between them.
    is_bounding: bool = False
    #: It spreads its work over MPI ranks.
    uses_ranks: bool = False
    #: It saves its progress in a checkpoint.
    uses_checkpoints: bool = False
    #: It solves the nodes separately, so it gains when presolve shortens the state.
    is_decomposition: bool = True
    #: Its cuts hold to an absolute tolerance, so a very small gap needs a smaller unit of cost.
    uses_cuts: bool = False
    #: Its iterates stay strictly inside the bounds wherever a feasible point does.
    stays_interior: bool = False

    @property
    def is_local(self) -> bool:
        """Whether it accepts nonconvex problems, for which it can find only a KKT point."""
        return Feature.NONCONVEX in self.features

    def cover(self, features: Collection[Feature]) -> bool:
        """Whether a problem may have all of these features at once."""
        is_excluded = any(a in features and b in features for a, b in self.exclusions)
        return self.features.issuperset(features) and not is_excluded


@dataclass(frozen=True, kw_only=True)
class Method:
    """One value of ``--method``. Its package's ``method`` module is imported when it first runs."""

    name: str
    #: The package whose ``method.solve(problem, context)`` runs it.
    package: str
    supports: Capabilities
    #: Tests the method's assumptions that ``supports`` cannot express.
    further_obstacle: Callable[[Features], Obstacle | None] = lambda features: None

    def obstacle(self, features: Features) -> Obstacle | None:
        """Why this method cannot solve the problem, or None if it can."""
        unsupported = ((feature,) for feature in Feature if feature not in self.supports.features)
        for group in (*unsupported, *self.supports.exclusions):
            if all(feature in features for feature in group):
                return features.as_obstacle(group)
        return self.further_obstacle(features)

    def solve(self, problem: Prepared, context: Context) -> MethodResult:
        return import_module(f"{self.package}.method").solve(problem, context)
