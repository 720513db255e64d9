"""Long runs of stages without branching are solved as one, and reported as the user's own."""

import json
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

import smpsolve
from smpsolve.analysis.verify_file import verify_solution
from smpsolve.formats.saved_files import read_solution
from smpsolve.formats.solution_file import write_solution
from smpsolve.interface.run import Run
from smpsolve.problem.core import Triplets
from smpsolve.program import staging
from smpsolve.program.random_matrix import RandomMatrix
from smpsolve.report.fans import decision_fans
from smpsolve.runtime.checkpoints.container import read_container, write_container
from smpsolve.runtime.parallel.workers import Workers
from smpsolve.transform.merging import merge_stages
from smpsolve.transform.preparation import Prepared

HOURS = 40


def unmerged():
    return patch("smpsolve.transform.merging._LEAST_STAGES_SAVED", 10**9)


def store(hours=HOURS, branches=(1, 20), shortage=None):
    """Each hour has a stock and a purchase, and a demand to meet at each node."""
    random, nodes = np.random.default_rng(0), 1
    stages = [smpsolve.Stage([0.1, 1.0], matrix=[[-1, 1]], row_lower=1, row_upper=1, upper=5)]
    for t in range(1, hours):
        children = 2 if t in branches else 1
        parent, nodes = np.repeat(np.arange(nodes), children), nodes * children
        demand = random.uniform(1, 3, (nodes, 1))
        demand[-1] += 100 * (t == shortage)
        stages.append(
            smpsolve.Stage(
                [0.1, random.uniform(1, 3)],
                matrix=[[-1, 1]],
                technology=[[1, 0]],
                row_lower=demand,
                row_upper=demand,
                upper=5,
                probability=np.full(nodes, 1 / children),
                parent=parent,
            )
        )
    return smpsolve.build(stages)


def test_runs_end_where_the_tree_branches_and_the_first_stage_stays_alone():
    assert merge_stages(store()).runs == (range(1), range(1, 20), range(20, HOURS))
    assert merge_stages(store(branches=(5,))).runs == (range(1), range(1, 5), range(5, HOURS))
    assert merge_stages(store(hours=24)).merged_from is None


def test_the_solution_and_the_analysis_are_those_of_the_users_stages():
    merged = smpsolve.solve(store(), analyze=True)
    with unmerged():
        plain = smpsolve.solve(store(), "extensive", analyze=True)
    assert merged.problem == plain.problem
    assert merged.first_stage == pytest.approx(plain.first_stage)
    for t in range(1, HOURS + 1):
        for key, value in vars(plain.solution.stage(t)).items():
            is_array = isinstance(value, np.ndarray)
            expected = pytest.approx(value, abs=1e-7) if is_array else value
            assert getattr(merged.solution.stage(t), key) == expected
    for key in ("ev", "ws"):
        assert merged.analysis[key] == pytest.approx(plain.analysis[key])
    worst = (result.analysis["distribution"]["worst"][0] for result in (merged, plain))
    assert next(worst) == pytest.approx(next(worst))
    assert decision_fans(merged.solution, 1)[0].stages == list(range(1, HOURS + 1))


@pytest.mark.parametrize("suffix", [".csv", ".json"])
def test_a_solution_file_passes_the_check_with_and_without_merging(tmp_path, suffix):
    problem, path = store(), tmp_path / f"plan{suffix}"
    result = smpsolve.solve(problem)
    write_solution(result, path)
    for checked in (problem, merge_stages(problem)):
        with Workers(1) as workers:
            found = verify_solution(Prepared(checked), read_solution(path, checked), 1e-6, workers)
        assert (found["status"], found["problem"]["stages"]) == ("optimal", HOURS)
    for node in json.loads(path.read_text())["nodes"] if suffix == ".json" else ():
        own = result.solution.node(node["node"])
        assert (node["stage"], node["parent"]) == (own.stage, own.parent if own.node else None)


def test_a_diagnosis_names_the_users_stage_and_node():
    problem = store(shortage=30)
    rows = smpsolve.solve(problem).diagnosis["rows"]
    (row,) = (row for row in rows if row["name"] == "R31_1")
    node = 1 + 19 * 2 + 10 * 4 + 3
    assert (row["stage"], row["node"], row["scenario"]) == (31, node, f"N{node}")


def test_a_q_that_links_runs_keeps_them_short():
    problem = store(hours=200)
    each, purchases = np.arange(400), np.arange(1, 400, 2)
    entries = np.r_[each, purchases[1:]], np.r_[each, purchases[:-1]]
    ramping = Triplets(*entries, np.where(entries[0] == entries[1], 1.0, -0.3))
    merged = merge_stages(replace(problem, core=replace(problem.core, quadratic=ramping)))
    assert max(map(len, merged.periods.columns)) == 64


def test_a_checkpoint_written_without_merging_resumes(tmp_path):
    path = tmp_path / "progress"
    with unmerged():
        smpsolve.solve(store(), "nested", max_iterations=1, checkpoint=path)
    contents = read_container(path)
    del contents["stages"]
    write_container(path, contents)
    result = smpsolve.solve(store(), "nested", max_iterations=2, checkpoint=path)
    assert not any("afresh" in warning for warning in result.warnings)
    assert read_container(path)["sections"].keys() == contents["sections"].keys()


def test_the_limit_stops_the_preparation_of_many_stages():
    problem, built = (
        store(hours=200),
        patch.object(staging, "_build_stage", wraps=staging._build_stage),
    )
    with (
        unmerged(),
        built as build,
        patch.object(Run, "seconds", property(lambda _: build.call_count)),
    ):
        assert smpsolve.solve(problem, time_limit=10).status == "limit"
    assert build.call_count < 200


def test_a_few_rows_of_a_huge_matrix_are_taken_without_a_table_of_them_all():
    huge = RandomMatrix.units((10**12, 10**12), np.array([7, 3, 9, 5]), np.array([2, 2, 2, 8]), 1.0)
    part = huge.submatrix(np.array([7, 5, 3]), np.array([2]))
    assert (part.row.tolist(), part.column.tolist()) == ([0, 2], [0, 0])
    assert huge.submatrix(np.array([7]), np.zeros(0, np.int64)).nonzeros == 0
