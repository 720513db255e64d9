"""One input file: its lines, the numbers on them, and messages that point at them."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

import numpy as np

from smpsolve.base.errors import InputError, Location
from smpsolve.formats.smps import limits
from smpsolve.formats.smps.decoding import load_text, long_line

INFINITE = 1e20

_INDENT_STEPS = 24
_LINES_AT_ONCE = 1 << 16
_NEWLINE, _SPACE, _NOT_ASCII = b"\n ?"
_LOWER_CASE_BIT = 0x20

# A Fortran D exponent, and the minus sign that word processors substitute.
_TO_PYTHON_FLOAT = str.maketrans("dD\u2212", "ee-")
_NUMERIC = re.compile(r"[-+\u2212]?(\d[\d.,]*|[.,]\d+)([eEdD][-+]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_CLEAR_DECIMAL_COMMA = re.compile(r"\s[-+]?(0,\d+|\d+,(\d{1,2}|\d{4,}))(?!\S)")
_DECIMAL_POINT = re.compile(r"^[^*!\n].*\s[-+]?\d*\.\d", re.MULTILINE)


class Warnings:
    """Warnings in the order raised. The first on each topic is kept, and the rest are counted."""

    def __init__(self) -> None:
        self._first: dict[tuple[str, str], str] = {}
        self._repeats: dict[tuple[str, str], int] = {}

    def add(self, file: str, topic: str, text: str) -> None:
        self._first.setdefault((file, topic), text)
        self._repeats[file, topic] = self._repeats.get((file, topic), -1) + 1

    def texts(self) -> list[str]:
        return [
            f"{text} (and {self._repeats[key]} more like it)" if self._repeats[key] else text
            for key, text in self._first.items()
        ]


class Lines:
    """The lines of a text, indexed by array operations so that most never pass through a loop."""

    def __init__(self, text: str) -> None:
        self.text = text
        # One byte for each character, padded so that two can be read at the start of every line.
        characters = np.frombuffer(text.encode("ascii", "replace") + b"\n\n", np.uint8)
        self._start = np.concatenate([[0], np.flatnonzero(characters[:-1] == _NEWLINE) + 1])
        first = self._start[:-1].copy()
        for _ in range(_INDENT_STEPS):
            initial = characters[first]
            indented = (initial <= _SPACE) & (initial != _NEWLINE)
            if not indented.any():
                break
            first += indented
        self._is_unclear = indented | (initial == _NOT_ASCII)
        self._initials = (
            characters[first] | _LOWER_CASE_BIT,
            characters[first + 1] | _LOWER_CASE_BIT,
        )

    @property
    def count(self) -> int:
        return len(self._start) - 1

    def __getitem__(self, line: int) -> str:
        return self.span(line, line + 1)

    def span(self, start: int, stop: int) -> str:
        """Some lines as one text."""
        return self.text[self._start[start] : self._start[stop] - 1] if stop > start else ""

    def between(self, start: int, stop: int) -> Iterator[tuple[int, str]]:
        for first in range(start, stop, _LINES_AT_ONCE):
            last = min(first + _LINES_AT_ONCE, stop)
            yield from enumerate(self.span(first, last).split("\n"), start=first)

    def longer_than(self, length: int) -> list[int]:
        return np.flatnonzero(np.diff(self._start) > length + 1).tolist()

    def that_may_start_with(self, words: Iterable[str], start: int, stop: int) -> list[int]:
        """The lines in a range whose first word may be one of these, in any letter case.

        Only the first two letters are compared, so the caller must check each line.
        """
        first, second = (initials[start:stop] for initials in self._initials)
        found = self._is_unclear[start:stop].copy()
        for a, b in {word.lower().encode()[:2] for word in words}:
            found |= (first == a) & (second == b)
        return (start + np.flatnonzero(found)).tolist()


class Source(Lines):
    """A named text that parses numbers and collects warnings.

    Lines are indexed from 0 here, and from 1 in messages.
    """

    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name
        self.warnings = Warnings()
        for line in self.longer_than(limits.LINE_LENGTH)[:1]:
            raise long_line(name, line + 1)

    @staticmethod
    def load(path: Path) -> "Source":
        return Source(str(path), load_text(path))

    def location(self, line: int | None) -> Location:
        if line is None:
            return Location(self.name)
        return Location(self.name, int(line) + 1, self[line].rstrip())

    def error(self, line: int | None, message: str) -> InputError:
        return InputError(message, self.location(line))

    def warn(self, line: int | None, topic: str, message: str) -> None:
        self.warnings.add(self.name, topic, str(self.error(line, message)))

    def last_line(self) -> int:
        return self.text.rstrip().count("\n")

    def limit(self, line: int, field: str) -> float:
        """A bound, right-hand side or range, which may be infinite."""
        try:
            value = float(field)
        except ValueError:
            value = self._nonstandard_number(line, field)
        if value != value or "_" in field:
            raise self.error(line, f"{quote(field)} is not a number")
        return value if abs(value) < INFINITE else math.copysign(math.inf, value)

    def number(self, line: int, field: str) -> float:
        """A finite number."""
        try:
            if -INFINITE < (value := float(field)) < INFINITE and "_" not in field:
                return value
        except ValueError:
            pass
        value = self.limit(line, field)
        if math.isinf(value):
            raise self.error(line, f"{quote(field)} counts as infinite; a finite number is needed")
        return value

    def _nonstandard_number(self, line: int, field: str) -> float:
        """Parse a Fortran exponent, a Unicode minus or a decimal comma. NaN if it is no number."""
        text = field.translate(_TO_PYTHON_FLOAT)
        if "," in text and _NUMERIC.fullmatch(text):
            if "." in text or text.count(",") > 1:
                raise self.error(line, f"{quote(field)} has a comma; write numbers like 1234.5")
            if _MAYBE_THOUSANDS.fullmatch(text) and not self._uses_decimal_commas:
                raise self.error(
                    line,
                    f"{quote(field)} is ambiguous: a decimal comma or a thousands separator? "
                    f"Write {text.replace(',', '.')} or {text.replace(',', '')}",
                )
            self.warn(line, "comma", f"the comma in {quote(field)} is read as a decimal point")
        try:
            return float(text.replace(",", "."))
        except ValueError:
            return math.nan

    @cached_property
    def _uses_decimal_commas(self) -> bool:
        return bool(_CLEAR_DECIMAL_COMMA.search(self.text)) and not _DECIMAL_POINT.search(self.text)


def plain_numbers(fields: list[str]) -> list[float] | None:
    """The fields' values, or None if any may need the care of ``Source.number``."""
    try:
        values = list(map(float, fields))
    except ValueError:
        return None
    return values if math.hypot(*values) < INFINITE and "_" not in "".join(fields) else None


def looks_numeric(field: str) -> bool:
    return bool(_NUMERIC.fullmatch(field)) or field.lower().lstrip("+-") in ("inf", "infinity")


def quote(name: str) -> str:
    return f"'{name}'" if len(name) <= 60 else f"'{name[:57]}...'"


def suggestion(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or nothing if none is near."""
    from difflib import get_close_matches
    from itertools import islice

    # Matching is slow on long names and on many names, so both are limited to keep errors quick.
    similar = (name for name in known if abs(len(name) - len(word)) <= 3 and len(name) <= 80)
    folded = {name.casefold(): name for name in islice(similar, 20_000)}
    nearest = get_close_matches(word.casefold(), folded, n=1)
    return f"; did you mean {quote(folded[nearest[0]])}?" if nearest else ""
