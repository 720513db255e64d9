"""From a problem as read to a program that the engines can take, or to the reason why not."""

from dataclasses import dataclass

import numpy as np

from smpsolve.model.errors import InputError, Location
from smpsolve.model.problem import Problem
from smpsolve.model.program import Program
from smpsolve.model.staging import stage_program
from smpsolve.transform.carrying import carry_forward
from smpsolve.transform.convexity import NotConvexError
from smpsolve.transform.penalties import expand_penalties
from smpsolve.transform.reformulation import Reformulation


@dataclass(frozen=True)
class Prepared:
    #: With its penalties as columns.
    problem: Problem
    #: What solutions are checked against.
    program: Program
    #: What the engines start from.
    carried: Reformulation

    def changed_to(self, program: Program) -> "Prepared":
        """Another program under the same names."""
        return Prepared(self.problem, program, carry_forward(program))


def prepare(problem: Problem) -> Prepared:
    _refuse_integers(problem)
    problem = expand_penalties(problem)
    program = stage_program(problem)
    try:
        return Prepared(problem, program, carry_forward(program))
    except NotConvexError as error:
        raise _not_convex(problem, error) from None


def _refuse_integers(problem: Problem) -> None:
    core = problem.core
    for column in np.flatnonzero(core.integer)[:1].tolist():
        message = f"integer columns, such as '{core.column_names[column]}', are not supported"
        raise InputError(message, core.integer_origin.get(column))


def _not_convex(problem: Problem, error: NotConvexError) -> InputError:
    core = problem.core
    columns = problem.periods.columns[error.stage][error.columns].tolist()
    names = ", ".join(f"'{core.column_names[column]}'" for column in columns)
    shape = "concave, as a maximisation needs" if core.maximize else "convex"
    places = (core.quadratic_origin[j] for j in columns if j in core.quadratic_origin)
    message = f"the quadratic objective is not {shape}: it curves the wrong way along {names}"
    return InputError(message, next(places, Location(core.file)))
