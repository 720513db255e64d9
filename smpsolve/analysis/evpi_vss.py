"""The classical measures of what uncertainty costs: EV, EEV, WS, EVPI and VSS.

EV is the optimum of the mean-value problem, in which every random value is replaced by its mean.
EEV is the expected cost of that problem's first-stage decision; with many stages, only the first is
fixed and the later ones are optimised. WS is the optimum of the wait-and-see problem, in which each
scenario is known from the start. If RP is the optimum of the problem itself, as a minimisation,
then EVPI = RP - WS and VSS = EEV - RP.
"""

from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from smpsolve.analysis.distribution import scenario_costs, summarise
from smpsolve.analysis.evaluation import evaluate
from smpsolve.base.arrays import Floats
from smpsolve.base.errors import InputError
from smpsolve.base.frozen import frozen_value
from smpsolve.driver.execute import solve_exactly
from smpsolve.interface.run import Run
from smpsolve.results.result import Result, Status
from smpsolve.transform.expected_value import expected_value
from smpsolve.transform.preparation import Prepared, prepare
from smpsolve.transform.wait_and_see import wait_and_see

#: An expected cost: one number if it is exact, or the mean of each batch if it is simulated.
Cost = TypeVar("Cost", float, Floats, covariant=True)

# How the notes refer to the three subsidiary problems.
EV_SUBJECT = "the mean-value problem"
EEV_SUBJECT = "the mean-value decision"
WS_SUBJECT = "the wait-and-see problem"


class Evaluator(Protocol[Cost]):
    """Finds the costs behind the measures, as a minimisation. A cost that is not found is None."""

    def ev(self) -> tuple[float | None, Floats | None]:
        """The optimum of the mean-value problem, and its first-stage decision."""

    def eev(self, x: Floats) -> Cost | None:
        """The expected cost of the first-stage decision ``x``."""

    def ws(self) -> Cost | None:
        """The optimum of the wait-and-see problem."""


def compute_measures(evaluator: Evaluator[Cost], rp: Cost | None, sign: float) -> dict[str, Any]:
    """The five measures in the user's sense, given the problem's own optimal cost ``rp``."""
    ev, x = evaluator.ev()
    eev = None if x is None else evaluator.eev(x)
    ws = evaluator.ws()
    return {
        "ev": None if ev is None else sign * ev,
        "eev": None if eev is None else sign * eev,
        "ws": None if ws is None else sign * ws,
        "evpi": None if rp is None or ws is None else rp - ws + 0.0,
        "vss": None if rp is None or eev is None else eev - rp + 0.0,
    }


def analyse(run: Run, prepared: Prepared, result: Result, is_optimum: bool) -> dict[str, Any]:
    """The ``analysis`` of an exact result.

    The measures are defined relative to the optimum, so any other result gets only the distribution
    of its objective.
    """
    assert result.solution is not None and result.objective is not None
    notes: list[str] = []
    distribution = summarise(result.solution, scenario_costs(result.solution, run.workers))
    analysis = {"distribution": distribution, "notes": notes}
    if not is_optimum:
        return analysis
    evaluator, sign = _ExactEvaluator(run, prepared, notes), prepared.problem.sign
    return compute_measures(evaluator, sign * result.objective, sign) | analysis


@frozen_value
class _ExactEvaluator:
    """Solves each subsidiary problem exactly, and explains in ``notes`` any that has no optimum."""

    run: Run
    prepared: Prepared
    notes: list[str]

    def ev(self) -> tuple[float | None, Floats | None]:
        mean = self.prepared.changed_to(expected_value(self.prepared.program))
        cost, decision = self._solve(EV_SUBJECT, lambda run: solve_exactly(run, mean))
        x = None if decision is None else self.prepared.problem.first_stage_vector(decision)
        return cost, x

    def eev(self, x: Floats) -> float | None:
        return self._solve(EEV_SUBJECT, lambda run: evaluate(run, self.prepared, x))[0]

    def ws(self) -> float | None:
        def solve(run: Run) -> Result:
            return solve_exactly(run, prepare(wait_and_see(self.prepared.problem)))

        return self._solve(WS_SUBJECT, solve)[0]

    def _solve(
        self, subject: str, solve: Callable[[Run], Result]
    ) -> tuple[float | None, dict[str, float] | None]:
        """The optimal cost and first-stage decision, or None for both."""
        try:
            result = solve(self.run.subsolve())
        except InputError as error:
            self.notes.append(f"{subject} was not solved: {error.message}")
            return None, None
        if result.status != Status.OPTIMAL or result.objective is None:
            self.notes.append(f"{subject} {_why_no_optimum(result)}")
            return None, None
        return self.prepared.problem.sign * result.objective, result.first_stage


def _why_no_optimum(result: Result) -> str:
    diagnosis = result.diagnosis or {}
    if failing := diagnosis.get("scenarios"):
        count, probability = diagnosis["infeasible_scenarios"], diagnosis["infeasible_probability"]
        return (
            f"is infeasible in {count:,} scenario(s) of probability {probability:.4g}, "
            f"worst in {failing[0]['scenario']}; so EEV and VSS are infinite"
        )
    if result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        return f"is {result.status}"
    return f"was not solved: {result.status}"
