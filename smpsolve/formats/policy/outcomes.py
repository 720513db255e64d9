"""Turn the random values that a user gives by name into a period's entries and Markov state."""

from functools import cached_property

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.formats.policy.names import entry_names, matches
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import IndependentBlocks, Kind, Lattice, LatticeLevel

# Squared distances, in standard deviations, that differ by less than this count as equal.
_TIE = 1e-12


class MissingValue(Exception):
    """A path lacks a random value, or the Markov state, that a stage needs."""

    def __init__(self, path: int, name: str | None) -> None:
        #: ``name`` is None if it is the Markov state that is missing.
        self.path, self.name = path, name


class PeriodOutcomes:
    """What is random in one period. Values may be given for any of ``names``."""

    def __init__(self, problem: Problem, period: int) -> None:
        self._problem, self._period = problem, period
        self._formulas = problem.random_variables[period] if problem.random_variables else ()
        self._variables = list(dict.fromkeys(n for own in self._formulas for n in own.names))
        self._entries = np.flatnonzero(problem.entries.period == period)
        #: The random variables of a JSON file, and then the entries.
        self.names = self._variables + entry_names(problem, period)
        self.folded_names = {name.casefold() for name in self.names}
        randomness = problem.randomness
        self.level = randomness.levels[period] if isinstance(randomness, Lattice) else None
        self.markov_names = self.level.names if self.level else [""]

    @property
    def is_certain(self) -> bool:
        return len(self.markov_names) == 1 and not np.isnan(self._fixed_values).any()

    def find(self, wanted: str) -> list[list[int]]:
        """Each meaning of a name, as the positions in ``names`` that it would give a value to."""
        if found := matches(wanted, self._variables) or matches(wanted, self.names):
            return [[k] for k in found]
        # A column's name alone stands for both its bounds, as FX does in a stoch file.
        lower, upper = (matches(f"{wanted}:{side}", self.names) for side in ("lower", "upper"))
        return [list(pair) for pair in zip(lower, upper, strict=False)]

    def complete(
        self, given: Floats, named: Indices, prior: Floats | None
    ) -> tuple[Indices, Floats]:
        """Each path's Markov state, and its value of every entry.

        ``given`` has a row for each path and a column for each name, with NaN for no value.
        ``named`` has the Markov states, with -1 where one is to be inferred, and ``prior`` their
        probabilities if known. An entry may be left out if the problem, or a named Markov state,
        fixes it.
        """
        state = named.copy() if len(self.markov_names) > 1 else np.zeros_like(named)
        unknown = np.flatnonzero(state < 0)
        if self.level and len(unknown):
            for path in unknown[np.isnan(given[unknown]).all(axis=1)][:1]:
                raise MissingValue(int(path), None)
            likely = self.level.transition.mean(axis=0) if prior is None else prior[unknown]
            state[unknown] = self._nearest(self.level, given[unknown], likely)
        values = np.empty((len(given), len(self._entries)))
        for k in set(state.tolist()):
            own = state == k
            values[own] = self._entries_in(k, given[own])
            if self.level:
                fixed = _common_values(self.level.values[self.level.markov_state == k])
                values = np.where(np.isnan(values) & (named == k)[:, None], fixed, values)
        values = np.where(np.isnan(values), self._fixed_values, values)
        for path, entry in np.argwhere(np.isnan(values))[:1].tolist():
            raise MissingValue(path, self._missing_name(state[path], entry, given[path]))
        return state, values

    def may_be_infinite(self, position: int) -> bool:
        entry = position - len(self._variables)
        limits = (Kind.LOWER, Kind.UPPER, Kind.RANGE)
        return entry >= 0 and self._problem.entries.kind[self._entries[entry]] in limits

    def _entries_in(self, markov_state: int, given: Floats) -> Floats:
        """The entries that the given values determine in one Markov state, and NaN for the rest."""
        direct = given[:, len(self._variables) :]
        if not self._formulas:
            return direct
        formulas = self._formulas[markov_state]
        variables = given[:, [self._variables.index(name) for name in formulas.names]]
        return np.where(np.isnan(direct), formulas.at(variables), direct)

    def _nearest(self, level: LatticeLevel, given: Floats, prior: Floats) -> Indices:
        """The Markov state with the nearest outcome. Of equally near ones, the most probable."""
        outcomes = _finite(level.values)
        spread = outcomes.std(axis=0)
        spread[spread == 0] = np.inf
        distance, likelihood = np.empty((2, len(given), len(level.names)))
        for k in range(len(level.names)):
            own = slice(level.start[k], level.start[k + 1])
            values = _finite(self._entries_in(k, given))
            each = np.array([np.nansum(((values - v) / spread) ** 2, 1) for v in outcomes[own]])
            distance[:, k] = each.min(axis=0)
            likelihood[:, k] = level.probability[own] @ (each <= distance[:, k] + _TIE)
        is_nearest = distance <= distance.min(axis=1, keepdims=True) + _TIE
        return np.where(is_nearest, prior * likelihood, -1.0).argmax(axis=1)

    @cached_property
    def _fixed_values(self) -> Floats:
        """The value of each entry that is the same in every outcome, and NaN for the others."""
        randomness = self._problem.randomness
        if not isinstance(randomness, IndependentBlocks):
            return _common_values(randomness.levels[self._period].values)
        fixed = np.full(len(self._problem.entries.period), np.nan)
        for block in randomness.factors:
            if block.period == self._period:
                fixed[block.entries] = _common_values(block.values)
        return fixed[self._entries]

    def _missing_name(self, markov_state: int, entry: int, given: Floats) -> str:
        """The variable that an entry lacks, or else the entry's own name."""
        if self._formulas:
            formulas = self._formulas[markov_state]
            for monomial in formulas.monomial[formulas.entry == entry]:
                for name in (formulas.names[k] for k in formulas.monomials[monomial]):
                    if np.isnan(given[self._variables.index(name)]):
                        return name
        return self.names[len(self._variables) + entry]


def _common_values(table: Floats) -> Floats:
    return np.where((table == table[0]).all(axis=0), table[0], np.nan)


def _finite(values: Floats) -> Floats:
    return np.clip(values, -1e20, 1e20)
