"""Distributions of one variable, and groups of entries that are linear in such variables."""

import math

import numpy as np

from smpsolve.base.arrays import Floats, Indices
from smpsolve.base.frozen import frozen, frozen_value

CONTINUOUS_DISTRIBUTIONS = ("UNIFORM", "NORMAL", "LOGNORM", "GAMMA", "BETA")


@frozen_value
class Distribution:
    """A continuous distribution, with its two parameters as an SMPS file gives them."""

    name: str
    first: float
    second: float

    def fault(self) -> str | None:
        """What is wrong with the parameters, if anything."""
        if self.name == "UNIFORM":
            return "its lower end exceeds its upper" if self.first > self.second else None
        if self.name in ("GAMMA", "BETA"):
            return (
                "both its parameters must be positive"
                if min(self.first, self.second) <= 0
                else None
            )
        if self.second < 0:
            return "its variance is negative"
        overflows = self.name == "LOGNORM" and self.first + 9 * math.sqrt(self.second) > math.log(
            1e20
        )
        return (
            "its values would overflow; give the logarithm's mean and variance"
            if overflows
            else None
        )

    @property
    def mean(self) -> float:
        a, b = self.first, self.second
        if self.name == "LOGNORM":
            return math.exp(a + b / 2)
        if self.name == "BETA":
            return a / (a + b)
        return {"UNIFORM": (a + b) / 2, "NORMAL": a, "GAMMA": a * b}[self.name]

    def quantile(self, level: Floats) -> Floats:
        a, b = self.first, self.second
        if self.name == "UNIFORM":
            return a + (b - a) * level
        from scipy import special

        if self.name == "GAMMA":
            return a * special.gammaincinv(b, level)
        if self.name == "BETA":
            return special.betaincinv(a, b, level)
        normal = a + math.sqrt(b) * special.ndtri(level)
        return np.exp(normal) if self.name == "LOGNORM" else normal


@frozen
class DiscreteDistribution:
    """A distribution on finitely many values. The probabilities need not add up to 1."""

    values: Floats
    probability: Floats

    @property
    def mean(self) -> float:
        return float(self.probability @ self.values / self.probability.sum())

    def quantile(self, level: Floats) -> Floats:
        order = np.argsort(self.values, kind="stable")
        return self.values[order[outcome_at(self.probability[order], level)]]


def outcome_at(probability: Floats, level: Floats) -> Indices:
    """The index of the outcome at each level of the cumulative distribution."""
    ends = np.cumsum(probability) / probability.sum()
    return np.searchsorted(ends[:-1], level, side="right")


@frozen
class LinearBlock:
    """Entries that equal ``shift + loading @ u``, where u has independent components."""

    period: int
    entries: Indices
    shift: Floats
    loading: Floats
    distributions: tuple[Distribution | DiscreteDistribution, ...]

    @property
    def mean(self) -> Floats:
        return self.shift + self.loading @ np.array(
            [distribution.mean for distribution in self.distributions]
        )

    def at(self, levels: Floats) -> Floats:
        """The entries' values, one row for each row of levels in the unit cube."""
        u = [
            distribution.quantile(level)
            for distribution, level in zip(self.distributions, levels.T, strict=True)
        ]
        return self.shift + np.array(u).T @ self.loading.T
