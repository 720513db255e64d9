"""How often the sampling methods' 95% interval covers a known optimum.

    python benchmarks/interval_coverage.py [--seeds 200] [--pgp2 STOCH] [--method M] [--samples N]

The interval runs from the lower estimate less its half-width to the upper plus its own.
"""

import argparse
import math
import statistics
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import smpsolve

NEWSVENDOR = Path(__file__).parent.parent / "data" / "newsvendor.cor"
PGP2_OPTIMUM = 447.3243455


def newsvendor_optimum() -> float:
    """Demand is N(100, 20²), a unit costs 1 and sells for 3, and nothing is salvaged."""
    normal = statistics.NormalDist()
    return -2 * 100 + 3 * 20 * normal.pdf(normal.inv_cdf(2 / 3))


def interval(path: Path, method: str, samples: int | None, seed: int) -> tuple[float, float]:
    estimate = smpsolve.solve(
        smpsolve.read(path), method, seed=seed, samples=samples, workers=1
    ).estimate
    lower, upper = estimate["lower"], estimate["upper"]
    return lower["mean"] - lower["half_width"], upper["mean"] + upper["half_width"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--pgp2", type=Path, help="the stoch file of the public PGP2 problem")
    parser.add_argument("--method", action="append", help="by default, saa and sd")
    parser.add_argument("--samples", type=int)
    arguments = parser.parse_args()
    problems = {NEWSVENDOR: newsvendor_optimum()} | (
        {arguments.pgp2: PGP2_OPTIMUM} if arguments.pgp2 else {}
    )
    with ProcessPoolExecutor() as pool:
        for path, optimum in problems.items():
            for method in arguments.method or ("saa", "sd"):
                ends = list(
                    pool.map(
                        partial(interval, path, method, arguments.samples), range(arguments.seeds)
                    )
                )
                covered = sum(low <= optimum <= high < math.inf for low, high in ends)
                width = statistics.median(high - low for low, high in ends) / abs(optimum)
                print(
                    f"{path.stem}, {method}: {covered} of {len(ends)} cover; width {width:.2%}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
