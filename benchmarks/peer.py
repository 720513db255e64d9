"""Solve the extensive form of a problem with another solver, and print its objective as JSON.

    python benchmarks/peer.py PEER CORE [TIME STOCH]

A peer gets the same reader as smpsolve, and the scaling without which it is wrong: rows, columns
and costs near 1, and the objective magnified so that small probabilities stay above its tolerances.
"""

import json
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import smpsolve
from smpsolve.program.flat import FlatProgram, SolverStatus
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


def highs_mip(*files: str) -> float | None:
    from smpsolve.subproblems.highs import IntegerProgram
    from smpsolve.transform.chance_big_m import with_chance_rows

    prepared = prepare(smpsolve.read(*files))
    form = extensive_form(prepared.program)
    answer = IntegerProgram(*with_chance_rows(prepared.problem, form), form.constant).search()
    is_solved = answer.outcome == SolverStatus.SOLVED
    return prepared.problem.sign * form.objective(answer.x) if is_solved else None


def scip(*files: str) -> float | None:
    """SCIP reads the three files itself."""
    from pyscipopt import Model

    model = Model()
    model.hideOutput()
    model.setParam("limits/gap", 1e-4)
    with TemporaryDirectory() as folder:
        copies = [Path(shutil.copy(file, folder)).name for file in files]
        Path(folder, "problem.smps").write_text("\n".join(copies) + "\n")
        model.readProblem(f"{folder}/problem.smps")
    model.optimize()
    return model.getObjVal() if model.getNSols() else None


#: These are tried only if they are named.
INTEGER_PEERS = {"highs-mip": highs_mip, "scip": scip}


def main(peer: str, *files: str) -> None:
    if peer in INTEGER_PEERS:
        print(json.dumps({"objective": INTEGER_PEERS[peer](*files)}))
        return
    prepared = prepare(smpsolve.read(*files))
    scaled = prepared.augmented.then(scale)
    form = extensive_form(scaled.program, objective_scale=prepared.problem.scenarios)
    x, objective = PEERS[peer](form.flat), None
    if x is not None:
        objective = prepared.problem.sign * scaled.objective_unit * form.objective(x)
    print(json.dumps({"objective": objective}))


if __name__ == "__main__":
    main(*sys.argv[1:])
