"""Phase-one and recession programs, whose optima prove a program infeasible or unbounded."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import starmap

import numpy as np

from smpsolve.base.arrays import Flags, distinct
from smpsolve.base.frozen import frozen
from smpsolve.program.program import Program, StageData
from smpsolve.program.random_vector import RandomVector
from smpsolve.program.recession import recession_stages
from smpsolve.program.tree import Nodes, Tree
from smpsolve.program.tree_solution import NodeValues, TreeSolution
from smpsolve.transform.augment import add_elastics, add_equations
from smpsolve.transform.reformulation import Reformulation

# The small linear gain that stands in for an unbounded sublinear one, such as a logarithm's.
_SUBLINEAR_GAIN = 1e-4
# A branch is rare if it has under this fraction of the average probability of its siblings.
_RARE = 1e-2
_MOST_SUBTREE_STAGES = 8


def elastic(program: Program) -> Reformulation:
    """Minimise the rows' violation: the optimum is feasible, or its duals prove infeasibility."""

    def relax(stage: StageData) -> StageData:
        return add_elastics(stage.without_rows(stage.nonconvex_rows).without_objective(), 1.0)

    return Reformulation.extended(Program(program.tree, tuple(map(relax, program.stages))), program)


def phase_one(program: Program) -> Reformulation:
    """As ``elastic``, with all outcomes equally likely, so that a rare one's violation shows."""
    if program.is_nonlinear:
        return elastic(program)
    return _equally_likely(program, len(program.stages)).then(elastic)


def recession_programs(program: Program) -> Iterator[Reformulation]:
    """Programs whose solutions may be improving rays: first for the whole tree, then for subtrees.

    A ray below a rare node improves the expected cost too little to be detected on the whole tree.
    With the earlier stages fixed at 0, the subtrees of a stage are independent, so they can be
    made equally likely without changing which rays improve.
    """
    whole = recession(program)
    yield whole
    tree = program.tree.stages
    shares = (b.probability * np.repeat(b.counts, b.counts) for b in tree)
    rare = [t for t, share in enumerate(shares) if t and share.min() < _RARE]
    for t in reversed(rare[-_MOST_SUBTREE_STAGES:]) if not program.is_nonlinear else ():
        yield whole.then(partial(_zero_before, t)).then(partial(_equally_likely, stages=t + 1))


def _zero_before(t: int, program: Program) -> Reformulation:
    def zeroed(stage: StageData) -> StageData:
        zero = RandomVector.full(stage.columns, 0.0)
        return replace(stage, lower=zero, upper=zero)

    return Reformulation(
        program.with_stages([*map(zeroed, program.stages[:t]), *program.stages[t:]])
    )


def _equally_likely(program: Program, stages: int) -> Reformulation:
    """Give the branches of each graph node equal probabilities, in the first ``stages`` stages."""
    old = program.tree
    even = (replace(b, probability=1 / np.repeat(b.counts, b.counts)) for b in old.stages[:stages])
    new = Tree((*even, *old.stages[stages:]), old.node_counts)
    return Reformulation(replace(program, tree=new), lambda solution: _Reweighted(solution, new))


@frozen
class _Reweighted:
    """A solution found on ``tree``, read on a tree of the same shape with other probabilities.

    The conditional multipliers are rescaled so that the unconditional ones stay the same.
    """

    solution: TreeSolution
    tree: Tree

    def decide(self, nodes: Nodes, above: NodeValues | None) -> NodeValues:
        weight = self.tree.probability(nodes)
        weight = weight * above.memo.nodes.weight[nodes.parent] if above else weight
        inner = self.solution.decide(replace(nodes, weight=weight), above.memo if above else None)
        y = inner.y * (weight / nodes.weight)[:, None]
        return NodeValues(nodes, inner.x, y, inner.anchor, inner)


def recession(program: Program) -> Reformulation:
    """The program that finds the steepest descent ray within a unit box.

    The ray must keep every row and bound satisfied, and have zero curvature in the objective.
    """

    def homogeneous(stage: StageData, sublinear_gain: Flags) -> StageData:
        cost = RandomVector.combine(
            np.subtract, stage.cost, np.where(sublinear_gain, _SUBLINEAR_GAIN, 0.0)
        )
        flat = stage.hessian.submatrix(distinct(stage.hessian.row))
        return replace(
            add_equations(
                replace(
                    stage.without_objective(),
                    cost=cost,
                    row_lower=_cone(stage.row_lower, np.inf),
                    row_upper=_cone(stage.row_upper, np.inf),
                ),
                flat,
            ),
            lower=_cone(stage.lower, 1.0),
            upper=_cone(stage.upper, 1.0),
        )

    cone = Program(program.tree, tuple(starmap(homogeneous, recession_stages(program))))
    return Reformulation.extended(cone, program)


def _cone(side: RandomVector, reach: float) -> RandomVector:
    return side.with_infinities_as(lambda values: np.copysign(reach, values), finite=0.0)
