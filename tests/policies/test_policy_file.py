"""A policy file holds valid cuts in the user's terms, and is used only for its own problem."""

import json
import signal
import subprocess
import sys
from importlib.resources import files as package_files
from pathlib import Path

import jsonschema
import numpy as np
import pytest

import smpsolve
from smpsolve import InputError
from tests.policies.models import OPTIMUM, markov_store, store, trained
from tests.samples import DATA, ROOT

SCHEMA = json.loads((package_files("smpsolve") / "policy.schema.json").read_text())
STORED = ROOT / "tests" / "stored"


def document(path):
    found = json.loads(Path(path).read_text())
    jsonschema.validate(found, SCHEMA)
    return found


@pytest.mark.parametrize(("sign", "unit"), [(1, 1.0), (-1, 1e-4)])
def test_cuts_are_in_the_users_units_and_sense(tmp_path, sign, unit):
    trained(store(sign, unit)).save(tmp_path / "p.json")
    saved = document(tmp_path / "p.json")
    assert saved["bound"] == pytest.approx(sign * OPTIMUM)
    assert [stage["states"] for stage in saved["stages"]] == [["STOCK1"], ["STOCK2"], []]
    cuts, stock = saved["stages"][1]["nodes"][0]["cuts"], np.arange(11.0)
    lines = [cut["intercept"] + cut["slopes"]["STOCK2"] * stock / unit for cut in cuts]
    model = np.max(sign * np.array(lines), axis=0)
    exact = 2 * np.maximum(1 - stock, 0) + 2 * np.maximum(5 - stock, 0)
    assert (model <= exact + 1e-7).all()
    assert model[[1, 5]] == pytest.approx([8, 0], abs=1e-7)


@pytest.mark.parametrize(
    ("name", "problem", "state", "value"),
    [("policy-1.json", store, None, 8), ("markov-policy-1.json", markov_store, "low", 1.6)],
)
def test_version_1_still_opens(tmp_path, name, problem, state, value):
    policy = smpsolve.load_policy(STORED / name, problem())
    assert policy.cost_to_go(2, {"STOCK2": 1}, state)[0] == pytest.approx(value)
    policy.save(tmp_path / name)
    assert document(tmp_path / name) == document(STORED / name)
    again = smpsolve.solve(problem(), policy=policy, max_iterations=1)
    assert again.bound == pytest.approx(smpsolve.solve(problem()).objective)


def test_training_goes_on_after_a_limit(cli):
    arguments = DATA / "reservoir", "--policy", "p.json", "--json", "--max-iterations"
    first, before = cli(*arguments, 4), document("p.json")
    second, after = cli(*arguments, 1, "--seed", 1), document("p.json")
    assert (first.code, first.json["method"], before["bound"]) == (5, "sddp", first.json["bound"])
    assert second.json["bound"] >= first.json["bound"]
    assert after["passes"] == before["passes"] + 1
    assert after["progress"][:-1] == before["progress"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_keeps_the_policy(tmp_path):
    command = [sys.executable, "-m", "smpsolve", DATA / "reservoir", "--gap=0", "--time-limit=60"]
    command += ["--policy", tmp_path / "p.json", "--json", "--workers=1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as process:
        next(line for line in process.stderr if line.split()[:1] == ["2"])
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate()[0])
    assert (process.returncode, document(tmp_path / "p.json")["bound"]) == (130, result["bound"])
    assert [path.name for path in tmp_path.iterdir()] == ["p.json"]


@pytest.mark.parametrize(
    ("other", "reason"),
    [
        (store(price=3.5), "the costs differ"),
        (store(last=(1, 4)), "the random values or their probabilities differ"),
        (store(first=(1,)), "right-hand sides or ranges differ"),
        (store(most=9), "bounds or integrality differ"),
        (store(unit=2), "the coefficients"),
        (store(sign=-1), "its sense is 'minimize'"),
        (smpsolve.read(DATA / "farmer"), "it has 3 stages, and this problem has 2"),
    ],
)
def test_another_problem_is_refused(files, policy, other, reason):
    before = (files / "p.json").read_bytes()
    with pytest.raises(InputError, match=reason):
        smpsolve.solve(other, policy="p.json")
    with pytest.raises(InputError, match="another problem"):
        smpsolve.solve(other, policy=policy)
    assert (files / "p.json").read_bytes() == before


def test_another_risk_measure_is_refused(cli, files):
    risk = "--nested-risk", "--cvar", 0.5, "--max-iterations", 4
    assert "trained with no risk measure" in cli("store", "--policy", "p.json", *risk).err
    cli("store", "--policy", "risky.json", *risk)
    assert document("risky.json")["risk"] == {"alpha": 0.5, "weight": 1}
    for options in ((), (*risk, "--risk-weight", 0.5)):
        refused = cli("store", "--policy", "risky.json", *options)
        assert (refused.code, "--cvar 0.5 --risk-weight 1.0" in refused.err) == (2, True)


def test_cuts_from_a_sample_go_on_only_with_that_sample(tmp_path):
    problem, path = smpsolve.read(DATA / "newsvendor"), tmp_path / "p.json"
    trained(problem, seed=2).save(path)
    assert (document(path)["bound"], document(path)["sample"]["seed"]) == (None, 2)
    with pytest.raises(InputError, match="sample of --seed 2"):
        smpsolve.solve(problem, policy=path)
    result = smpsolve.solve(problem, policy=path, seed=2).policy.simulate(500)
    assert result.bound is None
    assert abs(result.objective + 178.184) < 2 * result.estimate["upper"]["half_width"]


def test_edited_cuts_prove_no_bound(cli, files):
    saved = document("p.json")
    (files / "p.json").write_text(json.dumps(saved, indent=7, sort_keys=True))
    simulate = "simulate", "store", "--policy", "p.json", "--paths", 4, "--json"
    assert cli(*simulate).json["bound"] == pytest.approx(OPTIMUM)
    saved["stages"][0]["nodes"][0]["cuts"][0]["intercept"] += 100
    (files / "p.json").write_text(json.dumps(saved))
    assert cli(*simulate).json["bound"] is None
    assert "has been edited" in cli("store", "--policy", "p.json").err
    (files / "p.json").write_text(json.dumps(saved).replace("STOCK2", "STOCK9"))
    assert "p.json: the policy's states after stage 2" in cli(*simulate).err


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"schema": 1', '"schema": 2', "needs a later smpsolve"),
        ('"smpsolve policy"', '"other"', "not a policy file"),
        ('"progress": [', '"progress": ', "not valid JSON"),
        ('"intercept"', '"height"', "stages[0].nodes[0].cuts[0].intercept is missing"),
        ('{"STOCK2": ', '{"STOCK9": ', "stages[1].nodes[0].cuts[0].slopes must give"),
        ('"relaxed": false', '"relaxed": 0', "relaxed must be true or false"),
    ],
)
def test_a_damaged_file_is_refused_and_kept(cli, files, old, new, message):
    text = (files / "p.json").read_text().replace(old, new)
    (files / "p.json").write_text(text)
    for command in ("solve", "simulate"):
        outcome = cli(command, "store", "--policy", "p.json", "--json")
        assert (outcome.code, outcome.json["error"]["file"]) == (2, "p.json")
        assert message in outcome.err
    assert (files / "p.json").read_text() == text


def test_auto_says_why_it_trains(cli, files):
    run = cli("store.cor", "--policy", "new.json", "--max-iterations", "1")
    assert "sddp (a policy is asked for)" in run.out + run.err


def test_a_reloaded_policy_proves_its_bound(tmp_path):
    """Without ``policy=True``, the first stage is trained with a cut for each outcome."""
    result = smpsolve.solve(problem := store(), "sddp", max_iterations=2, workers=1)
    result.policy.save(tmp_path / "p.json")
    first = smpsolve.load_policy(tmp_path / "p.json", problem).decide(1)
    assert first.cost + first.cost_to_go == pytest.approx(result.estimate["lower"]["mean"])


def test_only_sddp_makes_a_policy(cli, files):
    outcome = cli("store", "--policy", "new.json", "--method", "extensive")
    assert (outcome.code, "sddp" in outcome.err) == (2, True)
    assert "is an input file" in cli("store", "--policy", "store.sto").err
    assert smpsolve.solve(store()).policy is None
