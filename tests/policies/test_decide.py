"""A policy decides as the closed form does, also for outcomes that the problem does not list."""

import copy
import math
from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smpsolve import InputError, Stage, build, solve
from tests.policies.models import markov_store, stage, store, store_cost, trained

DEMANDS = st.floats(0, 30).map(lambda demand: round(demand, 2))


@settings(max_examples=25, derandomize=True, deadline=None)
@given(DEMANDS, DEMANDS)
def test_any_path_costs_what_the_closed_form_says(policy, second, third):
    state, total = None, 0
    for number, outcome in enumerate([None, {"DEMAND2": second}, {"demand": third}], start=1):
        decision = policy.decide(number, state, outcome)
        state, total = decision.state, total + decision.cost
    assert total == pytest.approx(store_cost(second, third))


def test_units_and_sense_are_the_users():
    policy = trained(store(sign=-1, unit=1e-3))
    decision = policy.decide(2, {"STOCK": 7000}, {"DEMAND": 9})
    assert decision.values == pytest.approx({"BUY2": 3, "STOCK2": 1000})
    assert (decision.cost, decision.cost_to_go) == pytest.approx((-9, -8))
    assert decision.duals == pytest.approx({"DEMAND2": -3})
    value, slopes = copy.deepcopy(policy).cost_to_go(2, {"STOCK2": 3000})
    assert (value, slopes["STOCK2"]) == pytest.approx((-4, 2e-3))


def test_random_costs_and_bounds_a_constant_and_a_state_from_two_stages_back(tmp_path):
    half = [0.5, 0.5]
    problem = build(
        [
            Stage([1], upper=7, column_names=["x"]),
            Stage([[1], [2]], upper=[[1], [3]], probability=half, column_names=["y"]),
            Stage(
                [5],
                matrix=[[1]],
                technology=[[1, 1]],
                row_lower=[[4], [8]],
                probability=half,
                row_names=["need"],
            ),
        ]
    )
    policy = trained(replace(problem, core=replace(problem.core, constant=100.0)))
    first = policy.decide(1)
    second = policy.decide(2, first.state, {"y:OBJ": 0.5, "y:upper": math.inf})
    third = policy.decide(3, second.state, {"need": 12})
    assert second.state == pytest.approx({"x": 7, "y": 1})
    assert [first.cost, second.cost, third.cost] == pytest.approx([107, 0.5, 20])
    (tmp_path / "h.csv").write_text("y:OBJ,y:upper,need\n0.5,inf,12\n")
    assert policy.simulate(history=tmp_path / "h.csv").objective == pytest.approx(127.5)


def test_integer_decisions_are_whole_unless_training_relaxed_them():
    stages = [stage(1, 1.5, [0]), stage(2, 3, [2.5, 6.5], integer=[True, False])]
    problem = build(stages)
    whole, relaxed = trained(problem), trained(problem, relax=True)
    decision = whole.decide(2, {"STOCK": 1}, {"DEMAND": 3.25})
    assert (decision.values["BUY2"], decision.duals) == (pytest.approx(3), None)
    assert relaxed.decide(2, {"STOCK": 1}, {"DEMAND": 3.25}).cost == pytest.approx(6.75)
    with pytest.raises(InputError, match="trained with --relax"):
        solve(problem, policy=relaxed)


def test_the_markov_state_changes_the_decision():
    policy = trained(markov_store())
    assert policy.decide(1, markov_state="high").cost == pytest.approx(45)
    for named, demand, state, stock in (("low", 4, "low", 1), (None, 4, "high", 5)):
        decision = policy.decide(2, {"STOCK1": 0}, {"DEMAND2": demand}, named)
        assert (decision.markov_state, decision.state["STOCK2"]) == (state, pytest.approx(stock))
    with pytest.raises(InputError, match="give a markov_state: 'low', 'high'"):
        policy.decide(1)
    with pytest.raises(InputError, match="unknown Markov state 'mid'"):
        policy.decide(1, markov_state="mid")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0,), "stages run from 1 to 3"),
        ((2, None, {"DEMAND": 1}), "state needs a finite value for 'STOCK1'"),
        ((2, {"STOCK": 1}), "outcome needs a value for 'DEMAND2'"),
        ((2, {"STOCK2": 1}), "'STOCK2' in the state is unknown; this stage has 'STOCK1'"),
        ((2, [1]), "must map names to numbers"),
        ((2, {"STOCK": "1"}), "must be a number"),
        ((2, {"STOCK": 1}, {"DEMAND": -50}), "stage 2 has no feasible decision"),
    ],
)
def test_bad_arguments(policy, arguments, message):
    with pytest.raises(InputError, match=message):
        policy.decide(*arguments)
