"""Hand a case to smpsolve, through its public functions."""

import re
import traceback
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import smpsolve
from smpsolve.kernels import PACKAGES, native
from tests.differential.judge import Verdict, judge
from tests.differential.methods import METHODS
from tests.differential.writing import write_smps

TIME_LIMIT = 3.0


@contextmanager
def lowered_thresholds(modes):
    """Send a tiny problem down the paths of a large one. Nothing else here uses private names."""
    thresholds = {
        "kernels": {"decomposition.cuts.settings.SETTINGS.nodes_to_load_kernel": 0},
        "large": {
            "subproblems.settings.SETTINGS.work_between_polls": 0,
            "subproblems.settings.SETTINGS.least_pivots_between_polls": 3,
            "subproblems.settings.SETTINGS.rows_per_exchange": 1,
            "subproblems.settings.SETTINGS.least_singleton_rows": 1,
            "subproblems.settings.SETTINGS.least_singleton_share": 0,
            "subproblems.settings.SETTINGS.large_rows": 2,
            "subproblems.settings.SETTINGS.block_rows": 1,
            "transform.reductions.settings.SETTINGS.least_rows": 1,
            "transform.reductions.settings.SETTINGS.least_share": 0,
            "driver.settings.SETTINGS.tiny_linear": 0,
            "driver.settings.SETTINGS.tiny_quadratic": 0,
            "driver.settings.SETTINGS.tiny_integer": 0,
            "methods.newton.method.shares_cuts": lambda _: True,
            "methods.interior.settings.SETTINGS.min_columns_to_shift": 0,
        },
        "merged": {"transform.merging._LEAST_STAGES_SAVED": 1},
        "streamed": {
            "methods.nested.settings.SETTINGS.max_stored_values": 0,
            "runtime.parallel.traversal._BLOCK_VALUES": 64,
        },
        "level": {
            "methods.nested.settings.SETTINGS.min_level_states": 1,
            "methods.nested.settings.SETTINGS.min_pilot_rows": 2,
            "methods.nested.settings.SETTINGS.min_pilot_scenarios": 1,
        },
        "partial passes": {
            "methods.nested.settings.SETTINGS.min_work_to_divide": 0,
            "methods.nested.settings.SETTINGS.min_first_batch": 1,
        },
        "crude start": {"methods.nested.settings.SETTINGS.crude_start_rows": 0},
        "two workers": {
            "subproblems.stage_solver._LEAST_CHUNK_VALUES": 8,
            "subproblems.stage_solver._HIGHS_CHUNK_NODES": 1,
            "runtime.parallel.traversal._BLOCK_VALUES": 64,
        },
    }
    with ExitStack() as stack:
        for mode in modes:
            for name, value in thresholds.get(mode, {}).items():
                stack.enter_context(patch(f"smpsolve.{name}", value))
        yield


def load_kernels():
    """Otherwise the first solves would go without them, or wait within their time limits."""
    for package in PACKAGES:
        native.load(package, print, lambda: None)
    stages = [smpsolve.Stage([-1.0], quadratic=[[1.0]]) for _ in range(2)]
    for method in ("newton", "interior"):
        smpsolve.solve(smpsolve.build(stages), method)


def options_of(case, method):
    options = {"time_limit": TIME_LIMIT} | case.options | METHODS[method].options
    return {key: value for key, value in options.items() if value is not None}


def write_files(model, stem):
    """Write a model's files, and return the core's path. Only smpsolve can list a lattice."""
    return smpsolve.write(_build(model), stem)[0] if model.is_lattice else write_smps(model, stem)


def solve(case, method):
    with TemporaryDirectory() as folder, lowered_thresholds(case.modes):
        if case.model.form == "arrays":
            problem = _build(case.model)
        else:
            problem = smpsolve.read(write_smps(case.model, Path(folder) / "planted"))
        result = smpsolve.solve(problem, METHODS[method].name or method, **options_of(case, method))
        # A solution may be worked out only when it is read, which needs the same thresholds.
        for t in range(problem.stages if result.solution else 0):
            result.solution.stage(t + 1)
        return result


def solve_and_judge(case, method):
    """Returns the verdict and a description."""
    try:
        result = solve(case, method)
    except smpsolve.InputError as error:
        is_documented = any(re.search(text, error.message) for text in METHODS[method].refusals)
        return (
            Verdict.REFUSED if is_documented else Verdict.EXCEPTION,
            f"InputError: {error.message}",
        )
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        where = f"{Path(place.filename).name}:{place.lineno}"
        return Verdict.EXCEPTION, f"{type(error).__name__} at {where}: {error}"
    return judge(case, result)


def _outcomes(arrays, stage, nodes_above):
    """``build`` merges independent outcomes that are all equal, so such a stage lists its nodes."""
    is_constant = all((np.array(values) == values[0]).all() for values in arrays.values())
    if stage.parent is not None or not is_constant:
        return {"probability": stage.probability, "parent": stage.parent}
    count = len(stage.probability)
    listed = {name: [values[0]] * (count * nodes_above) for name, values in arrays.items()}
    parent = np.repeat(np.arange(nodes_above), count)
    return listed | {"probability": np.tile(stage.probability, nodes_above), "parent": parent}


def _build(model):
    def limits(values):
        far = model.infinity or np.inf
        return np.where(np.isinf(values), np.copysign(far, values), values)

    stages, nodes = [], 1
    for t, stage in enumerate(model.stages):
        own = stage.columns
        arrays = {
            "cost": model.sign * stage.cost,
            "lower": limits(stage.lower),
            "upper": limits(stage.upper),
        }
        if stage.rows:
            arrays |= {"matrix": list(stage.matrix[:, :, own])}
            arrays |= {"row_lower": limits(stage.row_lower), "row_upper": limits(stage.row_upper)}
        if stage.quadratic.any():
            arrays["quadratic"] = list(model.sign * stage.quadratic[:, own, own])
        if t:
            arrays["technology"] = list(stage.matrix[:, :, : own.start])
        if model.is_lattice:
            chain = "probability", "transition", "markov_state"
            arrays |= {name: getattr(stage, name) for name in chain}
        elif t:
            arrays |= _outcomes(arrays, stage, nodes)
            nodes = len(arrays["probability"]) * (nodes if arrays["parent"] is None else 1)
        else:
            arrays = {name: values[0] for name, values in arrays.items()}
        columns, rows = model.column_names(t), model.row_names(t)
        stages.append(
            smpsolve.Stage(**arrays, integer=stage.integer, column_names=columns, row_names=rows)
        )
    return smpsolve.build(stages, maximize=model.maximize)
