"""Small problems whose optimal policies are known in closed form."""

import numpy as np

import smpsolve
from smpsolve import Stage

OPTIMUM = 14.5


def stage(t, price, demand, unit=1.0, most=np.inf, **chain):
    """Meet a demand from stock, or by buying. ``unit`` is the size of a unit of stock."""
    demand = np.reshape(demand, (-1, 1))
    if "transition" not in chain:
        chain["probability"] = np.full(len(demand), 1 / len(demand))
    return Stage(
        cost=[price, 0],
        matrix=[[1, -unit]],
        technology=[[0, unit]] if t > 1 else None,
        row_lower=demand,
        row_upper=demand,
        upper=[most, 20 / unit],
        column_names=[f"BUY{t}", f"STOCK{t}"],
        row_names=[f"DEMAND{t}"],
        **chain,
    )


def store(sign=1, unit=1.0, first=(0,), last=(1, 5), price=4, most=np.inf):
    """Prices are 1.5, 3 and 4, and the demands 0, then 2 or 6, then 1 or 5.

    The last stage costs 2 (1 - s)+ + 2 (5 - s)+ from the stock s. So the second stage buys up to a
    stock of 1, and the first up to 7.
    """
    stages = [
        stage(1, sign * 1.5, first, unit),
        stage(2, sign * 3, [2, 6], unit),
        stage(3, sign * price, last, unit, most),
    ]
    return smpsolve.build(stages, maximize=sign < 0, name="store")


def store_cost(second, third):
    """What the optimal policy of ``store`` pays for any demands."""
    stock = max(7 - second, 1)
    return 10.5 + 3 * max(second - 6, 0) + 4 * max(third - stock, 0)


def markov_store():
    """Demand stays low (1) or high (5) with probability 0.9, and the first stage is random.

    The second stage buys at 3 what the third would buy at 4: up to 1 if low, and up to 5 if high.
    """
    names, stays = ["low", "high"], [[0.9, 0.1], [0.1, 0.9]]
    stages = [
        stage(t, price, [1, 5], transition=transition, markov_names=names)
        for t, price, transition in ((1, 9, [[0.5, 0.5]]), (2, 3, stays), (3, 4, stays))
    ]
    return smpsolve.build(stages, name="markov")


def trained(problem, **options):
    return smpsolve.solve(
        problem, policy=True, gap=0, max_iterations=8, workers=1, **options
    ).policy
