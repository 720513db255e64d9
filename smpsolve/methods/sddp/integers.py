"""Tell the user what cuts could not do for integer stages."""

from smpsolve.decomposition.policy import CutPolicy
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.integer.relaxation import StateDomain
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus


def remedy_for_integers(graph: PolicyGraph) -> str | None:
    """Explain a stall by the first integer stage whose state is not binary, if there is one."""
    for t, stage in enumerate(graph.stages):
        if t and stage.integer.any():
            lower, upper, integer = StateDomain.of(graph, t)
            is_general = upper - lower > integer + 1e-6
            if is_general.any():
                name = graph.problem.core.column_names[stage.incoming_columns[is_general.argmax()]]
                return (
                    f"the rest may be a duality gap, which no cut can close, since stage "
                    f"{graph.problem.stage_number(t)} has integer columns and its state '{name}' "
                    "is not binary; tighter bounds on the states, or binary states, narrow it"
                )
    return None


def checked_for_integer_solutions(
    context: Context, policy: CutPolicy, result: MethodResult
) -> MethodResult:
    """A policy fails if it can reach a state without an integer solution, which no cut excludes."""
    assert result.estimate
    stages = policy.trainer.solver.integer.with_uncut_states
    if not (stages and result.estimate.evaluated.paths.met_infeasibility):
        return result
    context.warn(
        f"stage {policy.graph.problem.stage_number(min(stages))} has no integer solution at some "
        "states that no cut could exclude, so the policy is not feasible; add a penalised slack to "
        "that stage's rows, or give its state bounds, or make its state binary"
    )
    return result._replace(termination=TerminationStatus.STALLED)
