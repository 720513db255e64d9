"""Solve a problem with another solver, and print its objective as JSON.

    python benchmarks/peer.py PEER CORE [TIME STOCH]

A convex peer gets the extensive form from smpsolve's reader, and the scaling without which it is
wrong: rows, columns and costs near 1, and the objective magnified so that small probabilities stay
above its tolerances.
An integer peer gets the problem unscaled, stops at a gap of 1e-4, and prints its bound too.
"""

import argparse
import gzip
import json
import math
import re
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from subprocess import PIPE, STDOUT
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from timing import MPIEXEC

import smpsolve
from smpsolve.program.flat import FlatProgram, SolverStatus
from smpsolve.runtime.options import MIP_GAP
from smpsolve.runtime.parallel.subprocess import end_with_parent
from smpsolve.transform.extensive_form import extensive_form
from smpsolve.transform.preparation import prepare
from smpsolve.transform.scaling import scale


def highs(flat: FlatProgram, solver: str) -> np.ndarray | None:
    from smpsolve.subproblems.highs import LinearProgram

    if len(flat.hessian.value):
        return None
    tolerances = {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7}
    lp = LinearProgram(flat, solver=solver, run_crossover="off", parallel="choose", **tolerances)
    answer = lp.solve_once()
    return answer.x if answer.outcome == SolverStatus.SOLVED else None


def piqp(flat: FlatProgram) -> np.ndarray | None:
    from smpsolve.subproblems.piqp import solve_with_piqp

    answer = solve_with_piqp(flat, tolerance=1e-7)
    return answer.x if answer.outcome == SolverStatus.SOLVED else None


def clarabel(flat: FlatProgram) -> np.ndarray | None:
    import clarabel
    from scipy import sparse

    from smpsolve.subproblems.sparse_form import constraint_matrix, upper_hessian

    rows = sparse.vstack([constraint_matrix(flat), sparse.identity(len(flat.cost))], format="csr")
    lower = np.concatenate([flat.row_lower, flat.lower])
    upper = np.concatenate([flat.row_upper, flat.upper])
    equal = lower == upper
    above, below = ~equal & np.isfinite(lower), ~equal & np.isfinite(upper)
    matrix = sparse.vstack([rows[equal], -rows[above], rows[below]], format="csc")
    rhs = np.concatenate([lower[equal], -lower[above], upper[below]])
    cones = [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(above.sum() + below.sum())]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    solver = clarabel.DefaultSolver(upper_hessian(flat), flat.cost, matrix, rhs, cones, settings)
    answer = solver.solve()
    return np.array(answer.x) if "Solved" in str(answer.status) else None


PEERS = {
    "piqp": piqp,
    "highs-simplex": lambda flat: highs(flat, "simplex"),
    "highs-hipo": lambda flat: highs(flat, "hipo"),
    "highs-ipx": lambda flat: highs(flat, "ipx"),
    "clarabel": clarabel,
}


class Bounds(NamedTuple):
    """What an integer peer has when it ends, in the problem's own sense."""

    objective: float | None
    bound: float | None


def highs_mip(files: list[str], limit: float) -> Bounds:
    from smpsolve.subproblems.highs import IntegerProgram
    from smpsolve.transform.chance_big_m import with_chance_rows

    prepared = prepare(smpsolve.read(*files))
    form, sign = extensive_form(prepared.program), prepared.problem.sign
    flat, integer = with_chance_rows(prepared.problem, form)
    answer = IntegerProgram(flat, integer, form.constant, time_limit=limit).search()
    objective = None if answer.x is None else sign * form.objective(answer.x)
    return Bounds(objective, sign * answer.bound if math.isfinite(answer.bound) else None)


@contextmanager
def plain_copies(files: list[str]) -> Iterator[Path]:
    """A folder with the files uncompressed, as ``problem.cor``, ``.tim`` and ``.sto``."""
    with TemporaryDirectory() as folder:
        for file, suffix in zip(files, ("cor", "tim", "sto"), strict=True):
            content = Path(file).read_bytes()
            plain = gzip.decompress(content) if file.endswith(".gz") else content
            Path(folder, f"problem.{suffix}").write_bytes(plain)
        yield Path(folder)


def scip(files: list[str], limit: float, uses_benders: bool = False) -> Bounds:
    """SCIP reads the three files itself, as the extensive form or for its own Benders."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.setParams({"limits/gap": MIP_GAP, "limits/time": limit})
    model.setParam("reading/storeader/usebenders", uses_benders)
    with plain_copies(files) as folder:
        (folder / "problem.smps").write_text("problem.cor\nproblem.tim\nproblem.sto\n")
        model.readProblem(str(folder / "problem.smps"))
    model.optimize()
    bound = model.getDualbound()
    objective = model.getObjVal() if model.getNSols() else None
    return Bounds(objective, None if model.isInfinity(abs(bound)) else bound)


def mpi_sppy(files: list[str], limit: float) -> Bounds:
    """Progressive hedging on one rank, a Lagrangian bound on a second and decisions on a third.

    HiGHS solves no integer QP, so the proximal terms are linearised. The penalty is 1. Its reader
    needs a SCENARIOS section, and one name other than RHS for the right-hand side in both files.
    """
    with plain_copies(files) as folder:
        command = [MPIEXEC, "-n", "3", sys.executable, "-u", "-m", "mpi4py", "-m"]
        command += ["mpisppy.generic_cylinders", "--smps-dir", str(folder)]
        command += ["--solver-name", "appsi_highs", "--max-solver-threads", "1"]
        command += ["--default-rho", "1", "--linearize-proximal-terms"]
        command += ["--lagrangian", "--xhatshuffle", "--max-iterations", "100000"]
        command += ["--rel-gap", str(MIP_GAP)]
        command += ["--intra-hub-conv-thresh", "-1"]
        with subprocess.Popen(
            command, stdout=PIPE, stderr=STDOUT, text=True, cwd=folder, preexec_fn=end_with_parent
        ) as ranks:
            try:
                log = ranks.communicate(timeout=limit)[0]
            except subprocess.TimeoutExpired:  # its own limit acts only between iterations
                ranks.terminate()
                log = ranks.communicate()[0]
    # A line of its table has the iteration, some marks, the bound, the incumbent and two gaps.
    lines = re.findall(r"\]\s+\d+ [A-Z* ]*\s(\S+)\s+(\S+)\s+\S+%", log)
    if "Traceback" in log and not lines:
        sys.exit(f"mpi-sppy gave no answer:\n{log[-2000:]}")
    if not lines:
        return Bounds(None, None)
    bound, objective = (value if math.isfinite(value) else None for value in map(float, lines[-1]))
    return Bounds(objective, bound)


#: These are tried only if they are named.
INTEGER_PEERS = {
    "highs-mip": highs_mip,
    "scip": scip,
    "scip-benders": partial(scip, uses_benders=True),
    "mpi-sppy": mpi_sppy,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=[*PEERS, *INTEGER_PEERS])
    parser.add_argument("files", nargs="+")
    parser.add_argument("--limit", type=float, default=1e6, help="seconds, for an integer peer")
    arguments = parser.parse_args()
    peer, files = arguments.peer, arguments.files
    if peer in INTEGER_PEERS:
        print(json.dumps(INTEGER_PEERS[peer](files, arguments.limit)._asdict()))
        return
    prepared = prepare(smpsolve.read(*files))
    scaled = prepared.augmented.then(scale)
    form = extensive_form(scaled.program, objective_scale=prepared.problem.scenarios)
    x, objective = PEERS[peer](form.flat), None
    if x is not None:
        objective = prepared.problem.sign * scaled.objective_unit * form.objective(x)
    print(json.dumps({"objective": objective}))


if __name__ == "__main__":
    main()
