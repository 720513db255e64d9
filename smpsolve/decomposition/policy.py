"""A policy made of cuts: learnt on one set of outcomes, and played on paths it has not seen."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.cost_to_go import Recourse, node_resources, worth_compiling
from smpsolve.decomposition.cuts.distributed import Team
from smpsolve.decomposition.cuts.errors import UnboundedSuspicion
from smpsolve.decomposition.cuts.initial_cuts import cut_along
from smpsolve.decomposition.cuts.master import Master
from smpsolve.decomposition.cuts.sampled_passes import PathSampler
from smpsolve.decomposition.simulation import Player
from smpsolve.interface.context import Observer, Workplace
from smpsolve.interface.run import Run
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Factor, Independent
from smpsolve.program.flat import Outcome
from smpsolve.program.program import Program
from smpsolve.program.tabulation import tabulate
from smpsolve.program.tree_solution import StoredPolicy
from smpsolve.results.estimate import Paths
from smpsolve.runtime.checkpoints.store import Memory, Saved
from smpsolve.runtime.parallel.ranks import do_nothing
from smpsolve.transform.far_limits import FAR
from smpsolve.transform.formulations import formulations
from smpsolve.transform.preparation import ROUNDING, prepare
from smpsolve.transform.presolve import remove_fixed_columns
from smpsolve.transform.reformulation import Reformulation
from smpsolve.transform.sampling import reveals
from smpsolve.transform.scaling import scale

_MOST_THETAS = 64
_MOST_PASSES = 400
# Learning ends when this many passes together raise the bound by under this share of the gap.
_PATIENCE = 8
_LITTLE = 1e-3
_CUT_GAP = 1e-8


class NoPolicy(Exception):
    """The outcomes that a policy was to be learnt on leave the first stage no decision."""


class CutPolicy:
    """``learning`` is ``problem`` with finitely many outcomes; ``held`` fixes first-stage columns.

    The paths to be played are drawn here, since they must be scaled together with the rest. They
    have no weight in the tree that the cuts are learnt on.
    """

    def __init__(
        self,
        run: Run,
        problem: Problem,
        learning: Problem,
        held: Floats | None,
        shape: tuple[int, int],
        random: np.random.Generator,
    ) -> None:
        self.run, self.shape = run, shape
        known, (batches, size) = tabulate(learning), shape
        factors = []
        for reveal in reveals(problem):
            t = reveal.period
            table = known.tables[t][:, np.searchsorted(known.entries[t], reveal.entries)]
            fresh = [reveal.draw(size, random) for _ in range(batches if t else 0)]
            values = np.vstack([table, *fresh])
            factors.append(Factor(t, reveal.entries, np.full(len(values), 1 / len(values)), values))
        self._joint = prepare(
            replace(problem, randomness=Independent(problem.stages, tuple(factors)))
        )
        self._known = known.tree
        self._start(held, 0.0)
        if held is not None and self.master.outcome == Outcome.INFEASIBLE:
            self._start(held, ROUNDING)

    def _start(self, held: Floats | None, tolerance: float) -> None:
        prepared = (
            self._joint if held is None else self._joint.with_first_stage_fixed(held, tolerance)
        )
        self._form = _formulation(self.run, prepared.carried.then(remove_fixed_columns))
        stages = zip(self._form.program.stages, self._known.stages, strict=True)
        learnt_on = (stage.regrouped(partial(_first_rows, len(own))) for stage, own in stages)
        program = Program(self._known, tuple(learnt_on), self._form.program.offset)
        self._referee = Observer(self.run, prepared, self._form, is_silent=True)
        self._referee.gap = _CUT_GAP
        self.recourse = Recourse(
            program, self._referee, _MOST_THETAS, compiled=worth_compiling(math.inf, self._referee)
        )
        self.master = Master(self.recourse)
        self.master.solve()

    @property
    def bound(self) -> float:
        """A lower bound on the optimum of the problem that was learnt on."""
        return self._form.objective_unit * self.master.bound

    def learn(self, gap: float, on_pass: Callable[[float], None] | None = None) -> None:
        """Stochastic dual dynamic programming: cut along sampled paths until the bound settles.

        With ``on_pass`` this is the run's main loop, whose passes are limited and saved.
        """
        recourse, master, team = self.recourse, self.master, Team(self.recourse)
        sampler, bounds = PathSampler(master, team, self._referee), list[float]()
        memory = self._referee.memory(recourse.program) if on_pass else Memory()

        def progress() -> Saved:
            return {"pools": team.saved(), "sampler": sampler.saved(), "bounds": bounds}

        if memory.recalled:
            team.restore(memory.recalled["pools"])
            sampler.restore(memory.recalled["sampler"])
            bounds += memory.recalled["bounds"]
        if (path := team.centre_on_the_mean(self._referee)) and not memory.recalled:
            cut_along(recourse, path)
        with memory.keeping(progress):
            bound = self._new_bound()
            while not _has_settled([*bounds, bound], gap):
                (self.run.proceed if on_pass else self.run.poll)()
                sampler.make_pass()
                team.prune()
                bounds.append(bound)
                memory.keep(progress)
                bound = self._new_bound()
                (on_pass or do_nothing)(bound)

    def _new_bound(self) -> float:
        self.master.solve()
        if self.master.outcome == Outcome.INFEASIBLE:
            raise NoPolicy
        return self.bound

    def first_stage(self) -> Floats:
        """In the user's units."""
        stage = self._form.program.stages[0]
        root = StoredPolicy([self._decision()[None]], [np.zeros((1, stage.rows))])
        return self._form.restore(root).decide(self._known.root(), None).x[0]

    def play(self) -> Paths:
        """Follow the policy along each fresh path, deciding at each stage from the past alone."""
        (batches, size), recourse, referee = self.shape, self.recourse, self._referee
        pools = [pool.without_evidence() for pool in recourse.pools]
        root = self.master.at(self._decision()).table
        player = Player(
            self._form.program, self._known, pools, recourse.centres, root, size, self._reach
        )
        compiled = recourse.resources.library is not None
        players = referee.workers.ranks.host(
            partial(player.play, recourse.resources),
            lambda workers: partial(player.play, node_resources(Workplace(workers), compiled)),
        )
        cost, played = np.empty(self.shape), itertools.count(1)

        def receive(batch: int, costs: Floats) -> None:
            cost[batch] = costs
            referee.progress("simulating", next(played), batches)

        players.deal(lambda play, batch: play(batch), range(batches), receive, referee.poll)
        return Paths(self._form.objective_unit * cost)

    def _decision(self) -> Floats:
        if self.master.outcome == Outcome.INFEASIBLE:
            raise NoPolicy
        x = self.master.any_point()
        if np.abs(x).max(initial=0.0) > self._reach:
            raise UnboundedSuspicion
        return x

    @property
    def _reach(self) -> float:
        """Beyond this a decision may violate a far limit that was dropped."""
        return math.inf if self.run.keeps_far_limits else FAR


def _formulation(run: Run, presolved: Reformulation) -> Reformulation:
    """A sampling method has no check to fail, so ``Run.keeps_far_limits`` makes its one choice."""
    form = next(formulations(presolved, run.resumes_in_geometric_units)).form
    return presolved.then(scale) if run.keeps_far_limits else form


def _has_settled(bounds: list[float], gap: float) -> bool:
    if len(bounds) <= _PATIENCE or bounds[-1 - _PATIENCE] == -np.inf:
        return len(bounds) > _MOST_PASSES
    rise = bounds[-1] - bounds[-1 - _PATIENCE]
    return len(bounds) > _MOST_PASSES or rise <= _LITTLE * gap * max(1.0, abs(bounds[-1]))


def _first_rows(count: int, table: Floats) -> Floats:
    return table[:count]
