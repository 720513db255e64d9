"""The algebra of the interior-point method, on blocks of LANES nodes at once.

Every number here is a vector with one lane for each node, since a stage's nodes share a pattern.
A node has rows W x + T (incoming state) = b, and bounds  sign x[j] - value = s >= 0  with
multipliers z. Each sweep works on a run of blocks of one stage.
"""

from smpsolve.kernels.interior.ordering import fill_in, order_by_degree
from smpsolve.kernels.interior.sweeps import (
    advance,
    combine,
    correct_upward,
    factor_upward,
    solve_downward,
)

SWEEPS = (advance, combine, correct_upward, factor_upward, solve_downward)
ENTRY_POINTS = (*SWEEPS, fill_in, order_by_degree)
