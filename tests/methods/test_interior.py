"""The interior-point engine on awkward stages, and the diagnoses that every engine gives."""

import numpy as np
import pytest

import smpsolve
from smpsolve.base import resources
from smpsolve.generation.dense_tree import dense_tree
from smpsolve.problem.building import Stage, build
from tests.samples import DATA, ENGINES


def test_dependent_rows_free_columns_and_an_empty_stage():
    sides = np.outer([1.0, 3.0], [1, 2, 3])
    last = Stage(
        [1.0, 2.0],
        matrix=np.outer([1, 2, 3], [1, 1]),
        technology=np.outer([1, 2, 3], [1]),
        row_lower=sides,
        row_upper=sides,
        lower=[-np.inf, 0],
        probability=[0.5, 0.5],
    )
    # The free column takes b - x, so the cost is 0.5 x + 2 - x, least at the bound x = 4.
    result = smpsolve.solve(build([Stage([0.5], upper=4), Stage([]), last]), "interior")
    assert (result.status, result.objective) == ("optimal", pytest.approx(0, abs=1e-7))


def test_many_runs_of_blocks_agree_with_the_extensive_form():
    problem = dense_tree([5, 9, 7, 11], 4, 6, seed=0)
    result = smpsolve.solve(problem, "interior")
    assert result.objective == pytest.approx(
        smpsolve.solve(problem, "extensive").objective, rel=1e-6
    )
    assert result.iterations < 40


@pytest.mark.parametrize("method", ["interior", "extensive", "newton"])
def test_what_will_not_fit_is_refused_before_it_is_allocated(monkeypatch, method):
    monkeypatch.setattr(resources, "usable_memory", lambda: 1 << 30)
    with pytest.raises(smpsolve.InputError, match=r"too large: it needs about .* GB"):
        smpsolve.solve(dense_tree([10] * 8, 4, 6, seed=0), method)


@pytest.mark.parametrize("method", ENGINES)
def test_an_impossible_guarantee_is_diagnosed(tmp_path, method):
    core = tmp_path / "high.cor"
    core.write_text(
        (DATA / "guarantee.cor").read_text().replace("RHS       GUARANTEE  1", "RHS GUARANTEE 1.05")
    )
    result = smpsolve.solve(
        smpsolve.read(core, DATA / "guarantee.tim", DATA / "guarantee.sto"), method
    )
    assert (result.status, result.objective) == ("infeasible", None)
    rows = result.diagnosis["rows"]
    assert [row["weight"] for row in rows] == sorted((row["weight"] for row in rows), reverse=True)
    worst = {"name": "GUARANTEE", "stage": 3, "node": 12, "scenario": "ROOT/3/3", "side": "lower"}
    assert any(row["name"] == "GUARANTEE" for row in rows)
    # A vertex certificate may rest on any one bad scenario; the interior one has them all.
    assert any(worst.items() <= row.items() for row in rows) or method != "interior"


@pytest.mark.parametrize("method", ENGINES)
def test_an_arbitrage_is_shown(method):
    # The stock never does worse than the bond, and both may be sold short.
    invest = Stage(
        [0, 0],
        matrix=[[1, 1]],
        row_lower=1,
        row_upper=1,
        lower=-np.inf,
        column_names=["STOCK", "BOND"],
    )
    returns = [[[-1.1, -1.02]], [[-1.03, -1.02]]]
    value = Stage(
        [1], matrix=[[1]], technology=returns, row_lower=0, row_upper=0, probability=[0.5] * 2
    )
    result = smpsolve.solve(build([invest, value], maximize=True), method)
    assert result.status == "unbounded"
    ray = {column["name"]: column["direction"] for column in result.diagnosis["columns"]}
    assert (ray["STOCK"], ray["BOND"]) == pytest.approx((1, -1))


def test_crossed_bounds_name_their_node():
    second = Stage([1.0], lower=[[1], [5]], upper=3, probability=[0.5] * 2, column_names=["Y"])
    result = smpsolve.solve(build([Stage([1.0]), second]))
    assert result.status == "infeasible"
    assert [(c["name"], c["stage"], c["node"]) for c in result.diagnosis["columns"]] == [
        ("Y", 2, 2)
    ]
