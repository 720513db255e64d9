"""A problem as a policy graph in scaled units, with the maps back to the user's terms."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import NO_INDICES, Flags, Floats, Indices, members
from smpsolve.base.errors import InputError
from smpsolve.base.frozen import frozen
from smpsolve.base.polling import polled
from smpsolve.decomposition.policy_graph.settings import SETTINGS
from smpsolve.kernels.simplex.records import SOLVED, NodeTable
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import IndependentBlocks, Lattice, LatticeLevel
from smpsolve.program.implied_bounds import implied_bounds
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.rescaling import StageUnits, scaled_stage
from smpsolve.program.staging import integer_columns
from smpsolve.program.tabulation import by_outcome, tabulate
from smpsolve.program.templates import Templates
from smpsolve.program.units import natural_units
from smpsolve.transform.far_limits import FAR, drop_far_limits
from smpsolve.transform.preparation import Prepared
from smpsolve.transform.sampling import sampled
from smpsolve.transform.scaling import candidate_units

#: A problem with more outcomes in a stage is sampled.
MOST_OUTCOMES = 10_000
_SAMPLE_FOR_UNITS = 20


class Decisions(NamedTuple):
    """The solutions of some nodes of one stage, in the user's units and sense."""

    x: Floats
    duals: Floats
    cost: Floats
    cost_to_go: Floats
    is_feasible: Flags


@frozen
class GraphStage:
    """A stage's subproblem, whose branches are its outcomes, and the arcs that leave it."""

    data: StageData
    #: The random entries, their values in each outcome, and each outcome's Markov state.
    entries: Indices
    values: Floats
    markov: Indices
    markov_names: list[str]
    #: The next stage, if any. Row k has the probabilities of its outcomes from Markov state k.
    successor: int | None
    arcs: Floats
    #: The core's columns that form the two states.
    incoming_columns: Indices
    outgoing_columns: Indices
    #: What 1 stands for, in each scaled row, column and incoming state.
    row_unit: Floats
    column_unit: Floats
    incoming_unit: Floats
    integer: Flags

    @property
    def outgoing_unit(self) -> Floats:
        return self.column_unit[self.data.outgoing]

    @cached_property
    def order(self) -> Indices:
        """The outcomes, by Markov state and then so that neighbours can share a basis."""
        stage = self.data
        fields = [stage.cost, stage.lower, stage.upper, stage.row_lower, stage.row_upper]
        draws = RandomVector.join([*fields, stage.recourse.values, stage.technology.values]).draws
        if not draws.size:
            return np.arange(len(self.markov))
        draws = np.where(np.isfinite(draws), draws, 0.0)
        groups = members(self.markov, len(self.markov_names))
        return np.concatenate([own[_chain(draws[own])] for own in groups])


@frozen
class PolicyGraph:
    """Minimise ``offset`` plus ``root_weight`` times the first stage's cost and cost-to-go."""

    problem: Problem
    stages: tuple[GraphStage, ...]
    offset: float
    root_weight: float
    objective_unit: float
    #: Unset if limits of over a million units were dropped, which a decision may then violate.
    keeps_far_limits: bool
    #: The scaled stages side by side. Its tree is not the graph's.
    program: Program

    @staticmethod
    def of(problem: Problem, keeps_far_limits: bool = True) -> "PolicyGraph":
        """If the outcomes cannot be listed, the graph lists a small sample of them."""
        if not is_listable(problem, MOST_OUTCOMES):
            problem = sampled(problem, _SAMPLE_FOR_UNITS, np.random.default_rng(0))
        return PolicyGraph.on_outcomes_of(problem, keeps_far_limits)

    @staticmethod
    def on_outcomes_of(problem: Problem, keeps_far_limits: bool) -> "PolicyGraph":
        levels, cycle = _levels(problem), problem.cycle
        prepared = Prepared(by_outcome(replace(problem, randomness=Lattice(levels))))
        program, states = prepared.augmented.program, _state_columns(problem, prepared.program)
        integer = integer_columns(problem, program)
        units = _units(problem, program)
        following = [(t, level.transition) for t, level in enumerate(levels)][1:]
        if cycle:
            program, units, states[-1] = _closed(problem, program, units, states[cycle.period])
            following.append((cycle.period, cycle.transition))
        scaled = units.scaled(program)
        scaled = scaled if keeps_far_limits else drop_far_limits(scaled).program

        stages, entries = list[GraphStage](), members(problem.entries.period, len(levels))
        for t, level in polled(enumerate(levels)):
            successor, arcs = None, np.zeros((len(level.names), 0))
            if t < len(following):
                successor, transition = following[t]
                arcs = transition[:, levels[successor].markov_state] * levels[successor].probability
            stages.append(
                GraphStage(
                    data=scaled.stages[t],
                    entries=entries[t],
                    values=level.values,
                    markov=level.markov_state,
                    markov_names=level.names,
                    successor=successor,
                    arcs=arcs,
                    incoming_columns=states[t],
                    outgoing_columns=states[t + 1],
                    row_unit=units.rows[t],
                    column_unit=units.columns[t],
                    incoming_unit=stages[-1].outgoing_unit if t else np.zeros(0),
                    integer=integer[t],
                )
            )
        root_weight = float(levels[0].probability.sum())
        return PolicyGraph(
            problem,
            tuple(stages),
            scaled.offset,
            root_weight,
            units.objective,
            keeps_far_limits,
            scaled,
        )

    @property
    def is_cyclic(self) -> bool:
        return self.stages[-1].successor is not None

    @property
    def constant(self) -> float:
        """The objective's constant, in the user's units and sense."""
        return self.problem.sign * self.objective_unit * self.offset

    def parents(self, t: int) -> list[int]:
        """The stages that lead to stage t."""
        last = len(self.stages) - 1
        return [t - 1, last] if self.stages[last].successor == t else [t - 1]

    @cached_property
    def has_integers(self) -> bool:
        return any(stage.integer.any() for stage in self.stages)

    def state_bounds(self, t: int) -> tuple[Floats, Floats]:
        """Bounds on the incoming state of stage t, which every feasible policy keeps."""
        lower, upper = self._column_bounds
        parents = [(p, self.stages[p].data.outgoing) for p in self.parents(t)]
        return (
            np.min([lower[p][outgoing] for p, outgoing in parents], axis=0),
            np.max([upper[p][outgoing] for p, outgoing in parents], axis=0),
        )

    @cached_property
    def _column_bounds(self) -> tuple[list[Floats], list[Floats]]:
        """Those that the rows imply are left out on a cycle, where they hold only on one lap."""
        system = Templates.of(self.program)
        lower, upper = system.lower.least, system.upper.greatest
        if not self.is_cyclic:
            low, high = implied_bounds(system)
            lower, upper = np.where(low > -FAR, low, lower), np.where(high < FAR, high, upper)
        return system.columns_by_stage(lower), system.columns_by_stage(upper)

    def with_first_stage_fixed(self, x: Floats, tolerance: float) -> "PolicyGraph":
        """Fix the first stage at x, within a relative tolerance. NaN leaves a column free."""
        root, *later = self.stages
        room, unit = tolerance * np.maximum(np.abs(x), 1.0), root.column_unit
        lower = np.fmax(root.data.lower.base, (x - room) / unit)
        upper = np.fmin(root.data.upper.base, (x + room) / unit)
        data = replace(root.data, lower=RandomVector.fixed(lower), upper=RandomVector.fixed(upper))
        return replace(self, stages=(replace(root, data=data), *later))

    def rescaled(self, t: int, data: StageData) -> StageData:
        """Stage t's data in scaled units, given them in the user's."""
        own = self.stages[t]
        units = 1 / own.row_unit, own.column_unit, own.incoming_unit, self.objective_unit
        return scaled_stage(data, *units)

    def decisions(self, t: int, nodes: NodeTable) -> Decisions:
        stage, periods = self.stages[t], self.problem.periods
        unit = self.problem.sign * self.objective_unit
        x = (nodes.x * stage.column_unit)[:, : len(periods.columns[t])]
        duals = (nodes.y * (unit / stage.row_unit))[:, : len(periods.rows[t])]
        duals = np.full_like(duals, np.nan) if stage.integer.any() else duals
        costs = unit * nodes.cost + 0.0, unit * nodes.theta.sum(axis=1) + 0.0
        return Decisions(x + 0.0, duals + 0.0, *costs, nodes.outcome == SOLVED)


def is_listable(problem: Problem, most: int) -> bool:
    """Whether every stage has at most that many outcomes. A lattice or a tree lists its own."""
    if not isinstance(problem.randomness, IndependentBlocks):
        return True
    return problem.is_finite and max(problem.randomness.branch_counts()) <= most


def _levels(problem: Problem) -> tuple[LatticeLevel, ...]:
    """The levels of the lattice. Independent stages make one with a single Markov state in each."""
    if isinstance(problem.randomness, Lattice):
        return problem.randomness.levels
    listed = tabulate(problem)
    if any(len(transitions.counts) > 1 for transitions in listed.tree.stages):
        raise InputError("a policy of cuts needs stages that are independent, or a Markov chain")
    return tuple(
        LatticeLevel(np.ones((1, 1)), np.array([0, len(table)]), own.probability, table, ["1"])
        for own, table in zip(listed.tree.stages, listed.tables, strict=True)
    )


def _state_columns(problem: Problem, program: Program) -> list[Indices]:
    """The core's columns in the incoming state of each stage, and of one after the last."""
    states = [NO_INDICES]
    for stage, columns in zip(program.stages, problem.periods.columns, strict=True):
        states.append(np.concatenate([states[-1], columns])[stage.state_index])
    return states


def _units(problem: Problem, program: Program) -> StageUnits:
    """An integer column has the unit 1, and so has a column whose place one takes on a cycle."""
    is_whole = problem.core.integer.copy()
    if not is_whole.any():
        return candidate_units(program)[0]
    if problem.cycle:
        replaced, substitute = problem.cycle.columns.T
        is_whole[replaced] |= is_whole[substitute]
    integer = integer_columns(
        replace(problem, core=replace(problem.core, integer=is_whole)), program
    )
    system = Templates.of(program)
    return StageUnits.of(natural_units(system, np.concatenate(integer)), system)


def _closed(
    problem: Problem, program: Program, units: StageUnits, incoming: Indices
) -> tuple[Program, StageUnits, Indices]:
    """Give the last stage the outgoing state that the cycle needs, in the units that it expects."""
    assert problem.cycle
    substitute = dict(problem.cycle.columns.tolist())
    columns = np.array([substitute[j] for j in incoming.tolist()], np.int64)
    outgoing = np.searchsorted(problem.periods.columns[-1], columns)
    *earlier, last = program.stages
    before, unit = problem.cycle.period - 1, units.columns[-1].copy()
    unit[outgoing] = units.columns[before][program.stages[before].outgoing]
    closed = program.with_stages([*earlier, replace(last, state_index=last.states + outgoing)])
    return closed, replace(units, columns=[*units.columns[:-1], unit]), columns


def _chain(points: Floats) -> Indices:
    """Start at the point with the least sum, and always go on to the nearest one that is left."""
    by_sum = np.argsort(points.sum(axis=1), kind="stable")
    if not 2 < len(points) <= SETTINGS.most_chained_outcomes:
        return by_sum
    centred = points - points.mean(axis=0)
    distance = (centred**2).sum(axis=1) - 2 * centred @ centred.T
    chain = [by_sum[0]]
    for _ in by_sum[1:]:
        distance[:, chain[-1]] = np.inf
        chain.append(distance[chain[-1]].argmin())
    return np.array(chain)
