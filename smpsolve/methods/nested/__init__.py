"""Nested Benders decomposition, which for two stages is the L-shaped method.

Each node's cost-to-go is approximated from below by cuts. One iteration is:

1. Choose a first-stage trial point, from the cut model, by a trust region or the level method.
2. Forward pass: solve each node at its parent's outgoing state. The cost is an upper bound.
3. Backward pass: from the leaves up, turn the children's duals into optimality cuts for their
   parent, and their Farkas rays into feasibility cuts.
4. Solve the master for a lower bound. Stop if the gap is closed and the check agrees.

Cheaper cuts come first where they exist: from sampled paths if nodes share cuts, and from
aggregated scenarios in two stages. A large tree whose nodes share cuts is streamed, not stored. The
loops are in ``continuous``, and in ``integer`` for integer columns. ``strategy`` says which
two-stage devices a problem gets.

References: Ermoliev and Wets (eds., 1988), chapter 3 for the L-shaped method and chapter 12 for
nested decomposition. The trust region is Linderoth and Wright's.
"""

import numpy as np

from smpsolve.interface.features import Feature, Features, Obstacle
from smpsolve.interface.method import Capabilities, Method
from smpsolve.problem.randomness import Kind


def _obstacle_to_integer_cuts(features: Features) -> Obstacle | None:
    """Integer recourse needs the cuts of Laporte and Louveaux, which need binary states."""
    problem = features.problem
    core, of_column, entries = problem.core, problem.periods.of_column, problem.entries
    if obstacle := features.lone_integer_stage():
        return obstacle
    if not core.integer[of_column == 1].any():
        return None
    location = features.as_obstacle([Feature.INTEGERS]).location
    is_curved = of_column[core.quadratic.row].any() or of_column[core.quadratic.column].any()
    if is_curved or (entries.kind == Kind.QUADRATIC).any():
        return Obstacle("integer recourse is decomposed only if its objective is linear", location)
    later = core.matrix.column[problem.periods.of_row[core.matrix.row] == 1]
    used = np.concatenate([later, entries.column[entries.kind == Kind.COEFFICIENT]])
    is_binary = core.integer & (core.lower > -1) & (core.upper < 2)
    if is_binary[used[of_column[used] == 0]].all():
        return None
    cause = "integer recourse is decomposed only if the first stage acts on it through binaries"
    return Obstacle(cause, location)


NESTED = Method(
    name="nested",
    package=__name__,
    supports=Capabilities(
        features=frozenset(
            {
                Feature.MULTISTAGE,
                Feature.DEPENDENT,
                Feature.MARKOV,
                Feature.QUADRATIC,
                Feature.INTEGERS,
            }
        ),
        exclusions=((Feature.INTEGERS, Feature.MULTISTAGE),),
        uses_ranks=True,
        uses_checkpoints=True,
        uses_cuts=True,
    ),
    further_obstacle=_obstacle_to_integer_cuts,
)
