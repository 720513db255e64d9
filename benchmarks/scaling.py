"""Measure how smpsolve scales: with cores, with nodes, and from an empty start.

python benchmarks/scaling.py MANIFEST [startup] [workers] [nodes] [hours] [newton] [node-call]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.signal import lfilter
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


def power_system(hours: int, years: int) -> smpsolve.Problem:
    """Build wind, gas and a battery, in MW and MWh, then run them through each weather year."""
    random, now = np.random.default_rng(0), sparse.eye_array(hours)
    before = sparse.eye_array(hours, k=-1) + sparse.eye_array(hours, k=hours - 1)
    # The columns are wind, gas, charge, discharge, stored energy and lost load, for each hour.
    matrix = sparse.block_array(
        [
            [now, now, -now, now, None, now],
            [None, None, -0.9 * now, now / 0.9, now - before, None],
            [now, None, None, None, None, None],
            [None, now, None, None, None, None],
            [None, None, None, None, now, None],
        ]
    )
    weather = lfilter([0.25], [1, -0.97], random.normal(size=(years, hours)))
    technology = np.zeros((years, 5, hours, 3))
    technology[:, 2, :, 0] = -1 / (1 + np.exp(0.7 - 1.5 * weather))
    technology[:, 3, :, 1] = technology[:, 4, :, 2] = -1
    demand = 9000 + 2500 * np.sin(np.arange(hours) * np.pi / 12)
    limits = np.concatenate([demand, np.zeros(4 * hours)])
    operation = smpsolve.Stage(
        np.repeat([0, 120, 0.1, 0.1, 0, 9000], hours) * 8760 / hours,
        matrix=matrix,
        technology=technology.reshape(years, -1, 3),
        row_lower=np.where(np.arange(5 * hours) < 2 * hours, limits, -np.inf),
        row_upper=limits,
        probability=np.full(years, 1 / years),
    )
    return smpsolve.build([smpsolve.Stage([130e3, 60e3, 15e3]), operation])


def hours(manifest: Path) -> None:
    for size in ((400, 10), (4000, 10), (400, 100)):
        with tempfile.TemporaryDirectory() as folder:
            smpsolve.write(power_system(*size), f"{folder}/grid")
            run = time_smpsolve([f"{folder}/grid"])
        print(
            "{} hours, {} years:".format(*size),
            f"{run.answer['status']} by {run.answer['method']}, {run.answer['objective']:.10g}, "
            f"{run.seconds:.2f} s, {run.megabytes:.0f} MB",
        )


def newton(manifest: Path) -> None:
    for name, rival in (
        ("dense-24x32", "interior"),
        ("dense-6x8", "interior"),
        ("pltexpq-4-16", "nested"),
    ):
        files = files_of(manifest, name)
        ours, theirs = (time_smpsolve(files, "--method", each) for each in ("newton", rival))
        print(
            f"{name}: newton {ours.answer['status']} in {ours.seconds:.2f} s, "
            f"{rival} {theirs.seconds:.2f} s, {ours.seconds / theirs.seconds:.1f} times"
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
    for experiment in (startup, workers, nodes, hours, newton, node_call):
        if experiment.__name__.replace("_", "-") in sys.argv[2:] or not sys.argv[2:]:
            experiment(Path(sys.argv[1]))
