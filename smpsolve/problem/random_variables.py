"""The named random values of a JSON file, and how a period's random entries follow from them."""

from typing import NamedTuple

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.frozen import frozen


@frozen
class EntryFormulas:
    """A period's random entries, as polynomials in named random variables."""

    names: list[str]
    #: Each entry's constant term.
    constant: Floats
    #: The products of variables that occur, each as positions in ``names``.
    monomials: list[tuple[int, ...]]
    #: For each further term: its entry, its monomial and its coefficient.
    entry: Indices
    monomial: Indices
    coefficient: Floats

    def at(self, variables: Floats) -> Floats:
        """The entries' values, one row an outcome, from one column for each of ``names``."""
        products = np.empty((len(self.monomials), len(variables)))
        for k, factors in enumerate(self.monomials):
            products[k] = variables[:, list(factors)].prod(axis=1)
        values = np.repeat(self.constant[:, None], len(variables), axis=1)
        np.add.at(values, self.entry, self.coefficient[:, None] * products[self.monomial])
        return np.ascontiguousarray(values.T)


#: One period's formulas, for each of its Markov states. An independent stage has one.
RandomVariables = tuple[EntryFormulas, ...]


class Visit(NamedTuple):
    """One step of a path that a file gives for testing a policy."""

    period: int
    markov_state: int
    #: A value for each random entry of the period, in the order of ``Problem.entries``.
    values: Floats
