"""A warm-started simplex method that solves many LP or convex QP subproblems in one call.

A subproblem is  min c'x + x'Hx/2  with  A x + s = 0,  where the logical variable s carries the
row's limits. The dual simplex method restores feasibility after the data change. The primal
simplex method, or in a QP a primal active-set method, restores optimality. Cuts join the
rows only while they are needed. Every answer is checked against its rows, and a node that fails is
left unsolved for another solver to try.
"""

from smpsolve.kernels.simplex.batch_solve import solve_nodes

ENTRY_POINTS = (solve_nodes,)
