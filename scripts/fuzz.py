"""Fuzz the three readers. Anything but a problem or an InputError is a finding.

    pip install ".[fuzz]"
    python scripts/fuzz.py -max_total_time=600

One of a sample's three files is mutated at a time, so that the other two lead the reader deep.
"""

import random
import sys
import tempfile
import warnings
from pathlib import Path

import atheris
import numpy  # noqa: F401 - imported first, so that it is not instrumented

with atheris.instrument_imports(include=["smpsolve"]):
    from smpsolve.base.errors import InputError
    from smpsolve.formats.smps.core_file import read_core
    from smpsolve.formats.smps.decoding import decode
    from smpsolve.formats.smps.reading import assemble
    from smpsolve.formats.smps.source import Source

CORE = b"""NAME F
OBJSENSE MAX
ROWS
 N COST
 G FIRST
 E A
 L B
 N FREE
 G C
COLUMNS
 W FIRST 1 A 2
 M 'MARKER' 'INTORG'
 X COST 1 A 1
 M 'MARKER' 'INTEND'
    Y         COST      10             B         1
 Z COST 1D2 C 1
RHS
 RHS A 1 COST 1,5
RANGES
 R A 2
BOUNDS
 UP BND X 4
 FR BND Z
QMATRIX
 X Y -1
 Y X -1
NONLINEAR
 LOG W COST 1 2
 POW X C -1 2
 ENT Y FREE 1
ENDATA
"""
TIMES = (
    b"TIME\nPERIODS LP\n W FIRST T1\n X A T2\n Z C T3\nENDATA\n",
    b"TIME\nPERIODS EXPLICIT\n T1\n T2\n T3\nROWS\n FIRST T1\n A T2\n B T2\n C T3\n"
    b"COLUMNS\n W T1\n X T2\n Y T2\n Z T3\nENDATA\n",
)
STOCHS = (
    b"STOCH\nINDEP DISCRETE ADD\n RHS A 1 T2 0.5\n RHS A 2 T2 0.5\n FX BND Z 1 1\nBLOCKS MULTIPLY\n"
    b" BL K T2 0.5\n Y B 2 COST 3\n R B 1\n BL K T2 0.5\n Y B 4\nROBUST\n S C 1 2\nENDATA\n",
    b"STOCH\nSCENARIOS\n SC S1 'ROOT' 0.5 T1\n W COST 2\n Z Z 1\n SC S2 S1 0.25 T3\n Z Z 2\n"
    b" SC S3 S2 0.25 T2\n X BDU 3\nPLINQUAD\n PL S A 1 2\nENDATA\n",
    b"STOCH\nNODES\n CP N0 'ROOT' 1 'CORFIL'\n CP N1 N0 1 'CORFIL'\n RHS A 3\n"
    b" CP L1 N1 0.5 'CORFIL'\n Z C 2\n CP L2 N1 0.5 L1\nENDATA\n",
    b"STOCH\nINDEP NORMAL\n RHS C 1 T3 2\nBLOCKS MVNORMAL\n BL K T2\n RHS A 1 4 U\n RHS B 2 9 V\n"
    b" CR\n U V 0.5\nCHANCE\n JG S J 0.9\n A\n FIRST\n L S C 0.5\nICC\n L S B 1\nENDATA\n",
    b"STOCH\nDISTRIB DISCRETE\n D 1 0.5\n D 2 0.5\nDISTRIB GAMMA\n G 1 2\nBLOCKS LINTR ADD\n"
    b" BL K T2\n RHS A 1\n RV D\n RHS A 2\n RV U BETA 1 2\n Y B 1\nSIMPLE\n S C 1 2\nENDATA\n",
)
SAMPLES = [(CORE, time, stoch) for time in TIMES for stoch in STOCHS]
WORDS = sorted(
    {*b" ".join([CORE, *TIMES, *STOCHS]).split(), *b"0 -1 1e30 -inf nan $ * OBJNAME".split()}
)


def read(data: bytes) -> None:
    """The first byte picks the sample and the file that the rest replaces."""
    sample, which = divmod(data[0] if data else 0, 3)
    texts = list(SAMPLES[sample % len(SAMPLES)])
    texts[which] = data[1:]
    try:
        core, time, stoch = (Source("fuzz", decode(text, "fuzz")) for text in texts)
        assemble(read_core(core), time, stoch, normalize=sample >= 42).summary()
    except InputError as error:
        str(error)


def mutate(data: bytes, size: int, seed: int) -> bytes:
    """Half the time by bytes, and otherwise by whole words and lines, which get past the syntax."""
    chance = random.Random(seed)
    if chance.random() < 0.5 or len(data) < 2:
        return atheris.Mutate(data, size)
    lines = data[1:].split(b"\n")
    k = chance.randrange(len(lines))
    if chance.random() < 0.4:
        lines[k : k + chance.randrange(2)] = chance.choices(lines, k=chance.randrange(2))
    else:
        words = lines[k].split(b" ")
        j = chance.randrange(len(words) + 1)
        words[j : j + chance.randrange(2)] = chance.choices(WORDS, k=chance.randrange(2))
        lines[k] = b" ".join(words)
    return (data[:1] + b"\n".join(lines))[:size]


if __name__ == "__main__":
    warnings.simplefilter("error")
    with tempfile.TemporaryDirectory() as corpus:
        for sample, texts in enumerate(SAMPLES):
            for which, text in enumerate(texts):
                Path(corpus, f"{sample}-{which}").write_bytes(bytes([3 * sample + which]) + text)
        # The fuzzer's own memory grows with each run, so only single allocations are limited.
        limits = ["-timeout=10", "-rss_limit_mb=0", "-malloc_limit_mb=2048"]
        atheris.Setup([*sys.argv, *limits, corpus], read, custom_mutator=mutate)
        atheris.Fuzz()
