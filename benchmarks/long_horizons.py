"""The speed, gap and memory targets of sddp on long horizons.

    python benchmarks/long_horizons.py FOLDER [--experiment speed|gap|memory] [--problem NAME]
                                       [--seconds S] [--baseline-seconds S]

FOLDER has the problems of the group ``long``. ``speed`` runs a textbook SDDP over hot-started HiGHS
on one thread, and then smpsolve with a tenth of its time, reading and simulation included. ``gap``
and ``memory`` run smpsolve alone. Each run of smpsolve is a process of its own.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import highspy
import numpy as np
import psutil
from scipy import sparse

import smpsolve
from smpsolve.decomposition.policy_graph.graph import GraphStage, PolicyGraph

#: For each experiment, its problems, with their seconds and any gap that is to be reached.
TARGETS = {
    "speed": {"hydro_60": (10, 0), "cascade_52": (10, 0), "stock_24": (10, 0)},
    "gap": {"hydro_12": (60, 0.01), "cascade_52": (120, 0.03), "hydro_120": (300, 0.1)},
    "memory": {"hydro_120": (300, 0), "hydroar_120": (300, 0)},
}


class TextbookStage:
    """One HiGHS model, which keeps every cut as a row and every solve's basis for the next."""

    def __init__(self, stage: GraphStage) -> None:
        data, self.outgoing = stage.data, stage.data.outgoing
        varying = data.cost, data.lower, data.upper, data.recourse.values
        if any(v.is_random for v in varying) or (data.cost.base < 0).any() or data.is_quadratic:
            raise SystemExit("the baseline needs fixed costs >= 0, fixed bounds and fixed recourse")
        each, self.columns = np.arange(len(stage.markov)), data.columns
        self.sides = data.row_lower.at(each), data.row_upper.at(each)
        self.technology, self.constant = data.technology.dense(each), data.constant.at(each)[:, 0]
        self.rows = np.arange(data.rows, dtype=np.int32)
        matrix = sparse.csr_matrix(data.recourse.dense(each[:1])[0])
        self.model = model = highspy.Highs()
        for option, value in {"output_flag": False, "threads": 1, "presolve": "off"}.items():
            model.setOptionValue(option, value)
        # The last column is the cost-to-go, which no cost can take below 0.
        lower, upper = np.append(data.lower.base, 0.0), np.append(data.upper.base, np.inf)
        model.addVars(len(lower), lower, upper)
        model.changeColsCost(len(lower), np.arange(len(lower)), np.append(data.cost.base, 1.0))
        entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        model.addRows(data.rows, self.sides[0][0], self.sides[1][0], *entries)

    def solve(self, outcome: int, state: np.ndarray) -> float:
        model, shift = self.model, self.technology[outcome] @ state
        model.changeRowsBounds(len(self.rows), self.rows, *(s[outcome] - shift for s in self.sides))
        model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            model.clearSolver()
            model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise SystemExit("the baseline needs complete recourse")
        return model.getObjectiveValue() + self.constant[outcome]

    def state(self) -> np.ndarray:
        return np.array(self.model.getSolution().col_value)[self.outgoing]

    def slope(self, outcome: int) -> np.ndarray:
        return -(self.model.getSolution().row_dual[: len(self.rows)] @ self.technology[outcome])

    def add_cut(self, height: float, slope: np.ndarray, state: np.ndarray) -> None:
        columns, values = np.append(self.outgoing, self.columns), np.append(-slope, 1.0)
        self.model.addRow(height - slope @ state, np.inf, len(columns), columns, values)


def textbook_bound(path: Path, seconds: float) -> tuple[float, int]:
    """Pereira and Pinto's method, with one path and one cut a stage in each iteration.

    It takes the scaled data of the stages from smpsolve, before its clock starts, and nothing else.
    """
    graph, random = PolicyGraph.of(smpsolve.read(path)), np.random.default_rng(0)
    stages, odds = list(map(TextbookStage, graph.stages)), [s.arcs[0] for s in graph.stages]
    end, iterations = time.perf_counter() + seconds, 0
    while time.perf_counter() < end:
        stages[0].solve(0, np.zeros(0))
        states = [stages[0].state()]
        for stage, p in zip(stages[1:-1], odds, strict=False):
            stage.solve(random.choice(len(p), p=p / p.sum()), states[-1])
            states.append(stage.state())
        for t, state in reversed(list(enumerate(states))):
            height, slope = 0.0, np.zeros(len(state))
            for outcome, p in enumerate(odds[t]):
                height += p * stages[t + 1].solve(outcome, state)
                slope += p * stages[t + 1].slope(outcome)
            stages[t].add_cut(height, slope, state)
        iterations += 1
    return graph.objective_unit * (graph.offset + stages[0].solve(0, np.zeros(0))), iterations


def run_smpsolve(path: Path, seconds: float, gap: float) -> tuple[dict, list[dict], list[float]]:
    """The result, the log, and the megabytes in use at every tenth of a second."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as printed:
        log, megabytes = Path(folder) / "log", []
        options = f"--method sddp --json -q --time-limit {seconds} --gap {gap} --log".split()
        command = [sys.executable, "-m", "smpsolve", path, *options, log]
        with subprocess.Popen(command, stdout=printed) as solve, suppress(psutil.NoSuchProcess):
            while solve.poll() is None:
                megabytes.append(psutil.Process(solve.pid).memory_info().rss / 1e6)
                time.sleep(0.1)
        printed.seek(0)
        return json.load(printed), list(map(json.loads, log.read_text().splitlines())), megabytes


def measure(experiment: str, path: Path, seconds: float, gap: float, baseline: float) -> str:
    result, log, megabytes = run_smpsolve(path, seconds, gap)
    ours = f"bound {result['bound']:.7g} after {result['iterations']} passes"
    ours += f" and {result['seconds']:.1f} s"
    if experiment == "gap":
        reached = np.inf if result["gap"] is None else result["gap"]
        return f"gap {reached:.2%} (target {gap:.0%}), cost {result['objective']}, {ours}"
    if experiment == "memory":
        fifths = ", ".join(f"{part.max():.0f}" for part in np.array_split(megabytes, 5))
        return f"peak {max(megabytes):.0f} MB (target 1000), by fifths {fifths}; {ours}"
    bound, iterations = textbook_bound(path, baseline)
    passed = next(
        (f"at {line['seconds']:.1f} s" for line in log if (line["bound"] or 0) >= bound), "never"
    )
    theirs = f"baseline {bound:.7g} after {iterations} iterations and {baseline:g} s"
    return f"{theirs}; {ours}, passing it {passed}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--experiment", action="append", choices=TARGETS)
    parser.add_argument("--problem", action="append", help="by default, those with a target")
    parser.add_argument("--seconds", type=float, help="by default, those of the target")
    parser.add_argument("--baseline-seconds", type=float, default=100)
    arguments = parser.parse_args()
    subprocess.run([sys.executable, "-m", "smpsolve", "compile"], check=True, capture_output=True)
    for experiment in arguments.experiment or TARGETS:
        for name in arguments.problem or TARGETS[experiment]:
            seconds, gap = TARGETS[experiment].get(name, (60, 0.01))
            path, seconds = (
                next(arguments.folder.glob(f"{name}.cor*")),
                arguments.seconds or seconds,
            )
            figures = measure(experiment, path, seconds, gap, arguments.baseline_seconds)
            print(f"{experiment}, {name}: {figures}", flush=True)


if __name__ == "__main__":
    main()
