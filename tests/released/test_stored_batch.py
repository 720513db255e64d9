"""Files that release 0.1.0 wrote. Never write them again with later code.

A resume file holds absolute paths, so the stored one has ``<data>`` for the folder of examples.
"""

import json
from pathlib import Path

import pytest

from tests.released.conftest import DATA, STORED, json_lines

OPTIONS = "--method nested --gap 1e-8 --time-limit 60 --analyze --seed 3 --normalize"


@pytest.fixture
def stored():
    text = (STORED / "batch-1.jsonl").read_text().replace("<data>", json.dumps(str(DATA))[1:-1])
    Path("progress.jsonl").write_text(text)
    return json_lines(text)


def assert_reported_again(row, saved):
    """A second solve would not take the same ``seconds``."""
    answer = {key: value for key, value in saved.items() if key != "request"}
    assert {key: row[key] for key in answer} == answer


@pytest.mark.parametrize(
    ("targets", "lines", "code"),
    [
        ("data/farmer.cor data/louveaux.cor", [0, 1], 0),
        ("data/farmer.cor --workers 1 --jobs 2", [0], 0),
        (f"data/farmer.cor data/newsvendor.cor {OPTIONS}", [2, 3], 1),
        ("manifest.csv", [4], 0),
    ],
)
def test_finished_rows_are_not_solved_again(cli, stored, targets, lines, code):
    files = ",".join(f'"{DATA}/farmer.{kind}"' for kind in ("cor", "tim", "sto"))
    Path("manifest.csv").write_text(f"name,core,time,stoch\nplanting,{files}\n")
    outcome = cli(f"batch {targets} --resume progress.jsonl --json --csv table.csv")
    assert outcome.code == code
    for row, line in zip(json_lines(outcome.out), lines, strict=True):
        assert_reported_again(row, stored[line])
    assert json_lines(Path("progress.jsonl").read_text()) == stored
    assert len(Path("table.csv").read_text().splitlines()) == 1 + len(lines)


def test_a_new_row_follows_the_stored_ones(cli, stored):
    outcome = cli("batch data/farmer.cor data/guarantee.cor --resume progress.jsonl --json")
    farmer, guarantee = json_lines(outcome.out)
    assert_reported_again(farmer, stored[0])
    assert guarantee["objective"] == pytest.approx(1.050297)
    *kept, added = json_lines(Path("progress.jsonl").read_text())
    assert (kept, added["name"]) == (stored, "guarantee")


def test_evaluate_reads_a_stored_result(cli):
    result = STORED / "farmer-result-1.json"
    priced = cli("evaluate data/farmer.cor --json --first-stage", result).json
    assert priced["objective"] == pytest.approx(-108390)
    # A column that was not read would be optimised, with a warning.
    assert (priced["status"], priced["warnings"]) == ("optimal", [])
    assert priced["first_stage"] == pytest.approx({"WHEAT": 170, "CORN": 80, "BEETS": 250})


def test_a_log_continues_a_stored_one(cli):
    cli("data/farmer.cor --method nested --log log.jsonl")
    old = json_lines((STORED / "farmer-log-1.jsonl").read_text())[-1]
    new = json_lines(Path("log.jsonl").read_text())[-1]
    assert new.keys() >= old.keys()
    for key in ("schema", "method", "objective", "bound"):
        assert new[key] == pytest.approx(old[key])
