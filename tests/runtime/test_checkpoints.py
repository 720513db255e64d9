"""Saving progress, resuming from it, and refusing files that do not fit."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
import zlib
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve.api import solve_monitored
from smpsolve.check.check_result import CheckResult
from smpsolve.decomposition.cuts.child_subproblems import TrialStates
from smpsolve.decomposition.cuts.pool import CutDuals, Cuts
from smpsolve.decomposition.cuts.settings import SETTINGS as CUT_SETTINGS
from smpsolve.decomposition.sampling.replications import Replication
from smpsolve.kernels.simplex.records import NodeTable
from smpsolve.methods.nested.settings import SETTINGS as NESTED_SETTINGS
from smpsolve.program.staging import stage_program
from smpsolve.results.monitor import Monitor
from smpsolve.runtime.checkpoints import checkpoint, container
from smpsolve.runtime.checkpoints.fingerprints import program_fingerprint
from smpsolve.runtime.options import Options
from smpsolve.runtime.parallel import tasks, traversal
from smpsolve.transform.scaling import candidate_units, finer, scale
from tests.planning import inventory, long_inventory, newsvendor
from tests.random_trees import random_tree
from tests.samples import DATA, ROOT

STORED = ROOT / "tests" / "stored"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved"


@pytest.fixture
def streamed(monkeypatch):
    monkeypatch.setattr(NESTED_SETTINGS, "max_stored_values", 0)
    monkeypatch.setattr(traversal, "_BLOCK_VALUES", 2000)


class StopsAt(Monitor):
    """Interrupts once a task has got a little further than it was when the run began."""

    def __init__(self, task, share):
        super().__init__()
        self.task, self.share, self.first = task, share, None

    def progress(self, task, done, total):
        if task == self.task:
            self.first = done if self.first is None else self.first
            if self.share * total <= done - self.first and done < total:
                self.interrupt.set()


def stopped(problem, path, task, share, method="nested", **options):
    return solve_monitored(
        problem, Options(method, **options), StopsAt(task, share), checkpoint=path
    )


@settings(max_examples=20)
@given(st.integers(0, 10_000), st.booleans())
def test_a_solve_of_one_iteration_a_run_ends_right(tmp_path_factory, seed, quadratic):
    tree, path = random_tree(seed, quadratic), tmp_path_factory.mktemp("runs") / "saved"
    status, value = tree.truth()
    lines = []
    for _ in range(200):
        result = smpsolve.solve(
            tree.problem, "nested", max_iterations=1, checkpoint=path, callback=lines.append
        )
        if result.status != "limit":
            break
    for before, after in pairwise(lines):
        assert tree.problem.sign * after.bound >= tree.problem.sign * before.bound - 1e-7
        assert tree.problem.sign * after.objective <= tree.problem.sign * before.objective
    assert result.status == status
    assert value is None or result.objective == pytest.approx(value, rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("backlog", [True, False])
@pytest.mark.parametrize("poor_samples", [False, True])
def test_a_sweep_goes_on_where_it_was_stopped(streamed, monkeypatch, path, backlog, poor_samples):
    if poor_samples:
        monkeypatch.setattr(NESTED_SETTINGS, "sampling_share", 0.001)
        monkeypatch.setattr(CUT_SETTINGS, "max_paths", 2)
    monkeypatch.setattr("smpsolve.driver.settings.SETTINGS.max_checked_after_stop", 0)
    problem, resumed = inventory(backlog=backlog), []
    for turn in range(100):
        result = stopped(problem, path, "checking", 0.4, workers=1 + turn % 2)
        resumed.append(result.statistics.get("resumed_nodes", 0))
        if result.status != "interrupted":
            break
    assert result.status == "optimal"
    assert result.objective == pytest.approx(
        smpsolve.solve(problem, "extensive").objective, rel=1e-7
    )
    assert resumed[0] == 0 < 0.3 * problem.nodes < resumed[1] < resumed[2]
    assert "pieces_redone" not in result.statistics


def test_pieces_walked_below_other_decisions_are_redone(streamed, monkeypatch, path):
    monkeypatch.setattr("smpsolve.driver.settings.SETTINGS.max_checked_after_stop", 0)
    problem = inventory()
    stopped(problem, path, "checking", 0.5)
    monkeypatch.setattr(tasks.zlib, "crc32", zlib.adler32)
    result = smpsolve.solve(problem, "nested", checkpoint=path)
    assert result.statistics["pieces_redone"] > 0
    assert result.objective == pytest.approx(
        smpsolve.solve(problem, "extensive").objective, rel=1e-7
    )


@pytest.mark.parametrize("method", ["saa", "sd"])
def test_replications_are_not_made_twice(path, method):
    problem, options = smpsolve.read(DATA / "newsvendor"), {"samples": 30, "replications": 6}
    assert stopped(problem, path, "replicating", 0.3, method, **options).status == "interrupted"
    resumed = smpsolve.solve(problem, method, checkpoint=path, **options)
    assert resumed.statistics["resumed_replications"] == 3
    assert resumed.estimate == smpsolve.solve(problem, method, **options).estimate


def test_sddp_keeps_its_bound(path):
    problem = inventory()
    runs = [smpsolve.solve(problem, "sddp", max_iterations=1, checkpoint=path) for _ in range(3)]
    unbroken = smpsolve.solve(problem, "sddp", max_iterations=3)
    assert runs[0].bound < runs[2].bound == pytest.approx(unbroken.bound, rel=1e-3)
    resumed = smpsolve.solve(problem, "sddp", checkpoint=path)
    assert resumed.bound == pytest.approx(smpsolve.solve(problem, "extensive").objective, rel=1e-6)


def test_other_settings_start_afresh_and_lose_nothing(path):
    problem = smpsolve.read(DATA / "newsvendor")
    smpsolve.solve(problem, "saa", samples=20, checkpoint=path)
    other = smpsolve.solve(problem, "saa", samples=20, seed=1, checkpoint=path)
    assert other.estimate == smpsolve.solve(problem, "saa", samples=20, seed=1).estimate
    assert "other methods or settings" in other.warnings[0]
    assert (
        smpsolve.solve(problem, "saa", samples=20, checkpoint=path).statistics[
            "resumed_replications"
        ]
        == 10
    )


def refused(problem, path):
    before = path.read_bytes()
    with pytest.raises(smpsolve.InputError) as caught:
        smpsolve.solve(problem, checkpoint=path)
    assert (path.read_bytes(), caught.value.file) == (before, str(path))
    return caught.value.message


def test_a_checkpoint_of_another_problem_is_refused(path):
    smpsolve.solve(newsvendor(9)[0], checkpoint=path)
    assert "another problem" in refused(newsvendor(9, cost=1 + 1e-12)[0], path)
    assert "another problem" in refused(newsvendor(10)[0], path)


def test_any_damage_is_refused(path):
    problem = newsvendor(9)[0]
    smpsolve.solve(problem, checkpoint=path)
    whole = path.read_bytes()
    for place in [*range(30), *range(30, len(whole), 97), len(whole) - 1]:
        for damaged in (
            whole[:place],
            whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :],
        ):
            path.write_bytes(damaged)
            assert "left alone" in refused(problem, path)


def test_a_later_format_is_refused(path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(container, "FORMAT_VERSION", 99)
        smpsolve.solve(newsvendor(9)[0], checkpoint=path)
    assert "later release" in refused(newsvendor(9)[0], path)


def test_an_input_or_a_method_without_checkpoints_is_refused(write, path):
    problem = smpsolve.read(write())
    assert "input file" in refused(problem, problem.files[0])
    with pytest.raises(smpsolve.InputError, match="interior keeps no checkpoint"):
        smpsolve.solve(problem, "interior", checkpoint=path)
    assert (
        "keeps no checkpoint"
        in smpsolve.solve(smpsolve.read(DATA / "louveaux"), checkpoint=path).warnings[0]
    )


def test_odd_paths_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to("loop")
    for path in (tmp_path / "pipe", tmp_path / "loop", tmp_path, tmp_path / "no" / "such"):
        with pytest.raises(smpsolve.InputError):
            smpsolve.solve(newsvendor(9)[0], checkpoint=path)


def test_a_retry_in_other_units_has_its_own_progress():
    program = stage_program(smpsolve.read(DATA / "electricity"))
    units = next(iter(candidate_units(program)))
    retries = units, finer(units, cost=256), finer(units, values=256)
    forms = [scale(program, each) for each in retries]
    assert len({program_fingerprint(form.program) for form in forms}) == 3


def test_a_failed_save_is_a_warning(path, monkeypatch):
    def fail(*_):
        raise smpsolve.InputError("the disk is full")

    monkeypatch.setattr(checkpoint, "write_container", fail)
    problem, value = newsvendor(9)
    result = smpsolve.solve(problem, checkpoint=path)
    assert result.objective == pytest.approx(value)
    assert result.warnings == ["progress was not saved: the disk is full"]


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_within_a_sweep(tmp_path, path, blow):
    smpsolve.write(long_inventory(), tmp_path / "p")
    command = [sys.executable, "-m", "smpsolve", tmp_path / "p.cor", "--checkpoint", path, "--json"]
    with subprocess.Popen([*command, "-q", "--workers=1"], stdout=subprocess.PIPE) as solve:
        while not (path.exists() and b'"finished": [[' in path.read_bytes()):
            assert solve.poll() is None
            time.sleep(0.02)
        solve.send_signal(blow)
        printed = solve.stdout.read()
    assert blow == signal.SIGKILL or json.loads(printed)["status"] == "interrupted"
    resumed = smpsolve.solve(smpsolve.read(tmp_path / "p.cor"), checkpoint=path, max_iterations=0)
    assert resumed.statistics["resumed_nodes"] > 0
    assert not list(tmp_path.glob(".*.part"))


@pytest.mark.parametrize(
    ("name", "problem", "method", "kept"),
    [
        ("stored", lambda: smpsolve.read(DATA / "aircraft"), "nested", "resumed_cuts"),
        ("streamed", inventory, "nested", "resumed_nodes"),
        ("sddp", inventory, "sddp", "resumed_cuts"),
        ("saa", lambda: smpsolve.read(DATA / "newsvendor"), "saa", "resumed_replications"),
    ],
)
def test_files_of_released_formats_resume(request, path, name, problem, method, kept):
    if name == "streamed":
        request.getfixturevalue("streamed")
    shutil.copy(STORED / f"{name}-1.checkpoint", path)
    resumed, fresh = (
        smpsolve.solve(problem(), method, checkpoint=path),
        smpsolve.solve(problem(), method),
    )
    assert resumed.statistics[kept] > 0 and not resumed.warnings
    assert resumed.bound == pytest.approx(fresh.bound, rel=1e-6)


@pytest.mark.parametrize(
    ("record", "names"),
    [
        (Cuts, "owner theta intercept slope first_branch branches first_slot scale"),
        (CutDuals, "slot y anchor cut weight"),
        (Replication, "x bound was_laborious ran_out"),
        (
            NodeTable,
            "branch state first_cut last_cut outcome x theta y value slope cost status cut weight",
        ),
    ],
)
def test_records_keep_the_field_names_that_checkpoints_store(record, names):
    assert set(record._fields) == set(names.split())


def test_trial_states_and_check_results_keep_their_stored_form():
    assert list(TrialStates(*range(6)).saved()) == [
        *("number", "branch", "weight", "solved", "links", "theta")
    ]
    figures = CheckResult(objective=1, bound=2, primal=3, dual=4, dual_infeasibility=5).figures()
    assert figures[:7].tolist() == [1, 2, 3, 4, 0, 0, 5]
