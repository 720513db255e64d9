"""The order in which ``auto`` tries the methods, from a problem's sizes, depth and curvature.

The plan drops from each ranking the methods that cannot solve the problem.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from smpsolve import kernels
from smpsolve.base.arrays import distinct
from smpsolve.base.errors import InputError
from smpsolve.base.resources import format_count, usable_memory
from smpsolve.driver.forecasts import interior_seconds, least_cut_seconds
from smpsolve.driver.settings import SETTINGS
from smpsolve.interface.features import Feature, Features
from smpsolve.interface.method import Method
from smpsolve.interface.run import Run
from smpsolve.methods.dd import DD, has_small_blocks
from smpsolve.methods.extensive import EXTENSIVE
from smpsolve.methods.interior import INTERIOR
from smpsolve.methods.nested import NESTED
from smpsolve.methods.newton import NEWTON
from smpsolve.methods.saa import SAA
from smpsolve.methods.sddp import SDDP
from smpsolve.methods.sqp import SQP
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import ExplicitTree, Kind, Lattice
from smpsolve.problem.shape import StageShape, stage_shapes
from smpsolve.program.program import Program
from smpsolve.runtime.options import Options
from smpsolve.transform.extensive_form import extensive_size
from smpsolve.transform.nested_risk import nested_size
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.sampling import MOST_LISTED_OUTCOMES

_BYTES_PER_BRANCH_VALUE = 32


class Attempt(NamedTuple):
    """A method to try, with the reason that the user is given. A fallback's reason is empty."""

    method: Method
    reason: str
    #: Whether the next attempt takes over as soon as it is forecast to be quicker.
    is_trial: bool = False


def sampling_choice(problem: Problem) -> Attempt | None:
    """The sampling method that ``auto`` uses, or None if the tree can be solved exactly."""
    if problem.cycle:
        return Attempt(SDDP, "the horizon is infinite, so paths are sampled")
    if isinstance(problem.randomness, ExplicitTree):
        return None
    if problem.needs_mip_path:
        return _sampling_with_integers(problem)
    if not problem.is_finite:
        return Attempt(SAA, "some distributions are continuous, so the outcomes are sampled")
    sizes = [1 + shape.rows + shape.columns + 2 * shape.states for shape in stage_shapes(problem)]
    branches = problem.randomness.branch_counts()
    swept, stored = (
        sum(a * b for a, b in zip(sizes, counts, strict=True))
        for counts in (problem.node_counts, branches)
    )
    if swept <= SETTINGS.max_swept_values and stored * _BYTES_PER_BRANCH_VALUE <= usable_memory():
        return None
    is_listed = len(problem.periods) > 2 and max(branches) <= MOST_LISTED_OUTCOMES
    method = SDDP if is_listed or isinstance(problem.randomness, Lattice) else SAA
    count = format_count(problem.scenarios)
    return Attempt(method, f"{count} scenarios are too many to solve, so they are sampled")


def nests_risk(method: Method) -> bool:
    """Whether a method applies a nested risk measure itself, and so needs no transform."""
    return method is SDDP


def nested_risk_choice(problem: Problem) -> Attempt | None:
    """The method that ``auto`` uses for nested risk, or None if it solves the whole tree."""
    attempt = Attempt(SDDP, "the tree is too large for exact nested risk, so paths are sampled")
    if problem.cycle or not problem.is_finite:
        return attempt
    is_large = nested_size(problem) > SETTINGS.max_exact_nested_risk
    return attempt if is_large and not SDDP.obstacle(Features(Prepared(problem))) else None


def rank_for_nested_risk(attempts: list[Attempt]) -> list[Attempt]:
    whole = Attempt(EXTENSIVE, "nested risk widens the state, so cuts would be slow")
    return [whole, *(attempt for attempt in attempts if attempt.method is not EXTENSIVE)]


def policy_method(named: Method | None, options: Options) -> Method:
    """The method that trains a policy for the user to keep. Raises if the options rule that out."""
    if named not in (None, SDDP):
        raise InputError("only sddp trains a policy; use --method sddp, or leave out --policy")
    if options.cvar is not None and not options.nested_risk:
        raise InputError(
            "a policy for the CVaR of the total cost would depend on the cost so far, which is not "
            "among the problem's states; add --nested-risk, or leave out --policy"
        )
    return SDDP


def _sampling_with_integers(problem: Problem) -> Attempt | None:
    """With two stages ``saa`` solves each sample exactly. More stages need ``sddp``."""
    reason = "some distributions are continuous, so the outcomes are sampled"
    if problem.is_finite:
        size = sum(shape.nodes * _node_size(shape) for shape in stage_shapes(problem))
        is_deep = len(problem.periods) > 2 and problem.scenarios > 1
        if size <= (SETTINGS.max_integer_tree if is_deep else SETTINGS.max_swept_values):
            return None
        count = format_count(problem.scenarios)
        reason = f"{count} scenarios are too many for branch and bound, so they are sampled"
    features = Features(Prepared(problem))
    return next((Attempt(m, reason) for m in (SAA, SDDP) if not m.obstacle(features)), None)


def method_for_linear_program(program: Program) -> Method:
    """The method that checks a branch and bound, on its relaxation or with its integers fixed."""
    return EXTENSIVE if extensive_size(program) <= SETTINGS.max_extensive_check else NESTED


def rank_methods(
    features: Features, has_checkpoint: bool = False, has_ranks: bool = False
) -> list[Attempt]:
    """The exact methods that ``auto`` tries, in order, until one's answer passes the check."""
    problem, substitute = features.problem, features.prepared.substitute
    if substitute and substitute.is_indefinite:
        return [Attempt(SQP, "the objective is not convex")]
    if Feature.NONLINEAR in features:
        smooth = Attempt(INTERIOR, "the objective is smooth and convex, and the rows are linear")
        # Only the user may settle for a local optimum of a nonconvex quadratic objective.
        return [smooth] if Feature.INDEFINITE in features else [smooth, Attempt(SQP, "")]
    if substitute and substitute.tree.node_counts[-1] == 1 < problem.scenarios:
        return [Attempt(EXTENSIVE, "there is one scenario"), Attempt(INTERIOR, "")]
    shapes = stage_shapes(problem)
    size = sum(shape.nodes * _node_size(shape) for shape in shapes)
    if problem.needs_mip_path:
        return _rank_mip_methods(features, size, has_checkpoint or has_ranks)
    is_quadratic = any(shape.quadratic for shape in shapes)
    cuts = NEWTON if is_quadratic else NESTED
    extensive = [Attempt(EXTENSIVE, "")] * (size <= SETTINGS.max_extensive_fallback)

    favours_nested = has_checkpoint or has_ranks
    if favours_nested and not is_quadratic and size <= SETTINGS.tiny_linear:
        return [Attempt(NESTED, "it can use ranks and checkpoints"), *extensive]
    if size <= (SETTINGS.tiny_quadratic if is_quadratic else SETTINGS.tiny_linear):
        return [
            Attempt(EXTENSIVE, "the whole problem is tiny"),
            Attempt(cuts, ""),
            Attempt(INTERIOR, ""),
            Attempt(NESTED, ""),
        ]
    if problem.scenarios == 1:
        return [
            Attempt(EXTENSIVE, "there are too few scenarios to gain from splitting"),
            Attempt(cuts, ""),
            Attempt(INTERIOR, ""),
        ]
    if _interior_bytes(shapes) > usable_memory() / 2:
        return [Attempt(NESTED, "the tree is too large to factorise, but cuts can sweep it")]
    if not favours_nested and size >= SETTINGS.large_smooth and _is_smooth(problem, shapes):
        smoothness = "every column is curved and few rows bind them, so Newton steps converge fast"
        return [
            Attempt(NEWTON, smoothness, is_trial=True),
            Attempt(INTERIOR, ""),
            *extensive,
            Attempt(NEWTON, ""),
            Attempt(NESTED, ""),
        ]
    reason = _reason_against_cuts(problem, shapes)
    if not (reason or is_quadratic or has_checkpoint):
        reason = _forecast_against_cuts(features, shapes)
    if reason:
        return [Attempt(INTERIOR, reason), *extensive, Attempt(cuts, ""), Attempt(NESTED, "")]
    reason = "the objective is linear, which cuts model exactly"
    if is_quadratic:
        reason = "many nodes can share their cuts, and few of those will model the curvature"
    return [
        Attempt(NESTED, reason, is_trial=True),
        Attempt(INTERIOR, ""),
        *extensive,
        Attempt(cuts, ""),
    ]


def forecast_seconds(prepared: Prepared, attempts: list[Attempt]) -> dict[str, float] | None:
    """The forecasts that ``info`` shows, if ``auto`` weighs ``interior`` against cuts."""
    problem, randomness = prepared.problem, prepared.problem.randomness
    if len(problem.periods) < 2 or not {INTERIOR.name, NESTED.name} <= {
        a.method.name for a in attempts
    }:
        return None
    if (
        not isinstance(randomness, ExplicitTree)
        and max(randomness.branch_counts()) > SETTINGS.max_outcomes_to_forecast
    ):
        return None
    return {
        INTERIOR.name: interior_seconds(prepared),
        f"{NESTED.name}_at_least": least_cut_seconds(stage_shapes(problem)),
    }


def rank_pricing_methods(features: Features) -> list[Attempt]:
    """The methods that price a decision after a stop, when there may be no time to converge.

    One forward pass of ``nested`` gives a feasible policy, and with two stages it is the answer.
    """
    ranking, program = rank_methods(features), features.prepared.program
    is_mip = features.prepared.needs_mip_path
    small = SETTINGS.max_extensive_check if is_mip else SETTINGS.tiny_linear
    is_small = extensive_size(program) <= small or program.tree.node_counts[-1] == 1
    first = Attempt(EXTENSIVE if is_small else NESTED, "")
    return [first, *(attempt for attempt in ranking if attempt.method is not first.method)]


def quick_fallback(prepared: Prepared, later: Iterable[Attempt]) -> Attempt | None:
    """The one among the later attempts, if any, that is cheaper than a failed method's retries."""
    extensive = next((attempt for attempt in later if attempt.method is EXTENSIVE), None)
    is_small = extensive_size(prepared.program) <= SETTINGS.max_extensive_check
    return extensive if is_small and not prepared.needs_mip_path else None


def avoiding_the_compiler(run: Run, prepared: Prepared, attempts: list[Attempt]) -> list[Attempt]:
    """Put ``interior`` last if its kernels are not ready, unless waiting for them is quicker."""
    first, *others = attempts
    # A local method would prove less than ``interior`` does.
    if first.method is not INTERIOR or not others or others[0].method.supports.is_local:
        return attempts
    from smpsolve.kernels.native import Request

    request = Request(kernels.INTERIOR, run.monitor.announce, run.warn)
    if request.library():
        return attempts
    is_quick = (
        others[0].method is EXTENSIVE
        and extensive_size(prepared.program) <= SETTINGS.max_extensive_while_compiling
    )
    if not (is_quick or request.has_failed):
        return attempts
    reason = "the kernels of interior are not compiled yet"
    return [others[0]._replace(reason=reason), *others[1:], first._replace(reason="")]


def _rank_mip_methods(features: Features, size: int, favours_splitting: bool) -> list[Attempt]:
    """A decomposition that suits the structure goes first, on trial, and ``extensive`` follows."""
    problem, split = features.problem, _integer_decomposition(features, favours_splitting)
    others = [Attempt(NESTED, ""), Attempt(DD, "")]
    if split is None:
        return [Attempt(EXTENSIVE, "no decomposition suits its integer columns"), *others]
    if EXTENSIVE.obstacle(features):
        return [split]
    enough = SETTINGS.scenarios_per_state * stage_shapes(problem)[-1].states
    is_few = problem.scenarios < SETTINGS.min_integer_scenarios or (
        not problem.has_integer_recourse
        and problem.scenarios < enough
        and size <= SETTINGS.small_integer
    )
    if is_few or size <= SETTINGS.tiny_integer:
        if not favours_splitting:
            return [
                Attempt(EXTENSIVE, "there are too few scenarios to gain from splitting"),
                *others,
            ]
        split = split._replace(reason="it can use ranks and checkpoints")
    whole = Attempt(EXTENSIVE, "", is_trial=True)
    return [split._replace(is_trial=True), whole, Attempt(split.method, "")]


def _integer_decomposition(features: Features, favours_splitting: bool) -> Attempt | None:
    if not NESTED.obstacle(features):
        return Attempt(NESTED, "the search can keep to the first stage")
    if DD.obstacle(features):
        return None
    if has_small_blocks(features.prepared):
        return Attempt(DD, "the first stage is not binary, and the scenarios are small MIPs")
    if favours_splitting or features.problem.scenarios >= SETTINGS.many_integer_scenarios:
        return Attempt(DD, "the first stage is not binary, and the scenarios can be solved apart")
    return None


def _is_smooth(problem: Problem, shapes: list[StageShape]) -> bool:
    """Whether the cost-to-go is likely to have few kinks, and siblings to share their factors."""
    row, column, value = problem.core.quadratic
    curved = distinct(column[(row == column) & (value != 0)])
    return bool(
        len(curved) == len(problem.core.column_names)
        and (problem.entries.kind == Kind.RHS).all()
        and problem.nodes >= SETTINGS.many_nodes
        and len(problem.periods) <= SETTINGS.max_smooth_stages
        and all(shape.columns >= SETTINGS.smooth_columns_per_row * shape.rows for shape in shapes)
    )


def _reason_against_cuts(problem: Problem, shapes: list[StageShape]) -> str | None:
    """Why ``interior`` should go before ``nested``, or None if cuts are likely to be faster."""
    curved, columns = (sum(getattr(s, key) for s in shapes) for key in ("quadratic", "columns"))
    shares_cuts = (
        not isinstance(problem.randomness, ExplicitTree) and problem.nodes >= SETTINGS.many_nodes
    )
    only_rhs = (problem.entries.kind == Kind.RHS).all()
    is_narrow = len(problem.periods) == 2 and shapes[-1].states <= SETTINGS.few_states
    if curved and not (shares_cuts and (is_narrow or (only_rhs and 2 * curved < columns))):
        return "the objective is curved, which cuts model poorly"
    entries = problem.entries
    coefficients = entries.kind == Kind.COEFFICIENT
    in_recourse = (
        problem.periods.of_column[entries.column[coefficients]] == entries.period[coefficients]
    )
    cells = sum(shape.rows * shape.columns for shape in shapes[1:])
    if len(problem.periods) > 2 and 4 * np.count_nonzero(in_recourse) > cells > 0:
        return "the recourse matrices are dense and random, so nodes have little in common"
    return None


def _forecast_against_cuts(features: Features, shapes: list[StageShape]) -> str | None:
    """The reason to skip the trial of ``nested``, if even its start would outlast ``interior``."""
    cuts = least_cut_seconds(shapes)
    is_evaluation = features.prepared.first_stage is not None
    if is_evaluation or cuts < SETTINGS.negligible_seconds or INTERIOR.obstacle(features):
        return None
    if any(interior_seconds(features.prepared, fill) >= cuts for fill in (False, True)):
        return None
    return "the nodes are large or the state is wide, so factorising is forecast to beat cuts"


def _node_size(shape: StageShape) -> int:
    return shape.rows + shape.columns + shape.nonzeros + shape.quadratic


def _interior_bytes(shapes: list[StageShape]) -> int:
    """A rough estimate of the memory of ``interior``, which works out its own before it starts."""
    return sum(
        8
        * shape.nodes
        * (15 * (shape.rows + shape.columns) + 4 * _node_size(shape) + shape.states**2)
        for shape in shapes
    )
