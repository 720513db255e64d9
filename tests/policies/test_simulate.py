"""The simulate command: its costs, its CSV file, its limits and its report."""

import csv
import json
import os
import re
import subprocess
import sys
from collections import defaultdict

import jsonschema
import pytest

import smpsolve
from smpsolve.analysis.policies.simulation import Simulation
from smpsolve.report.path_fans import PathSample
from smpsolve.results.monitor import Monitor
from smpsolve.runtime.options import Options
from tests.cli.test_reports import SCHEMA
from tests.policies.models import OPTIMUM, markov_store, store, store_cost, trained
from tests.samples import DATA, ROOT

SIMULATE = "simulate", "store", "--policy", "p.json", "--json"


def paths_in(path):
    """For each path, its numbers by stage, kind and name."""
    paths = defaultdict(dict)
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            key = int(row["stage"]), row["kind"], row["name"]
            paths[row["path"]][key] = float(row["value"] or "nan")
    return paths


def total(path):
    costs = ((stage, value) for (stage, kind, _), value in path.items() if kind == "cost")
    return sum(path[stage, "weight", "weight"] * value for stage, value in costs)


def test_sampled_paths_cost_what_the_closed_form_says(cli, files):
    outcome = cli(*SIMULATE, "--paths", 301, "--output", "o.csv")
    result, paths = outcome.json, paths_in("o.csv")
    jsonschema.validate(result, SCHEMA)
    assert (outcome.code, result["status"], len(paths)) == (0, "estimated", 301)
    costs = [
        store_cost(p[2, "random", "DEMAND2"], p[3, "random", "DEMAND3"]) for p in paths.values()
    ]
    assert list(map(total, paths.values())) == pytest.approx(costs)
    assert result["objective"] == pytest.approx(sum(costs) / 301)
    # The cost is 26.5 with probability 1/4, and else 10.5.
    width = result["estimate"]["upper"]["half_width"]
    assert width == pytest.approx(1.96 * 16 * (3 / 16 / 301) ** 0.5, rel=0.15)
    assert abs(result["objective"] - OPTIMUM) < 2 * width
    assert cli(*SIMULATE, "--paths", 301, "--seed", 1).json["objective"] != result["objective"]


def test_a_history_need_not_be_among_the_outcomes(cli, files):
    (files / "h.csv").write_text('path,DEMAND2,DEMAND3\n"=a,b",4,2.5\nlean,9,3\n')
    result = cli(*SIMULATE, "--history", "h.csv", "--output", "o.csv").json
    jsonschema.validate(result, SCHEMA)
    assert result["simulation"]["costs"] == pytest.approx({"=a,b": 10.5, "lean": 27.5})
    assert (result["objective"], result["bound"]) == (pytest.approx(19), None)
    paths = paths_in("o.csv")
    assert [path[2, "dual", "DEMAND2"] for path in paths.values()] == pytest.approx([2, 3])
    assert paths["'=a,b"][2, "column", "STOCK2"] == pytest.approx(3)
    assert "is an input file" in cli(*SIMULATE, "--history", "h.csv", "--output", "h.csv").err
    assert "not both" in cli(*SIMULATE, "--history", "h.csv", "--paths", 2).err


def test_a_new_process_simulates_to_the_same_costs(tmp_path):
    policy = trained(smpsolve.read(DATA / "reservoir"))
    policy.save(tmp_path / "p.json")
    here = policy.simulate(60, seed=3, output=tmp_path / "here.csv", workers=1)
    command = [sys.executable, "-m", "smpsolve", "simulate", DATA / "reservoir", "--json"]
    command += ["--policy", tmp_path / "p.json", "--output", tmp_path / "there.csv"]
    command += ["--paths=60", "--seed=3", "--workers=2"]
    there = json.loads(subprocess.run(command, cwd=ROOT, capture_output=True, check=True).stdout)
    assert there["objective"] == pytest.approx(here.objective, rel=1e-12)
    costs = [list(map(total, paths_in(tmp_path / n).values())) for n in ("here.csv", "there.csv")]
    assert costs[0] == pytest.approx(costs[1], rel=1e-12)


def test_a_markov_chain_with_a_random_first_stage(tmp_path):
    policy = trained(markov_store())
    result = policy.simulate(400, output=tmp_path / "o.csv")
    # The stages cost 9 * 3, then 3 * 6, then 4 * 4 if a low demand turns high.
    assert abs(result.objective - 45.8) < 2 * result.estimate["upper"]["half_width"]
    with open(tmp_path / "o.csv") as file:
        rows = [row for row in csv.DictReader(file) if row["kind"] == "random"]
    seen = {(row["stage"], row["markov_state"], row["value"]) for row in rows}
    assert seen == {(t, *state) for t in "123" for state in (("low", "1.0"), ("high", "5.0"))}


def test_validation_scenarios_and_a_history_around_a_cycle(tmp_path):
    """Each stage pays its demand, and another follows with probability 1/2."""

    def affine(**terms):
        listed = [{"variable": name, "coefficient": value} for name, value in terms.items()]
        return {"type": "ScalarAffineFunction", "terms": listed, "constant": 0}

    at_least_0 = {"type": "GreaterThan", "lower": 0}
    model = {
        "version": {"major": 1, "minor": 2},
        "variables": [{"name": name} for name in ("before", "after", "buy", "demand")],
        "objective": {"sense": "min", "function": affine(buy=1)},
        "constraints": [
            {"function": affine(before=1, buy=1, after=-1, demand=-1), "set": at_least_0},
            *(
                {"function": {"type": "Variable", "name": n}, "set": at_least_0}
                for n in ("after", "buy")
            ),
        ],
    }
    outcomes = [{"probability": 0.5, "support": {"demand": d}} for d in (1, 3)]
    states = {"stock": {"in": "before", "out": "after"}}
    graph = {
        "version": {"major": 1, "minor": 0},
        "root": {"state_variables": {"stock": 0}, "successors": {"n": 1}},
        "nodes": {"n": {"subproblem": "s", "successors": {"n": 0.5}, "realizations": outcomes}},
        "subproblems": {
            "s": {"state_variables": states, "random_variables": ["demand"], "subproblem": model}
        },
        "validation_scenarios": [[{"node": "n", "support": {"demand": d}} for d in (8, 6, 4, 16)]],
    }
    (tmp_path / "loop.sof.json").write_text(json.dumps(graph))
    (tmp_path / "h.csv").write_text("stage,demand\n1,8\n2,6\n3,4\n4,16\n")
    policy = trained(smpsolve.read(tmp_path / "loop.sof.json"))
    for history, source in ((None, "validation"), (tmp_path / "h.csv", "history")):
        result = policy.simulate(history=history)
        assert (result.simulation["source"], result.objective) == (source, pytest.approx(14))
    sampled = policy.simulate(200)
    assert abs(sampled.objective - 4) < 2 * sampled.estimate["upper"]["half_width"]
    assert policy.decide(7, {"after": 2}, {"demand": 5}).cost == pytest.approx(3)


def test_an_infeasible_path_is_named(cli, files):
    (files / "h.csv").write_text("path,DEMAND2,DEMAND3\nfine,4,2\nflood,2,-50\n")
    outcome = cli(*SIMULATE, "--history", "h.csv", "--output", "o.csv")
    assert (outcome.code, outcome.json["objective"]) == (3, None)
    assert outcome.json["simulation"]["failures"] == [{"path": "flood", "stage": 3}]
    assert list(paths_in("o.csv")["flood"])[-1] == (3, "infeasible", "")
    assert "infeasible at stage 3" in cli(*SIMULATE[:-1], "--history", "h.csv").out


def test_a_stop_keeps_the_finished_paths(cli, files, policy):
    outcome = cli(*SIMULATE, "--paths", 10**9, "--time-limit", 0.3, "--output", "o.csv")
    assert (outcome.code, outcome.json["stop_reason"]) == (5, "time")
    assert len(paths_in("o.csv")) == outcome.json["simulation"]["paths"]
    monitor = Monitor()
    simulation = Simulation.of(policy.stated, 100, None)
    result = policy.run(simulation, Options(), monitor, [lambda _: monitor.interrupt.set()])
    assert (result.status.exit_code, 0 < result.simulation["paths"] < 100) == (130, True)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_does_not_cost_the_answer(cli, files):
    outcome = cli(*SIMULATE, "--paths", 100, "--output", "/dev/full")
    assert (outcome.code, outcome.json["error"]["file"]) == (2, "/dev/full")
    assert outcome.json["objective"] == cli(*SIMULATE, "--paths", 100).json["objective"]


def test_fans_show_the_states_and_prices(policy):
    sample = PathSample(policy.stated)
    policy.run(Simulation.of(policy.stated, 100, None), Options(), Monitor(), [sample.add])
    (stock,) = sample.states([own.states for own in policy.record.cuts.stages], 9)
    (price,) = sample.prices(9)
    assert (stock.label, price.label, stock.stages) == ("STOCK*", "DEMAND*", [1, 2, 3])
    assert stock.levels[:2, [0, -1]].ravel() == pytest.approx([7, 7, 1, 5])
    assert price.levels[2, [0, -1]] == pytest.approx([0, 4])


def test_reports_say_that_a_mean_is_no_bound_under_nested_risk(cli, files):
    smpsolve.write(store(), "risky")
    risk = "--nested-risk", "--cvar", 0.5, "--max-iterations", 4
    cli("risky", "--policy", "r.json", *risk, "--report", "train.html")
    (files / "h.csv").write_text("path,DEMAND2,DEMAND3\n<script>$\\x$,4,2\n")
    cli("simulate", "risky", "--policy", "r.json", "--history", "h.csv", "--report", "run.html")
    for name in ("train.html", "run.html"):
        page = (files / name).read_text()
        assert {"Training", "States", "Prices"} <= set(re.findall("<h2>(.*?)</h2>", page))
        assert ("a simulated mean is no bound" in page, "<script" in page) == (True, False)
    result = cli("simulate", "risky", "--policy", "r.json", "--paths", 9, "--json").json
    assert (result["gap"], result["estimate"]["lower"]) == (None, None)
