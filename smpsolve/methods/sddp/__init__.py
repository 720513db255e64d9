"""Stochastic dual dynamic programming, for independent stages, Markov chains and cyclic graphs.

1. Forward pass: sample paths, and solve each stage along them with the present cuts. The outgoing
   states are the trial states.
2. Backward pass: from the last stage to the first, solve every outcome at each trial state, and
   add a cut for every Markov state of the stage before.
3. Solve the first stage, whose value is a lower bound.
4. Once the running cost is near the bound, simulate the policy on fresh paths. Stop if that shows
   the gap. Without a limit, also stop at a stall, and warn.

The passes are in ``decomposition.policy_graph``. If a stage has too many outcomes to list, or
``--samples`` is given, policies are trained on several samples as in ``saa``, and the bound is
statistical. Integer stages are solved as MIPs, and give the cuts of ``policy_graph.integer``.

Reference: Pereira and Pinto, "Multi-stage stochastic optimization applied to energy planning",
1991.
"""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

SDDP = Method(
    name="sddp",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {
                Feature.INTEGERS,
                Feature.MULTISTAGE,
                Feature.CONTINUOUS,
                Feature.QUADRATIC,
                Feature.MARKOV,
                Feature.CYCLIC,
            }
        ),
        exclusions=((Feature.INTEGERS, Feature.QUADRATIC),),
        is_sampling=True,
        uses_ranks=True,
        uses_checkpoints=True,
    ),
)
