"""Run under mpiexec: the named checks on rank 0, in one start of MPI. A failure is a traceback."""

import sys
import time
from pathlib import Path

import numpy as np
import pytest

import smpsolve
from smpsolve.api import solve_monitored
from smpsolve.cli.cluster import current_ranks, on_rank_zero
from smpsolve.decomposition.cuts.settings import SETTINGS as CUT_SETTINGS
from smpsolve.methods.interior import sweeper
from smpsolve.methods.interior.settings import SETTINGS as INTERIOR_SETTINGS
from smpsolve.methods.nested.settings import SETTINGS as NESTED_SETTINGS
from smpsolve.results.monitor import Monitor
from smpsolve.runtime.options import Options
from smpsolve.runtime.parallel import traversal
from tests.planning import inventory, lot_sizing, newsvendor
from tests.random_trees import random_tree
from tests.samples import DATA

SMALL_BLOCKS = 2000


def on_ranks(problem, method="nested", checkpoint=None, **options):
    """The result, and the counts of this solve alone."""
    ranks = current_ranks()
    ranks.statistics.counters.clear()
    options = Options(method, workers=2, **options)
    result = solve_monitored(problem, options, Monitor(), ranks=ranks, checkpoint=checkpoint)
    return result, ranks.statistics.counters.copy()


def assert_shared(counts):
    assert (counts["exchanges"] > 0) == (current_ranks().count > 1)


def seeded_trees(method="nested", peer="interior"):
    statuses = set()
    for seed in (*range(24), 28, 54, 59, 60):  # the last four are infeasible
        tree = random_tree(seed, quadratic=seed % 4 == 3, most_children=4)
        status, value = tree.truth()
        result, _ = on_ranks(tree.problem, method)
        assert result.status == status, (seed, result.status, status)
        if status == "optimal":
            value = smpsolve.solve(tree.problem, peer).objective if value is None else value
            assert result.objective == pytest.approx(value, rel=1e-6, abs=1e-6), seed
        else:
            assert any(result.diagnosis.values()), seed
        statuses.add(status)
    assert statuses == {"optimal", "infeasible", "unbounded"}


def two_stages():
    problem, value = newsvendor(900)
    result, counts = on_ranks(problem)
    assert result.objective == pytest.approx(value, rel=1e-7)
    assert_shared(counts)
    sold = np.minimum(np.arange(1, 901), result.first_stage["X1_1"])
    assert result.solution.stage(2).values[:, 0] == pytest.approx(sold)
    analysis = on_ranks(smpsolve.read(DATA / "farmer"), analyze=True)[0].analysis
    assert (analysis["evpi"], analysis["vss"]) == pytest.approx((7015.56, 1150), abs=0.01)


def many_stages():
    for backlog in (True, False):
        problem = inventory(backlog=backlog)
        value = smpsolve.solve(problem, "extensive").objective
        assert on_ranks(problem)[0].objective == pytest.approx(value, rel=1e-7)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(NESTED_SETTINGS, "max_stored_values", 0)
            patch.setattr(NESTED_SETTINGS, "sampling_share", 0.001)
            patch.setattr(CUT_SETTINGS, "max_paths", 2)
            result, counts = on_ranks(problem)
        assert result.objective == pytest.approx(value, rel=1e-7)
        assert result.iterations > 1 and counts["pieces_redone"] == 0
        assert_shared(counts)


def interior_on_seeded_trees():
    """The trees are unbalanced, and some have fewer subtrees than there are ranks."""
    seeded_trees("interior", peer="extensive")


def interior_on_known_answers():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(INTERIOR_SETTINGS, "min_range_entries", 1)  # several ranges for one parent
        problem, value = newsvendor(900)
        result, counts = on_ranks(problem, "interior")
        assert result.objective == pytest.approx(value, rel=1e-7)
        assert_shared(counts)
        sold = np.minimum(np.arange(1, 901), result.first_stage["X1_1"])
        assert result.solution.stage(2).values[:, 0] == pytest.approx(sold, abs=1e-2)

        # The root has two children, so three or four ranks need a deeper trunk.
        problem = inventory(periods=9, outcomes=2)
        result, counts = on_ranks(problem, "interior")
        value = smpsolve.solve(problem, "extensive").objective
        assert result.objective == pytest.approx(value, rel=1e-7)
        assert result.iterations == smpsolve.solve(problem, "interior").iterations
        assert_shared(counts)

    result, _ = on_ranks(smpsolve.read(DATA / "farmer"), "interior", analyze=True)
    assert (result.objective, result.warnings) == (pytest.approx(-108390), [])
    assert (result.analysis["evpi"], result.analysis["vss"]) == pytest.approx(
        (7015.56, 1150), abs=0.1
    )


def interior_shares_and_stops():
    """Rank 0 stores the root and its share of the leaves, and a stopped solve has a decision."""
    (problem, value), stored, lay_out = newsvendor(1200), [], sweeper.lay_out

    def counting(tree, *rest):
        stored.extend(tree.node_counts)
        return lay_out(tree, *rest)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sweeper, "lay_out", counting)
        assert on_ranks(problem, "interior")[0].objective == pytest.approx(value, rel=1e-7)
    assert stored == [1, 1200 // current_ranks().count]

    stopped, _ = on_ranks(problem, "interior", max_iterations=2)
    alone = smpsolve.solve(problem, "interior", max_iterations=2)
    assert (stopped.status, stopped.objective) == ("limit", pytest.approx(alone.objective))
    assert stopped.first_stage == pytest.approx(alone.first_stage)


def samples():
    problem = smpsolve.read(DATA / "newsvendor")
    for method in ("saa", "sd"):
        result, counts = on_ranks(problem, method, samples=30, replications=6, seed=2)
        alone = smpsolve.solve(problem, method, samples=30, replications=6, seed=2)
        assert (result.estimate, result.first_stage) == (alone.estimate, alone.first_stage)
        assert_shared(counts)
    problem = inventory()
    result, counts = on_ranks(problem, "sddp")
    assert result.bound == pytest.approx(smpsolve.solve(problem, "extensive").objective, rel=1e-6)
    assert result.objective == pytest.approx(smpsolve.solve(problem, "sddp").objective, rel=1e-3)
    assert_shared(counts)


def checkpoints():
    """Each iteration in a run of its own, on one process and on all the ranks in turn."""
    trees = [newsvendor(50)[0], *(random_tree(seed, most_children=4).problem for seed in range(8))]
    most = 0
    for k, problem in enumerate(trees):
        expected, path = smpsolve.solve(problem, "extensive"), Path(f"{k}.checkpoint")
        for turn in range(60):
            if turn % 2:
                result = smpsolve.solve(problem, "nested", max_iterations=1, checkpoint=path)
            else:
                result, _ = on_ranks(problem, checkpoint=path, max_iterations=1)
            if result.status != "limit":
                break
        most = max(most, turn)
        assert result.status == expected.status, k
        if expected.status == "optimal":
            assert result.objective == pytest.approx(expected.objective, rel=1e-6, abs=1e-6), k
    assert most > 2


def hedging():
    problem, value = newsvendor(40)
    result, counts = on_ranks(problem, "ph", bundle_size=20)  # so that a third rank has no bundle
    assert (result.status, result.objective) == ("optimal", pytest.approx(value))
    assert_shared(counts)
    result, counts = on_ranks(lot_sizing(), "ph", max_iterations=2)
    assert result.bound <= smpsolve.solve(lot_sizing()).objective <= result.objective + 1e-6
    assert_shared(counts)


def errors():
    """An error on any rank stops the others, which would work for ever, and the ranks go on."""
    ranks = current_ranks()
    per_rank = ranks.host(ranks, lambda workers: workers.ranks)
    for failing in {0, ranks.count - 1}:

        def work(own, failing=failing):
            while per_rank.rank != failing:
                own.poll()
                time.sleep(0.001)
            raise smpsolve.InputError(f"fault on {per_rank.rank}")

        with pytest.raises(smpsolve.InputError, match=f"fault on {failing}"):
            per_rank.each(work)
    assert per_rank.each(lambda _: per_rank.rank) == list(range(ranks.count))


def main():
    for name in sys.argv[1:]:
        globals()[name]()
        print(name)
    return 0


if __name__ == "__main__":
    traversal._BLOCK_VALUES = SMALL_BLOCKS
    sys.exit(on_rank_zero(main))
