"""The main loops of nested decomposition."""

import numpy as np

from smpsolve.engines.contract import Claim, Finding, Observer
from smpsolve.engines.cuts.certificate import CertifiedPolicy
from smpsolve.engines.cuts.master import Master
from smpsolve.engines.cuts.opening import cut_along, expected_path
from smpsolve.engines.cuts.recourse import NodeFailure, Recourse, UnboundedSuspicion, snapshot
from smpsolve.engines.nested.aggregation import MeanScenarios, can_aggregate
from smpsolve.engines.nested.sampling import PathSampler, shares_cuts
from smpsolve.engines.nested.streaming import StreamedPolicy
from smpsolve.engines.nested.trust_region import TrustRegion
from smpsolve.model.arrays import Floats
from smpsolve.model.capacity import require_memory, spell_count
from smpsolve.model.errors import TooLargeError
from smpsolve.model.flat import Outcome
from smpsolve.model.options import Options
from smpsolve.model.program import Program

_MOST_THETAS = 64
# Larger trees are streamed if they share their cuts.
_MOST_STORED_VALUES = 4_000_000
_BYTES_PER_STORED_VALUE = 32
# A sweep at a hundred million values a second would take most of a day.
_MOST_SWEPT_VALUES = 10**13
# The share of a full sweep that sampled passes may cost before each one.
_SAMPLING_SHARE = 0.25
_FRUITLESS_PASSES = 3
_MOST_MEAN_PASSES = 200
# The mean scenarios' problem is solved to this many times the gap allowed.
_ROUGH = 100
_LEAST_THRESHOLD = 1e-3


def solve(program: Program, options: Options, observer: Observer) -> Finding:
    values = program.total(lambda stage: 1 + stage.rows + stage.columns + 2 * stage.states)
    tree = f"the tree of {spell_count(program.tree.node_counts[-1])} scenarios"
    if values > _MOST_SWEPT_VALUES:
        raise TooLargeError(f"{tree} is too large: it has {spell_count(program.variables)} columns")
    recourse = Recourse(program, observer, _MOST_THETAS)
    streamed = shares_cuts(recourse) and values > _MOST_STORED_VALUES
    if not streamed:
        require_memory(values * _BYTES_PER_STORED_VALUE, tree)
    try:
        search = _Search(recourse)
        return search.on_streamed_tree() if streamed else search.on_stored_tree()
    except UnboundedSuspicion:
        return Finding(Claim.UNBOUNDED)
    except NodeFailure as failure:
        observer.announce(str(failure))
        return Finding(Claim.STALLED)


class _Search:
    def __init__(self, recourse: Recourse) -> None:
        self.recourse, self.observer = recourse, recourse.observer
        self.master = Master(recourse)
        self.region = TrustRegion(self.master)
        self.sampler = PathSampler(self.master) if shares_cuts(recourse) else None
        self.means = MeanScenarios(recourse) if can_aggregate(recourse) else None
        self.best_value = np.inf
        self.best_x: list[Floats] | None = None
        #: Shrinks when the check finds wanting a gap that looked closed.
        self.strictness = 1.0

    def on_stored_tree(self) -> Finding:
        recourse, master, observer = self.recourse, self.master, self.observer
        below = [recourse.layer(recourse.tree.nodes(t)) for t in range(1, len(recourse.tree))]
        x = self._open()
        fruitless = 0
        while fruitless < _FRUITLESS_PASSES:
            observer.proceed()
            if x is None:
                return self._infeasible()
            layers = [master.at(x), *below]
            predicted = master.total(layers[0].table.value[0])
            value = recourse.forward(layers)
            if improved := value < self.best_value:
                self.best_value, self.best_x = value, snapshot(layers, self.best_x)
            self.region.update(x, predicted, value)
            added = 0 if self._is_closed() else recourse.backward(layers, self._threshold())
            self._update_bound(self.sampler is not None and added > 0)
            observer.iteration(master.bound, self.best_value, cuts=added, radius=self.region.radius)
            if self._is_closed():
                if observer.accepts(finding := Finding(Claim.OPTIMAL, self._stored_policy())):
                    return finding
                self.strictness /= 10
            fruitless = 0 if added or improved else fruitless + 1
            recourse.prune()
            x = self._next_point()
        return Finding(Claim.STALLED, self._stored_policy() if self.best_x else None)

    def on_streamed_tree(self) -> Finding:
        """Here a sweep is the check itself, which so costs nothing extra when it succeeds."""
        master, observer = self.master, self.observer
        self._open()
        while True:
            observer.proceed()
            if master.outcome == Outcome.INFEASIBLE:
                return self._infeasible()
            root = master.at(master.any_point())
            policy = StreamedPolicy(self.recourse, root, master.certificate(), self._threshold())
            observer.offer(policy.itself, master.bound)
            accepted = observer.accepts(Finding(Claim.OPTIMAL, policy))
            self.best_value = min(self.best_value, policy.value)
            observer.iteration(master.bound, self.best_value)
            if accepted:
                return Finding(Claim.OPTIMAL, policy)
            bound, cuts = master.bound, sum(pool.size for pool in self.recourse.pools)
            policy.teach()
            self._update_bound(sample=True)
            if cuts == sum(pool.size for pool in self.recourse.pools) and master.bound <= bound:
                self.strictness /= 10
                if self.strictness < _LEAST_THRESHOLD:
                    return Finding(Claim.STALLED, policy)

    def _open(self) -> Floats | None:
        """Make the first cuts, and return the first trial point, or None if there is none."""
        path = expected_path(self.recourse.program, self.observer)
        if path:
            self.recourse.centres = path
            cut_along(self.recourse, path)
        if self.means:
            self._solve_means(path[0] if path else None)
        if self.sampler or self.means or not path:
            self._update_bound(sample=True)
            return None if self.master.outcome == Outcome.INFEASIBLE else self.master.any_point()
        return path[0]

    def _solve_means(self, x: Floats | None) -> None:
        """Solve the problem of the mean scenarios roughly, for cuts that hold for the real one."""
        assert self.means is not None
        master, region = self.master, self.region
        for _ in range(_MOST_MEAN_PASSES):
            if x is not None:
                root = master.at(x)
                value = master.total(self.means.evaluate(root, self._threshold()))
                region.update(x, master.total(root.table.value[0]), value)
            master.solve()
            is_near = region.value - master.bound <= _ROUGH * self.observer.allowed_gap(
                region.value
            )
            if is_near or master.outcome == Outcome.INFEASIBLE:
                break
            self.recourse.prune()
            x = region.propose(self._allowed())
        region.centre, region.value = None, np.inf

    def _update_bound(self, sample: bool) -> None:
        if sample and self.sampler:
            self.sampler.learn(int(_SAMPLING_SHARE * self.recourse.program.nodes))
        self.master.solve()
        if self.best_x:
            self.observer.offer(self._stored_policy, self.master.bound)

    def _next_point(self) -> Floats | None:
        """The next point worth a full sweep: one that the cheap cuts cannot rule out."""
        master = self.master
        for _ in range(_MOST_MEAN_PASSES):
            if master.outcome == Outcome.INFEASIBLE:
                return None
            x = self.region.propose(self._allowed())
            if not self.means or self._is_closed():
                break
            root = master.at(x)
            halfway = (self.best_value + master.total(root.table.value[0])) / 2
            at_least = master.total(self.means.evaluate(root, self._threshold()))
            if at_least < halfway:
                break
            master.solve()
        return x

    def _allowed(self) -> float:
        known = self.best_value if np.isfinite(self.best_value) else self.master.bound
        return 0.9 * self.strictness * self.observer.allowed_gap(known)

    def _threshold(self) -> float:
        """Shortfalls below this, at every stage, add up to less than the gap allowed."""
        return self._allowed() / (4 * len(self.recourse.tree))

    def _is_closed(self) -> bool:
        return bool(self.best_value - self.master.bound <= self._allowed())

    def _stored_policy(self) -> CertifiedPolicy:
        return CertifiedPolicy(self.best_x, self.master.certificate())

    def _infeasible(self) -> Finding:
        return Finding(Claim.INFEASIBLE, CertifiedPolicy(None, self.master.certificate()))
