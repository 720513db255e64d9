"""Every choice and refusal that precedes a solve, for ``solve``, ``evaluate`` and ``info``."""

from itertools import combinations

from smpsolve.base.errors import InputError
from smpsolve.base.frozen import frozen_value
from smpsolve.driver.selection import (
    Attempt,
    nested_risk_choice,
    nests_risk,
    policy_method,
    rank_for_nested_risk,
    rank_methods,
    rank_pricing_methods,
    sampling_choice,
)
from smpsolve.interface.features import Feature, Features, Obstacle
from smpsolve.interface.method import Method
from smpsolve.methods.registry import METHODS, method_named
from smpsolve.problem.problem import RANDOM_FIRST_STAGE, Problem
from smpsolve.runtime.options import AUTO, DEFAULT_GAP, MIP_GAP, SAMPLING_GAP, Options
from smpsolve.transform.merging import merge_stages
from smpsolve.transform.nested_risk import with_nested_risk
from smpsolve.transform.preparation import Prepared, reformulate, relaxation
from smpsolve.transform.risk import require_linear_objective, with_cvar
from smpsolve.transform.simple_recourse import SeparableRecourse, separate_recourse

_WAYS_ROUND = {
    Feature.INTEGERS: "--relax drops the integrality",
    Feature.CONTINUOUS: "write a sample with convert --samples, and solve that",
}


@frozen_value
class Plan:
    """How a problem is to be solved."""

    #: The user's problem, with its penalties and chance constraints restated and its stages merged.
    stated: Problem
    #: What is solved: the same problem, with any risk measure added to it.
    prepared: Prepared
    #: The methods to try, in order, until the answer of one passes the check.
    attempts: list[Attempt]
    default_gap: float
    #: Set if the recourse is simple, and the methods are to solve its rows separately.
    split: SeparableRecourse | None = None

    @property
    def is_sampling(self) -> bool:
        return self.attempts[0].method.supports.is_sampling


def plan(
    problem: Problem,
    options: Options,
    decision: dict[str, float] | None = None,
    has_checkpoint: bool = False,
    has_ranks: bool = False,
    may_merge: bool = True,
    wants_policy: bool = False,
) -> Plan:
    """Decide how to solve a problem, or how to evaluate a first-stage decision.

    Raises ``InputError`` if that cannot be done, with the methods that would work or a way round.
    """
    named = None if options.method == AUTO else method_named(options.method)
    reason = "as asked" if named else "a policy is asked for"
    if wants_policy:
        named, may_merge = policy_method(named, options), False
    if named and has_checkpoint and not named.supports.uses_checkpoints:
        saving = [method for method in METHODS.values() if method.supports.uses_checkpoints]
        raise InputError(f"{named.name} keeps no checkpoint; {_use(saving)}")
    stated = reformulate(relaxation(problem) if options.relax else problem)
    stated = merge_stages(stated) if may_merge else stated
    if decision is not None and problem.has_empty_root:
        raise InputError(RANDOM_FIRST_STAGE)
    if options.nested_risk and not named and (trained := nested_risk_choice(stated)):
        named, reason = trained.method, trained.reason
    solved = _with_risk_measure(stated, options, named)
    first_stage = None if decision is None else solved.first_stage_vector(decision)
    prepared = Prepared(solved, first_stage=first_stage)

    # Evaluation and analysis need the joint outcomes, and a local method needs the stated rows.
    may_split = decision is None and not (options.analyze and options.cvar is None)
    may_split &= not (named and (named.supports.is_sampling or named.supports.is_local))
    split = separate_recourse(solved) if may_split else None
    features = Features(Prepared(split.problem) if split else prepared)
    if named:
        _require_applicable(named, features, is_evaluation=decision is not None)
        attempts = [Attempt(named, reason)]
        prepared = prepared.accepting_indefinite() if named.supports.is_local else prepared
    elif not split and (sampling := sampling_choice(solved)):
        attempts = _applicable([sampling], features)
    else:
        attempts = _applicable(rank_methods(features, has_checkpoint, has_ranks), features)
        if options.nested_risk:
            attempts = rank_for_nested_risk(attempts)
    return Plan(stated, prepared, attempts, _default_gap(attempts[0].method, features), split)


def _with_risk_measure(problem: Problem, options: Options, named: Method | None) -> Problem:
    """The problem whose expected cost is the risk measure. ``sddp`` nests a measure by itself."""
    if options.cvar is None:
        return problem
    if not options.nested_risk:
        return with_cvar(problem, options.cvar, options.cvar_weight)
    if named and nests_risk(named):
        require_linear_objective(problem)
        return problem
    if named and named.supports.is_sampling:
        raise InputError(
            f"{named.name} does not solve nested risk; use --method sddp. With two stages, "
            "--cvar alone is the same measure"
        )
    if named and (problem.cycle or not problem.is_finite):
        raise InputError(f"{named.name} needs a finite tree for nested risk; use --method sddp")
    return with_nested_risk(problem, options.cvar, options.cvar_weight)


def plan_subproblem(prepared: Prepared, skips_trial: bool = False) -> list[Attempt]:
    """The attempts for a problem that a method or an analysis needs solved exactly."""
    features = Features(prepared)
    first, *others = _applicable(rank_methods(features), features)
    if skips_trial and first.is_trial:
        return [others[0], first, *others[1:]]
    return [first, *others]


def plan_pricing(prepared: Prepared) -> list[Attempt]:
    """The attempts for a problem of which a feasible solution is needed soon, after a stop."""
    features = Features(prepared)
    return _applicable(rank_pricing_methods(features), features)


def _default_gap(method: Method, features: Features) -> float:
    if method.supports.is_sampling:
        return SAMPLING_GAP
    has_binaries = Feature.INTEGERS in features or Feature.CHANCE in features
    return MIP_GAP if has_binaries else DEFAULT_GAP


def _require_applicable(method: Method, features: Features, is_evaluation: bool) -> None:
    """Refuse the problem if the method that the user named cannot solve it."""
    if obstacle := method.obstacle(features):
        working = _working(features)
        # Every sampling method evaluates a given decision by the same simulation.
        is_simulation = is_evaluation and method.supports.is_sampling
        if not (is_simulation and any(other.supports.is_sampling for other in working)):
            raise _refusal(method, obstacle, features)


def _applicable(ranking: list[Attempt], features: Features) -> list[Attempt]:
    """Those of the ranked methods that can solve the problem. Refuses it if there are none."""
    obstacles = [attempt.method.obstacle(features) for attempt in ranking]
    attempts = [
        attempt for attempt, obstacle in zip(ranking, obstacles, strict=True) if not obstacle
    ]
    if obstacles[0] and not attempts:
        raise _refusal(ranking[0].method, obstacles[0], features)
    if obstacles[0]:
        reason = f"{ranking[0].method.name} cannot solve this problem: {obstacles[0].cause}"
        attempts[0] = attempts[0]._replace(reason=reason)
    return attempts


def _working(features: Features) -> list[Method]:
    """The methods that can solve the problem."""
    return [method for method in METHODS.values() if not method.obstacle(features)]


def _refusal(method: Method, obstacle: Obstacle, features: Features) -> InputError:
    """The error for an obstacle, which names the methods that would work or a way round."""
    present, working = set(features), _working(features)
    subject, advice = f"{method.name} cannot", [_use(working)] if working else []
    if Feature.INDEFINITE in present and working:
        advice = [f"--method {working[0].name} finds a local optimum"]
    if not working and (conflict := _smallest_conflict(features)):
        subject, obstacle = "no method can", features.as_obstacle(conflict)
    candidates = [method] if working else METHODS.values()
    for feature, way_round in _WAYS_ROUND.items():
        rest = present - {feature}
        if feature in present and any(other.supports.cover(rest) for other in candidates):
            advice.append(way_round)
    remedies = "; " + ", or else ".join(advice) if advice else ""
    return InputError(
        f"{subject} solve this problem: {obstacle.cause}{remedies}", obstacle.location
    )


def _smallest_conflict(features: Features) -> tuple[Feature, ...] | None:
    """The fewest of the problem's features that no method supports together."""
    present = list(features)
    groups = (g for size in range(1, len(present) + 1) for g in combinations(present, size))
    methods = METHODS.values()
    return next((g for g in groups if not any(m.supports.cover(g) for m in methods)), None)


def _use(methods: list[Method]) -> str:
    *others, last = (method.name for method in methods)
    return "use --method " + (f"{', '.join(others)} or {last}" if others else last)
