"""Write each model with each modelling tool, and record the tool's own optimum in optima.csv.

    pip install pulp pyomo linopy mip highsbox ortools highspy
    python tests/cases/writers/regenerate.py

Each tool solves the model that it holds in memory, never the file, so no reader is involved.
Where a tool leaves the sense or the objective's constant out of its file, the table says so.
"""

import csv
import subprocess
import sys
from importlib.metadata import version
from math import inf, isfinite
from pathlib import Path
from typing import NamedTuple

from models import MODELS

HERE = Path(__file__).parent


class Written(NamedTuple):
    mode: str
    optimum: float
    omitted_constant: float = 0
    omits_max: bool = False


def finite(value):
    return value if isfinite(value) else None


def objective_of(model, x):
    linear = sum(column.cost * x[column.name] for column in model.columns if column.cost)
    return linear + sum(q * x[a] * x[b] for a, b, q in model.products) + model.constant


def one_sided(model):
    """Each row as (name, entries, sense, side), and a ranged row as two."""
    for name, lower, entries, upper in model.rows:
        if lower == upper:
            yield name, entries, "==", lower
            continue
        if lower > -inf:
            yield name + "_low" * (upper < inf), entries, ">=", lower
        if upper < inf:
            yield name, entries, "<=", upper


def compared(activity, sense, side):
    return {"==": activity == side, ">=": activity >= side, "<=": activity <= side}[sense]


def with_pulp(model, path):
    import pulp

    if model.products:
        return
    lp = pulp.LpProblem("model", pulp.LpMaximize if model.maximize else pulp.LpMinimize)
    x = {
        name: lp.add_variable(name, finite(low), finite(up), "Integer" if whole else "Continuous")
        for name, _, low, up, whole in model.columns
    }
    lp.addVariables(x.values())
    if any(column.cost for column in model.columns):
        lp += objective_of(model, x)
    for name, entries, sense, side in one_sided(model):
        lp += compared(pulp.lpSum(a * x[j] for j, a in entries.items()), sense, side), name

    def optimum(mip):
        # PuLP reaches CBC through a file, but HiGHS directly.
        assert lp.solve(pulp.HiGHS(mip=mip, msg=False)) == pulp.LpStatusOptimal
        return (lp.objective and lp.objective.value()) or 0

    modes = {"default": {}, "objsense": {"with_objsense": True}, "renamed": {"rename": True}}
    modes |= {"negated": {"mpsSense": -lp.sense}}
    modes |= {"relaxed": {"mip": False}} if model.has_integers else {}
    for mode, options in modes.items():
        lp.writeMPS(path(mode), **options)
    for mode in modes:
        sign = -1 if mode == "negated" else 1
        yield Written(mode, sign * optimum(mode != "relaxed"), sign * model.constant)


def with_pyomo(model, path):
    import pyomo.environ as pyo
    from pyomo.repn.plugins.mps import ProblemWriter_mps

    m, x = pyo.ConcreteModel("a model"), {}
    for name, _, lower, upper, integer in model.columns:
        whole = pyo.Binary if (lower, upper) == (0, 1) else pyo.Integers
        x[name] = pyo.Var(
            domain=whole if integer else pyo.Reals, bounds=(finite(lower), finite(upper))
        )
        m.add_component(name + "_" * hasattr(m, name), x[name])
    for name, lower, entries, upper in model.rows:
        if (lower, upper) == (-inf, inf):
            continue
        activity = sum(a * x[j] for j, a in entries.items()) + 0 * x[model.columns[0].name]
        row = activity == lower if lower == upper else (finite(lower), activity, finite(upper))
        m.add_component(name, pyo.Constraint(expr=row))
    sense = pyo.maximize if model.maximize else pyo.minimize
    m.goal = pyo.Objective(expr=objective_of(model, x), sense=sense)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(m))

    named = {"symbolic_solver_labels": True}
    modes = {"default": {}, "named": named}
    modes["everything"] = {"force_objective_constant": True, "include_all_variable_bounds": True}
    modes["no-sense"] = {"skip_objective_sense": True}
    modes |= {"markers": named} if model.has_integers else {}
    for mode, options in modes.items():
        ProblemWriter_mps(int_marker=mode == "markers")(m, path(mode), lambda _: True, options)
        yield Written(mode, pyo.value(m.goal), omits_max=model.maximize and mode == "no-sense")


def with_linopy(model, path):
    import linopy

    if not model.rows or not any(column.cost for column in model.columns):
        return
    m, x = linopy.Model(), {}
    for name, _, lower, upper, integer in model.columns:
        if integer and (lower, upper) == (0, 1):
            x[name] = m.add_variables(name=name, binary=True)
        else:
            x[name] = m.add_variables(lower, upper, name=name, integer=integer)
    for name, entries, sense, side in one_sided(model):
        if entries:
            activity = sum(a * x[j] for j, a in entries.items())
            m.add_constraints(activity, sense, side, name=name)
    # linopy refuses a constant in the objective.
    objective = objective_of(model, x) - model.constant
    m.add_objective(objective, sense="max" if model.maximize else "min")
    assert m.solve("highs", io_api="direct", output_flag=False)[1] == "optimal"
    for mode in ("default", "named"):
        m.to_file(Path(path(mode)), explicit_coordinate_names=mode == "named")
        yield Written(mode, m.objective.value)


def with_mip(model, path):
    import mip

    if model.products:
        return
    for mode in ("cbc", "highs"):
        sense = mip.MAXIMIZE if model.maximize else mip.MINIMIZE
        m = mip.Model("model", sense, mode.upper())
        m.verbose = 0
        x = {
            name: m.add_var(name, lower, upper, var_type="I" if integer else "C")
            for name, _, lower, upper, integer in model.columns
        }
        if any(column.cost for column in model.columns):
            m.objective = objective_of(model, x)
        for name, entries, sense, side in one_sided(model):
            activity = mip.xsum(a * x[j] for j, a in entries.items())
            m.add_constr(compared(activity, sense, side), name)
        m.write(path(mode))
        assert m.optimize() == mip.OptimizationStatus.OPTIMAL
        omitted = (model.constant, model.maximize) if mode == "cbc" else ()
        yield Written(mode, m.objective_value, *omitted)


def with_ortools(model, path):
    from ortools.linear_solver import pywraplp
    from ortools.linear_solver.python import model_builder
    from ortools.math_opt.io.python import mps_converter
    from ortools.math_opt.python import mathopt

    if model.products:  # its MPS writer has no quadratic objective
        return
    solver = pywraplp.Solver.CreateSolver("SCIP")
    x = {c.name: solver.Var(c.lower, c.upper, c.integer, c.name) for c in model.columns}
    for name, lower, entries, upper in model.rows:
        row = solver.Constraint(lower, upper, name)
        for j, a in entries.items():
            row.SetCoefficient(x[j], a)
    (solver.Maximize if model.maximize else solver.Minimize)(objective_of(model, x))
    assert solver.Solve() == solver.OPTIMAL
    modes = {"free": (False, False), "fixed": (True, False), "obfuscated": (False, True)}
    for mode, options in modes.items():
        Path(path(mode)).write_text(solver.ExportModelAsMpsFormat(*options))
        yield Written(mode, solver.Objective().Value())

    m = model_builder.Model()
    x = {c.name: m.new_var(c.lower, c.upper, c.integer, c.name) for c in model.columns}
    for name, lower, entries, upper in model.rows:
        m.add_linear_constraint(sum(a * x[j] for j, a in entries.items()), lower, upper, name)
    (m.maximize if model.maximize else m.minimize)(objective_of(model, x))
    Path(path("builder")).write_text(m.export_to_mps_string())
    solver = model_builder.Solver("scip")
    assert solver.solve(m) == model_builder.SolveStatus.OPTIMAL
    yield Written("builder", solver.objective_value)

    m = mathopt.Model(name="model")
    x = {
        name: m.add_variable(lb=lower, ub=upper, is_integer=integer, name=name)
        for name, _, lower, upper, integer in model.columns
    }
    for name, lower, entries, upper in model.rows:
        activity = sum(a * x[j] for j, a in entries.items())
        m.add_linear_constraint(lb=lower, ub=upper, expr=activity, name=name)
    m.set_objective(objective_of(model, x), is_maximize=model.maximize)
    Path(path("mathopt")).write_text(mps_converter.model_proto_to_mps(m.export_model()))
    yield Written("mathopt", mathopt.solve(m, mathopt.SolverType.GSCIP).objective_value())


def with_highspy(model, path):
    import highspy

    # HiGHS chooses the fixed layout or the free one by the length of the names.
    spellings = {"named": str, "unnamed": None, "blanks": lambda name: f"{name[:3]} {name[-3:]}"}
    place = {column.name: j for j, column in enumerate(model.columns)}
    for mode, spell in spellings.items():
        h = highspy.Highs()
        h.silent()
        for j, (name, cost, lower, upper, integer) in enumerate(model.columns):
            h.addCol(cost, lower, upper, 0, [], [])
            if integer:
                h.changeColIntegrality(j, highspy.HighsVarType.kInteger)
            if spell:
                h.passColName(j, spell(name))
        for i, (name, lower, entries, upper) in enumerate(model.rows):
            h.addRow(lower, upper, len(entries), [place[j] for j in entries], [*entries.values()])
            if spell:
                h.passRowName(i, spell(name))
        if model.products:
            terms = sorted((place[a], place[b], q * (1 + (a == b))) for a, b, q in model.products)
            first, second, values = zip(*terms, strict=True)
            start = [sum(k < j for k in first) for j in range(len(place))]
            h.passHessian(len(place), len(terms), 1, start, second, values)
        h.changeObjectiveOffset(model.constant)
        if model.maximize:
            h.changeObjectiveSense(highspy.ObjSense.kMaximize)
        h.writeModel(path(mode))
        h.run()
        assert h.getModelStatus() == highspy.HighsModelStatus.kOptimal
        yield Written(mode, h.getObjectiveValue())


TOOLS = {
    "pulp": with_pulp,
    "pyomo": with_pyomo,
    "linopy": with_linopy,
    "mip": with_mip,
    "ortools": with_ortools,
    "highspy": with_highspy,
}


def write_with(tool):
    folder = HERE / tool
    folder.mkdir(exist_ok=True)
    for old in folder.iterdir():
        old.unlink()
    with (folder / "optima.csv").open("w") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(["file", "objective", "omitted_constant", "omits_max", "version"])
        for name, model in MODELS.items():
            stem = f"{folder / name}-"
            for each in TOOLS[tool](model, lambda mode, stem=stem: f"{stem}{mode}.mps"):
                (path,) = folder.glob(f"{name}-{each.mode}.mps*")  # CBC adds an ending of its own
                omitted = each.omitted_constant, int(each.omits_max)
                table.writerow([path.name, f"{each.optimum + 0.0:.12g}", *omitted, version(tool)])


if __name__ == "__main__":
    if sys.argv[1:]:
        write_with(*sys.argv[1:])
    else:
        # One process each, because the tools bring builds of HiGHS that cannot be loaded together.
        for tool in TOOLS:
            subprocess.run([sys.executable, __file__, tool], check=True)
