"""Values and multipliers for every node, produced a block of nodes at a time."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen
from smpsolve.program.tree import Nodes


@frozen
class NodeValues:
    """A solution on some nodes of one stage, one row a node."""

    nodes: Nodes
    x: Floats
    #: Row multipliers, conditional on reaching the node: positive where the lower side holds.
    y: Floats
    #: The linearisation point: where a nonlinear objective is linearised to get a dual bound from
    #: y. Any point gives a valid bound. For duals recovered from cuts it differs slightly from x.
    anchor: Floats
    #: Private data that the ``TreeSolution`` needs to compute the values of the children.
    memo: Any = None


class TreeSolution(Protocol):
    """A solution on the whole tree. It may be computed as it is read, and so never be stored."""

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        """The solution on consecutive nodes, which are children of the block ``above``."""
        ...


@frozen
class StoredSolution:
    """A solution held in one array a stage."""

    x: Sequence[Floats]
    y: Sequence[Floats]
    anchor: Sequence[Floats] | None = None

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        span = slice(nodes.number[0], nodes.number[-1] + 1)
        x = self.x[nodes.stage][span]
        return NodeValues(
            nodes,
            x,
            self.y[nodes.stage][span],
            self.anchor[nodes.stage][span] if self.anchor else x,
        )


#: Maps a block of one program's solution to the x, y and linearisation point of another's.
BlockMap = Callable[[NodeValues], tuple[Floats, Floats, Floats]]


@frozen
class MappedSolution:
    """The solution of a transformed program, converted block by block as it is read."""

    solution: TreeSolution
    convert: BlockMap

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        inner = self.solution.decide(nodes, above.memo if above else None)
        return NodeValues(nodes, *self.convert(inner), memo=inner)
