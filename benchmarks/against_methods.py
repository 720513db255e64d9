"""Check that auto is right, and within 1.5 times or 0.3 s of the fastest method, on a manifest.

Times leave out the start-up that all the methods share. A rival is stopped as soon as
it can no longer beat auto by that margin.
"""

import argparse
from pathlib import Path

from timing import compile_kernels, print_row, read_manifest, time_smpsolve

RIVALS = ("nested", "newton", "interior", "extensive")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("manifest", type=Path)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--where", default="", help='a pattern that "group size" must match')
    arguments = parser.parse_intermixed_args()

    compile_kernels()
    close = 0
    instances = read_manifest(arguments.manifest, arguments.names, arguments.where)
    for instance in instances:
        auto = time_smpsolve(instance.files).answer
        is_right = auto["status"] == "optimal" and instance.is_right(auto["objective"])
        to_beat = min(auto["seconds"] / 1.5, auto["seconds"] - 0.3)
        winners = []
        for method in RIVALS if to_beat > 0 else ():
            if method != auto["method"]:
                options = "--method", method, "--time-limit", str(to_beat)
                rival = time_smpsolve(instance.files, *options, limit=to_beat + 1).answer
                if rival.get("status") == "optimal" and rival["seconds"] < to_beat:
                    winners.append(f"{method} {rival['seconds']:.2f}")
        close += is_right and not winners
        verdict = "right" if is_right else "WRONG"
        print_row(
            instance.name, verdict, auto["method"], f"{auto['seconds']:.2f}", ", ".join(winners)
        )
    print(f"auto is right and near the fastest on {close} of {len(instances)}")


if __name__ == "__main__":
    main()
