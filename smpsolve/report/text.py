"""Plain text that is safe on a terminal, whatever names a file holds."""

import math
from collections.abc import Iterable, Sequence

from smpsolve.base.errors import InputError

_LONGEST_QUOTED_LINE = 200


def printable(text: str) -> str:
    """The text with control characters escaped, so that a name cannot control the terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def figure(value: float | None, digits: int = 10) -> str:
    return "-" if value is None or not math.isfinite(value) else f"{value + 0.0:.{digits}g}"


def plural(count: str, noun: str) -> str:
    return f"{count} {noun}{'' if count == '1' else 's'}"


def table(rows: Iterable[Sequence[str]], alignment: str, indent: str = "  ") -> list[str]:
    """Lines with aligned columns; ``alignment`` has < or > for each."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        (indent + "  ".join(map("{:{}{}}".format, row, alignment, widths))).rstrip()
        for row in cells
    ]


def error_lines(error: InputError) -> list[str]:
    """An error in a compiler's format: the location and the cause, then the offending line."""
    lines = [printable(f"error: {error}")]
    if error.text:
        quoted = printable(error.text.expandtabs())
        if len(quoted) > _LONGEST_QUOTED_LINE:
            quoted = quoted[:_LONGEST_QUOTED_LINE] + "..."
        lines.append(f"{error.line:>6} | {quoted}")
    return lines
