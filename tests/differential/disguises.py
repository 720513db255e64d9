"""Changes that make a model harder for a solver, and whose effect on the answer is known exactly.

Each takes a random generator, a model and its answer, and changes the last two in place. It returns
a description, or None if it does not apply.
"""

import numpy as np

from tests.differential.extensive import Extensive, list_nodes
from tests.differential.planting import PENALTY
from tests.differential.reference import has_level_ray, least_expected_sum


def disguise(random, model, answer, names):
    """Apply the named disguises, and return their descriptions."""
    # Both ask the reference, which is trusted only while the model is well scaled.
    may_be_far = "far bounds" in names and _allows_far_bounds(model, answer)
    shortfall = _unavoidable_shortfall(model, answer) if "penalties" in names else None
    steps = {
        "redundant rows": lambda: _add_redundant_rows(random, model),
        "rare": lambda: _make_rare(random, model, answer, shortfall),
        "rare gain": lambda: _add_rare_gain(random, model, answer),
        "impossible": lambda: _add_impossible_outcome(random, model),
        "units": lambda: _change_units(random, model),
        "objective unit": lambda: _change_objective_unit(random, model, answer),
        "penalties": lambda: _raise_penalties(random, model, answer, shortfall),
        "big M": lambda: _loosen_switches(random, model),
        "far bounds": lambda: _add_far_bounds(random, model, may_be_far),
        "maximize": lambda: _maximize(model),
    }
    assert set(names) <= set(steps)
    notes = [step() for name, step in steps.items() if name in names]
    return [note for note in notes if note]


def _power(random, least, most):
    return 10.0 ** random.integers(least, most + 1)


def _add_redundant_rows(random, model):
    """A copy of a row, or the sum of two."""
    for t, stage in enumerate(model.stages):
        barred = {term.row for term in model.terms if term.stage == t}
        barred |= {row for s, row, _ in model.switches if s == t}
        if model.chance and stage is model.stages[-1]:
            barred |= set(model.chance.rows)
        if rows := [i for i in range(stage.rows) if i not in barred]:
            first = random.choice(rows)
            alike = [
                i
                for i in rows
                if np.isinf(stage.row_lower[0, i]) == np.isinf(stage.row_lower[0, first])
                and np.isinf(stage.row_upper[0, i]) == np.isinf(stage.row_upper[0, first])
            ]
            chosen = [first, first if stage.factors else random.choice(alike)]
            parts = stage.matrix, stage.row_lower, stage.row_upper
            stage.add_row(*(part[:, chosen].sum(axis=1) for part in parts))
    return "redundant rows"


def _make_rare(random, model, answer, shortfall):
    """Make an outcome rare, with costs or quantities so large that it matters as much as before."""
    last = len(model.stages) - 1
    is_decided = answer.status in model.decisive
    t = random.integers(1, last + 1) if model.is_listed else last
    t, k = model.decisive.get(answer.status, (t, random.integers(model.stages[t].outcomes)))
    stage = model.stages[t]
    family = (
        np.ones(stage.outcomes, bool) if stage.parent is None else stage.parent == stage.parent[k]
    )
    is_linked = any(s.quadratic[:, : s.columns.start].any() for s in model.stages)
    is_barred = model.cvar or model.chance or model.terms or is_linked or shortfall
    if is_barred or stage.factors or family.sum() < 2 or stage.probability[family].min() < 0.01:
        return None
    before, rare = list_nodes(model), _power(random, -9 if is_decided else -7, -4)
    stage.probability[family] *= (1 - rare) / (1 - stage.probability[k])
    stage.probability[k] = rare
    if is_decided:
        return f"probability {rare:g}"
    ratios = {
        (old.stage, old.outcome): old.weight / new.weight
        for old, new in zip(before, list_nodes(model), strict=True)
    }
    for (s, outcome), ratio in ratios.items():
        model.stages[s].cost[outcome] *= ratio
        model.stages[s].quadratic[outcome] *= ratio
    if t < last or stage.integer.any() or random.random() < 0.5:
        return f"probability {rare:g} with large costs"
    columns, rows = np.ones(stage.cost.shape), np.ones(stage.row_lower.shape)
    columns[k] = rows[k] = ratios[t, k]
    _scale_stage(stage, np.ones(stage.matrix.shape[2]), columns, rows)
    return f"probability {rare:g} with large quantities"


def _add_rare_gain(random, model, answer):
    """Split a rare twin off a leaf, in which a new column earns a little on each of many units."""
    stage = model.stages[-1]
    k = random.integers(stage.outcomes)
    if answer.status != "optimal" or stage.probability[k] < 0.01 or stage.column_unit.max() > 1:
        return None
    rare, gain = _power(random, -9, -4), _power(random, -3, 0)
    stage.keep(np.insert(np.arange(stage.outcomes), k, k))
    stage.probability[k : k + 2] *= rare, 1 - rare
    weight = next(leaf.weight for leaf in Extensive(model).leaves if leaf.outcome == k)
    reach, is_rare = min(0.1 / (weight * gain), 1e9), np.arange(stage.outcomes) == k
    unit, kind = np.where(is_rare, reach, 1), random.choice(["bound", "row", "resale"])
    if kind == "resale":
        model.add_last_column(1.0, np.inf, unit)
        model.add_last_column(np.where(is_rare, -1 - gain, -0.9), np.inf, unit)
        bought, sold = np.eye(stage.columns.stop)[-2:]
        stage.add_row(sold - bought, -np.inf, 0.0)
        stage.add_row(sold, -np.inf, reach)
        answer.size += 2 * weight * reach
    else:
        model.add_last_column(-gain, reach * is_rare if kind == "bound" else np.inf, unit)
        if kind == "row":
            stage.add_row(np.eye(stage.columns.stop)[-1], -np.inf, reach * is_rare)
    answer.value -= weight * gain * reach
    answer.x = None
    return f"a gain of {gain:g} on {reach:.3g} units with probability {weight:.3g}"


def _add_impossible_outcome(random, model):
    """Its probability is 0, so it does not matter that its rows are out of reach."""
    stage = model.stages[-1]
    # Only files may list such an outcome; ``build`` refuses it.
    if stage.factors or stage.outcomes < 2 or model.form == "arrays":
        return None
    k = random.integers(stage.outcomes)
    stage.keep(np.insert(np.arange(stage.outcomes), k, k))
    stage.probability[k] = 0
    shift = np.where(np.isinf(stage.row_lower[k]), -1e3, 1e3)
    stage.row_lower[k] += shift
    stage.row_upper[k] += shift
    stage.cost[k] -= 100
    return "an impossible outcome"


def _scale_stage(stage, earlier, columns, rows):
    """Multiply the columns' values and the rows' limits, perhaps differently in each outcome."""
    every = np.tile(earlier, (stage.outcomes, 1))
    every[:, stage.columns] = columns
    stage.cost /= columns
    stage.quadratic /= every[:, :, None] * every[:, None, :]
    stage.matrix *= rows[..., None] / every[:, None, :]
    for array in (stage.lower, stage.upper, stage.column_unit):
        array *= columns
    for array in (stage.row_lower, stage.row_upper, stage.row_unit):
        array *= rows


def _change_units(random, model):
    """One power of ten for all quantities, or one from a range for each row and column."""
    least = random.integers(-6, 9)
    most = least if random.random() < 0.5 else min(least + random.integers(1, 9), 8)
    if max(stage.column_unit.max() for stage in model.stages) > 1:
        least, most = min(least, 3), min(most, 3)
    integer = np.concatenate([stage.integer for stage in model.stages])
    columns = np.where(integer, 1.0, 10.0 ** random.integers(least, most + 1, len(integer)))
    for term in model.terms:
        columns[model.stages[term.stage].columns.start + term.column] = 1
    for t, stage in enumerate(model.stages):
        rows = 10.0 ** random.integers(least, most + 1, stage.rows)
        if model.form == "SIMPLE" and t:
            columns[stage.columns] = np.repeat(rows, 2)
        _scale_stage(stage, columns, columns[stage.columns], rows)
        for term in model.terms:
            if term.stage == t and term.row is not None:
                term.a *= rows[term.row]
    if model.chance and model.chance.is_integrated:
        model.chance.level *= rows[model.chance.rows[0]]
    return f"units 1e{least}" + (f" to 1e{most}" if most > least else "")


def _change_objective_unit(random, model, answer):
    largest = max(max(abs(s.cost).max(), abs(s.quadratic).max()) for s in model.stages)
    unit = min(_power(random, -6, 8), 10 ** np.floor(np.log10(1e15 / max(largest, 1))))
    for stage in model.stages:
        stage.cost *= unit
        stage.quadratic *= unit
    for term in model.terms:
        if term.row is None:
            term.a *= unit
    model.constant *= unit
    model.objective_unit = unit
    answer.value, answer.size, answer.spread = (
        unit * figure for figure in (answer.value, answer.size, answer.spread)
    )
    return f"objective unit {unit:g}"


def _unavoidable_shortfall(model, answer):
    """The optimum's expected use of the penalty columns, if no policy uses less; otherwise None."""
    if answer.status != "optimal" or not model.penalties:
        return None
    form = Extensive(model)
    columns = form.columns_of(model.penalties)
    if answer.x[columns].max() < 1e-9:
        return 0.0
    if model.cvar or model.terms or form.weight.min() < 1e-3:
        return None
    least = least_expected_sum(model, columns)
    return (
        least if least > 1e-3 and form.weight[columns] @ answer.x[columns] < least + 1e-10 else None
    )


def _raise_penalties(random, model, answer, shortfall):
    """The optimum stays optimal, since no other policy pays less of the increase."""
    if shortfall is None:
        return None
    largest = max(model.stages[t].cost[:, j].max() for t, j in model.penalties)
    factor = min(_power(random, 4, 9) / largest, 1e9 / PENALTY)
    if factor <= 1:
        return None
    for t, j in model.penalties:
        model.stages[t].cost[:, j] *= factor
    increase = (factor - 1) * PENALTY * model.objective_unit * shortfall
    answer.value += increase
    answer.size += increase
    answer.spread += increase / Extensive(model).weight.min()
    return f"{'paid' if shortfall else 'unpaid'} penalties {factor * largest:g}"


def _loosen_switches(random, model):
    big = _power(random, 4, 9)
    for t, row, column in model.switches:
        entries = model.stages[t].matrix[:, row, column]
        entries[:] = np.clip(-big, 1e9 * entries, entries)
    return f"big M {big:g}" if model.switches else None


def _allows_far_bounds(model, answer):
    return answer.status == "infeasible" or (
        answer.status == "optimal" and not has_level_ray(model)
    )


def _add_far_bounds(random, model, may_be_finite):
    """Write a large number for infinity, as a bound or as a row."""
    if not may_be_finite or random.random() < 0.2:
        model.infinity = float(random.choice([1e20, 1e30]))
        return f"infinity {model.infinity:g}"
    far = _power(random, 10, 15)
    for stage in model.stages:
        # The reference's values are under 1e4 units.
        is_beyond = far >= 1e4 * stage.column_unit.max(axis=0)
        chosen = is_beyond & (random.random(len(is_beyond)) < 0.8)
        stage.lower[np.isinf(stage.lower) & chosen] = -far
        stage.upper[np.isinf(stage.upper) & chosen] = far
        if is_beyond[0] and random.random() < 0.2:
            stage.add_row(np.eye(stage.matrix.shape[2])[stage.columns.start], -np.inf, far)
            stage.row_unit[:, -1] = stage.column_unit[:, 0]
    return f"far bounds {far:g}"


def _maximize(model):
    model.maximize = True
    return "maximized"
