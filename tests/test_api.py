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
        ({"upper": "much"}, "stage 2: upper must be"),
        ({"upper": None}, "None or NaN"),
        ({"upper": np.array([1 + 2j])}, "real numbers"),
        ({"upper": np.ma.array([1.0], mask=True)}, "masked"),
        ({"upper": [3, 4]}, "one row an outcome"),
        ({"upper": -np.inf}, "nothing can meet"),
        ({"row_lower": np.inf, "row_upper": np.inf}, "nothing can meet"),
        ({"row_lower": [[-1e15, 0], [0.1, 0]], "row_upper": [[0.3, 2], [1e15, 6]]}, "in size"),
        ({"matrix": None, "technology": None, "row_upper": 5}, "no matrix"),
        ({"matrix": 1}, "matrix must be a matrix"),
        ({"matrix": [[1], [1, 2]]}, "equal length"),
        ({"integer": [[True], [False]]}, "same in every outcome"),
        ({"parent": [0, 0.5]}, "whole numbers"),
        ({"row_names": "AB"}, "row_names must be a list"),
        ({"row_names": {"A", "B"}}, "in order"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(change, cause):
    with pytest.raises(smpsolve.InputError, match=cause):
        newsvendor(**change)


def objective_of(*stages):
    return pytest.approx(smpsolve.solve(smpsolve.build(stages)).objective, abs=1e-6)


@pytest.mark.parametrize(
    "quadratic",
    [
        [2, 2],
        np.array([2, 2]),
        sparse.coo_array([2, 2]),
        [[2, 0], [0, 2]],
        [[2, 1], [-1, 2]],
        [sparse.diags_array([2.0, 2.0])],
        sparse.csr_matrix([[2, 0], [0, 2]]).todense(),
        sparse.csr_array(([1, 1, 2], [0, 0, 1], [0, 2, 3])),
    ],
)
def test_spellings_of_a_diagonal_quadratic(quadratic):
    # x² - 2x and y² - 4y are least at 1 and 2.
    assert objective_of(Stage([-2, -4], quadratic=quadratic)) == -1 - 4


@pytest.mark.parametrize(("entry", "kind"), [(1, bool), (100, np.int8)])
def test_a_sparse_quadratic_of_a_narrow_type(entry, kind):
    quadratic = sparse.csr_array(np.array([[entry]], kind))
    assert objective_of(Stage([-entry], quadratic=quadratic)) == -entry / 2


@pytest.mark.parametrize("quadratic", [2, [2], [2, 2, 2], [[2, 2]], [[2], [2]]])
def test_a_quadratic_is_never_broadcast(quadratic):
    with pytest.raises(smpsolve.InputError, match="stage 1: quadratic"):
        smpsolve.build([Stage([-2, -4], quadratic=quadratic)])


@pytest.mark.parametrize(
    ("integer", "optimum"),
    [(True, -7), (1, -7), (False, -10.5), ([1, 0, 1], -8), (np.array([False, True, False]), -9.5)],
)
def test_integer_is_a_mask(integer, optimum):
    assert objective_of(Stage([-1, -2, -4], upper=1.5, integer=integer)) == optimum


@pytest.mark.parametrize(
    "integer", [[0, 1, 2], range(3), [1], [0, 2], {0}, 2, 0.5, "all", [-1] * 3]
)
def test_integer_is_never_a_list_of_columns(integer):
    with pytest.raises(smpsolve.InputError, match="integer must be True, False or a mask"):
        smpsolve.build([Stage([-1, -2, -4], integer=integer)])


@pytest.mark.parametrize(("integer", "warned"), [([0, 1], True), ([False, True], False)])
def test_a_mask_that_could_be_a_list_of_columns_is_warned_of(integer, warned):
    result = smpsolve.solve(smpsolve.build([Stage([-1, -2], upper=1.5, integer=integer)]))
    assert (result.objective, bool(result.warnings)) == (-3.5, warned)


def test_the_rows_of_a_numpy_matrix_are_not_outcomes():
    assert smpsolve.solve(newsvendor(lambda m: sparse.csr_matrix(m).todense())).objective == OPTIMUM


@pytest.mark.parametrize("far", [1e15, 1e19, 1e20, 1e30])
def test_a_far_limit_leaves_the_other_one_as_it_is(far):
    assert objective_of(Stage([-1], matrix=[[1]], row_lower=-far, row_upper=5.3)) == -5.3
    assert objective_of(Stage([1], matrix=[[1]], row_lower=5.3, row_upper=far)) == 5.3


def test_a_lone_column_may_be_named_by_a_string():
    assert smpsolve.build([Stage([1], column_names="BUY")]).core.column_names == ["BUY"]


@pytest.mark.parametrize(
    ("stages", "options", "cause"),
    [
        (Stage([1]), {}, "list of Stage"),
        ([{"cost": [1]}], {}, "not a Stage"),
        (iter([]), {}, "at least one"),
        ([Stage([1])], {"maximize": "min"}, "True or False"),
        ([Stage([1])], {"maximize": -1}, "True or False"),
    ],
)
def test_bad_arguments_of_build(stages, options, cause):
    with pytest.raises(smpsolve.InputError, match=cause):
        smpsolve.build(stages, **options)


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
