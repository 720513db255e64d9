"""A program written against release 0.1.0. It may gain checks, but never follows a change.

Later releases may add names, keys and flags, so each list here is a lower limit.
"""

import csv
import inspect
import json
import math
import re
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import jsonschema
import numpy as np
import pytest
from pytest import approx

import smpsolve
from smpsolve import Smooth, Stage, Status
from tests.released.conftest import DATA, STORED, json_lines

SCHEMA = json.loads((STORED / "result-1.schema.json").read_text())
FARMER = {"name": "FARMER", "sense": "minimize", "stages": 2, "scenarios": 3, "nodes": 4}
PLANTING = {"WHEAT": 170, "CORN": 80, "BEETS": 250}
RESULT = """status method method_reason objective bound gap problem first_stage residuals iterations
    seconds statistics warnings error diagnosis analysis estimate relaxed chances risk"""
LOG = "method iteration bound objective gap seconds"


def assert_has(found, names):
    assert set(names.split()) - set(found) == set()


def assert_includes(found, expected):
    assert {key: found[key] for key in expected} == approx(expected)


def checked(document):
    assert_has(document, f"schema {RESULT}")
    jsonschema.Draft202012Validator(SCHEMA).validate(document)
    return document


def solved(cli, line, code=0):
    outcome = cli(line, "--json")
    assert outcome.code == code
    return checked(outcome.json)


def table(path):
    return list(csv.DictReader(Path(path).read_text(encoding="utf-8-sig").splitlines()))


def newsvendor(**buying):
    """Buying 50 is best, and earns 52.5."""
    buy = Stage(**{"cost": [1.0], "upper": 100, "column_names": ["BUY"]} | buying)
    sell = Stage(
        [-2.5],
        matrix=[[1], [1]],
        technology=[[-1], [0]],
        row_upper=[[0, 20], [0, 50], [0, 80]],
        probability=[0.3, 0.4, 0.3],
        column_names=["SELL"],
        row_names=["STOCK", "DEMAND"],
    )
    return smpsolve.build([buy, sell], name="newsvendor")


# Python


def test_names():
    names = """Decisions InputError Iteration Problem Result Smooth Solution Stage Status build
        check_derivatives read solve write"""
    assert_has(smpsolve.__all__, names)
    assert_has(dir(smpsolve), f"{names} __version__")
    assert all(getattr(smpsolve, name).__name__ == name for name in names.split())
    assert files("smpsolve").joinpath("py.typed").is_file()
    shipped = json.loads(files("smpsolve").joinpath("result.schema.json").read_text())
    assert shipped["properties"].keys() >= SCHEMA["properties"].keys()


# fmt: off
SIGNATURES = {
    "read": lambda path, time=None, stoch=None, *, maximize=False, normalize=False: None,
    "solve": lambda problem, method="auto", *, gap=None, time_limit=None, max_iterations=None,
        workers=None, analyze=False, samples=None, replications=None, seed=0, relax=False,
        cvar=None, risk_weight=None, sqp_variant="trust-region", sqp_hessian="exact",
        checkpoint=None, callback=None: None,
    "write": lambda problem, stem: None,
    "build": lambda stages, *, maximize=False, name="problem": None,
    "check_derivatives": lambda problem, *, tolerance=1e-5, seed=0: None,
    "Stage": lambda cost, *, matrix=None, technology=None, row_lower=-math.inf, row_upper=math.inf,
        lower=0.0, upper=math.inf, integer=False, quadratic=None, probability=(1.0,), parent=None,
        column_names=None, row_names=None, objective=None, constraints=None: None,
    "Smooth": lambda value, gradient, hessian=None, *, data=None, convex=False,
        with_previous=False, start=None: None,
    "Decisions": lambda stage, node, parent, probability, column_names, values, row_names,
        duals: None,
    "Iteration": lambda method, iteration, bound, objective, gap, seconds, details: None,
}
# fmt: on


@pytest.mark.parametrize("name", SIGNATURES)
def test_arguments_keep_their_names_places_and_defaults(name):
    released = inspect.signature(SIGNATURES[name]).parameters
    present = inspect.signature(getattr(smpsolve, name))
    present.bind(**{key: None for key, old in released.items() if old.default is old.empty})
    for place, old in enumerate(released.values()):
        new = present.parameters[old.name]
        assert old.default in (old.empty, new.default)
        if old.kind == old.POSITIONAL_OR_KEYWORD:
            assert (list(present.parameters)[place], new.kind) == (old.name, old.kind)


@pytest.mark.parametrize(
    ("code", "names"),
    [
        (0, "optimal estimated locally_optimal"),
        (1, "inaccurate failed"),
        (2, "input_error"),
        (3, "infeasible"),
        (4, "unbounded"),
        (5, "limit"),
        (130, "interrupted"),
    ],
)
def test_statuses(code, names):
    for name in names.split():
        status = getattr(Status, name.upper())
        assert (status, str(status), status.value, status.exit_code) == (name, name, name, code)


def test_read():
    core, time, stoch = (DATA / f"farmer.{kind}" for kind in ("cor", "tim", "sto"))
    problem = smpsolve.read(str(core), time, stoch)
    assert isinstance(problem, smpsolve.Problem)
    assert {key: getattr(problem, key) for key in FARMER} == FARMER
    assert list(problem.warnings) == []
    other = smpsolve.read(path=core, time=time, stoch=stoch, maximize=True, normalize=True)
    assert other.sense == "maximize"
    continuous = smpsolve.read(DATA / "newsvendor")
    assert continuous.scenarios == continuous.nodes == math.inf


def test_input_error(cli):
    Path("bad.mps").write_text("NAME BAD\nROWS\n N COST\nCOLUMNS\n X COST one\nENDATA\n")
    with pytest.raises(smpsolve.InputError) as caught:
        smpsolve.read("bad.mps")
    error = caught.value
    assert (error.file, error.line) == ("bad.mps", 5)
    assert error.message in str(error)
    reported = solved(cli, "bad.mps", code=2)["error"]
    assert_includes(reported, {"message": error.message, "file": "bad.mps", "line": 5})
    assert smpsolve.InputError("cause").message == "cause"


def test_result():
    problem = smpsolve.read(DATA / "farmer.cor")
    result = smpsolve.solve(problem=problem, method="nested", gap=1e-8, time_limit=60, workers=1)
    assert isinstance(result, smpsolve.Result)
    assert result.status is Status.OPTIMAL
    assert (result.objective, result.bound) == approx((-108390, -108390))
    assert result.first_stage == approx(PLANTING)
    assert sum(result.statistics["nodal_solves"].values()) > 0
    assert_has(result.statistics, "optimality_cuts feasibility_cuts")
    document = checked(result.to_dict())
    attributes = {key: getattr(result, key) for key in RESULT.split()}
    assert attributes == {key: document[key] for key in attributes}
    assert smpsolve.Result(**attributes, solution=None).objective == result.objective
    failure = smpsolve.Result.of_error(smpsolve.InputError("cause"), Status.FAILED)
    assert (failure.status, failure.error["message"], failure.solution) == ("failed", "cause", None)


def test_solution():
    solution = smpsolve.solve(newsvendor()).solution
    assert isinstance(solution, smpsolve.Solution)
    second = solution.stage(2)
    assert isinstance(second, smpsolve.Decisions)
    assert (second.stage, second.column_names) == (2, ["SELL"])
    assert second.row_names == ["STOCK", "DEMAND"]
    assert (second.node.tolist(), second.parent.tolist()) == ([1, 2, 3], [0, 0, 0])
    assert second.probability == approx([0.3, 0.4, 0.3])
    assert second.values == approx(np.array([[20], [50], [50]]))
    assert solution.node(1).duals == approx([0, -2.5])
    assert (solution.node(node=0).parent, solution.stage(stage=1).values.shape) == (-1, (1, 1))
    with pytest.raises(IndexError):
        solution.node(4)


def test_write():
    paths = smpsolve.write(newsvendor(), "copy")
    assert paths == [Path("copy.cor"), Path("copy.tim"), Path("copy.sto")]
    assert smpsolve.solve(smpsolve.read(*paths)).objective == approx(-52.5)


def test_callback():
    lines = []
    result = smpsolve.solve(
        smpsolve.read(DATA / "farmer"), "nested", callback=lambda line: lines.append(line) or True
    )
    assert result.status == "interrupted"
    first = lines[0]
    assert isinstance(first, smpsolve.Iteration)
    assert (first.method, first.iteration) == ("nested", 1)
    assert first.bound < -108390 < first.objective
    assert min(first.gap, first.seconds, first.details["cuts"]) > 0


def test_a_quadratic_tree_given_by_parents():
    first = Stage([-2.0], quadratic=[[1.0]], lower=-10)
    second = Stage([[1.0], [3.0]], lower=1, probability=[0.5, 0.5], parent=[0, 0])
    assert smpsolve.solve(smpsolve.build(stages=[first, second])).objective == approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("convex", "status", "options"),
    [
        (True, "optimal", {}),
        (False, "locally_optimal", {"sqp_variant": "inexact", "sqp_hessian": "bfgs"}),
    ],
)
def test_smooth_objective(convex, status, options):
    """Kelly's bet, in which x holds the wealth and then the stake."""
    growth = Smooth(
        lambda x, data: data * np.log(x[:, 0]),
        lambda x, data: np.column_stack([data / x[:, 0], 0 * data]),
        data=[1.0, 1.0],
        convex=convex,
        with_previous=True,
        start=[1.0, 0.0],
    )
    outcome = Stage(
        [0.0],
        matrix=[[1]],
        technology=[[[-1]], [[1]]],
        row_lower=1,
        row_upper=1,
        probability=[0.6, 0.4],
        objective=growth,
    )
    bet = smpsolve.build([Stage([0.0], upper=1, column_names=["STAKE"]), outcome], maximize=True)
    assert smpsolve.check_derivatives(bet, tolerance=1e-4, seed=1) == []
    result = smpsolve.solve(bet, "sqp", **options)
    assert (result.status, result.first_stage["STAKE"]) == (status, approx(0.2, abs=1e-4))
    assert result.residuals["kkt"] < 1e-4


def test_smooth_constraints():
    def corner(slope):
        disc = Smooth(lambda x, _: (x**2).sum(axis=1), lambda x, _: slope * x, convex=True)
        return smpsolve.build([Stage([-3.0, -4.0], constraints=disc, row_upper=[1.0])])

    assert smpsolve.solve(corner(2)).objective == approx(-5)
    assert len(smpsolve.check_derivatives(problem=corner(3))) == 1


# The command line

READING = "--time --stoch --maximize --normalize"
SOLVING = """--method --gap --time-limit --max-iterations --workers --analyze --samples --seed
    --replications --relax --cvar --risk-weight --sqp-variant --sqp-hessian --mpi --json"""
FLAGS = {
    "solve": f"{READING} {SOLVING} --solution --log --report --checkpoint",
    "evaluate": f"{READING} {SOLVING} --first-stage",
    "batch": f"""{SOLVING} --maximize --normalize --filter --where --jobs --memory-limit --csv
        --resume""",
    "verify": f"{READING} --solution --gap --relax --json",
    "info": f"{READING} --json",
    "convert": f"{READING} --samples --seed",
    "generate": """--branching --rows --columns --density --zero-eigenvalues --assets --curved-rows
        --objective --seed""",
    "compile": "",
}


@pytest.mark.parametrize("command", FLAGS)
def test_flags(cli, command):
    listed = re.findall(r"^  (?:(-\w), )?(--[\w-]+)", cli(f"{command} -h").out, re.MULTILINE)
    flags = [flag for pair in listed for flag in pair]
    assert_has(flags, f"{FLAGS[command]} -q --quiet -v --verbose -h --help")


def test_the_program(cli):
    command = [sys.executable, "-m", "smpsolve", DATA / "newsvendor.cor", "--method", "nested"]
    assert subprocess.run(command, capture_output=True).returncode == 2
    assert cli("--version").out == f"smpsolve {smpsolve.__version__}\n"
    assert_has(cli("--help").out.split(), " ".join(FLAGS))
    assert cli("compile -q").code == 0
    assert cli("data/farmer --no-such-flag").code == 2


@pytest.mark.parametrize(
    "line",
    [
        "data/farmer",
        "solve data/farmer.cor data/farmer.tim data/farmer.sto --method extensive --workers 1",
        "data/farmer.cor --time data/farmer.tim --stoch data/farmer.sto --normalize --method auto",
    ],
)
def test_solve(cli, line):
    result = solved(cli, f"{line} --gap 1e-8 --time-limit 60 -v")
    assert_includes(result, {"status": "optimal", "objective": -108390, "bound": -108390})
    assert_includes(result["problem"], FARMER)
    assert result["first_stage"] == approx(PLANTING)
    assert cli(line, "-q").err == ""


@pytest.mark.parametrize(
    ("method", "problem", "optimum", "columns"),
    [
        ("nested", "farmer", -108390, "cuts radius"),
        ("newton", "louveaux", -103 / 12, "step radius pieces residual"),
        ("interior", "louveaux", -103 / 12, "primal dual step"),
        ("sqp", "louveaux", -103 / 12, "residual step passes"),
    ],
)
def test_exact_methods_and_their_logs(cli, method, problem, optimum, columns):
    result = solved(cli, f"data/{problem} --method {method} --log log.jsonl")
    assert_includes(result, {"status": "optimal", "method": method, "objective": optimum})
    lines = json_lines(Path("log.jsonl").read_text())
    assert_has(lines[-1], f"schema {LOG}")
    assert_has([key for line in lines for key in line], columns)


@pytest.mark.parametrize("method", ["saa", "sd", "sddp"])
def test_sampling_methods_and_their_logs(cli, method):
    options = "--samples 30 --replications 3 --seed 1 --gap 0.2 --log log.jsonl"
    result = solved(cli, f"data/newsvendor --method {method} {options}")
    assert (result["status"], result["method"]) == ("estimated", method)
    assert result["problem"]["scenarios"] is None
    estimate = result["estimate"]
    assert_has(estimate, "confidence lower upper samples replications paths infeasible_probability")
    assert estimate["upper"]["mean"] == approx(-178.184, rel=0.1)
    assert_has(json_lines(Path("log.jsonl").read_text())[-1], f"schema {LOG} samples")


def test_analysis_and_report(cli):
    analysis = solved(cli, "data/farmer --analyze")["analysis"]
    published = {"ev": -118600, "eev": -107240, "ws": -115405.556, "evpi": 7015.556, "vss": 1150}
    assert_includes(analysis, published)
    assert_has(analysis, "notes distribution")
    assert analysis["distribution"]["worst"][0]["objective"] == approx(-48820)
    pytest.importorskip("matplotlib")
    assert cli("data/farmer --report page.html").code == 0
    assert "FARMER" in Path("page.html").read_text(encoding="utf-8")


def test_risk(cli):
    """The worst fifth of the outcomes has a demand of 20, and buying just that is best."""
    smpsolve.write(newsvendor(), "p")
    risk = solved(cli, "p --cvar 0.8 --risk-weight 0.9")["risk"]
    assert_includes(risk, {"alpha": 0.8, "weight": 0.9, "expectation": -30, "cvar": -30})
    assert smpsolve.solve(newsvendor(), cvar=0.8, risk_weight=0.9).objective == approx(-30)


def test_relax(cli):
    smpsolve.write(newsvendor(integer=True, upper=10.5), "p")
    assert_includes(solved(cli, "p"), {"objective": -15, "relaxed": False})
    assert_includes(
        solved(cli, "p --relax --solution s.csv"), {"objective": -15.75, "relaxed": True}
    )
    assert cli("verify p --solution s.csv --relax").code == 0
    assert cli("verify p --solution s.csv").code == 1


def test_chances(cli):
    Path("p.cor").write_text("ROWS\n N COST\n G A\nCOLUMNS\n X COST 1 A 1\nENDATA\n")
    Path("p.tim").write_text("TIME\nPERIODS\n X A NOW\nENDATA\n")
    Path("p.sto").write_text("STOCH\nINDEP UNIFORM\n RHS A 10 20\nCHANCE\n G S A 0.3\nENDATA\n")
    result = solved(cli, "p")
    (chance,) = result["chances"]
    assert (result["objective"], chance["rows"]) == (approx(13), ["A"])
    assert_includes(chance, {"name": "A", "kind": "probability", "level": 0.3, "achieved": 0.3})


def test_node_solvers_are_counted(cli):
    linear = solved(cli, "data/aircraft --method nested")["statistics"]
    assert_has(linear["nodal_solves"], "highs")
    quadratic = solved(cli, "data/portfolio --method nested")["statistics"]
    assert_has(quadratic["nodal_solves"], "active_set osqp")
    assert_has(quadratic, "shared_factorisations")


def test_diagnoses(cli):
    smpsolve.write(smpsolve.build([Stage([1.0], matrix=[[1]], row_upper=-1, row_names=["R"])]), "p")
    (row,) = solved(cli, "p", code=3)["diagnosis"]["rows"]
    assert_includes(row, {"name": "R", "stage": 1, "node": 0, "weight": 1, "side": "upper"})
    smpsolve.write(newsvendor(upper=math.inf), "q")
    column = solved(cli, "q --maximize", code=4)["diagnosis"]["columns"][0]
    assert_includes(column, {"name": "BUY", "scenario": "ROOT", "weight": 1, "direction": 1})


def test_checkpoints(cli):
    line = "data/farmer --method nested --checkpoint cuts"
    assert solved(cli, f"{line} --max-iterations 2", code=5)["status"] == "limit"
    assert solved(cli, line)["statistics"]["resumed_cuts"] > 0
    line = "data/newsvendor --method saa --samples 20 --replications 3 --gap 0.2 --checkpoint saa"
    first, second = solved(cli, line), solved(cli, line)
    assert second["statistics"]["resumed_replications"] >= 3
    assert second["objective"] == first["objective"]


def test_solution_files_and_verify(cli):
    for name in ("plan.csv", "plan.json"):
        assert cli(f"data/farmer --solution {name}").code == 0
        outcome = cli(f"verify data/farmer --solution {name} --gap 1e-6 --json")
        found = outcome.json
        assert_has(found, "schema gap problem residuals")
        assert_includes(found, {"status": "optimal", "objective": -108390, "bound": -108390})
        assert (outcome.code, found["faults"], found["violations"]) == (0, [], [])
    header = "stage,node,parent,probability,kind,name,value,dual,anchor,schema"
    assert list(table("plan.csv")[0])[:10] == header.split(",")
    plan = json.loads(Path("plan.json").read_text())
    assert_has(plan, "schema status objective bound problem first_stage nodes")
    assert_has(plan["nodes"][0], "node stage parent probability values duals")
    plan["nodes"][0]["values"]["WHEAT"] = 600
    Path("plan.json").write_text(json.dumps(plan))
    outcome = cli("verify data/farmer --solution plan.json --json")
    assert (outcome.code, outcome.json["status"]) == (1, "inaccurate")
    assert outcome.json["faults"]
    assert_has(outcome.json["violations"][0], "name stage node scenario")


def test_evaluate(cli):
    Path("mine.csv").write_text("name,value\nWHEAT,120\nCORN,80\nBEETS,300\n")
    priced = solved(cli, "evaluate data/farmer --first-stage mine.csv")
    assert priced["objective"] == approx(-107240)
    # After the worst return (0.3), the least violation keeps the guarantee only in a rise (0.4).
    Path("mine.csv").write_text("name,value\nSTOCK1,1\nBOND1,0\n")
    diagnosis = solved(cli, "evaluate data/guarantee --first-stage mine.csv", code=3)["diagnosis"]
    assert_includes(diagnosis, {"infeasible_scenarios": 2, "infeasible_probability": 0.18})
    assert_has(diagnosis["scenarios"][0], "scenario node probability violation")


def test_info(cli):
    document = cli("info data/guarantee --json").json
    assert document["schema"] == 1
    for found in (document, document["problem"]):
        assert_includes(found, {"name": "GUARANTEE", "sense": "maximize", "tree": "independent"})
        assert_includes(found, {"stages": 3, "scenarios": 9, "nodes": 13, "penalties": 0})
        assert_includes(found, {"quadratic": False, "simple_recourse": False})
        assert_includes(found, {"nonlinear_terms": 0, "integer_columns": 0})
        assert_has(found, "chance_constraints method method_reason warnings")
        assert_includes(found["extensive_form"], {"rows": 22, "columns": 17, "nonzeros": 50})
        last = found["periods"][2]
        assert_includes(
            last, {"name": "STAGE3", "rows": 2, "columns": 1, "nonzeros": 4, "nodes": 9}
        )
        assert last["random"]["matrix"] == 1
        assert_has(found["ranges"], "matrix cost rhs")
        assert found["ranges"]["matrix"] == [0.96, 1.1]


def test_convert(cli):
    for name in ("whole.mps", "clean"):
        assert cli(f"convert data/farmer {name}").code == 0
        assert solved(cli, name)["objective"] == approx(-108390)
    assert cli("convert data/newsvendor sample --samples 7 --seed 1").code == 0
    assert smpsolve.read("sample").scenarios == 7


@pytest.mark.parametrize(
    "line",
    [
        "random p --branching 3x2 --rows 2 --columns 5 --density 0.5 --zero-eigenvalues 1",
        "smooth p --branching 6 --rows 2 --columns 3 --curved-rows 1",
        *(
            f"dense p --branching 3x2 --rows 2 --columns 3 --objective {objective}"
            for objective in ("quadratic", "log", "entropy", "exp", "power")
        ),
        *(
            f"portfolio p --branching 3x2 --assets 2 --objective {objective}"
            for objective in ("quadratic", "log", "exp", "power")
        ),
    ],
)
def test_generate(cli, line):
    assert cli(f"generate {line} --seed 1").code == 0
    assert smpsolve.read("p").scenarios == 6


def test_batch(cli):
    smpsolve.write(newsvendor(), "p")
    Path("list.csv").write_text(
        "name,core,time,stoch,objective,tolerance,group\n"
        "near,p.cor,p.tim,p.sto,-52,0.1,a\nfar,p.cor,,,-52,,b\nnever,p.cor,,,,,c\n"
    )
    line = "batch list.csv --jobs 2 --memory-limit 8G --time-limit 60 --resume progress.jsonl"
    outcome = cli(f"{line} --where group=a,b --json --csv table.csv")
    rows = {row["name"]: checked(row) for row in json_lines(outcome.out)}
    assert (outcome.code, rows.keys()) == (1, {"near", "far"})
    assert_includes(rows["near"], {"objective": -52.5, "expected": -52, "matches": True})
    assert rows["far"]["matches"] is False
    near, _ = table("table.csv")
    assert (near["name"], float(near["objective"])) == ("near", approx(-52.5))
    columns = """status method bound gap expected matches iterations seconds stages scenarios nodes
        ev eev ws evpi vss error schema"""
    assert_has(near, columns)
    assert cli(f"{line} --filter near").code == 0
