"""Every method against independent answers, on seeded random models in disguise."""

import pytest

from tests.differential.families import FAMILIES
from tests.differential.judge import Verdict
from tests.differential.methods import METHODS
from tests.differential.running import records_of
from tests.differential.solving import load_kernels

SEEDS = range(2)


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
    records = [record for seed in SEEDS for record in records_of(family, seed, METHODS)]
    judged = [record for record in records if record.verdict]
    assert judged
    assert [str(record) for record in judged if not is_acceptable(record)] == []
