"""The root's iteration: find a direction, search along it, and take a serious or a null step."""

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.resources import require_memory, spell_count
from smpsolve.decomposition.cuts.artificial_bounds import FARTHEST
from smpsolve.decomposition.cuts.cost_to_go import Recourse
from smpsolve.decomposition.cuts.dual_recovery import (
    CertifiedPolicy,
    CutCertificate,
    StationaryPolicy,
)
from smpsolve.decomposition.cuts.errors import UnboundedSuspicion, despite_setbacks
from smpsolve.decomposition.cuts.initial_cuts import cut_along, expected_path, solve_small
from smpsolve.decomposition.cuts.master import Master
from smpsolve.interface.context import Observer
from smpsolve.interface.results import Claim, Finding
from smpsolve.methods.newton.direction import DirectionFinder, Proposal
from smpsolve.methods.newton.line_search import Sample, search_line
from smpsolve.methods.newton.recourse_oracle import Evaluation, Subtrees
from smpsolve.methods.newton.trust_region import first_radii, updated_radii
from smpsolve.program.flat import Outcome
from smpsolve.transform.expected_value import representative_tree
from smpsolve.transform.preparation import Prepared

_MOST_THETAS = 16
_STATIONARY = 1e-11
# Smooth steps that may fail to halve the residual before the kinks are taken seriously.
_SMOOTH_SETBACKS = 2
_FRUITLESS_ITERATIONS = 6
_SAFEGUARD_PASSES = 4
# The subtrees are solved to this share of the decrease that the root's step promises.
_INEXACTNESS = 0.1
# A step is worth taking if it promises this share of the gap.
_WORTHWHILE = 0.01


def solve(problem: Prepared, observer: Observer) -> Finding:
    program = problem.program
    values = program.total(
        lambda s: 4 * (s.rows + s.columns + 2 * s.states) + 3 * len(s.passed) ** 2
    )
    require_memory(24 * values, f"the Newton method on {spell_count(program.nodes)} nodes")
    recourse = Recourse(program, observer, _MOST_THETAS, curved=True)
    return despite_setbacks(_Search(recourse, observer).run, observer)


class _Search:
    def __init__(self, recourse: Recourse, observer: Observer) -> None:
        self.recourse, self.observer = recourse, observer
        self.master = Master(recourse)
        self.finder, self.subtrees = DirectionFinder(self.master), Subtrees(recourse)
        self.links = recourse.program.stages[0].links
        self.counters = self.observer.statistics.counters
        self.counters.update(serious_steps=0, null_steps=0)
        #: Shrinks when the check finds wanting a gap that looked closed.
        self.strictness = 1.0
        self._setbacks = self._fruitless = self._last_cuts = 0
        self._least_residual = self._last_value = np.inf

    def run(self) -> Finding:
        subtrees, master, observer = self.subtrees, self.master, self.observer
        centre = self._start()
        if centre is None:
            return Finding(Claim.INFEASIBLE, CertifiedPolicy(None, master.certificate()))
        radii = first_radii(centre.x[self.links])
        while not self._has_stalled():
            observer.proceed()
            if self._fruitless and subtrees.uses_bundle:
                self._raise_the_bound()
            proposal = self._propose(centre, radii)
            direction, promised = proposal.x - centre.x, centre.value - proposal.predicted
            step, trial = self._search_line(centre, direction, promised)
            self.counters["serious_steps" if step else "null_steps"] += 1
            if trial and proposal.active_pieces and promised > centre.error + self._allowed():
                ratio = (centre.value - trial.value) / promised
                radii = updated_radii(radii, direction[self.links], step, ratio)
            if trial and step:
                centre = trial

            residual = self._residual(proposal, step, direction)
            self._report(step, radii, proposal, residual)
            if finding := self._accepted(proposal, residual):
                return finding
            if trial and not subtrees.uses_bundle and self._has_kinks(step, residual):
                centre = self._switch_to_bundle(centre, trial)
            if np.abs(centre.x).max(initial=0.0) > FARTHEST:
                raise UnboundedSuspicion
            self.counters["pruned_cuts"] += self.recourse.prune()
        return Finding(Claim.STALLED, self._bundle_policy())

    def _start(self) -> Evaluation | None:
        """Evaluate the expected-value decision, or a small tree's, or any that is feasible."""
        program, master = self.recourse.program, self.master
        path = expected_path(program, self.observer)
        self.recourse.centres = path or self.recourse.centres
        if not program.is_quadratic or not self.subtrees.layers:
            self.subtrees.switch_to_bundle()
            cut_along(self.recourse, path or [])
        elif path:
            self.subtrees.start_from(path)
        if path and (centre := self._evaluate(path[0], np.inf)):
            return centre
        small = solve_small(representative_tree(program), self.observer)
        if small and (centre := self._evaluate(small.x[0][0], np.inf)):
            return centre
        while True:
            master.solve()
            if master.outcome == Outcome.INFEASIBLE:
                return None
            if centre := self._evaluate(master.any_point(), np.inf):
                return centre

    def _propose(self, centre: Evaluation, radii: Floats) -> Proposal:
        """The Newton step, unless it has nothing to offer and the bound lacks cuts further out."""
        master, proposal = self.master, self.finder.propose(centre, radii)
        if proposal and self.subtrees.uses_bundle:
            by_cuts = master.total(master.at(centre.x).table.value[0])
            to_gain, gap = (
                centre.value - min(proposal.predicted, by_cuts),
                centre.value - master.bound,
            )
            if to_gain >= (_WORTHWHILE * gap if gap < np.inf else self._allowed()):
                return proposal
        elif proposal:
            return proposal
        self.master.solve()
        x = self.master.any_point()
        return Proposal(
            x, self.master.total(self.master.at(x).table.value[0]), centre.piece, None, 0
        )

    def _raise_the_bound(self) -> None:
        """The safeguard when steps bring neither a better point nor a new cut."""
        master = self.master
        for _ in range(_SAFEGUARD_PASSES):
            master.solve()
            if self.subtrees.best_value - master.bound <= self._allowed():
                return
            self.subtrees.cutting_plane_pass(master.at(master.any_point()), self._threshold())
            self.counters["cutting_plane_passes"] += 1

    def _search_line(
        self, centre: Evaluation, direction: Floats, promised: float
    ) -> tuple[float, Evaluation | None]:
        """The step, which is 0 for a null step, and the last point evaluated if it was feasible."""
        tolerance = max(_INEXACTNESS * (promised - centre.error), self._allowed() / 4)
        trials: list[Evaluation | None] = []

        def sample(step: float) -> Sample | None:
            trials.append(trial := self._evaluate(centre.x + step * direction, tolerance))
            return self.finder.along(trial, direction, step) if trial else None

        noise = centre.error + self._allowed()
        if promised <= centre.error + noise:  # too little to tell from the subtrees' own error
            full = sample(1.0)
            return float(full is not None and full.value <= centre.value + noise), trials[-1]
        start = self.finder.along(centre, direction, 0.0)
        step = search_line(start, promised, self.finder.longest_step(centre.x, direction), sample)
        return step, trials[-1]

    def _evaluate(self, x: Floats, tolerance: float) -> Evaluation | None:
        self.observer.poll()
        return self.subtrees.evaluate(self.master.at(x), tolerance, self._threshold())

    def _residual(self, proposal: Proposal, step: float, direction: Floats) -> float:
        """How far the models' gradients miss the children's; with kinks, the direction's size."""
        subtrees = self.subtrees
        if subtrees.uses_bundle or step != 1:
            return float(np.abs(direction).max(initial=0.0))
        return max(subtrees.residual, subtrees.root_mismatch(proposal.model))

    def _has_kinks(self, step: float, residual: float) -> bool:
        self._setbacks += residual >= self._least_residual / 2
        self._least_residual = min(self._least_residual, residual)
        return step == 0 or self.subtrees.is_cycling or self._setbacks > _SMOOTH_SETBACKS

    def _switch_to_bundle(self, centre: Evaluation, latest: Evaluation) -> Evaluation:
        """Make the first cuts where the subtrees now stand, and then return to the centre."""
        self.subtrees.switch_to_bundle()
        restated = self.subtrees.ascend(self.master.at(latest.x), latest.value, self._threshold())
        return restated if latest is centre else self._evaluate(centre.x, np.inf) or restated

    def _report(self, step: float, radii: Floats, proposal: Proposal, residual: float) -> None:
        if self.subtrees.uses_bundle:
            self.master.solve()
        self.observer.offer(self._bundle_policy, self.master.bound)
        self.observer.iteration(
            self.master.bound,
            self.subtrees.best_value,
            step=step,
            radius=float(radii.max(initial=0.0)),
            pieces=proposal.active_pieces,
            residual=residual,
        )

    def _accepted(self, proposal: Proposal, residual: float) -> Finding | None:
        subtrees, recourse, root = self.subtrees, self.recourse, proposal.free_solution
        if subtrees.uses_bundle and subtrees.best_value - self.master.bound <= self._allowed():
            finding = Finding(Claim.OPTIMAL, self._bundle_policy())
        elif not subtrees.uses_bundle and residual <= _STATIONARY and root and subtrees.stationary:
            certificate = CutCertificate(recourse.program, recourse.pools, root)
            finding = Finding(
                Claim.OPTIMAL, StationaryPolicy([root, *subtrees.stationary], certificate)
            )
        else:
            return None
        if self.observer.accepts(finding):
            return finding
        self.strictness /= 10
        return None

    def _has_stalled(self) -> bool:
        """Whether many iterations in a row have found no better value and no new cut."""
        value, cuts = self.subtrees.best_value, sum(pool.size for pool in self.recourse.pools)
        has_gained = value < self._last_value - self._threshold() or cuts > self._last_cuts
        self._last_value, self._last_cuts = value, cuts
        self._fruitless = 0 if has_gained else self._fruitless + 1
        return self._fruitless >= _FRUITLESS_ITERATIONS

    def _allowed(self) -> float:
        return 0.9 * self.strictness * self.observer.allowed_gap(self.subtrees.best_value)

    def _threshold(self) -> float:
        return self._allowed() / (4 * len(self.recourse.tree))

    def _bundle_policy(self) -> CertifiedPolicy:
        return CertifiedPolicy(self.subtrees.best_x, self.master.certificate())
