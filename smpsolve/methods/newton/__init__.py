"""Lau's generalized Newton method for multistage convex quadratic programs."""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

NEWTON = Method(
    name="newton",
    package=__name__,
    supports=Capabilities(
        features=frozenset({Feature.MULTISTAGE, Feature.DEPENDENT, Feature.QUADRATIC}),
        uses_cuts=True,
    ),
)
