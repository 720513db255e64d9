"""The commands, on lattices, random first stages and JSON files."""

import csv
import json
from itertools import pairwise

import pytest

import smpsolve
from tests.formats.graphs import files
from tests.formats.graphs.test_sof import cyclic
from tests.samples import DATA

MARKOV = [[0.8, 0.2], [0.3, 0.7]]
LATTICE = files.msp_lattice(3, MARKOV)


@pytest.fixture
def lattice(tmp_path):
    return files.saved_msp(tmp_path, files.msp_problem(3), LATTICE)


def test_info_counts_only_the_stages_of_the_user(cli, lattice):
    info = cli("info", lattice, "--json").json
    assert (info["stages"], info["nodes"], info["tree"]) == (3, 14, "lattice")
    assert [(p["nodes"], p["markov_states"]) for p in info["periods"]] == [(2, 2), (4, 2), (8, 2)]
    assert "up to 2 Markov states a stage, with a random first stage" in cli("info", lattice).out


def test_info_of_long_and_cyclic_graphs(cli, tmp_path):
    long = files.saved_msp(tmp_path, files.msp_problem(60), files.msp_lattice(60, MARKOV))
    assert cli("info", long, "--json").json["method"] == "sddp"
    cycle = files.saved(tmp_path, cyclic())
    info = cli("info", cycle, "--json").json
    assert (info["scenarios"], info["cycle"], info["method"]) == (None, 2, "sddp")
    assert "returns to stage 2, a cycle of 2 stages" in cli("info", cycle).out


@pytest.mark.parametrize("name", ["plan.csv", "plan.json"])
def test_a_solution_with_a_random_first_stage_is_verified(cli, lattice, tmp_path, name):
    result = cli(lattice, "--solution", name, "--json").json
    assert result["first_stage"] == {}
    assert cli("verify", lattice, "--solution", name, "--json").json["status"] == "optimal"
    with (tmp_path / name).open() as file:
        nodes = json.load(file)["nodes"] if name == "plan.json" else list(csv.DictReader(file))
    places = {(int(n["node"]), int(n["stage"]), str(n["parent"] or "")) for n in nodes}
    assert len(places) == 14
    assert {(0, 1, ""), (1, 1, ""), (4, 2, "1"), (13, 3, "5")} <= places


def test_the_analysis_and_the_report(cli, lattice, tmp_path):
    analysis = cli(lattice, "--analyze", "--report", "page.html", "--json").json["analysis"]

    def foreseen(path):
        """The probability of a path, times its optimum."""
        own = {name: LATTICE[name] | {"successors": {}} for name in path}
        chance = 0.5
        for name, following in pairwise(path):
            own[name]["successors"] = {following: 1}
            chance *= LATTICE[name]["successors"][following]
        return chance * files.optimum(files.as_graph(own))

    paths = [(f"0{a}", f"1{b}", f"2{c}") for a in "lh" for b in "lh" for c in "lh"]
    assert analysis["ws"] == pytest.approx(sum(map(foreseen, paths)))
    worst = analysis["distribution"]["worst"][0]
    assert (worst["scenario"], worst["node"]) == ("ROOT/0h/1h/2h", 13)
    assert "Decisions by stage" in (tmp_path / "page.html").read_text()


def test_a_diagnosis_names_the_stage_of_the_user(cli, tmp_path):
    problem = files.msp_problem(3)
    problem["variables"][0]["ub"] = [1]
    (row,) = cli(files.saved_msp(tmp_path, problem, LATTICE), "--json").json["diagnosis"]["rows"]
    assert (row["stage"], row["node"], row["scenario"]) == (1, 1, "ROOT/0h")


def test_a_random_first_stage_has_no_decision_to_evaluate(cli, lattice, tmp_path):
    (tmp_path / "mine.csv").write_text("buy,1\n")
    outcome = cli("evaluate", lattice, "--first-stage", "mine.csv")
    assert outcome.code == 2
    assert "the first stage is random" in outcome.err


@pytest.mark.parametrize("out", ["copy.sof.json", "copy.mps", "copy"])
def test_a_lattice_converts_to_every_format(cli, lattice, out):
    assert cli("convert", lattice, out).code == 0
    expected = files.optimum(files.as_graph(LATTICE))
    assert cli(out, "--json").json["objective"] == pytest.approx(expected)


@pytest.mark.parametrize("out", ["copy.sof.json", "copy.mps"])
@pytest.mark.parametrize("seed", range(2))
def test_a_discounted_graph_converts(cli, tmp_path, seed, out):
    document = files.random_graph(seed)
    assert cli("convert", files.saved(tmp_path, document), out).code == 0
    assert cli(out, "--json").json["objective"] == pytest.approx(files.optimum(document))


@pytest.mark.parametrize("name", ["farmer", "guarantee", "portfolio"])
def test_smps_converts_to_stochoptformat(cli, name):
    assert cli("convert", DATA / f"{name}.cor", "copy.sof.json").code == 0
    original, copy = (cli(path, "--json").json for path in (DATA / f"{name}.cor", "copy.sof.json"))
    assert copy["objective"] == pytest.approx(original["objective"], rel=1e-6)
    assert copy["warnings"] == []


def test_a_cycle_survives_conversion(cli, tmp_path):
    assert cli("convert", files.saved(tmp_path, cyclic()), "copy.sof.json").code == 0
    copy = json.loads((tmp_path / "copy.sof.json").read_text())
    arcs = {name: node["successors"] for name, node in copy["nodes"].items()}
    assert arcs == {"1": {"2": 1}, "2": {"3": 0.9}, "3": {"2": 1}}
    assert copy["subproblems"]["stage_3"]["state_variables"]["state_1"]["out"] == "stock_out"
    assert smpsolve.read(tmp_path / "copy.sof.json").cycle.period == 1


def test_what_cannot_be_converted_is_refused(cli, tmp_path):
    long = files.saved_msp(tmp_path, files.msp_problem(60), files.msp_lattice(60, MARKOV))
    cycle = files.saved(tmp_path, cyclic())
    for arguments, message in (
        ((long, "out"), "too many to list"),
        ((long, "out.mps"), "too large"),
        ((long, "out", "--samples", 3), "not a Markov chain"),
        ((long, "out.json"), "NAME.sof.json"),
        ((cycle, "out"), "cyclic graph has no SMPS form"),
        ((cycle, "out.mps"), "infinite horizon"),
        ((DATA / "newsvendor.cor", "out.sof.json"), "add --samples"),
    ):
        outcome = cli("convert", *arguments)
        assert (outcome.code, message in outcome.err) == (2, True), outcome.err
    assert not list(tmp_path.glob("out*"))


def test_a_batch_finds_json_problems(cli, lattice, tmp_path):
    files.saved(tmp_path, files.chain(), "chain.sof.json")
    lines = map(json.loads, cli("batch", ".", "--json").out.splitlines())
    expected = {"model": files.as_graph(LATTICE), "chain": files.chain()}
    assert {line["name"]: line["objective"] for line in lines} == pytest.approx(
        {name: files.optimum(document) for name, document in expected.items()}
    )


def test_nested_risk_is_reported_as_such(cli, lattice):
    options = "--cvar", 0.6, "--risk-weight", 0.5, "--nested-risk"
    result = cli(lattice, *options, "--solution", "plan.json", "--json").json
    assert result["objective"] == pytest.approx(files.optimum(files.as_graph(LATTICE), 0.6, 0.5))
    checked = cli("verify", lattice, "--solution", "plan.json", "--json").json
    assert checked["objective"] == pytest.approx(result["risk"]["expectation"])
    assert "CVaR at level 0.6 with weight 0.5, at every node" in cli(lattice, *options).out
