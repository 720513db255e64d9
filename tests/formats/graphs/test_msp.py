import pytest

import smpsolve
from smpsolve import InputError
from tests.formats.graphs.files import as_graph, msp_lattice, msp_problem, optimum, saved_msp
from tests.samples import INSTANCES

MARKOV, INDEPENDENT = [[0.8, 0.2], [0.3, 0.7]], [[0.4, 0.6]] * 2
PUBLIC = INSTANCES / "json"


@pytest.mark.parametrize("rows", [MARKOV, INDEPENDENT, [[1, 0], [1, 0]], [[1, 0], [0.5, 0.5]]])
def test_a_lattice_meets_the_whole_tree(tmp_path, rows):
    lattice = msp_lattice(4, rows)
    problem = smpsolve.read(saved_msp(tmp_path, msp_problem(4), lattice))
    assert problem.stages == 4
    assert smpsolve.solve(problem).objective == pytest.approx(optimum(as_graph(lattice)))
    assert hasattr(problem.randomness, "factors") == (rows[0] == rows[1])


def test_equal_first_nodes_are_one_decision(tmp_path):
    lattice = msp_lattice(3, MARKOV)
    lattice["0h"] = lattice["0l"] | {"state": lattice["0l"]["state"] | {"unused": 5}}
    result = smpsolve.solve(smpsolve.read(saved_msp(tmp_path, msp_problem(3), lattice)))
    assert list(result.first_stage) == ["buy", "stock"]
    assert result.objective == pytest.approx(optimum(as_graph(lattice)))


def test_a_long_lattice_is_counted_and_not_expanded(tmp_path):
    saved_msp(tmp_path, msp_problem(120), msp_lattice(120, MARKOV))
    problem = smpsolve.read(tmp_path / "model.lattice.json")
    assert (problem.stages, problem.scenarios, problem.nodes) == (120, 2**120, 2**121 - 2)


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ([{"ADD": "demand"}, {"MUL": -1}, {"ADD": [9]}], 5),
        ([{"MUL": "demand"}, {"ADD": 1}, {"MUL": "price"}], 15),
        ([{"ADD": 2}, {"MUL": [{"ADD": "demand"}, {"MUL": "demand"}]}], 32),
        ([{"ADD": "absent"}, {"ADD": 1}], 1),
    ],
)
def test_steps_apply_from_left_to_right(tmp_path, expression, value):
    problem, lattice = msp_problem(1), msp_lattice(1, MARKOV)
    problem["variables"][0]["lb"] = expression
    problem["variables"][1]["ub"] = ["inf"]
    problem["constraints"] = []
    result = smpsolve.solve(smpsolve.read(saved_msp(tmp_path, problem, {"0": lattice["0h"]})))
    assert result.first_stage["buy"] == value
    assert bool(result.warnings) == ("absent" in str(expression))


def test_a_term_reaches_back_two_stages_and_a_binary_has_a_random_bound(tmp_path):
    problem = msp_problem(3) | {"maximize": True}
    for variable in problem["variables"]:
        variable.update(obj=[0], ub=[7])
    problem["variables"][4].update(obj=[1], ub=["inf"], type="INTEGER")
    problem["variables"][5].update(obj=[10], ub=[{"ADD": "demand"}, {"MUL": 0.5}], type="BINARY")
    lhs = [{"name": "buy", "stage": t, "coefficient": [c]} for t, c in ((2, 2), (0, -1))]
    problem["constraints"] = [{"type": "LEQ", "lhs": lhs, "rhs": [0]}]
    path = saved_msp(tmp_path, problem, msp_lattice(3, INDEPENDENT))
    assert smpsolve.solve(smpsolve.read(path)).objective == pytest.approx(3 + 0.6 * 10)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p, _: p.update(version="MSMLP 2"), "reads MSMLP 1.1"),
        (lambda p, _: p.update(maximize="no"), "true or false is needed"),
        (lambda p, _: p["variables"][0].update(type="SEMI"), "not one of CONTINUOUS"),
        (lambda p, _: p["variables"][0].update(obj=["inf"]), "counts as infinite"),
        (lambda p, _: p["variables"][0].update(obj=[{"DIV": 2}]), "ADD or MUL"),
        (lambda p, _: p["variables"][0].update(name="stock"), "already has a variable 'stock'"),
        (lambda p, _: p["variables"][0].update(stage=1e9), "from 0 to 99,999"),
        (lambda p, _: p["constraints"][0]["lhs"][0].update(name="by"), "no stage-1 variable 'by'"),
        (lambda _, n: n["0l"].update(successors={"0h": 1}), "next stage has no node '0h'"),
        (lambda _, n: n["0l"].update(successors={"1h": 0.5}), "add up to 0.5"),
        (lambda _, n: n["0l"].update(successors={}), "add up to 0"),
        (lambda _, n: [n.pop("1l"), n.pop("1h")], "has a stage 1, but the lattice has no node"),
    ],
)
def test_refusals(tmp_path, change, message):
    problem, lattice = msp_problem(2), msp_lattice(2, MARKOV)
    change(problem, lattice)
    with pytest.raises(InputError, match=message) as refusal:
        smpsolve.read(saved_msp(tmp_path, problem, lattice))
    assert refusal.value.line


def test_a_lattice_of_another_name(tmp_path):
    path = saved_msp(tmp_path, msp_problem(2), msp_lattice(2, MARKOV))
    other = (tmp_path / "model.lattice.json").rename(tmp_path / "wet.json")
    with pytest.raises(InputError, match=r"no model\.lattice\.json beside it.*--stoch"):
        smpsolve.read(path)
    assert smpsolve.read(path, stoch=other).scenarios == 4


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="the public problems are not here")
@pytest.mark.parametrize(
    ("name", "value"),
    [("hydro_thermal", 25000 / 3), ("news_vendor", 5), ("sldp_example_two_2", -57)],
)
def test_published_values(name, value):
    assert smpsolve.solve(smpsolve.read(PUBLIC / name)).objective == pytest.approx(value)
