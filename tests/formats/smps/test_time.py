"""Each rule of the time file."""

import pytest

import smpsolve
from tests.samples import CORE, ENGINES, LADDER, LADDER_TIME, OPTIMUM, TIME, stoch

EXPLICIT = "TIME\nPERIODS EXPLICIT\n FIRST\n SECOND\n{}{}ENDATA\n"
ROWS = "ROWS\n DEMAND SECOND\n BUDGET FIRST\n STOCK SECOND\n"
COLUMNS = "COLUMNS\n SELL SECOND\n BUY FIRST\n"


@pytest.mark.parametrize("word", ["LP", "IP", "IMPLICIT", "2"])
def test_words_after_periods(optimum, word):
    assert optimum(time=TIME.replace("PERIODS", f"PERIODS {word}")) == OPTIMUM


def test_the_first_header_may_be_name(optimum):
    assert optimum(time=TIME.replace("TIME ", "NAME ")) == OPTIMUM


@pytest.mark.parametrize("sections", [(ROWS, COLUMNS), (COLUMNS, ROWS)])
def test_explicit_periods_need_no_order_in_the_core(optimum, sections):
    core = CORE.replace(" L  BUDGET\n", "").replace(
        "COLUMNS\n", " L  BUDGET\nCOLUMNS\n SELL BUDGET 0\n"
    )
    assert optimum(core, EXPLICIT.format(*sections)) == OPTIMUM


def test_explicit_periods_must_cover_everything(refusal):
    time = EXPLICIT.format(ROWS.replace(" STOCK SECOND\n", ""), COLUMNS)
    assert "'STOCK' is given no period" in refusal(time=time).message


def test_the_objective_may_be_the_first_row(optimum):
    assert optimum(time=TIME.replace("BUDGET", "COST")) == OPTIMUM


def test_a_period_may_have_no_rows(optimum):
    core = "ROWS\n N C\nCOLUMNS\n X C 1\n Y C 1\nBOUNDS\n LO B X 1\nENDATA\n"
    time = "TIME\nPERIODS\n X C T1\n Y NONE T2\nENDATA\n"
    assert optimum(core, time, stoch("INDEP", "LO B Y 2 0.5", "LO B Y 4 0.5")) == 1 + 3


@pytest.mark.parametrize("method", ENGINES)
def test_a_period_may_have_no_columns(optimum, method):
    core = "ROWS\n N C\n G R\nCOLUMNS\n X C 1 R 1\nENDATA\n"
    time = "TIME\nPERIODS\n T1\n T2\nROWS\n R T2\nCOLUMNS\n X T1\nENDATA\n"
    assert optimum(core, time, stoch("INDEP", "RHS R 2 0.5", "RHS R 5 0.5"), method=method) == 5


def test_in_an_implicit_file_an_empty_period_repeats_the_next_ones_column(write):
    time = LADDER_TIME.replace(" X A T2\n", " X A T1B\n X A T2\n")
    problem = smpsolve.read(write(LADDER, time, stoch()))
    assert [len(problem.column_names(t)) for t in range(4)] == [1, 0, 2, 1]
    assert smpsolve.solve(problem).objective == 111


@pytest.mark.parametrize("method", ENGINES)
def test_a_row_may_reach_back_several_periods(optimum, method):
    # W at 60 is cheaper than Z at 100 for the first unit, needed always, but not for the next two.
    core = LADDER.replace(" W FIRST 1", " W FIRST 1 C 1\n W COST 60")
    random = stoch("INDEP", "RHS C 1 0.5", "RHS C 3 0.5")
    assert optimum(core, LADDER_TIME, random, method=method) == 11 + 60 + 100


def test_a_row_may_not_use_a_later_column(refusal):
    error = refusal(CORE.replace("DEMAND    1\n", "DEMAND    1   BUDGET 1\n"))
    assert (error.file[-4:], error.line) == (".cor", 11)
    assert "later period" in error.message


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("STOCK", "STOKC", "did you mean 'STOCK'"),
        ("SELL", "SEL ", "did you mean 'SELL'"),
        ("SECOND", "FIRST", "listed twice"),
        ("    BUY       BUDGET                   FIRST\n", "", "in no period"),
        ("PERIODS", "PERIODS SOMETIMES", "unknown form"),
    ],
)
def test_refusals(refusal, old, new, cause):
    error = refusal(time=TIME.replace(old, new))
    assert (cause in error.message, error.file[-4:]) == (True, ".tim")
