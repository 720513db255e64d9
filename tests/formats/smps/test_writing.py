"""What is written reads back as the same problem, here and in HiGHS."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve.formats.smps.writing.files import write_mps, write_smps
from smpsolve.program.staging import stage_program
from smpsolve.transform.equivalent import deterministic_equivalent
from smpsolve.transform.extensive_form import extensive_form
from tests.random_trees import random_tree
from tests.samples import CORE, DATA, LADDER, LADDER_TIME, before_end, stoch


def assert_same_problem(first, second):
    assert (first.sense, first.node_counts) == (second.sense, second.node_counts)
    forms = [extensive_form(stage_program(problem)) for problem in (first, second)]
    assert forms[0].constant == pytest.approx(forms[1].constant, rel=1e-14)
    for ours, theirs in zip(*(vars(form.flat).values() for form in forms), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-14)


def highs_optimum(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getInfo().objective_function_value


@settings(max_examples=80)
@given(seed=st.integers(0, 10**6), quadratic=st.booleans())
def test_write_then_read(tmp_path, seed, quadratic):
    problem = random_tree(seed, quadratic).problem
    assert_same_problem(problem, smpsolve.read(write_smps(problem, tmp_path / "out")[0]))


@settings(max_examples=40)
@given(
    st.lists(
        st.text(max_size=6) | st.sampled_from(["RHS", "ROWS", "OBJ", "SC"]), min_size=5, max_size=5
    )
)
def test_any_names_survive(write, tmp_path, names):
    problem = smpsolve.read(write(stoch=stoch("INDEP", "SELL SELL 1 0.5", "SELL SELL 2 0.5")))
    renamed = replace(
        problem, core=replace(problem.core, row_names=names[:3], column_names=names[3:])
    )
    assert_same_problem(problem, smpsolve.read(write_smps(renamed, tmp_path / "out")[0]))


@pytest.mark.parametrize(
    "lines",
    [
        ("INDEP", "RHS C 0.1234567890123456789 T2 0.3", "RHS C 1e-300 T2 0.69"),
        (
            "BLOCKS",
            "BL K T2 0.5",
            "RHS COST 4 A 2",
            "FX B Z 3",
            "BL K T2 0.5",
            "RANGES B 2",
            "RHS COST 1",
        ),
        ("SCENARIOS", "SC S ROOT 0.5 T1", "W COST 3", "SC U S 0.48 T3", "Z Z 2", "X Z 0.5"),
        ("NODES", "CP N ROOT 1 CORFIL", "CP L N 0.5 CORFIL", "Z C 2", "CP M N 0.49 CORFIL"),
    ],
)
def test_precision_constants_and_inexact_probabilities_survive(write, tmp_path, lines):
    core = before_end(LADDER, " RHS COST 0.1", "BOUNDS", " UP B W -1", " MI B X", " UI B Y 7")
    problem = smpsolve.read(write(core, LADDER_TIME, stoch(*lines)))
    again = smpsolve.read(write_smps(problem, tmp_path / "out")[0])
    assert_same_problem(problem, again)
    assert again.core.integer.tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("name", "value"), [("farmer", -108390), ("louveaux", -8.583333), ("guarantee", 1.050297)]
)
def test_highs_reads_the_extensive_form(tmp_path, name, value):
    write_mps(deterministic_equivalent(smpsolve.read(DATA / name)), tmp_path / "whole.mps")
    assert highs_optimum(tmp_path / "whole.mps") == pytest.approx(value, rel=1e-6)


def test_the_extensive_form_keeps_constants_ranges_and_linking_q(write, tmp_path):
    terms = "QUADOBJ", " BUY BUY 0.5", " BUY SELL 0.1", " SELL SELL 0.3"
    problem = smpsolve.read(
        write(before_end(CORE, " RHS COST 7", "RANGES", " R STOCK 0.5", *terms))
    )
    write_mps(deterministic_equivalent(problem), tmp_path / "whole.mps")
    assert highs_optimum(tmp_path / "whole.mps") == pytest.approx(smpsolve.solve(problem).objective)
