"""A homogeneous self-dual interior-point method, whose Newton systems are solved on the tree."""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

INTERIOR = Method(
    name="interior",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {Feature.MULTISTAGE, Feature.DEPENDENT, Feature.QUADRATIC, Feature.NONLINEAR}
        ),
        stays_interior=True,
    ),
)
