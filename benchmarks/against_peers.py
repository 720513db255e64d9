"""Time smpsolve beside other solvers on the extensive form, as whole processes.

A peer counts only where its answer is right. It is stopped once it is slower than the best right
peer so far, or at the limit, which then counts as its time. NAME:PEER tries only that peer.

With --beside, each of the named integer peers gets a column and the whole limit, and a solver that
misses the gap of 1e-4 shows the gap that it reached.
"""

import argparse
import statistics
import sys
from pathlib import Path

from peer import INTEGER_PEERS, PEERS
from timing import (
    Instance,
    Timing,
    compile_kernels,
    describe_machine,
    print_row,
    read_manifest,
    time_process,
    time_smpsolve,
)

from smpsolve.results.result import relative_gap
from smpsolve.runtime.options import MIP_GAP

PEER = [sys.executable, str(Path(__file__).with_name("peer.py"))]
#: The seconds that a solver gets after the limit, to report what it has.
GRACE = 20


def best_peer(instance: Instance, peers: list[str], limit: float) -> tuple[str, Timing | None]:
    best: tuple[str, Timing | None] = "none right", None
    for peer in peers:
        run = time_process([*PEER, peer, *instance.files], limit)
        is_right = instance.is_right(run.answer.get("objective"))
        verdict = "right" if is_right else "stopped" if run.stopped else "no right answer"
        print(f"  {instance.name}, {peer}: {run.seconds:.1f} s, {verdict}", file=sys.stderr)
        if is_right:
            best, limit = (peer, run), run.seconds
        elif run.stopped and best[1] is None:
            best = "none finished", run
    return best


def outcome(instance: Instance, run: Timing) -> str:
    """A solver's seconds if it closed the gap at the right value, or else what it reached."""
    objective, bound = run.answer.get("objective"), run.answer.get("bound")
    if not run.answer:
        return f"no answer at {run.seconds:.0f}" if run.stopped else "failed"
    if objective is None or bound is None:
        return f"no {'policy' if objective is None else 'bound'} at {run.seconds:.0f}"
    gap = relative_gap(objective, bound)
    if gap > 1.01 * MIP_GAP:  # solvers differ in what they divide by
        return f"{100 * gap:.2g}% gap at {run.seconds:.0f}"
    return f"{run.seconds:.1f}" if instance.is_right(objective) else f"wrong ({objective:.8g})"


def compare_beside(instances: list[Instance], method: str, peers: list[str], limit: float) -> None:
    print_row("Problem", "Method", "smpsolve", *peers)
    print_row("---", "---", *["--:"] * (1 + len(peers)))
    for instance in instances:
        options = "--method", method, "--time-limit", str(limit)
        ours = time_smpsolve(instance.files, *options, limit=limit + GRACE)
        theirs = [
            time_process([*PEER, peer, *instance.files, "--limit", str(limit)], limit + GRACE)
            for peer in peers
        ]
        cells = (outcome(instance, run) for run in (ours, *theirs))
        print_row(instance.name, ours.answer.get("method", "-"), *cells)


def plot_profile(pairs: list[tuple[float, float]], path: Path) -> None:
    """Dolan and Moré's performance profile."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    widest = 1.3 * max(max(pair) / min(pair) for pair in pairs)
    for k, label in enumerate(("smpsolve", "best right peer")):
        ratios = sorted(pair[k] / min(pair) for pair in pairs)
        shares = [count / len(pairs) for count in range(len(pairs) + 1)]
        axes.step([1, *ratios, widest], [*shares, 1], where="post", label=label)
    axes.set(xscale="log", xlabel="time, as a multiple of the faster", ylabel="share of problems")
    axes.legend(loc="lower right")
    figure.savefig(path, dpi=110, metadata={"Software": None})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=Path, help="a CSV with name, core, time, stoch, objective")
    parser.add_argument("names", nargs="*", metavar="NAME[:PEER,...]", help="rows; by default all")
    parser.add_argument("--method", default="auto")
    parser.add_argument("--limit", type=float, default=120, help="seconds (default: 120)")
    parser.add_argument("--plot", type=Path, help="write a performance profile there")
    parser.add_argument("--beside", nargs="*", choices=INTEGER_PEERS, help="integer peers")
    arguments = parser.parse_intermixed_args()
    chosen = dict(name.partition(":")[::2] for name in arguments.names)

    compile_kernels()
    print(describe_machine(), end="\n\n")
    instances = read_manifest(arguments.manifest, list(chosen))
    if arguments.beside is not None:
        compare_beside(instances, arguments.method, arguments.beside, arguments.limit)
        return
    print_row("Problem", "Method", "Seconds", "MB", "Best peer", "Seconds", "MB", "Speed-up")
    print_row("---", "---", "--:", "--:", "---", "--:", "--:", "--:")
    pairs, missed = [], []
    for instance in instances:
        ours = time_smpsolve(instance.files, "--method", arguments.method, repeats=3)
        if ours.answer.get("status") != "optimal" or not instance.is_right(
            ours.answer["objective"]
        ):
            missed.append(instance.name)
            print_row(instance.name, ours.answer.get("method"), outcome(instance, ours), *"-" * 5)
            continue
        peers = chosen[instance.name].split(",") if chosen.get(instance.name) else list(PEERS)
        name, theirs = best_peer(instance, peers, arguments.limit)
        against = ["-"] * 3
        if theirs:
            pairs.append((ours.seconds, theirs.seconds))
            speed_up = theirs.seconds / ours.seconds
            against = [f"{theirs.seconds:.1f}", f"{theirs.megabytes:.0f}", f"{speed_up:.1f}"]
        own = ours.answer["method"], f"{ours.seconds:.2f}", f"{ours.megabytes:.0f}"
        print_row(instance.name, *own, name, *against)
    if pairs:
        print(f"\nGeometric mean: {statistics.geometric_mean(b / a for a, b in pairs):.1f}")
    if pairs and arguments.plot:
        plot_profile(pairs, arguments.plot)
    if missed:
        sys.exit(f"smpsolve is not right on {', '.join(missed)}")


if __name__ == "__main__":
    main()
