"""Regularised stochastic decomposition."""

from smpsolve.interface.features import Feature, Features, Obstacle
from smpsolve.interface.method import Capabilities, Method


def _obstacle_to_shared_duals(features: Features) -> Obstacle | None:
    """A dual solution of one outcome must be feasible for all of them."""
    stages = features.example.program.stages
    second = stages[-1]
    holds = {
        "two stages": len(stages) == 2,
        "a linear second stage": not second.is_quadratic,
        "fixed second-stage costs and a fixed recourse matrix": second.has_fixed_dual,
        "fixed bounds on the columns": not (second.lower.is_random or second.upper.is_random),
    }
    for needed in (assumption for assumption, is_met in holds.items() if not is_met):
        return Obstacle(f"stochastic decomposition needs {needed}")
    return None


SD = Method(
    name="sd",
    package=__name__,
    supports=Capabilities(
        features=frozenset({Feature.CONTINUOUS, Feature.QUADRATIC}),
        is_sampling=True,
        uses_ranks=True,
        uses_checkpoints=True,
    ),
    further_obstacle=_obstacle_to_shared_duals,
)
