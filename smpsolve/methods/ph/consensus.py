"""The iterate of progressive hedging: the mean decisions, the multipliers and the penalty."""

import math

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.decomposition.scenarios.bundles import Bundles
from smpsolve.decomposition.scenarios.solver import Answers
from smpsolve.methods.ph.settings import SETTINGS
from smpsolve.runtime.checkpoints.store import Saved


class Consensus:
    """The ``mean`` and the ``multipliers``, as tables of linked values.

    The multipliers have mean zero, so the one table ``point`` = mean + multipliers / penalty holds
    both. An iteration adds to it the *residual*: the bundles' decisions less the mean.
    """

    def __init__(self, bundles: Bundles, point: Floats, penalty: float) -> None:
        self.bundles, self.penalty, self._first_penalty = bundles, penalty, penalty
        #: Residuals that are multiplied by this have the Euclidean norm in which the method
        #: contracts.
        self.metric = np.sqrt(bundles.probability[:, None] * bundles.weight)
        self.move_to(point)
        self._reviewed = self.mean, self.multipliers

    @staticmethod
    def starting_at(bundles: Bundles, alone: Answers) -> "Consensus":
        """Start from the bundles' own optima, with the penalty of Zehtabian and Bastin (2016)."""
        x = np.where(alone.is_solved[:, None], alone.x[:, bundles.linked], 0.0)
        spread = bundles.probability @ (bundles.weight * (x - bundles.mean(x)) ** 2).sum(axis=1)
        costs = np.abs(bundles.stage.cost.at(np.arange(len(bundles))) * alone.x).sum(axis=1)
        size = bundles.probability @ np.where(alone.is_solved, costs, 0.0)
        is_informative = spread > SETTINGS.least_residual and size > 0
        penalty = 2 * SETTINGS.first_penalty_share * size / spread if is_informative else 1.0
        reach = SETTINGS.penalty_range  # the program is scaled, so 1 is a natural penalty
        return Consensus(bundles, x, float(np.clip(penalty, 1 / reach, reach)))

    @staticmethod
    def restored(bundles: Bundles, saved: Saved) -> "Consensus":
        return Consensus(bundles, np.array(saved["point"]), saved["penalty"])

    def saved(self) -> Saved:
        return {"point": self.point, "penalty": self.penalty}

    def move_to(self, point: Floats) -> None:
        self.point, self.mean = point, self.bundles.mean(point)
        multipliers = self.penalty * (point - self.mean)
        # The bound needs mean zero, which cancellation in the line above may have spoilt.
        self.multipliers = multipliers - self.bundles.mean(multipliers)

    def norm(self, table: Floats) -> float:
        return float(np.linalg.norm(self.metric * table))

    def prices(self) -> Floats:
        """What the multipliers add to the costs of each bundle's linked columns."""
        return self.bundles.weight * self.multipliers

    def proximal_terms(self) -> tuple[Floats, Floats]:
        """What the multipliers and the penalty add to the costs and to the curvature."""
        curvature = self.penalty * self.bundles.weight
        return self.prices() - curvature * self.mean, curvature

    def balance(self) -> bool:
        """Adapt the penalty so that multipliers and mean move alike. Returns whether it changed."""
        mean, multipliers = self._reviewed
        self._reviewed = self.mean, self.multipliers
        primal = self.norm(self.mean - mean)
        dual = self.norm(self.multipliers - multipliers) / self.penalty
        if max(primal, dual) <= SETTINGS.imbalance * min(primal, dual):
            return False
        most, before = SETTINGS.most_penalty_change, self.penalty
        factor = min(max(math.sqrt(dual / primal), 1 / most), most) if primal else most
        self.change_penalty(factor, self.multipliers)
        return self.penalty != before

    def change_penalty(self, factor: float, multipliers: Floats) -> None:
        """Multiply the penalty, and go on from the same mean with these multipliers."""
        first, reach = self._first_penalty, SETTINGS.penalty_range
        self.penalty = min(max(factor * self.penalty, first / reach), first * reach)
        self.move_to(self.mean + multipliers / self.penalty)
