"""Lau's generalized Newton method for multistage convex quadratic programs.

The cost-to-go is convex and piecewise quadratic, so a child can return a whole quadratic piece
(value, gradient and generalized Hessian) where Benders has only a cut. One iteration is:

1. Minimise the root's cost plus the quadratic model of its cost-to-go, within a trust region.
2. Search along that direction. Each point is evaluated by sweeps down and up the subtrees.
3. Take a serious step if the cost fell enough, or else a null step, and update the radii.
4. Stop if the KKT residual vanishes or the gap closes, and the check agrees.

At the first sign of kinks, and from the start for an LP, the model becomes a bundle of cuts to
which the piece adds curvature.

Finite convergence is Lau's theorem for strictly convex pieces and exactly solved subtrees. Here it
is only observed: an evaluation makes a limited number of sweeps, with no line search below the
root, so the theorem does not apply.

Reference: K. K. Lau, Multistage Quadratic Stochastic Programming (1999), sections 3.3, 4 and 6.
Equation and algorithm numbers in this package are Lau's.
"""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

NEWTON = Method(
    name="newton",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {Feature.MULTISTAGE, Feature.DEPENDENT, Feature.MARKOV, Feature.QUADRATIC}
        ),
        uses_cuts=True,
    ),
)
