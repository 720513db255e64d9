"""Traverse a solution that any rank can compute, in tasks that can be distributed and saved.

A *task* is a block of nodes with all their descendants, and the blocks above the tasks are the
*trunk*. The blocks are the same as in a plain traversal, and so is the result. The statistics count
tasks under the name ``pieces``.
"""

import zlib
from collections.abc import Callable, Iterator
from typing import Any, Generic, NamedTuple

import numpy as np

from smpsolve.program.tree import Nodes
from smpsolve.runtime.parallel.traversal import Frame, Inherited, Summary, Traversal, block_size

#: The spans of children, as start and stop, that lead from the root to a block.
Path = tuple[tuple[int, int], ...]

_MOST_BLOCKS_PER_TASK = 32
_FEWEST_TASKS = 64


class TaskResult(NamedTuple):
    """The visitor's summary of a subtree, and the number of nodes in it."""

    #: A digest of the decisions above the block. The summary is valid only below those same
    #: decisions.
    digest: int
    nodes: int
    summary: Any


#: The subtrees that have been traversed. An entry replaces those below it.
CompletedTasks = dict[Path, TaskResult]


def traverse_in_tasks(
    traversal: Traversal[Inherited, Summary],
    completed: CompletedTasks,
    collect: Callable[[], Any],
    on_task: Callable[[Any], None],
) -> Summary:
    """Traverse the subtrees that ``completed`` lacks, and add them to it.

    After each task, ``collect`` is called on the rank that ran it, and ``on_task`` gets the value.
    """
    traversals = traversal.on_every_rank()
    trunk = _Trunk(traversal, completed)
    per_rank = traversal.workers.ranks.host(trunk, lambda _: _Trunk(traversals.own, {}))

    def receive(path: Path, answer: tuple[TaskResult, Any, int]) -> None:
        completed[path], collected, rank = answer
        trunk.unfolded.append(path[:-1])
        on_task(collected)
        if rank:
            traversal.on_block(completed[path].nodes)

    traversal.on_block(sum(finished.nodes for finished in completed.values()))
    per_rank.map_dynamic(
        lambda own, path: (own.visit(path), collect(), per_rank.rank),
        trunk.waiting_tasks(),
        receive,
        poll=lambda: traversal.on_block(0),
        between=trunk.fold,
    )
    trunk.fold()
    return trunk.summarise(()).summary


class _Step(NamedTuple):
    """A block on the path from the root, with a digest of the decisions down to it."""

    path: Path
    frame: Frame[Any, Any]
    digest: int


class _Trunk(Generic[Inherited, Summary]):
    """One rank's view of the trunk. It keeps the last path's blocks, which the next task shares."""

    def __init__(self, traversal: Traversal[Inherited, Summary], completed: CompletedTasks) -> None:
        self.traversal, self.tree, self.completed = traversal, traversal.program.tree, completed
        #: Blocks whose children may by now all be finished.
        self.unfolded: list[Path] = []
        self._counters = traversal.workers.ranks.statistics.counters
        self._steps: list[_Step] = []
        self._children: dict[Path, list[Path]] = {}
        counts = np.array(self.tree.node_counts, float)
        blocks = counts / [block_size(stage) for stage in traversal.program.stages]
        #: For each stage, the nodes and the blocks in an average node's subtree.
        self._nodes_below, self._blocks_below = (
            np.cumsum([counts[::-1], blocks[::-1]], 1)[:, ::-1] / counts
        )
        self._task_blocks = min(blocks.sum() / _FEWEST_TASKS, _MOST_BLOCKS_PER_TASK)

    def waiting_tasks(self) -> Iterator[Path]:
        """The unfinished tasks in depth-first order, found from the tree without the solution."""
        stack: list[tuple[Path, Nodes, int]] = [((), self.tree.root(), 0)]
        while stack:
            path, above, approach = stack.pop()
            nodes = self.tree.children(above, slice(*path[-1])) if path else above
            is_small = len(nodes) * self._blocks_below[nodes.stage] <= self._task_blocks
            if path and (is_small or nodes.stage + 1 == len(self.tree)):
                self._counters.update(pieces=1, approach_nodes=approach)
                yield path
                continue
            self._counters.update(trunk_nodes=len(nodes))
            self._children[path] = [(*path, (s.start, s.stop)) for s in self.traversal.spans(nodes)]
            self.unfolded.append(path)
            waiting = (
                child for child in reversed(self._children[path]) if child not in self.completed
            )
            stack += [(child, nodes, approach + len(nodes)) for child in waiting]

    def visit(self, path: Path) -> TaskResult:
        above = self._reach(path[:-1])
        nodes = self.tree.children(above.frame.block.nodes, slice(*path[-1]))
        count = round(len(nodes) * self._nodes_below[nodes.stage])
        return TaskResult(above.digest, count, self.traversal.subtree(above.frame, nodes))

    def fold(self) -> None:
        """Finish each block of the trunk, other than the root, whose children are finished."""
        while self.unfolded:
            path = self.unfolded.pop()
            children = self._children.get(path, []) if path else []
            if children and all(child in self.completed for child in children):
                self.completed[path] = self.summarise(path)
                for child in self._children.pop(path):
                    del self.completed[child]
                self.unfolded.append(path[:-1])

    def summarise(self, path: Path) -> TaskResult:
        """Combine the results of a block's children.

        A child is traversed again if its result was computed below different decisions, as can
        happen on another processor.
        """
        step = self._reach(path)
        below = [self.completed[child] for child in self._children[path]]
        for k, child in enumerate(self._children[path]):
            if below[k].digest != step.digest:
                below[k] = self.visit(child)
                self._counters["pieces_redone"] += 1
        self.traversal.on_block(len(step.frame.block.nodes))
        return TaskResult(
            self._steps[len(path) - 1].digest if path else 0,
            len(step.frame.block.nodes) + sum(child.nodes for child in below),
            self.traversal.visitor.leave(step.frame.context, [child.summary for child in below]),
        )

    def _reach(self, path: Path) -> _Step:
        steps = self._steps
        while steps and steps[-1].path != path[: len(steps) - 1]:
            steps.pop()
        while len(steps) <= len(path):
            above, own = steps[-1] if steps else None, path[: len(steps)]
            nodes = self.tree.root()
            if above:
                nodes = self.tree.children(above.frame.block.nodes, slice(*own[-1]))
            frame = self.traversal.enter(above.frame if above else None, nodes)
            decided = frame.block.x.tobytes() + frame.block.anchor.tobytes()
            steps.append(_Step(own, frame, zlib.crc32(decided, above.digest if above else 0)))
        return steps[len(path)]
