"""Compare a result with the known answer, and recompute what it says of its own policy."""

from enum import StrEnum

import numpy as np
from scipy import stats

from tests.differential.extensive import Extensive
from tests.differential.methods import SAMPLES
from tests.differential.model import column_name

_GAP, _SEARCH_GAP = 1e-7, 1e-4
#: Ten times the tolerance to which rows are met, relative to the size of the terms.
_TOLERANCE = 1e-6
#: How often a correct interval may be called wrong.
_FALSE_ALARMS = 1e-5


class Verdict(StrEnum):
    RIGHT = "right"
    REFUSED = "refused"
    GAVE_UP = "gave up"
    WRONG_VALUE = "wrong value"
    WRONG_STATUS = "wrong status"
    FALSE_BOUND = "false bound"
    WRONG_DUALS = "wrong duals"
    EXCEPTION = "exception"

    @property
    def is_fault(self):
        return self not in (Verdict.RIGHT, Verdict.REFUSED, Verdict.GAVE_UP)


def judge(case, result):
    """Returns the verdict and a description."""
    trial = _Trial(case, result)
    for verdict, check in (
        (Verdict.WRONG_STATUS, trial.check_status),
        (Verdict.WRONG_VALUE, trial.check_value),
        (Verdict.FALSE_BOUND, trial.check_bound),
        (Verdict.FALSE_BOUND, trial.check_bound_kind),
        (Verdict.WRONG_VALUE, trial.check_policy),
        (Verdict.WRONG_DUALS, trial.check_duals),
        (Verdict.WRONG_STATUS, trial.check_stop),
        (Verdict.GAVE_UP, trial.check_finished),
    ):
        if complaint := check():
            return verdict, f"{result.status} by {result.method}: {complaint}"
    return Verdict.RIGHT, ""


class _Trial:
    """Each check returns a complaint, or None. All figures are those of a minimisation."""

    def __init__(self, case, result):
        self.case, self.model, self.answer, self.result = case, case.model, case.answer, result
        self.status, self.form = str(result.status), Extensive(case.model)
        self.objective, self.bound = (
            None if figure is None else self.model.sign * figure
            for figure in (result.objective, result.bound)
        )
        self.optimum = {"infeasible": np.inf, "unbounded": -np.inf}.get(
            self.answer.status, self.answer.value
        )
        self.rounding = _TOLERANCE * self.answer.size
        self.gap = (_SEARCH_GAP if self.model.needs_search else _GAP) * max(
            1, abs(self.objective or 0)
        )
        #: Whether sddp trained on all the outcomes, so that its bound has no sampling error.
        self.is_trained = result.method == "sddp" and (
            self.model.is_lattice or self.model.is_nested
        )
        self.claims_policy = self.status in ("optimal", "feasible", "locally_optimal", "limit")
        self.claims_policy &= not self.is_trained

    def _against(self, what, figure):
        sign = self.model.sign
        return f"{what} {sign * figure:.10g}, but the optimum is {sign * self.optimum:.10g}"

    def check_status(self):
        allowed = {
            "optimal": ["optimal", "feasible", "estimated"],
            # Samples may miss the outcome that decides, and a feasible policy proves no optimum.
            "infeasible": ["infeasible", "estimated"],
            "unbounded": ["unbounded", "estimated", "feasible"],
        }[self.answer.status]
        if self.status not in [*allowed, "inaccurate", "failed", "limit"]:
            return f"it is {self.answer.status}"
        return None

    def check_stop(self):
        """A solve that runs out of iterations says so, and has a decision if any is optimal."""
        result = self.result
        if self.status != "limit" or result.iterations != self.case.options.get("max_iterations"):
            return None
        if getattr(result, "stop_reason", "iterations") != "iterations":
            return f"the stop reason is {result.stop_reason}"
        if self.answer.status == "optimal" and None in (result.first_stage, self.objective):
            return "no priced decision"
        return None

    def check_finished(self):
        is_asked = self.status == "limit" and "max_iterations" in self.case.options
        is_asked |= self.status == "limit" and self.is_trained
        if self.status in ("inaccurate", "failed", "limit") and not is_asked:
            return "; ".join([f"it is {self.answer.status}", *self.result.warnings[-1:]])
        return None

    def check_value(self):
        if self.status == "estimated":
            return self._check_estimate()
        if self.status == "optimal" and None in (self.objective, self.bound):
            return "no objective or no bound"
        if not self.claims_policy or self.objective is None:
            return None
        most = self.optimum + self.gap + self.rounding if self.status == "optimal" else np.inf
        if not self.optimum - self.rounding <= self.objective <= most:
            return self._against("objective", self.objective)
        if self.status == "optimal" and self.objective - self.bound > 1.01 * self.gap:
            return f"the bound is {self.objective - self.bound:.3g} away, beyond the gap"
        return None

    def _sampling_error(self, end, batches):
        """A much wider interval, and what rounding the strata can hide from equal replications."""
        ends = ("lower", "upper")[:: int(self.model.sign)]
        half_width = self.result.estimate[ends[end]]["half_width"] or 0.0
        widened = stats.t.isf(_FALSE_ALARMS, batches - 1) / stats.t.isf(0.025, batches - 1)
        return widened * half_width + self.answer.spread * len(self.model.stages) / SAMPLES

    def _check_estimate(self):
        """No policy is better than the optimum, unless infeasible paths were left out."""
        if self.model.is_nested:  # the simulated mean is not the nested risk
            return None
        if self.answer.status != "optimal" or self.result.estimate["infeasible_probability"]:
            return None
        if self.objective < self.optimum - self.rounding - self._sampling_error(1, 20):
            return self._against("estimate", self.objective)
        return None

    def check_bound(self):
        if self.bound is None:
            return None
        slack = self.rounding
        is_proven = self.is_trained or self.result.to_dict().get("bound_kind") == "certified"
        if self.result.estimate and not (is_proven or "integer stages" in self.case.modes):
            if self.answer.status != "optimal":
                return None
            slack += self._sampling_error(0, max(self.result.estimate["replications"], 2))
        if self.bound > self.optimum + slack:
            return self._against("bound", self.bound)
        return None

    def check_bound_kind(self):
        document = self.result.to_dict()
        if "bound_kind" not in document:
            return None
        allowed = ["certified"]
        if self.model.needs_search or self.status in ("estimated", "limit"):
            allowed.append("solver")
        if self.result.estimate:
            allowed.append("statistical")
        if document["bound_kind"] not in (allowed if document["bound"] is not None else [None]):
            return f"the bound {document['bound']} is of the kind {document['bound_kind']}"
        return None

    def _gathered(self, figures, names):
        """The solution's values or duals, in the order of the extensive form."""
        parts = []
        for t in range(len(self.model.stages)):
            decisions = self.result.solution.stage(t + 1)
            table, listed = getattr(decisions, figures), getattr(decisions, names)
            if table is None:
                return None
            order = [listed.index(name) for name in getattr(self.model, names)(t)]
            parts.append(table[:, order].ravel())
        return np.concatenate(parts)

    def _values(self):
        return self._gathered("values", "column_names")

    def check_policy(self):
        if not self.claims_policy or self.objective is None:
            return None
        if self.result.solution is None:
            return "no solution" if self.status == "optimal" else None
        form, x = self.form, self._values()
        if len(x) != len(form.cost):
            return f"the solution has {len(x)} values, not {len(form.cost)}"
        for j in [] if self.model.has_random_start else form.nodes[0].columns:
            if abs(self.result.first_stage[column_name(0, j)] - x[j]) > 1e-9 * max(1, abs(x[j])):
                return f"first_stage and the solution differ in {column_name(0, j)}"
        if complaint := self._check_feasibility(x):
            return complaint
        cost = form.objective(x)
        if not abs(cost - self.objective) <= self.rounding + 1e-9 * np.abs(form.cost) @ np.abs(x):
            return f"objective {self.result.objective:.10g}, but the policy costs {cost:.10g}"
        return None

    def _check_feasibility(self, x):
        form, activity = self.form, self.form.activity(x)
        outside = np.maximum(form.lower - x, x - form.upper)
        outside /= np.maximum(form.column_unit, 1) + np.abs(x)
        excess = np.maximum(form.row_lower - activity, activity - form.row_upper)
        sizes = np.maximum(form.row_unit, 1) + np.abs(form.matrix) @ np.abs(x)
        missed = excess / sizes
        if chance := self.model.chance:
            rows, weight = form.chance_rows, form.leaf_weight
            if chance.is_integrated:
                beyond = weight @ np.maximum(excess[rows[:, 0]], 0) - chance.level
                beyond /= sizes[rows].max()
            else:
                beyond = chance.level - weight @ (missed[rows] <= _TOLERANCE).all(axis=1)
            missed[rows] = beyond
        fractions = np.abs(x - np.round(x)) * form.integer
        for what, errors in (("a bound", outside), ("a row", missed), ("integrality", fractions)):
            if not errors.max(initial=0) <= _TOLERANCE:
                return f"the policy misses {what} by {errors.max():.3g}"
        return None

    def check_duals(self):
        """Multipliers need not be unique, so they are tested by the KKT conditions."""
        model, form = self.model, self.form
        if self.status != "optimal" or model.needs_search or model.cvar or model.chance:
            return None
        y = self._gathered("duals", "row_names")
        if y is None:
            return "there are no duals"
        x, y = self._values(), model.sign * y * form.row_weight
        reduced = form.cost + form.quadratic @ x - y @ form.matrix
        sizes = (
            np.abs(form.cost) + np.abs(form.quadratic) @ np.abs(x) + np.abs(y) @ abs(form.matrix)
        )
        curvature = form.quadratic.diagonal().copy()
        for term, j, row in form.terms:
            factor = form.weight[j] if row is None else -y[row]
            _, slope, bend = term.derivatives(x[j])
            reduced[j] += factor * slope
            curvature[j] += abs(factor * bend)
        allowed = 10 * (self.gap + self.rounding)
        # Within the gap, a curved column's slope is known only to the gap's square root.
        noise = _TOLERANCE * sizes + np.sqrt(2 * curvature * allowed)
        reduced = np.sign(reduced) * np.maximum(np.abs(reduced) - noise, 0)
        activity, terms = form.activity(x), np.abs(form.matrix) @ np.abs(x)
        loss = _loss(reduced, x, form.lower, form.upper, form.column_unit + np.abs(x))
        loss += _loss(y, activity, form.row_lower, form.row_upper, form.row_unit + terms)
        if not loss <= allowed:
            return f"the duals leave a gap of {loss:.3g}, where {allowed:.3g} is allowed"
        return None


def _loss(multipliers, values, lower, upper, sizes):
    """The duality gap that the multipliers leave, with no limit further off than ``sizes``."""
    distances = np.abs(values - np.where(multipliers > 0, lower, upper))
    return np.abs(multipliers) @ np.clip(distances - _TOLERANCE * sizes, 0, sizes)
