"""One node's subproblem as a JSON file states it: by name, with numbers that may be random."""

from dataclasses import dataclass, field
from typing import NamedTuple

from smpsolve.problem.core import RowKind
from smpsolve.problem.randomness import Kind

#: From each product of random variables, as their sorted names, to its coefficient.
Polynomial = dict[tuple[str, ...], float]


def constant(value: float) -> Polynomial:
    return {(): value}


def plus(one: Polynomial, other: Polynomial) -> Polynomial:
    return one | {monomial: one.get(monomial, 0.0) + value for monomial, value in other.items()}


def times(one: Polynomial, other: Polynomial) -> Polynomial:
    product: Polynomial = {}
    for left, a in one.items():
        for right, b in other.items():
            monomial = tuple(sorted(left + right))
            product[monomial] = product.get(monomial, 0.0) + a * b
    return product


class Row(NamedTuple):
    """A row. Those of two nodes in a stage are the same row if all these fields agree."""

    name: str
    kind: RowKind
    is_ranged: bool = False


class Place(NamedTuple):
    """Where a number stands in a subproblem."""

    kind: Kind
    row: Row | None = None
    #: None stands for the column, fixed at 1, whose cost is the objective's constant.
    column: str | None = None
    #: How many stages earlier the column is.
    lag: int = 0
    #: The second column of an entry of Q.
    other: str | None = None


@dataclass(eq=False)
class NodeModel:
    """A subproblem. Any number that it leaves out is 0, even a bound."""

    #: Whether each column is integer.
    columns: dict[str, bool] = field(default_factory=dict)
    rows: dict[str, Row] = field(default_factory=dict)
    numbers: dict[Place, Polynomial] = field(default_factory=dict)
    _repeats: dict[str, int] = field(default_factory=dict)

    def copy(self) -> "NodeModel":
        return NodeModel(dict(self.columns), dict(self.rows), dict(self.numbers))

    def add_column(self, name: str, lower: Polynomial, upper: Polynomial) -> None:
        self.columns[name] = False
        self.numbers[Place(Kind.LOWER, None, name)] = lower
        self.numbers[Place(Kind.UPPER, None, name)] = upper

    def add_row(self, name: str, kind: RowKind, is_ranged: bool = False) -> Row:
        """A new row. One without a name is named by its position, and a repeated name numbered."""
        stem = name = name or f"R{len(self.rows) + 1}"
        while name in self.rows:
            self._repeats[stem] = self._repeats.get(stem, 1) + 1
            name = f"{stem}_{self._repeats[stem]}"
        self.rows[name] = Row(name, kind, is_ranged)
        return self.rows[name]

    def add(self, place: Place, value: Polynomial) -> None:
        self.numbers[place] = plus(self.numbers[place], value) if place in self.numbers else value
