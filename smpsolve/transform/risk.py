"""Conditional value at risk of the total cost, as an expectation (Rockafellar and Uryasev).

CVaR is the least, over a threshold, of the threshold plus E[(cost - threshold)+] / (1 - alpha). The
threshold is a first-stage column. Each stage passes on one more number, the cost so far less the
threshold, and the last stage pays for any excess. The tree is unchanged, so stagewise independence
is preserved.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.base.arrays import Floats, Indices, members
from smpsolve.base.errors import InputError
from smpsolve.problem.core import RowKind, Triplets, join_triplets
from smpsolve.problem.problem import Periods, Problem
from smpsolve.problem.randomness import Entries, ExplicitTree, IndependentBlocks, Kind, Lattice
from smpsolve.transform.penalties import unused_name


def require_linear_objective(problem: Problem) -> None:
    core = problem.core
    if len(core.quadratic.value) or (problem.entries.kind == Kind.QUADRATIC).any():
        origin = next(iter(core.quadratic_origin.values()), None)
        raise InputError("--cvar needs a linear objective, and this one is quadratic", origin)
    if core.is_nonlinear:
        origin = next(iter(core.term_origin.values()), None)
        raise InputError(
            "--cvar needs a linear objective, and this one has nonlinear terms", origin
        )


def with_cvar(problem: Problem, alpha: float, weight: float) -> Problem:
    """Minimise (1 - weight) E[cost] + weight CVaR. New rows and columns come last in a stage."""
    core, periods, sign = problem.core, problem.periods, problem.sign
    require_linear_objective(problem)
    if weight == 0 or len(problem.periods) == 1:
        return problem
    if problem.cycle or problem.is_discounted:
        raise InputError(
            "the total cost has no CVaR in a graph that is discounted or cyclic; add --nested-risk"
        )

    each = np.arange(len(problem.periods))
    rows, totals = len(core.row_names) + each, len(core.column_names) + each
    threshold, priced = totals[-1:] + 1, np.flatnonzero(core.cost)
    matrix = [
        core.matrix,
        Triplets(rows, totals, np.ones(len(each))),
        Triplets(rows[1:], totals[:-1], -np.ones(len(each) - 1)),
        Triplets(rows[:1], threshold, np.ones(1)),
        Triplets(rows[periods.of_column[priced]], priced, -sign * core.cost[priced]),
    ]
    is_last, (root_mass, leaf_mass) = each == each[-1], _masses(problem)
    prices = np.append(is_last / ((1 - alpha) * leaf_mass), 1 / root_mass)
    constant = 0.0 if (problem.entries.kind == Kind.CONSTANT).any() else sign * core.constant
    taken = {*core.column_names, *core.row_names}

    def named(*names: str) -> list[str]:
        return [unused_name(f"CVAR.{name}", taken) for name in names]

    risk_averse = replace(
        core,
        row_names=core.row_names + named(*(f"sum.{t + 1}" for t in each)),
        column_names=core.column_names + named(*(f"total.{t + 1}" for t in each), "threshold"),
        constant=(1 - weight) * core.constant,
        cost=np.concatenate([(1 - weight) * core.cost, sign * weight * prices]),
        lower=np.concatenate([core.lower, np.where(is_last, 0.0, -np.inf), [-np.inf]]),
        upper=np.concatenate([core.upper, np.full(len(prices), np.inf)]),
        integer=np.concatenate([core.integer, np.zeros(len(prices), bool)]),
        row_kind=np.concatenate([core.row_kind, np.where(is_last, RowKind.G, RowKind.E)]),
        rhs=np.concatenate([core.rhs, constant * (each == 0)]),
        row_range=np.concatenate([core.row_range, np.full(len(each), np.nan)]),
        matrix=join_triplets(matrix),
    )
    of_column = np.concatenate([periods.of_column, each, [0]])
    return replace(
        _with_random_costs_in(rows, problem, weight),
        core=risk_averse,
        periods=Periods(periods.names, np.concatenate([periods.of_row, each]), of_column),
        added_columns=problem.added_columns + len(prices),
    )


def _masses(problem: Problem) -> tuple[float, float]:
    """The probability of the root and the total of the leaves, which in some files are not 1."""
    if isinstance(problem.randomness, IndependentBlocks):
        totals = [(f.period, f.probability.sum()) for f in problem.randomness.factors]
        return math.prod(p for t, p in totals if t == 0), math.prod(p for _, p in totals)
    tree = problem.randomness
    if isinstance(tree, Lattice):
        reach = np.ones(1)
        for level in tree.levels:
            reach = reach @ level.transition * np.add.reduceat(level.probability, level.start[:-1])
        return 1.0, reach.sum()
    return tree.weights(0).sum(), tree.weights(len(problem.periods) - 1).sum()


def _with_random_costs_in(rows: Indices, problem: Problem, weight: float) -> Problem:
    """Copy each random cost or constant into the row that accumulates its stage's cost."""
    old = problem.entries
    is_priced = np.isin(old.kind, (Kind.COST, Kind.CONSTANT))
    copied = np.flatnonzero(is_priced)
    is_cost = old.kind[copied] == Kind.COST
    kind = np.where(is_cost, Kind.COEFFICIENT, Kind.RHS)
    new = kind, rows[old.period[copied]], old.column[copied], old.period[copied]
    copy_of = np.full(len(old.kind), -1)
    copy_of[copied] = len(old.kind) + np.arange(len(copied))
    scale = np.append(np.where(is_priced, 1 - weight, 1.0), problem.sign * np.where(is_cost, -1, 1))

    def grown(entries: Indices) -> Indices:
        return np.concatenate([entries, copy_of[entries[is_priced[entries]]]])

    def values(entries: Indices, table: Floats) -> Floats:
        extended = np.concatenate([table, table[..., is_priced[entries]]], axis=-1)
        return extended * scale[grown(entries)]

    randomness = problem.randomness
    if isinstance(randomness, ExplicitTree | Lattice):
        by_level: Any = randomness  # both kinds have levels with a table of values
        pairs = zip(members(old.period, len(problem.periods)), by_level.levels, strict=True)
        levels = (replace(level, values=values(own, level.values)) for own, level in pairs)
        randomness = replace(by_level, levels=tuple(levels))
    else:
        factors = (
            replace(f, entries=grown(f.entries), values=values(f.entries, f.values))
            for f in randomness.factors
        )
        linear = (
            replace(
                f,
                entries=grown(f.entries),
                shift=values(f.entries, f.shift),
                loading=values(f.entries, f.loading.T).T,
            )
            for f in randomness.linear
        )
        randomness = IndependentBlocks(len(problem.periods), tuple(factors), tuple(linear))
    entries = Entries(*map(np.concatenate, zip(old, new, strict=True)))
    return replace(problem, entries=entries, randomness=randomness)
