"""Find a decision and estimate its cost, in the time that is left after a stop."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.base.errors import SolverError, TooLargeError
from smpsolve.decomposition.cuts.errors import PossiblyUnbounded, SubproblemError
from smpsolve.decomposition.policy import CutPolicy
from smpsolve.decomposition.policy_graph.training import FirstStageInfeasible
from smpsolve.decomposition.sampling.candidates import without_fixed_integers
from smpsolve.decomposition.sampling.evaluation import (
    needs_training,
    path_size,
    simulation_shape,
    training_problem,
)
from smpsolve.decomposition.sampling.incumbent import Incumbent, estimate_of
from smpsolve.decomposition.sampling.replications import SampleNotSolved, solve_sample
from smpsolve.decomposition.sampling.streams import Stream, stream
from smpsolve.decomposition.settings import SETTINGS
from smpsolve.interface.run import Run, Stopped
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import Lattice
from smpsolve.results.estimate import Estimate, Interval, SimulatedCosts, UpperEstimate
from smpsolve.transform.sampling import at_the_mean, sampled

_FAILURES = PossiblyUnbounded, SubproblemError, SolverError, TooLargeError


def estimate_after_stop(
    run: Run, problem: Problem, incumbent: Incumbent, latest: Estimate | None
) -> Estimate | None:
    """The best decision so far, with its cost if there is time to simulate it.

    ``latest`` is the estimate of the last sample size that was finished.
    """
    if latest and not _is_worth_replacing(latest, run, problem, incumbent):
        return latest
    overtime, paths = run.overtime(), SimulatedCosts(np.empty((0, 0)))
    is_lattice = isinstance(problem.randomness, Lattice)
    if incumbent.x is None and not (is_lattice or (incumbent.policy and incumbent.policy.passes)):
        incumbent.policy = None  # without a pass, it would ignore the later stages
        incumbent.x = _cheap_decision(_share_of(overtime), problem)
    try:
        paths = _simulate(overtime, problem, incumbent)
    except Stopped:
        pass
    except FirstStageInfeasible:
        run.warn("the first-stage decision is infeasible, or makes a later stage infeasible")
    except _FAILURES:
        run.warn("the simulation of the decision failed after the stop")
    if incumbent.x is None or (latest and not paths.cost.size):
        return latest

    evaluated, policy = UpperEstimate(incumbent.x, paths), incumbent.policy
    estimate = estimate_of(incumbent.replications, incumbent.samples, evaluated)
    estimate = replace(estimate, is_nested_risk=run.options.nested_risk)
    if policy and incumbent.policy_has_bound and math.isfinite(policy.bound):
        return replace(estimate, lower=Interval(policy.bound, 0.0))
    # One replication has no interval, so nothing says how far its optimum is from being a bound.
    return estimate if estimate.replications > 1 else replace(estimate, lower=None)


def _is_worth_replacing(latest: Estimate, run: Run, problem: Problem, incumbent: Incumbent) -> bool:
    """Whether there is a better decision, or the estimate is biased because it met the gap."""
    if len(problem.periods) > 2 and incumbent.policy is None:
        return False  # a policy that is trained in haste would lose more than the decision gains
    return incumbent.outcomes > latest.samples * latest.replications or latest.gap <= run.gap


def _share_of(run: Run) -> Run:
    """A run that stops early enough to leave time for the simulation."""
    return replace(run, reserve=(1 - SETTINGS.preparation_share) * max(run.seconds_left, 0.0))


def _cheap_decision(run: Run, problem: Problem) -> Floats | None:
    """The solution of the expected-value problem, or of the largest small sample that fits."""
    x = None
    with suppress(Stopped, *_FAILURES):
        for size in (0, *(SETTINGS.small_samples if len(problem.periods) == 2 else ())):
            random = stream(run.options.seed, Stream.TRAINING, size)
            with suppress(SampleNotSolved):
                sample = sampled(problem, size, random) if size else at_the_mean(problem)
                x = solve_sample(run, sample).x
    return x


def _simulate(run: Run, problem: Problem, incumbent: Incumbent) -> SimulatedCosts:
    """Let a policy complete the incumbent decision, and simulate it until the time is up."""
    x = np.full(len(problem.periods.columns[0]), np.nan) if incumbent.x is None else incumbent.x
    policy = incumbent.policy or _new_policy(run, problem, x, incumbent.samples)
    if not policy.is_started and needs_training(run, problem, x):
        with suppress(Stopped):
            policy.continue_in(_share_of(run))
            policy.train(run.gap)
    policy.continue_in(run)
    incumbent.x = np.where(np.isnan(x), policy.first_stage(), x)
    width = SETTINGS.round_work // (SETTINGS.batches * path_size(problem))
    return policy.simulate_until_stopped(min(max(width, 1), SETTINGS.min_batch_paths))


def _new_policy(run: Run, problem: Problem, x: Floats, samples: int) -> CutPolicy:
    """An untrained policy that starts with x, and has as many paths as the time could allow."""
    run.poll()
    problem = without_fixed_integers(problem, x)
    training = training_problem(run, problem, x, SETTINGS.multistage_samples[0])
    work = SETTINGS.work_per_second * run.seconds_left
    shape = simulation_shape(problem, samples, work)
    return CutPolicy(run, problem, training, x, shape, stream(run.options.seed, Stream.AFTER_STOP))
