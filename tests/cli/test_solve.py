"""The solve command: its output, files, statuses and exit codes."""

import csv
import json
import os
import signal
import subprocess
import sys

import pytest

from smpsolve.formats.smps.writing.files import write_smps
from smpsolve.generation.dense_tree import dense_tree
from tests.samples import CORE, DATA, ENGINES, OPTIMUM, STOCH, TIME, before_end

COMMAND = [sys.executable, "-m", "smpsolve"]


def test_results_go_to_standard_output_and_progress_to_standard_error(cli):
    code, out, err = cli(DATA / "farmer.cor", "--method", "nested")
    assert code == 0
    assert "objective  -108390\n" in out
    assert "WHEAT  170\n" in out
    assert "FARMER: minimize, 2 stages, 3 scenarios, 4 nodes" in err
    assert err.split("\n")[3].split()[:5] == ["iter", "bound", "value", "gap", "time"]
    assert "\x1b" not in out + err


@pytest.mark.parametrize("verbosity", [[], ["-q"], ["-v"]])
def test_json(cli, write, verbosity):
    outcome = cli(
        "solve", *(write().with_suffix(s) for s in (".cor", ".tim", ".sto")), "--json", *verbosity
    )
    assert (outcome.err == "") == (verbosity == ["-q"])
    expected = {
        "schema": 1,
        "status": "optimal",
        "method": "extensive",
        "objective": OPTIMUM,
        "bound": OPTIMUM,
        "gap": 0,
        "problem": {"name": "NEWS", "sense": "minimize", "stages": 2, "scenarios": 2, "nodes": 3},
        "first_stage": {"BUY": 6},
        "residuals": {"primal": 0, "dual": 0},
        "warnings": [],
        "error": None,
    }
    assert {key: outcome.json[key] for key in expected} == expected
    assert outcome.json["statistics"]["nodal_solves"] == {"highs": 1}


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize(
    ("core", "options", "status", "code"),
    [
        (before_end(CORE, "BOUNDS", " LO B SELL 3"), [], "infeasible", 3),
        (CORE.replace("RHS\n", " GIFT COST -1\nRHS\n", 1), [], "unbounded", 4),
        (CORE, ["--time-limit", "0"], "limit", 5),
        (CORE, ["--max-iterations", "0"], "limit", 5),
    ],
)
def test_statuses_and_exit_codes(cli, write, method, core, options, status, code):
    outcome = cli(write(core), "--json", "--method", method, *options)
    assert (outcome.json["status"], outcome.code) == (status, code)
    assert bool(outcome.json["diagnosis"]) == (code < 5)


def test_the_diagnosis_is_shown_in_the_terminal(cli, write):
    out = cli(write(before_end(CORE, "BOUNDS", " LO B SELL 3"))).out
    assert out.splitlines()[-1].split() == ["DEMAND", "2", "1", "ROOT/1", "1"]


def test_bad_input_gets_one_message_with_its_line(cli, write):
    path = write(stoch=STOCH.replace("6 ", "six"))
    outcome = cli(path, "--json")
    file = str(path.with_suffix(".sto"))
    assert outcome.code == 2
    assert outcome.json["error"] == {"message": "'six' is not a number", "file": file, "line": 4}
    message, line = outcome.err.splitlines()
    assert message == f"error: {file}:4: 'six' is not a number"
    assert line.startswith("     4 |     RHS       DEMAND    six")


@pytest.mark.parametrize(
    "options",
    [
        ["--gap", "-1"],
        ["--gap", "nan"],
        ["--workers", "0"],
        ["--method", "guess"],
        ["--nonsense"],
        ["extra"],
    ],
)
def test_bad_options_also_give_a_document(cli, options):
    outcome = cli(DATA / "farmer.cor", "--json", *options)
    assert (outcome.code, outcome.json["status"], len(outcome.err.splitlines())) == (
        2,
        "input_error",
        1,
    )


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_solution_file_has_every_nodes_values_and_duals(cli, write, method, sign):
    core = CORE if sign > 0 else CORE.replace("COST      1 ", "COST -1 ").replace("-3", "3")
    options = write(core), "--method", method, "--gap", "1e-9", *["--maximize"] * (sign < 0)
    cli(*options, "--solution", "s.csv")
    cli(*options, "--solution", "s.json")
    with open("s.csv") as table, open("s.json") as file:
        rows, document = list(csv.DictReader(table)), json.load(file)
    expected = [{"BUY": 6, "BUDGET": 0}, {"SELL": 2, "STOCK": 0, "DEMAND": -3 * sign}]
    expected.append({"SELL": 6, "STOCK": -2 * sign, "DEMAND": -sign})
    for k, (node, numbers) in enumerate(zip(document["nodes"], expected, strict=True)):
        own = [row for row in rows if row["node"] == str(k)]
        assert {r["name"]: float(r["value"] or r["dual"]) for r in own} == pytest.approx(
            numbers, abs=1e-6
        )
        assert node["values"] | node["duals"] == pytest.approx(numbers, abs=1e-6)
        assert (node["stage"], node["parent"], node["probability"]) == (
            (2, 0, 0.5) if k else (1, None, 1)
        )
    assert (document["schema"], rows[0]["schema"]) == (1, "1")


def test_the_log_has_a_line_an_iteration(cli, tmp_path):
    result = cli(DATA / "louveaux", "--method", "newton", "--log", "log", "--json").json
    lines = [json.loads(line) for line in (tmp_path / "log").read_text().splitlines()]
    assert [line["iteration"] for line in lines] == list(range(1, result["iterations"] + 1))
    assert {"bound", "objective", "gap", "seconds", "step", "radius", "pieces", "residual"} <= set(
        lines[0]
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--log", "p.sto"], "is an input file"),
        (["--log", "link"], "is an input file"),
        (["--log", "s.csv", "--solution", "s.csv"], "named twice"),
        (["--solution", "missing/s.csv"], "cannot write"),
        (["--solution", "s.txt"], ".csv or .json"),
        (["--log", "."], "folder"),
    ],
)
def test_bad_outputs_are_refused_before_solving(cli, write, tmp_path, options, cause):
    (tmp_path / "link").symlink_to(write())
    outcome = cli("p.cor", *options)
    assert (outcome.code, cause in outcome.err, "method" in outcome.err) == (2, True, False)
    assert sorted(os.listdir()) == ["link", "p.cor", "p.sto", "p.tim"]
    assert (tmp_path / "p.sto").read_text() == STOCH


def test_an_old_solution_file_survives_a_solve_without_one(cli, write, tmp_path):
    (tmp_path / "s.csv").write_text("old")
    outcome = cli(write(before_end(CORE, "BOUNDS", " LO B SELL 3")), "--solution", "s.csv")
    assert ((tmp_path / "s.csv").read_text(), "not written" in outcome.err) == ("old", True)


def test_names_stay_text(cli, write, tmp_path):
    name = "=[red]\x1b[2J"
    outcome = cli(
        write(CORE.replace("BUY", name), TIME.replace("BUY", name)), "--solution", "s.csv"
    )
    assert "=[red]\\x1b[2J" in outcome.out
    assert f",'{name}," in (tmp_path / "s.csv").read_text()


def test_a_closed_pipe_ends_the_program_quietly():
    reading, writing = os.pipe()
    os.close(reading)
    run = subprocess.run(
        [*COMMAND, DATA / "farmer.cor", "-q", "--json"], stdout=writing, stderr=subprocess.PIPE
    )
    os.close(writing)
    assert (run.returncode, run.stderr) == (141, b"")


@pytest.mark.parametrize("method", ["nested", "extensive"])
def test_ctrl_c_is_reported_like_a_limit(tmp_path, method):
    core = write_smps(dense_tree([7] * 6, 6, 8, seed=0), tmp_path / "slow")[0]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*COMMAND, core, "--json", "--method", method], **pipes) as process:
        assert any(line.startswith("method") for line in iter(process.stderr.readline, ""))
        process.send_signal(signal.SIGINT)
        out, err = process.communicate()
    assert (process.returncode, json.loads(out)["status"]) == (130, "interrupted")
    assert "Traceback" not in err


def test_the_node_solver_option(cli):
    outcome = cli(DATA / "louveaux.cor", "--method", "newton", "--node-solver", "osqp", "--json")
    assert outcome.json["objective"] == pytest.approx(-103 / 12)
    assert "active_set" not in outcome.json["statistics"]["nodal_solves"]
