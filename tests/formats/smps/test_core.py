"""Each rule of the core file, on a problem small enough to solve by eye."""

import pytest

import smpsolve
from tests.samples import CORE, OPTIMUM, TIME, before_end, stoch


@pytest.fixture
def lone(tmp_path):
    """Solve, or just read, an MPS file given as lines."""

    def lone(*lines, solve=True):
        path = tmp_path / "lone.mps"
        path.write_text("\n".join([*lines, "ENDATA\n"]))
        problem = smpsolve.read(path)
        return smpsolve.solve(problem) if solve else problem

    return lone


def one_column(cost, *rest, kind="G", rhs=-100):
    return "ROWS", " N C", f" {kind} R", "COLUMNS", f" X C {cost} R 1", "RHS", f" B R {rhs}", *rest


@pytest.mark.parametrize(
    "sense", ["OBJSENSE\n MAX", "OBJSENSE MAXIMIZE", "objsense\n    max", "OBJSENSE\nMAX"]
)
def test_objsense_on_either_line(lone, sense):
    result = lone(sense, *one_column(2, kind="L", rhs=4))
    assert (result.objective, result.problem["sense"]) == (8, "maximize")


@pytest.mark.parametrize(
    ("opening", "maximize", "warned"),
    [
        ("*SENSE:Maximize\nNAME P", True, False),
        ("*SENSE:Minimize\nNAME P", False, False),
        ("* a note\n\n* sense: max \r\nNAME P", True, False),
        ("NAME P\n*SENSE:Maximize", True, False),
        ("* SENSE: maximize the profit, once negated", False, False),
        ("*SENSE:Maximize\nOBJSENSE MAX\nNAME P", True, False),
        ("*SENSE:Maximize\nNAME P\nOBJSENSE\n MIN", False, True),
        ("OBJSENSE\n MAX\nOBJNAME\n C\nNAME", True, False),
    ],
)
def test_the_sense_before_the_name_or_in_a_comment(lone, opening, maximize, warned):
    result = lone(opening, *one_column(2, kind="L", rhs=4))
    assert (result.objective, bool(result.warnings)) == (8 * maximize, warned)


def test_the_objective_may_be_called_name(lone):
    lines = "OBJNAME", " NAME", "ROWS", " N C", " N NAME", "COLUMNS", " X C 1 NAME 2"
    assert lone(*lines, "BOUNDS", " LO B X 3").objective == 6


@pytest.mark.parametrize("section", ["LAZYCONS", "USERCUTS"])
def test_lazy_constraints_and_user_cuts_are_rows(optimum, section):
    core = CORE.replace("COLUMNS\n", f"{section}\n L MOST\nCOLUMNS\n BUY MOST 1\n")
    assert optimum(before_end(core, " RHS MOST 4")) == 4 - 3 * (2 + 4) / 2


def test_a_column_that_only_has_bounds_is_added_with_a_warning(write):
    core = before_end(CORE, "BOUNDS", " FX B SEL 1", " FR B 7")
    explicit = (
        "TIME\nPERIODS\n FIRST\n SECOND\nROWS\n BUDGET FIRST\n STOCK SECOND\n DEMAND SECOND\n"
    )
    for time in (TIME, explicit + "COLUMNS\n BUY FIRST\n SELL SECOND\nENDATA\n"):
        problem = smpsolve.read(write(core, time))
        assert problem.core.column_names == ["BUY", "SELL", "SEL", "7"]
        assert "p.cor:15: 'SEL' is not in COLUMNS" in problem.warnings[0]
        assert "did you mean 'SELL'" in problem.warnings[0]
        assert smpsolve.solve(problem).objective == OPTIMUM


@pytest.mark.parametrize(
    ("more", "files", "cause"),
    [
        ((), {"time": TIME.replace("SELL", "IDLE")}, "cannot start a period"),
        ((), {"stoch": stoch("INDEP", "IDLE STOCK 1 1")}, "only its bounds may be random"),
        (("QUADOBJ", " IDLE IDLE 1"), {}, "no period"),
        ((" UP B 4",), {}, "unknown column 'B'"),
    ],
)
def test_the_period_of_such_a_column_is_not_guessed(refusal, more, files, cause):
    assert cause in refusal(before_end(CORE, "BOUNDS", " UP B IDLE 1", *more), **files).message


def test_a_bound_in_another_letter_case_is_applied_with_a_warning(lone):
    result = lone(*one_column(-1, "BOUNDS", " UP B x 4"))
    assert (result.objective, "letter case" in result.warnings[0]) == (-4, True)


def test_maximize_overrides_the_sense(write):
    core = CORE.replace("COST      1 ", "COST      -1").replace("-3", " 3")
    assert smpsolve.solve(smpsolve.read(write(core), maximize=True)).objective == -OPTIMUM


def test_first_n_row_is_the_objective_and_others_are_dropped(lone):
    lines = "ROWS", " G R", " N C", " N D", "COLUMNS", " X C 2 D 7", " X R 1", "RHS", " B R 3 D 50"
    assert lone(*lines).objective == 6
    assert lone("OBJNAME D", *lines).objective == 21 - 50


def test_rhs_of_the_objective_is_minus_its_constant(lone):
    assert lone(*one_column(1, " B C 5", rhs=2)).objective == 2 - 5


def test_set_names_may_be_blank(lone):
    lines = "ROWS", " N C", " G R", "COLUMNS", " X C -1 R 1", "RHS", " R 1", "RANGES", " R 9"
    assert lone(*lines).objective == -10
    assert lone(*lines, "BOUNDS", " UP X 4").objective == -4


@pytest.mark.parametrize(
    "more",
    [("RHS", " B2 R 50"), ("RANGES", " G1 R 9", " G2 R -1"), ("BOUNDS", " LO A X 1", " LO B X 7")],
)
def test_only_the_first_set_is_used(lone, more):
    result = lone(*one_column(1, *more, rhs=2))
    assert result.objective == 2
    assert "is ignored" in result.warnings[0]


def test_a_columns_entries_need_not_be_contiguous(optimum):
    moved = "    BUY       STOCK     -1\n"
    assert optimum(CORE.replace(moved, "").replace("RHS\n", moved + "RHS\n", 1)) == OPTIMUM


def test_the_same_entry_twice_is_refused_with_both_lines(refusal):
    error = refusal(CORE.replace("RHS\n", "    BUY STOCK 2\nRHS\n", 1))
    assert error.line == 12
    assert "line 9" in error.message


@pytest.mark.parametrize(
    ("kind", "size", "least", "most"),
    [
        ("L", 3, 7, 10),
        ("L", -3, 7, 10),
        ("G", 3, 10, 13),
        ("G", -3, 10, 13),
        ("E", 3, 10, 13),
        ("E", -3, 7, 10),
    ],
)
def test_ranges(lone, kind, size, least, most):
    ends = [lone(*one_column(c, "RANGES", f" G R {size}", kind=kind, rhs=10)) for c in (1, -1)]
    assert [end.first_stage["X"] for end in ends] == [least, most]


@pytest.mark.parametrize(
    ("bounds", "lower", "upper"),
    [
        (["UP B X 4"], 0, 4),
        (["LO B X -2"], -2, float("inf")),
        (["FX B X 3"], 3, 3),
        (["FR B X"], float("-inf"), float("inf")),
        (["FR B X 0"], float("-inf"), float("inf")),
        (["MI B X", "UP B X 4"], float("-inf"), 4),
        (["UP B X 4", "PL B X"], 0, float("inf")),
        (["UP B X 1e20", "LO B X -1e30"], float("-inf"), float("inf")),
        (["UP B X 9.9e19"], 0, 9.9e19),
        (["UP B X -1", "LO B X -5"], -5, -1),
    ],
)
def test_continuous_bounds(lone, bounds, lower, upper):
    problem = lone(*one_column(1, "BOUNDS", *(f" {line}" for line in bounds)), solve=False)
    assert (problem.core.lower[0], problem.core.upper[0], problem.warnings) == (lower, upper, ())


def test_a_negative_upper_bound_frees_the_lower(lone):
    result = lone(*one_column(1, "BOUNDS", " UP B X -1"))
    assert result.objective == -100
    assert "negative upper bound" in result.warnings[0]


@pytest.mark.parametrize(
    ("bound", "lower", "upper"),
    [("BV B X", 0, 1), ("LI B X 2", 2, float("inf")), ("UI B X 5", 0, 5)],
)
def test_integer_bounds(lone, bound, lower, upper):
    core = lone(*one_column(1, "BOUNDS", f" {bound}"), solve=False).core
    assert (core.lower[0], core.upper[0], core.integer[0]) == (lower, upper, True)


def test_marked_columns_are_integer_and_unbounded(lone):
    columns = " M 'MARKER' 'INTORG'", " X C 1", " M 'MARKER' 'INTEND'", " Y C 1"
    core = lone("ROWS", " N C", "COLUMNS", *columns, solve=False).core
    assert (core.integer.tolist(), core.upper[0]) == ([True, False], float("inf"))


@pytest.mark.parametrize("bound", ["", " PL B X", " LO B X 0", " UP B X 9"])
def test_a_marked_column_without_any_bound_is_warned_of(lone, bound):
    columns = " M 'MARKER' 'INTORG'", " X C 1", " M 'MARKER' 'INTEND'"
    warnings = lone("ROWS", " N C", "COLUMNS", *columns, "BOUNDS", bound, solve=False).warnings
    assert ["mps:5: integer column 'X'" in text for text in warnings] == [True] * (not bound)


# x² + xy + y² - 3x - 3y is least at (1, 1), where it is -3.
PAIR = "ROWS", " N C", "COLUMNS", " X C -3", " Y C -3"


@pytest.mark.parametrize(
    ("section", "warned"),
    [
        (("QUADOBJ", " X X 2", " X Y 1", " Y Y 2"), False),
        (("QUADOBJ", " X X 2", " Y X 1 Y 2"), False),
        (("QSECTION C", " X X 2", " X Y 1", " Y Y 2"), False),
        (("QMATRIX", " X X 2", " X Y 1", " Y X 1", " Y Y 2"), False),
        (("QUADOBJ", " X X 2", " X Y 1", " Y X 1", " Y Y 2"), True),
        (("ENDATA", "NAME Q", "QUADOBJ", " X X 2", " X Y 1", " Y Y 2"), False),
    ],
)
def test_quadratic_spellings(lone, section, warned):
    result = lone(*PAIR, *section)
    assert result.objective == pytest.approx(-3)
    assert bool(result.warnings) == warned


@pytest.mark.parametrize(
    ("section", "cause"),
    [
        (("QMATRIX", " X X 2", " X Y 1", " Y Y 2"), "both triangles"),
        (("QUADOBJ", " X X 2", " X Y 1", " Y X 0.5", " Y Y 2"), "not symmetric"),
        (("QUADOBJ", " X X 2", " X X 2"), "already given on line 7"),
        (
            ("QUADOBJ", " X X 1", " X Y 2", " Y Y 1"),
            "not convex: it curves the wrong way along 'X', 'Y'",
        ),
        (("QUADOBJ", " X Y 1e-9", " Y Y 1"), "not convex"),
        (("QUADOBJ", " Y Y -1"), "along 'Y'"),
        (("QUADOBJ", " Y Y 1", "OBJSENSE MAX"), "not concave"),
        (("QSECTION R", " X X 1"), "quadratic rows"),
        (("QCMATRIX R", " X X 1"), "quadratic rows"),
        (("SOS", " S1 SOS s 1"), "special ordered sets"),
        (("ARCS",), "network sections"),
        (("BOUNDS", " SC B X 4"), "semi-continuous"),
        (("BOUNDS", " XX B X 4"), "bound type"),
        (("QUADOBJ", " X X 2", " X YY 1"), "unknown column 'YY'"),
        (("OBJSENSE MAX", "OBJSENSE MIN"), "contradicts the sense given on line 6"),
        (("BOUDNS",), "did you mean 'BOUNDS'"),
        (("RHS", " B C 1", " B C 2"), "already has a value"),
        (("ENDATA", "BOUNDS", " UP B X 1"), "after ENDATA"),
    ],
)
def test_refusals_name_their_cause_and_line(lone, section, cause):
    with pytest.raises(smpsolve.InputError) as caught:
        lone(*PAIR, *section)
    assert cause in caught.value.message
    assert caught.value.line > len(PAIR)


def test_a_large_indefinite_q_is_found(lone):
    size = 1200
    columns = [f" X{j} C 1" for j in range(size)]
    terms = [f" X{j} X{j} 2 X{j + 1} -1" for j in range(size - 1)] + [f" X{size - 1} X{size - 1} 2"]
    assert lone("ROWS", " N C", "COLUMNS", *columns, "QUADOBJ", *terms).status == "optimal"
    terms[700] = " X700 X700 2 X701 -1.5"
    with pytest.raises(smpsolve.InputError, match="not convex"):
        lone("ROWS", " N C", "COLUMNS", *columns, "QUADOBJ", *terms)


def test_q_that_links_periods_must_be_convex_as_a_whole(refusal):
    error = refusal(before_end(CORE, "QUADOBJ", " BUY BUY 1", " BUY SELL 2", " SELL SELL 1"))
    assert "not convex" in error.message


def test_lp_format_is_refused_by_name(refusal):
    assert (
        "LP-format" in refusal("Minimize\n obj: x\nSubject To\n c: x >= 1\nBounds\nEnd\n").message
    )


def test_a_core_without_endata_is_cut_short(refusal):
    assert "cut short" in refusal(CORE.replace("ENDATA\n", "")).message


def test_a_misspelt_name_gets_the_nearest_known_one(refusal):
    error = refusal(CORE.replace("SELL      DEMAND", "SELL      DEMNAD"))
    assert (error.line, error.text) == (11, "    SELL      DEMNAD    1")
    assert error.message == "unknown row 'DEMNAD'; did you mean 'DEMAND'?"


@pytest.mark.parametrize("field", ["3x", "nan", "1_0", "1e30", "--3", "1.2.3"])
def test_a_bad_number_is_refused(refusal, field):
    error = refusal(CORE.replace("-3 ", f"{field} "))
    assert (error.line, field in error.message) == (10, True)


@pytest.mark.parametrize("lines", [1, 2, 3, 100])
def test_columns_are_the_same_however_many_lines_are_read_at_once(lone, monkeypatch, lines):
    monkeypatch.setattr("smpsolve.formats.smps.core_file._LINES_IN_BULK", lines)
    columns = " X C 1", " X R 2", " M MARKER INTORG", " Y C 3", " Y R 4", " M MARKER INTEND"
    rest = " Z C 5", "* R 9", " Z R 6D0", " V C 7 R 8"
    core = lone("ROWS", " N C", " G R", "COLUMNS", *columns, *rest, solve=False).core
    assert core.column_names == ["X", "Y", "Z", "V"]
    assert (core.cost.tolist(), core.matrix.value.tolist()) == ([1, 3, 5, 7], [2, 4, 6, 8])
    assert core.integer.tolist() == [False, True, False, False]


def test_a_long_line_does_not_make_up_for_a_short_one(lone):
    with pytest.raises(smpsolve.InputError, match="expected a column"):
        lone("ROWS", " N C", " G R", "COLUMNS", " X C 1 X", " R 2", solve=False)
