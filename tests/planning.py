"""Planning problems of any size."""

import numpy as np

from smpsolve import Stage, build


def inventory(periods=5, outcomes=5, backlog=True):
    """Make up to 6 a period at 1, hold at 0.3, and lose unmet demand at 5 if that is allowed."""
    demand = np.linspace(1, 8, outcomes)[:, None]
    first = Stage([1.0, 0.3, 5.0], upper=[20, 0, 0])
    later = Stage(
        [1.0, 0.3, 5.0],
        matrix=[[0, -1, 1]],
        technology=[[1, 1, 0]],
        row_lower=demand,
        row_upper=demand,
        upper=[6, np.inf, np.inf if backlog else 0],
        probability=np.full(outcomes, 1 / outcomes),
    )
    return build([first] + [later] * periods)


def newsvendor(outcomes, cost=1.0):
    """With demand 1, 2, ..., n and a price of 3, it is best to buy the 2/3 quantile."""
    demand = np.arange(1.0, outcomes + 1)
    sides = np.column_stack([0 * demand, demand])
    odds = np.full(outcomes, 1 / outcomes)
    sell = Stage(
        [-3.0], matrix=[[1], [1]], technology=[[-1], [0]], row_upper=sides, probability=odds
    )
    return build([Stage([cost]), sell]), min(
        cost * x - 3 * np.minimum(x, demand).mean() for x in demand
    )


def long_inventory():
    """Its sweep is streamed, and takes many seconds."""
    return inventory(periods=8, outcomes=8)
