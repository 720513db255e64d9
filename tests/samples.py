"""Small problems whose answers are worked out by hand, and the places of the larger ones."""

import csv
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
DATA = ROOT / "data"
INSTANCES = ROOT.parent / "shared" / "instances"
ENGINES = ("nested", "newton", "interior", "extensive")

needs_instances = pytest.mark.skipif(
    not INSTANCES.is_dir(), reason="the public test problems are not beside the checkout"
)

# A newsvendor buys at 1, up to 10, and sells at 3 no more than the stock or the demand of 2 or 6.
# Buying 6 gives 6 - 3 (2 + 6) / 2 = -6.
OPTIMUM = -6
CORE = """\
NAME          NEWS
ROWS
 N  COST
 L  BUDGET
 L  STOCK
 L  DEMAND
COLUMNS
    BUY       COST      1              BUDGET    1
    BUY       STOCK     -1
    SELL      COST      -3             STOCK     1
    SELL      DEMAND    1
RHS
    RHS       BUDGET    10             DEMAND    4
ENDATA
"""
TIME = """\
TIME          NEWS
PERIODS
    BUY       BUDGET                   FIRST
    SELL      STOCK                    SECOND
ENDATA
"""
STOCH = """\
STOCH         NEWS
INDEP         DISCRETE
    RHS       DEMAND    2              SECOND    0.5
    RHS       DEMAND    6              SECOND    0.5
ENDATA
"""

# X >= A and Y >= B in the second period, Z >= C in the third, at costs 1, 10 and 100, after a
# first period that costs nothing. The optimum is E[A] + 10 E[B] + 100 E[C], which shows each value.
LADDER = """\
NAME LADDER
ROWS
 N COST
 G FIRST
 G A
 G B
 G C
COLUMNS
 W FIRST 1
 X COST 1 A 1
 Y COST 10 B 1
 Z COST 100 C 1
RHS
 RHS A 1 B 1
 RHS C 1
ENDATA
"""
LADDER_TIME = "TIME\nPERIODS\n W FIRST T1\n X A T2\n Z C T3\nENDATA\n"


def stoch(*lines):
    """A stoch file; lines that are not section headers are indented."""
    headers = (
        "INDEP",
        "BLOCKS",
        "SCENARIOS",
        "NODES",
        "ROBUST",
        "PLINQUAD",
        "SIMPLE",
        "CHANCE",
        "ICC",
        "DISTRIB",
    )
    body = (line if line.startswith(headers) else f" {line}" for line in lines)
    return "\n".join(["STOCH", *body, "ENDATA\n"])


def before_end(core, *lines):
    return core.replace("ENDATA\n", "\n".join([*lines, "ENDATA\n"]))


def reference_rows(*groups, sizes=("small",), names=()):
    if not INSTANCES.is_dir():
        return [pytest.param(None, marks=needs_instances)]
    with (INSTANCES / "reference.csv").open() as file:
        return [
            pytest.param(row, id=row["name"])
            for row in csv.DictReader(file)
            if (row["group"] in groups and row["size"] in sizes) or row["name"] in names
        ]


def files_of(row):
    return [INSTANCES / row[key] for key in ("core", "time", "stoch") if row[key]]
