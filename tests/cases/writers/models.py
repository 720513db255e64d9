"""Small models in no tool's terms. Each stated feature decides the optimum."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple


class Column(NamedTuple):
    name: str
    cost: float
    lower: float = 0
    upper: float = inf
    integer: bool = False


class Row(NamedTuple):
    name: str
    lower: float
    entries: dict[str, float]
    upper: float


@dataclass(frozen=True)
class Model:
    maximize: bool
    columns: list[Column]
    rows: list[Row]
    constant: float = 0
    #: Terms of the objective: two columns and the coefficient of their product.
    products: list[tuple[str, str, float]] = field(default_factory=list)

    @property
    def has_integers(self):
        return any(column.integer for column in self.columns)


LONG = "tonnes_shipped_from_the_northern_plant_to_market_number_"

MODELS = {
    "bounds": Model(
        False,
        [
            Column("free", 1, -inf),
            Column("negative", -2, -inf, -1.5),
            Column("below", 1, -inf, 0),
            Column("between", 3, -7, -2),
            Column("fixed", 1, -2.5, -2.5),
            Column("zero", -1, 0, 0),
            Column("top", -1),
            Column("bottom", 0.333333),  # OR-Tools writes only six digits
            Column("unused", 0, 1, 5),
            Column("idle", 0),
        ],
        [
            Row("floor", -4, {"free": 1, "negative": -1}, inf),
            Row("depth", -9, {"below": 1}, inf),
            Row("high", 2, {"top": 1, "fixed": 1}, 6),
            Row("low", -3, {"bottom": 1, "between": 1}, 8),
            Row("empty", -inf, {}, 1),
            Row("loose", -inf, {"top": 1, "free": 2}, inf),
        ],
    ),
    "integers": Model(
        True,
        [
            Column("many", 3, integer=True),
            Column("flow", 1, 0, 2.5),
            Column("switch", 4, 0, 1, True),
            Column("few", 2, 0, 3, True),
            Column("signed", -1, -inf, inf, True),
            Column("owed", 1, -inf, -2, True),
            Column("least", -1, 2, inf, True),
            Column("held", 5, 1, 1, True),
            Column("spare", 0, integer=True),
            Column("spare_on", 0, 0, 1, True),
        ],
        [
            Row("room", -inf, {"many": 2, "switch": 1, "few": 1}, 16.5),
            Row("debt", -7, {"signed": 2}, inf),
        ],
    ),
    "constant": Model(
        True,
        [Column(f"{LONG}1", 3, 0, 4), Column(f"{LONG}2", 2), Column("RHS", -1e-3)],
        [
            Row(f"limit_on_{LONG}1", 1, {f"{LONG}1": 1, f"{LONG}2": 1}, 7),
            Row("BOUNDS", 0, {f"{LONG}2": 1250, "RHS": -1}, 0),
        ],
        constant=100,
    ),
    # Names that are also the format's words, or numbers.
    "keywords": Model(
        False,
        [
            Column("name", -1, 0, 3),
            Column("ranges", -2, 0, 4),
            Column("sos", -1, 0, 1, True),
            Column("nodes", -1, 0, 2),
            Column("marker", 1, 1),
            Column("inf", 1, -inf),
            Column("BOUND", 1, -inf, 3),
            Column("arcs", -1),
        ],
        [
            Row("rhs", -inf, {"name": 1, "ranges": 1, "arcs": 2}, 9),
            Row("time", -2, {"inf": 1, "nodes": -1}, inf),
            Row("MARKER", -6, {"BOUND": 1, "marker": 1}, inf),
        ],
        constant=-4,
    ),
    "no-rows": Model(True, [Column("x", 2, 0, 3), Column("y", -1, -1, 3)], []),
    "no-cost": Model(False, [Column("x", 0, 0, 3)], [Row("need", 1, {"x": 1}, inf)]),
    "convex": Model(
        False,
        [Column("x", -3), Column("y", -4, -inf), Column("z", 0, -inf), Column("w", 0)],
        [Row("total", -inf, {"x": 1, "y": 1}, 1.5)],
        products=[
            ("x", "x", 1),
            ("x", "y", 1),
            ("y", "y", 2),
            ("z", "z", 1),
            ("y", "z", -1),
            ("w", "w", 1),
            ("w", "x", -0.5),
        ],
    ),
    "concave": Model(
        True,
        [Column("x", 3), Column("y", 4)],
        [Row("total", 1, {"x": 1, "y": 1}, 1.5)],
        products=[("x", "x", -1), ("x", "y", -1), ("y", "y", -2)],
    ),
}
