"""Look up users' names: by exact match, or else ignoring case if only one name then matches."""

from collections.abc import Iterable
from unicodedata import normalize

from smpsolve.base.errors import InputError
from smpsolve.formats.smps.source import Source, quote, suggestion


class Names:
    """Numbers the names of one kind, such as rows. ``kind`` is the word that messages use."""

    def __init__(self, kind: str, names: Iterable[str] = ()) -> None:
        self.kind = kind
        self.index = {name: number for number, name in enumerate(names)}
        self._folded: dict[str, list[int]] = {}
        self._folded_size = 0

    def __len__(self) -> int:
        return len(self.index)

    def find(self, name: str) -> int | None:
        if name in self.index:
            return self.index[name]
        matches = self._without_case(name)
        return matches[0] if len(matches) == 1 else None

    def require(self, source: Source, line: int | None, name: str) -> int:
        number = self.find(name)
        if number is None:
            raise self.unknown(source, line, name)
        return number

    def unknown(self, source: Source, line: int | None, name: str) -> InputError:
        if len(self._without_case(name)) > 1:
            cause = f"{quote(name)} matches several {self.kind}s that differ only in letter case"
            return source.error(line, cause)
        return source.error(
            line, f"unknown {self.kind} {quote(name)}{suggestion(name, self.index)}"
        )

    def _without_case(self, name: str) -> list[int]:
        if self._folded_size < len(self.index):
            newest = reversed(self.index.items())
            for _ in range(len(self.index) - self._folded_size):
                known, number = next(newest)
                self._folded.setdefault(_folded(known), []).append(number)
            self._folded_size = len(self.index)
        return self._folded.get(_folded(name), [])


def _folded(name: str) -> str:
    """The name with letter case removed and accents in one Unicode form, for comparison."""
    return normalize("NFD", name).casefold()
