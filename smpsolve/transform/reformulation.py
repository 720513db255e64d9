"""A transformed program, with the map from its solutions to those of the original."""

from collections.abc import Callable

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen
from smpsolve.program.program import Program
from smpsolve.program.tree_solution import BlockMap, MappedSolution, NodeValues, TreeSolution


@frozen
class Reformulation:
    """A transformed ``program``. ``restore`` maps its solutions to the original program's."""

    program: Program
    restore: Callable[[TreeSolution], TreeSolution] = lambda solution: solution
    #: What one unit of this program's objective is worth in the original's.
    objective_unit: float = 1.0

    @staticmethod
    def blockwise(program: Program, back: BlockMap, objective_unit: float = 1.0) -> "Reformulation":
        """A reformulation whose solutions are mapped back one block of nodes at a time."""
        return Reformulation(
            program, lambda solution: MappedSolution(solution, back), objective_unit
        )

    @staticmethod
    def extended(program: Program, original: Program) -> "Reformulation":
        """A reformulation that only appends rows and columns to the stages of ``original``."""
        kept = [(slice(stage.rows), slice(stage.columns)) for stage in original.stages]

        def trim(block: NodeValues) -> tuple[Floats, Floats, Floats]:
            rows, columns = kept[block.nodes.stage]
            return block.x[:, columns], block.y[:, rows], block.anchor[:, columns]

        return Reformulation.blockwise(program, trim)

    def then(self, transform: Callable[[Program], "Reformulation"]) -> "Reformulation":
        """Apply a further transform, and compose the two maps back."""
        after = transform(self.program)
        outer, inner = self.restore, after.restore  # the closure must not keep programs alive
        return Reformulation(
            after.program,
            lambda solution: outer(inner(solution)),
            self.objective_unit * after.objective_unit,
        )
