import bz2
import copy
import gzip
import json
import lzma
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve import InputError
from tests.formats.graphs import files
from tests.formats.graphs.files import affine, chain, graph, node, optimum, saved, within

MODEL = "subproblems", "plain", "subproblem"


def at(document, *keys):
    for key in keys:
        document = document[key]
    return document


def solved(tmp_path, document, **options):
    result = smpsolve.solve(smpsolve.read(saved(tmp_path, document)), **options)
    assert result.status == "optimal"
    return result


def test_a_chain_is_stagewise_independent_and_keeps_its_names(tmp_path):
    result = solved(tmp_path, chain())
    assert result.objective == pytest.approx(optimum(chain()))
    assert (result.problem["stages"], result.problem["scenarios"]) == (3, 4)
    assert list(result.first_stage) == ["stock_in", "stock_out", "buy"]
    assert result.solution.stage(3).row_names == ["balance", "stock"]
    assert result.solution.stage(1).duals[0, 1] == pytest.approx(-1)  # stock saves a purchase
    assert smpsolve.read(tmp_path / "model").randomness.branch_counts() == [1, 2, 2]


@pytest.mark.parametrize("seed", range(6))
def test_any_acyclic_graph_meets_the_whole_tree(tmp_path, seed):
    document = files.random_graph(seed)
    method = ("extensive", "nested", "interior")[seed % 3]
    result = solved(tmp_path, document, method=method, analyze=True)
    assert result.objective == pytest.approx(optimum(document), rel=1e-6)
    assert result.analysis["distribution"]["mean"] == pytest.approx(result.objective, rel=1e-6)
    averse = solved(tmp_path, document, cvar=0.7, risk_weight=0.6, nested_risk=True)
    assert averse.objective == pytest.approx(optimum(document, 0.7, 0.6), rel=1e-6)


@pytest.mark.parametrize("seed", [1, 2])
def test_the_bound_of_sddp_meets_the_whole_tree(tmp_path, seed):
    document, weight = files.random_graph(seed), 0.6 * (seed % 2)
    options = {"cvar": 0.7, "risk_weight": weight, "nested_risk": True} if weight else {"gap": 0}
    problem = smpsolve.read(saved(tmp_path, document))
    result = smpsolve.solve(problem, "sddp", max_iterations=12, workers=1, **options)
    assert result.bound == pytest.approx(optimum(document, 0.7, weight), rel=1e-6)


@pytest.mark.parametrize("minor", [1, 2])
def test_earlier_versions(tmp_path, minor):
    document = chain() | {"version": {"major": 0, "minor": minor}}
    document["root"]["state_variables"] = {"stock": {"initial_value": files.START}}
    if minor == 1:
        document["root"]["name"], shared = "0", document.pop("subproblems")
        sources = {"0": document["root"], **document["nodes"]}
        document["edges"] = [
            {"from": name, "to": target, "probability": p}
            for name, source in sources.items()
            for target, p in source.pop("successors").items()
        ]
        for own in document["nodes"].values():
            own.update(shared["plain"])
    result = solved(tmp_path, document)
    assert (result.objective, result.warnings) == (pytest.approx(optimum(chain())), [])


@pytest.mark.parametrize(("ending", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
def test_compressed_files_and_long_lines(tmp_path, ending, module):
    path = tmp_path / f"model.sof.json.{ending}"
    path.write_bytes(module.compress(json.dumps(chain() | {"author": "x" * 2**21}).encode()))
    assert smpsolve.read(path).scenarios == 4


def one_node(objective, constraints, names="xy", sense="min"):
    model = {
        "variables": [{"name": name} for name in names],
        "objective": {"sense": sense, "function": objective},
        "constraints": constraints,
    }
    return {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {}, "successors": {"only": 1}},
        "nodes": {"only": {"subproblem": "s"}},
        "subproblems": {"s": {"state_variables": {}, "subproblem": model}},
    }


def quadratic(linear, *terms):
    products = [{"variable_1": a, "variable_2": b, "coefficient": c} for a, b, c in terms]
    parts = {"affine_terms": linear["terms"], "constant": linear["constant"]}
    return {"type": "ScalarQuadraticFunction", "quadratic_terms": products, **parts}


def test_squares_are_halved_and_variables_are_free(tmp_path):
    # x² + xy + y² + 3x + 7 is least at (-2, 1).
    terms = ("x", "x", 2), ("y", "y", 2), ("x", "y", 0.25), ("y", "x", 0.75)
    result = solved(tmp_path, one_node(quadratic(affine(7, x=3), *terms), []))
    assert result.objective == pytest.approx(4)
    assert result.first_stage == pytest.approx({"x": -2, "y": 1}, abs=1e-4)


def test_sets_and_vector_functions(tmp_path):
    term = {"output_index": 1, "scalar_term": {"variable": "z", "coefficient": 2}}
    vector = {"type": "VectorAffineFunction", "terms": [term], "constants": [-3]}
    constraints = [
        within("x", "Integer"),
        within("y", "ZeroOne"),
        within("y", "LessThan", upper=5),
        within(affine(1, x=2), "Interval", lower=-3, upper=8.5),
        within(vector, "Nonpositives", dimension=1),
    ]
    result = solved(tmp_path, one_node(affine(x=1, y=1, z=1), constraints, "xyz", "max"))
    assert result.first_stage == pytest.approx({"x": 3, "y": 1, "z": 1.5})


def cyclic(discount=0.9):
    outcomes = [(0.5, 1, 2), (0.5, 3, 4)]
    return graph({"a": 1}, {"a": node([(1, 3, 1)], {"b": 1}), "b": node(outcomes, {"a": discount})})


def test_a_cycle_returns_to_a_later_stage_than_the_first(tmp_path):
    problem = smpsolve.read(saved(tmp_path, cyclic()))
    assert (problem.stages, problem.scenarios, problem.cycle.period) == (3, math.inf, 1)
    assert [level.transition.item() for level in problem.randomness.levels] == [1, 1, 0.9]
    assert problem.column_labels(problem.cycle.columns[0]) == ["stock_out@1", "stock_out@3"]


@pytest.mark.parametrize(
    "method", ["extensive", "nested", "newton", "interior", "sqp", "saa", "sd"]
)
def test_only_sddp_takes_a_cycle(tmp_path, method):
    with pytest.raises(InputError, match=r"cyclic graph, and so an infinite horizon.*sddp"):
        smpsolve.solve(smpsolve.read(saved(tmp_path, cyclic())), method)


def test_validation_scenarios_lap_a_cycle_with_values_of_their_own(tmp_path):
    steps = [{"node": "a"}, {"node": "b", "support": {"demand": 9, "price": 7}}] * 2
    problem = smpsolve.read(saved(tmp_path, cyclic() | {"validation_scenarios": [steps]}))
    (path,) = problem.validation_scenarios
    assert [visit.period for visit in path] == [0, 1, 2, 1]
    assert [visit.values.tolist() for visit in path] == [[], [7, 9], [1, 3], [7, 9]]


def changed(*keys, to):
    document = chain()
    if to is None:
        del at(document, *keys[:-1])[keys[-1]]
    else:
        at(document, *keys[:-1])[keys[-1]] = to
    return document


def with_constraint(constraint):
    return changed(*MODEL, "constraints", 1, to=constraint)


@pytest.mark.parametrize(
    ("document", "message"),
    [
        (cyclic(1), "cycle through '.' is not discounted"),
        (changed("version", "major", to=2), "up to 1.0, not 2.0"),
        (changed("root", to=None), "'root' is missing"),
        (changed("root", "successors", to={}), "no successors"),
        (changed("root", "state_variables", "stock", to="two"), "not the string 'two'"),
        (changed("root", "state_variables", "cash", to=0), "state 'cash' is not in"),
        (changed("nodes", "a", "successors", to={"B": 1}), "no node 'B'; did you mean 'b'"),
        (changed("nodes", "a", "successors", "b", to=-1), "negative"),
        (changed("nodes", "a", "successors", "b", to=1.5), "add up to 1.5"),
        (changed("nodes", "a", "subproblem", to="plane"), "did you mean 'plain'"),
        (changed("nodes", "b", "realizations", to=[]), "no realizations give a value to 'demand'"),
        (changed("nodes", "b", "realizations", 0, "probability", to=0.1), "--normalize"),
        (changed("nodes", "b", "realizations", 0, "support", "price", to=None), "'price' is miss"),
        (changed("nodes", "b", "realizations", 0, "support", "price", to=math.nan), "not NaN"),
        (changed("nodes", "b", "realizations", 0, "support", "price", to=1e30), "infinite"),
        (changed(*MODEL, "variables", 0, "name", to="buy"), "two variables are named 'buy'"),
        (changed(*MODEL, "objective", "function", "type", to="ScalarNonlinearFunction"), "Nonlin"),
        (with_constraint(within("buy", "Semicontinuous", lower=1, upper=2)), "'Semicontinuous'"),
        (with_constraint(within({"type": "VectorOfVariables"}, "SOS1")), "set 'SOS1'"),
        (with_constraint(within(affine(by=1), "LessThan", upper=1)), "did you mean 'buy'"),
        (
            with_constraint(within(quadratic(affine(), ("buy", "buy", 1)), "LessThan", upper=1)),
            "does not solve quadratic constraints",
        ),
        (changed("validation_scenarios", to=[[{"node": "b"}]]), "no arc leads to 'b'"),
    ],
)
def test_refusals(tmp_path, document, message):
    with pytest.raises(InputError, match=message) as refusal:
        smpsolve.read(saved(tmp_path, document))
    assert refusal.value.file.endswith("model.sof.json")
    assert refusal.value.line


def test_mixed_senses_are_refused(tmp_path):
    document = changed("nodes", "c", "subproblem", to="rented")
    document["subproblems"]["rented"] = files.warehouse(sense="max")
    with pytest.raises(InputError, match="maximises and another minimises"):
        smpsolve.read(saved(tmp_path, document))


def test_a_message_has_the_line_and_the_keys(tmp_path):
    path = saved(tmp_path, changed("nodes", "c", "realizations", 1, "probability", to="most"))
    with pytest.raises(InputError, match=r"nodes\.c\.realizations\[1\]\.probability: a n") as error:
        smpsolve.read(path)
    assert '"most"' in path.read_text().splitlines()[error.value.line - 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ('{"root": {\n', "cut short"),
        ('{"root": 1,\n}', "not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ('{"root": 1, "a": 2, "root": 3}', "'root' is given twice"),
        ('{"variables": []}', "not a StochOptFormat problem"),
    ],
    ids=range(6),
)
def test_bad_json(tmp_path, text, message):
    (tmp_path / "bad.sof.json").write_text(text)
    with pytest.raises(InputError, match=message):
        smpsolve.read(tmp_path / "bad.sof.json")


def test_a_misspelt_key_and_rounded_probabilities_get_warnings(tmp_path):
    document = changed("nodes", "b", "realizations", 0, "probability", to=0.249)
    document["nodes"]["b"]["sucessors"] = document["nodes"]["b"].pop("successors")
    warnings = " ".join(smpsolve.read(saved(tmp_path, document)).warnings)
    for part in ("did you mean 'successors'", "0.999, and are rescaled", "no arc leads"):
        assert part in warnings


def places(value, keys=()):
    yield keys
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield from places(value[key], (*keys, key))


ODD_VALUES = [None, True, -1, 0, 2, 1e300, "", "a", "buy", "demand", "inf", [], [[]], {}, {"a": 1}]


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.data())
def test_any_one_change_is_read_or_refused(tmp_path_factory, data):
    lattice, folder = files.msp_lattice(2, [[0.5, 0.5], [0.1, 0.9]]), tmp_path_factory.mktemp("any")
    documents = {"sof": cyclic(), "problem": files.msp_problem(2), "lattice": lattice}
    keys = data.draw(st.sampled_from(list(places(documents))[1:]))
    at(documents, *keys[:-1])[keys[-1]] = copy.deepcopy(data.draw(st.sampled_from(ODD_VALUES)))
    for name, document in documents.items():
        saved(folder, document, f"model.{name}.json")
    try:
        outcome = smpsolve.read(folder / f"model.{keys[0]}.json").stages
    except InputError as error:
        outcome = error.file
    assert outcome
