"""Time the nonlinear methods on generated problems.

    python benchmarks/time_nonlinear.py [logarithm] [sqp] [--scenarios 729,6561,65536] [--limit 300]

Times are of whole processes. The KKT residuals of sqp and IPOPT are worked out here, from their
values and multipliers: absolute, and given that each scenario is reached.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy import sparse
from timing import (
    SMPSOLVE,
    compile_kernels,
    describe_machine,
    print_row,
    time_process,
    time_smpsolve,
)

import smpsolve
from smpsolve.problem.core import Core, room_above, room_below
from smpsolve.transform.equivalent import deterministic_equivalent

SETTINGS = (("trust-region", "exact"), ("inexact", "exact"), ("trust-region", "bfgs"))


def generate(folder: str, kind: str, *options: object) -> str:
    stem = f"{folder}/{kind}"
    subprocess.run([*SMPSOLVE, "generate", kind, stem, "-q", *map(str, options)], check=True)
    return stem


def logarithm(folder: str, arguments: argparse.Namespace) -> None:
    print_row("Objective", "Status", "Iterations", "Seconds", "MB")
    for objective in ("quadratic", "log"):
        stem = generate(folder, "dense", "--branching=7x7x7x7x7x7", "--objective", objective)
        run = time_smpsolve([stem], "--method=interior", repeats=3)
        figures = run.answer["iterations"], f"{run.seconds:.1f}", f"{run.megabytes:.0f}"
        print_row(objective, run.answer["status"], *figures)


class Flat:
    """The extensive form, as CasADi's expressions."""

    def __init__(self, problem: smpsolve.Problem) -> None:
        import casadi

        core: Core = deterministic_equivalent(problem)
        self.core, width, height = core, len(core.cost), len(core.rhs)
        self.x = x = casadi.MX.sym("x", width)

        def matrix(row: np.ndarray, column: np.ndarray, value: np.ndarray, *shape: int) -> object:
            return casadi.DM(sparse.csc_matrix((value, (row, column)), shape=shape))

        row, column, value = core.quadratic
        half = matrix(row, column, np.where(row == column, value / 2, value), width, width)
        self.objective = casadi.dot(casadi.DM(core.cost) + half @ x, x)
        self.rows = matrix(*core.matrix, height, width) @ x
        functions = (lambda u, p: casadi.log(u + p), lambda u, p: casadi.exp(p * u), casadi.power)
        terms = core.terms
        for kind, p in set(zip(terms.kind.tolist(), terms.parameter.tolist(), strict=True)):
            own = terms.take(np.flatnonzero((terms.kind == kind) & (terms.parameter == p)))
            each = np.arange(len(own.row))
            spread = matrix(own.row % (height + 1), each, own.coefficient, height + 1, len(each))
            added = spread @ functions[kind](x[own.column.tolist()], p)
            self.rows, self.objective = self.rows + added[:height], self.objective + added[height]
        self.row_lower = core.rhs - room_below(core.row_kind, core.row_range)
        self.row_upper = core.rhs + room_above(core.row_kind, core.row_range)
        # Every scenario is as likely as any other.
        first = len(problem.row_names(0)), len(problem.column_names(0))
        self.row_weight, self.weight = (
            np.where(np.arange(size) < own, 1.0, 1 / problem.scenarios)
            for size, own in zip((height, width), first, strict=True)
        )

    def kkt_residual(self, x: np.ndarray, y: np.ndarray) -> float:
        import casadi

        lagrangian = self.objective - casadi.dot(casadi.DM(y * self.row_weight), self.rows)
        at = casadi.Function("at", [self.x], [self.rows, casadi.gradient(lagrangian, self.x)])
        rows, reduced = (np.array(each).ravel() for each in at(x))
        on_columns = np.clip(reduced / self.weight, x - self.core.upper, x - self.core.lower)
        on_rows = np.clip(y, rows - self.row_upper, rows - self.row_lower)
        return max(np.abs(on_columns).max(), np.abs(on_rows).max())

    def by_ipopt(self) -> tuple[float, np.ndarray, np.ndarray]:
        """The objective is magnified until a scenario's costs are their own size."""
        import casadi

        magnified = 1 / self.weight.min()
        program = {"x": self.x, "f": magnified * self.objective, "g": self.rows}
        settings = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
        found = casadi.nlpsol("ipopt", "ipopt", program, settings)(
            x0=1, lbx=self.core.lower, ubx=self.core.upper, lbg=self.row_lower, ubg=self.row_upper
        )
        x, multipliers = (np.array(found[key]).ravel() for key in ("x", "lam_g"))
        return float(found["f"]) / magnified, x, -multipliers / magnified / self.row_weight


def sqp(folder: str, arguments: argparse.Namespace) -> None:
    print_row(
        "Curved rows", "Scenarios", "Solver", "Seconds", "Iterations", "Passes", "KKT", "Objective"
    )
    for curved in arguments.curved_rows.split(","):
        for scenarios in arguments.scenarios.split(","):
            stem = generate(folder, "smooth", "--branching", scenarios, "--curved-rows", curved)
            problem = smpsolve.read(stem)
            flat = Flat(problem)
            for variant, hessian in SETTINGS:
                run = time_smpsolve(
                    [stem], "--method=sqp", f"--sqp-variant={variant}", f"--sqp-hessian={hessian}"
                )
                solution = smpsolve.solve(
                    problem, "sqp", sqp_variant=variant, sqp_hessian=hessian
                ).solution
                x, y = (
                    np.concatenate([getattr(solution.stage(t), key).ravel() for t in (1, 2)])
                    for key in ("values", "duals")
                )
                answer = run.answer
                effort = (
                    f"{run.seconds:.1f}",
                    answer["iterations"],
                    answer["statistics"]["benders_passes"],
                )
                print_row(
                    curved,
                    scenarios,
                    f"{variant}, {hessian}",
                    *effort,
                    f"{flat.kkt_residual(x, y):.0e}",
                    answer["objective"],
                )
            run = time_process([sys.executable, __file__, "--ipopt", stem], arguments.limit)
            kkt = "-" if run.stopped else f"{flat.kkt_residual(**np.load(f'{stem}.npz')):.0e}"
            print_row(
                curved,
                scenarios,
                "IPOPT",
                f"{run.seconds:.1f}",
                "-",
                "-",
                kkt,
                run.answer.get("objective"),
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", nargs="*", default=["logarithm", "sqp"])
    parser.add_argument("--scenarios", default="729,6561,65536")
    parser.add_argument("--curved-rows", default="0,3")
    parser.add_argument("--limit", type=float, default=300, help="IPOPT's seconds")
    parser.add_argument("--ipopt", type=Path, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.ipopt:
        objective, x, y = Flat(smpsolve.read(arguments.ipopt)).by_ipopt()
        np.savez(f"{arguments.ipopt}.npz", x=x, y=y)
        print(json.dumps({"objective": objective}))
        return
    compile_kernels()
    print(describe_machine(), end="\n\n")
    for experiment in (logarithm, sqp):
        if experiment.__name__ in arguments.experiments:
            with TemporaryDirectory() as folder:
                experiment(folder, arguments)


if __name__ == "__main__":
    main()
