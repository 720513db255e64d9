"""A policy defined by cuts, trained on one set of outcomes and simulated on independent paths."""

import itertools
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.cost_to_go import CostToGoModel, node_resources, worth_compiling
from smpsolve.decomposition.cuts.distributed import DistributedCuts
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded
from smpsolve.decomposition.cuts.initial_cuts import add_initial_cuts
from smpsolve.decomposition.cuts.master import Master
from smpsolve.decomposition.cuts.sampled_passes import SampledPasses
from smpsolve.decomposition.settings import SETTINGS
from smpsolve.decomposition.simulation import Simulator
from smpsolve.interface.context import Context, WorkerContext
from smpsolve.interface.run import Run, Stopped
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import IndependentBlocks, RandomBlock
from smpsolve.program.flat import SolverStatus
from smpsolve.program.program import Program
from smpsolve.program.tabulation import tabulate
from smpsolve.program.tree_solution import StoredSolution
from smpsolve.results.estimate import SimulatedCosts
from smpsolve.runtime.checkpoints.store import CheckpointStore, Saved
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.transform.far_limits import FAR
from smpsolve.transform.formulations import formulations
from smpsolve.transform.preparation import ROUNDING, prepare
from smpsolve.transform.presolve import remove_fixed_columns
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.sampling import stage_distributions
from smpsolve.transform.scaling import scale


class FirstStageInfeasible(Exception):
    """No first-stage decision is feasible for all the training outcomes."""


class CutPolicy:
    """A decision rule that minimises each stage's cost plus a cut model of its cost-to-go.

    ``training`` is ``problem`` with finitely many outcomes. ``fixed`` gives values of first-stage
    columns, with NaN for a free one. ``shape`` is the number of batches to simulate, and of paths
    in each.

    The simulation's paths are drawn here, because they must be scaled together with the training
    outcomes. They have no weight in the training tree.
    """

    def __init__(
        self,
        run: Run,
        problem: Problem,
        training: Problem,
        fixed: Floats | None,
        shape: tuple[int, int],
        random: np.random.Generator,
    ) -> None:
        self.run, self.shape = run, shape
        known, (batches, size) = tabulate(training), shape
        factors = []
        for distribution in stage_distributions(problem):
            t = distribution.period
            table = known.tables[t][:, np.searchsorted(known.entries[t], distribution.entries)]
            fresh = []
            for _ in range(batches if t else 0):
                run.poll()
                fresh.append(distribution.draw(size, random))
            values = np.vstack([table, *fresh])
            factors.append(
                RandomBlock(t, distribution.entries, np.full(len(values), 1 / len(values)), values)
            )
        self._joint = prepare(
            replace(problem, randomness=IndependentBlocks(problem.stages, tuple(factors)))
        )
        self._training_tree = known.tree
        #: The passes of training that the cuts come from.
        self.passes = 0
        #: Set once training has made its initial cuts, or has loaded some from a checkpoint.
        self.is_started = False
        self._expected_value_decision: Floats | None = None
        self._start(fixed, 0.0)
        if fixed is not None and self.master.outcome == SolverStatus.INFEASIBLE:
            self._start(fixed, ROUNDING)

    def _start(self, fixed: Floats | None, tolerance: float) -> None:
        prepared = (
            self._joint if fixed is None else self._joint.with_first_stage_fixed(fixed, tolerance)
        )
        self.run.poll()
        presolved = prepared.augmented.then(remove_fixed_columns)
        self.run.poll()
        self._form = _formulation(self.run, presolved)
        self.run.poll()
        stages = zip(self._form.program.stages, self._training_tree.stages, strict=True)
        training_stages = (stage.regrouped(partial(_first_rows, len(own))) for stage, own in stages)
        program = Program(self._training_tree, tuple(training_stages), self._form.program.offset)
        self._context = Context(self.run, prepared, self._form, is_silent=True)
        self._context.gap = SETTINGS.cut_gap
        self.cost_to_go = CostToGoModel(
            program,
            self._context,
            SETTINGS.max_thetas,
            compiled=worth_compiling(math.inf),
        )
        self.master = Master(self.cost_to_go)
        self.master.solve()

    @property
    def bound(self) -> float:
        """A lower bound on the optimum of the training problem."""
        return self._form.objective_unit * self.master.bound

    def train(self, gap: float, on_pass: Callable[[float], None] | None = None) -> None:
        """Run SDDP's forward and backward passes until the bound stalls.

        With ``on_pass``, which receives each bound, this is the run's main loop: its passes count
        towards the iteration limit and are saved in the checkpoint.
        """
        cost_to_go, master = self.cost_to_go, self.master
        distributed = DistributedCuts(cost_to_go)
        sampler, bounds = SampledPasses(master, distributed, self._context), list[float]()
        store = self._context.checkpoint_store(cost_to_go.program) if on_pass else CheckpointStore()

        def progress() -> Saved:
            return {"pools": distributed.saved(), "sampler": sampler.saved(), "bounds": bounds}

        if store.loaded:
            distributed.restore(store.loaded["pools"])
            sampler.restore(store.loaded["sampler"])
            bounds += store.loaded["bounds"]
        if (path := distributed.centre_on_expected_value(self._context)) and not store.loaded:
            self._expected_value_decision = path[0]
            add_initial_cuts(cost_to_go, path)
        self.passes, self.is_started = len(bounds), True
        with store.saving(progress):
            bound = self._new_bound()
            while not _has_stalled([*bounds, bound], gap):
                (self.run.proceed if on_pass else self.run.poll)()
                sampler.make_pass()  # forward along sampled paths, then backward to add cuts
                distributed.prune()  # drop the cuts that have long been inactive
                bounds.append(bound)
                self.passes += 1
                store.save(progress)
                bound = self._new_bound()
                (on_pass or do_nothing)(bound)

    def continue_in(self, run: Run) -> None:
        """Take the limits from another run, and bring the master up to date after a stop."""
        # The decision depends on this one small solve, so no limit may stop it.
        self._context.run = replace(run.subsolve(time_limit=None), heeds_interrupt=False)
        self._new_bound()
        self.run = self._context.run = run

    def _new_bound(self) -> float:
        self.master.solve()
        if self.master.outcome == SolverStatus.INFEASIBLE:
            raise FirstStageInfeasible
        return self.bound

    def first_stage(self) -> Floats:
        """The first-stage decision, in the user's units."""
        stage = self._form.program.stages[0]
        root = StoredSolution([self._decision()[None]], [np.zeros((1, stage.rows))])
        return self._form.restore(root).decide(self._training_tree.root(), None).x[0]

    def simulate(self) -> SimulatedCosts:
        """Follow the policy along each fresh path, deciding at each stage from the past alone."""
        batches, cost_to_go, context = self.shape[0], self.cost_to_go, self._context
        simulator = self._simulator()
        compiled = cost_to_go.resources.library is not None
        simulators = context.workers.ranks.host(
            partial(simulator.simulate, cost_to_go.resources),
            lambda workers: partial(
                simulator.simulate, node_resources(WorkerContext(workers), compiled)
            ),
        )
        cost, finished = np.empty(self.shape), itertools.count(1)

        def receive(batch: int, costs: Floats) -> None:
            cost[batch] = costs
            context.progress("simulating", next(finished), batches)

        simulators.map_dynamic(
            lambda simulate, batch: simulate(batch), range(batches), receive, context.poll
        )
        return SimulatedCosts(self._form.objective_unit * cost)

    def simulate_until_stopped(self, width: int) -> SimulatedCosts:
        """Simulate in rounds, each of the next ``width`` paths of every batch, while time lasts.

        A slow path may also be a costly one, so keeping whichever paths finish would bias the mean.
        The rounds are exchangeable and run one at a time, and an unfinished one is dropped whole.
        Given that n of them fit, any order of those n is as likely, so their mean has the
        expectation of the first round's. That is unbiased provided that one round always fits.
        """
        (batches, size), simulator = self.shape, self._simulator()
        width = min(width, size)
        first_round = (size * np.arange(batches)[:, None] + np.arange(width)).ravel()
        rounds = [np.empty((batches, 0))]
        with suppress(Stopped):
            for k in range(size // width):
                self._context.progress("simulating", k, size // width)
                costs = simulator.follow(self.cost_to_go.resources, first_round + k * width)
                rounds.append(costs.reshape(batches, width))
                self.run.reserve = SETTINGS.report_seconds  # only the first round is worth these
        return SimulatedCosts(self._form.objective_unit * np.hstack(rounds))

    def _simulator(self) -> Simulator:
        return Simulator(
            self._form.program,
            self._training_tree,
            [pool.without_cut_duals() for pool in self.cost_to_go.pools],
            self.cost_to_go.centres,
            self.master.at(self._decision()).table,
            self.shape[1],
            self._largest_value,
        )

    def _decision(self) -> Floats:
        if self.master.outcome == SolverStatus.INFEASIBLE:
            raise FirstStageInfeasible
        # Before the first pass the master has no cuts, and would ignore the later stages.
        x = None if self.passes else self._expected_value_decision
        x = self.master.trial_point() if x is None else x
        if np.abs(x).max(initial=0.0) > self._largest_value:
            raise PossiblyUnbounded
        return x

    @property
    def _largest_value(self) -> float:
        """A decision with a larger value may violate a huge limit that presolve has dropped."""
        return math.inf if self.run.keeps_far_limits else FAR


def _formulation(run: Run, presolved: Reformulation) -> Reformulation:
    """The usual first formulation, or one that keeps the huge limits if the run needs them."""
    form = next(formulations(presolved, run.resumes_in_geometric_units)).form
    return presolved.then(scale) if run.keeps_far_limits else form


def _has_stalled(bounds: list[float], gap: float) -> bool:
    """Whether training should stop: the bound has nearly stopped rising, or the passes ran out."""
    if len(bounds) <= SETTINGS.stall_passes or bounds[-1 - SETTINGS.stall_passes] == -np.inf:
        return len(bounds) > SETTINGS.max_passes
    rise = bounds[-1] - bounds[-1 - SETTINGS.stall_passes]
    return len(bounds) > SETTINGS.max_passes or rise <= SETTINGS.stall_gap_share * gap * max(
        1.0, abs(bounds[-1])
    )


def _first_rows(count: int, table: Floats) -> Floats:
    return table[:count]
