"""The rows in use: the stage's own, and those of its cuts that have proved necessary."""

import math

from smpsolve.kernels.layout import Vector
from smpsolve.kernels.simplex.point import dot
from smpsolve.kernels.simplex.records import (
    ASSEMBLED,
    BASIC,
    FACTORED,
    FIRST_CUT,
    LAST_CUT,
    PRIMAL_TOLERANCE,
    ROWS,
    CutTable,
    Workspace,
)

# Slack cuts are kept while they are few, since the next node may well need them.
_SPARE_CUTS = 6


def assemble(w: Workspace, cuts: CutTable) -> None:
    """Lay out the rows in use by column and by row, logicals included."""
    t, rows = w.template, w.state[ROWS]
    end = 0
    for j in range(t.structurals + rows):
        w.column_start[j] = end
        if j < t.columns:
            for k in range(t.recourse_start[j], t.recourse_start[j + 1]):
                end = _put(w, end, t.row_of[k], w.values[k])
            if t.outgoing_position[j] >= 0:
                for i in range(t.rows, rows):
                    end = _put(w, end, i, -cuts.slope[w.row_cut[i], t.outgoing_position[j]])
        elif j < t.structurals:
            for i in range(t.rows, rows):
                end = _put(w, end, i, 1.0 if cuts.theta[w.row_cut[i]] == j - t.columns else 0.0)
        else:
            end = _put(w, end, j - t.structurals, 1.0)
    w.column_start[t.structurals + rows] = end

    for i in range(rows + 2):
        w.row_start[i] = 0
    for k in range(end):
        w.row_start[w.column_row[k] + 2] += 1
    for i in range(rows):
        w.row_start[i + 2] += w.row_start[i + 1]
    for j in range(t.structurals + rows):
        for k in range(w.column_start[j], w.column_start[j + 1]):
            place = w.row_start[w.column_row[k] + 1]
            w.row_column[place], w.row_value[place] = j, w.column_value[k]
            w.row_start[w.column_row[k] + 1] = place + 1
    w.state[ASSEMBLED], w.state[FACTORED] = 1, 0


def _put(w: Workspace, end: int, row: int, value: float) -> int:
    w.column_row[end], w.column_value[end] = row, value
    return end + (value != 0.0)


def use_cut(w: Workspace, cuts: CutTable, cut: int, status: int) -> None:
    row = w.state[ROWS]
    logical = w.template.structurals + row
    w.row_cut[row], w.status[logical] = cut, status
    w.lower[logical], w.upper[logical] = -math.inf, -cuts.intercept[cut]
    w.state[ROWS], w.state[ASSEMBLED] = row + 1, 0


def use_violated_cuts(w: Workspace, cuts: CutTable, point: Vector, is_ray: bool) -> bool:
    """Add the most violated cut of each theta, and the most violated feasibility cut."""
    t = w.template
    if w.state[FIRST_CUT] == w.state[LAST_CUT]:
        return False
    for a in range(t.outgoing):
        w.outgoing_values[a] = point[t.outgoing_column[a]]
    for group in range(t.thetas + 1):
        w.best_cut[group], w.best_violation[group] = -1, PRIMAL_TOLERANCE
    for k in range(w.state[FIRST_CUT], w.state[LAST_CUT]):
        cut = cuts.order[k]
        theta = cuts.theta[cut]
        height = dot(cuts.slope[cut], w.outgoing_values, t.outgoing)
        height += 0.0 if is_ray else cuts.intercept[cut]
        excess = height - (point[t.columns + theta] if theta >= 0 else 0.0) - 1e-13 * abs(height)
        if excess > w.best_violation[theta + 1] and not _is_in_use(w, cut):
            w.best_cut[theta + 1], w.best_violation[theta + 1] = cut, excess

    found = 0
    for group in range(t.thetas + 1):
        found += w.best_cut[group] >= 0
    if found:
        _drop_slack_cuts(w, cuts, found)
    for group in range(t.thetas + 1):
        if w.best_cut[group] >= 0 and w.state[ROWS] < t.rows + t.cut_capacity:
            use_cut(w, cuts, w.best_cut[group], BASIC)
    return found > 0


def _is_in_use(w: Workspace, cut: int) -> bool:
    for i in range(w.template.rows, w.state[ROWS]):
        if w.row_cut[i] == cut:
            return True
    return False


def _drop_slack_cuts(w: Workspace, cuts: CutTable, room: int) -> None:
    """Drop the oldest of the cuts whose logicals are basic, down to a few."""
    t, rows = w.template, w.state[ROWS]
    slack = 0
    for i in range(t.rows, rows):
        slack += w.status[t.structurals + i] == BASIC
    surplus = max(slack - _SPARE_CUTS - t.thetas, rows + room - t.rows - t.cut_capacity)
    w.state[ROWS] = t.rows
    for i in range(t.rows, rows):
        logical = t.structurals + i
        if surplus > 0 and w.status[logical] == BASIC:
            surplus -= 1
        else:
            w.x[t.structurals + w.state[ROWS]] = w.x[logical]
            use_cut(w, cuts, w.row_cut[i], w.status[logical])
