"""Continuous distributions: INDEP NORMAL and the like, BLOCKS MVNORMAL and LINTR, and DISTRIB."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from smpsolve.formats.smps.names import Names
from smpsolve.formats.smps.records import Record, Section
from smpsolve.formats.smps.source import looks_numeric, quote, suggestion
from smpsolve.formats.smps.stoch.headers import distribution_of, mode_of
from smpsolve.formats.smps.stoch.independent import BlockCollector
from smpsolve.formats.smps.stoch.outcomes import check_value_limit, opens
from smpsolve.problem.distributions import (
    CONTINUOUS_DISTRIBUTIONS,
    DiscreteDistribution,
    Distribution,
    LinearBlock,
)

_STANDARD_NORMAL = Distribution("NORMAL", 0.0, 1.0)
_ROUNDING = 1e-9


@dataclass(eq=False)
class _Group:
    """Entries that are each a constant ``shift`` plus a ``loading`` times some random variables."""

    what: str
    stated: list[tuple[int, str | None]]
    mode: str
    shift: dict[int, float] = field(default_factory=dict)
    loading: dict[tuple[int, int], float] = field(default_factory=dict)


class ContinuousReader:
    """Reads each distribution as an affine function of independent random variables."""

    def __init__(self, collector: BlockCollector) -> None:
        self.collector, self.table, self.source = collector, collector.table, collector.table.source
        self.variables: list[Distribution | DiscreteDistribution] = []
        self.declared = Names("DISTRIB variable")
        self.groups: list[_Group] = []

    def read(self, sections: list[Section]) -> None:
        self._read_declarations([section for section in sections if section.keyword == "DISTRIB"])
        self._read_independent([section for section in sections if section.keyword == "INDEP"])
        for section in (section for section in sections if section.keyword == "BLOCKS"):
            for group, body in self._blocks(section):
                read = (
                    self._read_normal
                    if distribution_of(section) == "MVNORMAL"
                    else self._read_linear
                )
                read(section, group, body)
        for groups in self._sharing_variables():
            self._add_block(groups)

    def _distribution(self, line: int, name: str, first: str, second: str) -> Distribution:
        distribution = Distribution(
            name, self.source.number(line, first), self.source.number(line, second)
        )
        if fault := distribution.fault():
            raise self.source.error(line, f"this {name} distribution is impossible: {fault}")
        return distribution

    def _variable(self, distribution: Distribution | DiscreteDistribution) -> int:
        self.variables.append(distribution)
        return len(self.variables) - 1

    def _read_declarations(self, sections: list[Section]) -> None:
        """A declared variable's number is its position in ``variables``, since they come first."""
        for section in sections:
            listed: dict[str, list[tuple[int, str, str]]] = {}
            for line, fields in section.records():
                if len(fields) not in (3, 4):
                    raise section.malformed(
                        line, "a name, a number, perhaps a period, and a number"
                    )
                listed.setdefault(fields[0], []).append((line, fields[1], fields[-1]))
            for name, lines in listed.items():
                if name in self.declared.index or (
                    len(lines) > 1 and distribution_of(section) != "DISCRETE"
                ):
                    raise self.source.error(lines[-1][0], f"{quote(name)} is declared twice")
                line, *parameters = lines[0]
                is_discrete = distribution_of(section) == "DISCRETE"
                distribution = (
                    self._discrete(name, lines)
                    if is_discrete
                    else self._distribution(line, distribution_of(section), *parameters)
                )
                self.declared.index[name] = self._variable(distribution)

    def _discrete(self, name: str, lines: list[tuple[int, str, str]]) -> DiscreteDistribution:
        checks = self.collector.probabilities
        values = np.array([self.source.number(line, value) for line, value, _ in lines])
        probability = np.array([checks.read(line, chance) for line, _, chance in lines])
        probability /= checks.divisor(lines[0][0], probability.sum(), quote(name))
        return DiscreteDistribution(values[probability > 0], probability[probability > 0])

    def _read_independent(self, sections: list[Section]) -> None:
        latest: dict[tuple[int, ...], _Group] = {}
        for section in sections:
            for line, fields in section.records(self.table.file):
                entries, rest = self.table.split(line, fields) if len(fields) >= 4 else ([], [])
                if len(rest) not in (2, 3):
                    raise section.malformed(
                        line, "two names, a number, perhaps a period, and a number"
                    )
                variable = self._variable(
                    self._distribution(line, distribution_of(section), rest[0], rest[-1])
                )
                if not entries:
                    continue
                what = self.table.describe(entries[0])
                if earlier := latest.get(tuple(entries)):
                    first = earlier.stated[0][0] + 1
                    message = f"{what} has a distribution on line {first}; this replaces it"
                    self.source.warn(line, "two distributions", message)
                stated = [(line, rest[1] if len(rest) == 3 else None)]
                loading = {(entry, variable): 1.0 for entry in entries}
                latest[tuple(entries)] = _Group(what, stated, mode_of(section), {}, loading)
        self.groups += latest.values()

    def _blocks(self, section: Section) -> Iterator[tuple[_Group, list[Record]]]:
        blocks: list[tuple[_Group, list[Record]]] = []
        for line, fields in section.records(self.table.file):
            if opens(fields, "BL", self.table) and 2 <= len(fields) <= 4:
                stated = [(line, fields[2] if len(fields) > 2 else None)]
                blocks.append((_Group(f"block {quote(fields[1])}", stated, mode_of(section)), []))
                self.groups.append(blocks[-1][0])
            elif blocks:
                blocks[-1][1].append((line, fields))
            else:
                raise section.malformed(line, "BL, a block and a period first")
        return iter(blocks)

    def _read_linear(self, section: Section, group: _Group, body: list[Record]) -> None:
        variable = None
        for line, fields in body:
            if opens(fields, "RV", self.table):
                variable = self._read_component(section, line, fields)
                continue
            for entry, value in self.table.assignments(section, line, fields):
                target, key = (
                    (group.shift, entry) if variable is None else (group.loading, (entry, variable))
                )
                if math.isinf(value) or target.setdefault(key, value) != value:  # type: ignore[arg-type]
                    raise self.source.error(
                        line, f"{self.table.describe(entry)} needs one finite value here"
                    )

    def _read_component(self, section: Section, line: int, fields: list[str]) -> int:
        if len(fields) == 2:
            return self.declared.require(self.source, line, fields[1])
        if len(fields) not in (5, 6):
            raise section.malformed(line, "RV, a name, a distribution and its two parameters")
        if fields[2].upper() not in CONTINUOUS_DISTRIBUTIONS:
            hint = suggestion(fields[2], CONTINUOUS_DISTRIBUTIONS)
            raise self.source.error(line, f"unknown distribution {quote(fields[2])}{hint}")
        return self._variable(self._distribution(line, fields[2].upper(), fields[3], fields[-1]))

    def _read_normal(self, section: Section, group: _Group, body: list[Record]) -> None:
        """Read an MVNORMAL block, and factor its covariance to use independent standard normals."""
        starts = (
            k
            for k, (_, fields) in enumerate(body)
            if fields[0].upper() in ("CV", "CR") and len(fields) in (1, 4)
        )
        split = next(starts, len(body))
        aliases, members, variances = Names("alias"), list[list[int]](), []
        for line, fields in body[:split]:
            entries, rest = self.table.split(line, fields) if len(fields) >= 4 else ([], [])
            words = [field for field in rest[1:] if not looks_numeric(field)]
            if len(rest) - len(words) != 2 or len(words) > 1:
                raise section.malformed(line, "two names, a mean, a variance and an alias")
            distribution = self._distribution(
                line, "NORMAL", *(field for field in rest if field not in words)
            )
            alias = words[0] if words else f" {line}"
            if alias in aliases.index or any(entry in group.shift for entry in entries):
                raise self.source.error(line, "this entry or its alias is already in the block")
            aliases.index[alias] = len(members)
            members.append(entries)
            variances.append(distribution.second)
            group.shift |= dict.fromkeys(entries, distribution.first)

        check_value_limit(self.source, group.stated[0][0], 10 * len(members) ** 2)
        covariance = self._covariance(section, body[split:], aliases, np.array(variances))
        deviation = np.sqrt(np.where(np.array(variances) > 0, variances, 1.0))
        values, vectors = np.linalg.eigh(covariance / np.outer(deviation, deviation))
        if (values < -_ROUNDING).any():
            raise self.source.error(
                group.stated[0][0], f"the covariances of {group.what} are not positive semidefinite"
            )
        for column in (deviation[:, None] * vectors * np.sqrt(values.clip(0))).T[::-1]:
            variable = self._variable(_STANDARD_NORMAL)
            pairs = zip(members, column.tolist(), strict=True)
            group.loading |= {
                (entry, variable): weight for entries, weight in pairs for entry in entries
            }

    def _covariance(
        self, section: Section, body: list[Record], aliases: Names, variances: np.ndarray
    ) -> np.ndarray:
        covariance, code = np.diag(variances), ""
        for line, fields in body:
            if fields[0].upper() in ("CV", "CR") and len(fields) in (1, 4):
                code, fields = fields[0].upper(), fields[1:]
            if len(fields) not in (0, 3, 5):
                raise section.malformed(line, "two aliases and a number")
            for other, number in zip(fields[1::2], fields[2::2], strict=True):
                i, j = (aliases.require(self.source, line, alias) for alias in (fields[0], other))
                most = math.sqrt(variances[i] * variances[j])
                value = self.source.number(line, number) * (most if code == "CR" else 1.0)
                if abs(value) > most * (1 + _ROUNDING):
                    raise self.source.error(line, "this makes a correlation outside -1 to 1")
                if covariance[i, j] and not math.isclose(covariance[i, j], value):
                    raise self.source.error(line, "this pair already has another covariance")
                covariance[i, j] = covariance[j, i] = value
        return covariance

    def _sharing_variables(self) -> list[list[_Group]]:
        """Partition the groups into independent blocks, joining those that share a variable."""
        alone, linked = [], list[tuple[set[int], list[_Group]]]()
        for group in self.groups:
            used = {variable for _, variable in group.loading if variable < len(self.declared)}
            if not used:
                alone.append([group])
                continue
            met = [pair for pair in linked if pair[0] & used]
            linked = [pair for pair in linked if not pair[0] & used]
            linked.append(
                (used.union(*(own for own, _ in met)), [g for _, own in met for g in own] + [group])
            )
        return alone + [groups for _, groups in linked]

    def _add_block(self, groups: list[_Group]) -> None:
        variables = sorted({variable for group in groups for _, variable in group.loading})
        column = {variable: k for k, variable in enumerate(variables)}
        entries, shifts, loadings, periods = [], [], [], []
        for group in groups:
            own = np.array(sorted({*group.shift, *(entry for entry, _ in group.loading)}), np.int64)
            if not len(own):
                continue
            check_value_limit(self.source, group.stated[0][0], len(own) * len(variables))
            loading = np.zeros((len(own), len(variables)))
            for (entry, variable), weight in group.loading.items():
                loading[np.searchsorted(own, entry), column[variable]] = weight
            stated = np.array([group.shift.get(entry, 0.0) for entry in own.tolist()])
            shift, scale = self.table.affine_in_core_terms(
                group.mode, own, stated, group.stated[0][0]
            )
            periods.append(
                self.collector.claim(group.what, group.stated, own, is_certain=not group.loading)
            )
            entries.append(own)
            shifts.append(shift)
            loadings.append(scale[:, None] * loading)
        if entries:
            distributions = tuple(self.variables[variable] for variable in variables)
            parts = np.concatenate(entries), np.concatenate(shifts), np.vstack(loadings)
            self.collector.add_linear(
                groups[0].stated[0][0], LinearBlock(min(periods), *parts, distributions)
            )
