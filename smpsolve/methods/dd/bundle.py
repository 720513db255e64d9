"""The proximal bundle method, which raises the Lagrangian bound of one node of the search."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smpsolve.base.arrays import Floats
from smpsolve.interface.context import Context
from smpsolve.methods.dd.cuts import Cuts
from smpsolve.methods.dd.master import solve_master
from smpsolve.methods.dd.settings import SETTINGS
from smpsolve.methods.dd.subproblems import Incumbent, Mixture, Subproblems
from smpsolve.subproblems.batch import Box

# Without an incumbent, a node's gap is taken to be this share of its bound.
_GUESSED_GAP = 0.01


@dataclass(eq=False)
class Node:
    """A box of the linked quantities, and the state of the bundle method on it."""

    box: Box
    bound: float
    #: The multipliers at the centre of the proximal term, and the step size, or 0 if it is unset.
    centre: Floats
    step: float = 0.0
    cuts: Cuts | None = None


class BundleMethod:
    """``size`` scales each linked quantity, and ``report`` is called after each iteration."""

    def __init__(
        self,
        subproblems: Subproblems,
        size: Floats,
        incumbent: Incumbent,
        context: Context,
        report: Callable[[], None],
    ) -> None:
        self._subproblems, self._incumbent, self._context = subproblems, incumbent, context
        self._report = report
        self._metric = subproblems.has_copy * subproblems.share[:, None] / size**2

    def maximise(self, node: Node, rise_share: float) -> Mixture | None:
        """Iterate until less than a share of the node's gap is left to gain.

        Returns the master's last mixture, or None if the node is closed.
        """
        value = self._evaluate(node, node.centre, 0.0)
        mixture = None
        for iteration in range(SETTINGS.most_node_iterations):
            if self._is_closed(node):
                return None
            node.step = node.step or SETTINGS.first_step * self._gap(node)
            trial, mixture, rise = self._propose(node, value, rise_share)
            is_flat = rise < rise_share * self._gap(node)
            if is_flat or iteration % SETTINGS.heuristic_period == 0:
                self._subproblems.try_decisions(mixture)
                if self._is_closed(node) or rise < rise_share * self._gap(node):
                    break
            self._drop_cuts(node, trial, mixture)
            found = self._evaluate(node, trial, rise)
            if found > value + SETTINGS.good_share * rise:
                self._scale_step(node, SETTINGS.step_growth)
                if self._is_infeasible(node, trial - node.centre):
                    node.bound = math.inf
            elif found < value - rise:
                self._scale_step(node, SETTINGS.step_shrinkage)
            if found > value + SETTINGS.serious_share * rise or value == -math.inf:
                node.centre, value = trial, found
        return None if self._is_closed(node) else mixture

    def _is_closed(self, node: Node) -> bool:
        return node.bound >= self._incumbent.cutoff

    def _is_infeasible(self, node: Node, move: Floats) -> bool:
        """Test whether the bound rises for ever along a move. An incumbent would close the node."""
        is_long = node.step > SETTINGS.suspect_step * max(self._objective(node), 1.0)
        if self._incumbent.value < math.inf or not is_long or not move.any():
            return False
        direction = move / np.abs(move).max()
        direction -= self._metric * (direction.sum(axis=0) / self._metric.sum(axis=0))
        return self._subproblems.separation(direction, node.box) > SETTINGS.least_separation

    def _objective(self, node: Node) -> float:
        """The size of the objective, from the best estimate that there is."""
        if math.isfinite(self._incumbent.value):
            return abs(self._incumbent.value)
        cuts = node.cuts
        return abs(float(cuts.model(np.zeros_like(node.centre)).sum())) if cuts else 0.0

    def _gap(self, node: Node) -> float:
        """How far the bound must rise to close the node."""
        gap = self._incumbent.cutoff - node.bound
        if not math.isfinite(gap):
            return _GUESSED_GAP * max(self._objective(node), 1.0)
        return max(gap, self._incumbent.allowed_gap / 2)

    def _scale_step(self, node: Node, factor: float) -> None:
        longest = SETTINGS.longest_step * max(self._objective(node), 1.0)
        node.step = min(factor * node.step, longest)

    def _evaluate(self, node: Node, multipliers: Floats, rise: float) -> float:
        """Solve the subproblems, add their cuts, and return the Lagrangian bound."""
        self._context.proceed()
        allowed = self._context.allowed_gap(self._objective(node))
        tolerance = SETTINGS.subproblem_gap_share * max(allowed, min(rise, self._gap(node)))
        value, cuts = self._subproblems.solve(multipliers, node.box, tolerance)
        node.bound, node.cuts = max(node.bound, value), cuts.joined(node.cuts or cuts)
        self._report()
        return value

    def _propose(self, node: Node, value: float, share: float) -> tuple[Floats, Mixture, float]:
        """The next multipliers, and the rise that the bundle predicts from ``value`` for them."""
        least = share * self._gap(node)
        trial, mixture, rise = self._refined_step(node, value, least)
        for _ in range(SETTINGS.most_probes):
            if rise >= least or not self._is_held_back(node, trial):
                break
            self._scale_step(node, SETTINGS.probing_growth)
            trial, mixture, rise = self._refined_step(node, value, least)
        return trial, mixture, rise

    def _is_held_back(self, node: Node, trial: Floats) -> bool:
        """Whether the proximal term limits the move more than the bundle does."""
        assert node.cuts is not None
        squares, has_copy = (trial - node.centre) ** 2, self._subproblems.has_copy
        proximal = (squares[has_copy] / self._metric[has_copy]).sum() / node.step
        gain = (node.cuts.model(trial) - node.cuts.model(node.centre)).sum()
        return bool(proximal > SETTINGS.proximal_share * gain)

    def _refined_step(
        self, node: Node, value: float, least: float
    ) -> tuple[Floats, Mixture, float]:
        """Solve the master, and again while cheap solutions show its prediction to be wrong."""
        assert node.cuts is not None
        for _ in range(SETTINGS.most_refinements):
            self._context.poll()
            trial, mixture = solve_master(node.cuts, node.centre, node.step * self._metric, least)
            self._context.statistics.counters["bundle_masters"] += 1
            predicted = float(node.cuts.model(trial).sum())
            rise = predicted - value
            cheap = None if rise < least else self._subproblems.refine(trial, node.box, mixture)
            if cheap is None:
                break
            self._drop_cuts(node, trial, mixture)
            node.cuts = node.cuts.joined(cheap)
            error = predicted - float(node.cuts.model(trial).sum())
            if error <= SETTINGS.least_refinement_share * rise:
                break
        return trial, mixture, rise

    def _drop_cuts(self, node: Node, trial: Floats, mixture: Mixture) -> None:
        """Keep each subproblem's rays, and its lowest cuts at the trial point."""
        cuts = node.cuts
        assert cuts is not None
        rank = cuts.ranks(np.where(cuts.is_ray, np.inf, cuts.heights(trial)))
        most = SETTINGS.cuts_per_multiplier * len(mixture.mean) + SETTINGS.spare_cuts
        node.cuts = cuts.take((rank < most) | cuts.is_ray)
