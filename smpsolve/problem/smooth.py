"""Smooth functions that the user supplies as Python callables, with their derivatives."""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.frozen import frozen

# User functions are called one at a time, because they may not be thread-safe.
_call_lock = threading.RLock()


@dataclass(frozen=True, eq=False)
class Smooth:
    """A function of a stage's columns, to be added to its objective or to its rows.

    Each callable takes ``x``, with one row a node, and ``data``, with the row of each node's
    outcome. For an objective they return arrays of the shapes (nodes,), (nodes, columns) and
    (nodes, columns, columns). For rows, each has an axis of rows after that of the nodes.

    ``convex`` declares that the function keeps the problem convex. The status ``optimal`` needs it.
    ``with_previous`` puts the columns of the stage before after the stage's own in ``x``.
    ``start`` is an ``x`` at which the function is defined.
    """

    value: Callable[[Any, Any], Any]
    gradient: Callable[[Any, Any], Any]
    hessian: Callable[[Any, Any], Any] | None = None
    _: KW_ONLY
    data: Any = None
    convex: bool = False
    with_previous: bool = False
    start: Any = None


def checked_arrays(
    smooth: Smooth, name: str, outcomes: int, arguments: int
) -> tuple[Floats, Floats]:
    """Validate a ``Smooth``; return its data, one row for each outcome, and its start.

    The start is NaN if none was given. Raises ``ValueError`` for any fault.
    """

    def numbers(what: str, given: Any, default: Floats) -> Floats:
        with suppress(TypeError, ValueError):
            if given is None or np.isfinite(default := np.array(given, float)).all():
                return default
        raise ValueError(f"the {what} of {name} must be an array of finite numbers")

    if not all(
        map(
            callable,
            (
                smooth.value,
                smooth.gradient,
                smooth.value if smooth.hessian is None else smooth.hessian,
            ),
        )
    ):
        raise ValueError(f"the value and derivatives of {name} must be callables")
    if not all(isinstance(flag, bool | np.bool_) for flag in (smooth.convex, smooth.with_previous)):
        raise ValueError(f"convex and with_previous of {name} must each be True or False")
    data = numbers("data", smooth.data, np.zeros((outcomes, 0)))
    start = numbers("start", smooth.start, np.array(np.nan))
    if data.shape[:1] != (outcomes,):
        raise ValueError(f"the data of {name} must have one row for each of {outcomes} outcomes")
    if start.shape not in ((), (arguments,)):
        raise ValueError(f"the start of {name} has shape {start.shape}, not ({arguments},)")
    return data.reshape(outcomes, data[0].size), np.broadcast_to(start, arguments)


class BoundCallable(NamedTuple):
    """A ``Smooth`` with the core's indices of its arguments, its outputs and its data."""

    smooth: Smooth
    columns: Indices
    #: The rows that the outputs are added to, or the single entry OBJECTIVE.
    rows: Indices
    data: Indices
    start: Floats


class CallFailure(Exception):
    """A user's callable has raised, or has returned the wrong shape."""


@frozen
class UserFunction:
    """Calls a ``Smooth`` and checks the shapes that it returns. Its derivatives are dense."""

    smooth: Smooth
    arguments: int
    outputs: int

    @property
    def has_hessian(self) -> bool:
        return self.smooth.hessian is not None

    @property
    def jacobian_pattern(self) -> tuple[Indices, Indices]:
        return np.divmod(np.arange(self.outputs * self.arguments), self.arguments)

    @property
    def hessian_pattern(self) -> tuple[Indices, Indices]:
        return np.divmod(np.arange(self.arguments**2), self.arguments)

    def value(self, u: Floats, data: Floats) -> Floats:
        return self._call("value", u, data, order=0)

    def jacobian(self, u: Floats, data: Floats) -> Floats:
        return self.gradients(u, data).reshape(len(u), -1)

    def hessian(self, u: Floats, data: Floats, weights: Floats) -> Floats:
        total = np.einsum("nk,nkij->nij", weights, self.hessians(u, data))
        return (total + total.mT).reshape(len(u), -1) / 2

    def gradients(self, u: Floats, data: Floats) -> Floats:
        return self._call("gradient", u, data, order=1)

    def hessians(self, u: Floats, data: Floats) -> Floats:
        return self._call("hessian", u, data, order=2)

    def _call(self, name: str, u: Floats, data: Floats, order: int) -> Floats:
        stated = self.smooth.data
        own = None if stated is None else data.reshape(len(u), *np.shape(stated)[1:]).copy()
        try:
            with _call_lock:
                answer = np.asarray(getattr(self.smooth, name)(u.copy(), own))
            answer = answer.astype(float, casting="same_kind", copy=False)
        except Exception as error:
            raise CallFailure(f"its {name} raised {error!r}") from error
        shape = (len(u), self.outputs, *[self.arguments] * order)
        if _long_axes(answer.shape) == _long_axes(shape):
            return answer.reshape(shape)
        if order and _long_axes(answer.shape) == _long_axes(shape[1:]):  # the same at every node
            return np.broadcast_to(answer.reshape(shape[1:]), shape)
        wanted = shape if self.outputs > 1 else (len(u), *shape[2:])
        raise CallFailure(f"its {name} has the shape {answer.shape}, not {wanted}")


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]
