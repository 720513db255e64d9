"""Solve stochastic programs given in SMPS files.

>>> problem = smpsolve.read("farmer.cor")
>>> smpsolve.solve(problem).objective
-108390.0

The names in ``__all__`` are the public interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from smpsolve.api import load_policy, solve, write
    from smpsolve.base.errors import InputError
    from smpsolve.check.derivatives import check_derivatives
    from smpsolve.formats.smps.reading import read
    from smpsolve.problem.building import Stage, build
    from smpsolve.problem.problem import Problem
    from smpsolve.problem.smooth import Smooth
    from smpsolve.results.monitor import Iteration
    from smpsolve.results.policy import Policy, StageDecision
    from smpsolve.results.result import Result, Status
    from smpsolve.results.solution import Decisions, Solution

__version__ = "0.1.0"
__all__ = [
    "Decisions",
    "InputError",
    "Iteration",
    "Policy",
    "Problem",
    "Result",
    "Smooth",
    "Solution",
    "Stage",
    "StageDecision",
    "Status",
    "build",
    "check_derivatives",
    "load_policy",
    "read",
    "solve",
    "write",
]

# The module that defines each public name. It is imported on first use, so that the command can set
# the number of BLAS threads before NumPy is loaded.
_HOMES = {
    "Decisions": "results.solution",
    "InputError": "base.errors",
    "Iteration": "results.monitor",
    "Policy": "results.policy",
    "Problem": "problem.problem",
    "Result": "results.result",
    "Smooth": "problem.smooth",
    "Solution": "results.solution",
    "Stage": "problem.building",
    "StageDecision": "results.policy",
    "Status": "results.result",
    "build": "problem.building",
    "check_derivatives": "check.derivatives",
    "load_policy": "api",
    "read": "formats.smps.reading",
    "solve": "api",
    "write": "api",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
