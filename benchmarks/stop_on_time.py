"""Stop every method that applies, by time limits and by signals, and see what it reports.

    python benchmarks/stop_on_time.py MANIFEST NAME... [--method sd saa] [--stops 5 SIGINT]

A run fails if it ends more than 2 s or 5% late, prints no result, or has no decision after 5 s or
more. Only ``extensive`` on an integer problem may lack one, if its search has found no incumbent.
"""

import argparse
import json
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

from timing import SMPSOLVE, Instance, compile_kernels, describe_machine, print_row, read_manifest

import smpsolve
from smpsolve.driver.plan import plan
from smpsolve.methods.registry import METHODS
from smpsolve.runtime.options import AUTO, Options

SIGNAL_SECONDS = 5.0
DECISION_SECONDS = 5.0
# A run that is this many seconds late is killed.
PATIENCE = 30.0
COLUMNS = [
    "problem",
    "method",
    "stop",
    "overrun",
    "status",
    "stop_reason",
    "decision",
    "cost",
    "bound",
    "verdict",
]


class Stop(NamedTuple):
    seconds: float
    #: The signal to send then, or None for a time limit.
    by: signal.Signals | None = None

    def __str__(self) -> str:
        return self.by.name if self.by else f"{self.seconds:g} s"


class Trial(NamedTuple):
    instance: Instance
    method: str
    stop: Stop
    is_integer: bool


def parse_stop(text: str) -> Stop:
    if text in ("SIGINT", "SIGTERM"):
        return Stop(SIGNAL_SECONDS, signal.Signals[text])
    return Stop(float(text))


def trials_of(instance: Instance, methods: list[str], stops: list[Stop]) -> list[Trial]:
    """A trial for each stop of each method that accepts the problem."""
    problem, trials = smpsolve.read(*instance.files), list[Trial]()
    for method in methods:
        try:
            plan(problem, Options(method))
        except smpsolve.InputError:
            continue
        trials += [Trial(instance, method, stop, problem.needs_mip_path) for stop in stops]
    return trials


def run(trial: Trial) -> tuple[float, dict[str, Any]]:
    """The seconds that the process ran past its stop, and its result, which is empty if none."""
    stop = trial.stop
    command = [*SMPSOLVE, *trial.instance.files, "--method", trial.method, "--json", "-q"]
    command += [] if stop.by else ["--time-limit", str(stop.seconds)]
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            printed, _ = process.communicate(timeout=stop.seconds)
        except subprocess.TimeoutExpired:
            if stop.by:
                process.send_signal(stop.by)
            try:
                printed, _ = process.communicate(timeout=PATIENCE)
            except subprocess.TimeoutExpired:
                process.kill()
                printed = b""
    overrun = time.perf_counter() - started - stop.seconds
    try:
        return overrun, json.loads(printed)
    except ValueError:
        return overrun, {}


def faults(trial: Trial, overrun: float, result: dict[str, Any]) -> list[str]:
    found = ["late"] if overrun > max(2.0, 0.05 * trial.stop.seconds) else []
    if not result:
        return [*found, "no result"]
    has_no_incumbent = trial.method == "extensive" and trial.is_integer
    has_no_incumbent &= result["objective"] is None
    # A method that finds the problem too large for it has refused it, and was not stopped.
    is_excused = has_no_incumbent or is_refusal(result)
    if trial.stop.seconds >= DECISION_SECONDS and not result["first_stage"] and not is_excused:
        found.append("no decision")
    return found


def is_refusal(result: dict[str, Any]) -> bool:
    return result.get("status") == "input_error"


def figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.7g}"


def main() -> int:
    methods, stops = [AUTO, *METHODS], list(map(parse_stop, ["1", "5", "20", "SIGINT", "SIGTERM"]))
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("manifest", type=Path)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--jobs", type=int, default=1, help="solves to run at once")
    parser.add_argument("--method", nargs="+", choices=methods, default=methods)
    parser.add_argument(
        "--stops", nargs="+", type=parse_stop, default=stops, help="seconds, SIGINT or SIGTERM"
    )
    arguments = parser.parse_args()
    instances = read_manifest(arguments.manifest, arguments.names)
    trials = [t for each in instances for t in trials_of(each, arguments.method, arguments.stops)]
    if not trials:
        sys.exit("none of these methods applies to these problems")

    compile_kernels()
    print(describe_machine())
    print_row(*COLUMNS)
    print_row(*["---"] * len(COLUMNS))
    failures = 0
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for trial, (overrun, result) in zip(trials, pool.map(run, trials), strict=True):
            found = faults(trial, overrun, result)
            failures += bool(found)
            print_row(
                trial.instance.name,
                trial.method,
                trial.stop,
                f"{overrun:+.1f} s",
                *(result.get(key) or "-" for key in ("status", "stop_reason")),
                "yes" if result.get("first_stage") else "no",
                *(figure(result.get(key)) for key in ("objective", "bound")),
                ", ".join(found) or ("refused" if is_refusal(result) else "ok"),
            )
    print(f"{failures} of {len(trials)} runs failed")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
