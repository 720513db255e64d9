"""The tester's own description of a stochastic program. It always minimises."""

from dataclasses import dataclass, field

import numpy as np

#: The arrays of a stage that have one row an outcome.
_BY_OUTCOME = (
    "cost",
    "lower",
    "upper",
    "matrix",
    "row_lower",
    "row_upper",
    "quadratic",
    "probability",
    "column_unit",
    "row_unit",
)


@dataclass
class Stage:
    #: The stage's own among the columns of all stages, which ``matrix`` and ``quadratic`` span.
    columns: slice
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    quadratic: np.ndarray
    #: Given the parent.
    probability: np.ndarray
    #: What 1 in the well-scaled model has become.
    column_unit: np.ndarray
    row_unit: np.ndarray
    integer: np.ndarray
    #: Each outcome's parent among the outcomes of the stage before; None if it follows them all.
    parent: np.ndarray | None = None
    #: The sizes of the independent variables whose product the outcomes are, the last fastest.
    factors: tuple[int, ...] = ()
    #: In a lattice: the arcs between Markov states, and the one that each outcome belongs to.
    transition: np.ndarray | None = None
    markov_state: np.ndarray | None = None

    @property
    def outcomes(self):
        return len(self.probability)

    @property
    def rows(self):
        return self.matrix.shape[1]

    def keep(self, outcomes):
        """Select or repeat outcomes."""
        for name in _BY_OUTCOME:
            setattr(self, name, getattr(self, name)[outcomes])
        if self.parent is not None:
            self.parent = self.parent[outcomes]

    def add_row(self, entries, lower, upper):
        def appended(old, new):
            new = np.broadcast_to(new, (self.outcomes, *old.shape[2:]))
            return np.concatenate([old, new[:, None]], axis=1)

        self.matrix = appended(self.matrix, entries)
        self.row_lower = appended(self.row_lower, lower)
        self.row_upper = appended(self.row_upper, upper)
        self.row_unit = appended(self.row_unit, 1.0)
        return self.rows - 1


@dataclass
class Term:
    """A convex function of one column, in the objective or in a row of the column's stage."""

    kind: str
    stage: int
    column: int
    row: int | None
    a: float
    p: float

    def derivatives(self, x):
        """The value, slope and curvature."""
        a, p = self.a, self.p
        if self.kind == "LOG":
            return a * np.log(x + p), a / (x + p), -a / (x + p) ** 2
        if self.kind == "EXP":
            return a * np.exp(p * x), a * p * np.exp(p * x), a * p * p * np.exp(p * x)
        if self.kind == "POW":
            return a * x**p, a * p * x ** (p - 1), a * p * (p - 1) * x ** (p - 2)
        return a * x * np.log(x), a * (np.log(x) + 1), a / x


@dataclass
class Chance:
    """Rows of the last stage, with upper limits only, that may be missed."""

    rows: list[int]
    #: The probability with which they hold together or, if integrated, the expected violation.
    level: float
    is_integrated: bool


@dataclass
class Model:
    stages: list[Stage]
    constant: float = 0.0
    terms: list[Term] = field(default_factory=list)
    chance: Chance | None = None
    #: The level and the weight.
    cvar: tuple[float, float] | None = None
    is_nested: bool = False
    #: The columns that let a row be missed at a price, as (stage, column of the stage).
    penalties: list[tuple[int, int]] = field(default_factory=list)
    #: The entries -M of rows x - M z <= 0, as (stage, row, column of all stages).
    switches: list[tuple[int, int, int]] = field(default_factory=list)
    #: The (stage, outcome) that makes it "infeasible" or "unbounded", however unlikely it is.
    decisive: dict[str, tuple[int, int]] = field(default_factory=dict)
    #: The rest say how the model is presented.
    objective_unit: float = 1.0
    maximize: bool = False
    form: str = "BLOCKS"
    infinity: float | None = None

    @property
    def sign(self):
        return -1.0 if self.maximize else 1.0

    @property
    def is_listed(self):
        return self.stages[-1].parent is not None

    @property
    def is_lattice(self):
        return self.stages[-1].transition is not None

    @property
    def has_random_start(self):
        return self.stages[0].outcomes > 1

    @property
    def depth(self):
        """A random first stage is as deep as two."""
        return len(self.stages) + self.has_random_start

    @property
    def is_quadratic(self):
        return any(stage.quadratic.any() for stage in self.stages)

    @property
    def needs_search(self):
        has_binaries = self.chance is not None and not self.chance.is_integrated
        return has_binaries or any(stage.integer.any() for stage in self.stages)

    def add_last_column(self, cost, upper, unit):
        for stage in self.stages:
            stage.matrix = np.pad(stage.matrix, ((0, 0), (0, 0), (0, 1)))
            stage.quadratic = np.pad(stage.quadratic, ((0, 0), (0, 1), (0, 1)))
        last = self.stages[-1]
        for name, new in {"cost": cost, "lower": 0.0, "upper": upper, "column_unit": unit}.items():
            new = np.broadcast_to(new, last.outcomes)
            setattr(last, name, np.column_stack([getattr(last, name), new]))
        last.integer = np.append(last.integer, False)
        last.columns = slice(last.columns.start, last.columns.stop + 1)

    def column_names(self, t):
        """A SIMPLE section's columns are named after their rows."""
        stage = self.stages[t]
        if self.form == "SIMPLE" and t:
            rows = self.row_names(t)
            return [f"{row}.{side}.linear" for row in rows for side in ("below", "above")]
        return [column_name(t, j) for j in range(len(stage.integer))]

    def row_names(self, t):
        return [row_name(t, i) for i in range(self.stages[t].rows)]


def column_name(t, j):
    return f"X{t + 1}_{j}"


def row_name(t, i):
    return f"R{t + 1}_{i}"
