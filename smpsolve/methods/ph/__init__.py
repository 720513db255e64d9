"""Progressive hedging, which solves scenarios apart and prices their disagreement.

Each bundle of scenarios has its own copy of every decision. One iteration is:

1. Solve each bundle, with multipliers on its copies and a penalty on their distance from the mean.
2. Take the new mean of each decision, over the bundles that share its node.
3. Move the multipliers by the penalty times each copy's distance from that mean.

The multipliers have mean zero, so without the penalty the bundles' values add up to a Lagrangian
bound. Fixing the decisions stage by stage gives a policy. The loops are in ``continuous``, which
converges to an optimum, and in ``integer``, which may leave a duality gap.

References: Rockafellar and Wets (1991); Gade et al. (2016) for the bound; Boland et al. (2018) for
the Frank-Wolfe step that integer columns need.
"""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

PH = Method(
    name="ph",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {
                Feature.MULTISTAGE,
                Feature.DEPENDENT,
                Feature.MARKOV,
                Feature.QUADRATIC,
                Feature.INTEGERS,
            }
        ),
        exclusions=((Feature.INTEGERS, Feature.QUADRATIC),),
        uses_ranks=True,
        uses_checkpoints=True,
        is_bounding=True,
    ),
)
