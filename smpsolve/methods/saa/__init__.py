"""Sample average approximation."""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

SAA = Method(
    name="saa",
    package=__name__,
    supports=Capabilities(
        features=frozenset({Feature.MULTISTAGE, Feature.CONTINUOUS, Feature.QUADRATIC}),
        is_sampling=True,
        uses_ranks=True,
        uses_checkpoints=True,
    ),
)
