"""Named sets of right-hand sides, ranges, bounds or penalties, of which the first is used."""

from smpsolve.formats.smps.source import Source, quote


class FirstSet:
    """Remembers the first set that a section names, and warns that the others are ignored."""

    def __init__(self, section: str) -> None:
        self.section = section
        self.name = ""
        self.ignored: set[str] = set()

    def is_named(self, name: str) -> bool:
        return name.casefold() == self.name.casefold()

    def admits(self, source: Source, line: int, name: str) -> bool:
        """Whether to use a line of the set ``name``. One with a blank set name is always used."""
        self.name = self.name or name
        if not name or self.is_named(name):
            return True
        if name not in self.ignored:
            self.ignored.add(name)
            message = (
                f"{self.section} set {quote(name)} is ignored; only {quote(self.name)} is used"
            )
            source.warn(line, self.section, message)
        return False
