"""Row activities and other sums of products, with the size of the terms that they add up."""

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.frozen import frozen_value
from smpsolve.check.nonlinear import SumWithScale, nonlinear_activity
from smpsolve.program.program import StageData
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.program.tree import Nodes


@frozen_value
class ProductSum:
    """For each node, a sum of matrix-vector products and of nonlinear terms.

    ``added`` is the children's contribution, which goes to the entries at ``places``, and
    ``added_size`` is the sum of its terms' absolute values.
    """

    branch: Indices
    products: list[tuple[RandomMatrix, Floats]]
    places: Indices | None = None
    added: Floats | float = 0.0
    added_size: Floats | float = 0.0
    nonlinear: SumWithScale | None = None

    def value(self) -> Floats:
        total = self._total(self._present(), self.added)
        return total + self.nonlinear.value if self.nonlinear else total

    def size(self) -> Floats:
        """The sum of the terms' absolute values."""
        total = self._total([(m.absolute, np.abs(v)) for m, v in self._present()], self.added_size)
        return total + self.nonlinear.size if self.nonlinear else total

    def _present(self) -> list[tuple[RandomMatrix, Floats]]:
        return [pair for pair in self.products if pair[0].nonzeros] or self.products[:1]

    def _total(self, products: list[tuple[RandomMatrix, Floats]], added: Floats | float) -> Floats:
        total, *others = (matrix.apply(self.branch, vectors) for matrix, vectors in products)
        for other in others:
            total += other
        if self.places is not None:
            total[:, self.places] += added
        return total


def row_activity(stage: StageData, nodes: Nodes, state: Floats, x: Floats) -> ProductSum:
    """W x + T state at each node, plus the rows' nonlinear functions."""
    nonlinear = nonlinear_activity(stage, nodes, state, x) if stage.functions else None
    products = [(stage.recourse, x), (stage.technology, state)]
    return ProductSum(nodes.branch, products, nonlinear=nonlinear)
