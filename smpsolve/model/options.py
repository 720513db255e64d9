"""The settings of a solve, validated once."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from smpsolve.model.errors import InputError

METHODS = ("auto", "nested", "newton", "interior", "extensive", "saa", "sd", "sddp")
DEFAULT_GAP = 1e-7
SAMPLING_GAP = 1e-2


@dataclass(frozen=True)
class Options:
    method: str = "auto"
    #: None leaves it to the kind of method; see ``Run.gap``.
    gap: float | None = None
    time_limit: float | None = None
    max_iterations: int | None = None
    workers: int | None = None
    analyze: bool = False
    samples: int | None = None
    replications: int | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"unknown method {self.method!r}; choose from {', '.join(METHODS)}")
        if self.gap is not None and not (isinstance(self.gap, Real) and 0 <= self.gap < math.inf):
            raise InputError(f"the gap must be a number of at least 0, not {self.gap!r}")
        seconds = self.time_limit
        if seconds is not None and not (isinstance(seconds, Real) and seconds >= 0):
            raise InputError(f"the time limit must be at least 0 seconds, not {seconds!r}")
        _require_count("the iteration limit", self.max_iterations, 0)
        _require_count("the number of workers", self.workers, 1)
        _require_count("the sample size", self.samples, 1)
        _require_count("the number of replications", self.replications, 2)
        _require_count("the seed", self.seed, 0)


def _require_count(what: str, count: object, least: int) -> None:
    if count is not None and not (isinstance(count, Integral) and int(count) >= least):
        raise InputError(f"{what} must be a whole number of at least {least}, not {count!r}")
