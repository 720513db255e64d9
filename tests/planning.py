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


def lot_sizing(is_integer=True):
    """Columns: set up, make, stock and buy in. The tree is unbalanced."""

    def stage(demand, **tree):
        sides = np.array([[d, 0.0] for d in demand])
        return Stage(
            [30.0, 1.0, 0.7, 9.0],
            matrix=[[0, 1, -1, 1], [-25, 1, 0, 0]],
            technology=[[0, 0, 1, 0], [0, 0, 0, 0]] if tree else None,
            row_lower=sides - [0, np.inf],
            row_upper=sides,
            upper=[1, np.inf, np.inf, np.inf],
            integer=[is_integer, False, False, False],
            **tree,
        )

    second = stage([3, 12], probability=[0.4, 0.6])
    third = stage([2, 9, 1, 8, 20], probability=[0.5, 0.5, 0.2, 0.3, 0.5], parent=[0, 0, 1, 1, 1])
    return build([stage([6]), second, third])
