"""Nested Benders decomposition, which for two stages is the L-shaped method."""

import numpy as np

from smpsolve.interface.features import Feature, Features, Obstacle
from smpsolve.interface.method import Capabilities, Method
from smpsolve.problem.randomness import Kind


def _obstacle_to_integer_cuts(features: Features) -> Obstacle | None:
    """Integer recourse needs the cuts of Laporte and Louveaux, which need binary states."""
    problem = features.problem
    core, of_column, entries = problem.core, problem.periods.of_column, problem.entries
    if not core.integer[of_column == 1].any():
        return None
    later = core.matrix.column[problem.periods.of_row[core.matrix.row] == 1]
    used = np.concatenate([later, entries.column[entries.kind == Kind.COEFFICIENT]])
    is_binary = core.integer & (core.lower > -1) & (core.upper < 2)
    if is_binary[used[of_column[used] == 0]].all():
        return None
    cause = "integer recourse is decomposed only if the first stage acts on it through binaries"
    return Obstacle(cause, features.as_obstacle([Feature.INTEGERS]).location)


NESTED = Method(
    name="nested",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {Feature.MULTISTAGE, Feature.DEPENDENT, Feature.QUADRATIC, Feature.INTEGERS}
        ),
        exclusions=((Feature.INTEGERS, Feature.MULTISTAGE), (Feature.INTEGERS, Feature.QUADRATIC)),
        uses_ranks=True,
        uses_checkpoints=True,
        uses_cuts=True,
    ),
    further_obstacle=_obstacle_to_integer_cuts,
)
