"""A warm-started simplex method that walks many node LPs or convex QPs in one call.

A node is  min c'x + x'Hx/2  with  A x + s = 0,  where the logical s carries the row's limits.
The dual simplex method restores feasibility after the data change, and a primal active-set method,
which is the primal simplex method when H = 0, restores optimality. Cuts join the rows only while
they are needed. Every answer is checked against its rows; a doubtful node is left unsolved.
"""

from smpsolve.kernels.simplex.batch_solve import solve_nodes

ENTRY_POINTS = (solve_nodes,)
