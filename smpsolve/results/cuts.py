"""The cuts of a trained policy, in the user's own names, units and sense."""

from smpsolve.base.arrays import Floats
from smpsolve.base.frozen import frozen


@frozen
class NodeCuts:
    """What is known of the cost-to-go after one stage, in one Markov state.

    At the outgoing state x it is no better than ``floor``, nor than any ``intercept + slope @ x``:
    no lower in a minimisation, and no higher in a maximisation. In either sense, the later stages
    are feasible only where ``feasibility_intercept + feasibility_slope @ x <= 0``.
    """

    #: Infinite if none is known.
    floor: float
    intercept: Floats
    #: One row a cut, one column a state variable.
    slope: Floats
    feasibility_intercept: Floats
    feasibility_slope: Floats


@frozen
class StageCuts:
    """The cuts after one stage. The last stage has none, unless the graph has a cycle."""

    #: The columns that form the outgoing state.
    states: tuple[str, ...]
    #: One for each Markov state.
    nodes: tuple[NodeCuts, ...]
    #: The states by which further training selects cuts, one a row. There may be none.
    trial_states: Floats


@frozen
class TrainedCuts:
    """A policy: the cuts of every stage of a ``Problem``, an empty root included."""

    stages: tuple[StageCuts, ...]
    #: The bound on the optimum that training proved, or None.
    bound: float | None
    #: The passes of training behind the cuts.
    passes: int
    #: Set if the cuts come from a sample of the outcomes, and so bound only that sample's costs.
    is_sampled: bool = False
