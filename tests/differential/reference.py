"""Solve a well-scaled model without smpsolve, and verify the answer before trusting it."""

from dataclasses import dataclass, replace

import highspy
import numpy as np
import piqp
from scipy import sparse

from tests.differential.extensive import Extensive

_EXACT = 1e-9
#: A violation, or a gain along a ray, that no tolerance could account for.
_CLEAR = 1e-3


class UntrustedError(Exception):
    """The reference solvers gave no answer that could be verified."""


@dataclass
class Answer:
    status: str
    value: float = np.nan
    #: The sum of the magnitudes of the objective's terms, to which rounding is relative.
    size: float = 1.0
    #: The range of the scenarios' costs, to which sampling error is relative.
    spread: float = 0.0
    #: An optimal policy, in the well-scaled model's units.
    x: np.ndarray | None = None


@dataclass
class _Program:
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    matrix: np.ndarray
    row_lower: np.ndarray
    row_upper: np.ndarray
    integer: np.ndarray
    #: The probability of each column's node.
    weight: np.ndarray
    quadratic: np.ndarray | None = None

    def add_columns(self, cost, lower, upper, weight=1.0, integer=False):
        first, count = len(self.cost), len(cost)
        given = {"cost": cost, "lower": lower, "upper": upper, "weight": weight, "integer": integer}
        for name, values in given.items():
            setattr(self, name, np.append(getattr(self, name), np.broadcast_to(values, count)))
        self.matrix = np.pad(self.matrix, ((0, 0), (0, count)))
        if self.quadratic is not None:
            self.quadratic = np.pad(self.quadratic, (0, count))
        return first + np.arange(count)

    def add_row(self, columns, entries, lower, upper):
        self.matrix = np.pad(self.matrix, ((0, 1), (0, 0)))
        self.matrix[-1, columns] = entries
        self.row_lower = np.append(self.row_lower, lower)
        self.row_upper = np.append(self.row_upper, upper)


def solve_reference(model):
    form = Extensive(model)
    program = _program(form)
    x = _by_tangents(form, program) if form.terms else _optimum(program)
    if x is None:
        return Answer(_why_no_optimum(program))
    x = x[: len(form.cost)]
    size = 1 + np.abs(form.cost) @ np.abs(x) + x @ form.quadratic @ x + abs(model.constant)
    value = form.objective(x)
    return Answer("optimal", value, max(size, abs(value)), np.ptp(form.scenario_costs(x)), x)


def least_expected_sum(model, columns):
    """The least that any policy can make the expected sum of these columns."""
    form = Extensive(model)
    program = _program(form)
    cost = np.zeros(len(program.cost))
    cost[columns] = form.weight[columns]
    x = _optimum(replace(program, cost=cost, quadratic=None))
    if x is None:
        raise UntrustedError("the least shortfall was not found")
    return cost @ x


def has_level_ray(model):
    """Whether the optimum may be attained arbitrarily far out, where rounding would decide it."""
    cone = _recession_cone(_program(Extensive(model)))
    cone.add_row(np.arange(len(cone.cost)), cone.cost, -np.inf, 1e-7)
    # Unless the cone is a point, almost every direction or its opposite gains along some ray.
    direction = np.random.default_rng(0).uniform(1, 2, len(cone.cost))
    moves = [_highs(replace(cone, cost=sign * direction)) for sign in (1, -1)]
    return any(move is None or np.abs(move[0]).max() > _CLEAR for move in moves)


def _program(form):
    names = "cost", "lower", "upper", "matrix", "row_lower", "row_upper", "integer", "weight"
    program = _Program(*(getattr(form, name).copy() for name in names))
    if form.quadratic.any():
        program.quadratic = form.quadratic
    if form.model.is_nested:
        _add_nested_risk(form, program)
    elif form.model.cvar:
        _add_cvar(form, program)
    if form.model.chance:
        _add_chance(form, program)
    return program


def _add_cvar(form, program):
    """The formula of Rockafellar and Uryasev."""
    (level, share), weight = form.model.cvar, form.leaf_weight
    program.cost *= 1 - share
    (threshold,) = program.add_columns([share], -np.inf, np.inf)
    excesses = program.add_columns(share * weight / (1 - level), 0, np.inf, weight)
    for leaf, excess in zip(form.leaves, excesses, strict=True):
        columns, entries = [*leaf.path, threshold, excess], [*form.node_cost[leaf.path], -1, -1]
        program.add_row(columns, entries, -np.inf, 0)


def _add_nested_risk(form, program):
    """A column for each node's value, and one row that adds up over the node's children."""
    (level, share), root = form.model.cvar, form.nodes[0].parent
    program.cost[:] = 0
    nodes = [root, *form.nodes]
    columns = program.add_columns(np.arange(len(nodes)) == 0, -np.inf, np.inf)
    value = dict(zip(nodes, columns, strict=True))
    for node in nodes:
        columns, entries = [value[node], *node.columns], [-1, *form.node_cost[node.columns]]
        children, probability = form.children(node)
        if children:
            (threshold,) = program.add_columns([0], -np.inf, np.inf)
            excesses = program.add_columns(0 * probability, 0, np.inf)
            for child, excess in zip(children, excesses, strict=True):
                program.add_row([value[child], threshold, excess], [1, -1, -1], -np.inf, 0)
            columns += [threshold, *excesses, *map(value.get, children)]
            entries += [share, *share * probability / (1 - level), *(1 - share) * probability]
        program.add_row(columns, entries, 0, 0)


def _add_chance(form, program):
    chance, weight = form.model.chance, form.leaf_weight
    is_binary = not chance.is_integrated
    misses = program.add_columns(0 * weight, 0, 1 if is_binary else np.inf, weight, is_binary)
    for rows, miss in zip(form.chance_rows, misses, strict=True):
        for i in rows:
            used = np.flatnonzero(form.matrix[i])
            entries = form.matrix[i, used]
            most = entries @ np.where(entries > 0, form.upper[used], form.lower[used])
            program.matrix[i, miss] = -max(most - form.row_upper[i], 0) if is_binary else -1
    program.add_row(misses, weight, -np.inf, 1 - chance.level if is_binary else chance.level)


def _optimum(program):
    """A verified optimum, or None."""
    if not program.integer.any():
        found = _highs(program) if program.quadratic is None else _piqp(program)
        return found[0] if found and _is_kkt_point(program, *found) else None
    if _optimum(_relaxed(program)) is None:
        return None
    # A search has no certificate, so two different ones must agree.
    points = [_polished(program, _highs(program, presolve)) for presolve in ("on", "off")]
    if all(x is None for x in points):
        return None
    if any(x is None for x in points) or abs(program.cost @ (points[0] - points[1])) > 1e-7:
        raise UntrustedError("two searches disagree")
    return points[0]


def _relaxed(program):
    return replace(program, integer=np.zeros_like(program.integer))


def _polished(program, found):
    if found is None:
        return None
    whole = np.round(found[0])
    lower, upper = (np.where(program.integer, whole, b) for b in (program.lower, program.upper))
    x = _optimum(replace(_relaxed(program), lower=lower, upper=upper))
    if x is None:
        raise UntrustedError("a search's policy is not feasible")
    return x


def _is_kkt_point(program, x, y):
    gradient = program.cost + (0 if program.quadratic is None else program.quadratic @ x)
    row_weight = np.where(program.matrix != 0, program.weight, 1).min(axis=1, initial=1)
    gap = 0.0
    for value, lower, upper, multiplier, weight in (
        (x, program.lower, program.upper, gradient - y @ program.matrix, program.weight),
        (program.matrix @ x, program.row_lower, program.row_upper, y, row_weight),
    ):
        if not np.all((lower - _EXACT <= value) & (value <= upper + _EXACT) & (abs(value) < 1e4)):
            return False
        distance = np.abs(value - np.where(multiplier > 0, lower, upper))
        is_open = np.isinf(distance)
        # Given the node, so that a rare one is held to the same standard.
        if np.any(np.abs(multiplier[is_open]) > np.minimum(1e-6 * weight[is_open], _EXACT)):
            return False
        gap += np.abs(multiplier[~is_open]) @ distance[~is_open]
    # Large multipliers mean that the value depends on the feasibility tolerance.
    return gap < 1e-8 * (1 + np.abs(gradient) @ np.abs(x)) and np.abs(y).max(initial=0) < 1e4


def _why_no_optimum(program):
    nothing = np.zeros(len(program.cost))
    elastic = replace(program, cost=nothing, quadratic=None)
    rows = len(program.matrix)
    slacks = elastic.add_columns(np.ones(2 * rows), 0, np.inf)
    elastic.matrix[:, slacks] = np.hstack([np.eye(rows), -np.eye(rows)])
    x = _optimum(elastic)
    if x is None or _EXACT < elastic.cost @ x < 100 * _CLEAR:
        raise UntrustedError("neither clearly feasible nor clearly infeasible")
    if elastic.cost @ x > _EXACT:
        return "infeasible"
    ray = _optimum(_recession_cone(program))
    if ray is None or program.cost @ ray > -_CLEAR:
        raise UntrustedError("neither an optimum nor a ray was verified")
    return "unbounded"


def _recession_cone(program):
    """Its part within the unit box."""
    curved = np.zeros((0, len(program.cost)))
    if program.quadratic is not None:
        curved = program.quadratic[program.quadratic.any(axis=1)]
        curved = curved / np.abs(curved).max(axis=1, keepdims=True)
    zeros = np.zeros(len(curved))
    return replace(
        _relaxed(program),
        lower=np.where(np.isinf(program.lower), -1.0, 0),
        upper=np.where(np.isinf(program.upper), 1.0, 0),
        matrix=np.vstack([program.matrix, curved]),
        row_lower=np.append(np.where(np.isinf(program.row_lower), -np.inf, 0), zeros),
        row_upper=np.append(np.where(np.isinf(program.row_upper), np.inf, 0), zeros),
        quadratic=None,
    )


def _by_tangents(form, program):
    """Kelley's method: tangents bound each term from below until they meet it at the optimum."""
    costs = [form.weight[j] * (row is None) for _, j, row in form.terms]
    heights = program.add_columns(
        costs, -np.inf, np.inf, [form.weight[j] for _, j, _ in form.terms]
    )
    for (_, _, row), height in zip(form.terms, heights, strict=True):
        if row is not None:
            program.matrix[row, height] = 1
    x = np.append(form.lower, np.full(len(heights), -np.inf))
    for _ in range(60):
        rows = len(program.matrix)
        for (term, j, _), height in zip(form.terms, heights, strict=True):
            value, slope, _ = term.derivatives(x[j])
            if value > x[height] + 1e-8:
                program.add_row([height, j], [1, -slope], value - slope * x[j], np.inf)
        if len(program.matrix) == rows:
            return x
        x = _optimum(program)
        if x is None:
            break
    raise UntrustedError("the tangents did not converge")


def _highs(program, presolve="off"):
    """The point and the rows' multipliers, if HiGHS claims an optimum."""
    highs, lp, matrix = highspy.Highs(), highspy.HighsLp(), sparse.csc_array(program.matrix)
    options = {
        "output_flag": False,
        "presolve": presolve,
        "time_limit": 10.0,
        "primal_feasibility_tolerance": 1e-10,
        "dual_feasibility_tolerance": 1e-10,
        "mip_feasibility_tolerance": 1e-8,
        "mip_rel_gap": 0.0,
        "mip_abs_gap": 1e-9,
        "mip_heuristic_run_feasibility_jump": False,
    }
    for name, value in options.items():
        highs.setOptionValue(name, value)
    # Otherwise a rare node's costs would fall under the tolerance.
    magnified = min(1e-2 / min(program.weight.min(), 1e-2), 1e4)
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = (
        program.cost * magnified,
        program.lower,
        program.upper,
    )
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    if program.integer.any():
        lp.integrality_ = [highspy.HighsVarType(int(whole)) for whole in program.integer]
    highs.passModel(lp)
    highs.run()
    if highs.getModelStatus() == highspy.HighsModelStatus.kTimeLimit:
        raise UntrustedError("HiGHS ran out of time")
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual) / magnified


def _piqp(program):
    """PIQP's last point and multipliers, whatever it claims of them."""
    solver, equal = piqp.SparseSolver(), program.row_lower == program.row_upper
    settings = solver.settings
    settings.eps_abs = settings.eps_duality_gap_abs = 1e-11
    settings.eps_rel = settings.eps_duality_gap_rel = 1e-13
    solver.setup(
        sparse.csc_matrix(program.quadratic),
        program.cost,
        sparse.csc_matrix(program.matrix[equal]),
        program.row_lower[equal],
        sparse.csc_matrix(program.matrix[~equal]),
        program.row_lower[~equal],
        program.row_upper[~equal],
        program.lower,
        program.upper,
    )
    solver.solve()
    result, y = solver.result, np.zeros(len(equal))
    y[equal], y[~equal] = -result.y, result.z_l - result.z_u
    return (np.array(result.x), y) if np.isfinite([*result.x, *y]).all() else None
