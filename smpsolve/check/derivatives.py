"""Compare the derivatives that the user supplies with finite differences."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import InputError
from smpsolve.problem.problem import Problem
from smpsolve.problem.smooth import UserFunction
from smpsolve.program.nonlinear import FunctionValues
from smpsolve.program.program import starting_near
from smpsolve.program.staging import stage_program
from smpsolve.program.tree import Nodes

_MOST_NODES = 100
# Central differences are at their best with a step near the cube root of the rounding error.
_STEP = 6e-6
_SCATTER = 0.1


def check_derivatives(problem: Problem, *, tolerance: float = 1e-5, seed: int = 0) -> list[str]:
    """Test each ``Smooth`` at points near its start, one for each of up to 100 outcomes.

    Returns one line for each gradient or Hessian that is off by more than the relative
    ``tolerance``, and so nothing if all is well. A callable that fails raises ``InputError``.
    """
    if not isinstance(problem, Problem):
        raise InputError("check_derivatives takes a problem, as build returns it")
    if not (
        isinstance(seed, Integral) and seed >= 0 and isinstance(tolerance, Real) and tolerance > 0
    ):
        raise InputError("the tolerance must be above 0, and the seed a whole number of at least 0")
    program, random, faults = stage_program(problem), np.random.default_rng(seed), list[str]()
    for t, stage in enumerate(program.stages):
        branches = random.permutation(len(program.tree.stages[t]))[:_MOST_NODES]
        for function in stage.functions:
            if isinstance(function.formula, UserFunction):
                numbers = np.array([program.tree.first_node(t, branch) for branch in branches])
                nodes = Nodes(t, numbers, branches, 0 * branches, np.ones(len(branches)))
                low, high = stage.argument_bounds(function, branches)
                centre = starting_near(function.start, low, high)
                room = np.minimum(
                    np.minimum(centre - low, high - centre), np.abs(centre) + (centre == 0)
                )
                u = centre + _SCATTER * room * random.uniform(-1, 1, room.shape)
                faults += _faults(
                    function.formula, FunctionValues(function, nodes, u), room, tolerance
                )
    return faults


def _faults(
    function: UserFunction, point: FunctionValues, room: Floats, tolerance: float
) -> Iterator[str]:
    if fault := point.fault():
        raise fault
    pairs = [("gradient", function.value, function.gradients)]
    pairs += [("Hessian", function.gradients, function.hessians)] * function.has_hessian
    for name, integral, derivative in pairs:
        given = point.evaluated(derivative)
        estimate, noise = _differences(point, room, integral)
        miss = np.abs(given - estimate) - noise
        miss = np.nan_to_num(
            miss / np.maximum(np.maximum(np.abs(given), np.abs(estimate)), tolerance)
        )
        worst = np.unravel_index(miss.argmax(), miss.shape)
        if miss[worst] > tolerance:
            entry = list(map(int, worst[1 if point.function.is_in_rows else 2 :]))
            cause = f"entry {entry} of its {name} is {given[worst]:.6g}"
            cause += f", and differences give {estimate[worst]:.6g}"
            yield point.function.fault(point.nodes, int(worst[0]), 0, cause).message


def _differences(
    point: FunctionValues, room: Floats, function: Callable[..., Floats]
) -> tuple[Floats, Floats]:
    """Central differences along a new last axis, and a bound on their rounding error."""
    slopes, noise = [], []
    for j, unit in enumerate(np.eye(point.u.shape[1])):
        step = _STEP * np.minimum(np.abs(point.u[:, j]).clip(1e-2), 100 * room[:, j])
        ends = (point.u + sign * np.outer(step, unit) for sign in (1, -1))
        high, low = (replace(point, u=end).evaluated(function).T for end in ends)
        width = np.where(step > 0, 2 * step, np.nan)
        slopes.append(((high - low) / width).T)
        noise.append((100 * np.finfo(float).eps * np.maximum(np.abs(high), np.abs(low)) / width).T)
    return np.stack(slopes, axis=-1), np.stack(noise, axis=-1)
