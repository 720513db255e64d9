"""Files as modelling tools and people write them read to their author's optimum."""

import csv

import pytest

import smpsolve
from tests.samples import ROOT

CASES = ROOT / "tests" / "cases"
WRITTEN = [
    pytest.param(table.parent / row["file"], row, id=f"{table.parent.name}/{row['file']}")
    for table in sorted(CASES.glob("writers/*/optima.csv"))
    for row in csv.DictReader(table.read_text().splitlines())
]


@pytest.mark.parametrize(
    ("name", "optimum", "warning"),
    [
        ("sense-comment.mps", 21, None),
        ("objsense-before-name.mps", 21, None),
        ("column-only-in-bounds.mps", -8, "'ghost' is not in COLUMNS"),
        ("scenario-period-name.cor", 6, "period 'LATER' is not in the time file"),
        ("lazy-rows.mps", -4, None),
        ("bound-set-as-row.cor", 5.3, None),
        ("marker-without-bounds.mps", -7, "binary"),
    ],
)
def test_small_cases(name, optimum, warning):
    result = smpsolve.solve(smpsolve.read(CASES / "reading" / name))
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert [warning in text for text in result.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(("path", "row"), WRITTEN)
def test_each_tools_own_optimum(path, row):
    result = smpsolve.solve(smpsolve.read(path, maximize=row["omits_max"] == "1"))
    optimum = float(row["objective"]) - float(row["omitted_constant"])
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-6))


def test_every_written_file_has_an_optimum():
    assert {case.values[0] for case in WRITTEN} == set(CASES.glob("writers/*/*.mps*")) != set()


def test_a_file_from_cbc_is_known_to_lack_its_sense():
    problem = smpsolve.read(CASES / "writers" / "mip" / "no-rows-cbc.mps")
    assert "--maximize" in problem.warnings[0]
