"""From a problem as read to a program that the engines can take, or to the reason why not."""

from dataclasses import dataclass, replace

from smpsolve.model.errors import InputError, Location
from smpsolve.model.problem import Problem
from smpsolve.model.program import Program
from smpsolve.model.staging import stage_program
from smpsolve.transform.carrying import carry_forward
from smpsolve.transform.convexity import NotConvexError
from smpsolve.transform.penalties import expand_penalties
from smpsolve.transform.quantiles import to_quantiles
from smpsolve.transform.reformulation import Reformulation


@dataclass(frozen=True)
class Prepared:
    #: As ``restated``.
    problem: Problem
    #: What solutions are checked against.
    program: Program
    #: What the engines start from.
    carried: Reformulation

    def changed_to(self, program: Program) -> "Prepared":
        """Another program under the same names."""
        return Prepared(self.problem, program, carry_forward(program))


def restated(problem: Problem) -> Problem:
    """With penalties as columns, and chance constraints as quantiles where they can be."""
    return to_quantiles(expand_penalties(problem))


def relaxation(problem: Problem) -> Problem:
    return replace(problem, core=replace(problem.core, integer=problem.core.integer & False))


def prepare(problem: Problem, allows_indefinite: bool = False) -> Prepared:
    problem = restated(problem)
    program = stage_program(problem)
    try:
        return Prepared(problem, program, carry_forward(program))
    except NotConvexError as error:
        if not allows_indefinite:
            raise _not_convex(problem, error) from None
    program = replace(program, is_indefinite=True)
    return Prepared(problem, program, carry_forward(program))


def _not_convex(problem: Problem, error: NotConvexError) -> InputError:
    core = problem.core
    columns = problem.periods.columns[error.stage][error.columns].tolist()
    names = ", ".join(f"'{core.column_names[column]}'" for column in columns)
    shape = "concave, as a maximisation needs" if core.maximize else "convex"
    places = (core.quadratic_origin[j] for j in columns if j in core.quadratic_origin)
    message = f"the quadratic objective is not {shape}: it curves the wrong way along {names}"
    message += "; --method sqp finds a local optimum" * (problem.stages <= 2)
    return InputError(message, next(places, Location(core.file)))
