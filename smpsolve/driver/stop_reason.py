"""Say why a solve ended, and what to change if it ended short of the gap."""

from dataclasses import replace

from smpsolve.interface.run import Run, Stopped
from smpsolve.results.result import Result, Status, StopReason

_CAUSES = {
    StopReason.TIME: "the time limit",
    StopReason.ITERATIONS: "the iteration limit",
    StopReason.SIGNAL: "an interrupt",
}
_REMEDIES = {
    StopReason.TIME: "raise --time-limit",
    StopReason.ITERATIONS: "raise --max-iterations",
    StopReason.SIGNAL: "let it run for longer",
    StopReason.STALL: "try another --method",
}


def with_stop_reason(run: Run, result: Result, is_evaluation: bool) -> Result:
    """The result with its ``stop_reason``. Warns if the gap was missed or the analysis cut off."""
    if stop := _stop_during_analysis(run, result):
        run.warn(
            f"the solve ended as {result.status}, but {_CAUSES[stop]} stopped the analysis; "
            f"{_REMEDIES[stop]} to get the rest"
        )
        return replace(result, status=stop.status, stop_reason=stop.value)
    reason = _reason(run, result, is_evaluation)
    if reason is None:
        return result
    is_missed = reason == StopReason.STALL or (reason in _CAUSES and _is_short(run, result))
    # A sampling method that says so itself knows better what to change.
    is_told = result.status == Status.ESTIMATED and any("gap" in text for text in run.warnings)
    if is_missed and not is_told:
        run.warn(_shortfall(run, result, reason))
    return replace(result, stop_reason=reason.value)


def _reason(run: Run, result: Result, is_evaluation: bool) -> StopReason | None:
    match result.status:
        case Status.OPTIMAL | Status.LOCALLY_OPTIMAL:
            return StopReason.GAP
        case Status.ESTIMATED if is_evaluation and result.gap is None:
            return None  # simulating a given decision has no gap to close
        case Status.ESTIMATED:
            return StopReason.STALL if _is_short(run, result) else StopReason.GAP
        case Status.FEASIBLE | Status.INACCURATE:
            return StopReason.STALL
        case Status.INTERRUPTED:
            return StopReason.SIGNAL
        case Status.LIMIT:
            return StopReason.ITERATIONS if run.is_out_of_iterations else StopReason.TIME
    return None


def _is_short(run: Run, result: Result) -> bool:
    return result.gap is None or result.gap > run.gap


def _stop_during_analysis(run: Run, result: Result) -> StopReason | None:
    """The stop that is in force, if the analysis of a finished solve lacks a measure."""
    analysis = result.analysis or {}
    if all(analysis.get(key, 0.0) is not None for key in ("ev", "eev", "ws")):
        return None
    try:
        run.poll()
    except Stopped as stop:
        return StopReason.SIGNAL if stop.status == Status.INTERRUPTED else StopReason.TIME
    return None


def _shortfall(run: Run, result: Result, reason: StopReason) -> str:
    remedy = _REMEDIES[reason]
    if result.status == Status.ESTIMATED:
        remedy = "raise --samples or --replications"
    ending = f"was stopped by {_CAUSES[reason]}" if reason in _CAUSES else "ended"
    if result.gap is None:
        return f"{result.method} {ending} before it could show a gap of {run.gap:g}; {remedy}"
    if not _is_short(run, result):
        return f"{result.method} {ending} with an answer that did not pass the check; {remedy}"
    return (
        f"{result.method} {ending} at a gap of {result.gap:.2g}, short of the {run.gap:g} asked "
        f"for; {remedy}, or accept a wider --gap"
    )
