"""The main loops of nested decomposition."""

from abc import ABC, abstractmethod

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import TooLargeError
from smpsolve.base.resources import require_memory, spell_count
from smpsolve.decomposition.cuts.child_subproblems import Broods
from smpsolve.decomposition.cuts.cost_to_go import Recourse
from smpsolve.decomposition.cuts.distributed import Team
from smpsolve.decomposition.cuts.dual_recovery import CertifiedPolicy
from smpsolve.decomposition.cuts.errors import despite_setbacks
from smpsolve.decomposition.cuts.initial_cuts import cut_along
from smpsolve.decomposition.cuts.master import Master
from smpsolve.decomposition.cuts.sampled_passes import PathSampler, shares_cuts
from smpsolve.decomposition.cuts.trust_region import TrustRegion
from smpsolve.interface.context import Observer
from smpsolve.interface.results import Claim, Finding
from smpsolve.methods.nested.aggregation import MeanScenarios, can_aggregate
from smpsolve.methods.nested.stored_tree import DividedPolicy, StoredTree
from smpsolve.methods.nested.streamed_tree import Recipe, StreamedPolicy
from smpsolve.program.flat import Outcome
from smpsolve.program.program import Program
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.runtime.parallel.partition import divide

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


def solve_continuous(program: Program, observer: Observer) -> Finding:
    values = program.total(lambda stage: 1 + stage.rows + stage.columns + 2 * stage.states)
    tree = f"the tree of {spell_count(program.tree.node_counts[-1])} scenarios"
    ranks = observer.workers.ranks.idle
    if values > _MOST_SWEPT_VALUES * ranks:
        raise TooLargeError(f"{tree} is too large: it has {spell_count(program.variables)} columns")
    recourse = Recourse(program, observer, _MOST_THETAS)
    if shares_cuts(recourse) and values > _MOST_STORED_VALUES:
        return despite_setbacks(_OnStreamedTree(recourse, observer).run, observer)
    require_memory(values * _BYTES_PER_STORED_VALUE // ranks, tree)
    return despite_setbacks(_OnStoredTree(recourse, observer).run, observer)


class _Search(ABC):
    def __init__(self, recourse: Recourse, observer: Observer) -> None:
        self.recourse, self.observer = recourse, observer
        self.master, self.team = Master(recourse), Team(recourse)
        self.sampler = (
            PathSampler(self.master, self.team, observer) if shares_cuts(recourse) else None
        )
        self.memory = observer.memory(recourse.program)
        self.best_value = np.inf
        #: Shrinks when the check finds wanting a gap that looked closed.
        self.strictness = 1.0

    def run(self) -> Finding:
        if self.memory.recalled:
            self._restore(self.memory.recalled)
            self.master.solve()
            self.observer.offer(None, self.master.bound)
        with self.memory.keeping(self._saved):
            return self._iterate()

    @abstractmethod
    def _iterate(self) -> Finding: ...

    def _open_along_the_mean(self) -> list[Floats] | None:
        """Make the first cuts along the expected-value problem's solution, and return that."""
        recourse, path = self.recourse, self.team.centre_on_the_mean(self.observer)
        # Where no futures are shared, this would put the whole tree on rank 0.
        is_cheap = self.sampler or self.team.copies.count == 1
        if path and is_cheap and not any(pool.size for pool in recourse.pools):
            cut_along(recourse, path)
        return path

    def _update_bound(self, sample: bool) -> None:
        if sample and self.sampler:
            self.sampler.learn(int(_SAMPLING_SHARE * self.recourse.program.nodes), self._keep)
        self.master.solve()

    def _allowed(self) -> float:
        known = self.best_value if np.isfinite(self.best_value) else self.master.bound
        return 0.9 * self.strictness * self.observer.allowed_gap(known)

    def _threshold(self) -> float:
        """Shortfalls below this, at every stage, add up to less than the gap allowed."""
        return self._allowed() / (4 * len(self.recourse.tree))

    def _keep(self) -> None:
        self.memory.keep(self._saved)

    def _saved(self) -> Saved:
        return {
            "pools": self.team.saved(),
            "sampler": self.sampler and self.sampler.saved(),
            "best_value": self.best_value,
            "strictness": self.strictness,
        }

    def _restore(self, saved: Saved) -> None:
        self.team.restore(saved["pools"])
        if self.sampler:
            self.sampler.restore(saved["sampler"])
        self.best_value, self.strictness = saved["best_value"], saved["strictness"]


class _OnStoredTree(_Search):
    def __init__(self, recourse: Recourse, observer: Observer) -> None:
        super().__init__(recourse, observer)
        self.tree = StoredTree(self.team, divide(recourse.program, self.team.copies.count))
        self.region = TrustRegion(self.master)
        self.means = MeanScenarios(recourse) if can_aggregate(recourse) else None

    def _iterate(self) -> Finding:
        tree, master, observer = self.tree, self.master, self.observer
        x = self._open()
        fruitless = 0
        while fruitless < _FRUITLESS_PASSES:
            self._keep()
            observer.proceed()
            if x is None:
                return Finding(Claim.INFEASIBLE, tree.policy(master.proof(), with_decisions=False))
            root = master.at(x)
            predicted, value = master.total(root.table.value[0]), tree.forward(root)
            if improved := value < self.best_value:
                self.best_value = value
                tree.keep_as_best()
            self.region.update(x, predicted, value)
            added = 0 if self._is_closed() else tree.backward(self._threshold())
            self._update_bound(added > 0)
            observer.iteration(master.bound, self.best_value, cuts=added, radius=self.region.radius)
            if self._is_closed():
                if observer.accepts(finding := Finding(Claim.OPTIMAL, self._best_policy())):
                    return finding
                self.strictness /= 10
            fruitless = 0 if added or improved else fruitless + 1
            self.team.prune()
            x = self._next_point()
        return Finding(Claim.STALLED, self._best_policy() if self.best_value < np.inf else None)

    def _open(self) -> Floats | None:
        """Make the first cuts, and return the first trial point, or None if there is none."""
        path = self._open_along_the_mean()
        if self.best_value < np.inf:
            self._update_bound(sample=False)
            return self._next_point()
        if self.means:
            self._solve_means(path[0] if path else None)
        if self.sampler or self.means or not path or self.recourse.pools[0].size:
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
            self.team.prune()
            self._keep()
            x = region.propose(self._allowed())
        region.centre, region.value = None, np.inf

    def _update_bound(self, sample: bool) -> None:
        super()._update_bound(sample)
        if self.best_value < np.inf:
            self.observer.offer(self._best_policy, self.master.bound)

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

    def _is_closed(self) -> bool:
        return bool(self.best_value - self.master.bound <= self._allowed())

    def _best_policy(self) -> DividedPolicy:
        return self.tree.policy(self.master.proof())

    def _saved(self) -> Saved:
        return super()._saved() | {"best": self.tree.saved(), "radius": self.region.radius}

    def _restore(self, saved: Saved) -> None:
        super()._restore(saved)
        if best := saved["best"]:
            self.tree.restore(best)
            self.region.radius = saved["radius"]
            self.region.recentre(best[0][0], self.best_value)


class _OnStreamedTree(_Search):
    """Here a sweep is the check itself, which so costs nothing extra when it succeeds."""

    def __init__(self, recourse: Recourse, observer: Observer) -> None:
        super().__init__(recourse, observer)
        self._broods = Broods(self.team)
        #: The policy whose sweep has begun.
        self._sweeping: StreamedPolicy | None = None

    def _iterate(self) -> Finding:
        master, observer = self.master, self.observer
        self._open_along_the_mean()
        self._update_bound(sample=self._sweeping is None)
        while True:
            observer.proceed()
            if master.outcome == Outcome.INFEASIBLE:
                self.team.share_evidence()
                return Finding(Claim.INFEASIBLE, CertifiedPolicy(None, master.certificate()))
            policy = self._sweeping or self._begin_sweep(self._recipe())
            observer.offer(policy.itself, master.bound)
            self.best_value = min(self.best_value, observer.value_of(policy))
            observer.iteration(master.bound, self.best_value)
            if observer.accepts(finding := Finding(Claim.OPTIMAL, policy)):
                return finding
            bound, cuts = master.bound, sum(pool.size for pool in self.recourse.pools)
            self._sweeping = None
            policy.teach(self._broods)
            self._update_bound(sample=True)
            if cuts == sum(pool.size for pool in self.recourse.pools) and master.bound <= bound:
                self.strictness /= 10
                if self.strictness < _LEAST_THRESHOLD:
                    return Finding(Claim.STALLED, policy)

    def _recipe(self) -> Recipe:
        seeds = [solver.seed for solver in self.recourse.solvers]
        return Recipe(self.master.any_point(), self.master.proof(), seeds, self._threshold())

    def _begin_sweep(self, recipe: Recipe) -> StreamedPolicy:
        self._sweeping = StreamedPolicy(self.team, recipe, self.master.at(recipe.x))
        self._sweeping.on_piece = self._keep if self.memory.is_lasting else None
        return self._sweeping

    def _saved(self) -> Saved:
        return super()._saved() | {"sweep": self._sweeping and self._sweeping.saved()}

    def _restore(self, saved: Saved) -> None:
        super()._restore(saved)
        if sweep := saved["sweep"]:
            self._begin_sweep(Recipe.of(sweep)).restore(sweep)
