"""Join the stages of a policy graph into one core and its randomness.

The nodes of a stage may have different subproblems. The stage gets all their rows and columns, and
whatever differs between them becomes a random entry. At a node that lacks a column it is fixed at
0, and a row that it lacks is empty.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices, offsets
from smpsolve.base.errors import InputError, Location
from smpsolve.formats.graphs.node_model import NodeModel, Place, Row
from smpsolve.formats.smps import limits
from smpsolve.formats.smps.source import INFINITE, quote
from smpsolve.problem.core import Core, Triplets
from smpsolve.problem.problem import Periods, Problem
from smpsolve.problem.random_variables import EntryFormulas
from smpsolve.problem.randomness import (
    Entries,
    IndependentBlocks,
    Kind,
    Lattice,
    LatticeLevel,
    RandomBlock,
)
from smpsolve.transform.penalties import unused_name

_CONSTANT_COLUMN = "objective_constant"


class MarkovState(NamedTuple):
    """A node of a policy graph, in one stage."""

    name: str
    model: NodeModel
    probability: Floats
    #: The random variables, and their values with one row an outcome.
    variables: list[str]
    support: Floats


class GraphStage(NamedTuple):
    """The nodes of one stage, and the probabilities of the arcs into them."""

    transition: Floats
    states: list[MarkovState]


def certain_state(name: str) -> MarkovState:
    """A node with nothing random and nothing to decide."""
    return MarkovState(name, NodeModel(), np.ones(1), [], np.empty((1, 0)))


def assemble(stages: Sequence[GraphStage], name: str, maximize: bool, file: str) -> Problem:
    """The problem with these stages. Its randomness is a ``Lattice``; see ``simplified``."""
    first = stages[0]
    has_empty_root = first.transition.tolist() != [[1.0]] or len(first.states[0].probability) > 1
    root = [GraphStage(np.ones((1, 1)), [certain_state("ROOT")])] * has_empty_root
    builder = _CoreBuilder([*root, *stages], has_empty_root, Location(file))
    return builder.problem(name, maximize)


def simplified(problem: Problem) -> Problem:
    """The problem with independent blocks, if its lattice is a plain chain of stages."""
    lattice = problem.randomness
    assert isinstance(lattice, Lattice)
    if lattice.cycle or any(level.transition.tolist() != [[1.0]] for level in lattice.levels):
        return problem
    first = offsets(np.array([level.values.shape[1] for level in lattice.levels]))
    blocks = (
        RandomBlock(t, np.arange(first[t], first[t + 1]), level.probability, level.values)
        for t, level in enumerate(lattice.levels)
        if level.values.size
    )
    return replace(problem, randomness=IndependentBlocks(len(lattice.levels), tuple(blocks)))


class _CoreBuilder:
    """Numbers the rows and columns of all stages, and tabulates each stage's numbers."""

    def __init__(self, stages: list[GraphStage], has_empty_root: bool, where: Location) -> None:
        self.stages, self.has_empty_root, self.where = stages, has_empty_root, where
        self.models = [list(dict.fromkeys(s.model for s in stage.states)) for stage in stages]
        self.columns: dict[tuple[int, str | None], int] = {}
        self.rows: dict[tuple[int, Row], int] = {}
        self.integer: list[bool] = []
        self.random_values = 0
        for t, models in enumerate(self.models):
            for model in models:
                self._number(t, model)
        # The columns that carry constants come last, where results leave them out.
        self.stated_columns = len(self.columns)
        for t, models in enumerate(self.models):
            if any(Place(Kind.COST) in model.numbers for model in models):
                self.columns[t, None] = len(self.columns)
                self.integer.append(False)

    def _number(self, t: int, model: NodeModel) -> None:
        for row in model.rows.values():
            self.rows.setdefault((t, row), len(self.rows))
        for name, is_integer in model.columns.items():
            if self.columns.setdefault((t, name), len(self.columns)) == len(self.integer):
                self.integer.append(is_integer)
            if self.integer[self.columns[t, name]] != is_integer:
                raise self._error(t, f"{quote(name)} is integer at only some of the nodes")

    def problem(self, name: str, maximize: bool) -> Problem:
        if not self.stated_columns:
            raise InputError("the problem has no variables", self.where)
        places, values, is_random, levels, formulas = zip(
            *map(self._tabulate, range(len(self.stages))), strict=True
        )
        everywhere = Entries(*np.hstack(places))
        names = [f"STAGE{t + 1 - self.has_empty_root}" for t in range(len(self.stages))]
        of_row, of_column = (
            np.array([t for t, _ in keys], np.int64) for keys in (self.rows, self.columns)
        )
        return Problem(
            self._core(name, maximize, everywhere, np.concatenate(values)),
            Periods(names, of_row, of_column),
            Lattice(levels),
            Entries(*(array[np.concatenate(is_random)] for array in everywhere)),
            added_columns=len(self.columns) - self.stated_columns,
            has_empty_root=self.has_empty_root,
            random_variables=formulas,
        )

    def _core(self, name: str, maximize: bool, places: Entries, values: Floats) -> Core:
        def vector(kind: Kind, size: int, absent: float) -> Floats:
            whole, own = np.full(size, absent), places.kind == kind
            whole[np.maximum(places.row, places.column)[own]] = values[own]
            return whole

        def matrix(kind: Kind) -> Triplets:
            stated = Triplets(places.row, places.column, values)
            return stated.take((places.kind == kind) & (values != 0))

        height, width = len(self.rows), len(self.columns)
        return Core(
            name=name,
            maximize=maximize,
            objective_name="OBJ",
            row_names=self._distinct([(t, row.name) for t, row in self.rows]),
            column_names=self._distinct(list(self.columns)),
            constant=0.0,
            cost=vector(Kind.COST, width, 0.0),
            lower=vector(Kind.LOWER, width, 1.0),  # only a constant's column has no stated bounds
            upper=vector(Kind.UPPER, width, 1.0),
            integer=np.array(self.integer),
            row_kind=np.array([row.kind for _, row in self.rows], np.int64),
            rhs=vector(Kind.RHS, height, 0.0),
            row_range=vector(Kind.RANGE, height, np.nan),
            matrix=matrix(Kind.COEFFICIENT),
            quadratic=matrix(Kind.QUADRATIC),
            file=self.where.file,
        )

    def _distinct(self, names: Sequence[tuple[int, str | None]]) -> list[str]:
        taken: list[set[str]] = [set() for _ in self.stages]
        return [unused_name(_CONSTANT_COLUMN if n is None else n, taken[t]) for t, n in names]

    def _tabulate(
        self, t: int
    ) -> tuple[Indices, Floats, np.ndarray, LatticeLevel, tuple[EntryFormulas, ...]]:
        """A stage's places, their values in its first outcome, and which of them are random."""
        models, (transition, states) = self.models[t], self.stages[t]
        places = list(dict.fromkeys(place for model in models for place in model.numbers))
        variables = {state.model: state.variables for state in states}
        first = _formulas(models[0], places, variables[models[0]])
        is_random = np.zeros(len(places), bool)
        for model in models:
            own = first if model is models[0] else _formulas(model, places, variables[model])
            is_random |= own.constant != first.constant
            is_random[own.entry] = True
        is_random &= t > 0
        counts = np.array([len(state.probability) for state in states])
        self.random_values += int(counts.sum() * is_random.sum())
        if self.random_values > limits.RANDOM_VALUES:
            raise self._error(t, f"the random values exceed the limit of {limits.RANDOM_VALUES:,}")

        random = [places[k] for k in np.flatnonzero(is_random)]
        formulas = {model: _formulas(model, random, variables[model]) for model in models}
        table = np.vstack([self._values(t, formulas[s.model], s.support) for s in states])
        probability = np.concatenate([state.probability for state in states])
        level = LatticeLevel(
            transition, offsets(counts), probability, table, [state.name for state in states]
        )
        indices = np.array([self._indices(t, place) for place in places], np.int64).reshape(-1, 4)
        values = self._values(t, first, states[0].support[:1])[0]
        return indices.T, values, is_random, level, tuple(formulas[s.model] for s in states)

    def _values(self, t: int, formulas: EntryFormulas, support: Floats) -> Floats:
        with np.errstate(all="ignore"):
            values = formulas.at(support)
        if not ((np.abs(values) < INFINITE) | np.isinf(formulas.constant)).all():
            raise self._error(t, f"a value comes to {INFINITE:g} or more, which counts as infinite")
        return values

    def _indices(self, t: int, place: Place) -> tuple[int, int, int, int]:
        row = -1 if place.row is None else self.rows[t, place.row]
        if place.kind in (Kind.RHS, Kind.RANGE):
            return place.kind, row, -1, t
        column = self.columns[t - place.lag, place.column]
        if place.kind == Kind.QUADRATIC:
            column, row = sorted((column, self.columns[t, place.other]))
        return place.kind, row, column, t

    def _error(self, t: int, message: str) -> InputError:
        return InputError(f"in stage {t + 1 - self.has_empty_root}, {message}", self.where)


def _formulas(model: NodeModel, places: list[Place], variables: list[str]) -> EntryFormulas:
    position = {name: k for k, name in enumerate(variables)}
    constant, terms = np.zeros(len(places)), []
    monomials: dict[tuple[str, ...], int] = {}
    for k, place in enumerate(places):
        for monomial, value in model.numbers.get(place, {}).items():
            if not monomial:
                constant[k] = value
            elif value:
                terms.append((k, monomials.setdefault(monomial, len(monomials)), value))
    entry, product, coefficient = np.array(terms).reshape(-1, 3).T
    factors = [tuple(position[name] for name in monomial) for monomial in monomials]
    return EntryFormulas(
        variables, constant, factors, entry.astype(np.int64), product.astype(np.int64), coefficient
    )
