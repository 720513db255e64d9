"""Problems with no answer, functions that fail, and what each method refuses."""

import math

import numpy as np
import pytest

import smpsolve
from smpsolve import Smooth, Stage, build
from tests.methods.nonlinear.models import alone, kelly, kelly_with, log_of_first

BOTH = pytest.mark.parametrize("method", ["interior", "sqp"])


def message(problem, method="auto", **options):
    with pytest.raises(smpsolve.InputError) as caught:
        smpsolve.solve(problem, method, **options)
    return caught.value.message


@BOTH
@pytest.mark.parametrize(
    ("term", "cost"), [("LOG X COST -1", 0), ("POW X COST -1 0.5", 0), ("EXP X COST 1 -1", -1)]
)
def test_a_gain_without_end_is_unbounded_however_slow(write, method, term, cost):
    result = smpsolve.solve(smpsolve.read(write(*alone("NONLINEAR", term, cost=cost))), method)
    assert (result.status, result.diagnosis["columns"][0]["name"]) == ("unbounded", "X")


def two_columns(write, *lines):
    """Maximise over X and Y, whose gains come first."""
    core = "NAME TWO\nOBJSENSE MAX\nROWS\n N GAIN\n L R1\n L R2\nCOLUMNS\n X GAIN {}\n Y GAIN {}\n"
    sections = ("RHS", "BOUNDS", "NONLINEAR")
    body = "".join(f"{' ' * (line not in sections)}{line}\n" for line in lines[2:])
    return smpsolve.read(
        write(
            core.format(*lines[:2]) + body + "ENDATA\n",
            "TIME\nPERIODS\n X R1 T\nENDATA\n",
            "STOCH\nENDATA\n",
        )
    )


@pytest.mark.parametrize(
    ("lines", "value"),
    [
        ([-1e-6, -1e6], math.log(1e6) - 1),
        ([-1, -1e12], -1),
        ([0, 0, "X R1 1 R2 -0.9999999", "Y R1 -1 R2 1", "RHS", "RHS R2 1"], math.log(1e7)),
    ],
)
def test_a_slight_cost_or_a_far_row_still_stops_a_logarithm(write, lines, value):
    result = smpsolve.solve(two_columns(write, *lines, "NONLINEAR", "LOG X GAIN 1"))
    assert (result.status, result.objective) == ("optimal", pytest.approx(value))


@BOTH
@pytest.mark.parametrize(("gain", "weight"), [(1, 1), (-1, 1e-8)])
def test_a_logarithm_that_is_small_beside_the_gap_is_not_overlooked(write, method, gain, weight):
    problem = two_columns(
        write, 0, gain, "BOUNDS", "UP B Y 1e8", "NONLINEAR", f"LOG X GAIN {weight}"
    )
    assert smpsolve.solve(problem, method).status in ("unbounded", "inaccurate", "failed")


def test_a_row_that_is_met_only_very_far_out_is_not_called_infeasible(write):
    problem = smpsolve.read(
        write(*alone("RHS", "RHS CAP 0.5", "NONLINEAR", "EXP X CAP 1 -1e-13", cost=1))
    )
    assert smpsolve.solve(problem).status != "infeasible"


def test_a_pole_is_no_local_optimum(refusal):
    assert (
        "edge of its domain"
        in refusal(*alone("BOUNDS", "UP B X 1", "NONLINEAR", "LOG X COST 1")).message
    )


def test_a_side_problem_at_a_pole_is_a_note(write):
    result = smpsolve.solve(smpsolve.read(write(*kelly())), analyze=True)
    assert (result.status, result.analysis["eev"]) == ("optimal", None)
    assert "edge of its domain" in result.analysis["notes"][0]


@BOTH
def test_a_sure_bet_on_credit_is_unbounded(write, method):
    core, time, stoch = kelly(odds=(1, 0.5))
    path = write(core.replace(" L CAP0", " N CAP0"), time, stoch)
    assert smpsolve.solve(smpsolve.read(path), method).status == "unbounded"


@BOTH
def test_a_callable_that_gains_without_end_is_not_called_optimal(method):
    result = smpsolve.solve(build([Stage([0.0], objective=log_of_first())], maximize=True), method)
    assert result.status in ("failed", "inaccurate")


@BOTH
def test_infeasible_rows(write, method):
    core, time, stoch = kelly()
    path = write(core.replace("NONLINEAR", "BOUNDS\n LO B W1 1.1\nNONLINEAR"), time, stoch)
    result = smpsolve.solve(smpsolve.read(path), method)
    assert result.status == "infeasible"
    assert {"name": "SUM1", "node": 2} in [
        {key: row[key] for key in ("name", "node")} for row in result.diagnosis["rows"]
    ]


def test_only_a_convex_row_is_proved_infeasible(write):
    convex = alone("RHS", "RHS CAP 0.5", "NONLINEAR", "EXP X CAP 1")
    assert smpsolve.solve(smpsolve.read(write(*convex))).status == "infeasible"
    concave = alone("RHS", "RHS CAP -1", "NONLINEAR", "LOG X CAP 1 1")
    result = smpsolve.solve(smpsolve.read(write(*concave)))
    assert result.status == "failed" and "least violation" in result.warnings[0]


@BOTH
def test_rows_that_force_a_logarithm_of_zero(write, method):
    core, time, stoch = kelly()
    path = write(core.replace("NONLINEAR", "BOUNDS\n LO B B0 1\nNONLINEAR"), time, stoch)
    assert "LOG term of 'W1' at stage 2, node 2" in message(smpsolve.read(path), method)


def test_bounds_outside_a_domain(write, refusal):
    core, time, stoch = kelly()
    error = refusal(
        core, time, stoch.replace("ENDATA", " UP B W1 5 T1 0.5\n UP B W1 0 T1 0.5\nENDATA")
    )
    assert "'W1' at stage 2, node 2" in error.message and "LOG" in error.text
    assert "below 0" in refusal(*alone("BOUNDS", "FR B X", "NONLINEAR", "POW X COST 1 -2")).message


@BOTH
@pytest.mark.parametrize("part", ["value", "gradient", "hessian"])
@pytest.mark.parametrize("how", ["raises", "returns NaN"])
def test_a_failing_callable_names_its_node(method, part, how):
    sound = getattr(log_of_first(), part)

    def faulty(x, has_lost):
        if how == "raises" and has_lost.any():
            raise ZeroDivisionError("no luck")
        return np.where(has_lost, np.nan, sound(x, has_lost).ravel())

    said = message(kelly_with(log_of_first(**{part: faulty}, data=[0, 1])), method)
    assert "stage 2, node 2" in said and part in said.lower()
    assert ("no luck" if how == "raises" else "nan") in said


@BOTH
def test_a_callable_that_fails_on_the_way_to_the_optimum(method):
    objective = log_of_first(value=lambda x, _: np.where(x[:, 0] > 0.9, np.log(x[:, 0]), np.nan))
    assert "stage 2, node 2" in message(kelly_with(objective), method)


def test_a_wrong_shape_or_a_false_claim_of_convexity():
    assert "shape (" in message(
        kelly_with(log_of_first(gradient=lambda x, _: np.ones((len(x), 3))))
    )
    hill = Smooth(lambda x, _: -(x**2), lambda x, _: -2 * x, lambda x, _: [[-2.0]], convex=True)
    assert "marked convex" in message(build([Stage([0.0], upper=1, objective=hill)]), "sqp")


def test_a_claim_of_convexity_is_probed_even_without_a_hessian():
    circle = Smooth(lambda x, _: (x - 1) ** 2, lambda x, _: 2 * (x - 1), convex=True, start=[3])
    equation = Stage([1.0], constraints=circle, row_lower=0.25, row_upper=0.25)
    assert "marked convex" in message(build([equation]))
    misled = Smooth(lambda x, _: (x - 1) ** 2, lambda x, _: 0 * x, convex=True, start=[3])
    assert "wrong derivatives" in message(build([Stage([0.0], objective=misled)]))


@pytest.mark.parametrize(
    "change",
    [{"convex": [True]}, {"data": {"a": 1}}, {"data": [1]}, {"start": [[1], [2]]}, {"hessian": 2}],
)
def test_a_bad_smooth_is_refused(change):
    with pytest.raises(smpsolve.InputError, match=r"stage 2: .* of objective"):
        kelly_with(log_of_first(**change))


def test_the_derivative_check_keeps_to_each_nodes_bounds():
    root = Smooth(
        lambda x, least: np.sqrt(x[:, 0] - least),
        lambda x, least: 0.5 / np.sqrt(x[:, 0] - least),
        data=[1, 5],
        start=[1],
    )
    second = Stage(
        [0.0], lower=[[1], [5]], upper=[[2], [6]], probability=[0.5, 0.5], objective=root
    )
    assert smpsolve.check_derivatives(build([Stage([0.0]), second])) == []


def test_the_derivative_check_finds_the_wrong_entry():
    assert smpsolve.check_derivatives(kelly_with(log_of_first())) == []
    (fault,) = smpsolve.check_derivatives(
        kelly_with(log_of_first(hessian=lambda x, _: -1.001 / x**2))
    )
    assert "stage 2" in fault and "entry [0, 0] of its Hessian" in fault
    faults = smpsolve.check_derivatives(
        kelly_with(log_of_first(gradient=lambda x, _: 2 / x, hessian=None))
    )
    assert ["gradient" in fault for fault in faults] == [True]


@pytest.mark.parametrize("method", ["nested", "newton", "extensive", "saa", "sd", "sddp"])
def test_other_methods_refuse(write, method):
    assert message(smpsolve.read(write(*kelly())), method) == (
        f"{method} cannot solve this problem: it has nonlinear terms; use --method interior or sqp"
    )


def test_what_no_method_solves_is_refused_with_the_reason(write, tmp_path):
    def changed(rounds, old, new, part=0):
        texts = list(kelly(rounds))
        texts[part] = texts[part].replace(old, new)
        return smpsolve.read(write(*texts))

    assert "more than two stages together with the LOG term" in message(
        changed(2, "GAIN 1", "GAIN -1")
    )
    assert "makes a row nonlinear" in message(changed(2, "ENDATA", " POW B0 CAP1 1 2\nENDATA"))
    assert "use --method sqp" in message(changed(1, "GAIN 1", "GAIN -1"), "interior")
    assert "integer columns" in message(changed(1, "NONLINEAR", "BOUNDS\n BV B B0\nNONLINEAR"))
    assert "continuous" in message(
        changed(1, "ENDATA", "INDEP UNIFORM\n RHS SUM1 0 T1 1\nENDATA", 2)
    )
    assert "--cvar" in message(smpsolve.read(write(*kelly())), cvar=0.5)
    with pytest.raises(smpsolve.InputError, match="no SMPS form"):
        smpsolve.write(kelly_with(log_of_first()), tmp_path / "out")


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("SIN X COST 1", "unknown kind of term 'SIN'"),
        ("LOG Y COST 1", "unknown column 'Y'"),
        ("LOG X PRICE 1", "unknown row 'PRICE'"),
        ("LOG X COST", "expected a kind"),
        ("LOG X COST one", "'one'"),
        ("POW X COST 1", "needs its power"),
        ("ENT X COST 1 2", "no parameter"),
    ],
)
def test_a_bad_line_is_named(refusal, line, cause):
    error = refusal(*alone("NONLINEAR", line))
    assert cause in error.message and (error.line, error.text.strip()) == (9, line)


def test_a_term_may_not_look_ahead(refusal):
    core, time, stoch = kelly()
    error = refusal(core.replace("ENDATA", " POW W1 CAP0 1 2\nENDATA"), time, stoch)
    assert "of the later period" in error.message and "POW" in error.text
