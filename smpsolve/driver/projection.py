"""Move a point to the nearest that satisfies the first stage's rows, bounds and integrality."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats, sum_by
from smpsolve.check.integrality_and_chance import with_hard_rows_only
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatProgram
from smpsolve.program.program import Program
from smpsolve.program.tree import Tree
from smpsolve.transform.extensive_form import extensive_form
from smpsolve.transform.preparation import Prepared

# Well inside the tolerance of the check, so that a point that is left as it is will pass.
_ROW_TOLERANCE = 1e-9
# The point need only be near, so the search for an integer one may stop early.
_DISTANCE_GAP = 0.05


def project(prepared: Prepared, x: Floats, seconds: float) -> Floats | None:
    """The nearest such point in a relative 1-norm, or None if none is found in time.

    Nonlinear rows and chance constraints are ignored. Only pricing the point tests them.
    """
    root = with_hard_rows_only(prepared.problem, prepared.program).stages[0]
    linear = replace(root.without_rows(root.curved_rows).without_objective(), functions=())
    flat = extensive_form(Program(Tree.chain(np.ones(1)), (linear,))).flat
    integer = prepared.integer[0] & prepared.needs_mip_path
    x = np.clip(np.where(np.isfinite(x), x, 0.0), flat.lower, flat.upper)
    rounded = np.where(integer, x.round(), x)
    return rounded if _is_feasible(flat, rounded) else _nearest(flat, integer, x, seconds)


def _is_feasible(flat: FlatProgram, x: Floats) -> bool:
    row, column, value = flat.matrix
    terms, rows = value * x[column], flat.shape[0]
    activity, room = sum_by(row, terms, rows), _ROW_TOLERANCE * sum_by(row, np.abs(terms), rows)
    in_rows = (flat.row_lower - room <= activity) & (activity <= flat.row_upper + room)
    return bool(in_rows.all() and ((flat.lower <= x) & (x <= flat.upper)).all())


def _nearest(flat: FlatProgram, integer: Flags, x: Floats, seconds: float) -> Floats | None:
    """Minimise the weighted sum of distances d, with d + z >= x and d - z >= -x."""
    from smpsolve.subproblems.mixed_integer import MixedIntegerSearch, Tolerances

    count = len(x)
    each, ones = np.arange(count), np.ones(count)
    distance = flat.with_columns(1 / np.maximum(np.abs(x), 1.0), 0.0, np.inf)
    for sign in (1.0, -1.0):
        entries = Triplets(np.tile(each, 2), np.arange(2 * count), np.append(sign * ones, ones))
        distance = distance.with_rows(entries, sign * x)
    tolerances = Tolerances(_DISTANCE_GAP, _ROW_TOLERANCE)
    search = MixedIntegerSearch(distance, np.pad(integer, (0, count)), 0.0, tolerances, {})
    nearest = search.solve(seconds).x
    return None if nearest is None else np.clip(nearest[:count], flat.lower, flat.upper)
