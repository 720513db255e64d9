"""Kill solves at random moments, and check that each resumes, loses nothing and is right.

    python benchmarks/kill_and_resume.py MANIFEST NAME [NAME ...] [--kills 20] [--rank-kills 1]

The problems take turns. A resumed run has other workers or ranks than the killed one had.
"""

import argparse
import json
import math
import os
import random
import signal
import subprocess
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
from timing import (
    MPIEXEC,
    SMPSOLVE,
    Instance,
    compile_kernels,
    print_row,
    read_manifest,
    time_smpsolve,
)

from smpsolve.runtime.checkpoints.container import read_container


def kill_after(seconds: float, command: list[str], hits_a_rank: bool) -> bool:
    """Whether the solve was still running."""
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as solve:
        time.sleep(seconds)
        if solve.poll() is not None:
            return False
        started = psutil.Process(solve.pid).children(recursive=True)
        if hits_a_rank and len(started) < 2:
            return False
        os.kill(started[-1].pid if hits_a_rank else solve.pid, signal.SIGKILL)
        solve.wait(timeout=10)
    assert not psutil.wait_procs(started, timeout=10)[1], "a process outlived the solve"
    return True


def saved_in(path: Path) -> tuple[int, int]:
    """The cuts, and the nodes already swept."""
    if not path.exists():
        return 0, 0
    (section,) = read_container(path)["sections"].values()
    swept = (section.get("sweep") or {}).get("finished", [])
    return sum(len(pool["source"]) for pool in section["pools"]), sum(entry[2] for entry in swept)


def trial(instance: Instance, seconds: float, hits_a_rank: bool, path: Path) -> bool:
    """Whether a kill landed. Any fault is an assertion."""
    solve = [*SMPSOLVE, *instance.files, "--method=nested", f"--checkpoint={path}", "--json", "-q"]
    on_ranks = [MPIEXEC, "-n", "2", *solve, "--mpi", "--workers=1"]
    ways = [[*solve, "--workers=1"], [*solve, "--workers=2"], on_ranks]
    killed = on_ranks if hits_a_rank else random.choice(ways[:2])
    if not kill_after(seconds, killed, hits_a_rank):
        return False
    cuts, nodes = saved_in(path)
    resumed = random.choice([way for way in ways if way is not killed])
    answer = json.loads(subprocess.run(resumed, capture_output=True, check=True).stdout)
    counts = answer["statistics"]
    victim = "a rank" if hits_a_rank else "the process"
    print_row(
        instance.name,
        victim,
        f"{seconds:.1f}",
        cuts,
        nodes,
        f"{answer['seconds']:.1f}",
        answer["objective"],
    )
    assert answer["status"] == "optimal" and instance.is_right(answer["objective"])
    assert (counts.get("resumed_cuts", 0), counts.get("resumed_nodes", 0)) == (cuts, nodes)
    assert "pieces_redone" not in counts
    if nodes:  # beyond what was saved, only a few blocks above it are solved again
        left = answer["problem"]["nodes"] - nodes
        assert sum(counts["nodal_solves"].values()) <= left + math.ceil(
            0.25 * answer["problem"]["nodes"]
        )
    assert not list(path.parent.glob(".*.part"))
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=Path)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--rank-kills", type=int, default=1, help="for each problem")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    random.seed(arguments.seed)
    compile_kernels()
    instances = read_manifest(arguments.manifest, arguments.names)
    whole = {each.name: time_smpsolve(each.files, "--method=nested").seconds for each in instances}
    plan = [(instances[k % len(instances)], False) for k in range(arguments.kills)]
    plan += [(instance, True) for instance in instances] * arguments.rank_kills
    print_row("Problem", "Killed", "After", "Cuts saved", "Nodes saved", "Resumed in", "Objective")
    for instance, hits_a_rank in plan:
        has_landed = False
        while not has_landed:
            with TemporaryDirectory() as folder:
                seconds = random.uniform(0.2, 1) * whole[instance.name]
                has_landed = trial(instance, seconds, hits_a_rank, Path(folder, "saved"))
    print(f"all {len(plan)} resumed to the right optimum, with all that was saved")


if __name__ == "__main__":
    main()
