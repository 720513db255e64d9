"""The classical measures of what uncertainty costs: EV, EEV, WS, EVPI and VSS.

With many stages, EEV holds only the first stage at the mean-value problem's decision, and lets the
later stages react as well as they can. WS knows each whole scenario from the start.
"""

from collections.abc import Callable
from typing import Any

from smpsolve.analysis.distribution import scenario_costs, summarise
from smpsolve.analysis.evaluation import evaluate
from smpsolve.base.errors import InputError
from smpsolve.driver.execute import solve_exactly
from smpsolve.interface.run import Run
from smpsolve.results.result import Result, Status
from smpsolve.transform.expected_value import expected_value
from smpsolve.transform.preparation import Prepared, prepare
from smpsolve.transform.wait_and_see import wait_and_see


def analyse(run: Run, prepared: Prepared, optimum: Result, is_optimum: bool) -> dict[str, Any]:
    """Of a decision that is not the optimum, only the distribution means anything."""
    assert optimum.solution is not None and optimum.objective is not None
    notes: list[str] = []
    distribution = summarise(optimum.solution, scenario_costs(optimum.solution, run.workers))
    if not is_optimum:
        return {"distribution": distribution, "notes": notes}

    def attempt(
        subject: str, solve: Callable[[], Result]
    ) -> tuple[float | None, dict[str, float] | None]:
        try:
            result = solve()
        except InputError as error:
            notes.append(f"{subject} was not solved: {error.message}")
            return None, None
        return value_of(result, subject, notes), result.first_stage

    problem, mean = prepared.problem, prepared.changed_to(expected_value(prepared.program))
    ev, decision = attempt("the mean-value problem", lambda: solve_exactly(run.subsolve(), mean))
    eev = None
    if ev is not None and decision is not None:
        x = problem.first_stage_vector(decision)
        eev, _ = attempt("the mean-value decision", lambda: evaluate(run.subsolve(), prepared, x))
    ws, _ = attempt(
        "with the future known, the problem",
        lambda: solve_exactly(run.subsolve(), prepare(wait_and_see(problem))),
    )

    sign = prepared.problem.sign
    return {
        "ev": ev,
        "eev": eev,
        "ws": ws,
        "evpi": None if ws is None else sign * (optimum.objective - ws) + 0.0,
        "vss": None if eev is None else sign * (eev - optimum.objective) + 0.0,
        "distribution": distribution,
        "notes": notes,
    }


def value_of(result: Result, subject: str, notes: list[str]) -> float | None:
    """The objective; or else None, and a note on why there is none."""
    if result.status == Status.OPTIMAL:
        return result.objective
    if failing := (result.diagnosis or {}).get("scenarios"):
        assert result.diagnosis is not None
        count, chance = (
            result.diagnosis[f"infeasible_{key}"] for key in ("scenarios", "probability")
        )
        notes.append(
            f"{subject} is infeasible in {count:,} scenario(s) of probability {chance:.4g}, "
            f"worst in {failing[0]['scenario']}; so EEV and VSS are infinite"
        )
    elif result.status in (Status.INFEASIBLE, Status.UNBOUNDED):
        notes.append(f"{subject} is {result.status}")
    else:
        notes.append(f"{subject} was not solved: {result.status}")
    return None
