"""Build a problem from arrays."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.errors import InputError
from smpsolve.base.frozen import frozen_value
from smpsolve.problem import arguments
from smpsolve.problem.core import Core, Triplets, join_triplets
from smpsolve.problem.outcomes import Outcomes, join_outcomes
from smpsolve.problem.problem import Periods, Problem
from smpsolve.problem.randomness import Entries, Kind
from smpsolve.problem.smooth import BoundCallable, Smooth, checked_arrays
from smpsolve.problem.terms import OBJECTIVE


@dataclass(frozen=True, eq=False)
class Stage:
    """One stage, with columns x, after a stage whose columns were p.

        objective   cost'x + x'(quadratic x)/2
        rows        row_lower <= matrix x + technology p <= row_upper
        bounds      lower <= x <= upper, and whole numbers where ``integer`` is true

    ``probability`` lists the stage's outcomes. A vector is random if it has one row an outcome, and
    a matrix if it is a sequence of one matrix an outcome. Matrices may be dense or SciPy sparse.
    ``technology`` may instead span the columns of all the earlier stages, in order.
    A vector given as ``quadratic`` is its diagonal. ``integer`` is a mask, not a list of columns.

    ``objective`` and ``constraints`` are ``Smooth`` functions, added to the objective and the rows.

    Every node of the stage before has all the outcomes as its children, unless ``parent`` gives
    each outcome its own parent among those nodes; the outcomes must then be ordered by parent.

    ``transition`` makes the stages a Markov chain. It has a row for each Markov state of the stage
    before, and a column for each of this stage's. Each Markov state has one outcome, unless
    ``markov_state`` gives each outcome its own, in order. ``probability`` is conditional on it.

    The first stage may be random too. Its outcome is seen before its decision.
    """

    cost: Any
    _: KW_ONLY
    matrix: Any = None
    technology: Any = None
    row_lower: Any = -np.inf
    row_upper: Any = np.inf
    lower: Any = 0.0
    upper: Any = np.inf
    integer: Any = False
    quadratic: Any = None
    probability: Any = (1.0,)
    parent: Any = None
    column_names: Sequence[str] | None = None
    row_names: Sequence[str] | None = None
    objective: Smooth | None = None
    constraints: Smooth | None = None
    transition: Any = None
    markov_state: Any = None
    markov_names: Sequence[str] | None = None


def build(stages: Sequence[Stage], *, maximize: bool = False, name: str = "problem") -> Problem:
    """Make a problem from its stages. Raises ``InputError`` if their arrays do not fit together."""
    if not isinstance(stages, Iterable):
        raise InputError("stages must be a list of Stage")
    if not (maximize is None or (np.ndim(maximize) == 0 and maximize in (False, True))):
        raise InputError(f"maximize must be True or False, not {maximize!r}")
    stages = list(stages)
    if not stages:
        raise InputError("a problem needs at least one stage")
    parts: list[_CheckedStage] = []
    for t, stage in enumerate(stages):
        if not isinstance(stage, Stage):
            raise InputError(f"stage {t + 1} is a {type(stage).__name__}, not a Stage")
        try:
            if not t and _outcomes(stage, None).nodes > 1:
                parts.append(_CheckedStage(Stage([]), [], 0))
            parts.append(_CheckedStage(stage, parts, t + 1))
        except (ValueError, TypeError) as error:
            raise InputError(f"stage {t + 1}: {error}") from None

    def core_vector(kind: Kind) -> Floats:
        return np.concatenate([part.tables[kind].values[0] for part in parts])

    def core_matrix(kind: Kind) -> Triplets:
        tables = (part.tables[kind] for part in parts)
        stated = join_triplets(
            [Triplets(table.row, table.column, table.values[0]) for table in tables]
        )
        return Triplets(*(array[stated.value != 0] for array in stated))

    columns = _distinct_names("column", [name for part in parts for name in part.column_names])
    rows = _distinct_names("row", [name for part in parts for name in part.row_names])
    core = Core(
        name=str(name),
        maximize=bool(maximize),
        objective_name="OBJ",
        row_names=rows,
        column_names=columns,
        constant=0.0,
        cost=core_vector(Kind.COST),
        lower=core_vector(Kind.LOWER),
        upper=core_vector(Kind.UPPER),
        integer=np.concatenate([part.integer for part in parts]),
        row_kind=np.concatenate([part.row_kind for part in parts]),
        rhs=core_vector(Kind.RHS),
        row_range=core_vector(Kind.RANGE),
        matrix=core_matrix(Kind.COEFFICIENT),
        quadratic=core_matrix(Kind.QUADRATIC),
        functions=tuple(function for part in parts for function in part.functions),
        data=core_vector(Kind.DATUM),
    )
    each = np.arange(len(parts))
    periods = Periods(
        [f"STAGE{part.number}" for part in parts],
        np.repeat(each, [part.rows for part in parts]),
        np.repeat(each, [part.columns for part in parts]),
    )
    entries, tables = zip(*(part.random() for part in parts), strict=True)
    joined = Entries(*map(np.concatenate, zip(*entries, strict=True)))
    warnings = tuple(
        f"stage {t + 1}: integer={np.asarray(stage.integer).tolist()} is read as a mask, not as a "
        "list of columns; write it with True and False"
        for t, stage in enumerate(stages)
        if arguments.could_be_indices(stage.integer)
    )
    randomness = join_outcomes([part.branching for part in parts], list(tables))
    has_empty_root = len(parts) > len(stages)
    return Problem(
        core, periods, randomness, joined, warnings=warnings, has_empty_root=has_empty_root
    )


def _outcomes(stage: Stage, before: Outcomes | None) -> Outcomes:
    chain = stage.transition, stage.markov_state, stage.markov_names
    return Outcomes(before, stage.probability, stage.parent, *chain)


@frozen_value
class _Table:
    """The entries of one kind in a stage, with one row of values for each outcome."""

    row: Indices
    column: Indices
    values: Floats


class _CheckedStage:
    """A stage's arrays, checked, and numbered as in the whole core."""

    def __init__(self, stage: Stage, earlier: list["_CheckedStage"], number: int) -> None:
        self.t, self.number = len(earlier), number
        self.branching: Outcomes = _outcomes(stage, earlier[-1].branching if earlier else None)
        self.outcomes = len(self.branching.probability)
        self.columns = np.atleast_1d(arguments.numbers("cost", stage.cost)).shape[-1]
        own = arguments.matrices("matrix", stage.matrix, self.outcomes)
        linking = arguments.matrices("technology", stage.technology, self.outcomes)
        self.rows = (own or linking)[0].shape[0] if own or linking else 0
        if stage.constraints and not self.rows:
            self.rows = max(
                np.atleast_1d(side).shape[-1] for side in (stage.row_lower, stage.row_upper)
            )
        first_row, first = (earlier[-1].end_row, earlier[-1].end_column) if earlier else (0, 0)
        self.end_row: int = first_row + self.rows
        self.end_column: int = first + self.columns
        rows, columns = first_row + np.arange(self.rows), first + np.arange(self.columns)

        if not (own or linking or stage.constraints):
            _refuse_row_limits(stage)
        self.row_kind, rhs, ranges = arguments.mps_rows(
            arguments.limit("row_lower", stage.row_lower, self.outcomes, self.rows, -np.inf),
            arguments.limit("row_upper", stage.row_upper, self.outcomes, self.rows, np.inf),
        )
        shape = self.outcomes, self.columns
        self.integer = arguments.integer_mask(stage.integer, *shape)
        cost = arguments.vector("cost", stage.cost, *shape)
        if np.isinf(cost).any():
            raise ValueError("cost has a value that is not finite")
        none = np.full(self.columns, -1)
        self.tables = {
            Kind.RHS: _Table(rows, np.full_like(rows, -1), rhs),
            Kind.RANGE: _Table(rows, np.full_like(rows, -1), ranges),
            Kind.COST: _Table(none, columns, cost),
            Kind.LOWER: _Table(
                none, columns, arguments.limit("lower", stage.lower, *shape, -np.inf)
            ),
            Kind.UPPER: _Table(
                none, columns, arguments.limit("upper", stage.upper, *shape, np.inf)
            ),
        }
        linked_columns = (
            first
            if linking and linking[0].shape[1] == first
            else sum(p.columns for p in earlier[-1:])
        )
        parts = (
            self._entries("matrix", own, rows, columns),
            self._entries("technology", linking, rows, np.arange(first - linked_columns, first)),
        )
        self.tables[Kind.COEFFICIENT] = _Table(
            *(
                np.concatenate([getattr(part, key) for part in parts], axis=-1)
                for key in vars(parts[0])
            )
        )
        squares = arguments.matrices("quadratic", stage.quadratic, self.outcomes, diagonal=True)
        # Checked first, because adding the transpose would broadcast a row to a square.
        _require_shape("quadratic", squares, self.columns, self.columns)
        whole = self._entries("quadratic", [(q + q.T) / 2 for q in squares], columns, columns)
        kept = whole.row >= whole.column
        self.tables[Kind.QUADRATIC] = _Table(
            whole.row[kept], whole.column[kept], whole.values[:, kept]
        )
        self._bind_functions(stage, earlier, rows, columns)
        self.column_names = self._names("column", stage.column_names, self.columns)
        self.row_names = self._names("row", stage.row_names, self.rows)

    def random(self) -> tuple[Entries, Floats]:
        """The entries that differ between outcomes, and their values."""
        entries, values = [], []
        for kind, table in self.tables.items():
            same = (table.values == table.values[0]) | np.isnan(table.values)
            varies = np.flatnonzero(~same.all(axis=0))
            each = np.ones_like(varies)
            entries.append((kind * each, table.row[varies], table.column[varies], self.t * each))
            values.append(table.values[:, varies])
        return Entries(*map(np.concatenate, zip(*entries, strict=True))), np.hstack(values)

    def _bind_functions(
        self, stage: Stage, earlier: list["_CheckedStage"], rows: Indices, columns: Indices
    ) -> None:
        """Bind the stage's ``Smooth`` functions to core columns, and tabulate their data."""
        self.functions: list[BoundCallable] = []
        first = earlier[-1].end_datum if earlier else 0
        data = np.zeros((self.outcomes, 0))
        for name, outputs in (("objective", np.array([OBJECTIVE])), ("constraints", rows)):
            if (smooth := getattr(stage, name)) is None:
                continue
            if not isinstance(smooth, Smooth):
                raise ValueError(f"{name} must be a Smooth")
            if not self.columns or (smooth.with_previous and self.number == 1):
                raise ValueError(
                    f"{name} has no such columns to be a function of: the stage needs columns, "
                    "and with_previous needs an earlier stage"
                )
            previous = earlier[-1].columns if smooth.with_previous else 0
            inputs = np.concatenate([columns, columns[0] - previous + np.arange(previous)])
            own, start = checked_arrays(smooth, name, self.outcomes, len(inputs))
            places = first + data.shape[1] + np.arange(own.shape[1])
            data = np.hstack([data, own])
            self.functions.append(BoundCallable(smooth, inputs, outputs, places, start))
        self.end_datum: int = first + data.shape[1]
        places = np.arange(first, self.end_datum)
        self.tables[Kind.DATUM] = _Table(np.full_like(places, -1), places, data)

    def _entries(self, what: str, matrices: list[Any], rows: Indices, columns: Indices) -> _Table:
        _require_shape(what, matrices, len(rows), len(columns))
        row, column = (
            sum(map(abs, matrices[1:]), abs(matrices[0])).nonzero()
            if matrices
            else (rows[:0], rows[:0])
        )
        values = np.zeros((self.outcomes, len(row)))
        if len(row):
            values[:] = [np.asarray(matrix[row, column]).ravel() for matrix in matrices]
        if not np.isfinite(values).all():
            raise ValueError(f"{what} has a value that is not finite")
        return _Table(rows[row], columns[column], values)

    def _names(self, what: str, given: Sequence[str] | None, size: int) -> list[str]:
        if given is None:
            return [f"{'X' if what == 'column' else 'R'}{self.number}_{k + 1}" for k in range(size)]
        return arguments.names(what, given, size)


def _refuse_row_limits(stage: Stage) -> None:
    """Refuse limits in a stage without rows, where broadcasting would silently drop them."""
    for what in ("row_lower", "row_upper"):
        if np.isfinite(arguments.numbers(what, getattr(stage, what))).any():
            raise ValueError(f"{what} is given, but there is no matrix and so no rows")


def _require_shape(what: str, matrices: list[Any], rows: int, columns: int) -> None:
    for matrix in matrices:
        if matrix.shape != (rows, columns):
            raise ValueError(f"{what} has shape {matrix.shape}, not {rows, columns}")


def _distinct_names(what: str, names: list[str]) -> list[str]:
    seen: set[str] = set()
    for name in names:
        if name in seen:
            raise InputError(f"two {what}s are named {name!r}")
        seen.add(name)
    return names
