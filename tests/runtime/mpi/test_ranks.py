"""Real MPI jobs on this host."""

import json
import os
import signal
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import smpsolve
from smpsolve.program.staging import stage_program
from smpsolve.runtime.parallel.partition import partition_subtrees
from tests.methods.nonlinear.models import GROWTH_A_ROUND, kelly
from tests.planning import inventory, long_inventory
from tests.policies.models import OPTIMUM, store
from tests.samples import CORE, DATA, before_end

SMPSOLVE = ("-m", "smpsolve")


@pytest.mark.parametrize("ranks", [1, 3])
@pytest.mark.parametrize(
    "cases", ["seeded_trees two_stages errors", "many_stages samples checkpoints"]
)
def test_ranks_give_the_answers_of_one_process(mpiexec, ranks, cases):
    run = mpiexec(ranks, "-m", "tests.runtime.mpi.cases", *cases.split())
    assert (run.returncode, run.stdout.split()) == (0, cases.split()), run.stderr


def test_ranks_share_the_bundles_of_progressive_hedging(mpiexec):
    run = mpiexec(3, "-m", "tests.runtime.mpi.cases", "hedging")
    assert (run.returncode, run.stdout.split()) == (0, ["hedging"]), run.stderr


def test_ranks_train_and_save_one_policy(mpiexec, tmp_path):
    smpsolve.write(store(), tmp_path / "store")
    run = mpiexec(2, *SMPSOLVE, "store.cor", "--mpi", "--policy", "p.json", "--json")
    assert json.loads(run.stdout)["bound"] == pytest.approx(OPTIMUM), run.stderr
    first = smpsolve.load_policy(tmp_path / "p.json", store()).decide(1)
    assert first.cost + first.cost_to_go == pytest.approx(OPTIMUM)


@pytest.mark.parametrize("ranks", [1, 3])
def test_interior_divides_the_tree_among_the_ranks(mpiexec, ranks):
    cases = ["interior_on_seeded_trees", "interior_on_known_answers", "interior_shares_and_stops"]
    run = mpiexec(ranks, "-m", "tests.runtime.mpi.cases", *cases)
    assert (run.returncode, run.stdout.split(), run.stderr) == (0, cases, "")


@pytest.mark.parametrize("ranks", [1, 4])
def test_only_rank_zero_prints_and_writes(mpiexec, tmp_path, ranks):
    run = mpiexec(ranks, *SMPSOLVE, DATA / "farmer.cor", "--mpi", "--json", "--solution", "x.csv")
    answer = json.loads(run.stdout)
    assert (run.returncode, answer["objective"]) == (0, pytest.approx(-108390))
    assert answer["statistics"]["ranks"] == ranks
    assert run.stderr.count("method:") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["x.csv"]
    assert (
        mpiexec(1, *SMPSOLVE, "verify", DATA / "farmer.cor", "--solution", "x.csv").returncode == 0
    )


def test_infeasibility_keeps_its_exit_code(mpiexec, write):
    path = write(before_end(CORE, "BOUNDS", " LO B SELL 3"))
    run = mpiexec(2, *SMPSOLVE, path, "--mpi", "--json")
    answer = json.loads(run.stdout)
    assert (run.returncode, answer["method"]) == (3, "nested")
    assert answer["diagnosis"]["rows"][0]["name"] == "DEMAND"


@pytest.mark.parametrize("mistake", [["missing.cor"], [DATA / "farmer.cor", "--gap", "wide"]])
def test_a_mistake_is_reported_once(mpiexec, mistake):
    run = mpiexec(3, *SMPSOLVE, *mistake, "--mpi")
    assert (run.returncode, run.stdout, run.stderr.count("error:")) == (2, "", 1)


def test_an_engine_that_does_not_distribute_says_so(mpiexec):
    run = mpiexec(2, *SMPSOLVE, DATA / "farmer.cor", "--mpi", "--json", "--method", "newton")
    answer = json.loads(run.stdout)
    assert answer["objective"] == pytest.approx(-108390)
    assert answer["warnings"] == ["newton does not run across ranks, so rank 0 works alone"]


def test_nonlinear_terms_stay_on_rank_zero(mpiexec, write):
    run = mpiexec(2, *SMPSOLVE, write(*kelly(3)), "--mpi", "--json", "--method", "interior")
    answer = json.loads(run.stdout)
    assert answer["objective"] == pytest.approx(3 * GROWTH_A_ROUND, abs=1e-7)
    assert answer["warnings"] == ["interior does not run across ranks, so rank 0 works alone"]


def test_batch(mpiexec):
    targets = (DATA / f"{name}.cor" for name in ("farmer", "louveaux", "missing", "electricity"))
    run = mpiexec(3, *SMPSOLVE, "batch", *targets, "--mpi", "--json")
    rows = {row["name"]: row for row in map(json.loads, run.stdout.splitlines())}
    assert (run.returncode, len(rows), rows["missing"]["status"]) == (1, 4, "input_error")
    assert rows["farmer"]["objective"] == pytest.approx(-108390)
    assert rows["louveaux"]["objective"] == pytest.approx(-8.583333)


@pytest.mark.parametrize("blow", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_while_mpi_starts_ends_every_rank(launch, tmp_path, blow):
    smpsolve.write(long_inventory(), tmp_path / "p")
    job = launch(2, *SMPSOLVE, "p.cor", "--mpi")
    while sum(map(has_loaded_numpy, psutil.Process(job.pid).children(recursive=True))) < 2:
        time.sleep(0.005)
    job.send_signal(blow)
    assert (job.communicate(timeout=60)[1].count("interrupted") <= 1, job.returncode) == (True, 130)


def has_loaded_numpy(process):
    return "numpy" in Path(f"/proc/{process.pid}/maps").read_text()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    "blow", ["SIGTERM to the launcher", "SIGKILL to a rank", "SIGKILL to the launcher"]
)
def test_a_stopped_job_leaves_a_checkpoint_and_no_process(launch, tmp_path, blow):
    problem = long_inventory()
    smpsolve.write(problem, tmp_path / "p")
    job = launch(2, *SMPSOLVE, "p.cor", "--mpi", "--json", "--checkpoint", "saved")
    while not (tmp_path / "saved").exists():
        assert job.poll() is None
        time.sleep(0.01)
    started = psutil.Process(job.pid).children(recursive=True)
    os.kill(started[-1].pid if "rank" in blow else job.pid, signal.Signals[blow.split()[0]])
    out, _ = job.communicate(timeout=60)
    if "SIGTERM" in blow:
        assert json.loads(out)["status"] == "interrupted"
    assert job.returncode != 0
    deadline = time.monotonic() + 60
    while not all(map(has_ended, started)):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    resumed = smpsolve.solve(
        smpsolve.read(tmp_path / "p.cor"), checkpoint=tmp_path / "saved", max_iterations=0
    )
    assert resumed.statistics["resumed_cuts"] > 0


@pytest.mark.parametrize(("ranks", "stage"), [(1, 1), (2, 1), (3, 3), (8, 3), (16, 4)])
def test_a_root_with_few_children_is_divided_lower_down(ranks, stage):
    program = stage_program(inventory(periods=12, outcomes=2))
    division = partition_subtrees(program, ranks)
    shares = np.diff(division.edges)
    assert shares.sum() == program.tree.node_counts[division.stage]
    assert shares.max() <= 1.1 * shares.mean()
    assert division.stage >= stage
