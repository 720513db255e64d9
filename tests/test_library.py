"""The Python interface."""

import numpy as np
import pytest
from scipy import sparse

import smpsolve
from smpsolve import Stage
from tests.samples import DATA, OPTIMUM


def newsvendor(wrap=np.array, **changes):
    second = {
        "matrix": wrap([[1.0], [1.0]]),
        "technology": [wrap([[-1.0], [0.0]])] * 2,
        "row_upper": [[0, 2], [0, 6]],
        "probability": [0.5, 0.5],
        "row_names": ["STOCK", "DEMAND"],
    }
    return smpsolve.build(
        [Stage([1.0], upper=10, column_names=["BUY"]), Stage([-3.0], **(second | changes))]
    )


@pytest.mark.parametrize("wrap", [list, np.array, sparse.csr_array, sparse.coo_matrix])
def test_building_from_arrays(wrap):
    result = smpsolve.solve(newsvendor(wrap))
    assert (result.status, result.objective, result.first_stage) == ("optimal", OPTIMUM, {"BUY": 6})


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"row_upper": [1, 2, 3]}, r"stage 2: row_upper has shape \(3,\)"),
        ({"technology": np.ones((2, 3))}, "technology has shape"),
        ({"technology": np.ones((3, 2, 1))}, "3 matrices are given for 2 outcomes"),
        ({"probability": [0.5, 0.4]}, "add up to 0.9"),
        ({"probability": [1.5, -0.5]}, "positive"),
        ({"parent": [0, 1]}, "parent"),
        ({"lower": np.nan}, "not a number"),
        ({"matrix": [[np.inf], [1]]}, "not finite"),
        ({"row_lower": 1}, "exceeds"),
        ({"column_names": ["BUY"]}, "two columns are named"),
        ({"row_names": ["ONE"]}, "1 names are given for 2 rows"),
        ({"upper": "much"}, "stage 2"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(change, cause):
    with pytest.raises(smpsolve.InputError, match=cause):
        newsvendor(**change)


def test_any_nodes_values_and_duals():
    solution = smpsolve.solve(newsvendor()).solution
    stage = solution.stage(2)
    assert (stage.values.tolist(), stage.duals.tolist()) == ([[2], [6]], [[0, -3], [-2, -1]])
    assert (stage.node.tolist(), stage.parent.tolist(), stage.row_names) == (
        [1, 2],
        [0, 0],
        ["STOCK", "DEMAND"],
    )
    node = solution.node(2)
    assert (node.stage, node.probability, node.values.tolist(), node.duals.tolist()) == (
        2,
        0.5,
        [6],
        [-2, -1],
    )
    for out_of_range in (lambda: solution.node(3), lambda: solution.stage(0)):
        with pytest.raises(IndexError):
            out_of_range()


def test_writing_but_never_over_the_input(tmp_path):
    again = smpsolve.read(smpsolve.write(newsvendor(), tmp_path / "news")[0])
    assert smpsolve.solve(again).objective == OPTIMUM
    with pytest.raises(smpsolve.InputError, match="is an input file"):
        smpsolve.write(again, tmp_path / "news")


def test_the_callback_sees_every_iteration_and_may_stop():
    problem, seen = smpsolve.read(DATA / "farmer"), []
    result = smpsolve.solve(problem, "nested", callback=seen.append)
    assert [line.iteration for line in seen] == list(range(1, result.iterations + 1))
    assert seen[-1].objective == pytest.approx(-108390)
    stopped = smpsolve.solve(problem, "nested", callback=lambda line: line.iteration == 1)
    assert (stopped.status, stopped.iterations, stopped.objective) == (
        "interrupted",
        1,
        pytest.approx(-107240),
    )


def test_the_library_prints_nothing(capfd):
    for method in ("nested", "newton", "interior", "extensive"):
        assert smpsolve.solve(smpsolve.read(DATA / "louveaux"), method).status == "optimal"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "option", [{"method": "guess"}, {"gap": "small"}, {"workers": 1.5}, {"time_limit": -1}]
)
def test_bad_options(option):
    with pytest.raises(smpsolve.InputError):
        smpsolve.solve(newsvendor(), **option)


def test_every_public_name_exists_and_is_documented():
    assert all(getattr(smpsolve, name).__doc__ for name in smpsolve.__all__)
