"""The text of a time file, in the widely read implicit form whenever the core's order allows."""

from collections.abc import Iterator

import numpy as np

from smpsolve.formats.smps.writing.name_map import NameMap, line
from smpsolve.problem.problem import Periods


def time_lines(periods: Periods, names: NameMap, period_names: list[str]) -> Iterator[str]:
    yield f"TIME          {names.problem}\n"
    in_order = all((np.diff(of) >= 0).all() for of in (periods.of_row, periods.of_column))
    if in_order and all(map(len, periods.columns)) and all(map(len, periods.rows[1:])):
        yield "PERIODS       IMPLICIT\n"
        for rows, columns, period in zip(periods.rows, periods.columns, period_names, strict=True):
            first_row = names.rows[rows[0]] if len(rows) else names.objective
            yield line(names.columns[columns[0]], first_row, "", period)
    else:
        yield "PERIODS       EXPLICIT\n"
        yield from (line("", "", "", period) for period in period_names)
        for header, own, of in (
            ("ROWS", names.rows, periods.of_row),
            ("COLUMNS", names.columns, periods.of_column),
        ):
            yield f"{header}\n"
            yield from (line(name, period_names[t]) for name, t in zip(own, of, strict=True))
    yield "ENDATA\n"
