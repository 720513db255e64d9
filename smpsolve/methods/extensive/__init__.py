"""The extensive form, or deterministic equivalent, solved as one program.

1. Write a copy of each stage for each of its nodes, with costs weighted by the node's probability.
2. Solve an LP by HiGHS and a QP by PIQP. If the answer fails the check, refine it or solve again
   with tighter tolerances (``continuous``).
3. With integer columns, or chance constraints that need binaries, run the branch and bound of
   HiGHS instead (``branch_and_bound``).
4. While the solution misses a jointly normal chance constraint, add a supporting hyperplane and
   solve again (``hyperplanes``).

Reference: Birge and Louveaux, "Introduction to Stochastic Programming".
"""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

EXTENSIVE = Method(
    name="extensive",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {
                Feature.MULTISTAGE,
                Feature.DEPENDENT,
                Feature.MARKOV,
                Feature.QUADRATIC,
                Feature.INTEGERS,
                Feature.CHANCE,
                Feature.CONVEX_CHANCE,
            }
        ),
        exclusions=((Feature.INTEGERS, Feature.QUADRATIC), (Feature.CHANCE, Feature.QUADRATIC)),
        is_decomposition=False,
    ),
)
