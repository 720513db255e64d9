"""Primal heuristics, which make one first-stage decision out of the scenarios' own."""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.recourse_pricing import RecoursePricer
from smpsolve.interface.context import Context
from smpsolve.methods.dd.cuts import Cuts
from smpsolve.methods.dd.linking import Linking
from smpsolve.methods.dd.settings import SETTINGS
from smpsolve.methods.dd.subproblems import Incumbent, Mixture
from smpsolve.program.flat import SolverStatus
from smpsolve.subproblems.highs import LinearProgram
from smpsolve.transform.extensive_form import extensive_form

# Pricing and the LP alternate at most so often from one decision.
_MOST_DESCENTS = 3


class PrimalHeuristics:
    """Alternates between the best recourse for a decision, and the best decision for a recourse.

    The second step is the extensive form's LP with the integer columns fixed. Where the first stage
    buys capacity, it buys exactly what the most demanding scenario needs.
    """

    def __init__(
        self, linking: Linking, pricer: RecoursePricer, incumbent: Incumbent, context: Context
    ) -> None:
        self._linking, self._pricer = linking, pricer
        self._incumbent, self._context = incumbent, context
        self._flat = extensive_form(linking.program).flat
        first, second = linking.integer
        self._integer = np.append(first, np.tile(second, linking.program.tree.node_counts[1]))
        self._tried: set[int] = set()
        self._pause = self._skips = 0

    def run(self, mixture: Mixture) -> None:
        """Try some decisions. While the copies disagree, each failure doubles a pause."""
        cuts, before = mixture.heaviest(), self._incumbent.value
        if self._skips and np.ptp(cuts.copy, axis=0).max(initial=0.0) > SETTINGS.agreement:
            self._skips -= 1
            return
        self._try(cuts, mixture.mean)
        has_failed = self._incumbent.value == before < np.inf
        self._pause = min(2 * self._pause + 1, SETTINGS.longest_pause) if has_failed else 0
        self._skips = self._pause

    def _try(self, cuts: Cuts, mean: Floats) -> None:
        """Start from the scenarios' own recourse, and from the decision nearest to the mean."""
        is_integer = self._linking.is_integer
        first, recourse = np.hsplit(cuts.solution, [len(self._linking.integer[0])])
        distance = np.abs(cuts.copy - mean)
        nearest = first[np.lexsort((distance.sum(axis=1), distance @ is_integer))[0]]
        if (x := self._best_decision(nearest, recourse)) is not None:
            self._descend(x)
        self._descend(nearest)
        # Enough for every scenario, where more of an integer column never does harm.
        if (x := self._best_decision(first.max(axis=0), recourse)) is not None:
            self._descend(x)

    def _descend(self, x: Floats) -> None:
        incumbent = self._incumbent
        for _ in range(_MOST_DESCENTS):
            if not self._is_new(x):
                return
            self._context.offer_first_stage(x[: incumbent.columns])
            solution = self._pricer.price(x, incumbent.value).solution
            if solution is None:
                return
            tree = self._linking.program.tree
            recourse = solution.decide(tree.nodes(1), solution.decide(tree.root(), None)).x
            incumbent.update(x, recourse)
            if (better := self._best_decision(x, recourse)) is None:
                return
            x = better

    def _best_decision(self, x: Floats, recourse: Floats) -> Floats | None:
        """The best first stage with these integer values in both stages, unless already tried."""
        flat, integer, point = self._flat, self._integer, np.append(x, recourse)
        if not self._is_new(point[integer]):
            return None
        lower, upper = (np.where(integer, point, side) for side in (flat.lower, flat.upper))
        fixed = replace(flat, lower=lower, upper=upper).with_fixed_columns_moved(integer)
        answer = LinearProgram(fixed, self._context.poll).solve_once()
        if answer.outcome != SolverStatus.SOLVED:
            return None
        x, rest = np.split(np.where(integer, point, answer.x), [len(x)])
        self._incumbent.update(x, rest.reshape(recourse.shape))
        return x

    def _is_new(self, values: Floats) -> bool:
        key = hash(tuple(values.tolist()))
        is_new = key not in self._tried
        self._tried.add(key)
        return is_new
