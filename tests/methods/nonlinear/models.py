"""Small nonlinear problems with known answers."""

import math

import numpy as np

from smpsolve import Smooth, Stage, build

GROWTH_A_ROUND = 0.6 * math.log(1.2) + 0.4 * math.log(0.8)
SQP_SETTINGS = [
    {"sqp_variant": variant, "sqp_hessian": hessian}
    for variant in ("trust-region", "inexact")
    for hessian in ("exact", "bfgs")
]


def kelly(rounds=1, wealth=1, odds=(1, -1)):
    """Stake B of the wealth W at even odds, with a chance of 0.6, for the most expected ln W."""
    last = rounds
    rows = [f" E SUM{t}\n" + f" L CAP{t}\n" * (t < last) for t in range(rounds + 1)]
    columns = [
        f" W{t} SUM{t} 1\n"
        + f" W{t} CAP{t} -1 SUM{t + 1} -1\n B{t} CAP{t} 1 SUM{t + 1} -1\n" * (t < last)
        for t in range(rounds + 1)
    ]
    core = f"NAME KELLY\nOBJSENSE MAX\nROWS\n N GAIN\n{''.join(rows)}COLUMNS\n{''.join(columns)}"
    core += f"RHS\n RHS SUM0 {wealth}\nNONLINEAR\n LOG W{last} GAIN 1\nENDATA\n"
    time = "TIME\nPERIODS\n" + "".join(f" W{t} SUM{t} T{t}\n" for t in range(rounds + 1))
    outcomes = (
        f" B{t} SUM{t + 1} {-gain} T{t + 1} {chance}\n"
        for t in range(rounds)
        for gain, chance in zip(odds, (0.6, 0.4), strict=True)
    )
    return core, time + "ENDATA\n", f"STOCH\nINDEP DISCRETE\n{''.join(outcomes)}ENDATA\n"


def alone(*lines, cost=0):
    """A core with the one column X, followed by the given sections."""
    body = "\n".join(
        line if line.split()[0].isupper() and " " not in line else f" {line}" for line in lines
    )
    core = (
        f"NAME ONE\nOBJSENSE MIN\nROWS\n N COST\n L CAP\nCOLUMNS\n X COST {cost}\n{body}\nENDATA\n"
    )
    return core, "TIME\nPERIODS\n X CAP T1\nENDATA\n", "STOCH\nENDATA\n"


def log_of_first(**changes):
    callables = {
        "value": lambda x, _: np.log(x[:, 0]),
        "gradient": lambda x, _: 1 / x,
        "hessian": lambda x, _: -1 / x**2,
        "convex": True,
    }
    return Smooth(**(callables | changes))


def kelly_with(objective, least=0.0):
    outcome = Stage(
        [0.0],
        matrix=[[1]],
        technology=[[[-1]], [[1]]],
        row_lower=1,
        row_upper=1,
        lower=least,
        probability=[0.6, 0.4],
        objective=objective,
    )
    return build([Stage([0.0], upper=1, column_names=["STAKE"]), outcome], maximize=True)


def hock_schittkowski_71():
    """Its published optimum is 17.0140173. It has no Hessians, so BFGS is used."""

    def gradient(x, _):
        a, b, c, d = x.T
        return np.column_stack([d * (2 * a + b + c), a * d, a * d + 1, a * (a + b + c)])

    return Stage(
        np.zeros(4),
        lower=1,
        upper=5,
        row_lower=[25, 40],
        row_upper=[np.inf, 40],
        objective=Smooth(
            lambda x, _: x[:, 0] * x[:, 3] * x[:, :3].sum(axis=1) + x[:, 2],
            gradient,
            start=[1, 5, 5, 1],
        ),
        constraints=Smooth(
            lambda x, _: np.column_stack([x.prod(axis=1), (x**2).sum(axis=1)]),
            lambda x, _: np.stack([x.prod(axis=1, keepdims=True) / x, 2 * x], axis=1),
        ),
    )


def rosenbrock(targets):
    """E[100 (y - x²)² + (target - x)²], which is least at the mean target, with y = x²."""

    def gradient(v, target):
        y, x = v.T
        return np.column_stack([200 * (y - x**2), -400 * x * (y - x**2) - 2 * (target - x)])

    def hessian(v, _):
        y, x = v.T
        return np.array([[200 + 0 * x, -400 * x], [-400 * x, 1200 * x**2 - 400 * y + 2]]).T

    valley = Smooth(
        lambda v, target: 100 * (v[:, 0] - v[:, 1] ** 2) ** 2 + (target - v[:, 1]) ** 2,
        gradient,
        hessian,
        data=targets,
        with_previous=True,
    )
    odds = np.full(len(targets), 1 / len(targets))
    second = Stage([0.0], lower=-np.inf, probability=odds, objective=valley)
    return build([Stage([0.0], lower=-np.inf, column_names=["X"]), second])
