"""Line-search SQP for two-stage nonlinear programs, with QPs solved by Benders decomposition.

Slacks turn every row into an equation. One iteration is:

1. Linearise the rows, and take a semidefinite Hessian of the Lagrangian for each node, exact or
   by BFGS. The result is a two-stage stochastic QP in the step.
2. Solve the QP by the L-shaped method, in a trust region or with inexact cuts.
3. If the QP is infeasible, enter elastic mode, where rows may be violated at a penalty.
4. Search along the step, in the point and its multipliers, on an augmented Lagrangian.
5. Stop if the KKT residual is within the tolerance and the check agrees.

For a nonconvex problem the result is a KKT point, which need not be a global optimum.

Reference: A. A. Kulkarni and U. V. Shanbhag, Recourse-based Stochastic Nonlinear Programming:
Properties and Benders-SQP Algorithms (2009).
"""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

SQP = Method(
    name="sqp",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {
                Feature.DEPENDENT,
                Feature.MARKOV,
                Feature.QUADRATIC,
                Feature.NONLINEAR,
                Feature.NONCONVEX,
                Feature.INDEFINITE,
            }
        ),
    ),
)
