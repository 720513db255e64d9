"""Read the paths on which a user wants a policy simulated, from a CSV file.

With a ``stage`` column, a row is one stage of a path. Without one, a row is a whole path.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from smpsolve.base.errors import InputError
from smpsolve.base.frozen import frozen
from smpsolve.base.polling import polled
from smpsolve.formats.policy.outcomes import MissingValue, PeriodOutcomes
from smpsolve.formats.smps.names import Names
from smpsolve.formats.smps.source import quote, suggestion
from smpsolve.formats.spreadsheet import Sheet, cell_address, from_cell
from smpsolve.problem.horizon import last_stage, period_of, transition_into
from smpsolve.problem.problem import Problem
from smpsolve.problem.random_variables import Visit

_ROLES = {
    "path": "path",
    "scenario": "path",
    "stage": "stage",
    "period": "stage",
    "markov_state": "markov_state",
    "markov state": "markov_state",
}
# Only a cyclic problem has no last stage of its own.
_MOST_STAGES = 1_000_000


@frozen
class History:
    """Paths that are given and not sampled, each with a visit for every stage from the first."""

    names: list[str]
    paths: list[tuple[Visit, ...]]
    warnings: tuple[str, ...] = ()


def validation_history(problem: Problem) -> History:
    paths = list(problem.validation_scenarios)
    return History([str(k + 1) for k in range(len(paths))], paths)


def read_history(path: Path, problem: Problem) -> History:
    return _Reader(path, problem).read()


class _Given(NamedTuple):
    """What the file says about one stage of one path."""

    line: int
    #: By position in the period's names.
    values: dict[int, float]
    markov_state: int = -1


class _Reader:
    """Reads the cells into each path's stages, and then completes the outcomes stage by stage."""

    def __init__(self, path: Path, problem: Problem) -> None:
        self.problem = problem
        self.outcomes = [PeriodOutcomes(problem, t) for t in range(len(problem.periods))]
        self.known = {name.casefold(): name for own in self.outcomes for name in own.names}
        self.sheet = Sheet(path, ("stage",), sufficient={*_ROLES, *self.known})
        self.source, self.titles = self.sheet.source, list(map(from_cell, self.sheet.titles))
        self.stage_names = Names("stage", problem.periods.names[problem.has_empty_root :])
        self.markov_names = [Names("Markov state", own.markov_names) for own in self.outcomes]
        self.roles: dict[str, int] = {}
        #: For each column of values, the positions that it fills in each period that has it.
        self.targets: dict[int, dict[int, list[int]]] = {}
        self.paths: dict[str, dict[int, _Given]] = defaultdict(dict)

    def read(self) -> History:
        self._read_header()
        name = "1"
        for count, (line, cells) in enumerate(polled(self.sheet.cell_rows()), start=1):
            stated = from_cell(cells[self.roles["path"]]) if "path" in self.roles else ""
            if "stage" in self.roles:
                name = stated or name  # a spreadsheet saves a merged cell only in its first row
                self._read_stage(name, line, cells)
            else:
                self._read_path(stated or str(count), line, cells)
        if not self.paths:
            raise self.source.error(None, "the history has no rows below its header")
        paths = self._visits()
        return History(list(self.paths), paths, tuple(self.source.warnings.texts()))

    def _read_header(self) -> None:
        line = self.sheet.header_line
        for column, title in enumerate(self.sheet.header):
            if title in _ROLES and self.roles.setdefault(_ROLES[title], column) != column:
                raise self._error(line, column, f"there is already a {_ROLES[title]} column")
        if "markov_state" in self.roles and "stage" not in self.roles:
            raise self._error(line, self.roles["markov_state"], "this needs a stage column")
        for column, title in enumerate(self.titles):
            if not title or column in self.roles.values():
                continue
            if targets := self._targets(column, title):
                self.targets[column] = targets
            else:
                hint = suggestion(title, self.known.values())
                cause = f"nothing random has this name, so the column is ignored{hint}"
                self.source.warn(line, "unknown", self._about(line, column, cause))

    def _targets(self, column: int, title: str) -> dict[int, list[int]]:
        line, folded, targets = self.sheet.header_line, title.casefold(), {}
        for period, outcomes in enumerate(self.outcomes):
            if folded in self.known and folded not in outcomes.folded_names:
                continue  # a whole name is never also short for another
            meanings = outcomes.find(title)
            if len(meanings) > 1:
                first, second = (quote(outcomes.names[m[0]]) for m in meanings[:2])
                cause = f"this fits both {first} and {second}, which are in the same stage"
                raise self._error(line, column, cause)
            if meanings:
                targets[period] = meanings[0]
        if len(targets) > 1 and "stage" not in self.roles:
            raise self._error(line, column, "this is random in several stages; add a stage column")
        return targets

    def _read_stage(self, name: str, line: int, cells: list[str]) -> None:
        stage = self._stage(line, cells[self.roles["stage"]])
        period, markov_state = period_of(self.problem, stage), -1
        if earlier := self.paths[name].get(stage):
            cause = f"path {quote(name)} already has stage {stage}, on line {earlier.line + 1}"
            hint = "" if "path" in self.roles else "; add a path column to give several paths"
            raise self._error(line, self.roles["stage"], cause + hint)
        column = self.roles.get("markov_state")
        if column is not None and cells[column] and len(self.markov_names[period]) > 1:
            with self._in_cell(line, column):
                names = self.markov_names[period]
                markov_state = names.require(self.source, line, from_cell(cells[column]))
        given = self.paths[name][stage] = _Given(line, {}, markov_state)
        for column, targets in self.targets.items():
            if cells[column] and period in targets:
                self._store(given, period, column, cells[column])
            elif cells[column]:
                cause = f"this is not random in stage {stage}, so the problem's own value is used"
                self.source.warn(line, "fixed", self._about(line, column, cause))

    def _read_path(self, name: str, line: int, cells: list[str]) -> None:
        if name in self.paths:
            cause = f"path {quote(name)} has two rows; add a stage column if a row is one stage"
            raise self.source.error(line, cause)
        stages = self.paths[name] = {1: _Given(line, {})}
        for column, targets in self.targets.items():
            for period in targets if cells[column] else ():
                given = stages.setdefault(self.problem.stage_number(period), _Given(line, {}))
                self._store(given, period, column, cells[column])

    def _stage(self, line: int, cell: str) -> int:
        column, last = self.roles["stage"], min(last_stage(self.problem), _MOST_STAGES)
        with self._in_cell(line, column):
            if cell[:1].isalpha():
                return 1 + self.stage_names.require(self.source, line, cell)
            stage = self.sheet.whole_number(line, cell)
        if not 1 <= stage <= last:
            raise self._error(line, column, f"stages run from 1 to {last:,}, not {stage}")
        return stage

    def _store(self, given: _Given, period: int, column: int, cell: str) -> None:
        outcomes = self.outcomes[period]
        for position in self.targets[column][period]:
            with self._in_cell(given.line, column):
                is_limit = outcomes.may_be_infinite(position) and "inf" in cell.casefold()
                read = self.source.limit if is_limit else self.sheet.number
                value = read(given.line, from_cell(cell))
            if given.values.setdefault(position, value) != value:
                cause = f"an earlier column gives {quote(outcomes.names[position])} another value"
                raise self._error(given.line, column, cause)

    def _visits(self) -> list[tuple[Visit, ...]]:
        """Complete each stage in turn, so that no Markov state is inferred from the future."""
        names, length = list(self.paths), cache(partial(_length, self.problem, self.outcomes))
        lengths = np.array([length(max(stages)) for stages in self.paths.values()])
        visits: list[list[Visit]] = [[] for _ in names]
        markov_state = np.zeros(len(names), np.int64)
        for stage in polled(range(1, lengths.max() + 1)):
            period, going = period_of(self.problem, stage), np.flatnonzero(lengths >= stage)
            outcomes = self.outcomes[period]
            table = np.full((len(going), len(outcomes.names)), math.nan)
            named = np.full(len(going), -1)
            for row, k in enumerate(going):
                if given := self.paths[names[k]].get(stage):
                    table[row, list(given.values)] = list(given.values.values())
                    named[row] = given.markov_state
            prior = transition_into(self.problem, stage)[markov_state[going]]
            try:
                markov_state[going], values = outcomes.complete(table, named, prior)
            except MissingValue as missing:
                raise self._missing(names[going[missing.path]], stage, missing.name) from None
            if len(outcomes.markov_names) > 1 and (named < 0).any():
                self._warn_of_inference()
            for k, own in zip(going, values, strict=True):
                visits[k].append(Visit(period, int(markov_state[k]), own))
        for k in np.flatnonzero(lengths < self.problem.stages) if not self.problem.cycle else ():
            cause = f"path {quote(names[k])} ends at stage {lengths[k]} of {self.problem.stages}"
            self.source.warn(None, "short", f"{cause}, so its cost leaves out the later stages")
        return list(map(tuple, visits))

    def _warn_of_inference(self) -> None:
        if not any("Markov" in text for text in self.source.warnings.texts()):
            cause = "a Markov state that is not named is taken to be that of the nearest outcome"
            self.source.warn(None, "inferred", cause)

    def _missing(self, path: str, stage: int, name: str | None) -> InputError:
        given, period = self.paths[path].get(stage), period_of(self.problem, stage)
        if given is None and "stage" in self.roles:
            return self.source.error(None, f"path {quote(path)} has no row for stage {stage}")
        line, names = (given or self.paths[path][1]).line, self.outcomes[period].names
        if name is None:
            cause = f"stage {stage} needs a markov_state, or random values to infer it from"
            return self.source.error(line, cause)
        for column, targets in self.targets.items():
            if names.index(name) in targets.get(period, ()):
                return self._error(line, column, "a number is missing")
        titles = (title for c, title in enumerate(self.titles) if c not in self.roles.values())
        cause = f"no column gives {quote(name)}, which is random in stage {stage}"
        found = ", ".join(quote(title) for title in titles if title)[:200] or "no values"
        return self.source.error(self.sheet.header_line, f"{cause}; the header has {found}")

    @contextmanager
    def _in_cell(self, line: int, column: int) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise self._error(line, column, error.message) from None

    def _error(self, line: int, column: int, cause: str) -> InputError:
        return self.source.error(line, self._about(line, column, cause))

    def _about(self, line: int, column: int, cause: str) -> str:
        return f"cell {cell_address(line, column)} ({quote(self.titles[column])}): {cause}"


def _length(problem: Problem, outcomes: list[PeriodOutcomes], last_listed: int) -> int:
    """A path goes on past its last row for as long as the stages are certain."""
    stage = last_listed
    while stage < problem.stages and outcomes[period_of(problem, stage + 1)].is_certain:
        stage += 1
    return stage
