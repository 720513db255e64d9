"""Time the reader beside plain Python that only splits the same lines and converts their numbers.

    python benchmarks/time_reading.py STOCH [--times N]

With --times, a SCENARIOS file is also read with its scenarios repeated N times over, to show how
time and memory grow.
"""

import argparse
import tempfile
import timeit
import tracemalloc
from pathlib import Path

from smpsolve.formats.smps.locating import Files
from smpsolve.formats.smps.reading import find_files, read_files


def split_and_convert(files: Files) -> None:
    for path in files.paths():
        for line in path.read_text(encoding="latin-1").splitlines():
            fields = line.split()
            if len(fields) > 2:
                try:
                    float(fields[3 if fields[0] == "SC" else 2])
                except ValueError:
                    continue


def report(files: Files) -> None:
    def read() -> None:
        read_files(files, normalize=True)

    runs = [
        [timeit.timeit(f, number=1) for f in (read, lambda: split_and_convert(files))]
        for _ in range(9)
    ]
    ours, plain = map(min, zip(*runs, strict=True))
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = sum(path.stat().st_size for path in files.paths())
    print(
        f"{size / 1e6:.1f} MB: read in {ours:.3f} s with {peak / 1e6:.0f} MB; "
        f"plain Python {plain:.3f} s; ratio {ours / plain:.2f}"
    )


def repeated(stoch: Path, times: int) -> str:
    """The file's scenarios several times over, each copy under names of its own."""
    lines = stoch.read_text(encoding="latin-1").splitlines()
    first = next(k for k, line in enumerate(lines) if line.split()[:1] == ["SC"])
    text = lines[:first]
    for copy in range(times):
        for line in lines[first:]:
            fields = line.split()
            if fields[:1] == ["SC"]:
                parent = fields[2] if "ROOT" in fields[2] else f"{fields[2]}.{copy}"
                line = f" SC {fields[1]}.{copy} {parent} {fields[3]} {fields[4]}"
            if fields != ["ENDATA"]:
                text.append(line)
    return "\n".join([*text, "ENDATA\n"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stoch", type=Path)
    parser.add_argument("--times", type=int)
    arguments = parser.parse_args()
    files = find_files(arguments.stoch)
    report(files)
    if arguments.times:
        with tempfile.TemporaryDirectory() as folder:
            larger = Path(folder) / "larger.sto"
            larger.write_text(repeated(arguments.stoch, arguments.times))
            report(Files(files.core, files.time, larger))


if __name__ == "__main__":
    main()
