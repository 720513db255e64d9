"""Share the subproblems of a backward pass, and the batches of a simulation, among MPI ranks."""

from collections.abc import Callable, Iterable

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.cuts.cost_to_go import node_resources
from smpsolve.decomposition.policy_graph.integer.schedule import Strength
from smpsolve.decomposition.policy_graph.node_solver import Children, NodeSolver
from smpsolve.interface.context import WorkerContext
from smpsolve.runtime.parallel.ranks import Item, Value


class SolverOnRanks:
    """A node solver on each rank. Rank 0 keeps the cuts, and sends a pool when it has changed."""

    def __init__(self, solver: NodeSolver, node_solver: str) -> None:
        self.solver, self._sent = solver, [(pool.generation, pool.size) for pool in solver.pools]
        graph, pools, compiled = solver.graph, solver.pools, solver.resources.library is not None
        self._copies = solver.resources.workers.ranks.host(
            solver,
            lambda workers: NodeSolver(
                graph, pools, node_resources(WorkerContext(workers, node_solver), compiled)
            ),
        )

    @property
    def count(self) -> int:
        return self._copies.count

    def children(self, t: int, states: Floats, strength: Strength | None = None) -> Children:
        """As ``NodeSolver.children``, with the states divided among the ranks."""
        copies = self._copies
        if copies.count == 1 or len(states) == 1:
            return self.solver.children(t, states, strength)
        self._send([t])

        def solve(own: NodeSolver) -> list[Children]:
            share = np.array_split(states, copies.count)[copies.rank]
            return [own.children(t, share, strength)] if len(share) else []

        shares = copies.each(solve, self.solver.resources.poll)
        return Children.joined([part for share in shares for part in share])

    def map(
        self,
        function: Callable[[NodeSolver, Item], Value],
        items: Iterable[Item],
        receive: Callable[[Item, Value], None],
    ) -> None:
        """Give each item to whichever rank is free."""
        self._send(range(len(self._sent)))
        self._copies.map_dynamic(function, items, receive, self.solver.resources.poll)

    def _send(self, stages: Iterable[int]) -> None:
        pools = self.solver.pools
        changed = {
            t: pools[t] for t in stages if self._sent[t] != (pools[t].generation, pools[t].size)
        }

        def adopt(own: NodeSolver) -> None:
            own.pools[:] = [changed.get(t, pool) for t, pool in enumerate(own.pools)]

        self._copies.post(adopt)
        for t, pool in changed.items():
            self._sent[t] = pool.generation, pool.size
