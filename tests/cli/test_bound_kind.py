"""A result says what its bound rests on: in the JSON, the terminal and the HTML report."""

import html
import json
import re
from importlib.resources import files

import jsonschema
import pytest

from tests.samples import CORE, OPTIMUM, before_end

SCHEMA = json.loads((files("smpsolve") / "result.schema.json").read_text())
INTEGER = before_end(CORE, "BOUNDS", " UI B BUY 10")
INFEASIBLE = before_end(CORE, "BOUNDS", " LO B SELL 3")
SAMPLED = ["--method", "saa", "--samples", 20, "--replications", 2]


@pytest.mark.parametrize(
    ("core", "options", "kind"),
    [
        (CORE, [], "certified"),
        (INTEGER, ["--relax"], "certified"),
        (INTEGER, ["--method", "extensive"], "solver"),
        (INTEGER, ["--method", "nested"], "solver"),
        (CORE, SAMPLED, "statistical"),
        (CORE, ["--method", "sddp"], "solver"),
        (INFEASIBLE, [], None),
        ("not a core file", [], None),
    ],
    ids=["linear", "relaxed", "search", "benders", "saa", "sddp", "infeasible", "input error"],
)
def test_the_json(cli, write, core, options, kind):
    result = cli(write(core), *options, "--json").json
    jsonschema.validate(result, SCHEMA)
    assert result["bound_kind"] == kind
    assert result["bound"] == (pytest.approx(OPTIMUM, rel=0.01) if kind else None)


def test_the_schema_refuses_another_kind(cli, write):
    with pytest.raises(jsonschema.ValidationError, match="guessed"):
        jsonschema.validate(cli(write(), "--json").json | {"bound_kind": "guessed"}, SCHEMA)


@pytest.mark.parametrize(
    ("core", "options", "words"),
    [
        (CORE, [], "proved on the original data"),
        (INTEGER, [], "the method's own, not checked"),
        (CORE, SAMPLED, "estimated from samples"),
    ],
    ids=["certified", "solver", "statistical"],
)
def test_the_summary_and_the_report(cli, write, tmp_path, core, options, words):
    out = cli(write(core), *options, "--report", "r.html").out
    page = html.unescape((tmp_path / "r.html").read_text())
    assert re.search(rf"(?m)^bound +-[\d.]+ \({words}\)$", out)
    assert re.search(rf"<td>bound</td><td>-[\d.]+ \({words}\)</td>", page)
