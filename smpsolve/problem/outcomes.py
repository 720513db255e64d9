"""The arguments of a ``Stage`` that say how its outcomes follow those of the stage before."""

from typing import Any

import numpy as np

from smpsolve.base.arrays import Floats, Indices, offsets
from smpsolve.problem import arguments
from smpsolve.problem.randomness import (
    ExplicitNodes,
    ExplicitTree,
    IndependentBlocks,
    Lattice,
    LatticeLevel,
    RandomBlock,
    Randomness,
    reachable,
)

_PROBABILITY_TOLERANCE = 1e-6


class Outcomes:
    """One stage's outcomes, checked. A bad argument raises ``ValueError``."""

    def __init__(
        self,
        before: "Outcomes | None",
        probability: Any,
        parent: Any,
        transition: Any,
        markov_state: Any,
        markov_names: Any,
    ) -> None:
        self.probability = np.atleast_1d(arguments.numbers("probability", probability))
        if self.probability.ndim != 1 or not (self.probability > 0).all():
            raise ValueError("probability must be a list of positive numbers")
        self.parent = None if parent is None else arguments.indices("parent", parent)
        #: Whether this stage or an earlier one has ``parent``, and likewise ``transition``.
        self.is_listed: bool = parent is not None or bool(before and before.is_listed)
        self.is_markov: bool = transition is not None or bool(before and before.is_markov)
        if self.is_listed and self.is_markov:
            raise ValueError("a problem's stages may have parent or transition, but not both")

        states_before = len(before.names) if before else 1
        self.transition = np.ones((states_before, 1))
        self.markov_state = np.zeros(len(self.probability), np.int64)
        if transition is not None:
            self._read_chain(_transition_matrix(transition, states_before), markov_state)
        elif markov_state is not None or markov_names is not None:
            raise ValueError("markov_state and markov_names need transition")
        self.names: list[str] = _markov_names(markov_names, self.transition.shape[1])

        #: The number of tree nodes, which is only an upper limit in a Markov chain.
        self.nodes: int = len(self.probability)
        if self.parent is not None:
            self._check_groups("parent", self.parent, "nodes", before.nodes if before else 1)
        else:
            self._check_groups("markov_state", self.markov_state, "states", len(self.names))
            self.nodes *= before.nodes if before else 1

    def _read_chain(self, transition: Floats, markov_state: Any) -> None:
        self.transition, states = transition, transition.shape[1]
        if markov_state is not None:
            self.markov_state = arguments.indices("markov_state", markov_state)
        elif states > 1:
            if len(self.probability) not in (1, states) or (self.probability != 1).any():
                raise ValueError(
                    "with transition, probability needs markov_state, to say which Markov state "
                    "each outcome belongs to"
                )
            self.markov_state = np.arange(states)
        if self.probability.tolist() == [1.0]:
            self.probability = np.ones(self.markov_state.size)

    def _check_groups(self, what: str, group: Indices, members: str, count: int) -> None:
        is_ordered = group.ndim == 1 and (np.diff(group, prepend=0, append=count - 1) >= 0).all()
        if group.shape != self.probability.shape or not is_ordered:
            raise ValueError(
                f"{what} must give each outcome one of {members} 0 to {count - 1}, in order"
            )
        totals = np.bincount(group, self.probability, count)
        for k in np.flatnonzero(np.abs(totals - 1) > _PROBABILITY_TOLERANCE)[:1]:
            whose = f"Markov state {k}'s outcomes" if len(self.names) > 1 else "a node's children"
            raise ValueError(f"the probabilities of {whose} add up to {totals[k]:.8g}, not 1")


def _transition_matrix(given: Any, states_before: int) -> Floats:
    matrix = np.atleast_2d(arguments.numbers("transition", given))
    if matrix.ndim != 2 or len(matrix) != states_before:
        raise ValueError(
            f"transition has shape {matrix.shape}, but needs {states_before} row(s): one for each "
            "Markov state of the stage before, or one if it has none"
        )
    if not (matrix >= 0).all():
        raise ValueError("transition must hold probabilities, which are at least 0")
    totals = matrix.sum(axis=1)
    for row in np.flatnonzero(np.abs(totals - 1) > _PROBABILITY_TOLERANCE)[:1]:
        raise ValueError(f"row {row} of transition adds up to {totals[row]:.8g}, not 1")
    return matrix


def _markov_names(given: Any, count: int) -> list[str]:
    if given is None:
        return [str(k + 1) for k in range(count)]
    if isinstance(given, str | bytes | set | frozenset) or np.shape(given) != (count,):
        raise ValueError(f"markov_names must list a name for each of the {count} Markov states")
    names = list(map(str, given))
    if len(set(names)) < count:
        raise ValueError("markov_names must differ from each other")
    return names


def join_outcomes(stages: list[Outcomes], tables: list[Floats]) -> Randomness:
    """The randomness of all the stages. ``tables`` has each one's values, one row an outcome."""
    pairs = list(zip(stages, tables, strict=True))
    if any(len(own.names) > 1 for own in stages):
        return Lattice(reachable([_lattice_level(own, table) for own, table in pairs]))
    if not stages[-1].is_listed:
        first = offsets(np.array([table.shape[1] for table in tables]))
        blocks = (
            RandomBlock(t, np.arange(first[t], first[t + 1]), own.probability, table)
            for t, (own, table) in enumerate(pairs)
            if table.shape[1]
        )
        return IndependentBlocks(len(stages), tuple(blocks))
    levels, named = [], 0
    for own, table in pairs:
        parent, outcome = np.divmod(np.arange(own.nodes), len(own.probability))
        parent = parent if own.parent is None else own.parent
        name = named + np.arange(own.nodes)
        levels.append(ExplicitNodes(parent, own.probability[outcome], table[outcome], name))
        named += own.nodes
    return ExplicitTree(tuple(levels), ["ROOT", *(f"N{k}" for k in range(1, named))])


def _lattice_level(own: Outcomes, table: Floats) -> LatticeLevel:
    start = offsets(np.bincount(own.markov_state))
    return LatticeLevel(own.transition, start, own.probability, table, own.names)
