"""Values and multipliers for every node, produced a block of nodes at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

from smpsolve.base.arrays import Floats
from smpsolve.program.tree import Nodes


@dataclass(frozen=True, eq=False)
class NodeValues:
    """A solution on some nodes of one stage, one row a node."""

    nodes: Nodes
    x: Floats
    #: Row multipliers, conditional on reaching the node: positive where the lower side holds.
    y: Floats
    #: The point at which the multipliers linearise a quadratic objective. Any point gives a
    #: valid bound, and cuts lead to one that is not quite x.
    anchor: Floats
    #: Whatever the policy needs in order to go on to the children.
    memo: Any = None


class TreeSolution(Protocol):
    """A solution on the whole tree. It may be computed as it is read, and so never be stored."""

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        """The solution on consecutive nodes, which are children of the block ``above``."""
        ...


@dataclass(frozen=True, eq=False)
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


#: From a block of one program to the x, y and anchor of another.
BlockMap = Callable[[NodeValues], tuple[Floats, Floats, Floats]]


@dataclass(frozen=True, eq=False)
class MappedSolution:
    solution: TreeSolution
    convert: BlockMap

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        inner = self.solution.decide(nodes, above.memo if above else None)
        return NodeValues(nodes, *self.convert(inner), memo=inner)
