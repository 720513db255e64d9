"""Simulate a policy within a run's limits, and sum up its paths as a result."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np

from smpsolve.analysis.distribution import summary_statistics
from smpsolve.analysis.policies.paths import given_batches, sampled_batches
from smpsolve.analysis.policies.settings import SETTINGS
from smpsolve.analysis.risk import nested_figures
from smpsolve.base.arrays import Floats
from smpsolve.base.errors import InputError
from smpsolve.base.polling import polling
from smpsolve.decomposition.policy_graph.node_solver import NodeSolver
from smpsolve.driver.selection import policy_method
from smpsolve.formats.policy.history import History, read_history, validation_history
from smpsolve.interface.context import Context, WorkerContext
from smpsolve.interface.run import Run, Stopped
from smpsolve.problem.problem import Problem
from smpsolve.results.estimate import CONFIDENCE, Estimate, Interval, SimulatedCosts, UpperEstimate
from smpsolve.results.policy import PolicyRecord
from smpsolve.results.result import BoundKind, Result, Status, StopReason
from smpsolve.results.visits import PathBatch
from smpsolve.runtime.options import Options
from smpsolve.transform.preparation import Prepared

_SOURCES = {
    "sampled": "sampled paths",
    "history": "a history",
    "validation": "validation scenarios",
}


@dataclass
class Simulation:
    """The paths to run a policy on, and their costs so far."""

    problem: Problem
    #: A key of ``_SOURCES``.
    source: str
    count: int
    history: History | None = None
    _costs: list[Floats] = field(default_factory=list)
    _failures: list[dict[str, Any]] = field(default_factory=list)

    @staticmethod
    def of(problem: Problem, paths: int | None, history: Path | None) -> "Simulation":
        """The history or the number of paths. With neither, any validation scenarios are used."""
        if paths is not None and history:
            raise InputError("a history has its own paths; give --paths or --history, not both")
        if paths is not None and not (isinstance(paths, Integral) and paths >= 1):
            raise InputError(f"paths must be a whole number of at least 1, not {paths!r}")
        if history:
            given, source = read_history(history, problem), "history"
        elif paths is None and problem.validation_scenarios:
            given, source = validation_history(problem), "validation"
        else:
            return Simulation(problem, "sampled", paths or SETTINGS.paths)
        return Simulation(problem, source, len(given.paths), given)

    @property
    def path_names(self) -> list[str] | None:
        return self.history.names if self.history else None

    @property
    def costs(self) -> Floats:
        """The total of each finished path, with NaN for an infeasible one."""
        return np.concatenate([np.empty(0), *self._costs])

    def run(
        self,
        run: Run,
        record: PolicyRecord,
        solver_in: Callable[[WorkerContext], NodeSolver],
        observers: Sequence[Callable[[PathBatch], None]],
    ) -> Result:
        """Show each batch to the observers. After a stop, the result is of the finished batches."""
        for warning in self.history.warnings if self.history else ():
            run.warn(warning)
        status = Status.ESTIMATED
        try:
            with polling(run.poll):
                self._run_batches(run, solver_in(Context(run, Prepared(self.problem))), observers)
        except Stopped as stop:
            status = stop.status
        return self._result(run, record, status)

    def _run_batches(
        self, run: Run, solver: NodeSolver, observers: Sequence[Callable[[PathBatch], None]]
    ) -> None:
        if self.history:
            batches = given_batches(self.problem, solver, self.history.paths)
        else:
            batches = sampled_batches(self.problem, solver, self.count, run.options.seed)
        run.poll()
        for batch in batches:
            for observe in observers:
                observe(batch)
            self._costs.append(batch.cost)
            room = SETTINGS.listed_failures - len(self._failures)
            for k in np.flatnonzero(batch.failed_at)[:room].tolist():
                name = self.history.names[batch.first + k] if self.history else batch.first + k + 1
                self._failures.append({"path": str(name), "stage": int(batch.failed_at[k])})
            if (done := batch.first + len(batch.cost)) < self.count:
                run.monitor.progress("simulating paths", done, self.count)
                run.poll()

    def _result(self, run: Run, record: PolicyRecord, status: Status) -> Result:
        costs = self.costs
        feasible = costs[~np.isnan(costs)]
        failed = len(costs) - len(feasible)
        result = Result(
            status=status,
            method=policy_method(None, run.options).name,
            method_reason=f"a trained policy is simulated on {_SOURCES[self.source]}",
            objective=float(feasible.mean()) if len(feasible) else None,
            relaxed=record.is_relaxed,
            simulation=self._summary(costs, feasible),
        )
        if status != Status.ESTIMATED:
            reason = StopReason.TIME if status == Status.LIMIT else StopReason.SIGNAL
            remedy = "; raise --time-limit" * (status == Status.LIMIT)
            run.warn(f"the simulation stopped after {len(costs):,} of {self.count:,} paths{remedy}")
            result = replace(result, stop_reason=reason.value)
        if failed:
            result = self._with_failures(run, result, failed, len(costs))
        if record.is_edited:
            run.warn("the policy's cuts have been edited, so it has no bound")
        if record.risk:
            measure = Options(cvar=record.risk.alpha, risk_weight=record.risk.weight)
            result = replace(result, risk=nested_figures(measure, result.objective))
        if self.history or not len(feasible):
            return result
        return _with_estimate(result, record, self.problem.sign, costs)

    def _summary(self, costs: Floats, feasible: Floats) -> dict[str, Any]:
        names = self.path_names
        spread = summary_statistics(feasible, np.ones(len(feasible))) if len(feasible) else None
        return {
            "source": self.source,
            "paths": len(costs),
            "infeasible_paths": len(costs) - len(feasible),
            "failures": self._failures,
            "costs": dict(zip(names, costs.tolist(), strict=False)) if names else None,
            "distribution": spread,
        }

    def _with_failures(self, run: Run, result: Result, failed: int, paths: int) -> Result:
        """A sample estimates the probability of failing, but every given path must be feasible."""
        first = self._failures[0]
        is_fatal = bool(self.history) or failed == paths
        run.warn(
            f"the policy has no feasible decision on {failed:,} of {paths:,} paths, such as path "
            f"'{first['path']}' at stage {first['stage']}; "
            + "the objective leaves them out; " * (not is_fatal)
            + "train it for longer, or let the model break a limit at a penalty"
        )
        if not is_fatal:
            return result
        status = Status.INFEASIBLE if result.status == Status.ESTIMATED else result.status
        diagnosis = {"infeasible_scenarios": failed, "infeasible_probability": failed / paths}
        return replace(result, status=status, objective=None, diagnosis=diagnosis)


def _with_estimate(result: Result, record: PolicyRecord, sign: float, costs: Floats) -> Result:
    """Add the interval of the mean cost, and the bound that training proved."""
    bound = None if record.is_edited or record.cuts.is_sampled else record.cuts.bound
    # A bound on a nested risk measure says nothing of the mean.
    lower = None if bound is None or record.risk else Interval(sign * bound, 0.0)
    paths = SimulatedCosts(np.where(np.isnan(costs), np.inf, sign * costs)[:, None])
    found = Estimate(lower, UpperEstimate(np.empty(0), paths), 0, 0)
    ends = [own and own.signed(sign) for own in (lower, found.upper)][:: int(sign)]
    estimate: dict[str, Any] = {"confidence": CONFIDENCE, "lower": ends[0], "upper": ends[1]}
    estimate |= {"samples": None, "replications": None, "paths": len(costs)}
    return replace(
        result,
        bound=bound,
        bound_kind=None if bound is None else BoundKind.SOLVER.value,
        gap=found.gap if np.isfinite(found.gap) else None,
        estimate=estimate | {"infeasible_probability": paths.failed_share},
    )
