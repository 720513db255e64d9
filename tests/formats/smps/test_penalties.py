"""ROBUST and PLINQUAD, against their formulas. X is fixed, so the optimum is the penalty itself."""

import pytest

import smpsolve
from smpsolve.formats.smps.writing.files import write_smps
from tests.samples import DATA, ENGINES, stoch

TIME = "TIME\nPERIODS\n T1\n T2\nROWS\n R T2\nCOLUMNS\n X T1\nENDATA\n"


def core(kind, x, sense="MIN"):
    rows = f"OBJSENSE {sense}\nROWS\n N C\n {kind} R\n"
    return f"{rows}COLUMNS\n X R 1\nRHS\n B R 10\nBOUNDS\n FX B X {x}\nENDATA\n"


CASES = [
    ("E", 7, ("ROBUST", "S R 2 6"), 9),
    ("E", 12, ("ROBUST", "S R 2 6"), 12),
    ("G", 12, ("ROBUST", "S R 2 6"), 12),
    ("G", 12, ("ROBUST", "S R 2 0"), 0),
    ("G", 9, ("PLINQUAD", "S R 2 4"), 1),
    ("G", 5, ("PLINQUAD", "S R 2 4"), 4 * 5 - 16 / 4),
    ("G", 15, ("PLINQUAD", "S R 2 4"), 0),
    ("L", 15, ("PLINQUAD", "S R 2 -1"), 25),
    ("L", 15, ("PLINQUAD", "S R -1 4"), 20),
    ("E", 11, ("PLINQUAD", "PL S R 2 4"), 1),
    ("E", 9, ("PLINQUAD", "PL S R 2 4", "MI S R -1 7"), 7),
]


@pytest.mark.parametrize(("kind", "x", "lines", "penalty"), CASES)
def test_penalties_in_either_sense(optimum, kind, x, lines, penalty):
    assert optimum(core(kind, x), TIME, stoch(*lines)) == penalty
    assert optimum(core(kind, x, "MAX"), TIME, stoch(*lines)) == -penalty


@pytest.mark.parametrize(("kind", "x", "lines", "penalty"), CASES)
def test_penalties_are_written_back(write, tmp_path, kind, x, lines, penalty):
    path = write_smps(smpsolve.read(write(core(kind, x), TIME, stoch(*lines))), tmp_path / "q")[0]
    assert smpsolve.solve(smpsolve.read(path)).objective == pytest.approx(penalty, abs=1e-6)


def test_the_other_side_of_an_equation_stays_hard(write):
    problem = smpsolve.read(write(core("E", 9), TIME, stoch("PLINQUAD", "PL S R 2 4")))
    assert smpsolve.solve(problem).status == "infeasible"


def test_an_equation_needs_its_side(refusal):
    assert "PL" in refusal(core("E", 9), TIME, stoch("PLINQUAD", "S R 2 4")).message


@pytest.mark.parametrize("method", ENGINES)
def test_semi_variance_of_a_random_target(optimum, method):
    lines = "INDEP", "RHS R 6 0.5", "RHS R 12 0.5", "ROBUST", "S R 2 0"
    assert optimum(core("G", 8), TIME, stoch(*lines), method=method) == 16 / 2


def test_the_columns_that_penalties_add_stay_out_of_the_first_stage():
    result = smpsolve.solve(smpsolve.read(DATA / "portfolio.cor"))
    assert not any("." in name for name in result.first_stage)
