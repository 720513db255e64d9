"""The data of a policy's fan charts: its states, prices and stage costs on simulated paths."""

from collections import defaultdict
from collections.abc import Callable, Collection

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.problem.problem import Problem
from smpsolve.report.fans import BANDS, Fan, series_across_stages
from smpsolve.results.visits import PathBatch, StageVisits

#: With no more paths than this, each is drawn as a line.
MOST_LINES = 8
MOST_PATHS = 1000
_MOST_VALUES = 4_000_000
# The paths of a cyclic problem end at random. The charts end once so small a share is left.
_LEAST_SHARE = 0.1

#: One of the tables of a stage's visits, with a row for each path.
_Table = Callable[[StageVisits], Floats | None]


class PathSample:
    """The first paths of a simulation, as many as the charts need and a few megabytes can hold."""

    def __init__(self, problem: Problem, path_names: list[str] | None = None) -> None:
        self.problem, self.path_names, self.paths = problem, path_names, 0
        self._values = 0
        self._stages: dict[int, list[tuple[int, StageVisits]]] = defaultdict(list)

    @property
    def is_full(self) -> bool:
        return self.paths >= MOST_PATHS or self._values >= _MOST_VALUES

    def add(self, batch: PathBatch) -> None:
        if self.is_full:
            return
        self.paths += len(batch.cost)
        for visits in batch.stages:
            if len(visits.paths):
                self._stages[visits.stage].append((batch.first, visits))
                self._values += sum(
                    t.size for t in (visits.values, visits.duals, visits.outcome) if t is not None
                )

    def states(self, state_names: list[Collection[str]], most: int) -> list[Fan]:
        """The columns that later stages depend on. ``state_names`` has them for each period."""
        names = list(map(self.problem.column_names, range(len(self.problem.periods))))
        series = {
            label: own
            for label, own in series_across_stages(names).items()
            if any(names[t][j] in state_names[t] for t, j in own.items())
        }
        return _most_varied(self._fans(series, lambda visits: visits.values), most)

    def prices(self, most: int) -> list[Fan]:
        names = list(map(self.problem.row_names, range(len(self.problem.periods))))
        fans = self._fans(series_across_stages(names), lambda visits: visits.duals)
        return _most_varied([fan for fan in fans if fan.levels.any()], most)

    def costs(self) -> list[Fan]:
        each = dict.fromkeys(range(len(self.problem.periods)), 0)
        stage = self._fans({"stage cost": each}, lambda visits: visits.cost[:, None])
        return stage + self._fans({"cost to go": each}, lambda visits: visits.cost_to_go[:, None])

    def _fans(self, series: dict[str, dict[int, int]], table: _Table) -> list[Fan]:
        # For each period, each of its stages with its quantiles and its lines.
        found: dict[int, list[tuple[int, Floats, Floats]]] = defaultdict(list)
        for stage, parts in self._stages.items():
            tables = [part for _, visits in parts if (part := table(visits)) is not None]
            paths = np.concatenate([first + visits.paths for first, visits in parts])
            if not tables or (self.problem.cycle and len(paths) < _LEAST_SHARE * self.paths):
                continue
            whole = np.concatenate(tables)
            lines = np.full((self.paths * (self.paths <= MOST_LINES), whole.shape[1]), np.nan)
            if len(lines):
                lines[paths] = whole
            levels = np.quantile(whole, BANDS, axis=0, method="inverted_cdf")
            found[parts[0][1].period].append((stage, levels, lines))
        fans = []
        for label, own in series.items():
            points = [(s, a[:, j], b[:, j]) for t, j in own.items() for s, a, b in found[t]]
            if points:
                stages, bands, each = zip(*sorted(points, key=lambda p: p[0]), strict=True)
                drawn = np.array(each) if len(each[0]) else None
                fans.append(Fan(label, list(stages), np.array(bands), drawn))
        return [fan for fan in fans if np.isfinite(fan.levels).any()]


def _most_varied(fans: list[Fan], most: int) -> list[Fan]:
    """The fans that vary most, in the problem's own order."""
    chosen = sorted(fans, key=lambda fan: fan.interest, reverse=True)[:most]
    return [fan for fan in fans if fan in chosen]
