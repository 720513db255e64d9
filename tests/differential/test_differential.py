"""Every method against independent answers, on seeded random models in disguise."""

import pytest

from tests.differential.families import FAMILIES
from tests.differential.judge import Verdict
from tests.differential.methods import METHODS
from tests.differential.running import records_of
from tests.differential.solving import load_kernels

SEEDS = range(2)
# ph takes many iterations, so only scripts/differential.py gives it the other families.
HEDGED_FAMILIES = ("plain", "unbalanced", "quadratic", "unbounded", "general-integers")


@pytest.fixture(scope="module", autouse=True)
def kernels():
    load_kernels()


def is_acceptable(record):
    """A named method may give up, but auto has every other to fall back on."""
    return (
        record.verdict == Verdict.RIGHT if record.method == "auto" else not record.verdict.is_fault
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_no_answer_is_wrong(family):
    methods = [name for name in METHODS if name != "ph" or family in HEDGED_FAMILIES]
    records = [record for seed in SEEDS for record in records_of(family, seed, methods)]
    judged = [record for record in records if record.verdict]
    assert judged
    assert [str(record) for record in judged if not is_acceptable(record)] == []


@pytest.mark.parametrize(
    ("family", "seed", "method"),
    [
        pytest.param("cvar", 5326, "extensive", id="presolve cuts off the optimum"),
        pytest.param("lattice-risk", 101, "extensive", id="values read by another tree's branches"),
        pytest.param("lost-load", 5201, "newton", id="a bound from refused multipliers"),
        pytest.param("lattice-risk", 306, "sddp-graph", id="a wrong sign on a steep cut"),
        pytest.param("integer-stages", 7323, "sddp-mip", id="plain paths miss a rare outcome"),
    ],
)
def test_cases_that_were_once_wrong(family, seed, method):
    (record,) = records_of(family, seed, [method])
    assert record.verdict
    assert is_acceptable(record), str(record)


def test_sddp_solves_a_first_stage_whose_steep_cuts_defeat_the_solvers():
    (record,) = records_of("lattice", 7464, ["sddp-graph"])
    assert record.verdict == Verdict.RIGHT, str(record)
