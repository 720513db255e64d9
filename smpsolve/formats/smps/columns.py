"""The columns of a core, among them those that its COLUMNS section leaves out."""

from smpsolve.formats.smps.names import Names
from smpsolve.formats.smps.source import Source, quote, suggestion


class Columns(Names):
    """The column names, including those that appear only in BOUNDS or a quadratic section."""

    def __init__(self) -> None:
        super().__init__("column")
        #: The line that first names each column that COLUMNS lacks. They are numbered last.
        self.unlisted: dict[int, int] = {}

    def add_unlisted(self, source: Source, line: int, name: str) -> int:
        """Add a column that COLUMNS lacks, and return its number.

        Some writers leave out a column that has no cost and is in no row. The name may also be a
        misspelling, so it gets a warning.
        """
        # Only the first warning is shown, and a hint takes long to find.
        hint = "" if self.unlisted else suggestion(name, self.index)
        message = f"{quote(name)} is not in COLUMNS, so it is a column with no linear cost or row"
        source.warn(line, "unlisted column", message + hint)
        column = self.index[name] = len(self)
        self.unlisted[column] = line
        return column
