"""One self-contained HTML page about a result."""

import html
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from smpsolve.analysis.distribution import scenario_costs, summarise
from smpsolve.base.atomic import atomic_text
from smpsolve.report import plots, summary
from smpsolve.report.fans import decision_fans
from smpsolve.report.text import figure, printable
from smpsolve.results.monitor import Iteration
from smpsolve.results.result import Result
from smpsolve.results.solution import Solution
from smpsolve.runtime.parallel.workers import Workers

_MOST_FANS = 9
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 56rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { margin-bottom: 0 } h2 { margin-top: 2rem; border-bottom: 1px solid #ddd }
img { max-width: 100% } p, summary { color: #555 } pre { overflow-x: auto }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
td { padding: .1rem 1.2rem .1rem 0 } .numbers td:nth-child(2) { text-align: right }
.beside { display: flex; flex-wrap: wrap; gap: 1.5rem; align-items: center }
.columns { columns: 16rem } .columns div { display: flex; justify-content: space-between; gap: 1rem;
       padding-right: 1.5rem; font-variant-numeric: tabular-nums }
"""


def write_page(result: Result, history: Sequence[Iteration], path: Path) -> None:
    with atomic_text(path) as file:
        file.writelines(f"{part}\n" for part in _page(result, history))


def _page(result: Result, history: Sequence[Iteration]) -> Iterator[str]:
    assert result.problem is not None
    name = _text(result.problem["name"])
    yield '<!doctype html>\n<html lang="en">\n<meta charset="utf-8">'
    yield '<meta name="viewport" content="width=device-width">'
    security_policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    yield f'<meta http-equiv="Content-Security-Policy" content="{security_policy}">'
    yield f"<title>{name}</title>\n<style>{_STYLE}</style>\n<h1>{name}</h1>"
    yield f"<p>{_text(summary.headline(result.problem))}</p>"
    yield "<h2>Summary</h2>" + _table(summary.result_facts(result))
    yield from (f"<p>Warning: {_text(warning)}</p>" for warning in result.warnings)
    if result.diagnosis:
        lines = summary.diagnosis_lines(result.diagnosis, result.status, everything=True)
        yield "<h2>Diagnosis</h2><pre>" + "\n".join(map(_text, lines)) + "</pre>"
    if result.first_stage:
        yield from _decision(result.first_stage)
    if result.analysis:
        yield "<h2>Analysis</h2>" + _table(summary.analysis_facts(result.analysis), "numbers")
        yield from (f"<p>{_text(note)}</p>" for note in result.analysis["notes"])
    if history:
        yield "<h2>Convergence</h2>" + _image(
            plots.convergence(history), "Objective, bound and gap by iteration"
        )
    if result.solution:
        yield from _solution(result.solution)
    elif spread := (result.analysis or {}).get("distribution"):
        yield "<h2>Cost distribution</h2>" + _table(summary.distribution_facts(spread), "numbers")
    yield "</html>"


def _decision(decision: dict[str, float]) -> Iterator[str]:
    def listing(values: Iterable[tuple[str, float]]) -> str:
        cells = (
            f"<div><span>{_text(name)}</span><span>{figure(value, 8)}</span></div>"
            for name, value in values
        )
        return f'<div class="columns">{"".join(cells)}</div>'

    shown = summary.columns_to_show(decision)
    yield "<h2>First-stage decision</h2>" + listing(shown.items())
    if zeros := [(name, value) for name, value in decision.items() if name not in shown]:
        yield f"<details><summary>{len(zeros):,} columns are zero</summary>"
        yield f"{listing(zeros)}</details>"


def _solution(solution: Solution) -> Iterator[str]:
    problem = solution.problem
    with Workers() as workers:
        costs = scenario_costs(solution, workers)
    yield '<h2>Cost distribution</h2><div class="beside">'
    yield _image(
        plots.distribution(problem.sign * costs.cost, costs.probability),
        "The objective's distribution over scenarios",
    )
    yield _table(summary.distribution_facts(summarise(solution, costs)), "numbers") + "</div>"

    drawing, is_whole = plots.tree(solution.program.tree, problem.stage_number(0))
    thinned = (
        "" if is_whole else " The tree is large, so only some of each node's children are drawn."
    )
    if problem.merged_from:
        thinned += " Stages between which the tree does not branch are drawn as one."
    yield f"<h2>Scenario tree</h2><p>More probable nodes are drawn larger.{thinned}</p>" + _image(
        drawing, "The tree"
    )
    yield "<h2>Decisions by stage</h2>"
    yield (
        "<p>The decisions that vary most: the median, the middle half, and 90% of the probability. "
        "A star stands for the digits in which a column's name changes from stage to stage.</p>"
    )
    yield _image(
        plots.fans(decision_fans(solution, _MOST_FANS), problem.unmerged.stages), "Fan charts"
    )


def _table(rows: Iterable[Sequence[str]], style: str = "") -> str:
    cells = ("".join(f"<td>{_text(cell)}</td>" for cell in row) for row in rows)
    return f'<table class="{style}">' + "".join(f"<tr>{row}</tr>" for row in cells) + "</table>"


def _image(url: str, description: str) -> str:
    return f'<img alt="{_text(description)}" src="{url}">'


def _text(text: str) -> str:
    return html.escape(printable(text))
