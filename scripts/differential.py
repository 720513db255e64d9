"""Solve seeded random models whose answers are known, and report every result that is not right."""

import argparse
import shlex
import sys
from collections import Counter, defaultdict
from contextlib import closing
from itertools import count
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from tests.differential.families import FAMILIES, family_of, make_case
from tests.differential.judge import Verdict
from tests.differential.methods import METHODS
from tests.differential.reference import UntrustedError
from tests.differential.running import records_of, run
from tests.differential.solving import load_kernels, options_of, write_files

#: After so many seeds without a solve, the chosen methods are taken not to apply.
MOST_IDLE_SEEDS = 500


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solves", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--family", action="append", choices=FAMILIES, help="may be repeated")
    parser.add_argument("--method", action="append", choices=METHODS, help="may be repeated")
    parser.add_argument(
        "--write", type=Path, metavar="DIR", help="save the first seed's files, and solve only it"
    )
    arguments = parser.parse_args()
    if min(arguments.solves, arguments.jobs) < 1 or arguments.first_seed < 0:
        parser.error("--solves and --jobs must be positive, and --first-seed at least 0")
    methods, families = arguments.method or list(METHODS), arguments.family

    def family(seed: int) -> str:
        return families[seed % len(families)] if families else family_of(seed)

    if arguments.write:
        return save(arguments.write, family(arguments.first_seed), arguments.first_seed, methods)

    counts: dict[str, Counter[Verdict]] = defaultdict(Counter)
    seconds: Counter[str] = Counter()
    solves = skipped = 0
    latest = last = arguments.first_seed

    def cases():
        nonlocal last
        for seed in count(arguments.first_seed):
            if solves >= arguments.solves or seed > latest + MOST_IDLE_SEEDS:
                return
            last = seed
            yield family(seed), seed

    with closing(run(cases(), methods, arguments.jobs)) as records:
        for record in records:
            if record.verdict is None:
                skipped += 1
                continue
            solves, latest = solves + 1, max(latest, record.seed)
            counts[record.method][record.verdict] += 1
            seconds[record.method] += record.seconds
            if record.verdict != Verdict.RIGHT:
                print(record, flush=True)
    print_table({method: counts[method] for method in methods if method in counts}, seconds)
    print(f"Seeds {arguments.first_seed} to {last}; {skipped} had no trusted reference.")
    return int(not solves or any(v.is_fault for tally in counts.values() for v in tally))


def print_table(counts: dict[str, Counter[Verdict]], seconds: Counter[str]) -> None:
    print(f"\n{'method':10} {'solves':>7}", *(f"{v:>{len(v) + 1}}" for v in Verdict), " seconds")
    for method, tally in (counts | {"all": sum(counts.values(), Counter())}).items():
        cells = (f"{tally[verdict]:{len(verdict) + 1}}" for verdict in Verdict)
        print(
            f"{method:10} {tally.total():7}", *cells, f"{seconds.get(method, seconds.total()):8.1f}"
        )


def save(folder: Path, family: str, seed: int, methods: list[str]) -> int:
    try:
        case = make_case(family, seed)
    except UntrustedError as error:
        sys.exit(f"{family} {seed} has no trusted reference: {error}")
    folder.mkdir(parents=True, exist_ok=True)
    core = write_files(case.model, folder / f"{family}-{seed}")
    value = f" {case.model.sign * case.answer.value:.12g}" * (case.answer.status == "optimal")
    lines = [f"# The answer is {case.answer.status}{value}"]
    for method in methods:
        if METHODS[method].applies(case):
            options = options_of(case, method).items()
            flags = [f"--{name.replace('_', '-')}={setting}" for name, setting in options]
            flags = [flag.removesuffix("=True") for flag in flags]
            lines.append(
                shlex.join(
                    ["smpsolve", str(core), "--method", METHODS[method].name or method, *flags]
                )
            )
    again = f"--family {family} --first-seed {seed} --solves 1"
    lines += [
        "# With the tester's lowered thresholds:",
        f"# python scripts/differential.py {again}",
    ]
    core.with_suffix(".sh").write_text("\n".join([*lines, ""]))
    load_kernels()
    records = list(records_of(family, seed, methods))
    print(*lines, *records, sep="\n")
    return int(any(record.verdict.is_fault for record in records))


if __name__ == "__main__":
    sys.exit(main())
