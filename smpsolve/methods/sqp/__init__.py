"""Line-search SQP for two stages, whose QPs are solved by Benders (Kulkarni and Shanbhag)."""

from smpsolve.interface.features import Feature
from smpsolve.interface.method import Capabilities, Method

SQP = Method(
    name="sqp",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {
                Feature.DEPENDENT,
                Feature.QUADRATIC,
                Feature.NONLINEAR,
                Feature.NONCONVEX,
                Feature.INDEFINITE,
            }
        ),
    ),
)
