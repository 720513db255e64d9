"""Well-scaled random models, built around a feasible policy and feasible multipliers."""

from dataclasses import dataclass
from math import prod

import numpy as np

from tests.differential.model import Chance, Model, Stage, Term

PENALTY = 64.0
_MOST_LEAVES = 24


@dataclass
class Traits:
    stages: int = 2
    #: "independent" blocks, independent "entries", a "listed" unbalanced tree, or a "lattice".
    tree: str = "independent"
    random_start: bool = False
    #: Any of "matrix", "cost", "bounds", "ranges" and "quadratic". Right-hand sides always are.
    random: frozenset[str] = frozenset()
    #: Whether the tree branches in only a few stages.
    unbranched: bool = False
    degenerate: bool = False
    free_columns: bool = False
    ranges: bool = False
    #: "unused" penalty columns, or ones that some outcomes may have "used".
    penalties: str | None = None
    rare: bool = False
    #: "definite", "semidefinite", or "linking" two stages.
    quadratic: str | None = None
    #: "binary" or "general".
    integers: str | None = None
    integer_recourse: bool = False
    switches: bool = False
    #: Stated by "columns", or in the form that a SIMPLE "section" can state.
    simple_recourse: str | None = None
    #: "infeasible", an unbounded "leaf", or "costs" that need not be bounded.
    defect: str | None = None
    cvar: bool = False
    nested: bool = False
    #: "single", "joint" or "integrated".
    chance: str | None = None
    #: "objective", or "rows" as well.
    nonlinear: str | None = None


def plant(random, traits):
    return _Planter(random, traits).model


class _Planter:
    def __init__(self, random, traits):
        self.random, self.traits = random, traits
        count = traits.stages
        self.plain = random.integers(2, 6 if count < 5 else 4, count)
        self.rows = np.array([random.integers(t > 0, n + 1) for t, n in enumerate(self.plain)])
        self.binaries = random.integers(1, 3, count) * traits.switches
        self.binaries[1:] *= traits.integer_recourse
        self.slacks = 2 * self.rows * bool(traits.penalties)
        self.slacks[0] = 0
        if traits.simple_recourse:
            self.plain[1] = 2 * self.rows[1]
        self.starts = np.cumsum([0, *(self.plain + self.binaries + self.slacks)])
        # Later rows see only columns whose planted value is the same in every outcome.
        self.point, self.is_state = np.zeros(self.starts[-1]), np.zeros(self.starts[-1], bool)
        self.model, self.duals, self.points = Model([]), [], []
        for t in range(count):
            self._add_stage(t)
        self._price()
        self._add_features()

    def _numbers(self, low, high, shape=()):
        """Whole numbers make ties; sixty-fourths do not, and still add up exactly."""
        steps = 1 if self.traits.degenerate else 64
        return self.random.integers(low * steps, high * steps + 1, shape) / steps

    def _mask(self, share, shape=()):
        return self.random.random(shape) < share

    def _slack(self, shape):
        return self._numbers(0, 3, shape) * self._mask(
            0.4 if self.traits.degenerate else 0.9, shape
        )

    def _shares(self, count):
        shares = (1 + self.random.multinomial(20 - count, np.ones(count) / count)) / 20
        if self.traits.rare and count > 1 and self._mask(0.6):
            shares[self.random.integers(count)] = 10.0 ** -self.random.integers(3, 8)
        return shares / shares.sum()

    def _branch(self, t):
        """The probabilities, parents and factors of a stage's outcomes."""
        random, stages, tree = self.random, self.model.stages, self.traits.tree
        if t == 0:
            return np.ones(1), None, ()
        if self.traits.unbranched and not self._mask(0.6 if t == 1 else 2 / self.traits.stages):
            nodes = stages[-1].outcomes if tree == "listed" else 1
            return np.ones(nodes), np.arange(nodes) if tree == "listed" else None, ()
        most = 7 if self.traits.stages == 2 else 4
        if tree == "listed":
            parents = stages[-1].outcomes
            counts = random.integers(1 + (t == 1), most if parents < 7 else 3, parents)
            counts[random.permutation(parents)[max(_MOST_LEAVES // 2 - parents, 1) :]] = 1
            shares = np.concatenate([self._shares(count) for count in counts])
            return shares, np.repeat(np.arange(parents), counts), ()
        room = _MOST_LEAVES // prod(stage.outcomes for stage in stages)
        if room < 2 or (self.traits.stages > 4 and self._mask(0.3)):
            return np.ones(1), None, ()
        if tree == "entries":
            sizes = random.integers(2, 4, min(random.integers(1, 4), self.rows[t]))
            sizes = sizes[np.cumprod(sizes) <= max(room, 3)]
            shares = np.ones(1)
            for size in sizes:
                shares = np.outer(shares, self._shares(size)).ravel()
            return shares, None, tuple(sizes)
        return self._shares(random.integers(2, min(most, room + 1))), None, ()

    def _markov_states(self, t):
        """The outcomes' probabilities, and the keywords that put them in a lattice."""
        before = self.model.stages[-1].transition.shape[1] if t else 1
        is_short = self.traits.stages + self.traits.random_start <= 3
        states = self.random.integers(2, 3 + is_short) if t or self.traits.random_start else 1
        counts = 1 + self._mask(0.4 * (states > 1), states)
        transition = np.array([self._shares(states) for _ in range(before)])
        if t and self._mask(0.5):
            transition[self.random.integers(before), self.random.integers(states)] = 0
        transition /= transition.sum(axis=1, keepdims=True)
        chain = {"transition": transition, "markov_state": np.repeat(np.arange(states), counts)}
        return np.concatenate([self._shares(count) for count in counts]), chain

    def _add_stage(self, t):
        chain, parent, factors = {}, None, ()
        if self.traits.tree == "lattice":
            probability, chain = self._markov_states(t)
        else:
            probability, parent, factors = self._branch(t)
        k, m, width = len(probability), self.rows[t], self.starts[-1]
        n = self.starts[t + 1] - self.starts[t]
        stage = Stage(
            columns=slice(self.starts[t], self.starts[t + 1]),
            cost=np.zeros((k, n)),
            lower=np.zeros((k, n)),
            upper=np.full((k, n), np.inf),
            matrix=np.zeros((k, m, width)),
            row_lower=np.zeros((k, m)),
            row_upper=np.zeros((k, m)),
            quadratic=np.zeros((k, width, width)),
            probability=probability,
            column_unit=np.ones((k, n)),
            row_unit=np.ones((k, m)),
            integer=np.zeros(n, bool),
            parent=parent,
            factors=factors,
            **chain,
        )
        self.model.stages.append(stage)
        points = self._set_columns(t, stage)
        self.points.append(points)
        self._set_matrix(t, stage)
        self._set_limits(t, stage, points)
        self._add_switches(t, stage)

    def _varies(self, what, stage):
        return what in self.traits.random and stage.outcomes > 1 and not stage.factors

    def _set_columns(self, t, stage):
        """Returns the planted values of all columns, in each outcome."""
        traits, k, n = self.traits, stage.outcomes, self.plain[t]
        own = self.starts[t] + np.arange(n)
        if traits.simple_recourse and t:
            if traits.simple_recourse == "columns" and self._mask(0.5):
                stage.upper[:] = np.where(self._mask(0.4, n), self._numbers(8, 16, n), np.inf)
            return np.tile(self.point, (k, 1))
        integer = self._mask(0.6, n) & bool(traits.integers) & (t == 0 or traits.integer_recourse)
        integer[0] |= bool(traits.integers) and t == 0
        binary = integer & (traits.integers == "binary")
        state = self._mask(0.6, n) | (t == 0)
        state[0] = True
        if traits.integers == "binary" and traits.integer_recourse and t == 0:
            state = binary
        value = np.where(integer, self.random.integers(0, 5, n), self._numbers(0, 4, n))
        value = np.where(binary, value % 2, value)
        moves = ~state & ~integer & (not stage.factors)
        values = value + self._numbers(0, 3, (k, n)) * moves
        boxed = self._mask(0.5, n) | bool(traits.chance or traits.nonlinear)
        upper = np.where(boxed, np.ceil(values.max(axis=0) + self._slack(n)), np.inf)
        lower = np.where(self._mask(0.2, n), np.floor(value - self._slack(n)), 0.0)
        if traits.free_columns and not traits.chance:
            lower[self._mask(0.35, n) & ~integer] = -np.inf
        stage.lower[:, :n], stage.upper[:, :n] = lower * ~binary, np.where(binary, 1, upper)
        if self._varies("bounds", stage):
            chosen = self._mask(0.5, n) & ~integer
            tight = values + self._slack((k, n))
            tight[self._mask(0.25 * (not traits.chance), (k, n))] = np.inf
            shut = self._mask(0.3, (k, n)) & chosen & ~state & (lower <= 0)
            tight[shut] = values[shut] = 0
            stage.upper[:, :n] = np.where(chosen, tight, stage.upper[:, :n])
            raised = self._mask(0.2, n) & ~integer
            stage.lower[:, :n] = np.where(raised, values - self._slack((k, n)), stage.lower[:, :n])
        stage.integer[:n], self.point[own], self.is_state[own] = integer, value, state
        points = np.tile(self.point, (k, 1))
        points[:, own] = values
        return points

    def _set_matrix(self, t, stage):
        random, (k, m, width), n = self.random, stage.matrix.shape, self.plain[t]
        first, rows = self.starts[t], np.arange(m)
        pattern = np.zeros((m, width), bool)
        pattern[:, first : first + n] = self._mask(0.5, (m, n))
        pattern[rows, first + random.permutation(n)[:m]] = True
        if t:
            earliest = 0 if self._mask(0.2) else self.starts[t - 1]
            pattern[:, earliest:first] = self._mask(0.5, (m, first - earliest))
            pattern[:, :first] &= self.is_state[:first]
            pattern[0, self.starts[t - 1]] = True
        entries = pattern * self._numbers(1, 4, (m, width)) * random.choice([-1, 1], (m, width))
        stage.matrix[:] = entries
        if self._varies("matrix", stage):
            chosen = pattern & self._mask(0.3, (m, width))
            stage.matrix += chosen * random.integers(-2, 3, (k, m, width)) / 2
        pairs = np.kron(np.eye(m), [1.0, -1.0])
        if self.traits.simple_recourse and t:
            stage.matrix[:, :, stage.columns] = pairs
        elif self.slacks[t]:
            stage.matrix[:, :, stage.columns.stop - 2 * m : stage.columns.stop] = pairs
            stage.cost[:, -2 * m :] = PENALTY
            count = stage.cost.shape[1]
            self.model.penalties += [(t, j) for j in range(count - 2 * m, count)]

    def _set_limits(self, t, stage, points):
        traits, k, m = self.traits, stage.outcomes, stage.rows
        is_simple = traits.simple_recourse and t > 0
        kinds = self.random.choice(list("LGER" if traits.ranges else "LGE"), m)
        if is_simple and traits.simple_recourse == "section":
            kinds[:] = "E"
        has_recourse = t > 0 and (is_simple or traits.penalties == "used")
        noise = self._numbers(-3, 3, (k, m)) * has_recourse
        below, above = self._slack((k, m)), self._slack((k, m))
        if not self._varies("ranges", stage):
            span = (below + above).max(axis=0)
            above = np.where(kinds == "R", span - below, above)
        if stage.factors:
            noise[:], below[:], above[:] = noise[0], below[0], above[0]
            for i, level in enumerate(np.unravel_index(np.arange(k), stage.factors)):
                steps = self.random.permutation(4)[level]
                if has_recourse:
                    noise[:, i] += steps
                else:
                    kinds[i] = self.random.choice(list("LG"))
                    below[:, i] = above[:, i] = steps
        activity = np.einsum("kij,kj->ki", stage.matrix, points) + noise
        stage.row_lower[:] = np.where(kinds == "L", -np.inf, activity - below * (kinds != "E"))
        stage.row_upper[:] = np.where(kinds == "G", np.inf, activity + above * (kinds != "E"))
        signs = np.where(
            kinds == "L", -1, np.where(kinds == "G", 1, self.random.choice([-1, 1], m))
        )
        self.duals.append(signs * self._numbers(0, 2, m))

    def _add_switches(self, t, stage):
        for b in range(self.binaries[t]):
            z, x = self.plain[t] + b, self.random.integers(self.plain[t])
            most = np.ceil(self.points[t][:, self.starts[t] + x].max()) + 1 + b
            stage.integer[z], stage.upper[:, z] = True, 1
            stage.cost[:, z] = self._numbers(1, 8)
            self._add_switch_rows(t, x, self.starts[t] + z, most)
        # A switch also serves the next stage, as an opened plant does.
        if t and self.binaries[t - 1]:
            x = self.random.integers(self.plain[t])
            most = np.ceil(self.points[t][:, self.starts[t] + x].max()) + 2
            self._add_switch_rows(t, x, self.starts[t - 1] + self.plain[t - 1], most)

    def _add_switch_rows(self, t, x, z, most):
        """A bound or a row also holds x to ``most``, so any larger M is as good."""
        stage, entries = self.model.stages[t], np.zeros(self.starts[-1])
        entries[self.starts[t] + x] = 1
        if self._mask(0.5):
            stage.upper[:, x] = np.minimum(stage.upper[:, x], most)
        else:
            stage.add_row(entries, -np.inf, most)
        entries[z] = -most
        self.model.switches.append((t, stage.add_row(entries, -np.inf, 0.0), z))

    def _price(self):
        """Costs that the planted multipliers nearly always keep bounded."""
        prices = np.zeros(self.starts[-1])
        for stage, y in zip(self.model.stages, self.duals, strict=True):
            prices += y @ np.average(stage.matrix[:, : len(y)], axis=0, weights=stage.probability)
        for t, stage in enumerate(self.model.stages):
            n = self.plain[t]
            floored, capped = (
                np.isfinite(b[:, :n]).all(axis=0) for b in (stage.lower, stage.upper)
            )
            reduced = self._numbers(0, 3, (stage.outcomes, n))
            if not self._varies("cost", stage):
                reduced[:] = reduced[0]
            if self.traits.defect == "costs":
                reduced -= 2
            reduced = reduced * floored - self._numbers(0, 4, n) * capped
            stage.cost[:, :n] = prices[self.starts[t] :][:n] + reduced
            if stage.factors and "cost" in self.traits.random and t == self.traits.stages - 1:
                self._add_random_cost(stage)

    def _add_random_cost(self, stage):
        """One more independent entry."""
        if stage.outcomes <= 9 and self.traits.simple_recourse != "section":
            shares = np.outer(stage.probability, self._shares(2)).ravel()
            stage.keep(np.repeat(np.arange(stage.outcomes), 2))
            self.points[-1] = np.repeat(self.points[-1], 2, axis=0)
            stage.probability, stage.factors = shares, (*stage.factors, 2)
            stage.cost[1::2, 0] += 1

    def _add_features(self):
        traits, model = self.traits, self.model
        if self._mask(0.2):
            model.constant = self._numbers(-20, 20)
        if traits.quadratic:
            for t in range(traits.stages):
                if t == traits.stages - 1 or self._mask(0.7):
                    self._add_quadratic(t)
        if traits.cvar:
            levels, weights = [0.0, 0.5, 0.8, 0.95], [0.1, 0.5, 0.999, 1.0]
            model.cvar = float(self.random.choice(levels)), float(self.random.choice(weights))
            model.is_nested = traits.nested
        if traits.chance:
            self._add_chance()
        if traits.nonlinear:
            self._add_terms()
        if traits.defect == "infeasible":
            self._add_conflict()
        if traits.defect == "leaf":
            self._add_ray()

    def _add_quadratic(self, t):
        stages, kind, n = self.model.stages, self.traits.quadratic, self.plain[t]
        stage, own = stages[t], slice(self.starts[t], self.starts[t] + n)
        is_linking = kind == "linking" and t > 0
        first = self.starts[t - 1] if is_linking else own.start

        def square(start):
            factor = np.zeros((self.random.integers(1, n), self.starts[-1]))
            factor[:, start : own.stop] = self.random.integers(
                -2, 3, (len(factor), own.stop - start)
            )
            for earlier, j in self.model.penalties:
                factor[:, self.starts[earlier] + j] = 0
            return factor.T @ factor / 4

        whole = square(first)
        if kind == "definite":
            whole[own, own] += np.diag(self._numbers(1, 2, n))
        if is_linking:
            before = stages[t - 1].columns
            stages[t - 1].quadratic[:, before, before] += whole[before, before]
            whole[before, before] = 0
        stage.quadratic += whole
        if self._varies("quadratic", stage):
            stage.quadratic += [square(own.start) for _ in range(stage.outcomes)]

    def _add_chance(self):
        stage, kind = self.model.stages[-1], self.traits.chance
        seen = self.is_state & (np.arange(self.starts[-1]) >= self.starts[-3])
        seen[stage.columns] = False
        if self._mask(0.6):
            seen[stage.columns.start :][: self.plain[-1]] = True
        rows = []
        for _ in range(2 if kind == "joint" else 1):
            entries = seen * self.random.integers(-3, 4, len(seen))
            entries[self.starts[-3]] = self.random.choice([-2, 1])
            limits = self.points[-1] @ entries + self._numbers(-1, 3, stage.outcomes)
            rows.append(stage.add_row(entries, -np.inf, limits))
        # No sum of the probabilities comes near these levels, so rounding decides nothing.
        level = self.random.choice([0.5123, 0.7123, 0.9123])
        is_integrated = kind == "integrated"
        self.model.chance = Chance(rows, 1 - level if is_integrated else level, is_integrated)

    def _add_terms(self):
        shapes = [("LOG", -1, 1), ("EXP", 1, 0.5), ("EXP", 1, -1), ("POW", 1, 1.5), ("ENT", 1, 0)]
        shapes += [("POW", -1, 0.5), ("POW", 0.25, 3), ("POW", 1, -1)]
        for t, stage in enumerate(self.model.stages):
            for j in self.random.permutation(self.plain[t])[:2]:
                kind, sign, p = shapes[self.random.integers(len(shapes))]
                values = self.points[t][:, self.starts[t] + j]
                if values.min() < 0.25:
                    continue
                stage.lower[:, j] = np.maximum(stage.lower[:, j], 0.25)
                stage.upper[:, j] = np.minimum(stage.upper[:, j], 12)
                term = Term(kind, t, j, None, sign * self._numbers(1, 3), p)
                if self.traits.nonlinear == "rows" and self._mask(0.5):
                    entries = np.zeros(self.starts[-1])
                    entries[self.starts[t] + (j + 1) % self.plain[t]] = self.random.choice([-1, 1])
                    activity = self.points[t] @ entries + term.derivatives(values)[0]
                    term.row = stage.add_row(entries, -np.inf, np.ceil(activity.max() + 0.25))
                self.model.terms.append(term)

    def _add_conflict(self):
        """In one outcome, a sum of rows and bounds must exceed the sum of their limits."""
        t = self.random.integers(1, self.traits.stages)
        stage = self.model.stages[t]
        k = self.random.integers(stage.outcomes)
        signs = np.where(np.isfinite(stage.row_upper[k]), 1.0, -1.0)
        weights = signs * self.random.integers(1, 3, stage.rows)
        entries = weights @ stage.matrix[k]
        most = weights @ np.where(signs > 0, stage.row_upper[k], stage.row_lower[k])
        before = self.model.stages[t - 1]
        entries[before.columns.start] -= 1
        most -= before.lower[:, 0].min() if np.isfinite(before.lower[:, 0]).all() else -50
        limits = self.points[t] @ entries - 1
        limits[k] = most + self._numbers(1, 3)
        stage.add_row(entries, limits, np.inf)
        self.model.decisive["infeasible"] = t, k

    def _add_ray(self):
        """In one outcome of the last stage, a column earns and only loosens rows."""
        stage, j = self.model.stages[-1], self.plain[-1] - 1
        k, column = self.random.integers(stage.outcomes), stage.columns.start + j
        loosens = np.isinf(stage.row_upper[0]) * 1.0 - np.isinf(stage.row_lower[0])
        entries = np.abs(stage.matrix[:, :, column]) * loosens
        shift = (entries - stage.matrix[:, :, column]) * self.points[-1][:, [column]]
        stage.matrix[:, :, column] = entries
        stage.row_lower += shift
        stage.row_upper += shift
        stage.quadratic[k] = 0
        stage.upper[k, j], stage.cost[k, j] = np.inf, -self._numbers(1, 3)
        self.model.decisive["unbounded"] = self.traits.stages - 1, k
