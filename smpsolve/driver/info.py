"""Describe a problem without expanding it."""

import math
from collections import Counter
from typing import Any

import numpy as np

from smpsolve.base.arrays import Floats, members
from smpsolve.base.errors import InputError
from smpsolve.driver.plan import plan
from smpsolve.driver.selection import forecast_seconds
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import ExplicitTree, IndependentBlocks, Kind, Lattice
from smpsolve.problem.shape import stage_shapes
from smpsolve.runtime.options import Options
from smpsolve.transform.preparation import reformulate
from smpsolve.transform.simple_recourse import separate_recourse

_TREES = {IndependentBlocks: "independent", ExplicitTree: "listed", Lattice: "lattice"}
_PARTS = {
    Kind.RHS: "rhs",
    Kind.RANGE: "range",
    Kind.COST: "cost",
    Kind.LOWER: "bound",
    Kind.UPPER: "bound",
    Kind.COEFFICIENT: "matrix",
    Kind.QUADRATIC: "quadratic",
    Kind.CONSTANT: "constant",
}


def describe(problem: Problem) -> dict[str, Any]:
    """The output of ``info``: a result's ``problem`` object, with further sizes and the plan."""
    shapes = stage_shapes(problem)
    solved = reformulate(problem)
    solved_shapes = stage_shapes(solved)
    entries = members(problem.entries.period, len(problem.periods))
    # A stage has infinitely many nodes from the first continuous distribution on.
    linear = problem.randomness.linear if isinstance(problem.randomness, IndependentBlocks) else ()
    finite = min((factor.period for factor in linear), default=len(problem.periods))
    nodes = problem.node_counts[:finite] + [math.inf] * (len(problem.periods) - finite)
    lattice = problem.randomness if isinstance(problem.randomness, Lattice) else None
    states = [{"markov_states": len(level.names)} for level in lattice.levels] if lattice else []
    return problem.summary() | {
        "periods": [
            {
                "name": name,
                "rows": shape.rows,
                "columns": shape.columns,
                "nonzeros": shape.nonzeros,
                "nodes": count,
                "random": dict(
                    Counter(_PARTS[kind] for kind in problem.entries.kind[own].tolist())
                ),
            }
            | (states[t] if states else {})
            for t, (name, shape, count, own) in enumerate(
                zip(problem.periods.names, shapes, nodes, entries, strict=True)
            )
            if problem.stage_number(t)
        ],
        "tree": _TREES[type(problem.randomness)],
        "random_first_stage": problem.has_empty_root,
        "cycle": problem.stage_number(problem.cycle.period) if problem.cycle else None,
        "quadratic": any(shape.quadratic for shape in solved_shapes),
        "nonlinear_terms": len(problem.core.terms.kind),
        "integer_columns": int(problem.core.integer.sum()),
        "simple_recourse": separate_recourse(solved) is not None,
        "chance_constraints": len(problem.chances),
        "penalties": len(problem.penalties),
        "extensive_form": {
            key: sum(shape.nodes * getattr(shape, key) for shape in solved_shapes)
            if solved.is_finite and not solved.cycle
            else math.inf
            for key in ("rows", "columns", "nonzeros")
        },
        "ranges": coefficient_ranges(problem),
        **_choice(problem),
        "warnings": list(problem.warnings),
    }


def _choice(problem: Problem) -> dict[str, Any]:
    """The method that ``solve`` would start with and the reason, or "none" and its refusal."""
    try:
        planned = plan(problem, Options())
        forecast = None if planned.split else forecast_seconds(planned.prepared, planned.attempts)
    except InputError as refusal:
        return {"method": "none", "method_reason": refusal.message, "forecast": None}
    first = planned.attempts[0]
    return {"method": first.method.name, "method_reason": first.reason, "forecast": forecast}


def coefficient_ranges(problem: Problem) -> dict[str, list[float]]:
    """The least and greatest finite nonzero magnitude in each part, over all outcomes."""
    core, kind = problem.core, problem.entries.kind
    parts: dict[str, list[Floats]] = {
        "matrix": [core.matrix.value],
        "cost": [core.cost],
        "quadratic": [core.quadratic.value],
        "rhs": [core.rhs],
        "range": [core.row_range],
        "bound": [core.lower, core.upper],
        "constant": [],
    }
    randomness = problem.randomness
    if isinstance(randomness, IndependentBlocks):
        tables = [(factor.entries, factor.values) for factor in randomness.factors]
        tables += [(factor.entries, factor.mean[None]) for factor in randomness.linear]
    else:
        own = members(problem.entries.period, len(problem.periods))
        tables = list(zip(own, [level.values for level in randomness.levels], strict=True))
    for entries, values in tables:
        for each in set(kind[entries].tolist()):
            parts[_PARTS[each]].append(values[:, kind[entries] == each].ravel())
    del parts["constant"]
    sizes = {part: np.abs(np.concatenate(arrays)) for part, arrays in parts.items()}
    sizes = {part: size[(size > 0) & (size < np.inf)] for part, size in sizes.items()}
    return {
        part: [float(size.min()), float(size.max())] for part, size in sizes.items() if len(size)
    }
