"""The settings of a solve, validated once."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from smpsolve.base.errors import InputError

AUTO = "auto"
SQP_VARIANTS = ("trust-region", "inexact")
SQP_HESSIANS = ("exact", "bfgs")
NODE_SOLVERS = (AUTO, "osqp")
DEFAULT_GAP = 1e-7
MIP_GAP = 1e-4
SAMPLING_GAP = 1e-2


@dataclass(frozen=True)
class Options:
    """The options of a solve. An invalid value raises ``InputError``."""

    #: The plan checks the name against the registry.
    method: str = AUTO
    #: None stands for the default gap of the kind of method; see ``Run.gap``.
    gap: float | None = None
    time_limit: float | None = None
    max_iterations: int | None = None
    workers: int | None = None
    analyze: bool = False
    samples: int | None = None
    replications: int | None = None
    seed: int = 0
    relax: bool = False
    cvar: float | None = None
    risk_weight: float | None = None
    sqp_variant: str = SQP_VARIANTS[0]
    sqp_hessian: str = SQP_HESSIANS[0]
    node_solver: str = AUTO
    nested_risk: bool = False
    bundle_size: int | None = None

    @property
    def cvar_weight(self) -> float:
        return 1.0 if self.risk_weight is None else self.risk_weight

    def __post_init__(self) -> None:
        _require_choice("variant of sqp", self.sqp_variant, SQP_VARIANTS)
        _require_choice("kind of Hessian", self.sqp_hessian, SQP_HESSIANS)
        _require_choice("node solver", self.node_solver, NODE_SOLVERS)
        if self.gap is not None and not (isinstance(self.gap, Real) and 0 <= self.gap < math.inf):
            raise InputError(f"the gap must be a number of at least 0, not {self.gap!r}")
        seconds = self.time_limit
        if seconds is not None and not (isinstance(seconds, Real) and seconds >= 0):
            raise InputError(f"the time limit must be at least 0 seconds, not {seconds!r}")
        _require_count("the iteration limit", self.max_iterations, 0)
        _require_count("the number of workers", self.workers, 1)
        _require_count("the sample size", self.samples, 1)
        _require_count("the number of replications", self.replications, 2)
        _require_count("the size of a bundle", self.bundle_size, 1)
        _require_count("the seed", self.seed, 0)
        if self.cvar is not None and not (isinstance(self.cvar, Real) and 0 <= self.cvar < 1):
            raise InputError(f"the CVaR level must be at least 0 and below 1, not {self.cvar!r}")
        if not (isinstance(self.cvar_weight, Real) and 0 <= self.cvar_weight <= 1):
            raise InputError(f"the risk weight must be from 0 to 1, not {self.risk_weight!r}")
        if self.cvar is None and self.risk_weight is not None:
            raise InputError("a risk weight needs a CVaR level: add --cvar")
        if self.nested_risk not in (False, True):
            raise InputError(f"nested_risk must be True or False, not {self.nested_risk!r}")
        if self.cvar is None and self.nested_risk:
            raise InputError("nested risk needs a CVaR level: add --cvar")


def _require_choice(what: str, chosen: object, choices: tuple[str, ...]) -> None:
    if chosen not in choices:
        raise InputError(f"unknown {what} {chosen!r}; choose from {', '.join(choices)}")


def _require_count(what: str, count: object, least: int) -> None:
    if count is not None and not (isinstance(count, Integral) and int(count) >= least):
        raise InputError(f"{what} must be a whole number of at least {least}, not {count!r}")
