"""Time saa and sd to a decision of equal quality.

    python benchmarks/time_sampling.py CORE [CORE ...] [--within 0.001]

Each method runs with ever larger samples, two replications each. Every decision is evaluated on
the same fresh outcomes. It is good enough once its cost is within a share of the best one found.
"""

import argparse
from pathlib import Path

from timing import compile_kernels, describe_machine, print_row

import smpsolve
from smpsolve.api import solve_monitored
from smpsolve.results.monitor import Monitor
from smpsolve.runtime.options import Options

SAMPLES = (30, 100, 300, 1000)
METHODS = ("saa", "sd")


def cost_of(problem: smpsolve.Problem, decision: dict[str, float] | None) -> float:
    priced = solve_monitored(
        problem, Options("saa", samples=100, seed=1), Monitor(), decision=decision
    )
    return float("inf") if priced.objective is None else problem.sign * priced.objective


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--within", type=float, default=1e-3)
    arguments = parser.parse_args()
    compile_kernels()
    print(describe_machine(), end="\n\n")
    print_row("Problem", "Method", "Samples", "Seconds")
    print_row("---", "---", "--:", "--:")
    for path in arguments.problems:
        problem, runs = smpsolve.read(path), {}
        for method in METHODS:
            for samples in SAMPLES:
                result = smpsolve.solve(problem, method, samples=samples, replications=2)
                runs[method, samples] = cost_of(problem, result.first_stage), result.seconds
        best = min(cost for cost, _ in runs.values())
        for method in METHODS:
            good = [n for n in SAMPLES if runs[method, n][0] <= best + arguments.within * abs(best)]
            figures = (str(good[0]), f"{runs[method, good[0]][1]:.1f}") if good else ("none", "-")
            print_row(problem.name, method, *figures)


if __name__ == "__main__":
    main()
