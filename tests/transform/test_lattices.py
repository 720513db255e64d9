"""Markov chains, random first stages and nested risk, stated with ``build``."""

import numpy as np
import pytest

import smpsolve
from smpsolve import InputError, Stage
from smpsolve.runtime.checkpoints.fingerprints import problem_fingerprint

STICKY = [[0.9, 0.1], [0.0, 1.0]]


def paying(*amounts, **keywords):
    """A stage that must pay the amount of its outcome."""
    return Stage([1.0], lower=np.array(amounts, float)[:, None], **keywords)


def test_the_cost_of_a_chain_follows_its_marginals():
    noisy = {"markov_state": [0, 0, 1], "probability": [0.5, 0.5, 1]}
    stages = [paying(1, 2, transition=[0.5, 0.5]), paying(0, 4, 10, transition=STICKY, **noisy)]
    problem = smpsolve.build([*stages, paying(1, 3, probability=[0.5, 0.5])])
    assert (problem.stages, problem.scenarios, problem.nodes) == (3, 8, 14)
    result = smpsolve.solve(problem)
    assert result.objective == pytest.approx(1.5 + 0.45 * 2 + 0.55 * 10 + 2)
    second = result.solution.stage(2)
    assert (second.stage, second.parent.tolist()) == (2, [0, 0, 0, 1])
    assert second.probability == pytest.approx([0.225, 0.225, 0.05, 0.5])
    assert (result.solution.node(1).stage, result.solution.node(1).parent) == (1, -1)
    names = [problem.randomness.node_name(2, k) for k in range(4)]
    assert names == ["ROOT/1/1:1", "ROOT/1/1:2", "ROOT/1/2", "ROOT/2/2"]


@pytest.mark.parametrize("method", ["extensive", "nested", "newton", "interior", "sddp"])
def test_a_random_first_stage_is_seen_before_its_decision(method):
    buy = Stage([[1.0], [3.0]], probability=[0.5, 0.5])
    cover = Stage([2.0], matrix=[1], technology=[1], row_lower=10)
    result = smpsolve.solve(smpsolve.build([buy, cover]), method)
    assert result.objective == pytest.approx(15, rel=0.02 if result.estimate else 1e-6)
    assert (result.first_stage, result.problem["stages"]) == ({}, 2)


def test_a_random_first_stage_before_many_merged_stages():
    problem = smpsolve.build([paying(1, 3, probability=[0.5, 0.5])] + [paying(1)] * 40)
    result = smpsolve.solve(problem, analyze=True)
    assert result.objective == result.analysis["ws"] == pytest.approx(42)
    assert result.solution.stage(41).node.tolist() == [80, 81]
    assert result.analysis["distribution"]["worst"][0]["node"] == 81


def test_a_state_that_is_never_reached_is_left_out():
    never = Stage([1.0], lower=[[1], [5]], upper=2, transition=[1, 0])
    problem = smpsolve.build([paying(0), never, paying(1, 2, transition=STICKY)])
    assert smpsolve.solve(problem).objective == pytest.approx(2.1)


def test_the_fingerprint_covers_the_transitions():
    one, other = ([paying(0), paying(1, 2, transition=[p, 1 - p])] for p in (0.5, 0.4))
    assert problem_fingerprint(smpsolve.build(one)) != problem_fingerprint(smpsolve.build(other))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"transition": STICKY}, "needs 1 row"),
        ({"transition": [0.5, 0.4]}, "row 0 of transition adds up to 0.9"),
        ({"transition": [1.5, -0.5]}, "at least 0"),
        ({"transition": [0.5, 0.5], "probability": [0.5, 0.5]}, "needs markov_state"),
        ({"transition": [0.5, 0.5], "markov_state": [1, 0]}, "in order"),
        ({"transition": [0.5, 0.5], "markov_state": [0, 0]}, "Markov state 0's outcomes add up"),
        ({"transition": [0.5, 0.5], "markov_names": ["a", "a"]}, "must differ"),
        ({"transition": [0.5, 0.5], "parent": [0, 0]}, "not both"),
        ({"markov_state": [0, 1]}, "need transition"),
    ],
)
def test_bad_chains(keywords, message):
    with pytest.raises(InputError, match=f"stage 2: .*{message}"):
        smpsolve.build([paying(0), paying(1, 2, **keywords)])


def coins(count):
    return smpsolve.build([paying(0)] + [paying(0, 10, probability=[0.5, 0.5])] * count)


def test_nested_risk_takes_the_worse_half_at_every_node():
    nested = smpsolve.solve(coins(2), cvar=0.5, risk_weight=0.8, nested_risk=True)
    assert nested.objective == pytest.approx(2 * (0.2 * 5 + 0.8 * 10))
    assert (nested.risk["is_nested"], nested.risk["expectation"]) == (True, pytest.approx(10))
    total = smpsolve.solve(coins(2), cvar=0.5, risk_weight=0.8)
    assert total.objective == pytest.approx(0.2 * 10 + 0.8 * 15)


def test_a_large_tree_leaves_nested_risk_to_sddp():
    result = smpsolve.solve(coins(30), cvar=0.5, nested_risk=True, max_iterations=3)
    assert (result.method, result.bound) == ("sddp", pytest.approx(300))
    assert result.risk["is_nested"]


@pytest.mark.parametrize(
    ("count", "keywords", "message"),
    [
        (2, {}, "add --cvar"),
        (2, {"cvar": 0.5, "method": "saa"}, "saa does not solve nested risk"),
        (60, {"cvar": 0.5, "method": "extensive"}, "nested risk on the whole tree .* too large"),
    ],
)
def test_refusals_of_nested_risk(count, keywords, message):
    with pytest.raises(InputError, match=message):
        smpsolve.solve(coins(count), nested_risk=True, **keywords)
