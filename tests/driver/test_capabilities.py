"""The manual's table of what each method supports is the registry's, and each cell is true."""

import re

import pytest

import smpsolve
from smpsolve.driver.info import describe
from smpsolve.interface.features import Feature, Features
from smpsolve.methods.registry import METHODS
from smpsolve.transform.preparation import prepare
from tests.driver.newsvendors import OPTIMA, policy_graph, smps_texts
from tests.formats.graphs.files import saved
from tests.samples import ROOT

HEADINGS = {
    Feature.CYCLIC: "Cyclic",
    Feature.MARKOV: "Markov",
    Feature.INTEGERS: "Integers",
    Feature.CHANCE: "Chance",
    Feature.CONVEX_CHANCE: "Convex chance",
    Feature.CONTINUOUS: "Continuous",
    Feature.MULTISTAGE: "Multistage",
    Feature.QUADRATIC: "Quadratic",
    Feature.NONLINEAR: "Nonlinear",
    Feature.NONCONVEX: "Nonconvex",
    Feature.INDEFINITE: "Indefinite",
    Feature.DEPENDENT: "Dependent",
}
WAYS_ROUND = {Feature.INTEGERS: "--relax", Feature.CONTINUOUS: "convert --samples"}

each_case = pytest.mark.parametrize(
    "features", OPTIMA, ids=lambda case: "+".join(f.name for f in case).lower() or "plain"
)
each_method = pytest.mark.parametrize("name", METHODS)


@pytest.fixture
def read_case(write, tmp_path):
    def read(features):
        if Feature.MARKOV in features:
            return smpsolve.read(saved(tmp_path, policy_graph(features)))
        return smpsolve.read(write(*smps_texts(features)))

    return read


def accepts(name, features):
    """``dd`` alone also needs a feature: there must be integer columns."""
    return METHODS[name].supports.cover(features) and (name != "dd" or Feature.INTEGERS in features)


def capability_table():
    def row(method):
        supports = method.supports
        marks = [feature in supports.features for feature in Feature]
        marks += [supports.uses_ranks, supports.uses_checkpoints]
        pairs = "; ".join(f"{HEADINGS[a]} and {HEADINGS[b]}" for a, b in supports.exclusions)
        bound = "`statistical`" if supports.is_sampling else "`certified`"
        bound += ", or `solver` with integers" * (Feature.INTEGERS in supports.features)
        bound += " if convex" * supports.is_local
        return [f"`{method.name}`", *("yes" if mark else "no" for mark in marks), pairs, bound]

    head = ["Method", *map(HEADINGS.get, Feature), "Ranks", "Checkpoints", "Not together", "Bound"]
    rows = [head, ["---"] * len(head), *map(row, METHODS.values())]
    return "".join(f"| {' | '.join(cells)} |\n" for cells in rows)


def test_the_manual_has_the_table_of_the_registry():
    table = capability_table()
    page = (ROOT / "docs" / "methods.md").read_text()
    assert f"\n\n{table}\n" in page, f"docs/methods.md should have this table:\n{table}"


def test_every_feature_and_excluded_pair_has_a_case():
    assert {case[0] for case in OPTIMA if case} == set(Feature)
    assert {pair for m in METHODS.values() for pair in m.supports.exclusions} <= set(OPTIMA)


@each_case
def test_a_case_has_exactly_its_features(features, read_case):
    problem = read_case(features)
    assert set(Features(prepare(problem))) == set(features)


@each_method
@each_case
def test_a_method_solves_the_case_or_says_what_would(features, name, read_case):
    problem, supports = read_case(features), METHODS[name].supports
    if not accepts(name, features):
        with pytest.raises(smpsolve.InputError) as refusal:
            smpsolve.solve(problem, name)
        assert_advises(refusal.value.message, features, supports)
    elif supports.is_sampling:
        sizes = {} if Feature.MARKOV in features else {"samples": 30, "replications": 2}
        result = smpsolve.solve(problem, name, workers=1, **sizes)
        assert (result.status, result.method) == ("estimated", name)
        assert result.objective == pytest.approx(OPTIMA[features], rel=0.02)
        assert result.bound_kind == ("solver" if Feature.MARKOV in features else "statistical")
    else:
        result = smpsolve.solve(problem, name, workers=1)
        is_local = Feature.INDEFINITE in features
        has_binaries = Feature.INTEGERS in features or Feature.CHANCE in features
        assert result.status == ("locally_optimal" if is_local else "optimal")
        assert result.method == name
        assert result.objective == pytest.approx(OPTIMA[features], rel=1e-6)
        assert result.bound_kind == (
            None if is_local else "solver" if has_binaries else "certified"
        )


def assert_advises(message, features, supports):
    working = {name for name in METHODS if accepts(name, features)}
    advice = message.partition("--method ")[2]
    assert set(re.findall(r"\w+", advice)) & set(METHODS) == working
    assert ("no method can" in message) == (not working)
    for feature, way_round in WAYS_ROUND.items():
        if feature in features and supports.cover(set(features) - {feature}):
            assert way_round in message


@each_method
def test_a_method_keeps_a_checkpoint_or_says_which_do(name, write, tmp_path):
    features = () if accepts(name, ()) else (Feature.INTEGERS,)
    problem, file = smpsolve.read(write(*smps_texts(features))), tmp_path / "progress"
    saving = {each for each, method in METHODS.items() if method.supports.uses_checkpoints}
    if name in saving:
        smpsolve.solve(problem, name, checkpoint=file, samples=10, replications=2, workers=1)
        assert file.stat().st_size
    else:
        with pytest.raises(smpsolve.InputError) as refusal:
            smpsolve.solve(problem, name, checkpoint=file)
        assert set(re.findall(r"\w+", refusal.value.message)) & set(METHODS) == {name, *saving}


@each_case
def test_info_and_solve_agree(features, read_case):
    problem = read_case(features)
    try:
        result = smpsolve.solve(problem, replications=2, workers=1)
        expected = result.method, result.method_reason
    except smpsolve.InputError as refusal:
        expected = "none", refusal.message
    info = describe(problem)
    assert (info["method"], info["method_reason"]) == expected
    is_refused = OPTIMA[features] is None or Feature.INDEFINITE in features
    assert (info["method"] == "none") == is_refused
