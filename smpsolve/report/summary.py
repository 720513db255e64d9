"""A result, and a problem's description, as people read them."""

from typing import Any

from smpsolve.model.capacity import spell_count
from smpsolve.model.result import Result
from smpsolve.report.text import figure, plural, printable, table

_SHOWN = 30
_SHOWN_CULPRITS = 15


def headline(problem: dict[str, Any]) -> str:
    counts = (plural(spell_count(problem[f"{noun}s"]), noun) for noun in ("stage", "scenario", "node"))
    return printable(f"{problem['name']}: {problem['sense']}, {', '.join(counts)}")


def ranges_line(ranges: dict[str, list[float]]) -> str:
    spans = (f"{part} {low:.0e}..{high:.0e}" for part, (low, high) in ranges.items())
    return f"ranges: {', '.join(spans)}"


def result_lines(result: Result, verbose: bool = False) -> list[str]:
    facts = [("status", result.status.value)]
    for key, digits in (("objective", 10), ("bound", 10), ("gap", 2)):
        if getattr(result, key) is not None:
            facts.append((key, figure(getattr(result, key), digits)))
    if result.residuals["primal"] is not None:
        residuals = (f"{side} {figure(size, 2)}" for side, size in result.residuals.items())
        facts.append(("residuals", ", ".join(residuals)))
    effort = f"{plural(str(result.iterations), 'iteration')}, {result.seconds:.2f} s"
    facts.append(("method", f"{result.method}, {effort}"))
    lines = table(facts, "<<", indent="")
    if result.first_stage:
        lines += ["", *decision_lines(result.first_stage, verbose)]
    if result.diagnosis:
        lines += ["", *_diagnosis_lines(result.diagnosis, result.status.value, verbose)]
    return lines


def decision_lines(decision: dict[str, float], everything: bool) -> list[str]:
    """A short decision in full; of a long one, the first values that are not zero."""
    shown, title = list(decision.items()), "first stage"
    if len(shown) > _SHOWN and not everything:
        rounding = 1e-9 * max(1.0, *map(abs, decision.values()))
        shown = [(name, value) for name, value in shown if abs(value) > rounding]
        title += f" ({len(shown):,} of {len(decision):,} columns are not zero)"
    rows = [(name, figure(value, 8)) for name, value in shown]
    return [title, *_first_rows(rows, "<>", len(rows) if everything else _SHOWN)]


def _diagnosis_lines(diagnosis: dict[str, Any], status: str, everything: bool) -> list[str]:
    title, last = "these limits conflict, heaviest first", "weight"
    if status == "unbounded":
        title, last = "the objective improves without end along this ray", "direction"
    rows = [("name", "stage", "node", "scenario", last)] + [
        (item["name"], str(item["stage"]), str(item["node"]), item["scenario"], figure(item[last], 4))
        for items in diagnosis.values()
        for item in items
    ]
    return [title, *_first_rows(rows, "<>><>", len(rows) if everything else 1 + _SHOWN_CULPRITS)]


def _first_rows(rows: list[Any], alignment: str, most: int) -> list[str]:
    more = [f"  ... and {len(rows) - most:,} more; -v or --json lists them"] * (len(rows) > most)
    return table(rows[:most], alignment) + more


def description_lines(problem: dict[str, Any]) -> list[str]:
    sizes = ("rows", "columns", "nonzeros", "nodes")
    rows = [("stage", "period", *sizes, "random entries")]
    for t, period in enumerate(problem["periods"], start=1):
        if t <= _SHOWN or t == problem["stages"]:
            random = ", ".join(f"{count} {part}" for part, count in period["random"].items())
            counts = (spell_count(period[size]) for size in sizes)
            rows.append((str(t), period["name"], *counts, random or "-"))  # type: ignore[arg-type]
        elif t == _SHOWN + 1:
            rows.append(("...", *[""] * 6))  # type: ignore[arg-type]
    kinds = ["quadratic" if problem["quadratic"] else "linear"]
    for key, noun in (("integer_columns", "integer column"), ("penalties", "penalised side")):
        kinds += [plural(str(problem[key]), noun)] * bool(problem[key])
    extensive = (f"{spell_count(count)} {size}" for size, count in problem["extensive_form"].items())
    facts = [
        ("model", ", ".join(kinds)),
        ("scenarios", spell_exactly(problem["scenarios"])),
        ("tree", "independent outcomes" if problem["tree"] == "independent" else "listed nodes"),
        ("extensive form", ", ".join(extensive)),
        *((f"{part} range", f"{low:.3g} to {high:.3g}") for part, (low, high) in problem["ranges"].items()),
        ("auto would use", f"{problem['method']}: {problem['method_reason']}"),
    ]
    return [headline(problem), "", *table(rows, "><>>>><"), "", *table(facts, "<<", indent="")]


def spell_exactly(count: int) -> str:
    return f"{count:,}" if count < 10**1000 else spell_count(count)
