"""Which engine a nonlinear problem goes to, or why none can have it."""

from smpsolve.model.errors import InputError
from smpsolve.model.options import Options
from smpsolve.model.problem import Problem
from smpsolve.model.program import Program
from smpsolve.solving.selection import Choice


def require_smooth_support(problem: Problem, options: Options) -> None:
    """Refuse what can be seen not to fit without listing the tree."""
    method, origin = options.method, next(iter(problem.core.term_origin.values()), None)
    if method == "sqp" and problem.stages > 2:
        raise InputError(f"sqp solves at most two stages, and this problem has {problem.stages}")
    if not problem.core.is_nonlinear:
        return
    obstacles = {
        "integer columns; --relax drops those": problem.core.integer.any(),
        "chance constraints that tie the scenarios together": problem.needs_search,
        "continuous distributions; solve a sample from convert --samples": not problem.is_finite,
        "--cvar, which needs a linear objective": options.cvar is not None,
        f"{method}, which is for linear and quadratic problems; use --method auto": method
        not in ("auto", "interior", "sqp"),
    }
    for obstacle in (obstacle for obstacle, is_there in obstacles.items() if is_there):
        raise InputError(f"nonlinear terms cannot be solved with {obstacle}", origin)


def rank_smooth_engines(problem: Problem, program: Program, method: str) -> list[Choice]:
    obstacle = _obstacle_to_interior(program)
    if method == "sqp" or (method == "interior" and not obstacle):
        return [Choice(method, "as asked")]
    if not obstacle:
        reason = "the objective is smooth and convex, and the rows are linear"
        return [Choice("interior", reason)] + [Choice("sqp", "")] * (problem.stages <= 2)
    if problem.stages > 2:
        cause = f"{obstacle.message}, which only sqp allows, and sqp solves at most two stages"
    elif method == "interior":
        cause = f"interior cannot solve this: {obstacle.message}; use --method sqp"
    else:
        return [Choice("sqp", obstacle.message)]
    raise InputError(cause, obstacle.location)


def _obstacle_to_interior(program: Program) -> InputError | None:
    for t, stage in enumerate(program.stages):
        for curve in stage.curves:
            label, origin = curve.labels[0 if curve.is_in_rows else int(curve.is_convex.argmin())]
            subject = f"{label} in stage {t + 1}"
            if curve.is_in_rows:
                return InputError(f"{subject} makes a row nonlinear", origin)
            if not curve.is_convex.all():
                return InputError(f"{subject} is not known to keep the problem convex", origin)
            if not curve.function.has_hessian:
                return InputError(f"{subject} has no Hessian", origin)
    return None
