"""Every method against independent answers, on seeded random models in disguise."""

import pytest

from tests.differential.families import FAMILIES
from tests.differential.methods import METHODS
from tests.differential.running import records_of
from tests.differential.solving import load_kernels

SEEDS = range(2)


@pytest.fixture(scope="module", autouse=True)
def kernels():
    load_kernels()


@pytest.mark.parametrize("family", FAMILIES)
def test_no_answer_is_wrong(family):
    records = [record for seed in SEEDS for record in records_of(family, seed, METHODS)]
    judged = [record for record in records if record.verdict]
    assert judged
    assert [str(record) for record in judged if record.verdict.is_fault] == []
