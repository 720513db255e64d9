"""Files as they are saved and typed give the same answer as clean ones."""

import bz2
import gzip
import lzma
import re
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.samples import CORE, OPTIMUM, STOCH, TIME, stoch

BLOCKS = stoch("BLOCKS", "BL K SECOND 0.5", "RHS DEMAND 2", "BL K SECOND 0.5", "RHS DEMAND 6")
KEYWORDS = r"\b(NAME|TIME|STOCH|ROWS|COLUMNS|PERIODS|INDEP|BLOCKS|DISCRETE|ENDATA|BL|N|L)\b"

RETYPED = {
    "tabs": lambda text: re.sub(" +", "\t", text),
    "one space": lambda text: re.sub(" +", " ", text),
    "no-break spaces": lambda text: text.replace("  ", " \xa0"),
    "deep indentation": lambda text: re.sub(r"(?m)^", " " * 40, text),
    "no indentation": lambda text: re.sub(r"(?m)^ +", "", text),
    "trailing blanks": lambda text: text.replace("\n", "   \n"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n\n"),
    "comments": lambda text: "* é\n" + text.replace("\n", "\n* RHS DEMAND 9\n!ENDATA\n"),
    "trailing comments": lambda text: text.replace("\n", " $ a note 1 2\n"),
    "lower-case keywords": lambda text: re.sub(KEYWORDS, lambda match: match[0].lower(), text),
    "no name": lambda text: text.replace("NEWS", ""),
    "words after the name": lambda text: text.replace("NEWS", "NEWS (draft) 2"),
    "D exponents": lambda text: re.sub(r"\b0\.5\b", "5.0D-01", text),
    "decimal commas": lambda text: re.sub(r"\b0\.5\b", "0,5", text),
    "colour codes": lambda text: text.replace("ENDATA", "\x1b[32mENDATA\x1b[0m"),
    "no last newline": str.rstrip,
}
SAVED = {
    "utf-8": str.encode,
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
    "Ctrl-Z": lambda text: text.encode() + b"\x1a",
    **{
        name: lambda text, name=name: text.encode(name)
        for name in ("latin-1", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
    },
    **{
        module.__name__: lambda text, module=module: module.compress(text.encode())
        for module in (gzip, bz2, lzma)
    },
}


@pytest.mark.parametrize("random", [STOCH, BLOCKS], ids=["indep", "blocks"])
@pytest.mark.parametrize("change", [*RETYPED, *SAVED])
def test_each_change_alone(optimum, change, random):
    assert optimum(*map((RETYPED | SAVED)[change], (CORE, TIME, random))) == OPTIMUM


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("latin-1"),
        lambda text: b"* caf\xe9\n" + text.encode(),
        lambda text: unicodedata.normalize("NFD", text),
    ],
    ids=["latin-1", "stray byte", "separate accents"],
)
@pytest.mark.parametrize("odd_one", range(3))
def test_accented_names_match_between_encodings(optimum, save, odd_one):
    texts = [t.replace("SELL", "Größe").replace("DEMAND", "Déjà") for t in (CORE, TIME, STOCH)]
    texts[odd_one] = save(texts[odd_one])
    assert optimum(*texts) == OPTIMUM


def test_a_nul_character_is_refused_with_its_line(refusal):
    error = refusal(CORE.replace("ROWS", "ROWS\x00"))
    assert (error.line, "NUL" in error.message) == (2, True)


@settings(max_examples=60)
@given(st.data())
def test_changes_together_and_differently_in_each_file(optimum, data):
    texts = []
    for text in (CORE, TIME, data.draw(st.sampled_from([STOCH, BLOCKS]))):
        chosen = data.draw(st.sets(st.sampled_from(list(RETYPED)), max_size=4))
        for change in RETYPED:
            text = RETYPED[change](text) if change in chosen else text
        texts.append(SAVED[data.draw(st.sampled_from(list(SAVED)))](text))
    assert optimum(*texts) == OPTIMUM


@pytest.mark.parametrize(
    "name",
    ["A$B", "$A", "A*", "7UP", ".X", "1e5", "RHS", "ROWS", "ENDATA", "NAME", "UP", "BL", "é" * 300],
)
@pytest.mark.parametrize("renamed", ["DEMAND", "SELL"])
def test_awkward_names(optimum, renamed, name):
    random = BLOCKS.replace(" RHS DEMAND 6\n", " RHS DEMAND 6\n SELL DEMAND 1\n")
    texts = (
        text.replace("    RHS ", "    B ").replace(" RHS D", " B D")
        for text in (CORE, TIME, random)
    )
    assert optimum(*(text.replace(renamed, name) for text in texts)) == OPTIMUM


def test_fixed_columns_allow_blanks_in_names(optimum):
    def spaced(text):
        return text.replace("BUY ", "B UY").replace("DEMAND", "DEM ND").replace("SECOND", "SEC ND")

    assert optimum(*map(spaced, (CORE, TIME, STOCH))) == OPTIMUM


def test_case_is_ignored_only_where_that_is_unique(optimum, refusal):
    assert optimum(time=TIME.lower(), stoch=STOCH.lower()) == OPTIMUM
    twins = CORE.replace("COLUMNS", " L  Demand\nCOLUMNS")
    assert optimum(twins) == OPTIMUM
    assert "letter case" in refusal(twins, stoch=STOCH.lower()).message


def test_a_comma_that_may_separate_thousands_is_named_as_the_cause(refusal, optimum):
    error = refusal(CORE.replace("10 ", "5,000 "))
    assert ("ambiguous" in error.message, error.line) == (True, 13)
    assert optimum(CORE.replace("10 ", "5,000 ").replace("-3 ", "-3,0 ")) == 5 - 3 * 3.5
    assert "comma" in refusal(CORE.replace("10 ", "1,000.5 ")).message
