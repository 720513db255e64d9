"""Nonlinear problems through every command."""

import json
import math
from importlib.resources import files

import jsonschema
import pytest

from tests.methods.nonlinear.models import GROWTH_A_ROUND, kelly

SCHEMA = json.loads((files("smpsolve") / "result.schema.json").read_text())


@pytest.fixture
def curved(write):
    """Kelly's bet, where the wealth at the end is also the square root of what is won."""
    core, time, stoch = kelly()
    core = core.replace(" W1 SUM1 1\n", " W1 GAIN 0\n").replace(
        "ENDATA", " POW W1 SUM1 1 2\n EXP B0 SUM1 1 0\nENDATA"
    )
    return write(core.replace("NONLINEAR", " RHS SUM1 1\nNONLINEAR"), time, stoch)


def test_a_local_optimum_is_reported_saved_and_verified(cli, curved):
    solved = cli(curved, "--json", "--solution", "x.csv", "--report", "x.html", "--analyze")
    jsonschema.validate(solved.json, SCHEMA)
    assert (solved.code, solved.json["status"], solved.json["bound"]) == (
        0,
        "locally_optimal",
        None,
    )
    assert solved.json["objective"] == pytest.approx(GROWTH_A_ROUND / 2, abs=1e-8)
    assert solved.json["residuals"]["kkt"] <= 1e-7
    verified = cli("verify", curved, "--solution", "x.csv", "--json")
    assert (verified.code, verified.json["status"]) == (0, "locally_optimal")
    curved.with_suffix(".sto").write_text(
        kelly(odds=(1, -1))[2].replace("0.6", "0.7").replace("0.4", "0.3")
    )
    assert (
        "KKT residual" in cli("verify", curved, "--solution", "x.csv", "--json").json["faults"][0]
    )


@pytest.mark.parametrize("out", ["clean", "whole.mps"])
def test_convert_keeps_the_terms(cli, curved, write, out):
    assert cli("convert", curved, out).code == 0
    assert cli(out, "--json").json["objective"] == pytest.approx(GROWTH_A_ROUND / 2, abs=1e-8)
    assert cli("convert", write(*kelly(3)), out).code == 0
    assert cli(out, "--json").json["objective"] == pytest.approx(3 * GROWTH_A_ROUND, abs=1e-7)


@pytest.mark.parametrize("method", ["interior", "sqp"])
def test_evaluate(cli, write, tmp_path, method):
    (tmp_path / "mine.csv").write_text("name,value\nW0,1\nB0,0.5\n")
    priced = cli(
        "evaluate", write(*kelly()), "--first-stage", "mine.csv", "--method", method, "--json"
    )
    assert priced.json["objective"] == pytest.approx(0.6 * math.log(1.5) + 0.4 * math.log(0.5))


def test_info(cli, write, curved):
    assert cli("info", curved, "--json").json["method"] == "sqp"
    described = cli("info", write(*kelly(5)), "--json").json
    assert (described["method"], described["nonlinear_terms"]) == ("interior", 1)


@pytest.mark.parametrize(
    ("arguments", "method"),
    [
        *(
            (["dense", "--objective", name], "interior")
            for name in ("log", "entropy", "exp", "power")
        ),
        *((["portfolio", "--objective", name], "interior") for name in ("log", "exp", "power")),
        (["smooth"], "interior"),
        (["smooth", "--curved-rows", 3], "sqp"),
    ],
)
def test_generated_problems_are_convex_and_solve(cli, arguments, method):
    assert cli("generate", arguments[0], "p", *arguments[1:]).code == 0
    answer = cli("p", "--json").json
    assert (answer["status"], answer["method"]) == ("optimal", method)


def test_an_objective_that_does_not_apply(cli):
    assert cli("generate", "random", "p", "--objective", "log").code == 2
