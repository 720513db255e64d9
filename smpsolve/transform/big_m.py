"""Rows that an integer column switches on and off through a very large coefficient, a big M.

A solver accepts 1e-6 as the integer 0, and M times that can leave a row open that should be closed.
M is therefore reduced to what the row's other columns can reach (coefficient tightening;
Savelsbergh, 1994).
"""

from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Flags, Floats, Indices, distinct, sum_by
from smpsolve.base.frozen import frozen
from smpsolve.program.flat import FlatProgram
from smpsolve.program.implied_bounds import least_products

# In scaled units. Smaller coefficients are left to the solver's own presolve.
_LARGE = 2.0**10


@frozen
class SwitchedRows:
    """Each row of a scaled program, as  flow <= limit + sum of M |switch - closed|.

    A *switch* is an integer column with a big M. The *flow* is the sum of the row's other terms,
    times ``sign``.
    """

    flat: FlatProgram
    #: The entries of the matrix that are big Ms, and the value that closes each one's switch.
    entries: Indices
    closed: Floats
    #: For every row: 1 if it has only an upper limit, -1 if only a lower, else 0; and its limit.
    sign: Floats
    limit: Floats

    @staticmethod
    def of(flat: FlatProgram, integer: Flags, larger_than: float = _LARGE) -> "SwitchedRows":
        row, column, value = flat.matrix
        sign = np.isfinite(flat.row_upper) * 1.0 - np.isfinite(flat.row_lower)
        closed = np.where(sign[row] * value > 0, flat.upper[column], flat.lower[column])
        is_big = integer[column] & (np.abs(value) > larger_than) & (sign[row] != 0)
        entries = np.flatnonzero(is_big & np.isfinite(closed))
        at_closed = sum_by(row[entries], value[entries] * closed[entries], len(sign))
        side = np.where(sign > 0, flat.row_upper, np.where(sign < 0, flat.row_lower, 0.0))
        limit = sign * (side - at_closed)
        # A budget in large units has large coefficients too, but then its limit is as large.
        entries = entries[np.abs(limit[row[entries]]) < np.abs(value[entries]) / 2]
        at_closed = sum_by(row[entries], value[entries] * closed[entries], len(sign))
        return SwitchedRows(flat, entries, closed[entries], sign, sign * (side - at_closed))

    @property
    def rows(self) -> Indices:
        return distinct(self.flat.matrix.row[self.entries])

    def flow_coefficients(self) -> Floats:
        """Each matrix entry's coefficient in its row's flow, which is 0 for a big M."""
        values = self.sign[self.flat.matrix.row] * self.flat.matrix.value
        values[self.entries] = 0.0
        return values

    def most_flow(self, lower: Floats, upper: Floats) -> Floats:
        """The most that each row's flow can be, within the given bounds on the columns."""
        (row, column, _), values = self.flat.matrix, -self.flow_coefficients()
        least = least_products(values, values, lower[column], upper[column])
        return -sum_by(row, least, len(self.sign))

    def tightened(self, most_flow: Floats) -> FlatProgram:
        """The program with smaller Ms. It keeps the solutions with flows up to ``most_flow``."""
        flat, entries = self.flat, self.entries
        row, value = flat.matrix.row[entries], flat.matrix.value.copy()
        # Twice what is needed, so that an open switch leaves its row clearly slack.
        enough = np.maximum(2 * (most_flow - self.limit), 1.0)[row]
        value[entries] = np.clip(value[entries], -enough, enough)
        side = self.sign * self.limit + sum_by(row, value[entries] * self.closed, len(self.sign))
        is_changed = np.zeros(len(side), bool)
        is_changed[row[value[entries] != flat.matrix.value[entries]]] = True
        return replace(
            flat,
            matrix=flat.matrix._replace(value=value),
            row_lower=np.where(is_changed & (self.sign < 0), side, flat.row_lower),
            row_upper=np.where(is_changed & (self.sign > 0), side, flat.row_upper),
        )

    def relaxed(self) -> FlatProgram:
        """The program in which the rows with a big M are empty and have no limits."""
        flat = self.flat
        is_freed = np.zeros(len(self.sign), bool)
        is_freed[self.rows] = True
        return replace(
            flat,
            matrix=flat.matrix.take(~is_freed[flat.matrix.row]),
            row_lower=np.where(is_freed, -np.inf, flat.row_lower),
            row_upper=np.where(is_freed, np.inf, flat.row_upper),
        )
