"""A tiny newsvendor problem for each feature, with its optimum in closed form.

The vendor buys x <= 7 at 1 and sells at 3, and the demand is 2 or 6 with equal probability. For x
from 2 to 6 the expected cost is -3 - x/2.
"""

from smpsolve.interface.features import Feature as F
from tests.formats.graphs.files import affine, within

#: The features to add, and the optimum with them. It is None if no method supports them together.
OPTIMA = {
    (): -6.0,
    (F.MARKOV,): -6.0,  # each demand is a Markov state
    (F.CYCLIC, F.MARKOV, F.MULTISTAGE): -12.0,  # it starts again with probability 1/2
    (F.INTEGERS,): -5.5,  # x is whole and at most 5.5
    (F.CHANCE,): -4.5,  # at most 1 is left over, so x = 3
    (F.CONVEX_CHANCE,): -5.0,  # the expected excess over that is at most 1/2, so x = 4
    (F.CONTINUOUS,): -4.0,  # the demand is uniform on [0, 6], so x = 4
    (F.MULTISTAGE,): -6.5,  # what is left over is salvaged at 1/4
    (F.QUADRATIC,): -4.0,  # x^2/16 is added, so x = 4
    (F.NONLINEAR,): -4.0,  # the same, as a power
    (F.NONCONVEX, F.NONLINEAR): -5.0,  # x^2 <= 16
    (F.INDEFINITE, F.QUADRATIC): -8.25,  # x^2/16 is subtracted; x = 6 is the only local minimum
    (F.DEPENDENT, F.MULTISTAGE): -6.5,  # salvage pays more after a high demand, when none is left
    (F.INTEGERS, F.MULTISTAGE): -5.875,
    (F.INTEGERS, F.QUADRATIC): -4.0,  # x = 4 is whole
    (F.CHANCE, F.QUADRATIC): None,
}

_TWO_POINTS = """INDEP DISCRETE
    RHS DEMAND 2 SECOND 0.5
    RHS DEMAND 6 SECOND 0.5"""
_UNIFORM = """INDEP UNIFORM
    RHS DEMAND 0 SECOND 6"""
_SCENARIOS = """SCENARIOS DISCRETE
 SC LOW ROOT 0.5 SECOND
    RHS DEMAND 2
 SC HIGH ROOT 0.5 SECOND
    RHS DEMAND 6
    SALVAGE COST -0.5"""


def policy_graph(features):
    """The newsvendor in StochOptFormat, with a node for each demand."""

    def subproblem(objective, *constraints):
        variables = [{"name": name} for name in ("had", "bought", "sold")]
        model = {"variables": variables, "constraints": constraints}
        model["objective"] = {"sense": "min", "function": objective}
        return {"state_variables": {"stock": {"in": "had", "out": "bought"}}, "subproblem": model}

    subproblems = {
        "buy": subproblem(affine(bought=1), within("bought", "Interval", lower=0, upper=7))
    }
    nodes = {"buy": {"subproblem": "buy", "successors": {"low": 0.5, "high": 0.5}}}
    for name, demand in (("low", 2), ("high", 6)):
        subproblems[name] = subproblem(
            affine(sold=-3),
            within(affine(sold=1, had=-1), "LessThan", upper=0),
            within("sold", "Interval", lower=0, upper=demand),
            within("bought", "EqualTo", value=0),
        )
        nodes[name] = {"subproblem": name, "successors": {"buy": 0.5 * (F.CYCLIC in features)}}
    root = {"state_variables": {"stock": 0}, "successors": {"buy": 1}}
    version = {"major": 1, "minor": 0}
    return {"version": version, "root": root, "nodes": nodes, "subproblems": subproblems}


def smps_texts(features):
    """The core, time and stoch files of the newsvendor with these features."""

    def given(feature, *lines):
        return lines if feature in features else ()

    leftover = F.CHANCE if F.CHANCE in features else F.CONVEX_CHANCE
    core = [
        *("NAME VENDOR", "ROWS", " N COST", " L BUDGET", " L STOCK", " L DEMAND"),
        *given(leftover, " L LEFT"),
        *given(F.MULTISTAGE, " L REST"),
        "COLUMNS",
        *given(F.INTEGERS, " M1 'MARKER' 'INTORG'"),
        *(" BUY COST 1 STOCK -1", " BUY BUDGET 1" if F.NONCONVEX not in features else ""),
        *given(leftover, " BUY LEFT 1"),
        *given(F.MULTISTAGE, " BUY REST -1"),
        *given(F.INTEGERS, " M2 'MARKER' 'INTEND'"),
        *(" SELL COST -3 STOCK 1", " SELL DEMAND 1"),
        *given(leftover, " SELL LEFT -1"),
        *given(F.MULTISTAGE, " SELL REST 1", " SALVAGE COST -0.25 REST 1"),
        *("RHS", " RHS BUDGET 16 DEMAND 4"),
        *given(leftover, " RHS LEFT 1"),
        *("BOUNDS", f" UP BND BUY {5.5 if F.INTEGERS in features else 7}"),
        *given(F.QUADRATIC, "QUADOBJ", f" BUY BUY {-0.125 if F.INDEFINITE in features else 0.125}"),
        *given(
            F.NONLINEAR,
            "NONLINEAR",
            " POW BUY BUDGET 1 2" if F.NONCONVEX in features else " POW BUY COST 0.0625 2",
        ),
    ]
    time = [
        *("TIME VENDOR", "PERIODS IMPLICIT", " BUY BUDGET FIRST", " SELL STOCK SECOND"),
        *given(F.MULTISTAGE, " SALVAGE REST THIRD"),
    ]
    stoch = [
        "STOCH VENDOR",
        *(given(F.DEPENDENT, _SCENARIOS) or given(F.CONTINUOUS, _UNIFORM) or [_TWO_POINTS]),
        *given(F.CHANCE, "CHANCE", " G CC LEFT 0.9"),
        *given(F.CONVEX_CHANCE, "ICC", " L CC LEFT 0.5"),
    ]
    return ["\n".join([*lines, "ENDATA\n"]) for lines in (core, time, stoch)]
