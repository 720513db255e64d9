"""Small models with awkward numbers, each of which must end with its known answer."""

import csv
import json

import pytest

from smpsolve.cli.main import run
from tests.samples import ROOT

CASES = ROOT / "tests" / "cases" / "answers"
ROWS = list(csv.DictReader((CASES / "cases.csv").read_text().splitlines()))
EXIT_CODES = {"optimal": 0, "unbounded": 4}


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row["file"])
def test_a_case_ends_as_its_row_says(row, capfd, monkeypatch):
    monkeypatch.setenv("SMPSOLVE_DEBUG", "1")
    code = run([str(CASES / row["file"]), *row["options"].split(), "--json", "-q"])
    result = json.loads(capfd.readouterr().out)
    assert (result["status"], code) == (row["status"], EXIT_CODES[row["status"]])
    if row["status"] == "unbounded":
        assert (result["objective"], result["bound"], result["bound_kind"]) == (None, None, None)
        assert result["diagnosis"]["columns"]
        return

    optimum = float(row["objective"])
    size = max(1.0, abs(optimum))
    sign = 1 if result["problem"]["sense"] == "minimize" else -1
    gap = {"certified": 1e-7, "solver": 1e-4}[result["bound_kind"]]
    rounding = 1e-8  # the table gives nine digits or more
    assert -1e-7 <= sign * (result["objective"] - optimum) / size <= gap + rounding
    assert -rounding <= sign * (optimum - result["bound"]) / size <= gap + rounding


def test_every_case_has_a_row():
    assert {row["file"] for row in ROWS} == {path.name for path in CASES.glob("*.cor")} != set()
