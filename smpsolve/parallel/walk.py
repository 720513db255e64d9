"""Visit a policy depth first, a block of nodes at a time, in memory that the depth bounds."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, Protocol, TypeVar

from smpsolve.model.policy import Block, Policy
from smpsolve.model.program import Program
from smpsolve.model.tree import Nodes
from smpsolve.parallel.workers import Workers

Context = TypeVar("Context")
Summary = TypeVar("Summary")

_BLOCK_VALUES = 1 << 19
_SPANS_PER_WORKER = 2
# Blocks come in multiples of this, so that common numbers of cores finish together.
_EVEN_SHARES = 4


class Visitor(Protocol[Context, Summary]):
    def enter(self, block: Block, above: Context | None) -> Context:
        """Called on the way down, with what was returned for the block of the parents."""
        ...

    def leave(self, context: Context, below: list[Summary]) -> Summary:
        """Called on the way up, with what was returned for each block of children, in order."""
        ...


def walk(
    program: Program, policy: Policy, visitor: Visitor[Context, Summary], workers: Workers
) -> Summary:
    return _Walk(program, policy, visitor, workers).subtree(None, program.tree.root())


@dataclass
class _Frame(Generic[Context, Summary]):
    block: Block
    context: Context
    waiting: Iterator[slice] = field(default_factory=lambda: iter(()))
    below: list[Summary] = field(default_factory=list)


@dataclass(frozen=True)
class _Walk(Generic[Context, Summary]):
    program: Program
    policy: Policy
    visitor: Visitor[Context, Summary]
    workers: Workers

    def subtree(self, above: _Frame[Context, Summary] | None, nodes: Nodes) -> Summary:
        # An explicit stack, since a tree may be deeper than Python's.
        stack = [self._open(above, nodes)]
        while True:
            top = stack[-1]
            if span := next(top.waiting, None):
                stack.append(self._open(top, self.program.tree.children(top.block.nodes, span)))
                continue
            summary = self.visitor.leave(top.context, stack.pop().below)
            if not stack:
                return summary
            stack[-1].below.append(summary)

    def _open(
        self, above: _Frame[Context, Summary] | None, nodes: Nodes
    ) -> _Frame[Context, Summary]:
        block = self.policy.decide(nodes, above.block if above else None)
        context = self.visitor.enter(block, above.context if above else None)
        frame: _Frame[Context, Summary] = _Frame(block, context)
        spans = self._spans(nodes)
        are_leaves = nodes.stage + 2 == len(self.program.stages)
        enough = 2 if are_leaves else _SPANS_PER_WORKER * self.workers.idle
        if self.workers.idle > 1 and len(spans) >= enough:
            frame.below = self.workers.map(partial(self._branch, frame), spans)
        else:
            frame.waiting = iter(spans)
        return frame

    def _branch(self, frame: _Frame[Context, Summary], span: slice) -> Summary:
        return self.subtree(frame, self.program.tree.children(frame.block.nodes, span))

    def _spans(self, nodes: Nodes) -> list[slice]:
        """Divide the children into blocks, keeping siblings together where families are small."""
        if nodes.stage + 1 == len(self.program.stages):
            return []
        stage = self.program.stages[nodes.stage + 1]
        counts = self.program.tree.child_counts(nodes)
        random = len(stage.recourse.values.random) + len(stage.technology.values.random)
        size = max(16, _BLOCK_VALUES // (1 + stage.rows + stage.columns + stage.states + random))
        total, family = int(counts.sum()), int(counts[0]) if counts[0] <= size else 1
        blocks = -(-total // size)
        blocks += -blocks % _EVEN_SHARES if blocks > 2 else 0
        size = family * -(-total // (blocks * family))
        return [slice(start, start + size) for start in range(0, total, size)]


def for_each_block(program: Program, policy: Policy, visit: Callable[[Block], None]) -> None:
    """Walk on this thread alone. Each stage's blocks come in order, and after their parents'."""

    class InOrder:
        def enter(self, block: Block, above: None) -> None:
            visit(block)

        def leave(self, context: None, below: list[None]) -> None:
            pass

    with Workers(1) as workers:
        walk(program, policy, InOrder(), workers)
