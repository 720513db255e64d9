"""Continuous distributions, judged by the moments of a large sample of them."""

import math

import numpy as np
import pytest

import smpsolve
from smpsolve.transform.sampling import stage_distributions
from tests.samples import LADDER, LADDER_TIME, stoch


@pytest.fixture
def read(write):
    return lambda *lines: smpsolve.read(write(LADDER, LADDER_TIME, stoch(*lines)))


def draws(problem):
    """The values of the first period that has any, one column a row, in the core's order."""
    reveal = stage_distributions(problem)[0]
    values = reveal.draw(40_000, np.random.default_rng(0))
    return values[:, np.argsort(problem.entries.row[reveal.entries])]


LAWS = [
    ("UNIFORM", 2, 8, 5, 3),
    ("NORMAL", 5, 4, 5, 4),
    ("LOGNORM", 0, 0.25, math.exp(0.125), (math.exp(0.25) - 1) * math.exp(0.25)),
    ("GAMMA", 2, 3, 6, 12),
    ("BETA", 2, 3, 0.4, 0.04),
]


@pytest.mark.parametrize(("law", "first", "second", "mean", "variance"), LAWS)
def test_each_law_has_its_moments(read, law, first, second, mean, variance):
    problem = read(f"INDEP {law}", f"RHS A {first} T2 {second}")
    assert problem.scenarios == math.inf
    assert stage_distributions(problem)[0].mean() == pytest.approx([mean])
    assert (draws(problem).mean(), draws(problem).var()) == pytest.approx((mean, variance), 0.01)


@pytest.mark.parametrize(("mode", "mean"), [("ADD", 6), ("MULTIPLY", 5)])
def test_modes_apply_to_the_cores_value(read, mode, mean):
    assert draws(read(f"INDEP NORMAL {mode}", "RHS A 5 T2 4")).mean() == pytest.approx(mean, 0.01)


NORMAL_BLOCK = "BLOCKS MVNORMAL", "BL PAIR T2", "RHS A 1 4 U", "RHS B 2 9 V"
LINEAR_BLOCK = (
    *("BLOCKS LINTR", "BL PAIR T2", "RHS A 1", "RHS B 2"),
    *("RV U NORMAL 0 1", "RHS A 2", "RHS B 1.5"),
    *("RV V NORMAL 0 6.75", "RHS B 1"),
)
SHARED_VARIABLE = (
    *("DISTRIB DISCRETE", "COIN -1 0.5", "COIN 1 0.5"),
    *("BLOCKS LINTR", "BL ONE T2", "RHS A 1", "RV COIN", "RHS A 2"),
    *("BL TWO T2", "RHS B 2", "RV COIN", "RHS B 1.5", "RV V NORMAL 0 6.75", "RHS B 1"),
)
PAIRS = [
    (*NORMAL_BLOCK, "CV", "U V 3"),
    (*NORMAL_BLOCK, "CR", "U V 0.5"),
    LINEAR_BLOCK,
    SHARED_VARIABLE,
]


@pytest.mark.parametrize("lines", PAIRS)
def test_correlated_pairs_are_read_and_written_back(read, tmp_path, lines):
    problem = read(*lines)
    for each in (problem, smpsolve.read(smpsolve.write(problem, tmp_path / "again")[0])):
        assert draws(each).mean(axis=0) == pytest.approx([1, 2], abs=0.02)
        assert np.cov(draws(each).T).ravel() == pytest.approx([4, 3, 3, 9], abs=0.15)


@pytest.mark.parametrize(
    ("lines", "line", "cause"),
    [
        (("INDEP UNIFORM", "RHS A 8 T2 2"), 3, "lower end"),
        (("INDEP NORMAL", "RHS A 8 T2 -2"), 3, "variance"),
        (("INDEP GAMMA", "RHS A 0 T2 2"), 3, "positive"),
        (("INDEP LOGNORM", "RHS A 800 T2 2"), 3, "overflow"),
        (("INDEP NORMEL", "RHS A 8 T2 2"), 2, "NORMAL"),
        ((*NORMAL_BLOCK, "CR", "U V 1.5"), 7, "correlation"),
        (("BLOCKS LINTR", "BL PAIR T2", "RV NOBODY"), 4, "NOBODY"),
    ],
)
def test_bad_parameters_are_refused_with_their_line(read, lines, line, cause):
    with pytest.raises(smpsolve.InputError) as caught:
        read(*lines)
    assert (caught.value.line, cause in caught.value.message) == (line, True)


def test_an_exact_engine_refuses_them(read):
    with pytest.raises(smpsolve.InputError, match=r"use --method saa.*convert --samples"):
        smpsolve.solve(read("INDEP NORMAL", "RHS A 5 T2 4"), "nested")
