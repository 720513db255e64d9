"""Solve stochastic programs given in SMPS files.

>>> problem = smpsolve.read("farmer.cor")
>>> smpsolve.solve(problem).objective
-108390.0

The names in ``__all__`` are the public interface; every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from smpsolve.model.errors import InputError
    from smpsolve.model.problem import Problem
    from smpsolve.model.result import Result, Status
    from smpsolve.smps.reading import read
    from smpsolve.solving.driver import solve

__version__ = "0.1.0"
__all__ = ["InputError", "Problem", "Result", "Status", "read", "solve"]

# Loaded on first use, so that the command can configure NumPy's threads before importing it.
_HOMES = {
    "InputError": "model.errors",
    "Problem": "model.problem",
    "Result": "model.result",
    "Status": "model.result",
    "read": "smps.reading",
    "solve": "solving.driver",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
