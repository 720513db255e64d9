"""Regularised stochastic decomposition, for two stages with fixed, complete, linear recourse.

1. Draw one outcome, and solve its subproblem at the candidate and at the incumbent. Keep the two
   dual vertices.
2. Make a cut at each of the two points, using the best known vertex for every outcome so far, and
   extend the older cuts to the new outcome.
3. The candidate becomes the incumbent if enough of its predicted decrease remains.
4. Solve the master, with a proximal term around the incumbent, for the next candidate.
5. Stop when a bootstrap test finds the incumbent nearly optimal, or warn if the iterations run out.

That is one replication, and its loop is in this package's ``decomposition``. Several replications
give a decision and confidence intervals, as in ``saa``.

References: Higle and Sen, "Stochastic Decomposition", 1996; for the bootstrap test, Zhao, "Study on
Optimality Conditions in Stochastic Linear Programming", 2005.
"""

from smpsolve.interface.features import Feature, Features, Obstacle
from smpsolve.interface.method import Capabilities, Method


def _obstacle_to_shared_duals(features: Features) -> Obstacle | None:
    """The method reuses dual vertices, so every outcome must have the same dual feasible set."""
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
