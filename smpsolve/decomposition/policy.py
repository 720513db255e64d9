"""A policy defined by cuts, trained on one set of outcomes and simulated on independent paths."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.polling import polling
from smpsolve.decomposition.cuts.cost_to_go import node_resources, worth_compiling
from smpsolve.decomposition.policy_graph.backward import Risk
from smpsolve.decomposition.policy_graph.checkpoints import has_released_format
from smpsolve.decomposition.policy_graph.floors import add_floors
from smpsolve.decomposition.policy_graph.graph import PolicyGraph
from smpsolve.decomposition.policy_graph.integer.settings import SETTINGS as INTEGERS
from smpsolve.decomposition.policy_graph.node_solver import NodeSolver
from smpsolve.decomposition.policy_graph.pools import new_pools
from smpsolve.decomposition.policy_graph.ranks import SolverOnRanks
from smpsolve.decomposition.policy_graph.records import pools_from, record_of, with_single_cuts
from smpsolve.decomposition.policy_graph.settings import SETTINGS as TRAINING
from smpsolve.decomposition.policy_graph.simulation import Paths, Simulator
from smpsolve.decomposition.policy_graph.training import FirstStageInfeasible, Trainer
from smpsolve.decomposition.settings import SETTINGS
from smpsolve.interface.context import Context
from smpsolve.interface.run import Run, Stopped
from smpsolve.problem.problem import Problem
from smpsolve.results.cuts import TrainedCuts
from smpsolve.results.estimate import SimulatedCosts
from smpsolve.transform.preparation import ROUNDING, Prepared, reformulate
from smpsolve.transform.sampling import stage_distributions


class CutPolicy:
    """A decision rule that minimises each stage's cost plus a cut model of its cost-to-go.

    ``training`` is ``problem`` itself, or has other outcomes to stand in for its own. ``fixed``
    gives values of first-stage columns, with NaN for a free one. ``shape`` is the number of batches
    to simulate, and of paths in each. Training goes on from ``cuts``, if they are given.
    """

    def __init__(
        self,
        run: Run,
        problem: Problem,
        training: Problem,
        fixed: Floats | None,
        shape: tuple[int, int],
        random: np.random.Generator,
        cuts: TrainedCuts | None = None,
    ) -> None:
        self.run, self.shape, self.is_sampled = run, shape, training is not problem
        self._seed, self._simulations = int(random.integers(1 << 62)), itertools.count()
        self._context = Context(run, Prepared(problem), is_silent=True)
        drawn = stage_distributions(problem) if self.is_sampled else []
        self._distributions = {own.period: own for own in drawn if own.period}
        #: Set once training has begun, or has cuts to go on from.
        self.is_started = False
        with polling(run.poll):
            graph = PolicyGraph.on_outcomes_of(reformulate(training), run.keeps_far_limits)
        try:
            self._set_up(graph if fixed is None else graph.with_first_stage_fixed(fixed, 0.0), cuts)
        except FirstStageInfeasible:
            if fixed is None:
                raise
            self._set_up(graph.with_first_stage_fixed(fixed, ROUNDING), cuts)

    def _set_up(self, graph: PolicyGraph, cuts: TrainedCuts | None) -> None:
        run, options = self.run, self.run.options
        is_averse = options.nested_risk and options.cvar and options.cvar_weight
        risk = Risk(options.cvar or 0.0, options.cvar_weight) if is_averse else None
        is_single = risk or run.wants_policy or has_released_format(run)
        pools = pools_from(graph, cuts) if cuts else new_pools(graph, not is_single)
        resources = node_resources(self._context, worth_compiling(math.inf))
        # A pass reports its own progress, and so only polls between its subproblems.
        resources = replace(resources, progress=lambda *_: self._context.poll())
        solver = NodeSolver(graph, pools, resources)
        self.graph, self.trainer = (
            graph,
            Trainer(SolverOnRanks(solver, options.node_solver), risk, run.gap),
        )
        self.trainer.history.earlier = cuts.passes if cuts else 0
        self.trainer.solve_first_stage()

    @property
    def passes(self) -> int:
        """The passes of training that the cuts come from."""
        return self.trainer.history.earlier + self.trainer.history.passes

    @property
    def bound(self) -> float:
        """A lower bound on the optimum of the training problem."""
        return self.graph.objective_unit * self.trainer.bound

    @property
    def running_cost(self) -> float:
        """The mean cost, on the training outcomes, of the policies of the recent passes."""
        return self.graph.objective_unit * self.trainer.history.running_cost()[0]

    @property
    def running_gap(self) -> float:
        """Infinite under nested risk, where a mean cost bounds nothing."""
        cost = self.running_cost
        if self.trainer.risk or not math.isfinite(cost - self.bound):
            return math.inf
        return max(cost - self.bound, 0.0) / max(1.0, abs(cost))

    @property
    def is_still_cheap(self) -> bool:
        """Whether passes add cuts for so little work that the gap is no reason to stop."""
        history = self.trainer.history
        solves = history.solves * (INTEGERS.mip_price if self.graph.has_integers else 1)
        is_young = history.steps < TRAINING.cheap_steps and solves < TRAINING.cheap_solves
        return is_young and not history.is_quiet

    def has_stalled(self, gap: float) -> bool:
        states = max(len(stage.data.outgoing) for stage in self.graph.stages)
        size = max(1.0, abs(self.bound)) if math.isfinite(self.bound) else 1.0
        share = max(TRAINING.stall_gap_share * gap, TRAINING.least_gain)
        patience = INTEGERS.stall_patience if self.graph.has_integers else 1.0
        least_move = share * size / self.graph.objective_unit
        return self.trainer.history.has_stalled(states, least_move, patience)

    def start(self) -> None:
        """Put floors under the cost-to-go, unless earlier training has."""
        if not (self.is_started or self.passes):
            add_floors(self.trainer.solver)
        self.is_started = True
        self.trainer.solve_first_stage()

    def make_pass(self) -> None:
        self.trainer.make_pass(np.random.default_rng([self._seed, 0, self.passes]))

    def train(self, gap: float) -> None:
        """Make passes until the running gap is well within ``gap``, or until they stall."""
        self.start()
        while self.is_still_cheap or self.running_gap > TRAINING.auxiliary_gap_share * gap:
            if self.has_stalled(gap):
                if not self.trainer.risk and self.running_gap > gap:
                    self.run.warn(
                        "the training of a policy stalled short of --gap, so the bound may be "
                        "weaker and the cost higher than they need be"
                    )
                return
            self.run.poll()
            self.make_pass()

    def continue_in(self, run: Run) -> None:
        """Take the limits from another run, and bring the first stage up to date after a stop."""
        # The decision depends on this one small solve, so no limit may stop it.
        self._context.run = replace(run.subsolve(time_limit=None), heeds_interrupt=False)
        self.trainer.solve_first_stage()
        self.run = self._context.run = run

    def first_stage(self) -> Floats:
        """The first-stage decision, in the user's units."""
        return self.graph.decisions(0, self.trainer.root).x[0]

    def record(self) -> TrainedCuts:
        pools = with_single_cuts(self.trainer.solver, self.run.overtime().poll)
        return record_of(self.graph, pools, self.trainer.bound, self.passes, self.is_sampled)

    def simulate(self) -> SimulatedCosts:
        """Follow the policy along fresh paths, deciding at each stage from the past alone."""
        batches, size = self.shape
        controlled = self._controlled_size()
        follow, finished = self._follower(controlled > 0), dict[int, Paths]()

        def receive(batch: int, paths: Paths) -> None:
            finished[batch] = paths
            self._context.progress("simulating", len(finished), batches)

        self.trainer.ranks.map(
            lambda solver, batch: follow(solver, batch, 1, controlled or size),
            range(batches),
            receive,
        )
        return self._costs([finished[batch] for batch in range(batches)], np.vstack, 1)

    def simulate_until_stopped(self, width: int) -> SimulatedCosts:
        """Simulate in rounds, each of ``width`` more paths for every batch, while time lasts.

        A slow path may also be a costly one, so keeping whichever paths finish would bias the mean.
        The rounds are exchangeable and run one at a time, and an unfinished one is dropped whole.
        Given that n of them fit, any order of those n is as likely, so their mean has the
        expectation of the first round's. That is unbiased provided that one round always fits.
        """
        (batches, size), run, controlled = self.shape, self.run, self._controlled_size()
        # Training shows how long a round with controls would take, and several must fit.
        solves = batches * sum(len(stage.markov) for stage in self.graph.stages)
        seconds = run.seconds * solves / max(run.nodal_solves, 1) if controlled else math.inf
        if SETTINGS.least_controlled_rounds * seconds < run.seconds_left:
            size, width = controlled, max(width * len(self.graph.stages) * batches // solves, 1)
        else:
            controlled = 0
        width, follow, rounds = min(width, size), self._follower(controlled > 0), list[Paths]()
        with suppress(Stopped):
            for k in range(size // width):
                self._context.progress("simulating", k, size // width)
                rounds.append(follow(self.trainer.solver, k, batches, width))
                run.reserve = SETTINGS.report_seconds  # only the first round is worth these
        if not rounds:
            return SimulatedCosts(np.empty((batches, 0)))
        return self._costs(rounds, np.hstack, batches)

    def _controlled_size(self) -> int:
        """The paths of a batch with control variates, or 0 if plain paths do more for the work.

        A path with controls solves every outcome of its stages. Training has measured both kinds.
        """
        history, (batches, size) = self.trainer.history, self.shape
        cost, control = history.recent()
        if self.is_sampled or len(cost) < 2 or np.isinf(cost).any():
            return 0
        # Every path has the same children in the second stage, so those are solved only once.
        outcomes = [len(stage.markov) for stage in self.graph.stages]
        outcomes = outcomes[1:] if self.graph.is_cyclic else [1, *outcomes[2:]]
        price = max(sum(outcomes) / len(outcomes) / SETTINGS.plain_solve_price, 1.0)
        # Controls that do not average 0 show an outcome which plain paths have been missing.
        if price * np.var(cost - control) > np.var(cost) + np.mean(control) ** 2:
            return 0
        affordable = SETTINGS.controlled_share * history.solves + SETTINGS.least_controlled_solves
        return min(max(int(affordable) // (batches * sum(outcomes)), 2), size)

    def _follower(self, has_controls: bool) -> Callable[[NodeSolver, int, int, int], Paths]:
        """A function for any rank, whose paths depend only on the number that it is given."""
        root, distributions = self.trainer.root, self._distributions
        key = [self._seed, 1, self.passes, next(self._simulations)]

        def follow(solver: NodeSolver, number: int, batches: int, width: int) -> Paths:
            fresh, random = solver.restarted(), np.random.default_rng([*key, number])
            children = fresh.children if has_controls else None
            return Simulator(fresh, root, distributions).follow(random, batches, width, children)

        return follow

    def _costs(
        self, parts: list[Paths], join: Callable[[list[Floats]], Floats], batches: int
    ) -> SimulatedCosts:
        unit = self.graph.objective_unit
        cost = unit * join([part.cost.reshape(batches, -1) for part in parts])
        control = unit * join([part.control.reshape(batches, -1) for part in parts])
        is_at_risk = any(part.met_infeasibility for part in parts)
        return SimulatedCosts(
            cost, control if control.any() and not is_at_risk else None, is_at_risk
        )
