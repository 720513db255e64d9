"""Input past the limits, and input that is not SMPS at all, is refused and nothing worse."""

import gzip
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import smpsolve
from smpsolve.formats.smps import limits
from tests.samples import CORE, LADDER, LADDER_TIME, STOCH, TIME, stoch

SCENARIOS = stoch("SCENARIOS", "SC S1 ROOT 0.5 T2", "RHS A 2 B 2", "SC S2 S1 0.5 T2", "LO X 3")
NODES = stoch(
    "NODES",
    "CP N ROOT 1 CORFIL",
    "CP L N 0.5 CORFIL",
    "Z C 2",
    "CP M N 0.5 L",
    "PLINQUAD",
    "S A 1 2",
)


@pytest.mark.parametrize("which", ["core", "time", "stoch"])
@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (random.Random(0).randbytes(5000), "binary"),
        (b"It was a dark and stormy night.\nThe rain fell.\n", "not a"),
        (b"x" * (limits.LINE_LENGTH + 1), "characters"),
        (gzip.compress(b"x" * (8 << 20)), "characters"),
        (gzip.compress(CORE.encode())[:-20], "cannot read"),
        (b"\xfd7zXZ\x00 not really", "cannot read"),
        (b"\xff\xfeN\x00A", "utf-16"),
    ],
    ids=["empty", "binary", "prose", "long", "bomb", "cut gzip", "bad xz", "cut utf-16"],
)
def test_junk(refusal, which, data, cause):
    assert cause in refusal(**{which: data}).message


@pytest.mark.parametrize(
    ("limit", "value"),
    [("FILE_BYTES", 100), ("LINES", 5), ("STAGES", 2), ("LISTED_NODES", 3), ("RANDOM_VALUES", 3)],
)
def test_each_limit(refusal, monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    assert "limit" in refusal(LADDER, LADDER_TIME, SCENARIOS).message


@pytest.mark.parametrize("method", ["auto", "nested"])
def test_more_stages_than_pythons_stack_is_deep(optimum, method):
    # Each column is at least 1 more than the one before; the last step is 1 or 3.
    stages = range(1100)
    rows = "".join(f" G R{t}\n" for t in stages)
    columns = "".join(f" X{t} R{t} 1 R{t + 1} -1\n" for t in stages[:-1])
    rhs = "".join(f" B R{t} 1\n" for t in stages)
    core = f"ROWS\n N C\n{rows}COLUMNS\n{columns} X1099 R1099 1 C 1\nRHS\n{rhs}ENDATA\n"
    time = "TIME\nPERIODS\n" + "".join(f" X{t} R{t} T{t}\n" for t in stages) + "ENDATA\n"
    random = stoch("SCENARIOS", "SC A ROOT 0.5 T1", "SC B A 0.5 T1099", "RHS R1099 3")
    assert optimum(core, time, random, method=method) == 1101


@settings(max_examples=300)
@given(st.data())
def test_damaged_files_give_a_problem_or_an_input_error(write, data):
    samples = [(CORE, TIME, STOCH), (LADDER, LADDER_TIME, SCENARIOS), (LADDER, LADDER_TIME, NODES)]
    texts = list(data.draw(st.sampled_from(samples)))
    which = data.draw(st.integers(0, 2))
    words = texts[which].replace("\n", " \n ").split(" ")
    others = st.sampled_from([*" ".join(texts).split(), "", "\n", "$", "1e30", "-1", "0"])
    for _ in range(data.draw(st.integers(1, 3))):
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(others)
    texts[which] = " ".join(words)
    try:
        result = smpsolve.solve(smpsolve.read(write(*texts)))
    except smpsolve.InputError as error:
        assert error.file
    else:
        assert result.status in ("optimal", "infeasible", "unbounded")
