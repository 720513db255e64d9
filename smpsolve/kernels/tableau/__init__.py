"""A dual simplex method on a dense tableau, for small LPs that have thousands of cuts.

The tableau states the basic variables in terms of the nonbasic ones. A cut has a row only for the
one pivot that makes it binding, and the row is dropped when the cut goes slack again, so no cut
ever causes a factorisation. Every answer is checked against the node's own data. A node that has no
optimum, or that fails the check, is left unsolved for the general solvers.
"""

from smpsolve.kernels.tableau.batch_solve import solve_small_nodes

ENTRY_POINTS = (solve_small_nodes,)
