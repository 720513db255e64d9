"""Visit a solution depth first, a block of nodes at a time, so memory grows only with depth."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, Protocol, TypeVar, runtime_checkable

from smpsolve.base.frozen import frozen_value
from smpsolve.program.program import Program, StageData
from smpsolve.program.tree import Nodes
from smpsolve.program.tree_solution import NodeValues, TreeSolution
from smpsolve.runtime.parallel.ranks import PerRank, do_nothing
from smpsolve.runtime.parallel.workers import Workers

Inherited = TypeVar("Inherited")
Summary = TypeVar("Summary")

_BLOCK_VALUES = 1 << 19
_SPANS_PER_WORKER = 2
_STAGES_PER_POLL = 64
# Blocks come in multiples of this, so that common numbers of cores finish together.
_EVEN_SHARES = 4


class Visitor(Protocol[Inherited, Summary]):
    """A computation over the tree, which passes values down and summaries up."""

    def enter(self, block: NodeValues, above: Inherited | None) -> Inherited:
        """Called on the way down, with what was returned for the block of the parents."""
        ...

    def leave(self, context: Inherited, below: list[Summary]) -> Summary:
        """Called on the way up, with what was returned for each block of children, in order."""
        ...


@dataclass
class Frame(Generic[Inherited, Summary]):
    """A block on the stack, with its children's pending spans and finished summaries."""

    block: NodeValues
    context: Inherited
    waiting: Iterator[slice] = field(default_factory=lambda: iter(()))
    below: list[Summary] = field(default_factory=list)


@frozen_value
class Traversal(Generic[Inherited, Summary]):
    """One visitor's pass over one solution."""

    program: Program
    solution: TreeSolution
    visitor: Visitor[Inherited, Summary]
    workers: Workers
    #: Called with the size of each block as it is reached. It may raise, to stop the traversal.
    on_block: Callable[[int], None] = do_nothing

    def whole(self) -> Summary:
        return self.subtree(None, self.program.tree.root())

    def on_every_rank(self) -> "PerRank[Traversal[Inherited, Summary]]":
        program, solution, visitor = self.program, self.solution, self.visitor

        def make(workers: Workers) -> Traversal[Inherited, Summary]:
            return Traversal(program, solution, visitor, workers, lambda _: workers.ranks.poll())

        return self.workers.ranks.host(self, make)

    def enter(
        self, above: Frame[Inherited, Summary] | None, nodes: Nodes
    ) -> Frame[Inherited, Summary]:
        block = self.solution.decide(nodes, above.block if above else None)
        return Frame(block, self.visitor.enter(block, above.context if above else None))

    def subtree(self, above: Frame[Inherited, Summary] | None, nodes: Nodes) -> Summary:
        # An explicit stack, since a tree may be deeper than Python's.
        stack = [self._open(above, nodes)]
        while True:
            top = stack[-1]
            if span := next(top.waiting, None):
                stack.append(self._open(top, self.program.tree.children(top.block.nodes, span)))
                continue
            if len(stack) % _STAGES_PER_POLL == 0:
                self.on_block(0)  # the way up a deep tree opens no block
            summary = self.visitor.leave(top.context, stack.pop().below)
            if not stack:
                return summary
            stack[-1].below.append(summary)

    def branch(self, frame: Frame[Inherited, Summary], span: slice) -> Summary:
        return self.subtree(frame, self.program.tree.children(frame.block.nodes, span))

    def spans(self, nodes: Nodes) -> list[slice]:
        """Divide the children into blocks, keeping siblings together where they fit in one."""
        if nodes.stage + 1 == len(self.program.stages):
            return []
        counts = self.program.tree.child_counts(nodes)
        size = block_size(self.program.stages[nodes.stage + 1])
        total, family = int(counts.sum()), int(counts[0]) if counts[0] <= size else 1
        blocks = -(-total // size)
        blocks += -blocks % _EVEN_SHARES if blocks > 2 else 0
        size = family * -(-total // (blocks * family))
        return [slice(start, start + size) for start in range(0, total, size)]

    def _open(
        self, above: Frame[Inherited, Summary] | None, nodes: Nodes
    ) -> Frame[Inherited, Summary]:
        self.on_block(len(nodes))
        frame, spans = self.enter(above, nodes), self.spans(nodes)
        are_leaves = nodes.stage + 2 == len(self.program.stages)
        enough = 2 if are_leaves else _SPANS_PER_WORKER * self.workers.idle
        if self.workers.idle > 1 and len(spans) >= enough:
            frame.below = self.workers.map(partial(self.branch, frame), spans)
        else:
            frame.waiting = iter(spans)
        return frame


@runtime_checkable
class Scheduler(Protocol):
    """A solution that schedules its own traversal, for instance across ranks or in saved tasks."""

    def schedule(self, traversal: Traversal[Inherited, Summary]) -> Summary: ...


def block_size(stage: StageData) -> int:
    random = len(stage.recourse.values.random) + len(stage.technology.values.random)
    return max(16, _BLOCK_VALUES // (1 + stage.rows + stage.columns + stage.states + random))


def traverse(
    program: Program, solution: TreeSolution, visitor: Visitor[Inherited, Summary], workers: Workers
) -> Summary:
    return Traversal(program, solution, visitor, workers).whole()


def for_each_block(
    program: Program, solution: TreeSolution, visit: Callable[[NodeValues], None]
) -> None:
    """Visit on this thread only. Each stage's blocks come in order, and after their parents'."""

    class InOrder:
        def enter(self, block: NodeValues, above: None) -> None:
            visit(block)

        def leave(self, context: None, below: list[None]) -> None:
            pass

    with Workers(1) as workers:
        traverse(program, solution, InOrder(), workers)
