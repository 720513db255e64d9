"""Results, verifications and problem descriptions as lines of text."""

import math
from typing import Any

from smpsolve.base.resources import format_count
from smpsolve.report.text import figure, plural, printable, table
from smpsolve.results.result import BoundKind, Result, StopReason

_SHOWN = 30
_SHOWN_DIAGNOSIS_ROWS = 15
_MEASURES = {
    "ev": "the optimum with every random value at its mean",
    "eev": "the expected result of the EV problem's first-stage decision",
    "ws": "the expected optimum if the scenario is known in advance",
    "evpi": "the expected value of perfect information",
    "vss": "the value of the stochastic solution: its gain over EEV",
}
_BOUND_KINDS: dict[str | None, str] = {
    BoundKind.CERTIFIED: " (proved on the original data)",
    BoundKind.SOLVER: " (the method's own, not checked)",
    BoundKind.STATISTICAL: " (estimated from samples)",
}
_STOP_REASONS: dict[str, str] = {
    StopReason.TIME: "the time limit",
    StopReason.ITERATIONS: "the iteration limit",
    StopReason.STALL: "no further progress",
    StopReason.SIGNAL: "an interrupt",
}


def headline(problem: dict[str, Any]) -> str:
    counts = (
        plural(format_count(problem[f"{noun}s"]), noun) for noun in ("stage", "scenario", "node")
    )
    return printable(f"{problem['name']}: {problem['sense']}, {', '.join(counts)}")


def ranges_line(ranges: dict[str, list[float]]) -> str:
    spans = (f"{part} {low:.0e}..{high:.0e}" for part, (low, high) in ranges.items())
    return f"ranges: {', '.join(spans)}"


def result_facts(result: Result) -> list[tuple[str, str]]:
    """The labels and values of the summary, for both the terminal and the HTML report."""
    facts = [("status", result.status.value + " (the relaxation)" * result.relaxed)]
    if result.stop_reason and result.stop_reason != StopReason.GAP:
        facts.append(("stop reason", _STOP_REASONS[result.stop_reason]))
    if result.first_stage and result.objective is None:
        facts.append(("objective", "unknown"))
    for key, digits in (("objective", 10), ("bound", 10), ("gap", 2)):
        if getattr(result, key) is not None:
            basis = _BOUND_KINDS.get(result.bound_kind, "") if key == "bound" else ""
            facts.append((key, figure(getattr(result, key), digits) + basis))
    for end in ("lower", "upper"):
        if result.estimate and (interval := result.estimate[end]):
            width = f"{figure(interval['half_width'], 3)} ({result.estimate['confidence']:.0%})"
            facts.append((f"{end} estimate", f"{figure(interval['mean'], 8)} ± {width}"))
    if result.risk and result.risk.get("is_nested"):
        facts += _nested_risk_facts(
            result.risk, is_simulated=bool(result.estimate or result.simulation)
        )
    elif result.risk:
        names = {"expectation": "expectation", "var": "VaR", "cvar": "CVaR"}
        facts += [(name, figure(result.risk[key], 10)) for key, name in names.items()]
    for chance in result.chances or []:
        reached = f"{chance['kind'].replace('_', ' ')} {chance['achieved']:.6g}"
        facts.append((chance["name"], f"{reached} (limit {chance['level']:g})"))
    if result.residuals["primal"] is not None:
        known = {side: size for side, size in result.residuals.items() if size is not None}
        residuals = (f"{side} {figure(size, 2)}" for side, size in known.items())
        facts.append(("residuals", ", ".join(residuals)))
    if simulation := result.simulation:
        paths = plural(f"{simulation['paths']:,}", f"{simulation['source']} path")
        failed = f" ({simulation['infeasible_paths']:,} infeasible)" * bool(simulation["failures"])
        return [*facts, ("simulation", f"{paths}{failed}, {result.seconds:.2f} s")]
    effort = f"{plural(str(result.iterations), 'iteration')}, {result.seconds:.2f} s"
    return [*facts, ("method", f"{result.method}, {effort}")]


def _nested_risk_facts(risk: dict[str, Any], is_simulated: bool) -> list[tuple[str, str]]:
    measure = f"CVaR at level {risk['alpha']:g} with weight {risk['weight']:g}, at every node"
    facts = [("nested risk", measure)]
    if is_simulated:
        caveat = "the simulated mean is the policy's expectation, and no bound on its nested risk"
        return [*facts, ("note", caveat)]
    known = risk["expectation"] is not None
    return facts + [("expectation", figure(risk["expectation"], 10))] * known


def result_lines(result: Result, verbose: bool = False) -> list[str]:
    lines = table(result_facts(result), "<<", indent="")
    if result.first_stage:
        lines += ["", *decision_lines(result.first_stage, verbose)]
    elif result.first_stage is not None and result.objective is not None:
        lines += ["", "the first stage has no single decision; --solution or --policy saves it"]
    if result.simulation:
        lines += _simulation_lines(result.simulation, verbose)
    elif result.diagnosis:
        lines += ["", *diagnosis_lines(result.diagnosis, result.status.value, verbose)]
    if result.analysis:
        lines += ["", *_analysis_lines(result.analysis)]
    return lines


def analysis_facts(analysis: dict[str, Any]) -> list[tuple[str, str, str]]:
    """Each measure's name, value and meaning."""
    widths = analysis.get("half_widths", {})
    return [
        (
            key.upper(),
            figure(analysis[key]) + f" ± {figure(widths.get(key), 2)}" * (key in widths),
            meaning,
        )
        for key, meaning in _MEASURES.items()
        if key in analysis
    ]


def distribution_facts(distribution: dict[str, Any]) -> list[tuple[str, str]]:
    facts = [(key, distribution[key]) for key in ("mean", "deviation")]
    facts += [
        (f"{float(level):.0%} quantile", value)
        for level, value in distribution["quantiles"].items()
    ]
    facts += [
        (f"worst: {case['scenario']}", case["objective"]) for case in distribution.get("worst", ())
    ]
    return [(label, figure(value, 8)) for label, value in facts]


def path_facts(simulation: dict[str, Any]) -> list[tuple[str, str]]:
    """The name and the cost of each given path."""
    failed = {own["path"]: f" at stage {own['stage']}" for own in simulation["failures"]}
    return [
        (name, f"infeasible{failed.get(name, '')}" if math.isnan(cost) else figure(cost, 8))
        for name, cost in simulation["costs"].items()
    ]


def _simulation_lines(simulation: dict[str, Any], everything: bool) -> list[str]:
    if simulation["costs"]:
        rows = path_facts(simulation)
        return [
            "",
            "objective by path",
            *_first_rows(rows, "<>", len(rows) if everything else _SHOWN),
        ]
    if spread := simulation["distribution"]:
        return ["", "objective by path", *table(distribution_facts(spread), "<>")]
    return []


def _analysis_lines(analysis: dict[str, Any]) -> list[str]:
    lines = ["analysis", *table(analysis_facts(analysis), "<><")] * ("ev" in analysis)
    lines += [f"  {printable(note)}" for note in analysis.get("notes", [])]
    if analysis.get("distribution"):
        lines += [""] * bool(lines)
        lines += [
            "objective by scenario",
            *table(distribution_facts(analysis["distribution"]), "<>"),
        ]
    return lines


def columns_to_show(decision: dict[str, float]) -> dict[str, float]:
    """Every column of a short decision, or only the nonzero columns of a long one."""
    rounding = 1e-9 * max(1.0, *map(abs, decision.values()))
    return {name: x for name, x in decision.items() if abs(x) > rounding or len(decision) <= _SHOWN}


def decision_lines(decision: dict[str, float], everything: bool) -> list[str]:
    shown = decision if everything else columns_to_show(decision)
    title = "first stage"
    if len(shown) < len(decision):
        title += f" ({len(shown):,} of {len(decision):,} columns are not zero)"
    rows = [(name, figure(value, 8)) for name, value in shown.items()]
    return [title, *_first_rows(rows, "<>", len(rows) if everything else _SHOWN)]


def verification_lines(verification: dict[str, Any], everything: bool) -> list[str]:
    facts = [("status", verification["status"])]
    facts += [
        (key, figure(verification[key]))
        for key in ("objective", "bound", "gap")
        if verification[key] is not None
    ]
    facts += [
        (f"{side} residual", figure(size, 2)) for side, size in verification["residuals"].items()
    ]
    lines = table(facts + [("fault", fault) for fault in verification["faults"]], "<<", indent="")
    keys = ("kind", "name", "stage", "node", "scenario")
    rows = [
        (*(str(item[key]) for key in keys), figure(item["violation"], 3))
        for item in verification["violations"]
    ]
    if rows:
        most = 1 + (len(rows) if everything else _SHOWN_DIAGNOSIS_ROWS)
        lines += [
            "",
            "worst relative violations",
            *_first_rows([(*keys, "violation"), *rows], "<<>><>", most),
        ]
    return lines


def diagnosis_lines(diagnosis: dict[str, Any], status: str, everything: bool) -> list[str]:
    title, last = "these limits conflict, largest weight first", "weight"
    if status == "unbounded":
        title, last = "the objective improves without bound along this ray", "direction"
    rows: list[tuple[str, ...]] = [("name", "stage", "node", "scenario", last)] + [
        (
            item["name"],
            str(item["stage"]),
            str(item["node"]),
            item["scenario"],
            figure(item[last], 4),
        )
        for item in diagnosis.get("rows", []) + diagnosis.get("columns", [])
    ]
    most = 1 + (10**9 if everything else _SHOWN_DIAGNOSIS_ROWS)
    lines = [title, *_first_rows(rows, "<>><>", most)] * (len(rows) > 1)
    if failing := diagnosis.get("scenarios"):
        rows = [("scenario", "node", "probability", "violation")] + [
            (
                case["scenario"],
                str(case["node"]),
                figure(case["probability"], 4),
                figure(case["violation"], 6),
            )
            for case in failing
        ]
        count, chance = diagnosis["infeasible_scenarios"], diagnosis["infeasible_probability"]
        lines += [""] * bool(lines)
        lines += [
            f"the decision fails in {plural(f'{count:,}', 'scenario')}, of probability {chance:.4g}"
        ]
        lines += _first_rows(rows, "<>>>", most)
    return lines


def _first_rows(rows: list[Any], alignment: str, most: int) -> list[str]:
    more = [f"  ... and {len(rows) - most:,} more; -v or --json lists them"] * (len(rows) > most)
    return table(rows[:most], alignment) + more


def description_lines(problem: dict[str, Any]) -> list[str]:
    sizes = ("rows", "columns", "nonzeros", "nodes")
    rows: list[tuple[str, ...]] = [("stage", "period", *sizes, "random entries")]
    for t, period in enumerate(problem["periods"], start=1):
        if t <= _SHOWN or t == problem["stages"]:
            random = ", ".join(f"{count} {part}" for part, count in period["random"].items())
            counts = (format_count(period[size]) for size in sizes)
            rows.append((str(t), period["name"], *counts, random or "-"))
        elif t == _SHOWN + 1:
            rows.append(("...", *[""] * 6))
    kinds = ["quadratic" if problem["quadratic"] else "linear"]
    kinds = (
        [plural(str(count), "nonlinear term")] if (count := problem["nonlinear_terms"]) else kinds
    )
    kinds += ["simple recourse"] * problem["simple_recourse"]
    for key, noun in (
        ("integer_columns", "integer column"),
        ("chance_constraints", "chance constraint"),
        ("penalties", "penalised side"),
    ):
        kinds += [plural(str(problem[key]), noun)] * bool(problem[key])
    extensive = (
        f"{format_count(count)} {size}" for size, count in problem["extensive_form"].items()
    )
    facts = [
        ("model", ", ".join(kinds)),
        ("scenarios", _exact_count(problem["scenarios"])),
        ("tree", _tree_text(problem)),
        ("extensive form", ", ".join(extensive)),
        *(
            (f"{part} range", f"{low:.3g} to {high:.3g}")
            for part, (low, high) in problem["ranges"].items()
        ),
        _auto_choice(problem["method"], problem["method_reason"]),
        *_forecast(problem.get("forecast")),
    ]
    return [headline(problem), "", *table(rows, "><>>>><"), "", *table(facts, "<<", indent="")]


def _tree_text(problem: dict[str, Any]) -> str:
    text = {"independent": "independent outcomes", "listed": "listed nodes"}.get(problem["tree"])
    if text is None:
        most = max(period["markov_states"] for period in problem["periods"])
        text = f"a lattice of up to {plural(f'{most:,}', 'Markov state')} a stage"
    text += ", with a random first stage" * problem["random_first_stage"]
    if problem["cycle"]:
        lap = plural(f"{problem['stages'] - problem['cycle'] + 1:,}", "stage")
        text += f"; after the last stage it returns to stage {problem['cycle']}, a cycle of {lap}"
    return text


def _forecast(seconds: dict[str, float] | None) -> list[tuple[str, str]]:
    if not seconds:
        return []
    parts = (f"{name.replace('_', ' ')} {float(f'{own:.2g}'):g} s" for name, own in seconds.items())
    return [("forecast", ", ".join(parts))]


def _auto_choice(method: str, reason: str) -> tuple[str, str]:
    """The method is "none" if ``solve`` would refuse the problem, and the reason is its refusal."""
    if method == "none":
        return "auto would refuse", reason
    return "auto would use", f"{method}: {reason}"


def _exact_count(count: float) -> str:
    return f"{count:,}" if count < 10**1000 else format_count(count)
