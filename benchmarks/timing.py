"""What the benchmarks share: manifests, and timing whole processes."""

import csv
import json
import platform
import re
import subprocess
import sys
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

from smpsolve.base.resources import usable_cores

SMPSOLVE = [sys.executable, "-m", "smpsolve"]
MPIEXEC = str(Path(sys.executable).with_name("mpiexec"))
# A child's peak memory starts from its parent's, so commands are launched by this small process.
STOPWATCH = """
import os, signal, sys, time
started = time.perf_counter()
child = os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ)
signal.signal(signal.SIGALRM, lambda *_: os.kill(child, signal.SIGKILL))
signal.setitimer(signal.ITIMER_REAL, float(sys.argv[1]))
usage = os.wait4(child, 0)[2]
signal.setitimer(signal.ITIMER_REAL, 0)
print(f"\\n{time.perf_counter() - started} {usage.ru_maxrss}")
"""


@dataclass(frozen=True)
class Instance:
    name: str
    files: list[str]
    objective: float | None
    tolerance: float

    def is_right(self, objective: float | None) -> bool:
        if objective is None or self.objective is None:
            return objective is not None
        return abs(objective - self.objective) <= self.tolerance * max(1, abs(self.objective))


@dataclass(frozen=True)
class Timing:
    seconds: float
    megabytes: float
    #: The JSON that the process printed; empty if it was stopped or printed none.
    answer: dict[str, Any]
    stopped: bool


def read_manifest(path: Path, names: list[str], where: str = "") -> list[Instance]:
    """The named rows, or all; ``where`` is a pattern that "group size" must match."""
    with path.open(newline="") as file:
        rows = {row.get("name") or row["core"]: row for row in csv.DictReader(file)}
    for unknown in set(names) - set(rows):
        sys.exit(f"{path} has no row named {unknown}")
    return [
        Instance(
            name,
            [str(path.parent / row[key]) for key in ("core", "time", "stoch") if row.get(key)],
            float(row["objective"]) if row.get("objective") else None,
            float(row.get("tolerance") or 1e-6),
        )
        for name in names or rows
        if re.search(where, f"{(row := rows[name]).get('group')} {row.get('size')}")
    ]


def time_process(command: list[str], limit: float = 1e6) -> Timing:
    launch = [sys.executable, "-S", "-c", STOPWATCH, str(limit), *command]
    *printed, figures = subprocess.run(
        launch, capture_output=True, text=True, check=True
    ).stdout.splitlines()
    seconds, peak = map(float, figures.split())
    text = "".join(printed)
    # HiGHS's HiPO prints a banner first.
    answer = json.loads(text[text.index("{") :]) if text.endswith("}") else {}
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return Timing(min(seconds, limit), megabytes, answer, seconds >= limit)


def time_smpsolve(files: list[str], *options: str, limit: float = 1e6, repeats: int = 1) -> Timing:
    """The median of some runs."""
    runs = [
        time_process([*SMPSOLVE, *files, "--json", "-q", *options], limit) for _ in range(repeats)
    ]
    return sorted(runs, key=lambda run: run.seconds)[repeats // 2]


def compile_kernels() -> None:
    subprocess.run([*SMPSOLVE, "compile"], check=True)


def describe_machine() -> str:
    processor = platform.processor()
    if (cpuinfo := Path("/proc/cpuinfo")).exists():
        processor = next(iter(re.findall(r"model name\s*: (.*)", cpuinfo.read_text())), processor)
    wanted = ("smpsolve", "numpy", "scipy", "numba", "highspy", "osqp", "piqp", "clarabel")
    versions = {d.name: d.version for d in metadata.distributions() if d.name in wanted}
    listed = ", ".join(f"{name} {versions[name]}" for name in wanted if name in versions)
    return f"{processor}, {usable_cores()} cores; Python {platform.python_version()}, {listed}"


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
