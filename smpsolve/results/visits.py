"""What a policy did on simulated paths, in the user's own units and sense."""

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.frozen import frozen


@frozen
class StageVisits:
    """The decisions at one stage, with a row for each path that had a feasible one there."""

    stage: int
    period: int
    #: The paths' positions in their batch, in order.
    paths: Indices
    markov_state: Indices
    #: The values of the period's random entries.
    outcome: Floats
    values: Floats
    #: None where the stage has integer columns.
    duals: Floats | None
    cost: Floats
    #: What the cuts expect the later stages to cost.
    cost_to_go: Floats
    #: The factor on ``cost`` in the path's total, which is 1 unless the problem is discounted.
    weight: Floats


@frozen
class PathBatch:
    """Some consecutive paths of a simulation."""

    #: The number of earlier paths.
    first: int
    stages: list[StageVisits]
    #: Each path's total, which is NaN if it reached a stage without a feasible decision.
    cost: Floats
    #: The number of that stage, and 0 for the other paths.
    failed_at: Indices
