"""EV, EEV, WS, EVPI, VSS and the cost distribution, against published and hand-worked values."""

import numpy as np
import pytest

import smpsolve
from smpsolve import Stage
from tests.samples import CORE, DATA, before_end


def analysis_of(problem):
    return smpsolve.solve(problem, analyze=True).analysis


@pytest.mark.parametrize(
    ("name", "published"),
    [
        ("farmer", {"ev": -118600, "eev": -107240, "ws": -115405.56, "evpi": 7015.56, "vss": 1150}),
        ("electricity", {"ev": 378.666667, "ws": 380.166667, "evpi": 1.686667}),
    ],
)
def test_published_measures(name, published):
    found = analysis_of(smpsolve.read(DATA / name))
    assert {key: found[key] for key in published} == pytest.approx(published, rel=1e-6)


def test_a_maximisation_reports_gains_as_positive(write):
    # The newsvendor's profit: buying the mean demand of 4 earns 5, and knowing it earns 2 x 4.
    core = CORE.replace("COST      1 ", "COST -1 ").replace("-3", "3")
    found = analysis_of(smpsolve.read(write(core), maximize=True))
    assert [found[key] for key in ("ev", "eev", "ws", "evpi", "vss")] == [8, 5, 8, 2, 1]
    spread = found["distribution"]
    assert (spread["mean"], spread["deviation"]) == (6, 6)
    assert (spread["quantiles"]["0.5"], spread["quantiles"]["0.75"]) == (0, 12)
    assert spread["worst"][0] == {
        "scenario": "ROOT/1",
        "node": 1,
        "probability": 0.5,
        "objective": 0,
    }


@pytest.mark.parametrize("listed", [False, True])
def test_many_stages(listed):
    # Stock costs 1 at first and 1.5 once the first demand, 0 or 2, is known. The second adds 0 or
    # 4, and what is missing then costs 4. Buying 4 and topping up to cover all costs 4 + 1.5.
    stages = [
        Stage([1.0]),
        Stage(
            [1.5, 0],
            matrix=[[1, -1]],
            technology=[[1]],
            row_lower=[[0], [2]],
            probability=[0.5] * 2,
        ),
        Stage(
            [4.0],
            matrix=[[1]],
            technology=[[0, 1]],
            row_lower=[[0], [4]] * (1 + listed),
            probability=[0.5] * 2 * (1 + listed),
            parent=[0, 0, 1, 1] if listed else None,
        ),
    ]
    result = smpsolve.solve(smpsolve.build(stages), analyze=True)
    found = [result.objective, *(result.analysis[key] for key in ("ev", "eev", "ws"))]
    assert found == pytest.approx([5.5, 3, 3 + 1.5 * 2, 3])


def test_an_infeasible_eev_is_explained(write):
    # All demand must be met, so buying the mean fails when demand is high.
    found = analysis_of(smpsolve.read(write(before_end(CORE.replace(" L  DEMAND", " E  DEMAND")))))
    assert (found["ev"], found["eev"], found["vss"]) == (-8, None, None)
    assert "infeasible in 1 scenario(s) of probability 0.5, worst in ROOT/2" in found["notes"][0]


def test_foresight_may_be_unbounded():
    bet = Stage([0.0], lower=-np.inf)
    returns = [[[-1.0]], [[1.0]]]
    payoff = Stage(
        [1.0], matrix=[[1]], technology=returns, row_lower=0, lower=-np.inf, probability=[0.5] * 2
    )
    found = analysis_of(smpsolve.build([bet, payoff]))
    assert (found["ws"], found["evpi"], "unbounded" in found["notes"][0]) == (None, None, True)
