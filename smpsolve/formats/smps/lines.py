"""The lines of a text, indexed with array operations so that most are never touched one by one."""

from collections.abc import Iterable, Iterator

import numpy as np

_INDENT_STEPS = 24
_LINES_AT_ONCE = 1 << 16
_NEWLINE, _SPACE, _NOT_ASCII = b"\n ?"
_LOWER_CASE_BIT = 0x20


class Lines:
    def __init__(self, text: str) -> None:
        self.text = text
        # One byte a character, and padding so that every line has two to look at.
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
        """Every line in a range whose first word is one of these, in any case, and a few more."""
        first, second = (initials[start:stop] for initials in self._initials)
        found = self._is_unclear[start:stop].copy()
        for a, b in {word.lower().encode()[:2] for word in words}:
            found |= (first == a) & (second == b)
        return (start + np.flatnonzero(found)).tolist()
