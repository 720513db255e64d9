"""Write a simulation as a tidy CSV file, with one number a line, one batch of paths at a time."""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache, partial
from typing import TextIO

import numpy as np

from smpsolve.formats.policy.names import entry_names
from smpsolve.formats.spreadsheet import as_cell
from smpsolve.problem.horizon import markov_names
from smpsolve.problem.problem import Problem
from smpsolve.results.visits import PathBatch, StageVisits

FORMAT_VERSION = 1
HEADER = ("path", "stage", "markov_state", "kind", "name", "value", "schema")


class SimulationWriter:
    """Writes the paths in order, each from its first stage to its last.

    A failure to write does not stop the simulation: ``finish`` raises it.
    """

    def __init__(self, file: TextIO, problem: Problem, path_names: list[str] | None) -> None:
        self._file, self._problem, self._path_names = file, problem, path_names
        self._labels = cache(partial(_labels, problem))
        self._failure: OSError | None = None
        file.write(",".join(HEADER) + "\n")

    def write(self, batch: PathBatch) -> None:
        if not self._failure:
            try:
                self._file.writelines(self._text(batch))
            except BrokenPipeError:
                raise
            except OSError as error:
                self._failure = error

    def finish(self) -> None:
        if self._failure:
            raise self._failure

    def _text(self, batch: PathBatch) -> Iterator[str]:
        rows_of: dict[int, list[tuple[StageVisits, int]]] = defaultdict(list)
        for visits in batch.stages:
            for row, path in enumerate(visits.paths.tolist()):
                rows_of[path].append((visits, row))
        for path, failed_at in enumerate(batch.failed_at.tolist()):
            number = batch.first + path
            name = _field(self._path_names[number]) if self._path_names else str(number + 1)
            yield from (self._lines(name, *visit) for visit in rows_of[path])
            if failed_at:
                yield f"{name},{failed_at},,infeasible,,,{FORMAT_VERSION}\n"

    def _lines(self, path: str, visits: StageVisits, row: int) -> str:
        names = markov_names(self._problem, visits.period)
        markov_state = _field(names[visits.markov_state[row]]) if names else ""
        start, end = f"{path},{visits.stage},{markov_state},", f",{FORMAT_VERSION}\n"
        numbers = [visits.outcome[row], visits.values[row]]
        numbers += [] if visits.duals is None else [visits.duals[row]]
        numbers += [own[row : row + 1] for own in (visits.cost, visits.cost_to_go, visits.weight)]
        labels = self._labels(visits.period, visits.duals is not None)
        pairs = zip(labels, (np.concatenate(numbers) + 0.0).tolist(), strict=True)
        return "".join([f"{start}{label}{'' if math.isnan(x) else x}{end}" for label, x in pairs])


def _labels(problem: Problem, period: int, has_duals: bool) -> list[str]:
    """The kind and the name of each number of a visit, as the middle of its line."""
    kinds = {
        "random": entry_names(problem, period),
        "column": problem.column_names(period),
        "dual": problem.row_names(period) if has_duals else [],
        "cost": ["cost"],
        "cost_to_go": ["cost_to_go"],
        "weight": ["weight"],
    }
    return [f"{kind},{_field(name)}," for kind, names in kinds.items() for name in names]


def _field(name: str) -> str:
    cell = as_cell(name)
    return '"' + cell.replace('"', '""') + '"' if set(cell) & set(',"\r\n') else cell
