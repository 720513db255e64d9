"""The tester itself: its disguises keep the answer, and it notices lies, hangs and crashes."""

import os
import time
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.differential import reference
from tests.differential.extensive import Extensive
from tests.differential.families import FAMILIES, make_case
from tests.differential.judge import Verdict, judge
from tests.differential.running import Record, run
from tests.differential.solving import solve
from tests.differential.writing import write_smps


def trusted_cases(family, seeds):
    for seed in seeds:
        try:
            yield make_case(family, seed)
        except reference.UntrustedError:
            continue


def test_a_seed_determines_the_files(tmp_path):
    def text(seed):
        return write_smps(make_case("units", seed).model, tmp_path / "p").read_text()

    assert text(1) == text(1) != text(2)


def test_the_reference_policy_survives_every_disguise():
    cases = [case for family in FAMILIES for case in trusted_cases(family, range(3))]
    solved = [case for case in cases if case.answer.x is not None]
    assert len(solved) > 2 * len(FAMILIES)
    for case in solved:
        form = Extensive(case.model)
        # A penalty would magnify the rounding in a column that is not used.
        x = np.where(np.abs(case.answer.x) < 1e-9, 0, case.answer.x) * form.column_unit
        activity = form.activity(x)
        missed = np.maximum(form.row_lower - activity, activity - form.row_upper) / form.row_unit
        missed[form.chance_rows.astype(int)] = 0
        outside = np.maximum(form.lower - x, x - form.upper) / form.column_unit
        assert max(missed.max(), outside.max()) < 1e-6, (case.family, case.seed)
        assert form.objective(x) == pytest.approx(case.answer.value, abs=1e-7 * case.answer.size)


def test_a_wrong_reference_is_not_trusted(monkeypatch):
    honest = reference._highs

    def with_other_costs(program, presolve="off"):
        return honest(replace(program, cost=np.abs(program.cost) + 1), presolve)

    monkeypatch.setattr(reference, "_highs", with_other_costs)
    with pytest.raises(reference.UntrustedError):
        make_case("plain", 0)


def altered(result, edit=lambda decisions: {}, **changes):
    """A copy of a result, with other attributes and with an edit to each stage's decisions."""

    def stage(t):
        decisions = result.solution.stage(t)
        return SimpleNamespace(**(vars(decisions) | (edit(decisions) if t > 1 else {})))

    document = result.to_dict() | changes
    solution = SimpleNamespace(stage=stage) if result.solution else None
    return SimpleNamespace(**document, solution=solution, to_dict=lambda: document)


@pytest.fixture(scope="module", params=[False, True], ids=["minimized", "maximized"])
def honest(request):
    case = make_case("plain", 0)
    case.model.maximize = request.param
    return case, solve(case, "extensive")


def test_the_truth_is_accepted(honest):
    case, result = honest
    assert judge(case, altered(result))[0] == Verdict.RIGHT


@pytest.mark.parametrize(
    ("status", "objective", "bound", "verdict"),
    [
        ("infeasible", 0, 0, Verdict.WRONG_STATUS),
        ("unbounded", 0, 0, Verdict.WRONG_STATUS),
        ("optimal", 1, 1, Verdict.WRONG_VALUE),
        ("optimal", -1, -1, Verdict.WRONG_VALUE),
        ("optimal", 0, -1, Verdict.WRONG_VALUE),
        ("optimal", 0, 1, Verdict.FALSE_BOUND),
        ("limit", 1, -1, Verdict.WRONG_VALUE),
        ("limit", 0, 1, Verdict.FALSE_BOUND),
        ("limit", 0, -1, Verdict.GAVE_UP),
        ("inaccurate", 1, 1, Verdict.FALSE_BOUND),
        ("failed", 0, 1, Verdict.FALSE_BOUND),
        ("feasible", 0, -1, Verdict.RIGHT),
    ],
)
def test_figures_off_by_a_little(honest, status, objective, bound, verdict):
    case, result = honest
    step = 1e-5 * case.answer.size * case.model.sign
    figures = {"objective": result.objective + objective * step}
    figures["bound"] = result.bound + bound * step
    assert judge(case, altered(result, status=status, **figures))[0] == verdict


@pytest.mark.parametrize(
    ("edit", "verdict"),
    [
        (lambda decisions: {"values": decisions.values - 0.01}, Verdict.WRONG_VALUE),
        (lambda decisions: {"duals": decisions.duals + 0.01}, Verdict.WRONG_DUALS),
        (lambda decisions: {"duals": -decisions.duals}, Verdict.WRONG_DUALS),
        (lambda decisions: {"duals": decisions.duals / 2}, Verdict.WRONG_DUALS),
        (lambda decisions: {"duals": None}, Verdict.WRONG_DUALS),
    ],
)
def test_a_false_solution(honest, edit, verdict):
    case, result = honest
    assert judge(case, altered(result, edit))[0] == verdict


@pytest.mark.parametrize("kind", [None, "solver", "statistical"])
def test_an_exact_bound_must_be_called_certified(honest, kind):
    case, result = honest
    assert judge(case, altered(result, bound_kind=kind))[0] == Verdict.FALSE_BOUND


def test_an_unbounded_model_has_no_bound(honest):
    case = next(c for c in trusted_cases("unbounded", range(20)) if c.answer.status == "unbounded")
    lie = altered(honest[1], status="failed", bound=-1e30 * case.model.sign)
    assert judge(case, lie)[0] == Verdict.FALSE_BOUND


@pytest.mark.parametrize(
    ("figure", "direction", "verdict"),
    [("bound", 1, Verdict.FALSE_BOUND), ("objective", -1, Verdict.WRONG_VALUE)],
)
def test_an_estimate_far_outside_its_interval(honest, figure, direction, verdict):
    case, result = honest
    end = {"mean": result.objective, "half_width": 1e-3}
    estimate = {"lower": end, "upper": end, "replications": 5, "infeasible_probability": 0.0}

    def verdict_at(distance):
        moved = {figure: result.objective + direction * case.model.sign * distance}
        sampled = {"status": "estimated", "estimate": estimate, "bound_kind": "statistical"}
        return judge(case, altered(result, **sampled, **moved))[0]

    assert (verdict_at(2e-3), verdict_at(0.1 + case.answer.spread / 5)) == (Verdict.RIGHT, verdict)


def misbehave(family, seed, methods, starting):
    for method in methods:
        starting(method)
        if method == "hang":
            time.sleep(60)
        if method == "crash":
            os._exit(7)
        yield Record(family, seed, method, Verdict.RIGHT, "")


def test_a_hang_or_a_crash_costs_one_solve():
    records = run([("plain", 0)], ["hang", "crash", "behave"], patience=1, work=misbehave)
    assert [(record.verdict, record.description) for record in records] == [
        (Verdict.EXCEPTION, "no answer in 1 s"),
        (Verdict.EXCEPTION, "crashed with exit code 7"),
        (Verdict.RIGHT, ""),
    ]
