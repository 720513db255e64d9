"""The HTML report, the JSON Schema, and the command's own help."""

import json
import re
from importlib.resources import files

import jsonschema
import pytest

import smpsolve
from smpsolve.report.fans import decision_fans
from tests.samples import CORE, DATA, ENGINES, STOCH, TIME, before_end

SCHEMA = json.loads((files("smpsolve") / "result.schema.json").read_text())
INFEASIBLE = before_end(CORE, "BOUNDS", " LO B SELL 3")


def test_real_output_fits_the_schema(cli, write, tmp_path):
    (tmp_path / "x.csv").write_text("BUY,1")
    runs = [
        *([DATA / "portfolio", "--method", method, "--analyze"] for method in ENGINES),
        [DATA / "farmer", "--max-iterations", 1, "--method", "nested"],
        [write(INFEASIBLE, stem="a")],
        [write(CORE.replace("RHS\n", " GIFT COST -1\nRHS\n", 1), stem="b")],
        ["evaluate", write(CORE.replace(" L  DEMAND", " E  DEMAND")), "--first-stage", "x.csv"],
        ["batch", DATA / "farmer.cor"],
        ["missing"],
    ]
    for arguments in runs:
        document = cli(*arguments, "--json").json
        jsonschema.validate(document, SCHEMA)
        assert set(document) <= set(SCHEMA["properties"])
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document | {"objective": "NaN"}, SCHEMA)


def test_the_report_is_whole_and_needs_no_network(cli, tmp_path):
    assert (
        cli(DATA / "portfolio", "--analyze", "--method", "nested", "--report", "r.html").code == 0
    )
    page = (tmp_path / "r.html").read_text()
    sections = ["Summary", "First-stage decision", "Analysis", "Convergence", "Cost distribution"]
    assert re.findall("<h2>(.*?)</h2>", page) == [*sections, "Scenario tree", "Decisions by stage"]
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 4
    assert "http" not in page.replace("http-equiv", "")


@pytest.mark.parametrize("core", [CORE, INFEASIBLE])
def test_names_are_escaped(cli, write, tmp_path, core):
    name = r"<script>$\x$"
    texts = (re.sub("NEWS|BUY|DEMAND", lambda _: name, text) for text in (core, TIME, STOCH))
    cli(write(*texts), "--report", "r.html")
    page = (tmp_path / "r.html").read_text()
    assert ("<script" in page, page.count("&lt;script&gt;") > 2) == (False, True)


def test_a_large_tree_is_summarised(cli, tmp_path):
    cli("generate", "portfolio", "g", "--branching", "20x20x20")
    cli("g", "--report", "r.html")
    page = (tmp_path / "r.html").read_text()
    assert ("The tree is large" in page, len(page) < 2e6) == (True, True)


def test_fans_follow_a_decision_through_the_stages():
    solution = smpsolve.solve(smpsolve.read(DATA / "guarantee")).solution
    fans = {fan.label: fan for fan in decision_fans(solution, 9)}
    assert (set(fans), fans["STOCK*"].stages) == ({"STOCK*", "BOND*", "WEALTH"}, [1, 2])
    assert fans["STOCK*"].levels[0] == pytest.approx(0.66013, abs=1e-5)
    assert fans["WEALTH"].levels[0, 0] == pytest.approx(1)


def test_version_help_and_completion(cli, monkeypatch, capfd):
    assert cli("--version").out == f"smpsolve {smpsolve.__version__}\n"
    for command in (
        "solve",
        "batch",
        "info",
        "convert",
        "generate",
        "verify",
        "evaluate",
        "simulate",
    ):
        assert "Example" in cli(command, "--help").out
    for name, value in (
        ("_SMPSOLVE_COMPLETE", "bash_complete"),
        ("COMP_WORDS", "smpsolve ev"),
        ("COMP_CWORD", "1"),
    ):
        monkeypatch.setenv(name, value)
    with pytest.raises(SystemExit):
        cli()
    assert "evaluate" in capfd.readouterr().out
