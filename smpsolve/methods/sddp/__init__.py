"""Stochastic dual dynamic programming, for stagewise independent problems.

1. Forward pass: sample paths, and solve each stage along them with the present cuts. The outgoing
   states are the trial points.
2. Backward pass: from the last stage to the first, solve every outcome at each trial point, and
   add the resulting cuts to the cost-to-go of the stage before.
3. Solve the first stage, whose value is a lower bound. Repeat until that bound stalls.
4. Simulate the policy on fresh paths to estimate its cost, and warn if the gap is missed.

The loop is ``decomposition.policy.CutPolicy.train``. If a stage has too many outcomes to list, or
``--samples`` is given, policies are trained on several samples as in ``saa``, and the bound is
statistical.

Reference: Pereira and Pinto, "Multi-stage stochastic optimization applied to energy planning",
1991.
"""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

SDDP = Method(
    name="sddp",
    package=__name__,
    supports=Capabilities(
        features=frozenset({Feature.MULTISTAGE, Feature.CONTINUOUS, Feature.QUADRATIC}),
        is_sampling=True,
        uses_ranks=True,
        uses_checkpoints=True,
    ),
)
