"""The features that decide which methods can solve a problem."""

import numpy as np
import pytest

from smpsolve import Stage, build
from smpsolve.interface.features import Feature, Features
from smpsolve.transform.preparation import prepare


@pytest.mark.parametrize("outcomes", [3, 10_001])
def test_a_substitute_is_judged_by_its_own_objective(outcomes):
    demand, odds = np.arange(1.0, outcomes + 1)[:, None], np.full(outcomes, 1 / outcomes)
    concave = Stage([1.0], upper=[1.0], quadratic=[[-1.0]])
    sell = Stage([-3.0], matrix=[[1]], technology=[[-1]], row_upper=demand, probability=odds)
    prepared = prepare(build([concave, sell]))
    program = prepared.program
    costless = program.with_stages(stage.without_objective() for stage in program.stages)
    assert Feature.INDEFINITE in Features(prepared)
    assert Feature.INDEFINITE not in Features(prepared.changed_to(costless))
