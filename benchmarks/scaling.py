"""Measure how smpsolve scales: with cores, with nodes, and from an empty start.

python benchmarks/scaling.py MANIFEST [startup] [workers] [nodes] [newton] [node-call]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import SMPSOLVE, compile_kernels, read_manifest, time_process, time_smpsolve

import smpsolve

DATA = Path(__file__).parent.parent / "data"


def files_of(manifest: Path, name: str) -> list[str]:
    return read_manifest(manifest, [name])[0].files


def least_seconds(
    problem: smpsolve.Problem, *settings: dict, repeats: int = 3
) -> list[smpsolve.Result]:
    """For each setting its quickest solve, in one warm process and taking turns."""
    rounds = [[smpsolve.solve(problem, **each) for each in settings] for _ in range(repeats)]
    return [
        min(results, key=lambda result: result.seconds) for results in zip(*rounds, strict=True)
    ]


def startup(manifest: Path) -> None:
    commands = (
        [*SMPSOLVE, str(DATA / "farmer.cor")],
        [sys.executable, "-c", "import numpy, scipy.sparse, highspy, click"],
    )
    ours, imports = np.median(
        [[time_process(c).seconds for c in commands] for _ in range(9)], axis=0
    )
    print(f"farmer {ours:.2f} s, imports alone {imports:.2f} s, ratio {ours / imports:.2f}")


def workers(manifest: Path) -> None:
    for name, method, repeats in (
        ("stormG2_1000", "nested", 3),
        ("pltexpA5_16", "nested", 3),
        ("dense-24x32", "interior", 5),
        ("dense-6x8", "interior", 2),
    ):
        problem = smpsolve.read(*files_of(manifest, name))
        settings = ({"method": method, "workers": count} for count in (1, 2))
        one, two = least_seconds(problem, *settings, repeats=repeats)
        same = (
            "the same"
            if one.first_stage == two.first_stage and one.objective == two.objective
            else "ANOTHER"
        )
        ratio = one.seconds / two.seconds
        print(
            f"{name}, {method}: {one.seconds:.2f} s on one, {two.seconds:.2f} s on two, "
            f"{ratio:.2f} times, {same} answer"
        )


def nodes(manifest: Path) -> None:
    for method, kind, trees in (
        ("newton", "random", ("7x5x3x3", "70x5x3x3")),
        ("interior", "dense", ("4x7x7x7x7", "40x7x7x7x7")),
    ):
        figures = []
        for branching in trees:
            with tempfile.TemporaryDirectory() as folder:
                stem = f"{folder}/tree"
                subprocess.run(
                    [*SMPSOLVE, "generate", kind, stem, "-q", "--branching", branching], check=True
                )
                megabytes = time_smpsolve([stem], "--method", method).megabytes
                (result,) = least_seconds(smpsolve.read(stem), {"method": method}, repeats=2)
            figures.append((result.seconds, result.seconds / result.iterations, megabytes))
            print(
                f"{method}, {branching}: {result.status}, {result.iterations} iterations, "
                f"{result.seconds:.2f} s, {megabytes:.0f} MB"
            )
        growth = np.divide(figures[1], figures[0])
        print("  growth: time {:.1f}, time an iteration {:.1f}, memory {:.1f}".format(*growth))


def newton(manifest: Path) -> None:
    problem = smpsolve.read(*files_of(manifest, "strict-7x5x3x3"))
    ours, cuts = least_seconds(problem, {"method": "newton"}, {"method": "nested"})
    print(
        f"strict-7x5x3x3: newton {ours.seconds:.2f} s, nested {cuts.seconds:.2f} s, "
        f"{cuts.seconds / ours.seconds:.1f} times"
    )


def node_call(manifest: Path) -> None:
    """One hot-started HiGHS call on a last-stage node, over right-hand sides in random order."""
    from smpsolve.subproblems.batch import NO_CUTS, Batch, Box, new_nodes
    from smpsolve.subproblems.highs import LinearProgram
    from smpsolve.transform.preparation import prepare

    stage = prepare(smpsolve.read(*files_of(manifest, "pltexpA7_16"))).program.stages[-1]
    branches = np.random.default_rng(0).integers(len(stage.row_lower.draws), size=3000)
    batch = Batch(
        stage, new_nodes(stage, 0, branches), NO_CUTS, Box.around(np.zeros(stage.columns), np.inf)
    )
    lp, seconds = LinearProgram(batch.program(0), presolve="off"), 0.0
    for sides in zip(*batch.row_bounds(np.arange(len(branches))), strict=True):
        started = time.perf_counter()
        lp.set_row_bounds(np.arange(stage.rows), *sides)
        lp.solve_once()
        seconds += time.perf_counter() - started
    print(f"pltexpA7_16: a hot HiGHS call takes {1e6 * seconds / len(branches):.0f} microseconds")


if __name__ == "__main__":
    compile_kernels()
    for experiment in (startup, workers, nodes, newton, node_call):
        if experiment.__name__.replace("_", "-") in sys.argv[2:] or not sys.argv[2:]:
            experiment(Path(sys.argv[1]))
