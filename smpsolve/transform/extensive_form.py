"""The extensive form: one copy of a stage for each of its nodes, in a single program."""

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.frozen import frozen
from smpsolve.base.polling import polled
from smpsolve.problem.core import Triplets, join_triplets
from smpsolve.program.flat import FlatProgram
from smpsolve.program.program import Program
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.tree_solution import NodeValues, StoredSolution, TreeSolution


@frozen
class ExtensiveForm:
    """A program and its extensive form, whose rows and columns go by stage and then by node."""

    program: Program
    flat: FlatProgram
    constant: float
    #: The factor by which the flat objective exceeds the program's.
    objective_scale: float

    def objective(self, x: Floats) -> float:
        """The program's objective at a flat solution."""
        row, column, entry = self.flat.hessian
        value = self.flat.cost @ x + entry @ (x[row] * x[column]) / 2
        return float(self.constant + value / self.objective_scale)

    def solution(self, x: Floats, y: Floats) -> StoredSolution:
        """The flat solution node by node, with multipliers made conditional."""
        tree = self.program.tree
        values, multipliers = [], []
        for t, (count, stage) in enumerate(zip(tree.node_counts, self.program.stages, strict=True)):
            own_x, x = np.split(x, [count * stage.columns])
            own_y, y = np.split(y, [count * stage.rows])
            values.append(own_x.reshape(count, stage.columns))
            weight = self.objective_scale * tree.nodes(t).weight[:, None]
            multipliers.append(own_y.reshape(count, stage.rows) / weight)
        return StoredSolution(values, multipliers)

    def flattened(self, solution: TreeSolution) -> Floats:
        """A solution's values in the order of the flat program's columns."""
        blocks: list[NodeValues] = []
        for t in range(len(self.program.stages)):
            blocks.append(solution.decide(self.program.tree.nodes(t), blocks[-1] if t else None))
        return np.concatenate([block.x.ravel() for block in blocks])


def extensive_size(program: Program) -> int:
    """The total of rows, columns and nonzeros, which predicts the time and memory of a solve."""
    return program.total(
        lambda s: (
            s.rows + s.columns + s.recourse.nonzeros + s.technology.nonzeros + s.hessian.nonzeros
        )
    )


def extensive_form(program: Program, objective_scale: float = 1.0) -> ExtensiveForm:
    """Build the extensive form, with its objective multiplied by ``objective_scale``."""
    vectors: list[list[Floats]] = []
    matrix: list[Triplets] = []
    hessian: list[Triplets] = []
    constant, rows_before, columns_before = program.offset, 0, 0
    outgoing_state = np.zeros((1, 0), np.int64)
    for t, stage in polled(enumerate(program.stages)):
        nodes = program.tree.nodes(t)
        count, branch, weight = len(nodes), nodes.branch, objective_scale * nodes.weight[:, None]
        rows = rows_before + np.arange(count * stage.rows).reshape(count, stage.rows)
        columns = columns_before + np.arange(count * stage.columns).reshape(count, stage.columns)
        state = outgoing_state[nodes.parent]

        sides = (stage.lower, stage.upper, stage.row_lower, stage.row_upper)
        vectors.append([weight * stage.cost.at(branch), *(side.at(branch) for side in sides)])
        constant += float(nodes.weight @ stage.constant.at(branch)[:, 0])
        matrix += [
            _copies(stage.recourse, branch, rows, columns),
            _copies(stage.technology, branch, rows, state),
        ]
        hessian += [
            _copies(stage.hessian, branch, columns, columns, weight),
            _copies(stage.coupling, branch, columns, state, weight),
            _copies(stage.coupling.transposed, branch, state, columns, weight),
        ]
        outgoing_state = np.hstack([state, columns])[:, stage.state_index]
        rows_before, columns_before = rows_before + rows.size, columns_before + columns.size

    cost, lower, upper, row_lower, row_upper = (
        np.concatenate([part.ravel() for part in parts]) for parts in zip(*vectors, strict=True)
    )
    flat = FlatProgram(
        cost, lower, upper, row_lower, row_upper, join_triplets(matrix), join_triplets(hessian)
    )
    return ExtensiveForm(program, flat, float(constant), objective_scale)


def _copies(
    matrix: RandomMatrix,
    branch: Indices,
    rows: Indices,
    columns: Indices,
    weight: Floats | float = 1.0,
) -> Triplets:
    values = weight * matrix.values.at(branch)
    present = values != 0
    return Triplets(
        rows[:, matrix.row][present], columns[:, matrix.column][present], values[present]
    )
