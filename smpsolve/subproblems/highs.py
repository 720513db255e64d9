"""The adapter to HiGHS."""

import ctypes
import os
import sys
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple, TypeAlias

import highspy
import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices
from smpsolve.base.errors import SolverError
from smpsolve.problem.core import Triplets
from smpsolve.program.flat import FlatAnswer, FlatProgram, SolverStatus, compressed
from smpsolve.runtime.parallel.background import in_background
from smpsolve.runtime.parallel.ranks import do_nothing

Basis: TypeAlias = highspy.HighsBasis

_STATUS = highspy.HighsModelStatus
_OUTCOMES = {
    _STATUS.kOptimal: SolverStatus.SOLVED,
    _STATUS.kInfeasible: SolverStatus.INFEASIBLE,
    _STATUS.kUnbounded: SolverStatus.UNBOUNDED,
}
_DEFAULTS = {
    "output_flag": False,
    # With one thread HiGHS starts none of its own, which a forked process would not inherit.
    "parallel": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    # Entries up to this size are dropped without an error. It is the least that HiGHS allows.
    "small_matrix_value": 1e-12,
    # By default it rejects entries of 1e15, although its own scaling may cope with them.
    "large_matrix_value": 1e30,
}
# An LP with up to this many rows, columns and nonzeros is over before a stop would matter.
_LARGEST_UNPOLLED = 10_000
_COSTLY_HEURISTICS = ("feasibility_jump", "rins", "rens", "root_reduced_cost")


def _suppress_banner() -> None:
    """With highspy-extras installed, the first Highs object prints to the process's own stdout."""
    sys.stdout.flush()
    saved, nowhere = os.dup(1), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(nowhere, 1)
        highspy.Highs()
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
    finally:
        os.dup2(saved, 1)
        os.close(saved)
        os.close(nowhere)


if find_spec("highspy_extras"):
    _suppress_banner()


class LinearProgram:
    """An LP that stays loaded, so that each solve starts from the last one's basis.

    ``poll`` is called during a long solve. If it raises, the LP must not be used again.
    """

    def __init__(
        self, program: FlatProgram, poll: Callable[[], None] = do_nothing, **options: Any
    ) -> None:
        self.poll, self._nonzeros = poll, len(program.matrix.value)
        self._highs = highspy.Highs()
        self.configure(**(_DEFAULTS | options))
        self.rows, self.columns = program.shape
        row, column, value = program.matrix
        start, index, order = compressed(column, row, self.columns)
        _checked(
            self._highs.passModel(
                self.columns,
                self.rows,
                len(value),
                int(highspy.MatrixFormat.kColwise),
                int(highspy.ObjSense.kMinimize),
                0.0,
                *map(_floats, (program.cost, program.lower, program.upper)),
                *map(_floats, (program.row_lower, program.row_upper)),
                _ints(start),
                _ints(index),
                value[order],
                np.zeros(self.columns, np.int32),
            )
        )

    def configure(self, **options: Any) -> None:
        for name, value in options.items():
            _checked(self._highs.setOptionValue(name, value))

    def set_costs(self, columns: Indices, cost: Floats) -> None:
        _checked(self._highs.changeColsCost(len(columns), _ints(columns), _floats(cost)))

    def set_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        sides = _floats(lower), _floats(upper)
        _checked(self._highs.changeColsBounds(len(columns), _ints(columns), *sides))

    def set_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        sides = _floats(lower), _floats(upper)
        _checked(self._highs.changeRowsBounds(len(rows), _ints(rows), *sides))

    def set_coefficients(self, entries: Triplets) -> None:
        for row, column, value in zip(*(array.tolist() for array in entries), strict=True):
            _checked(self._highs.changeCoeff(row, column, value))

    def add_rows(self, entries: Triplets, lower: Floats) -> None:
        """Add rows of the form a'x >= lower; ``entries`` numbers them from 0."""
        count = len(lower)
        start, index, order = compressed(entries.row, entries.column, count)
        pattern = len(index), _ints(start[:-1]), _ints(index), entries.value[order]
        _checked(self._highs.addRows(count, _floats(lower), np.full(count, np.inf), *pattern))
        self.rows += count
        self._nonzeros += len(index)

    def delete_rows(self, rows: Indices) -> None:
        _checked(self._highs.deleteRows(len(rows), _ints(rows)))
        self.rows -= len(rows)
        self._nonzeros = self._highs.getNumNz()

    def basis(self) -> Basis | None:
        """A copy of the last solve's basis, if it left one."""
        basis = self._highs.getBasis()
        return basis if basis.valid else None

    def set_basis(self, basis: Basis) -> None:
        _checked(self._highs.setBasis(basis))

    def solve(self) -> FlatAnswer:
        """Solve from the last basis, and return a Farkas ray in y if the LP is infeasible.

        Unless that gives an optimum or a ray, the LP is solved again from a cold start.
        """
        answer = self.solve_once()
        if answer.outcome == SolverStatus.INFEASIBLE and (ray := self._farkas_ray()) is not None:
            return answer._replace(y=ray)
        for strategy in (1, 4):  # the dual simplex method, then the primal
            if answer.outcome == SolverStatus.SOLVED:
                break
            self._highs.clearSolver()
            self.configure(presolve="off", solver="simplex", simplex_strategy=strategy)
            answer = self.solve_once()
            self.configure(simplex_strategy=1)
            if (
                answer.outcome == SolverStatus.INFEASIBLE
                and (ray := self._farkas_ray()) is not None
            ):
                return answer._replace(y=ray)
            if answer.outcome == SolverStatus.UNBOUNDED:
                break
        return answer

    def solve_once(self) -> FlatAnswer:
        """Run HiGHS once, without a retry and without computing a ray."""
        self._stoppably(self._highs.run)
        status = self._highs.getModelStatus()
        outcome = _OUTCOMES.get(status, SolverStatus.UNSOLVED)
        if status == _STATUS.kModelEmpty:
            return self._without_columns()
        if outcome != SolverStatus.SOLVED:
            return FlatAnswer(outcome, np.zeros(self.columns), np.zeros(self.rows))
        # Each access to a solution vector builds a new list, so each is read once.
        solution = self._highs.getSolution()
        x = np.fromiter(solution.col_value, float, self.columns)
        return FlatAnswer(outcome, x, np.fromiter(solution.row_dual, float, self.rows))

    @property
    def _may_take_long(self) -> bool:
        return self.rows + self.columns + self._nonzeros > _LARGEST_UNPOLLED

    def _stoppably(self, call: Callable[[], Any]) -> Any:
        if self.poll is do_nothing or not self._may_take_long:
            return call()
        # HiGHS rereads its time limit as it works. Its interrupt callback would take the GIL at
        # every pivot, and is not called in presolve.
        return in_background(call, self.poll, lambda: self.configure(time_limit=0.0))

    def _without_columns(self) -> FlatAnswer:
        ray = self._empty_row_ray()
        outcome = SolverStatus.SOLVED if ray is None else SolverStatus.INFEASIBLE
        return FlatAnswer(outcome, np.zeros(0), np.zeros(self.rows) if ray is None else ray)

    def _farkas_ray(self) -> Floats | None:
        # getDualRayExist can be false although getDualRay works, so it is not asked.
        _, exists, ray = self._stoppably(self._highs.getDualRay)
        return np.array(ray) if exists and np.any(ray) else self._empty_row_ray()

    def _empty_row_ray(self) -> Floats | None:
        """HiGHS gives no ray if the fault is a row without entries that excludes 0."""
        lp = self._highs.getLp()
        matrix = lp.a_matrix_
        if matrix.format_ == highspy.MatrixFormat.kColwise:
            empty = np.bincount(np.array(matrix.index_, int), minlength=self.rows) == 0
        else:
            empty = np.diff(matrix.start_) == 0
        tolerance = 1e-9
        above, below = np.array(lp.row_lower_) > tolerance, np.array(lp.row_upper_) < -tolerance
        ray = empty * (above.astype(float) - below)
        return ray if ray.any() else None

    @property
    def iterations(self) -> int:
        info = self._highs.getInfo()
        return max(info.simplex_iteration_count, 0) + max(info.ipm_iteration_count, 0)


class IntegerAnswer(NamedTuple):
    """The outcome of branch and bound, with its lower bound and the number of its nodes."""

    outcome: SolverStatus
    #: The best solution found, if there is one.
    x: Floats | None
    bound: float
    nodes: int


#: Called with a new incumbent or None, and the bound. An exception from it ends the search.
Watcher = Callable[[Floats | None, float], None]


class IntegerProgram(LinearProgram):
    """A mixed-integer program in HiGHS.

    ``is_small`` turns off restarts and the costly heuristics, which on a small program would take
    longer than the search.
    """

    def __init__(
        self,
        program: FlatProgram,
        integer: Flags,
        constant: float,
        is_small: bool = False,
        poll: Callable[[], None] = do_nothing,
        start: Floats | None = None,
        **options: Any,
    ) -> None:
        usual = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
        skipped = {f"mip_heuristic_run_{name}": False for name in _COSTLY_HEURISTICS if is_small}
        usual |= {"mip_allow_restart": not is_small}
        super().__init__(program, poll, **(usual | skipped | options))
        columns = np.flatnonzero(integer)
        kinds = np.full(len(columns), int(highspy.HighsVarType.kInteger), np.uint8)
        _checked(self._highs.changeColsIntegrality(len(columns), _ints(columns), kinds))
        _checked(self._highs.changeObjectiveOffset(float(constant)))
        self._is_linear = not len(columns)
        if start is not None:
            self._highs.setSolution(len(start), _ints(np.arange(len(start))), _floats(start))

    @property
    def _may_take_long(self) -> bool:
        return True

    def search(self, watch: Watcher | None = None) -> IntegerAnswer:
        """Run branch and bound.

        Infeasibility is confirmed by a run without presolve, and unboundedness by finding a
        feasible point.
        """
        raised = self._subscribe(watch) if watch else []

        def run() -> Any:
            self._stoppably(self._highs.run)
            for error in raised:
                raise error
            return self._highs.getModelStatus()

        status = run()
        if status in (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible):
            self._highs.clearSolver()
            self.configure(presolve="off")
            status = run()
        outcome, info = _OUTCOMES.get(status, SolverStatus.UNSOLVED), self._highs.getInfo()
        bound = info.objective_function_value if self._is_linear else info.mip_dual_bound
        is_found = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
        is_found |= outcome == SolverStatus.SOLVED
        x = np.array(self._highs.getSolution().col_value) if is_found else None
        if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
            x = None
            self._highs.clearCallbacks()
            self.set_costs(np.arange(self.columns), np.zeros(self.columns))
            outcome = _OUTCOMES.get(run(), SolverStatus.UNSOLVED)
            outcome, bound = (
                SolverStatus.UNBOUNDED if outcome == SolverStatus.SOLVED else outcome,
                -np.inf,
            )
        is_bound = outcome == SolverStatus.SOLVED or status == _STATUS.kTimeLimit
        return IntegerAnswer(
            outcome, x, bound if is_bound else -np.inf, max(info.mip_node_count, 0)
        )

    def _subscribe(self, watch: Watcher) -> list[BaseException]:
        """Register the watcher. Its exception cannot pass through HiGHS, so it goes in the list."""
        raised: list[BaseException] = []

        def report(event: Any, better: Floats | None) -> None:
            try:
                if not raised:
                    watch(better, event.data_out.mip_dual_bound)
            except BaseException as error:
                raised.append(error)

        def check_in(event: Any) -> None:
            report(event, None)
            event.interrupt(bool(raised))

        self._highs.cbMipInterrupt.subscribe(check_in)
        self._highs.cbMipImprovingSolution.subscribe(
            lambda event: report(event, np.array(event.data_out.mip_solution))
        )
        return raised


def _checked(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        # HiGHS reports an error only in its return value, which is easily missed.
        raise SolverError("HiGHS rejected an option, or a number that is too large for it")


def _ints(values: Indices) -> Any:
    return np.ascontiguousarray(values, np.int32)


def _floats(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float64)
