"""Read CSV files, including those saved by a spreadsheet, and write names as safe text cells."""

import csv
import re
from collections.abc import Collection, Iterator
from pathlib import Path

from smpsolve.formats.smps.source import Source, quote

# A spreadsheet reads a cell that starts with one of these as a formula, or drops its apostrophe.
_NEEDS_APOSTROPHE = tuple("=+-@'\t\r")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 20
_GROUPED = re.compile(
    r"[-+]?\d{1,3}((,\d{3})+\.\d*|(,\d{3}){2,}|(\.\d{3})+,\d*|([ \xa0\u202f']\d{3})+([.,]\d*)?)"
)


def as_cell(name: str) -> str:
    """The name, with a leading apostrophe if a spreadsheet would otherwise alter or run it."""
    return f"'{name}" if name.startswith(_NEEDS_APOSTROPHE) else name


def from_cell(cell: str) -> str:
    """The inverse of ``as_cell``."""
    return cell[1:] if cell.startswith("'") and cell[1:].startswith(_NEEDS_APOSTROPHE) else cell


def cell_address(line: int, column: int) -> str:
    """What a spreadsheet calls a cell, such as C7, given its indices from 0."""
    letters, column = "", column + 1
    while column:
        column, letter = divmod(column - 1, 26)
        letters = chr(ord("A") + letter) + letters
    return f"{letters}{line + 1}"


class Sheet:
    """A table whose header has the ``required`` columns, perhaps below a title.

    With ``headless``, a table that has no such header is taken to hold just those columns. A header
    may also be recognised by any one of the columns in ``sufficient``.
    """

    def __init__(
        self,
        path: Path,
        required: Collection[str],
        headless: bool = False,
        sufficient: Collection[str] = (),
    ) -> None:
        self.source = Source.load(path)
        top = list(self.source.between(0, min(self.source.count, _HEADER_WITHIN)))
        for line, text in top:
            for delimiter in _DELIMITERS:
                titles = [cell.strip() for cell in self._cells(line, text, delimiter)]
                header = [title.casefold() for title in titles]
                if set(required) <= set(header) or any(title in sufficient for title in header):
                    self.header, self._delimiter, self._first = header, delimiter, line + 1
                    #: The header as it is written, and its line.
                    self.titles, self.header_line = titles, line
                    return
        if not headless:
            raise self.source.error(
                None, f"there is no header with the columns {', '.join(required)}"
            )
        sample = next((text for _, text in top if text.strip() and not text.startswith("sep=")), "")
        self._delimiter = next((delimiter for delimiter in "\t;," if delimiter in sample), ",")
        self.header, self._first = list(required), int(top[0][1].startswith("sep="))

    def rows(self) -> Iterator[tuple[int, dict[str, str]]]:
        """Each row's line and its cells by column."""
        for line, cells in self.cell_rows():
            yield line, dict(zip(self.header, cells, strict=True))

    def cell_rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and its cells in order, leaving out blank rows and repeated headers."""
        width = len(self.header)
        for line, text in self.source.between(self._first, self.source.count):
            cells = [cell.strip() for cell in self._cells(line, text, self._delimiter)]
            if any(cells[width:]):
                raise self.source.error(line, f"this row has more than the {width} cells expected")
            if any(cells) and [cell.casefold() for cell in cells] != self.header:
                yield line, (cells + [""] * width)[:width]

    def number(self, line: int, cell: str) -> float:
        cell = from_cell(cell)
        if _GROUPED.fullmatch(cell):
            decimal = "," if cell.rfind(",") > cell.rfind(".") and cell.count(",") == 1 else "."
            cell = re.sub(rf"[^-+\d{decimal}]", "", cell).replace(",", ".")
        elif self._delimiter == ";" and cell.count(",") == 1 and "." not in cell:
            cell = cell.replace(",", ".")  # locales that separate by semicolons use decimal commas
        if not cell:
            raise self.source.error(line, "a number is missing")
        return self.source.number(line, cell)

    def whole_number(self, line: int, cell: str) -> int:
        value = (
            int(cell)
            if cell.isascii() and cell.isdigit() and len(cell) < 19
            else self.number(line, cell)
        )
        if value != int(value):
            raise self.source.error(line, f"{quote(cell)} is not a whole number")
        return int(value)

    def _cells(self, line: int, text: str, delimiter: str) -> list[str]:
        if '"' not in text:
            return text.split(delimiter)
        try:
            return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        except csv.Error as error:
            raise self.source.error(line, str(error)) from None
