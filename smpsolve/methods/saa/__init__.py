"""Sample average approximation.

1. Draw several independent samples of N outcomes a stage, and solve each: exactly if there are
   two stages, and by SDDP if there are more.
2. The mean of their bounds estimates a lower bound, because a sample's optimum is biased low.
3. Take the mean of their first-stage decisions, and simulate it on fresh paths. The mean cost
   estimates an upper bound. With integer columns, take instead the decision that does best on
   other fresh paths.
4. Stop if the two confidence intervals are within the gap. Otherwise repeat with a larger N.
5. If the simulation decided when to stop, simulate again on fresh paths for the report.

The loop is ``decomposition.sampling.estimation.replicate_and_grow``.

Reference: Mak, Morton and Wood, "Monte Carlo bounding techniques for determining solution quality
in stochastic programs", 1999.
"""

from smpsolve.interface.features import Feature, Features, Obstacle
from smpsolve.interface.method import Capabilities, Method


def _obstacle_to_quadratic_samples(features: Features) -> Obstacle | None:
    """A sample with integers and a quadratic objective is solved by cuts from convex recourse."""
    if Feature.QUADRATIC in features and features.problem.has_integer_recourse:
        cause = "it has integer recourse together with a quadratic objective"
        return Obstacle(cause, features.as_obstacle([Feature.INTEGERS]).location)
    return features.lone_integer_stage() if Feature.QUADRATIC in features else None


SAA = Method(
    name="saa",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {Feature.INTEGERS, Feature.MULTISTAGE, Feature.CONTINUOUS, Feature.QUADRATIC}
        ),
        exclusions=((Feature.INTEGERS, Feature.MULTISTAGE),),
        is_sampling=True,
        uses_ranks=True,
        uses_checkpoints=True,
    ),
    further_obstacle=_obstacle_to_quadratic_samples,
)
