"""Stochastic dual dynamic programming."""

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
