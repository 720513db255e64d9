"""The methods under test, and the cases that the documentation says each can solve."""

from collections.abc import Callable
from dataclasses import dataclass, field

SAMPLES = 60


@dataclass(frozen=True)
class Method:
    applies: Callable
    options: dict = field(default_factory=dict)
    #: Patterns for the documented refusals that ``applies`` does not foresee.
    refusals: tuple[str, ...] = ()
    #: The value of ``--method``, if that is not the entry's key.
    name: str | None = None


def _any(case):
    return True


def _without_terms(case):
    return not case.model.terms


def _continuous(case):
    return not (case.model.needs_search or case.model.chance)


def _linear_or_quadratic(case):
    return _continuous(case) and _without_terms(case)


def _linear_rows(case):
    return _continuous(case) and all(term.row is None for term in case.model.terms)


def _two_stages(case):
    return _continuous(case) and case.model.depth == 2


def _decomposable(case):
    model = case.model
    if not model.needs_search:
        return _linear_or_quadratic(case)
    if model.chance or model.depth > 2:
        return False
    first, second = model.stages
    linking = second.matrix[:, :, first.columns].any(axis=(0, 1))
    is_binary = first.integer & (first.lower[0] >= 0) & (first.upper[0] <= 1)
    return not second.integer.any() or (is_binary[linking].all() and not model.cvar)


def _two_integer_stages(case):
    model = case.model
    has_integers = any(stage.integer.any() for stage in model.stages)
    return has_integers and model.depth == 2 and not model.chance and _without_terms(case)


def _without_chance_or_terms(case):
    return _without_terms(case) and not case.model.chance


def _sampled(case):
    """As documented, a rare outcome may go unseen, and an unbounded sample proves nothing."""
    shares = [stage.probability[stage.probability > 0].min() for stage in case.model.stages]
    return "sampling" in case.modes and min(shares) > 1e-3 and case.answer.status != "unbounded"


def _sampled_independently(case):
    model = case.model
    return _sampled(case) and not (model.is_lattice or model.is_nested or model.needs_search)


def _sampled_with_integers(case):
    return _sampled(case) and _two_integer_stages(case)


def _sampled_in_two_stages(case):
    return _sampled_independently(case) and _two_stages(case)


def _integer_stages(case):
    return "integer stages" in case.modes and case.answer.status != "unbounded"


def _markov_or_nested(case):
    model = case.model
    is_graph = (model.is_lattice or model.is_nested) and not model.is_listed
    return is_graph and _continuous(case) and case.answer.status != "unbounded"


_SAMPLED = {"samples": SAMPLES, "replications": 5}

METHODS = {
    "auto": Method(_any),
    "extensive": Method(_without_terms),
    "nested": Method(_decomposable),
    "newton": Method(_linear_or_quadratic),
    "interior": Method(_linear_rows),
    "sqp": Method(_two_stages),
    "dd": Method(_two_integer_stages),
    "ph": Method(_without_chance_or_terms),
    "saa": Method(_sampled_independently, _SAMPLED),
    "saa-mip": Method(_sampled_with_integers, _SAMPLED | {"time_limit": None}, name="saa"),
    "sd": Method(_sampled_in_two_stages, _SAMPLED, ("fixed", "complete recourse")),
    # On all the outcomes, and without a limit, so that a duality gap ends it at a stall.
    "sddp-mip": Method(_integer_stages, {"time_limit": None}, name="sddp"),
    "sddp-graph": Method(_markov_or_nested, {"max_iterations": 5}, name="sddp"),
    "sddp": Method(_sampled_independently, _SAMPLED),
}
