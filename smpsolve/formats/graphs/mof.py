"""Read a subproblem of a StochOptFormat file, which is a model in MathOptFormat."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from smpsolve.formats.graphs.document import Value
from smpsolve.formats.graphs.node_model import NodeModel, Place, Polynomial, constant, plus, times
from smpsolve.formats.smps.source import quote
from smpsolve.problem.core import RowKind
from smpsolve.problem.randomness import Kind

_SENSES = ("min", "max", "feasibility")
#: For each set, the keys of its lower and upper limits.
_SCALAR_SETS = {
    "LessThan": (None, "upper"),
    "GreaterThan": ("lower", None),
    "EqualTo": ("value", "value"),
    "Parameter": ("value", "value"),
    "Interval": ("lower", "upper"),
}
_VECTOR_SETS = {"Nonnegatives": (0.0, math.inf), "Nonpositives": (-math.inf, 0.0), "Zeros": (0, 0)}
_VARIABLE = ("Variable", "SingleVariable")

#: From each product of at most two decisions, as their sorted names, to its coefficient.
_Function = dict[tuple[str, ...], Polynomial]


class State(NamedTuple):
    """The variables that hold a state as it enters a node, and as it leaves."""

    incoming: str
    outgoing: str


class Subproblem:
    """A subproblem, with its random variables moved into the numbers of its model."""

    def __init__(self, stated: Value, state_names: list[str]) -> None:
        self.model, self.stated = NodeModel(), stated
        mof = stated.require("subproblem")
        mof.expect_keys(
            "version", "name", "author", "description", "variables", "objective", "constraints"
        )
        self._declared: dict[str, Value] = {}
        for variable in mof.require("variables").elements():
            name = variable.require("name").text()
            if self._declared.setdefault(name, variable) is not variable:
                raise variable.error(f"two variables are named {quote(name)}")
        self._random = dict.fromkeys(map(self._variable, stated.elements_of("random_variables")))
        self.random_variables = list(self._random)
        for name in self._declared:
            if name not in self._random:
                self.model.add_column(name, constant(-math.inf), constant(math.inf))
        self.states = self._read_states(state_names)
        self.sense = self._read_objective(mof.require("objective"))
        for constraint in mof.elements_of("constraints"):
            self._read_constraint(constraint)

    def _variable(self, name: Value) -> str:
        return name.choice("variable", self._declared)

    def _read_states(self, names: list[str]) -> dict[str, State]:
        states, known = {}, set(names)
        for name, state in self.stated.items_of("state_variables"):
            if name not in known:
                raise state.error(f"the root gives the state {quote(name)} no initial value")
            states[name] = State(*(self._variable(state.require(end)) for end in ("in", "out")))
            for variable in (variable for variable in states[name] if variable in self._random):
                raise state.error(f"{quote(variable)} cannot be both a state and a random variable")
        for name in (name for name in names if name not in states):
            raise self.stated.error(f"the root's state {quote(name)} is not in state_variables")
        return states

    def _read_objective(self, objective: Value) -> str:
        sense = objective.require("sense").keyword(_SENSES)
        if sense == "feasibility":
            return sense
        for product, value in self._scalar(objective.require("function")).items():
            if len(product) == 2:
                # The objective has x'Qx/2, where an entry off the diagonal counts twice.
                scale = constant(2.0 if product[0] == product[1] else 1.0)
                place = Place(Kind.QUADRATIC, None, product[0], 0, product[1])
                self.model.add(place, times(value, scale))
            elif any(value.values()):
                self.model.add(Place(Kind.COST, None, product[0] if product else None), value)
        return sense

    def _read_constraint(self, constraint: Value) -> None:
        function, within = constraint.require("function"), constraint.require("set")
        kind, name = _type(within), constraint.text_of("name")
        is_variable = _type(function) in _VARIABLE
        if kind in _VECTOR_SETS:
            for k, part in enumerate(self._vector(function), start=1):
                self._add_row(function, name and f"{name}[{k}]", part, *_VECTOR_SETS[kind])
        elif kind in ("Integer", "ZeroOne") and not is_variable:
            raise function.error(f"smpsolve solves the set {kind} only for a single variable")
        elif is_variable:
            variable = self._variable(function.require("name", "variable"))
            self._restrict(variable, kind, within)
        else:
            lower, upper = _limits(within)
            self._add_row(function, name, self._scalar(function), lower, upper)

    def _restrict(self, variable: str, kind: str, within: Value) -> None:
        integer = {"Integer": (-math.inf, math.inf), "ZeroOne": (0.0, 1.0)}
        lower, upper = integer.get(kind) or _limits(within)
        if variable in self._random:
            if kind not in ("EqualTo", "Parameter"):  # writers fix it at a placeholder
                within.warn("random", f"{quote(variable)} is random, so this set is ignored")
            return
        self.model.columns[variable] |= kind in integer
        numbers = self.model.numbers
        for side, tighter, limit in ((Kind.LOWER, max, lower), (Kind.UPPER, min, upper)):
            place = Place(side, None, variable)
            numbers[place] = constant(tighter(numbers[place][()], limit))

    def _add_row(
        self, stated: Value, name: str, function: _Function, lower: float, upper: float
    ) -> None:
        for one, other in (p for p, own in function.items() if len(p) == 2 and any(own.values())):
            raise stated.error(
                "smpsolve does not solve quadratic constraints, and this one multiplies the "
                f"decisions {quote(one)} and {quote(other)}"
            )
        sides = [(RowKind.G, lower), (RowKind.L, upper)]
        sides = (
            [(RowKind.E, lower)] if lower == upper else [s for s in sides if abs(s[1]) < math.inf]
        )
        # A range must be positive, and must not be lost in rounding beside a far limit.
        is_ranged = len(sides) == 2 and lower < upper and abs(lower) < 1e6 * max(abs(upper), 1)
        for kind, limit in sides[:1] if is_ranged else sides:
            row = self.model.add_row(name, kind, is_ranged)
            moved = times(function.get((), {}), constant(-1.0))
            self.model.add(Place(Kind.RHS, row), plus(constant(limit), moved))
            if is_ranged:
                self.model.add(Place(Kind.RANGE, row), constant(upper - lower))
            for product, value in function.items():
                if len(product) == 1:
                    self.model.add(Place(Kind.COEFFICIENT, row, product[0]), value)

    def _scalar(self, stated: Value) -> _Function:
        function: _Function = {}
        kind = _type(stated)
        if kind in _VARIABLE:
            self._add_term(function, 1.0, stated.require("name", "variable"))
            return function
        if kind not in ("ScalarAffineFunction", "ScalarQuadraticFunction"):
            raise stated.error(f"smpsolve does not solve a {quote(kind)} here")
        is_affine = kind == "ScalarAffineFunction"
        for term in stated.require("terms" if is_affine else "affine_terms").elements():
            self._add_term(function, term.require("coefficient").number(), term.require("variable"))
        for term in [] if is_affine else stated.require("quadratic_terms").elements():
            one, other = term.require("variable_1"), term.require("variable_2")
            share = 0.5 if one.raw == other.raw else 1.0
            self._add_term(function, share * term.require("coefficient").number(), one, other)
        self._add_term(function, stated.require("constant").number())
        return function

    def _vector(self, stated: Value) -> Iterator[_Function]:
        kind = _type(stated)
        if kind not in ("VectorOfVariables", "VectorAffineFunction"):
            raise stated.error(f"smpsolve does not solve a {quote(kind)} here")
        is_affine = kind == "VectorAffineFunction"
        outputs = stated.require("constants" if is_affine else "variables").elements()
        functions: list[_Function] = [{} for _ in outputs]
        for function, output in zip(functions, outputs, strict=True):
            if is_affine:
                self._add_term(function, output.number())
            else:
                self._add_term(function, 1.0, output)
        for term in stated.require("terms").elements() if is_affine else []:
            index, scalar = term.require("output_index"), term.require("scalar_term")
            if not (k := index.whole(len(functions) + 1)):
                raise index.error("outputs count from 1")
            coefficient = scalar.require("coefficient").number()
            self._add_term(functions[k - 1], coefficient, scalar.require("variable"))
        return iter(functions)

    def _add_term(self, function: _Function, coefficient: float, *factors: Value) -> None:
        names = sorted(map(self._variable, factors))
        decisions = tuple(name for name in names if name not in self._random)
        random = tuple(name for name in names if name in self._random)
        function[decisions] = plus(function.get(decisions, {}), {random: coefficient})


def _type(stated: Value) -> str:
    return stated.require("type", "head").text()  # "head" is from before MathOptFormat 0.5


def _limits(within: Value) -> tuple[float, float]:
    if (kind := _type(within)) not in _SCALAR_SETS:
        raise within.error(f"smpsolve does not solve constraints in the set {quote(kind)}")
    below, above = _SCALAR_SETS[kind]
    lower = within.require(below).limit() if below else -math.inf
    upper = within.require(above).limit() if above else math.inf
    if lower == math.inf or upper == -math.inf:
        raise within.error("no number can meet this infinite limit")
    return lower, upper
