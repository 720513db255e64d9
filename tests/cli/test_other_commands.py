"""info, convert and generate."""

import numpy as np
import pytest

import smpsolve
from smpsolve.program.staging import stage_program
from tests.samples import DATA


def test_info(cli):
    info = cli("info", DATA / "farmer.cor", "--json").json
    assert info["problem"] == {key: info[key] for key in info["problem"]}
    assert (info["scenarios"], info["nodes"], info["method"]) == (3, 4, "extensive")
    second = {
        "name": "STAGE2",
        "rows": 3,
        "columns": 6,
        "nonzeros": 9,
        "nodes": 3,
        "random": {"matrix": 3},
    }
    assert info["periods"][1] == second
    assert info["extensive_form"] == {"rows": 1 + 9, "columns": 3 + 18, "nonzeros": 3 + 27}
    assert info["ranges"] == {
        "matrix": [1, 24],
        "cost": [10, 260],
        "rhs": [200, 500],
        "bound": [6000] * 2,
    }
    assert "10 rows, 21 columns, 30 nonzeros" in cli("info", DATA / "farmer.cor").out


@pytest.mark.parametrize(
    ("arguments", "method"),
    [
        (["random", "--branching", "5x5x5"], "interior"),
        (["dense", "--branching", "10x10x10x10x10x10x10x10x10"], "nested"),
        (["portfolio", "--branching", "2x2"], "extensive"),
        (["portfolio", "--branching", "10x10x10x10"], "interior"),
    ],
)
def test_info_tells_what_auto_would_pick(cli, arguments, method):
    cli("generate", arguments[0], "g", *arguments[1:])
    assert cli("info", "g", "--json").json["method"] == method


def test_info_shows_the_forecast(cli):
    cli("generate", "random", "g", "--branching", "5x5x5")
    assert "nested at least" in cli("info", "g").out


@pytest.mark.parametrize("method", ["nested", "dd"])
def test_one_integer_stage_is_not_decomposed(cli, tmp_path, method):
    (tmp_path / "milp.mps").write_text(
        "NAME\nROWS\n N OBJ\n G R\nCOLUMNS\n X OBJ 1 R 1\nBOUNDS\n BV B X\nENDATA\n"
    )
    outcome = cli("milp.mps", "--method", method, "--json")
    assert outcome.code == 2
    assert "only with two stages; use --method extensive" in outcome.json["error"]["message"]


def test_info_gives_the_refusal_that_solve_would(cli, tmp_path):
    (tmp_path / "miqp.mps").write_text(
        "NAME\nROWS\n N OBJ\n G R\nCOLUMNS\n X OBJ 1 R 1\n"
        "BOUNDS\n BV B X\nQUADOBJ\n X X 2\nENDATA\n"
    )
    refusal = cli("miqp.mps", "--json").json["error"]["message"]
    info = cli("info", "miqp.mps", "--json").json
    assert (info["method"], info["method_reason"]) == ("none", refusal)
    assert cli("info", "miqp.mps").out.splitlines()[-1] == f"auto would refuse  {refusal}"
    assert "auto would use  extensive: " in cli("info", DATA / "farmer.cor").out


@pytest.mark.parametrize("out", ["whole.mps", "clean"])
@pytest.mark.parametrize("name", ["aircraft", "portfolio"])
def test_convert_keeps_the_optimum(cli, name, out):
    assert cli("convert", DATA / name, out).code == 0
    assert cli(out, "--json").json["objective"] == pytest.approx(
        cli(DATA / name, "--json").json["objective"]
    )


def test_convert_never_overwrites_its_input(cli, write):
    outcome = cli("convert", write(), "p")
    assert (outcome.code, "is an input file" in outcome.err) == (2, True)


@pytest.mark.parametrize("kind", ["random", "dense", "portfolio"])
def test_generated_problems_are_seeded_and_solvable(cli, tmp_path, kind):
    for stem, seed in (("a", 1), ("b", 1), ("c", 2)):
        cli("generate", kind, stem, "--branching", "3x2", "--seed", seed)
    a, b, c = ((tmp_path / f"{stem}.sto").read_text().partition("\n")[2] for stem in "abc")
    assert a == b != c
    result = cli("a", "--json").json
    assert (result["status"], result["problem"]["nodes"]) == ("optimal", 10)


def test_a_random_tree_has_the_sizes_asked_for(cli):
    cli(
        "generate",
        "random",
        "g",
        "--rows",
        4,
        "--columns",
        20,
        "--density",
        0.5,
        "--zero-eigenvalues",
        6,
    )
    stage = stage_program(smpsolve.read("g")).stages[1]
    hessian = stage.hessian.dense(np.zeros(1, np.int64))[0]
    assert (stage.rows, stage.columns, np.linalg.matrix_rank(hessian)) == (4, 20, 14)
    assert 200 <= np.count_nonzero(hessian) < 260


@pytest.mark.parametrize(
    "options", [["--branching", "3x0"], ["--assets", "2"], ["--zero-eigenvalues", "99"]]
)
def test_generate_refuses_bad_sizes(cli, options):
    assert cli("generate", "random", "g", *options).code == 2
