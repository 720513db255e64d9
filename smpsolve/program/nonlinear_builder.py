"""Attach a core's nonlinear terms and user functions to the stages of its program."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.errors import DomainError, InputError
from smpsolve.problem.problem import Problem
from smpsolve.problem.smooth import BoundCallable, UserFunction
from smpsolve.problem.terms import OBJECTIVE, Separable, TermKind
from smpsolve.program.nonlinear import ELSEWHERE, NonlinearFunction
from smpsolve.program.program import StageData, well_inside
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.tree import Tree


class NonlinearBuilder:
    """Builds each stage's ``NonlinearFunction``s from the core's terms and user functions."""

    def __init__(self, problem: Problem) -> None:
        self.problem, core, periods = problem, problem.core, problem.periods
        self._terms = core.terms
        # A term belongs to its row's period, and in the objective to its column's.
        of_row = np.append(periods.of_row, 0)
        self._term_period = np.maximum(periods.of_column[core.terms.column], of_row[core.terms.row])
        self._edge = np.full(len(core.column_names), -np.inf)
        np.maximum.at(self._edge, core.terms.column, core.terms.edges())
        self._low, self._high = core.lower.copy(), core.upper.copy()

    def columns_used(self, t: int) -> Indices:
        used = [function.columns for function in self._functions(t)]
        return np.concatenate([self._terms.column[self._term_period == t], *used])

    def data_used(self, t: int) -> Indices:
        return np.concatenate([self._terms.row[:0], *(each.data for each in self._functions(t))])

    def with_functions(
        self, tree: Tree, t: int, stage: StageData, state: Indices, data: RandomVector
    ) -> StageData:
        """The stage with its nonlinear functions, and with the terms' domains as lower bounds.

        Call it for the stages in order, because a function needs the bounds of earlier columns.
        """
        own = self.problem.periods.columns[t]
        self._require_domains(tree, t, stage)
        stage = replace(stage, lower=RandomVector.combine(np.maximum, stage.lower, self._edge[own]))
        self._low[own], self._high[own] = stage.lower.least(), stage.upper.greatest()
        user_functions = (self._user_function(t, state, each, data) for each in self._functions(t))
        return replace(stage, functions=(*self._separable(t, state), *user_functions))

    def _functions(self, t: int) -> list[BoundCallable]:
        of_column = self.problem.periods.of_column
        return [each for each in self.problem.core.functions if of_column[each.columns].max() == t]

    def _separable(self, t: int, state: Indices) -> Iterator[NonlinearFunction]:
        terms = self._terms
        group = np.where(self._term_period == t, 2 * terms.kind + (terms.row != OBJECTIVE), -1)
        for chosen in (np.flatnonzero(group == key) for key in sorted(set(group.tolist()) - {-1})):
            own = terms.take(chosen)
            function = Separable(TermKind(own.kind[0]), own.parameter)
            low, high = self._low[own.column], self._high[own.column]
            start = np.full(len(chosen), np.nan)
            if function.kind == TermKind.EXP:  # a start of the size of the data could overflow
                size = np.abs(np.nan_to_num(self.problem.core.rhs, posinf=0, neginf=0)).max(
                    initial=1.0
                )
                start = well_inside(0.0, low, high, 1 / np.maximum(np.abs(own.parameter), 1 / size))
            convex, concave = function.shapes(low, high)
            factor = own.coefficient * np.where(own.row == OBJECTIVE, self.problem.sign, 1.0)
            yield self._bound_function(
                t,
                state,
                own.column,
                own.row,
                formula=function,
                data=RandomVector.full(0, 0.0),
                edge=own.edges(),
                start=start,
                factor=factor,
                is_convex=np.where(factor > 0, convex, concave),
                is_concave=np.where(factor > 0, concave, convex),
                labels=[
                    (self._label(k), self.problem.core.term_origin.get(k)) for k in chosen.tolist()
                ],
            )

    def _user_function(
        self, t: int, state: Indices, bound: BoundCallable, data: RandomVector
    ) -> NonlinearFunction:
        smooth, columns, rows, own_data, start = bound
        is_objective, declared_convex = (
            rows[0] == OBJECTIVE,
            np.full(len(rows), bool(smooth.convex)),
        )
        label = "the objective function" if is_objective else "the constraint function"
        return self._bound_function(
            t,
            state,
            columns,
            rows,
            formula=UserFunction(smooth, len(columns), len(rows)),
            data=data.take(np.searchsorted(self.data_used(t), own_data)),
            edge=np.full(len(columns), -np.inf),
            start=start,
            factor=np.full(len(rows), self.problem.sign if is_objective else 1.0),
            is_convex=declared_convex,
            is_concave=declared_convex,
            labels=[(label, None)] * len(rows),
        )

    def _bound_function(
        self, t: int, state: Indices, columns: Indices, rows: Indices, **rest: Any
    ) -> NonlinearFunction:
        periods = self.problem.periods
        is_own = periods.of_column[columns] == t
        return NonlinearFunction(
            column=np.where(is_own, np.searchsorted(periods.columns[t], columns), ELSEWHERE),
            state=np.where(is_own, ELSEWHERE, np.searchsorted(state, columns)),
            scale=np.ones(len(columns)),
            shift=np.zeros(len(columns)),
            low=self._low[columns],
            high=self._high[columns],
            row=np.where(rows == OBJECTIVE, OBJECTIVE, np.searchsorted(periods.rows[t], rows)),
            first_node=self.problem.first_nodes[t],
            stage_number=self.problem.stage_number(t),
            **rest,
        )

    def _label(self, k: int) -> str:
        name = self.problem.core.column_names[self._terms.column[k]]
        return f"the {TermKind(self._terms.kind[k]).name} term of '{name}'"

    def _require_domains(self, tree: Tree, t: int, stage: StageData) -> None:
        problem, terms = self.problem, self._terms
        chosen = np.flatnonzero(problem.periods.of_column[terms.column] == t)
        own = terms.take(chosen)
        place, edge = np.searchsorted(problem.periods.columns[t], own.column), own.edges()
        has_pole = (own.kind == TermKind.POW) & (own.parameter < 0)
        # Such a power is defined on both sides of 0, and only the user can say which is meant.
        is_two_sided = has_pole & (own.parameter % 1 == 0) & (stage.lower.least()[place] < 0)
        for k in chosen[is_two_sided][:1].tolist():
            cause = f"{self._label(k)} has a negative power, so its column may not go below 0"
            raise InputError(cause, problem.core.term_origin.get(k))
        upper: Floats = stage.upper.least()[place]
        is_outside = np.where(has_pole | (own.kind == TermKind.LOG), upper <= edge, upper < edge)
        for j in np.flatnonzero(is_outside & (stage.lower.least()[place] <= upper))[:1]:
            branch = int(stage.upper.take(place[[j]]).table().argmin())
            node = problem.first_nodes[t] + tree.first_node(t, branch)
            where = f"stage {problem.stage_number(t)}, node {node}"
            cause = f"its column's upper bound of {upper[j]:g} is outside its domain"
            origin = problem.core.term_origin.get(chosen[j])
            raise DomainError(
                f"{self._label(chosen[j])} at {where}: {cause}",
                origin,
            )
