"""From a problem as it was read to the program that a method starts from."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from smpsolve.base.arrays import Flags, Floats
from smpsolve.base.errors import InputError, Location
from smpsolve.base.frozen import frozen
from smpsolve.problem.problem import Problem
from smpsolve.program.program import Program
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.rescaling import StageUnits
from smpsolve.program.staging import integer_columns, stage_program
from smpsolve.program.templates import Templates
from smpsolve.program.units import natural_units
from smpsolve.transform.chance_quantile import to_quantiles
from smpsolve.transform.convexity import NotConvexError
from smpsolve.transform.penalties import expand_penalties
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.state_augmentation import augment_state

#: A given decision that is infeasible as written may move by this fraction of each value, since
#: the file that held it was probably rounded.
ROUNDING = 1e-6


class NonconvexObjectiveError(InputError):
    """The quadratic objective is not convex, and the method needs it to be."""

    def __init__(self, problem: Problem, error: NotConvexError) -> None:
        core = problem.core
        columns = problem.periods.columns[error.stage][error.columns].tolist()
        names = ", ".join(f"'{core.column_names[column]}'" for column in columns)
        shape = "concave, as a maximisation needs" if core.maximize else "convex"
        places = (core.quadratic_origin[j] for j in columns if j in core.quadratic_origin)
        self.fault = f"is not {shape}: it curves the wrong way along {names}"
        super().__init__(f"the quadratic objective {self.fault}", next(places, Location(core.file)))


@frozen
class Prepared:
    """A problem with its program, which is built only on demand: a sampling method needs none."""

    #: The result of ``reformulate``. It gives the names, the sense and the distribution.
    problem: Problem
    #: A program to solve under the problem's names, in place of the problem's own.
    substitute: Program | None = None
    #: Set if the integer columns and the chance constraints are to be ignored.
    is_relaxation: bool = False
    #: First-stage values that a sampling method is to evaluate; NaN where a column is left free.
    first_stage: Floats | None = None

    @cached_property
    def program(self) -> Program:
        """The unscaled program, against which solutions are checked."""
        return self.substitute or stage_program(self.problem)

    @cached_property
    def augmented(self) -> Reformulation:
        """The program with its state augmented, so that each stage depends only on its parent."""
        try:
            return augment_state(self.program)
        except NotConvexError as error:
            raise NonconvexObjectiveError(self.problem, error) from None

    @property
    def needs_mip_path(self) -> bool:
        return self.problem.needs_mip_path and not self.is_relaxation

    @cached_property
    def integer(self) -> list[Flags]:
        """Which columns of each stage of the program are integer."""
        return integer_columns(self.problem, self.program)

    @cached_property
    def integer_units(self) -> StageUnits:
        """The natural units in which the integer columns stay integer."""
        system = Templates.of(self.program)
        return StageUnits.of(natural_units(system, np.concatenate(self.integer)), system)

    def require_convex_objective(self) -> None:
        _ = self.augmented  # sharing Q out among the stages is also the proof of convexity

    def changed_to(self, program: Program) -> "Prepared":
        """This problem's names with another program."""
        return replace(self, substitute=program)

    def relaxed_to(self, program: Program) -> "Prepared":
        """As ``changed_to``, with integrality and chance constraints ignored."""
        return replace(self, substitute=program, is_relaxation=True)

    def accepting_indefinite(self) -> "Prepared":
        """Mark a nonconvex objective as indefinite, for a method that seeks local optima."""
        try:
            self.require_convex_objective()
        except NonconvexObjectiveError:
            return self.changed_to(replace(self.program, is_indefinite=True))
        return self

    def with_first_stage_fixed(self, x: Floats, tolerance: float = 0.0) -> "Prepared":
        """Fix the first stage at x, within a relative tolerance. NaN leaves a column free."""
        root, *later = self.program.stages
        room = tolerance * np.maximum(np.abs(x), 1.0)
        lower, upper = np.fmax(root.lower.base, x - room), np.fmin(root.upper.base, x + room)
        fixed = replace(root, lower=RandomVector.fixed(lower), upper=RandomVector.fixed(upper))
        return self.changed_to(self.program.with_stages([fixed, *later]))


def reformulate(problem: Problem) -> Problem:
    """The problem with penalties as columns, and chance constraints as quantiles if they can be."""
    return to_quantiles(expand_penalties(problem))


def relaxation(problem: Problem) -> Problem:
    """The problem with all its columns continuous."""
    return replace(problem, core=replace(problem.core, integer=problem.core.integer & False))


def prepare(problem: Problem) -> Prepared:
    return Prepared(reformulate(problem))
