"""Chance constraints, against enumeration, closed forms and Szántai's coffee blending."""

import itertools
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import smpsolve
from smpsolve.formats.smps.writing.files import write_mps
from smpsolve.transform.equivalent import deterministic_equivalent
from tests.samples import before_end, stoch

CORE = """\
ROWS
 N COST
 G A
 G B
COLUMNS
 X COST 1 A 1
 Y COST 2 B 1
ENDATA
"""
ONE_PERIOD = "TIME\nPERIODS\n X A NOW\nENDATA\n"
FOUR = [f"RHS A {value} NOW 0.25" for value in (1, 2, 3, 4)]


def solved(write, *lines, core=CORE, **options):
    return smpsolve.solve(smpsolve.read(write(core, ONE_PERIOD, stoch(*lines))), **options)


@pytest.mark.parametrize("method", ["auto", "nested", "interior"])
@pytest.mark.parametrize(
    ("lines", "level", "quantile", "achieved"),
    [
        (("INDEP", *FOUR), 0.5, 2, 0.5),
        (("INDEP", *FOUR), 0.51, 3, 0.75),
        (("INDEP NORMAL", "RHS A 10 4"), 0.9, NormalDist(10, 2).inv_cdf(0.9), 0.9),
        (("INDEP UNIFORM", "RHS A 10 20"), 0.3, 13, 0.3),
    ],
)
def test_a_random_right_hand_side_becomes_its_quantile(
    write, method, lines, level, quantile, achieved
):
    result = solved(write, *lines, "CHANCE", f"G S A {level}", method=method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(quantile))
    assert result.chances[0]["achieved"] == pytest.approx(achieved, abs=1e-5)


def test_a_probability_limited_from_above(write):
    lines = "CHANCE", "L S A 0.2", "INDEP UNIFORM", "RHS A 10 20"
    assert solved(write, *lines, core=CORE.replace("COST 1", "COST -1")).objective == pytest.approx(
        -12
    )


def test_an_integrated_constraint(write):
    result = solved(write, "ICC", "L S A 0.5", "INDEP", *FOUR)
    assert (result.objective, result.chances[0]["achieved"]) == pytest.approx((2.5, 0.5))


def test_an_integrated_constraint_with_a_quadratic_objective(write):
    core = before_end(CORE, "QUADOBJ", " X X 2")
    result = solved(write, "ICC", "L S A 0.5", "INDEP", *FOUR, core=core)
    assert result.objective == pytest.approx(2.5 + 2.5**2)


@settings(max_examples=30)
@given(seed=st.integers(0, 10**6), is_joint=st.booleans(), maximize=st.booleans())
def test_against_enumeration(write, tmp_path, seed, is_joint, maximize):
    random = np.random.default_rng(seed)
    matrices, sides = random.integers(-1, 4, (4, 2, 2)), random.integers(-2, 7, (4, 2))
    if random.random() < 0.3:
        matrices[:] = np.eye(2)
    chances, level = random.dirichlet(np.ones(4)), random.uniform(0.1, 1)
    lines = ["BLOCKS"]
    for matrix, side, chance in zip(matrices, sides, chances, strict=True):
        lines += [f"BL ALL NOW {chance}", f"RHS A {side[0]} B {side[1]}"]
        if (matrices != np.eye(2)).any():
            lines += [f"{name} A {a} B {b}" for name, (a, b) in zip("XY", matrix.T, strict=True)]
    lines += ["CHANCE"]
    lines += [f"JG S BOTH {level}", "A", "B"] if is_joint else [f"G S {r} {level}" for r in "AB"]

    masks = [np.array(mask, bool) for mask in itertools.product((0, 1), repeat=4)]
    enough = [mask for mask in masks if chances @ mask >= level]
    best = np.inf
    for a, b in zip(enough, enough, strict=True) if is_joint else itertools.product(enough, enough):
        rows, least = np.vstack([matrices[a, 0], matrices[b, 1]]), [*sides[a, 0], *sides[b, 1]]
        answer = optimize.linprog([1, 2], -rows, -np.array(least), bounds=(0, 9))
        best = min(best, answer.fun) if answer.success else best

    core = before_end(CORE, "BOUNDS", " UP B X 9", " UP B Y 9")
    core = "OBJSENSE MAX\n" + core.replace("COST ", "COST -") if maximize else core
    problem = smpsolve.read(write(core, ONE_PERIOD, stoch(*lines)))
    write_mps(deterministic_equivalent(problem), tmp_path / "whole.mps")
    copies = smpsolve.write(problem, tmp_path / "again")[0], tmp_path / "whole.mps"
    for each in (problem, *map(smpsolve.read, copies)):
        result = smpsolve.solve(each, gap=1e-6)
        assert result.status == ("optimal" if best < np.inf else "infeasible")
        if best < np.inf:
            assert result.objective == pytest.approx(-best if maximize else best, abs=1e-5)


def test_a_row_that_nothing_limits_asks_for_bounds(write):
    lines = "INDEP", "Y A -1 0.5", "Y A 1 0.5", "CHANCE", "G S A 0.5"
    with pytest.raises(smpsolve.InputError, match="give bounds") as caught:
        solved(write, *lines)
    assert caught.value.line == 6


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (("CHANCE", "G S A 1.5"), "probability"),
        (("CHANCE", "G S COST 0.5"), "N row"),
        (("CHANCE", "JG S BOTH 0.5"), "no rows"),
        (("CHANCE", "JL S BOTH 0.5", "A"), "from below"),
        (("ICC", "G S A 1"), "from above"),
    ],
)
def test_bad_lines(refusal, lines, cause):
    error = refusal(CORE, ONE_PERIOD, stoch(*lines))
    assert (error.line, cause in error.message) == (3, True)


# Ermoliev and Wets (1988), chapter 10: price, supply and five qualities of eight coffees.
COFFEES = [
    (350, 25, 4.0, 1.8, 6, 2, 8),
    (200, 75, 4.5, 1.0, 5, 7, 4),
    (440, 5, 3.0, 3.0, 8, 2, 7),
    (410, 20, 4.0, 2.0, 6, 2, 7),
    (360, 5, 3.5, 1.5, 6, 3, 9),
    (340, 4, 3.6, 1.1, 6, 4, 7),
    (360, 5, 3.2, 1.4, 6, 3, 8),
    (190, 100, 5.1, 1.7, 5, 9, 1),
]
BLENDS = [(3.5, 2.8, 7, 2.5, 7), (4.0, 2.2, 6, 3.0, 5), (5.0, 2.4, 5, 7.8, 4)]
COFFEE_COSTS = {
    (0.1, 0.1, 0.9): (22584.2, 23591.2, 25494.3),
    (0, 0, 0): (22958.5, 23897.3, 25701.9),
    (0.1, 0.1, -0.9): (22970.1, 23901.4, 25702.1),
}


def coffee_core():
    rows = [f"L S{i}" for i in range(8)] + [f"G D{j}" for j in range(3)]
    rows += [f"{kind} Q{j}{k}" for j in range(3) for k, kind in enumerate("LLGLG")]
    columns = []
    for (i, (price, _, *qualities)), (j, limits) in itertools.product(
        *map(enumerate, (COFFEES, BLENDS))
    ):
        entries = {"COST": price, f"S{i}": 1, f"D{j}": 1}
        entries |= {f"Q{j}{k}": qualities[k] - limits[k] for k in range(5)}
        columns += [f"X{i}{j} {row} {value:g}" for row, value in entries.items()]
    supplies = [f"RHS S{i} {coffee[1]}" for i, coffee in enumerate(COFFEES)]
    parts = {"ROWS": ["N COST", *rows], "COLUMNS": columns, "RHS": supplies, "ENDATA": []}
    return "".join("\n ".join([header, *lines]) + "\n" for header, lines in parts.items())


@pytest.mark.parametrize(("k", "level"), list(enumerate((0.9, 0.95, 0.99))))
@pytest.mark.parametrize("correlations", COFFEE_COSTS)
def test_coffee_blending(write, correlations, k, level):
    demands = "RHS D0 3 0.25 U", "RHS D1 40 25 V", "RHS D2 20 9 W"
    pairs = (f"{pair} {r}" for pair, r in zip(("U V", "U W", "V W"), correlations, strict=True))
    joint = "CHANCE", f"JG S MET {level}", "D0", "D1", "D2"
    text = stoch("BLOCKS MVNORMAL", "BL DEMAND NOW", *demands, "CR", *pairs, *joint)
    time = "TIME\nPERIODS\n X00 S0 NOW\nENDATA\n"
    result = smpsolve.solve(smpsolve.read(write(coffee_core(), time, text)))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(COFFEE_COSTS[correlations][k], rel=1e-3)
    assert result.chances[0]["achieved"] == pytest.approx(level, abs=2e-5)
