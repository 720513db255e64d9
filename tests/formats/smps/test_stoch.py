"""Each rule of the stoch file. On the ladder the optimum is E[A] + 10 E[B] + 100 E[C]."""

import pytest

import smpsolve
from tests.samples import CORE, ENGINES, LADDER, LADDER_TIME, OPTIMUM, STOCH, before_end, stoch


@pytest.fixture
def ladder(optimum):
    return lambda *lines, core=LADDER, **more: optimum(core, LADDER_TIME, stoch(*lines), **more)


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(
    ("first", "second", "value"),
    [
        ("RHS A 2", "RHS A 4", 3),
        ("RIGHT A 2", "RIGHT A 4", 3),
        ("OTHER A 2", "OTHER A 4", 3),
        ("X COST 2", "X COST 6", 4),
        ("X A 0.5", "X A 0.25", 3),
        ("Y A 0.5", "Y A 1", 0.25),
        ("X X 2", "X X 6", 1 + 2),
        ("LO B X 3", "LO B X 0", 2),
        ("LO X 3", "LO X 0", 2),
        ("FX B X 3", "FX B X 5", 4),
        ("X BDL 3", "X BDL 5", 4),
        ("RHS COST 1", "RHS COST 5", 1 - 3),
    ],
)
def test_each_kind_of_random_entry(ladder, first, second, value, method):
    assert ladder("INDEP", f"{first} 0.5", f"{second} 0.5", method=method) == 110 + value


@pytest.mark.parametrize("entry", ["UP B X", "X BDU"])
def test_random_upper_bounds(ladder, entry):
    core = LADDER.replace("X COST 1", "X COST -1")
    assert ladder("INDEP", f"{entry} 2 0.5", f"{entry} 6 0.5", core=core) == 110 - 4


def test_both_ends_of_a_ranged_row_move_and_ranges_may_be_random(ladder):
    core = before_end(LADDER.replace("X COST 1", "X COST -1"), "RANGES", " SPAN A 2")
    rhs, span = ("RHS A 2 0.5", "RHS A 4 0.5"), ("SPAN A 10 0.5", "SPAN A -20 0.5")
    assert ladder("INDEP", *rhs, core=core) == 110 - (3 + 2)
    assert ladder("INDEP", *rhs, *span, core=core) == 110 - (3 + 15)


@pytest.mark.parametrize("method", ENGINES)
def test_random_q_that_links_periods(optimum, method):
    # With y free, y²/2 + qxy is least at -q²x²/2. E[q²] = 5 leaves (7 - 5) x²/2 - 4x,
    # which is least at x = 2.
    core = "ROWS\n N C\nCOLUMNS\n X C -4\n V C 0\n Y C 0\nBOUNDS\n FR B Y\n"
    core += "QUADOBJ\n X X 7\n Y Y 1\nENDATA\n"
    time = "TIME\nPERIODS\n X C T1\n V C T2\n Y C T3\nENDATA\n"
    assert optimum(core, time, stoch("INDEP", "X Y 1 0.5", "X Y 3 0.5"), method=method) == -4


@pytest.mark.parametrize(("mode", "mean"), [("REPLACE", 3), ("ADD", 13), ("MULTIPLY", 30)])
@pytest.mark.parametrize(
    "lines",
    [
        ("INDEP DISCRETE {}", "Y COST 2 0.5", "Y COST 4 0.5"),
        ("BLOCKS {}", "BL B T2 0.5", "Y COST 2", "BL B T2 0.5", "Y COST 4"),
        ("SCENARIOS {}", "SC S ROOT 0.5 T2", "Y COST 2", "SC U S 0.5 T2", "Y COST 4"),
    ],
)
def test_modes_apply_to_the_cores_value(ladder, lines, mode, mean):
    assert ladder(lines[0].format(mode), *lines[1:]) == 101 + mean


def test_a_later_realisation_differs_from_the_blocks_first(ladder):
    lines = "BL K T2 0.5", "RHS A 2 B 2", "BL K T2 0.25", "RHS A 6", "BL K T2 0.25", "RHS B 6"
    assert ladder("BLOCKS DISCRETE", *lines) == 3 + 30 + 100


def test_indep_and_blocks_mix(write):
    lines = (
        "INDEP",
        "RHS C 1 0.5",
        "RHS C 3 0.5",
        "BLOCKS",
        "BL K T2 0.5",
        "RHS A 3",
        "BL K T2 0.5",
        "RHS A 5",
    )
    problem = smpsolve.read(write(LADDER, LADDER_TIME, stoch(*lines)))
    assert (problem.scenarios, problem.nodes) == (4, 7)
    assert smpsolve.solve(problem).objective == 4 + 10 + 200


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(
    ("period", "value"), [("T2", 1 + 120), ("T3", 1 + 160), ("", 1 + 160), ("T9", 1 + 160)]
)
def test_a_value_may_be_known_before_its_period(ladder, period, value, method):
    # Y costs 60 and Z 100 a unit of C. Known early, Y meets it all; otherwise only the sure unit.
    core = LADDER.replace(" Y COST 10 B 1", " Y COST 60 B 1\n Y C 1")
    lines = f"RHS C 1 {period} 0.5", f"RHS C 3 {period} 0.5"
    assert ladder("INDEP", *lines, core=core, method=method) == value


@pytest.mark.parametrize("root", ["ROOT", "'ROOT'"])
def test_a_scenario_inherits_from_its_parent_and_not_the_core(ladder, root):
    lines = f"SC S1 {root} 0.5 T2 ignored", "RHS A 3 B 2", "RHS C 2", "SC S2 S1 0.25 T3", "RHS C 4"
    assert ladder("SCENARIOS", *lines, "SC S3 S2 0.25 T2", "RHS A 7") == 4 + 20 + 300


@pytest.mark.parametrize(
    "periods", [("U2", "U3", "U2"), ("LATER",) * 3, ("",) * 3, ("T2", "U", "T2")]
)
@pytest.mark.parametrize("repeated", [(), ("RHS A 3",)])
def test_an_unknown_period_is_the_first_that_differs(ladder, write, periods, repeated):
    first, second, third = periods
    lines = "SCENARIOS", f"SC S1 ROOT 0.25 {first}", "RHS A 3", f"SC S2 S1 0.25 {second}"
    lines += *repeated, "RHS C 5", f"SC S3 ROOT 0.5 {third}", "RHS A 1"
    problem = smpsolve.read(write(LADDER, LADDER_TIME, stoch(*lines)))
    assert (problem.node_counts, "differs from its parent" in problem.warnings[0]) == (
        [1, 2, 3],
        True,
    )
    assert ladder(*lines) == 2 + 10 + 200


def test_a_scenarios_period_may_have_a_blank(write):
    time = LADDER_TIME.replace(" T", " Stage ")
    lines = "SCENARIOS", "SC S1 ROOT 0.5 Stage 2", "RHS C 2", "SC S2 ROOT 0.5 Stage 2", "RHS C 4"
    problem = smpsolve.read(write(LADDER, time, stoch(*lines)))
    assert (problem.node_counts, problem.warnings) == ([1, 2, 2], ())


@pytest.mark.parametrize("entry", ["X BND", "BND X", "x bnd"])
@pytest.mark.parametrize(
    ("bounds", "cost", "value"),
    [
        (["LO BND X 2"], 1, 4),
        (["UP BND X 9"], -1, -4),
        (["MI BND X", "UI BND X 9"], -1, -4),
        (["FX BND X 9"], 1, 4),
        (["FX BND X 2"], -1, -4),
    ],
)
def test_the_bounds_set_stands_for_the_cores_bound(ladder, entry, bounds, cost, value):
    core = before_end(LADDER.replace("X COST 1", f"X COST {cost}"), "BOUNDS", *bounds)
    assert ladder("INDEP", f"{entry} 3 0.5", f"{entry} 5 0.5", core=core) == value + 110
    blocks = "BL K T2 0.5", f"{entry} 3", "BL K T2 0.5", f"{entry} 5"
    assert ladder("BLOCKS", *blocks, core=core) == value + 110


@pytest.mark.parametrize("bounds", [["UP BND Y 9"], ["LO BND X 1", "UP BND X 9"]])
def test_the_bounds_set_is_refused_if_the_side_is_unclear(refusal, bounds):
    error = refusal(before_end(LADDER, "BOUNDS", *bounds), LADDER_TIME, stoch("INDEP", "X BND 3 1"))
    assert (error.line, "UP, LO or FX" in error.message) == (3, True)


def test_a_scenario_may_overwrite_the_first_stage(ladder):
    lines = "SC S1 ROOT 0.5 T1", "W COST 1000", "RHS FIRST 2", "SC S2 S1 0.5 T2", "RHS A 3"
    assert ladder("SCENARIOS", *lines) == 2000 + 2 + 110


def test_scenarios_share_the_cores_path_until_they_leave_it(write):
    lines = "SCENARIOS", "SC S1 ROOT 0.5 T3", "RHS C 2", "SC S2 ROOT 0.5 T3", "RHS C 4"
    assert smpsolve.read(write(LADDER, LADDER_TIME, stoch(*lines))).node_counts == [1, 1, 2]


@pytest.mark.parametrize(("top", "root"), [(["CP N0 'ROOT' 1 'CORFIL'"], "N0"), ([], "ROOT")])
def test_nodes_copy_their_source_and_have_conditional_probabilities(ladder, top, root):
    second = f"CP N1 {root} 0.5 'CORFIL'", "RHS A 3 B 2", f"CP N2 {root} 0.5 N1", "RHS A 5"
    third = "CP L1 N1 0.5 'CORFIL'", "CP L2 N1 0.5 L1", "RHS C 3", "CP L3 N2 1 L2"
    assert ladder("NODES", *top, *second, *third) == 4 + 20 + 250


def test_probabilities_are_used_as_written(ladder, write):
    lines = "INDEP", "RHS A 2 0.5", "RHS A 4 0.49"
    assert ladder(*lines) == 1 + 1.96 + 0.99 * 110
    assert "add up to 0.99" in smpsolve.read(write(LADDER, LADDER_TIME, stoch(*lines))).warnings[0]


def test_with_scenarios_the_root_weighs_their_sum(ladder):
    lines = "SC S1 ROOT 0.5 T1", "W COST 1000", "RHS FIRST 1", "SC S2 S1 0.49 T2"
    assert ladder("SCENARIOS", *lines) == 0.99 * 1111


def test_normalize_rescales_what_would_be_refused(ladder, refusal):
    lines = "INDEP", "RHS A 2 1", "RHS A 6 3"
    assert "--normalize" in refusal(LADDER, LADDER_TIME, stoch(*lines)).message
    assert ladder(*lines, normalize=True) == 5 + 110


@pytest.mark.parametrize(
    "lines",
    [
        ("INDEP", "UP B X 5 1", "UP B X -5 0"),
        ("SCENARIOS", "SC S1 ROOT 0 T2", "UP B X -5", "SC S2 S1 1 T2", "UP B X 5"),
    ],
)
def test_impossible_outcomes_constrain_nothing(ladder, lines):
    assert ladder(*lines) == 111


def test_a_stoch_file_may_lack_its_name_and_its_end(write, refusal):
    bare = STOCH.partition("\n")[2].replace("ENDATA\n", "")
    result = smpsolve.solve(smpsolve.read(write(stoch=bare)))
    assert (result.objective, len(result.warnings)) == (OPTIMUM, 2)
    assert "cut short" in refusal(stoch=bare.replace("0.5\n", "0.499\n", 1)).message


def test_the_first_header_may_be_name(optimum):
    assert optimum(stoch=STOCH.replace("STOCH", "NAME")) == OPTIMUM


def test_repeated_warnings_are_counted(write):
    lines = [f"RHS {row} {value} 0.499" for row in "ABC" for value in (1, 2)]
    (warning,) = smpsolve.read(write(LADDER, LADDER_TIME, stoch("INDEP", *lines))).warnings
    assert warning.endswith("(and 2 more like it)")


def test_counts_are_exact_however_large(write):
    rows = [f"R{i}" for i in range(81)]
    core = before_end(CORE.replace("COLUMNS", "".join(f" L {row}\n" for row in rows) + "COLUMNS"))
    lines = [f"RHS {row} {value} 0.1" for row in rows for value in range(10)]
    problem = smpsolve.read(write(core, stoch=stoch("INDEP", *lines)))
    assert (problem.scenarios, problem.nodes) == (10**81, 10**81 + 1)
    with pytest.raises(smpsolve.InputError, match=r"1\.00e\+81 scenarios is too large"):
        smpsolve.solve(problem, "nested")


@pytest.mark.parametrize(
    ("lines", "line", "cause"),
    [
        (("INDEP", "RHS A 1 -0.5", "RHS A 2 1.5"), 3, "negative"),
        (("INDEP", "XX COST 1 1"), 3, "unknown column 'XX'"),
        (("INDEP", "XX A 1 1"), 3, "did you mean 'X'"),
        (("INDEP", "RHS B 1 1", "OTHER A 1 1"), 4, "unknown column 'OTHER'"),
        (("INDEP", "RHS AA 1 1"), 3, "unknown row 'AA'"),
        (("INDEP", "Z A 1 1"), 3, "later period"),
        (("INDEP", "RHS A 1 T3 1"), 3, "before it becomes known"),
        (("INDEP", "RHS FIRST 1 0.5", "RHS FIRST 2 0.5"), 3, "first period"),
        (("INDEP", "RHS A 1"), 3, "expected"),
        (("INDEP SUB", "RHS A 1 1"), 2, "SUB is not supported"),
        (("INDEP DISCRET", "RHS A 1 1"), 2, "did you mean 'DISCRETE'"),
        (("INDEP", "RHS A 1 1", "BLOCKS", "BL K T2 1", "RHS A 2"), 5, "already random, on line 3"),
        (("BLOCKS", "RHS A 1"), 3, "starts with BL"),
        (("BLOCKS", "BL K T2 1", "RHS A 1", "RHS A 2"), 5, "another value, on line 4"),
        (("BLOCKS", "BL K T2 0.5", "RHS A 1", "BL K T2 0.5", "RHS A 1e25x"), 6, "not a number"),
        (("BLOCKS", "BL K T2 0.5", "X A 1", "BL K T2 0.5", "X A inf"), 6, "finite"),
        (("INDEP", "RHS A 1 1", "SCENARIOS"), 4, "cannot be mixed"),
        (("SCENARIOS", "SC S1 S0 1 T2"), 3, "unknown parent scenario"),
        (("SCENARIOS", "SC S1 ROOT T2"), 3, "not a number"),
        (("SCENARIOS", "SC S1 ROOT 0.5 T2", "SC S1 ROOT 0.5 T2"), 4, "declared twice"),
        (
            ("SCENARIOS", "SC S1 ROOT 0.5 T2", "SC S2 S1 0.5 T3", "RHS A 9"),
            5,
            "still shares a node",
        ),
        (
            ("SCENARIOS", "SC S1 ROOT 0.5 T1", "W COST 1", "SC S2 ROOT 0.5 T1", "W COST 2"),
            6,
            "shares",
        ),
        (("NODES", "MK N1 ROOT 1"), 3, "MK nodes"),
        (("NODES", "CP N1 ROOT 0.5 CORFIL", "CP N2 ROOT 0.5 N1"), 3, "no children"),
        (("NODES", "CP N1 ROOT 1 CORFIL", "CP N2 N1 1 N1"), 4, "another period"),
        (("NODES", "CP N1 ROOT 1 CORFIL", "RHS C 2", "CP N2 N1 1 CORFIL"), 4, "does not belong"),
        (("PLINQUAD", "S COST 1 1"), 3, "N row"),
        (("ROBUST", "S A -1 1"), 3, "not convex"),
    ],
)
def test_refusals(refusal, lines, line, cause):
    error = refusal(LADDER, LADDER_TIME, stoch(*lines))
    assert cause in error.message
    assert (error.file[-4:], error.line) == (".sto", line)
