"""The extensive form, solved as one program."""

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
