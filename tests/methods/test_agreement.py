"""Every engine against published values, and against SciPy and each other on random trees."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve.decomposition.cuts.settings import SETTINGS as CUT_SETTINGS
from tests.random_trees import random_tree
from tests.samples import DATA, ENGINES

PUBLISHED = [
    ("farmer", -108390, {"WHEAT": 170, "CORN": 80, "BEETS": 250}),
    ("electricity", 381.853333, {"PLANT1": 8 / 3, "PLANT2": 4, "PLANT3": 10 / 3, "PLANT4": 2}),
    ("aircraft", 1566.042189, {"T1_R1": 10, "T2_R2": 12.84483, "T4_R3": 7.65883}),
    ("louveaux", -8.583333, {"X1": 2.5, "X2": 1}),
    ("guarantee", 1.050297, {"STOCK1": 0.66013}),
]


@pytest.mark.parametrize("method", [*ENGINES, "auto"])
@pytest.mark.parametrize(
    ("name", "objective", "decision"), PUBLISHED, ids=[p[0] for p in PUBLISHED]
)
def test_published_examples(name, objective, decision, method):
    result = smpsolve.solve(smpsolve.read(DATA / name), method, gap=1e-9)
    assert result.status == "optimal"
    assert result.method == method or (method == "auto" and result.method in ENGINES)
    assert (result.objective, result.bound) == pytest.approx((objective, objective), rel=1e-7)
    assert {key: result.first_stage[key] for key in decision} == pytest.approx(decision, rel=1e-3)


def assert_agrees(tree, method):
    status, value = tree.truth()
    result = smpsolve.solve(tree.problem, method, workers=1)
    assert result.status == status
    if status == "optimal":
        other = "interior" if method == "extensive" else "extensive"
        value = smpsolve.solve(tree.problem, other).objective if value is None else value
        assert result.objective == pytest.approx(value, rel=1e-6, abs=1e-6)
    else:
        assert result.diagnosis["rows" if status == "infeasible" else "columns"][0]["weight"] == 1


@pytest.mark.parametrize("method", ENGINES)
@settings(max_examples=80)
@given(seed=st.integers(0, 10**6), quadratic=st.booleans(), children=st.integers(2, 5))
@example(seed=114, quadratic=True, children=3)  # unbounded, with a far point that looks optimal
@example(seed=113, quadratic=False, children=5)  # a node that is infeasible, but first unbounded
@example(seed=26, quadratic=True, children=5)  # an interior ray that converges too slowly to use
def test_random_trees(method, seed, quadratic, children):
    assert_agrees(random_tree(seed, quadratic, children), method)


@pytest.mark.parametrize("fewest_nodes", [0, 10**9], ids=["kernel", "highs"])
@settings(max_examples=40)
@given(seed=st.integers(0, 10**6))
def test_nested_with_each_back_end(monkeypatch, fewest_nodes, seed):
    monkeypatch.setattr(CUT_SETTINGS, "nodes_to_load_kernel", fewest_nodes)
    assert_agrees(random_tree(seed), "nested")


def test_the_random_trees_cover_every_status():
    statuses = {random_tree(seed).truth()[0] for seed in range(60)}
    assert statuses == {"optimal", "infeasible", "unbounded"}
