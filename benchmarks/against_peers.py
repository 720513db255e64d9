"""Time smpsolve beside other solvers on the extensive form, as whole processes.

A peer counts only where its answer is right. It is stopped once it is slower than the best right
peer so far, or at the limit, which then counts as its time. NAME:PEER tries only that peer.
"""

import argparse
import statistics
import sys
from pathlib import Path

from peer import PEERS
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


def best_peer(instance: Instance, peers: list[str], limit: float) -> tuple[str, Timing | None]:
    best: tuple[str, Timing | None] = "none right", None
    for peer in peers:
        command = [sys.executable, str(Path(__file__).with_name("peer.py")), peer, *instance.files]
        run = time_process(command, limit)
        is_right = instance.is_right(run.answer.get("objective"))
        verdict = "right" if is_right else "stopped" if run.stopped else "no right answer"
        print(f"  {instance.name}, {peer}: {run.seconds:.1f} s, {verdict}", file=sys.stderr)
        if is_right:
            best, limit = (peer, run), run.seconds
        elif run.stopped and best[1] is None:
            best = "none finished", run
    return best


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
    arguments = parser.parse_intermixed_args()
    chosen = dict(name.partition(":")[::2] for name in arguments.names)

    compile_kernels()
    print(describe_machine(), end="\n\n")
    print_row("Problem", "Method", "Seconds", "MB", "Best peer", "Seconds", "MB", "Speed-up")
    print_row("---", "---", "--:", "--:", "---", "--:", "--:", "--:")
    pairs = []
    for instance in read_manifest(arguments.manifest, list(chosen)):
        ours = time_smpsolve(instance.files, "--method", arguments.method, repeats=3)
        if ours.answer.get("status") != "optimal" or not instance.is_right(
            ours.answer["objective"]
        ):
            sys.exit(f"smpsolve is not right on {instance.name}: {ours.answer.get('status')}")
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


if __name__ == "__main__":
    main()
