"""Write one stage as a StochOptFormat subproblem."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from smpsolve.base.arrays import Floats, Indices, members
from smpsolve.base.errors import InputError
from smpsolve.program.program import StageData
from smpsolve.program.random_vector import RandomVector
from smpsolve.transform.penalties import unused_name

Json = dict[str, Any]
#: A number, or the name of the random variable that stands for it.
_Number = float | str
#: A coefficient and the one or two variables that it multiplies.
_Term = tuple[_Number, list[str]]


class StageSubproblem:
    """A stage in MathOptFormat, with a random variable for each number that varies.

    The format gives every node the same states, so they are numbered slots, and a stage fills as
    many as it needs.
    """

    def __init__(self, stage: StageData, columns: list[str], rows: list[str], slots: list[str]):
        self.stage, self.columns, self.rows, self.slots = stage, columns, rows, slots
        self._taken = set(columns)
        self.incoming = [unused_name(f"{slot}_in", self._taken) for slot in slots]
        #: Each random variable's value in each branch.
        self.draws: dict[str, Floats] = {}

    def document(self, outgoing: Indices, integer: np.ndarray, sign: float, offset: float) -> Json:
        """``outgoing`` has the positions of the next state among the incoming state and columns."""
        stage, variables = self.stage, [*self.columns, *self.incoming]
        constraints = [*self._rows(), *self._bounds()]
        constraints += [_on_variable(self.columns[j], "Integer") for j in np.flatnonzero(integer)]
        sources = [*self.incoming[: stage.states], *self.columns]
        states = {}
        for k, slot in enumerate(self.slots):
            if k < len(outgoing) and outgoing[k] >= stage.states:
                leaving = sources[outgoing[k]]
            else:  # the slot is passed on, or is unused and holds 0
                variables.append(leaving := unused_name(f"{slot}_out", self._taken))
                passed: list[_Term] = [(-1.0, [sources[j]]) for j in outgoing[k : k + 1]]
                function = _function([(1.0, [leaving]), *passed])
                constraints.append({"function": function, "set": {"type": "EqualTo", "value": 0.0}})
            states[slot] = {"in": self.incoming[k], "out": leaving}
        objective = self._objective(sign, offset)
        return {
            "state_variables": states,
            "random_variables": list(self.draws),
            "subproblem": {
                "version": {"major": 1, "minor": 2},
                "variables": [{"name": name} for name in (*variables, *self.draws)],
                "objective": {"sense": "min" if sign > 0 else "max", "function": objective},
                "constraints": constraints,
            },
        }

    def _numbers(self, vector: RandomVector, labels: list[str]) -> list[_Number]:
        numbers: list[_Number] = list(vector.base.tolist())
        for position, draws in zip(vector.random.tolist(), vector.draws.T, strict=True):
            if not np.isfinite(draws).all():
                raise InputError(
                    f"'{labels[position]}' is infinite in only some outcomes, which "
                    "StochOptFormat cannot state; give it a finite value in all"
                )
            numbers[position] = self._variable(labels[position], draws)
        return numbers

    def _variable(self, label: str, draws: Floats) -> str:
        name = unused_name(label, self._taken)
        self.draws[name] = draws
        return name

    def _objective(self, sign: float, offset: float) -> Json:
        stage, columns = self.stage, self.columns
        costs = self._numbers(stage.cost.scaled(sign), [f"{name}.cost" for name in columns])
        terms: list[_Term] = [(cost, [name]) for cost, name in zip(costs, columns, strict=True)]
        terms += [(self._numbers(stage.constant.scaled(sign), ["constant"])[0], [])]
        terms += [(sign * offset, [])]
        for matrix, others in ((stage.hessian, columns), (stage.coupling, self.incoming)):
            if matrix.values.is_random:
                raise InputError("StochOptFormat cannot state a random quadratic objective")
            for i, j, value in zip(matrix.row, matrix.column, matrix.values.base, strict=True):
                if matrix is stage.coupling or i >= j:
                    terms.append((sign * float(value), [columns[i], others[j]]))
        return _function(terms)

    def _rows(self) -> Iterator[Json]:
        stage = self.stage
        terms: list[list[_Term]] = [[] for _ in self.rows]
        for matrix, names in ((stage.recourse, self.columns), (stage.technology, self.incoming)):
            places = zip(matrix.row.tolist(), matrix.column.tolist(), strict=True)
            labels = [f"{names[j]}:{self.rows[i]}" for i, j in places]
            values = self._numbers(matrix.values, labels)
            for own, listed in zip(terms, members(matrix.row, len(terms)), strict=False):
                own += [(values[k], [names[matrix.column[k]]]) for k in listed]
        limits = self._limits(stage.row_lower, stage.row_upper, self.rows)
        for name, own, (lower, upper) in zip(self.rows, terms, limits, strict=True):
            for k, (within, moved) in enumerate(_sets(lower, upper)):
                label = f"{name}.upper" if k else name
                yield {"name": label, "function": _function(own + moved), "set": within}

    def _bounds(self) -> Iterator[Json]:
        sides = []
        for vector, side, kind in (
            (self.stage.lower, "lower", "GreaterThan"),
            (self.stage.upper, "upper", "LessThan"),
        ):
            # JSON has no infinity, so such an outcome multiplies the column by 0.
            is_open, is_optional = np.isinf(vector.draws), np.zeros(len(vector), bool)
            for k in np.flatnonzero(is_open.any(axis=0)):
                name, is_optional[vector.random[k]] = self.columns[vector.random[k]], True
                switch = self._variable(f"{name}.has_{side}", 1.0 - is_open[:, k])
                limit = np.where(is_open[:, k], 0.0, vector.draws[:, k])
                terms: list[_Term] = [(switch, [name])]
                terms.append((-1.0, [self._variable(f"{name}.{side}", limit)]))
                yield {"function": _function(terms), "set": {"type": kind, side: 0.0}}
            sides.append(vector.overridden(is_optional, -np.inf if side == "lower" else np.inf))
        limits = self._limits(sides[0], sides[1], self.columns)
        for name, (lower, upper) in zip(self.columns, limits, strict=True):
            for within, moved in _sets(lower, upper):
                variable = {"type": "Variable", "name": name}
                function = _function([(1.0, [name]), *moved]) if moved else variable
                yield {"function": function, "set": within}

    def _limits(
        self, lower: RandomVector, upper: RandomVector, names: list[str]
    ) -> list[tuple[_Number, _Number]]:
        """The two limits of each row or column. An equation has one random variable for both."""
        is_equation = RandomVector.combine(np.not_equal, lower, upper).greatest() == 0
        pairs = zip(names, is_equation, strict=True)
        below = self._numbers(lower, [f"{n}.{'value' if same else 'lower'}" for n, same in pairs])
        above = self._numbers(upper.overridden(is_equation, 0.0), [f"{n}.upper" for n in names])
        return [(a, a if same else b) for a, b, same in zip(below, above, is_equation, strict=True)]


def _sets(lower: _Number, upper: _Number) -> Iterator[tuple[Json, list[_Term]]]:
    """The sets that state two limits, each with the term that moves a random limit to the left."""
    sides = [("GreaterThan", "lower", lower), ("LessThan", "upper", upper)]
    if lower == upper:
        sides = [("EqualTo", "value", lower)]
    elif all(isinstance(limit, float) and np.isfinite(limit) for limit in (lower, upper)):
        yield {"type": "Interval", "lower": lower, "upper": upper}, []
        return
    for kind, key, limit in sides:
        if isinstance(limit, str):
            yield {"type": kind, key: 0.0}, [(-1.0, [limit])]
        elif np.isfinite(limit):
            yield {"type": kind, key: limit}, []


def _on_variable(name: str, kind: str) -> Json:
    return {"function": {"type": "Variable", "name": name}, "set": {"type": kind}}


def _function(terms: list[_Term]) -> Json:
    constant, affine, quadratic = 0.0, [], []
    for number, names in terms:
        coefficient, factors = (
            (1.0, [number, *names]) if isinstance(number, str) else (number, names)
        )
        if not factors:
            constant += coefficient
        elif len(factors) == 2:
            one, other = factors
            quadratic.append({"coefficient": coefficient, "variable_1": one, "variable_2": other})
        elif coefficient:
            affine.append({"coefficient": coefficient, "variable": factors[0]})
    if not quadratic:
        return {"type": "ScalarAffineFunction", "terms": affine, "constant": constant}
    parts = {"affine_terms": affine, "quadratic_terms": quadratic, "constant": constant}
    return {"type": "ScalarQuadraticFunction", **parts}
