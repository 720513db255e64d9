"""Time MPI jobs at one worker a rank, and project a streamed tree's time on many ranks.

python benchmarks/time_ranks.py MANIFEST NAME[:RANKS,...] ... [--project NAME]
"""

import argparse
import json
import math
import subprocess
import sys
import time
from pathlib import Path

from timing import MPIEXEC, Instance, compile_kernels, describe_machine, print_row, read_manifest

# The command, followed by a line with its rank's peak memory.
MEASURED = """
import atexit, re, sys
status = lambda: open("/proc/self/status").read()
atexit.register(lambda: sys.stderr.write(re.search(r"VmHWM:\\s*(\\d+)", status())[1] + "\\n"))
from smpsolve.__main__ import main
main()
"""
# The network that the projection assumes, and rank 0's cost of dealing out one piece.
LATENCY_SECONDS, BYTES_A_SECOND = 5e-5, 1e9
WAKING_SECONDS, DEALING_SECONDS = 5e-3, 1e-3


def on_ranks(ranks: int, instance: Instance, *options: str) -> tuple[float, list[float], dict]:
    """The seconds, each rank's megabytes, and the result."""
    solve = [*instance.files, "--mpi", "--workers=1", "--json", "-q", *options]
    started = time.perf_counter()
    run = subprocess.run(
        [MPIEXEC, "-n", str(ranks), sys.executable, "-c", MEASURED, *solve],
        capture_output=True,
        text=True,
    )
    megabytes = sorted((int(line) / 1024 for line in run.stderr.split()), reverse=True)
    return time.perf_counter() - started, megabytes, json.loads(run.stdout)


def solved_on(ranks: int, instance: Instance) -> tuple[float, list[float], dict]:
    seconds, megabytes, answer = on_ranks(ranks, instance)
    if answer["status"] != "optimal" or not instance.is_right(answer["objective"]):
        sys.exit(f"{ranks} ranks are not right on {instance.name}")
    return seconds, megabytes, answer


def project(instance: Instance) -> None:
    """The model of docs/clusters.md, calibrated by one run on two ranks."""
    opening, _, _ = on_ranks(2, instance, "--max-iterations=0")
    seconds, megabytes, answer = solved_on(2, instance)
    counts, nodes = answer["statistics"], answer["problem"]["nodes"]
    pieces, trunk = counts["pieces"], counts["trunk_nodes"]
    a_node = 2 * (seconds - opening) / (nodes + trunk)
    print(
        f"\n{instance.name} on 2 ranks: {seconds:.0f} s, {megabytes[0]:.0f} MB; "
        f"opening {opening:.1f} s; "
        f"{1e6 * a_node:.0f} microseconds a node; {nodes:,} nodes, {trunk:,} in the trunk; "
        f"{pieces:,} pieces; {counts['exchanges']} exchanges; "
        f"{counts['bytes_broadcast'] / 1e6:.1f} MB broadcast; "
        f"{counts['bytes_gathered'] / counts['items_dealt'] / 1e3:.0f} kB back from a piece\n"
    )
    print_row("Ranks", "Start-up", "Sweep", "Trunk", "Traffic", "Projected seconds")
    for ranks in (64, 1024):
        # At worst no two of a rank's pieces share a block on the way down to them.
        a_piece = (nodes - trunk + counts["approach_nodes"]) / pieces
        sweep = math.ceil(pieces / ranks) * a_piece * a_node
        traffic = counts["exchanges"] * (WAKING_SECONDS + 2 * ranks * LATENCY_SECONDS)
        traffic += math.log2(ranks) * counts["bytes_broadcast"] / BYTES_A_SECOND
        traffic += pieces * (
            DEALING_SECONDS + counts["bytes_gathered"] / counts["items_dealt"] / BYTES_A_SECOND
        )
        parts = opening, sweep, trunk * a_node, traffic
        print_row(ranks, *(f"{part:.1f}" for part in parts), f"{sum(parts):.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=Path)
    parser.add_argument("names", nargs="*", metavar="NAME[:RANKS,...]")
    parser.add_argument("--repeats", type=int, default=3, help="the median is taken")
    parser.add_argument("--project", metavar="NAME")
    arguments = parser.parse_intermixed_args()
    chosen = dict(name.partition(":")[::2] for name in arguments.names)
    compile_kernels()
    print(describe_machine(), end="\n\n")
    print_row("Problem", "Ranks", "Seconds", "MB on each rank")
    for instance in read_manifest(arguments.manifest, list(chosen)) if chosen else []:
        counts = list(map(int, (chosen[instance.name] or "1,2").split(",")))
        rounds = [
            [solved_on(ranks, instance) for ranks in counts] for _ in range(arguments.repeats)
        ]
        for ranks, runs in zip(counts, zip(*rounds, strict=True), strict=True):
            seconds, megabytes, _ = sorted(runs, key=lambda run: run[0])[len(runs) // 2]
            print_row(
                instance.name, ranks, f"{seconds:.1f}", ", ".join(f"{mb:.0f}" for mb in megabytes)
            )
    if arguments.project:
        project(*read_manifest(arguments.manifest, [arguments.project]))


if __name__ == "__main__":
    main()
