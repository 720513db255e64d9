"""verify and evaluate, on files as they were saved and as spreadsheets save them again."""

import csv
import io
import json
import re

import pytest

from tests.samples import CORE, DATA, ENGINES, ROOT, STOCH, TIME, before_end, stoch


def resave(text, delimiter=",", quoting=csv.QUOTE_MINIMAL, number=str):
    rows = [
        [number(c) if re.fullmatch(r"[-\d.e+]+", c) else c for c in row]
        for row in csv.reader(io.StringIO(text))
    ]
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter, quoting=quoting).writerows(rows)
    return out.getvalue()


SPREADSHEETS = {
    "byte-order mark": lambda text: resave(text).encode("utf-8-sig"),
    "unicode text": lambda text: resave(text, "\t").encode("utf-16"),
    "continental": lambda text: resave(
        text, ";", number=lambda c: f"{float(c):.9f}".replace(".", ",")
    ).encode(),
    "sep line": lambda text: ("sep=;\n" + resave(text, ";")).encode(),
    "all quoted": lambda text: resave(text, quoting=csv.QUOTE_ALL).encode(),
    "thousands": lambda text: resave(text, number=lambda c: f"{float(c):,.9f}").encode(),
    "scientific": lambda text: resave(text, number=lambda c: f"{float(c):.12E}").encode(),
    "title and padding": lambda text: (
        "My plan,,\n,,\n" + text.replace("\n", ",,\n") + ",,,\n"
    ).encode(),
    "capitals": lambda text: (
        text.partition("\n")[0].title() + "\n" + text.partition("\n")[2]
    ).encode(),
}


@pytest.mark.parametrize("method", ENGINES)
@pytest.mark.parametrize("file", ["s.csv", "s.json"])
@pytest.mark.parametrize("name", ["guarantee", "portfolio"])
def test_a_saved_solution_verifies(cli, name, file, method):
    objective = cli(DATA / name, "--method", method, "--solution", file, "--json").json["objective"]
    outcome = cli("verify", DATA / name, "--solution", file, "--json")
    assert (outcome.code, outcome.json["status"]) == (0, "optimal")
    assert outcome.json["objective"] == pytest.approx(objective, rel=1e-12)


@pytest.mark.parametrize("file", ["farmer-1.csv", "farmer-1.json"])
def test_files_of_format_version_1_still_open(cli, file):
    stored = ROOT / "tests" / "stored" / file
    assert (
        cli("verify", DATA / "farmer", "--solution", stored, "--json").json["status"] == "optimal"
    )
    assert (
        cli("evaluate", DATA / "farmer", "--first-stage", stored, "--json").json["objective"]
        == -108390
    )


@pytest.mark.parametrize("spreadsheet", SPREADSHEETS)
def test_csv_files_after_a_spreadsheet(cli, tmp_path, spreadsheet):
    cli(DATA / "farmer", "--solution", "s.csv")
    texts = {
        "s.csv": (tmp_path / "s.csv").read_text(),
        "x.csv": "name,value\nWHEAT,120\nCORN,80\nBEETS,300\n",
        "m.csv": f"core,objective\n{DATA / 'farmer.cor'},-108390\n",
    }
    for name, text in texts.items():
        (tmp_path / name).write_bytes(SPREADSHEETS[spreadsheet](text))
    assert (
        cli("verify", DATA / "farmer", "--solution", "s.csv", "--json").json["status"] == "optimal"
    )
    assert cli("evaluate", DATA / "farmer", "--first-stage", "x.csv", "--json").json[
        "objective"
    ] == pytest.approx(-107240)
    assert cli("batch", "m.csv", "--json").json["matches"] is True


@pytest.mark.parametrize("name", ["=1+1", "'quoted", "'=x", "@a,b", '+"c"', "-d;e"])
def test_names_are_never_formulas_and_read_back_exactly(cli, write, tmp_path, name):
    path = write(*(text.replace("BUY", name) for text in (CORE, TIME, STOCH)))
    cli(path, "--solution", "s.csv")
    with (tmp_path / "s.csv").open() as file:
        assert next(csv.DictReader(file))["name"] == f"'{name}"
    assert cli("verify", path, "--solution", "s.csv").code == 0


@pytest.fixture
def verify_edited(cli, write, tmp_path):
    def verify(pattern, replacement, file="s.csv"):
        cli(write(), "--solution", file)
        edited, count = re.subn(pattern, replacement, (tmp_path / file).read_text())
        assert count
        (tmp_path / file).write_text(edited)
        return cli("verify", "p.cor", "--solution", file, "--json")

    return verify


def test_an_infeasible_solution_exits_1_with_its_worst_violations(verify_edited, cli):
    outcome = verify_edited(r"SELL,2\.0", "SELL,4.0")
    worst = {
        "name": "DEMAND",
        "stage": 2,
        "node": 1,
        "scenario": "ROOT/1",
        "kind": "row",
        "violation": 0.5,
    }
    assert (outcome.code, outcome.json["violations"]) == (1, [worst])
    assert "DEMAND" in cli("verify", "p.cor", "--solution", "s.csv").out


@pytest.mark.parametrize(
    ("edit", "code", "text"),
    [
        ((r"BUY,6\.0", "BUY,7.0"), 1, "leave a gap"),
        ((r"STOCK,,-2\.0", "STOCK,,-9.0"), 1, "duals are infeasible"),
        ((r'"objective": -6\.0', '"objective": -7.0', "s.json"), 1, "states the objective"),
        ((r".*,row,.*\n", ""), 0, '"feasible"'),
        ((r".*SELL,2\.0.*\n", ""), 2, "'SELL' has no value at node 1"),
        ((r"SELL,2\.0", "SEL,2.0"), 2, "did you mean 'SELL'"),
        ((r"2,2,0,", "2,9,0,"), 2, "no node 9"),
        ((r"(?m),1$", ",2"), 2, "format version 2"),
        ((r"\]\}", "", "s.json"), 2, "not valid JSON"),
    ],
)
def test_other_faults(verify_edited, edit, code, text):
    outcome = verify_edited(*edit)
    assert (outcome.code, text in outcome.out) == (code, True)


@pytest.fixture
def evaluate(cli, write, tmp_path):
    def evaluate(text, core=CORE, *options):
        (tmp_path / "mine").write_text(text)
        return cli("evaluate", write(core), "--first-stage", "mine", "--json", *options)

    return evaluate


@pytest.mark.parametrize(
    "text", ["name,value\nBUY,4\n", "buy;4,0", '{"BUY": 4}', '{"first_stage": {"BUY": 4}}']
)
def test_evaluate_prices_a_decision(evaluate, text):
    result = evaluate(text).json
    assert (result["status"], result["objective"], result["first_stage"]) == (
        "optimal",
        -5,
        {"BUY": 4},
    )


def test_evaluate_names_the_scenarios_that_fail(evaluate):
    outcome = evaluate("BUY,4", CORE.replace(" L  DEMAND", " E  DEMAND"))
    (failing,) = outcome.json["diagnosis"]["scenarios"]
    assert (outcome.code, outcome.json["diagnosis"]["infeasible_probability"]) == (3, 0.5)
    assert (failing["scenario"], failing["violation"]) == ("ROOT/2", pytest.approx(2, rel=1e-4))


def test_evaluate_forgives_rounding_and_nothing_more(evaluate):
    nearly, beyond, negative = (evaluate(f"BUY,{x}") for x in (10.000001, 10.001, -1))
    assert (nearly.code, "rounding" in nearly.json["warnings"][0]) == (0, True)
    assert (beyond.code, beyond.json["diagnosis"]["rows"][0]["name"]) == (3, "BUDGET")
    assert (negative.code, negative.json["diagnosis"]["columns"][0]["name"]) == (3, "BUY")


@pytest.mark.parametrize(
    "text", ["SELL,4", "BUY,4\nBUY,5", "BUY,", "BUY,4,5", "", json.dumps({"BUY": "4"})]
)
def test_evaluate_refuses_a_bad_decision(evaluate, text):
    assert evaluate(text).json["error"]["file"] == "mine"


def test_evaluate_says_when_it_fills_in_columns(cli, tmp_path):
    (tmp_path / "x.csv").write_text("WHEAT,170\n")
    result = cli("evaluate", DATA / "farmer", "--first-stage", "x.csv", "--json").json
    assert (result["objective"], "2 first-stage column" in result["warnings"][0]) == (-108390, True)


def test_verify_checks_integrality(cli, write):
    halves = stoch("INDEP", "RHS DEMAND 2.5 0.5", "RHS DEMAND 5.5 0.5")
    core = write(before_end(CORE, "BOUNDS", " UI B BUY 10"), stoch=halves)
    cli(core, "--solution", "whole.csv")
    cli(core, "--relax", "--solution", "relaxed.csv")
    assert cli("verify", core, "--solution", "whole.csv", "--json").json["status"] == "feasible"
    assert cli("verify", core, "--solution", "relaxed.csv", "--relax").code == 0
    faults = cli("verify", core, "--solution", "relaxed.csv", "--json").json["faults"]
    assert faults == ["'BUY' is not a whole number"]


def test_verify_checks_chance_levels(cli, write):
    def stated(level):
        lines = "INDEP", "RHS DEMAND 2 0.5", "RHS DEMAND 6 0.5", "CHANCE", f"G S DEMAND {level}"
        return write(stoch=stoch(*lines))

    assert "probability 0.5" in cli(stated(0.5), "--solution", "plan.json").out
    assert cli("verify", stated(0.5), "--solution", "plan.json").code == 0
    assert "probability of only 0.5" in cli("verify", stated(0.6), "--solution", "plan.json").out


def test_a_risk_averse_solution_can_be_verified(cli, write):
    assert (
        "CVaR" in cli(write(), "--cvar", 0.5, "--risk-weight", 0.2, "--solution", "plan.json").out
    )
    assert cli("verify", write(), "--solution", "plan.json", "--json").json["status"] == "feasible"
