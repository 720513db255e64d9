"""The main loops of nested Benders decomposition: for a stored tree and for a streamed tree."""

from abc import ABC, abstractmethod

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import TooLargeError
from smpsolve.base.resources import format_count, require_memory
from smpsolve.decomposition.cuts.child_subproblems import ChildSubproblems
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, StageNodes
from smpsolve.decomposition.cuts.distributed import DistributedCuts
from smpsolve.decomposition.cuts.dual_recovery import SolutionWithCutDuals
from smpsolve.decomposition.cuts.errors import catching_failures
from smpsolve.decomposition.cuts.initial_cuts import add_initial_cuts
from smpsolve.decomposition.cuts.level_method import LevelMethod
from smpsolve.decomposition.cuts.master import Master
from smpsolve.decomposition.cuts.sampled_passes import SampledPasses, shares_cuts
from smpsolve.decomposition.cuts.stopping import StoppingTest
from smpsolve.decomposition.cuts.trust_region import TrustRegion
from smpsolve.interface.context import Context
from smpsolve.interface.results import MethodResult, TerminationStatus
from smpsolve.methods.nested.aggregation import ScenarioAggregation
from smpsolve.methods.nested.partial_pass import Evaluation, PartialPasses
from smpsolve.methods.nested.pilot import pilot_decision
from smpsolve.methods.nested.settings import SETTINGS
from smpsolve.methods.nested.stored_tree import DistributedSolution, StoredTree
from smpsolve.methods.nested.strategy import choose_strategy
from smpsolve.methods.nested.streamed_tree import StreamedSolution, SweepState
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.runtime.checkpoints.store import Saved
from smpsolve.runtime.parallel.partition import partition_subtrees

_BYTES_PER_STORED_VALUE = 32


def solve_continuous(program: Program, context: Context) -> MethodResult:
    values = program.total(lambda stage: 1 + stage.rows + stage.columns + 2 * stage.states)
    tree = f"the tree of {format_count(program.tree.node_counts[-1])} scenarios"
    ranks = context.workers.ranks.idle
    if values > SETTINGS.max_swept_values * ranks:
        raise TooLargeError(
            f"{tree} is too large: it has {format_count(program.variables)} columns"
        )
    cost_to_go = CostToGoModel(program, context, SETTINGS.max_thetas)
    if shares_cuts(cost_to_go) and values > SETTINGS.max_stored_values:
        return catching_failures(_OnStreamedTree(cost_to_go, context).run, context)
    require_memory(values * _BYTES_PER_STORED_VALUE // ranks, tree)
    return catching_failures(_OnStoredTree(cost_to_go, context).run, context)


class _NestedBenders(ABC):
    """What both loops share: the master, the sampled passes, the stopping test and checkpoints."""

    def __init__(self, cost_to_go: CostToGoModel, context: Context) -> None:
        self.cost_to_go, self.context = cost_to_go, context
        self.master, self.distributed = Master(cost_to_go), DistributedCuts(cost_to_go)
        self.sampler = (
            SampledPasses(self.master, self.distributed, context)
            if shares_cuts(cost_to_go)
            else None
        )
        self.store = context.checkpoint_store(cost_to_go.program)
        self.best_value = np.inf
        self.stopping = StoppingTest(self.master, context)

    def run(self) -> MethodResult:
        if self.store.loaded:
            self._restore(self.store.loaded)
            self.master.solve()
            self.context.offer(None, self.master.bound)
        with self.store.saving(self._saved):
            return self._iterate()

    @abstractmethod
    def _iterate(self) -> MethodResult: ...

    def _add_initial_cuts(self) -> list[Floats] | None:
        """Make the first cuts along the expected-value solution, and return that solution."""
        cost_to_go, path = self.cost_to_go, self.distributed.centre_on_expected_value(self.context)
        # If tree nodes share no graph nodes, this would put the whole tree on rank 0.
        is_cheap = self.sampler or self.distributed.copies.count == 1
        if path and is_cheap and not any(pool.size for pool in cost_to_go.pools):
            add_initial_cuts(cost_to_go, path)
        return path

    def _update_bound(self, sample: bool) -> None:
        """Solve the master, after some sampled passes if ``sample`` is set and cuts are shared."""
        if sample and self.sampler:
            self.sampler.run_passes(
                int(SETTINGS.sampling_share * self.cost_to_go.program.nodes), self._save
            )
        self.master.solve()
        if np.isfinite(self.master.bound):
            self.context.offer(None, self.master.bound)

    def _allowed_gap(self) -> float:
        return self.stopping.allowed_gap(self.best_value)

    def _cut_threshold(self) -> float:
        return self.stopping.cut_threshold(self.best_value)

    def _save(self) -> None:
        self.store.save(self._saved)

    def _saved(self) -> Saved:
        return {
            "pools": self.distributed.saved(),
            "sampler": self.sampler and self.sampler.saved(),
            "best_value": self.best_value,
            "strictness": self.stopping.strictness,
        }

    def _restore(self, saved: Saved) -> None:
        self.distributed.restore(saved["pools"])
        if self.sampler:
            self.sampler.restore(saved["sampler"])
        self.best_value, self.stopping.strictness = saved["best_value"], saved["strictness"]


class _OnStoredTree(_NestedBenders):
    """Full forward and backward passes, over a tree that keeps every node's solution."""

    def __init__(self, cost_to_go: CostToGoModel, context: Context) -> None:
        super().__init__(cost_to_go, context)
        self.tree = StoredTree(
            self.distributed, partition_subtrees(cost_to_go.program, self.distributed.copies.count)
        )
        self.strategy = strategy = choose_strategy(cost_to_go.program, cost_to_go.groups)
        self.region = self._stabilisation()
        self.partial_passes = PartialPasses(self.tree) if strategy.rejects_early else None
        self.aggregation = ScenarioAggregation(cost_to_go) if strategy.aggregates else None
        self._idle_screenings = 0

    def _stabilisation(self) -> TrustRegion:
        if not self.strategy.uses_level_method:
            return TrustRegion(self.master)
        if self.strategy.has_pilot:
            return LevelMethod(self.master, SETTINGS.decrease_after_pilot)
        if self.strategy.starts_crudely:
            return LevelMethod(self.master, first_decrease=np.inf)
        return LevelMethod(self.master)

    def _iterate(self) -> MethodResult:
        tree, master, context = self.tree, self.master, self.context
        x = self._first_trial_point()
        # The passes in a row that found neither a better solution nor a cut.
        fruitless = 0
        while fruitless < SETTINGS.fruitless_passes:
            self._save()
            context.proceed()
            # There is no trial point once feasibility cuts have made the master infeasible.
            if x is None:
                return MethodResult(
                    TerminationStatus.INFEASIBLE,
                    tree.solution(master.proof(), with_decisions=False),
                )
            root = master.at(x)
            if self.best_value == np.inf:
                context.offer_first_stage(x)
            # The cuts' estimate of the cost of x, and what a forward pass finds.
            predicted = master.total(root.table.value[0])
            value, is_whole = self._forward(root, predicted)
            if improved := is_whole and value < self.best_value:
                self.best_value = value
                tree.keep_as_best()
                context.offer_first_stage(x, value)
            self.region.update(x, predicted, value)
            cuts_added = (
                0 if self.stopping.is_met(self.best_value) else tree.backward(self._cut_threshold())
            )
            self._update_bound(cuts_added > 0)
            context.iteration(
                master.bound, self.best_value, cuts=cuts_added, radius=self.region.radius
            )
            if self.stopping.is_met(self.best_value):
                if context.accepts(
                    result := MethodResult(TerminationStatus.OPTIMAL, self._best_solution())
                ):
                    return result
                # The check disagreed, so ask for a smaller gap and go on.
                self.stopping.tighten()
            fruitless = 0 if cuts_added or improved else fruitless + 1
            self.distributed.prune()
            x = self._next_trial_point()
        return MethodResult(
            TerminationStatus.STALLED, self._best_solution() if self.best_value < np.inf else None
        )

    def _forward(self, root: StageNodes, predicted: float) -> Evaluation:
        if not self.partial_passes:
            return Evaluation(self.tree.forward(root), is_whole=True)
        return self.partial_passes.forward(root, predicted, self.best_value, self._cut_threshold())

    def _first_trial_point(self) -> Floats | None:
        """Make the first cuts and return a trial point, or None if the master is infeasible."""
        path = None if self.strategy.starts_crudely else self._add_initial_cuts()
        if self.best_value < np.inf:  # resumed from a checkpoint
            self._update_bound(sample=False)
            return self._next_trial_point()
        x, has_cuts = path[0] if path else None, self.cost_to_go.pools[0].size > 0
        if self.aggregation:
            self._solve_aggregated(x)
        elif self.strategy.has_pilot and not has_cuts:
            x = pilot_decision(self.cost_to_go, x, self.context)
        if self.sampler or self.aggregation or x is None or has_cuts:
            self._update_bound(sample=True)
            return (
                None
                if self.master.outcome == SolverStatus.INFEASIBLE
                else self.master.trial_point()
            )
        return x

    def _solve_aggregated(self, x: Floats | None) -> None:
        """Solve the aggregated problem roughly. Its cuts are valid for the original problem."""
        assert self.aggregation is not None
        master, region = self.master, self.region
        for _ in range(SETTINGS.max_aggregated_passes):
            if x is not None:
                root = master.at(x)
                value = master.total(self.aggregation.evaluate(root, self._cut_threshold()))
                region.update(x, master.total(root.table.value[0]), value)
            master.solve()
            is_near = (
                region.value - master.bound
                <= SETTINGS.aggregated_gap_factor * self.context.allowed_gap(region.value)
            )
            if is_near or master.outcome == SolverStatus.INFEASIBLE:
                break
            self.distributed.prune()
            self._save()
            x = region.propose(self._allowed_gap())
        region.centre, region.value = None, np.inf

    def _update_bound(self, sample: bool) -> None:
        super()._update_bound(sample)
        if self.best_value < np.inf:
            self.context.offer(self._best_solution, self.master.bound)

    def _next_trial_point(self) -> Floats | None:
        """The next point worth a full pass: one that the aggregated scenarios cannot rule out."""
        master = self.master
        for _ in range(SETTINGS.max_aggregated_passes):
            if master.outcome == SolverStatus.INFEASIBLE:
                return None
            x = self.region.propose(self._allowed_gap())
            screens = self._idle_screenings < SETTINGS.idle_screenings
            if not (self.aggregation and screens) or self.stopping.is_met(self.best_value):
                break
            root = master.at(x)
            halfway = (self.best_value + master.total(root.table.value[0])) / 2
            at_least = master.total(self.aggregation.evaluate(root, self._cut_threshold()))
            # The aggregated cost is a lower bound: x must keep half of its predicted decrease.
            if at_least < halfway:
                self._idle_screenings += 1
                break
            self._idle_screenings = 0
            master.solve()
        return x

    def _best_solution(self) -> DistributedSolution:
        return self.tree.solution(self.master.proof())

    def _saved(self) -> Saved:
        return super()._saved() | {"best": self.tree.saved(), "radius": self.region.radius}

    def _restore(self, saved: Saved) -> None:
        super()._restore(saved)
        if best := saved["best"]:
            self.tree.restore(best)
            self.region.radius = saved["radius"]
            self.region.recentre(best[0][0], self.best_value)


class _OnStreamedTree(_NestedBenders):
    """Sampled passes make most of the cuts, and a sweep of the whole tree gives the upper bound.

    The independent check drives the sweep, solving nodes as it reads them, so a sweep that closes
    the gap needs no second traversal. Otherwise it supplies trial points for more cuts.
    """

    def __init__(self, cost_to_go: CostToGoModel, context: Context) -> None:
        super().__init__(cost_to_go, context)
        self._subproblems = ChildSubproblems(self.distributed)
        #: The solution whose sweep is in progress.
        self._sweeping: StreamedSolution | None = None

    def _iterate(self) -> MethodResult:
        master, context = self.master, self.context
        self._add_initial_cuts()
        self._update_bound(sample=self._sweeping is None)
        while True:
            context.proceed()
            if master.outcome == SolverStatus.INFEASIBLE:
                self.distributed.share_cut_duals()
                return MethodResult(
                    TerminationStatus.INFEASIBLE, SolutionWithCutDuals(None, master.certificate())
                )
            # A sweep is already in progress only after resuming from a checkpoint.
            solution = self._sweeping or self._begin_sweep(self._sweep_state())
            context.offer(solution.itself, master.bound)
            # The forward pass: the check solves each node as it computes the cost.
            value = context.value_of(solution)
            self.best_value = min(self.best_value, value)
            context.offer_first_stage(solution.sweep_state.x, value, context.measure(solution))
            context.iteration(master.bound, self.best_value)
            if context.accepts(result := MethodResult(TerminationStatus.OPTIMAL, solution)):
                return result
            bound, cuts = master.bound, sum(pool.size for pool in self.cost_to_go.pools)
            self._sweeping = None
            # The backward pass, at trial points from the sweep.
            solution.add_cuts(self._subproblems)
            self._update_bound(sample=True)
            if cuts == sum(pool.size for pool in self.cost_to_go.pools) and master.bound <= bound:
                self.stopping.tighten()
                if self.stopping.strictness < SETTINGS.min_strictness:
                    return MethodResult(TerminationStatus.STALLED, solution)

    def _sweep_state(self) -> SweepState:
        seeds = [solver.seed for solver in self.cost_to_go.solvers]
        return SweepState(
            self.master.trial_point(), self.master.proof(), seeds, self._cut_threshold()
        )

    def _begin_sweep(self, sweep_state: SweepState) -> StreamedSolution:
        self._sweeping = StreamedSolution(
            self.distributed, sweep_state, self.master.at(sweep_state.x)
        )
        self._sweeping.after_task = self._save if self.store.is_persistent else None
        return self._sweeping

    def _saved(self) -> Saved:
        return super()._saved() | {"sweep": self._sweeping and self._sweeping.saved()}

    def _restore(self, saved: Saved) -> None:
        super()._restore(saved)
        if sweep := saved["sweep"]:
            self._begin_sweep(SweepState.of(sweep)).restore(sweep)
