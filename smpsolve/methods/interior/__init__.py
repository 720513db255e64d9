"""A homogeneous self-dual interior-point method, whose Newton systems are solved on the tree.

1. Embed the problem with two more variables, tau and kappa, so that any interior point can start.
2. Factorise the KKT system from the leaves to the root. Each node passes its parent a Schur
   complement on the state, so the work is linear in the number of nodes.
3. Find Mehrotra's predictor and corrector, and add Gondzio's correctors while the step is short.
4. Step most of the way to the boundary, or in a large program past it (see ``steps``). Convex
   nonlinear terms enter by their quadratic model, and a line search then shortens the step.
5. When the residuals and the gap are small, check the iterate divided by tau. If tau vanishes
   instead, check the iterate as a certificate of infeasibility or unboundedness.

Reference: Berkelaar, Gromicho, Kouwenberg and Zhang, "A Primal-Dual Decomposition Algorithm for
Multistage Stochastic Convex Programming", 2003.
"""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

INTERIOR = Method(
    name="interior",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {
                Feature.MULTISTAGE,
                Feature.DEPENDENT,
                Feature.MARKOV,
                Feature.QUADRATIC,
                Feature.NONLINEAR,
            }
        ),
        uses_ranks=True,
        stays_interior=True,
    ),
)
