"""Chance constraints on first-stage columns in which only the right-hand sides are random.

An individual constraint P(a'x >= b) >= p equals the ordinary row a'x >= the p-quantile of b, the
*demand*. For a joint constraint with normal demands these rows are necessary but not sufficient, so
the method later adds supporting hyperplanes.
"""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.problem.chance_constraints import (
    ChanceConstraint,
    JointNormal,
    Marginal,
    RhsChanceConstraint,
)
from smpsolve.problem.core import RowKind
from smpsolve.problem.distributions import DiscreteDistribution, Distribution, LinearBlock
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import ExplicitTree, IndependentBlocks, Kind, Lattice, RandomBlock

_STANDARD_NORMAL = Distribution("NORMAL", 0.0, 1.0)


def to_quantiles(problem: Problem) -> Problem:
    """The problem with all such constraints moved from ``chances`` to ``thresholds``."""
    for chance in problem.chances:
        demands = [first_stage_demand(problem, row) for row in chance.rows]
        known = [demand for demand in demands if demand]
        if chance.is_integrated or len(known) < len(demands):
            continue
        if constraint := _rhs_constraint(problem, chance, known):
            others = tuple(other for other in problem.chances if other is not chance)
            problem = replace(
                problem, chances=others, rhs_chances=(*problem.rhs_chances, constraint)
            )
            for row, demand in zip(chance.rows, known, strict=True):
                rhs = problem.core.row_kind[row] * demand.quantile(chance.level)
                problem = _with_fixed_rhs(problem, row, rhs)
    return problem


def first_stage_demand(problem: Problem, row: int) -> Marginal | None:
    """The distribution of b, if the row is a'x >= b with fixed a and first-stage x; else None."""
    core, entries = problem.core, problem.entries
    sign = float(core.row_kind[row])
    own = (entries.row == row) & (entries.kind != Kind.QUADRATIC)
    if (
        sign == RowKind.E
        or row in core.terms.row
        or not np.isnan(core.row_range[row])
        or problem.periods.of_column[core.matrix.column[core.matrix.row == row]].any()
        or (entries.kind[own] != Kind.RHS).any()
    ):
        return None
    if not own.any():
        return Marginal(DiscreteDistribution(sign * core.rhs[[row]], np.ones(1)))
    entry, randomness = int(own.argmax()), problem.randomness
    assert not isinstance(randomness, Lattice)  # only SMPS files state chance constraints
    if isinstance(randomness, ExplicitTree):
        period = int(entries.period[entry])
        values = randomness.levels[period].values[:, _slot(problem, entry)]
        return Marginal(DiscreteDistribution(sign * values, randomness.weights(period)))
    for block in randomness.factors:
        for k in np.flatnonzero(block.entries == entry):
            return Marginal(DiscreteDistribution(sign * block.values[:, k], block.probability))
    return _linear_marginal(next(f for f in randomness.linear if entry in f.entries), entry, sign)


def _linear_marginal(block: LinearBlock, entry: int, sign: float) -> Marginal | None:
    k = int((block.entries == entry).argmax())
    used = np.flatnonzero(block.loading[k])
    if (loadings := _normal_loadings(block, k)) is not None and loadings.any():
        return Marginal(_STANDARD_NORMAL, sign * block.mean[k], float(np.linalg.norm(loadings)))
    if loadings is not None:
        return Marginal(DiscreteDistribution(sign * block.mean[[k]], np.ones(1)))
    if len(used) == 1 and isinstance(distribution := block.distributions[used[0]], Distribution):
        return Marginal(distribution, sign * block.shift[k], sign * block.loading[k, used[0]])
    return None


def _normal_loadings(block: LinearBlock, k: int) -> Floats | None:
    """An entry's coefficients on independent standard normal variables, if it is normal."""
    pairs = zip(block.distributions, block.loading[k], strict=True)
    loadings = np.array(
        [
            weight * distribution.second**0.5
            if isinstance(distribution, Distribution) and distribution.name == "NORMAL"
            else np.nan
            for distribution, weight in pairs
        ]
    )
    loadings[block.loading[k] == 0] = 0.0
    return None if np.isnan(loadings).any() else loadings


def _rhs_constraint(
    problem: Problem, chance: ChanceConstraint, demands: list[Marginal]
) -> RhsChanceConstraint | None:
    rows = np.array(chance.rows)
    if len(rows) == 1:
        return RhsChanceConstraint(chance, _coefficients(problem, rows), demands[0])
    # A row whose demand is certain simply holds, and has no part in the probability.
    is_normal = np.array([demand.distribution is _STANDARD_NORMAL for demand in demands])
    is_certain = [
        isinstance(d.distribution, DiscreteDistribution) and len(d.distribution.values) == 1
        for d in demands
    ]
    if not (is_normal | is_certain).all() or not is_normal.any():
        return None
    rows, mean = rows[is_normal], np.array([demand.shift for demand in demands])[is_normal]
    loadings = np.array(
        [problem.core.row_kind[row] * _joint_loadings(problem, row) for row in rows]
    )
    deviation = np.linalg.norm(loadings, axis=1)
    correlation = loadings @ loadings.T / np.outer(deviation, deviation)
    return RhsChanceConstraint(
        chance, _coefficients(problem, rows), JointNormal(mean, deviation, correlation)
    )


def _joint_loadings(problem: Problem, row: int) -> Floats:
    """The coefficients of a row's right-hand side on the standard normals of all the blocks."""
    assert isinstance(problem.randomness, IndependentBlocks)
    (entry,), parts = _rhs_entry(problem, row), []
    for block in problem.randomness.linear:
        own = [_normal_loadings(block, k) for k in np.flatnonzero(block.entries == entry).tolist()]
        parts.append(own[0] if own and own[0] is not None else np.zeros(len(block.distributions)))
    return np.concatenate(parts)


def _coefficients(problem: Problem, rows: Indices) -> Floats:
    (row, column, value), columns = problem.core.matrix, problem.periods.columns[0]
    dense = np.zeros((len(rows), len(columns)))
    for k, own in enumerate(rows):
        dense[k, np.searchsorted(columns, column[row == own])] = value[row == own]
    return problem.core.row_kind[rows, None] * dense


def _rhs_entry(problem: Problem, row: int) -> Indices:
    return np.flatnonzero((problem.entries.row == row) & (problem.entries.kind == Kind.RHS))


def _slot(problem: Problem, entry: int) -> int:
    """An entry's position among those of its period."""
    period = problem.entries.period
    return int(np.count_nonzero(period[:entry] == period[entry]))


def _with_fixed_rhs(problem: Problem, row: int, value: float) -> Problem:
    rhs, randomness = problem.core.rhs.copy(), problem.randomness
    assert not isinstance(randomness, Lattice)
    rhs[row] = value
    for entry in _rhs_entry(problem, row).tolist():
        period = int(problem.entries.period[entry])
        if isinstance(randomness, ExplicitTree):
            levels = list(randomness.levels)
            levels[period] = replace(levels[period], values=levels[period].values.copy())
            levels[period].values[:, _slot(problem, entry)] = value
            randomness = replace(randomness, levels=tuple(levels))
        else:
            certain = RandomBlock(period, np.array([entry]), np.ones(1), np.array([[value]]))
            randomness = _without_entry(randomness, entry)
            randomness = replace(randomness, factors=(*randomness.factors, certain))
    return replace(problem, core=replace(problem.core, rhs=rhs), randomness=randomness)


def _without_entry(distribution: IndependentBlocks, entry: int) -> IndependentBlocks:
    """The distribution without one entry. A block left empty keeps only its total probability."""

    def reduced(f: RandomBlock) -> RandomBlock:
        if (kept := f.entries != entry).any():
            return replace(f, entries=f.entries[kept], values=f.values[:, kept])
        return RandomBlock(
            f.period, f.entries[:0], f.probability.sum(keepdims=True), np.empty((1, 0))
        )

    linear = (
        replace(f, entries=f.entries[kept], shift=f.shift[kept], loading=f.loading[kept])
        for f in distribution.linear
        if (kept := f.entries != entry).any()
    )
    return IndependentBlocks(
        distribution.periods, tuple(map(reduced, distribution.factors)), tuple(linear)
    )
