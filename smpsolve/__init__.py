"""Solve stochastic programs given in SMPS files.

>>> problem = smpsolve.read("farmer.cor")
>>> smpsolve.solve(problem).objective
-108390.0

The names in ``__all__`` are the public interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from smpsolve.library import solve, write
    from smpsolve.model.building import Stage, build
    from smpsolve.model.errors import InputError
    from smpsolve.model.monitor import Iteration
    from smpsolve.model.problem import Problem
    from smpsolve.model.result import Result, Status
    from smpsolve.model.smooth import Smooth
    from smpsolve.model.solution import Decisions, Solution
    from smpsolve.smps.reading import read
    from smpsolve.verify.derivatives import check_derivatives

__version__ = "0.1.0"
__all__ = [
    "Decisions",
    "InputError",
    "Iteration",
    "Problem",
    "Result",
    "Smooth",
    "Solution",
    "Stage",
    "Status",
    "build",
    "check_derivatives",
    "read",
    "solve",
    "write",
]

# Loaded on first use, so that the command can configure NumPy's threads before importing it.
_HOMES = {
    "Decisions": "model.solution",
    "InputError": "model.errors",
    "Iteration": "model.monitor",
    "Problem": "model.problem",
    "Result": "model.result",
    "Smooth": "model.smooth",
    "Solution": "model.solution",
    "Stage": "model.building",
    "Status": "model.result",
    "build": "model.building",
    "check_derivatives": "verify.derivatives",
    "read": "smps.reading",
    "solve": "library",
    "write": "library",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
