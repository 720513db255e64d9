"""How often the sampling methods' 95% interval covers a known optimum.

    python benchmarks/interval_coverage.py [--seeds 200] [--pgp2 STOCH] [--method M] [--samples N]

The interval runs from the lower estimate less its half-width to the upper plus its own. The
method sddp trains on all the outcomes of a small reservoir: with independent inflows, with Markov
inflows, and stopped after two passes.
"""

import argparse
import math
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import smpsolve

NEWSVENDOR = Path(__file__).parent.parent / "data" / "newsvendor.cor"
PGP2_OPTIMUM = 447.3243455


def newsvendor_optimum() -> float:
    """Demand is N(100, 20²), a unit costs 1 and sells for 3, and nothing is salvaged."""
    normal = statistics.NormalDist()
    return -2 * 100 + 3 * 20 * normal.pdf(normal.inv_cdf(2 / 3))


def reservoir(is_markov: bool) -> smpsolve.Problem:
    """Four stages, with a level, a release and fuel, and six inflows in two Markov states."""
    inflow, stages = np.array([0.0, 1.0, 3.0, 4.0, 6.0, 9.0]), []
    for t in range(4):
        own = inflow if t else np.array([8.0])
        chain = [[0.5, 0.5]] if t == 1 else [[0.8, 0.2], [0.3, 0.7]]
        markov = (
            {"transition": chain, "markov_state": [0, 0, 0, 1, 1, 1]} if t and is_markov else {}
        )
        stage = smpsolve.Stage(
            [0.05, 0.0, 1.0 + t],
            matrix=[[1, 1, 0], [0, -1, -1]],
            technology=[[-1, 0, 0], [0, 0, 0]] if t else None,
            row_upper=np.column_stack([own, np.full(len(own), -6.0)]),
            upper=[10, 8, np.inf],
            probability=np.full(len(own), 1 / 3 if markov else 1 / len(own)),
            **markov,
        )
        stages.append(stage)
    return smpsolve.build(stages)


def interval(make, options: dict, seed: int) -> tuple[float, float]:
    estimate = smpsolve.solve(make(), seed=seed, workers=1, **options).estimate
    lower, upper = estimate["lower"], estimate["upper"]
    return lower["mean"] - lower["half_width"], upper["mean"] + upper["half_width"]


def cases(arguments: argparse.Namespace):
    """Each case's name, a function that gives its problem, its options and its optimum."""
    files = {NEWSVENDOR: newsvendor_optimum(), arguments.pgp2: PGP2_OPTIMUM}
    for method in arguments.method or ("saa", "sd", "sddp"):
        options = {"method": method, "samples": arguments.samples}
        if method == "sddp" and not arguments.samples:
            for name, is_markov, passes in [
                ("reservoir", False, None),
                ("Markov reservoir", True, None),
                ("Markov reservoir, stopped", True, 2),
            ]:
                make = partial(reservoir, is_markov)
                optimum = smpsolve.solve(make(), "extensive").objective
                yield f"{name}, sddp", make, options | {"max_iterations": passes}, optimum
        else:
            for path in filter(None, files):
                yield f"{path.stem}, {method}", partial(smpsolve.read, path), options, files[path]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--pgp2", type=Path, help="the stoch file of the public PGP2 problem")
    parser.add_argument("--method", action="append", help="by default, saa, sd and sddp")
    parser.add_argument("--samples", type=int)
    arguments = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        for name, make, options, optimum in cases(arguments):
            ends = list(pool.map(partial(interval, make, options), range(arguments.seeds)))
            rounding = 1e-9 * abs(optimum)
            covered = sum(low - rounding <= optimum <= high < math.inf for low, high in ends)
            width = statistics.median(high - low for low, high in ends) / abs(optimum)
            print(f"{name}: {covered} of {len(ends)} cover; width {width:.2%}", flush=True)


if __name__ == "__main__":
    main()
