"""The text of a stoch file."""

import math
from collections.abc import Iterator

import numpy as np

from smpsolve.base.arrays import Floats, Indices, members, run_starts
from smpsolve.formats.smps.writing.name_map import NameMap, line, number, plain_names
from smpsolve.problem.distributions import DiscreteDistribution
from smpsolve.problem.problem import Problem
from smpsolve.problem.randomness import ExplicitTree, IndependentBlocks, Kind, Lattice


class StochText:
    """Produces the lines of a problem's stoch file, using the given names."""

    def __init__(self, problem: Problem, names: NameMap, periods: list[str]) -> None:
        self.problem, self.names, self.periods = problem, names, periods

    def lines(self) -> Iterator[str]:
        yield f"STOCH         {self.names.problem}\n"
        randomness = self.problem.randomness
        assert not isinstance(randomness, Lattice)
        if isinstance(randomness, IndependentBlocks):
            yield from self._discrete_blocks(randomness)
            yield from self._linear_blocks(randomness)
        elif _has_exact_totals(randomness):
            yield from self._scenarios(randomness)
        else:
            yield from self._nodes(randomness)
        yield from self._penalties()
        yield from self._chances()
        yield "ENDATA\n"

    def _discrete_blocks(self, randomness: IndependentBlocks) -> Iterator[str]:
        section = ""
        for k, block in enumerate(randomness.factors, start=1):
            wanted = "INDEP" if len(block.entries) == 1 else "BLOCKS"
            if wanted != section:
                section = wanted
                yield f"{section:<14}DISCRETE\n"
            period = self.periods[block.period]
            for probability, values in zip(block.probability, block.values, strict=True):
                if section == "INDEP":
                    yield self._entry(block.entries[0], values[0], period, number(probability))
                else:
                    yield line(f"BLOCK{k}", period, number(probability), code="BL")
                    yield from self._entries(block.entries, values)

    def _scenarios(self, tree: ExplicitTree) -> Iterator[str]:
        """Write each scenario as branching from the one before, with all its data from there on."""
        yield "SCENARIOS     DISCRETE\n"
        entries = members(self.problem.entries.period, len(tree.levels))
        path = [np.arange(len(tree.levels[-1].parent))]
        for level in reversed(tree.levels[1:]):
            path.append(level.parent[path[-1]])
        path.reverse()
        along = list(zip(tree.levels, path, strict=True))
        probability = np.prod([level.probability[nodes] for level, nodes in along], axis=0)
        branch_period = np.zeros_like(path[0])
        for t in reversed(range(len(path))):
            branch_period[run_starts(path[t])] = t
        names = plain_names((tree.names[k] for k in tree.levels[-1].name), set())
        for s, name in enumerate(names):
            parent = names[s - 1] if s else "'ROOT'"
            yield line(
                name, parent, number(probability[s]), self.periods[branch_period[s]], code="SC"
            )
            for t in range(branch_period[s], len(path)):
                yield from self._entries(entries[t], tree.levels[t].values[path[t][s]])

    def _nodes(self, tree: ExplicitTree) -> Iterator[str]:
        yield "NODES\n"
        entries = members(self.problem.entries.period, len(tree.levels))
        above, taken = ["'ROOT'"], set[str]()
        for own, level in zip(entries, tree.levels, strict=True):
            names = plain_names((tree.names[k] for k in level.name), taken)
            for k, name in enumerate(names):
                probability = number(level.probability[k])
                yield line(name, above[level.parent[k]], probability, "'CORFIL'", code="CP")
                yield from self._entries(own, level.values[k])
            above = names

    def _penalties(self) -> Iterator[str]:
        sides = {(penalty.row, penalty.above): penalty for penalty in self.problem.penalties}
        section = ""
        for (row, above), penalty in sides.items():
            pair = sides.get((row, False)), sides.get((row, True))
            wanted, numbers = "PLINQUAD", [-1 if math.isinf(v) else v for v in penalty[2:]]
            if pair[0] and pair[1] and math.isnan(self.problem.core.row_range[row]):
                if math.isinf(pair[0].curvature) and math.isinf(pair[1].curvature):
                    wanted, numbers = "SIMPLE", [pair[0].slope, pair[1].slope]
                elif math.isinf(pair[0].slope) and math.isinf(pair[1].slope):
                    wanted, numbers = "ROBUST", [pair[0].curvature, pair[1].curvature]
            yield f"{wanted}\n" * (wanted != section)
            section, code = wanted, ("PL" if above else "MI") * (wanted == "PLINQUAD")
            if code or above:
                yield line("PENALTY", self.names.rows[row], *map(number, numbers), code=code)

    def _chances(self) -> Iterator[str]:
        for keyword, code in (("CHANCE", "G"), ("ICC", "L")):
            own = [c for c in self.problem.chances if c.is_integrated == (keyword == "ICC")]
            yield f"{keyword}\n" * bool(own)
            for chance, name in zip(own, plain_names((c.name for c in own), set()), strict=True):
                rows = [self.names.rows[row] for row in chance.rows]
                if len(rows) == 1:
                    yield line("LEVEL", rows[0], number(chance.level), code=code)
                else:
                    yield line("LEVEL", name, number(chance.level), code="JG")
                    yield from map(line, rows)

    def _linear_blocks(self, randomness: IndependentBlocks) -> Iterator[str]:
        """Write each linear block as LINTR, after a DISTRIB section for each discrete variable."""
        for k, block in enumerate(randomness.linear, start=1):
            names = [f"U{k}_{j}" for j in range(1, len(block.distributions) + 1)]
            for name, marginal in zip(names, block.distributions, strict=True):
                if isinstance(marginal, DiscreteDistribution):
                    yield "DISTRIB       DISCRETE\n"
                    pairs = zip(marginal.values, marginal.probability, strict=True)
                    yield from (line(name, "", number(value), "", number(p)) for value, p in pairs)
            yield "BLOCKS        LINTR\n" + line(
                f"LINEAR{k}", self.periods[block.period], code="BL"
            )
            yield from self._entries(block.entries, block.shift)
            for name, marginal, column in zip(
                names, block.distributions, block.loading.T, strict=True
            ):
                stated = (
                    ()
                    if isinstance(marginal, DiscreteDistribution)
                    else (marginal.name, number(marginal.first), "", number(marginal.second))
                )
                yield line(name, *stated, code="RV")
                yield from self._entries(block.entries[column != 0], column[column != 0])

    def _entries(self, entries: Indices, values: Floats) -> Iterator[str]:
        return map(self._entry, entries.tolist(), values.tolist())

    def _entry(self, entry: int, value: float, *more: str) -> str:
        kind, row, column, _ = (array[entry] for array in self.problem.entries)
        names, code = self.names, ""
        if kind == Kind.CONSTANT:
            pair, value = ("RHS", names.objective), -value
        elif kind in (Kind.RHS, Kind.RANGE):
            pair = Kind(kind).name, names.rows[row]
        elif kind in (Kind.LOWER, Kind.UPPER):
            pair, code = ("BOUND", names.columns[column]), "LO" if kind == Kind.LOWER else "UP"
        elif kind == Kind.QUADRATIC:
            pair = names.columns[column], names.columns[row]
        else:
            pair = names.columns[column], names.rows[row] if row >= 0 else names.objective
        return line(*pair, number(value), *more, code=code)


def _has_exact_totals(tree: ExplicitTree) -> bool:
    """Whether the probabilities of each node's children add up to 1, as SCENARIOS requires."""
    totals = (np.bincount(level.parent, level.probability) for level in tree.levels[1:])
    return all(np.abs(total - 1).max() < 1e-12 for total in totals)
