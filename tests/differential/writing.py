"""Write a model as SMPS files, with none of smpsolve's code."""

import numpy as np

from tests.differential.model import column_name, row_name


def write_smps(model, stem):
    """Returns the core's path."""
    names = [name for t in range(len(model.stages)) for name in model.column_names(t)]
    tables = [_entries(model, t, names) for t in range(len(model.stages))]
    texts = {"cor": _core(model, tables), "tim": _time(model), "sto": _stoch(model, tables)}
    for extension, lines in texts.items():
        stem.with_suffix(f".{extension}").write_text("\n".join([*lines, "ENDATA", ""]))
    return stem.with_suffix(".cor")


def _number(value, infinity=None):
    return repr(float(np.sign(value) * (infinity or 1e30) if np.isinf(value) else value + 0.0))


def _row_kind(stage, i):
    if np.isinf(stage.row_lower[0, i]):
        return "L"
    return "E" if np.array_equal(stage.row_lower[:, i], stage.row_upper[:, i]) else "G"


def _entries(model, t, names):
    """The values in each outcome, by the section of the core and the names that start the line."""
    stage, table = model.stages[t], {}
    for j, name in enumerate(names[stage.columns]):
        table["COLUMNS", name, "COST"] = model.sign * stage.cost[:, j]
        table["BOUNDS", "LO BND", name] = stage.lower[:, j]
        table["BOUNDS", "UP BND", name] = stage.upper[:, j]
    for i, j in np.argwhere(stage.matrix.any(axis=0)):
        table["COLUMNS", names[j], row_name(t, i)] = stage.matrix[:, i, j]
    for i in range(stage.rows):
        kind, lower, upper = _row_kind(stage, i), stage.row_lower[:, i], stage.row_upper[:, i]
        table["RHS", "RHS", row_name(t, i)] = upper if kind == "L" else lower
        if kind == "G" and np.isfinite(upper[0]):
            table["RANGES", "RNG", row_name(t, i)] = upper - lower
    for i, j in np.argwhere(np.triu(stage.quadratic.any(axis=0))):
        table["QUADOBJ", names[i], names[j]] = model.sign * stage.quadratic[:, i, j]
    if model.form == "SIMPLE":
        return {key: v for key, v in table.items() if ".linear" not in key[1] + key[2]}
    return table


def _core(model, tables):
    first = {key: values[0] for table in tables for key, values in table.items()}
    if model.constant:
        first["RHS", "RHS", "COST"] = -model.sign * model.constant

    def section(name):
        return [(a, b, value) for (where, a, b), value in first.items() if where == name]

    yield "NAME planted"
    if model.maximize:
        yield from ("OBJSENSE", " MAX")
    yield from ("ROWS", " N COST")
    for t, stage in enumerate(model.stages):
        yield from (f" {_row_kind(stage, i)} {row_name(t, i)}" for i in range(stage.rows))
    yield "COLUMNS"
    entries = section("COLUMNS")
    for t, stage in enumerate(model.stages):
        for j, is_integer in enumerate(stage.integer):
            lines = [f" {a} {b} {_number(v)}" for a, b, v in entries if a == column_name(t, j)]
            marked = [" M 'MARKER' 'INTORG'", *lines, " M 'MARKER' 'INTEND'"]
            yield from marked if is_integer else lines
    for name in ("RHS", "RANGES", "BOUNDS", "QUADOBJ"):
        if section(name):
            yield name
        for a, b, value in section(name):
            if np.isinf(value) and not model.infinity:
                yield f" {'MI' if value < 0 else 'PL'} BND {b}"
            else:
                yield f" {a} {b} {_number(value, model.infinity)}"
    if model.terms:
        yield "NONLINEAR"
    for term in model.terms:
        row = "COST" if term.row is None else row_name(term.stage, term.row)
        a = _number(term.a * (model.sign if term.row is None else 1))
        p = "" if term.kind == "ENT" else term.p
        yield f" {term.kind} {column_name(term.stage, term.column)} {row} {a} {p}"


def _time(model):
    yield from ("TIME planted", "PERIODS IMPLICIT")
    for t, stage in enumerate(model.stages):
        column = "RHS" if model.form == "SIMPLE" and t else column_name(t, 0)
        yield f" {column} {row_name(t, 0) if stage.rows else 'COST'} T{t + 1}"


def _stoch(model, tables):
    # An outcome must list something, even if all its data happen to equal its siblings'.
    random = [
        {f"{a} {b}": v for (_, a, b), v in table.items() if (v != v[0]).any()}
        or {f"RHS {row_name(t, 0)}": table.get(("RHS", "RHS", row_name(t, 0)))}
        for t, table in enumerate(tables)
    ]
    yield "STOCH planted"
    sections = {"SCENARIOS": _scenarios, "NODES": _nodes}
    yield from sections.get(model.form, _independent)(model, random)
    if model.form == "SIMPLE":
        yield "SIMPLE"
        for i, (below, above) in enumerate(model.stages[1].cost[0].reshape(-1, 2)):
            yield f" SET {row_name(1, i)} {_number(below)} {_number(above)}"
    if chance := model.chance:
        rows = [row_name(len(model.stages) - 1, i) for i in chance.rows]
        level = _number(chance.level)
        if chance.is_integrated:
            yield from ("ICC", f" L SET {rows[0]} {level}")
        elif len(rows) == 1:
            yield from ("CHANCE", f" G SET {rows[0]} {level}")
        else:
            yield from ("CHANCE", f" JG SET JOINT {level}", *(f" {row}" for row in rows))


def _outcome(entries, k):
    return [f" {key} {_number(values[k])}" for key, values in entries.items()]


def _independent(model, random):
    """INDEP for a variable that sets one entry, and BLOCKS for one that sets several."""
    for t, stage in enumerate(model.stages):
        shape = stage.factors or (stage.outcomes,)
        for axis, size in enumerate(shape if stage.outcomes > 1 else ()):
            by_level = np.moveaxis(np.arange(stage.outcomes).reshape(shape), axis, 0)
            by_level = by_level.reshape(size, -1)
            shares = [_number(share) for share in stage.probability[by_level].sum(axis=1)]
            entries = {key: values[by_level[:, 0]] for key, values in random[t].items()}
            entries = {key: v for key, v in entries.items() if (v != v[0]).any()} or entries
            yield "INDEP DISCRETE" if len(entries) == 1 else "BLOCKS DISCRETE"
            for k, share in enumerate(shares):
                if len(entries) == 1:
                    yield f"{_outcome(entries, k)[0]} T{t + 1} {share}"
                else:
                    yield from (f" BL B{t}_{axis} T{t + 1} {share}", *_outcome(entries, k))


def _scenarios(model, random):
    yield "SCENARIOS DISCRETE"
    stages, owners = model.stages, {(0, 0): "ROOT"}
    for leaf in range(stages[-1].outcomes):
        path = [leaf]
        for stage in stages[:0:-1]:
            path.insert(0, stage.parent[path[0]])
        weight = np.prod([stage.probability[k] for stage, k in zip(stages, path, strict=True)])
        new = [(t, k) for t, k in enumerate(path) if (t, k) not in owners]
        t = new[0][0]
        yield f" SC S{leaf} {owners[t - 1, path[t - 1]]} {_number(weight)} T{t + 1}"
        for t, k in new:
            owners[t, k] = f"S{leaf}"
            yield from _outcome(random[t], k)


def _nodes(model, random):
    yield from ("NODES", " CP N0_0 ROOT 1 'CORFIL'")
    for t, stage in list(enumerate(model.stages))[1:]:
        for k, parent in enumerate(stage.parent):
            yield f" CP N{t}_{k} N{t - 1}_{parent} {_number(stage.probability[k])} 'CORFIL'"
            yield from _outcome(random[t], k)
