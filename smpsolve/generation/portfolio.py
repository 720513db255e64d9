"""A multistage portfolio with transaction costs, and a utility or a penalty on semi-variance."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.generation.objectives import with_terms
from smpsolve.problem.building import Stage, build
from smpsolve.problem.problem import Penalty, Problem
from smpsolve.problem.terms import OBJECTIVE, TermKind

_CASH_RETURN = 1.01
_TRANSACTION_COST = 0.005
_TARGET_RETURN = 1.02
_RISK_AVERSION = 40.0
#: For each name: the term of final wealth, its coefficient and its parameter.
UTILITIES = {
    "log": (TermKind.LOG, 1.0, 0.0),
    "power": (TermKind.POW, -0.5, -2.0),
    "exp": (TermKind.EXP, -1.0, -3.0),
}


def portfolio(
    branching: Sequence[int], assets: int, seed: int, objective: str = "quadratic"
) -> Problem:
    """A portfolio with one-factor random returns, in which riskier assets earn more on average."""
    random = np.random.default_rng(seed)
    volatility = np.linspace(0.04, 0.2, assets)
    returns = []
    for outcomes in branching:
        shocks = 0.6 * random.normal(size=(outcomes, 1)) + 0.8 * random.normal(
            size=(outcomes, assets)
        )
        returns.append(_CASH_RETURN + volatility * (0.25 + shocks - shocks.mean(axis=0)))
    probabilities = [np.full(outcomes, 1 / outcomes) for outcomes in branching]
    names = [f"A{k + 1}" for k in range(assets)]
    return rebalancing(
        names, [np.maximum(r, 0.05) for r in returns], probabilities, f"portfolio-{seed}", objective
    )


def rebalancing(
    assets: Sequence[str],
    returns: Sequence[Floats],
    probabilities: Sequence[Floats],
    name: str,
    objective: str,
) -> Problem:
    """Invest one unit of cash, rebalance after each period's ``returns``, and value the end."""
    count = len(assets)
    one, none = np.eye(count), np.zeros((count, 1))
    # The columns are holdings, cash, purchases and sales; the rows balance the first two.
    fees = np.repeat(
        [0.0, 1.0, 1 + _TRANSACTION_COST, _TRANSACTION_COST - 1], [count, 1, count, count]
    )
    balance = np.vstack([np.hstack([one, none, -one, one]), fees])
    growth = [np.column_stack([r, np.full(len(r), _CASH_RETURN)]) for r in returns]
    carried_forward = [g[:, :, None] * np.eye(count + 1, 3 * count + 1) for g in growth]

    def trading(t: int) -> Stage:
        rhs = np.eye(count + 1)[-1] * (t == 0)
        trades = [f"{action}_{asset}" for action in ("BUY", "SELL") for asset in assets]
        return Stage(
            np.zeros(3 * count + 1),
            matrix=balance,
            technology=-carried_forward[t - 1] if t else None,
            row_lower=rhs,
            row_upper=rhs,
            probability=probabilities[t - 1] if t else (1.0,),
            column_names=[f"{column}_{t + 1}" for column in (*assets, "CASH", *trades)],
            row_names=[f"KEEP_{row}_{t + 1}" for row in (*assets, "CASH")],
        )

    worth = carried_forward[-1].sum(axis=1, keepdims=True)
    has_target = objective not in UTILITIES
    kept = slice(1 + has_target)
    valuation = Stage(
        [float(has_target)],
        matrix=[[1.0], [1.0]][kept],
        technology=np.concatenate([-worth, 0 * worth][kept], axis=1),
        row_lower=[0.0, _TARGET_RETURN ** len(returns)][kept],
        row_upper=[0.0, np.inf][kept],
        probability=probabilities[-1],
        column_names=["WEALTH"],
        row_names=["VALUE", "TARGET"][kept],
    )
    problem = build([*map(trading, range(len(returns))), valuation], maximize=True, name=name)
    if has_target:
        target = len(problem.core.row_names) - 1
        return replace(problem, penalties=(Penalty(target, False, _RISK_AVERSION, math.inf),))
    (kind, *numbers), wealth = UTILITIES[objective], len(problem.core.column_names) - 1
    return with_terms(problem, kind, np.array([wealth]), OBJECTIVE, *numbers)
