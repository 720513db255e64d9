"""One self-contained HTML page about a solve or a simulation."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path

from smpsolve.analysis.distribution import scenario_costs, summarise
from smpsolve.base.arrays import Floats
from smpsolve.base.atomic import atomic_text
from smpsolve.report import plots, policy_sections, summary
from smpsolve.report.fans import decision_fans
from smpsolve.report.markup import escaped, head, image, table
from smpsolve.report.path_fans import PathSample
from smpsolve.report.text import figure
from smpsolve.results.monitor import Iteration
from smpsolve.results.policy import PolicyRecord
from smpsolve.results.result import Result
from smpsolve.results.solution import Solution
from smpsolve.runtime.parallel.workers import Workers

_MOST_FANS = 9


def write_page(result: Result, history: Sequence[Iteration], path: Path) -> None:
    _write(result, _solve_sections(result, history), path)


def write_simulation_page(
    result: Result, record: PolicyRecord, sample: PathSample, costs: Floats, path: Path
) -> None:
    _write(result, policy_sections.of_simulation(result, record, sample, costs), path)


def _write(result: Result, sections: Iterable[str], path: Path) -> None:
    with atomic_text(path) as file:
        file.writelines(f"{part}\n" for part in chain(_opening(result), sections, ["</html>"]))


def _opening(result: Result) -> Iterator[str]:
    assert result.problem is not None
    yield from head(result.problem["name"])
    yield f"<p>{escaped(summary.headline(result.problem))}</p>"
    yield "<h2>Summary</h2>" + table(summary.result_facts(result))
    if result.risk and result.risk.get("is_nested") and (result.estimate or result.simulation):
        yield (
            "<p>Under nested risk a simulated mean is no bound. The bound is on the nested risk "
            "measure, which gives bad outcomes more weight than a mean does, so the distance "
            "between the two is not an optimality gap.</p>"
        )
    yield from (f"<p>Warning: {escaped(warning)}</p>" for warning in result.warnings)


def _solve_sections(result: Result, history: Sequence[Iteration]) -> Iterator[str]:
    if result.diagnosis:
        lines = summary.diagnosis_lines(result.diagnosis, result.status, everything=True)
        yield "<h2>Diagnosis</h2><pre>" + "\n".join(map(escaped, lines)) + "</pre>"
    if result.first_stage:
        yield from _decision(result.first_stage)
    if result.analysis:
        yield "<h2>Analysis</h2>" + table(summary.analysis_facts(result.analysis), "numbers")
        yield from (f"<p>{escaped(note)}</p>" for note in result.analysis["notes"])
    if result.policy:
        yield from policy_sections.of_training(result)
    elif history:
        yield "<h2>Convergence</h2>" + image(
            plots.convergence(history), "Objective, bound and gap by iteration"
        )
    if result.solution:
        yield from _solution(result.solution)
    elif spread := (result.analysis or {}).get("distribution"):
        yield "<h2>Cost distribution</h2>" + table(summary.distribution_facts(spread), "numbers")


def _decision(decision: dict[str, float]) -> Iterator[str]:
    def listing(values: Iterable[tuple[str, float]]) -> str:
        cells = (
            f"<div><span>{escaped(name)}</span><span>{figure(value, 8)}</span></div>"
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
    yield image(
        plots.distribution(problem.sign * costs.cost, costs.probability),
        "The objective's distribution over scenarios",
    )
    yield table(summary.distribution_facts(summarise(solution, costs)), "numbers") + "</div>"

    drawing, is_whole = plots.tree(solution.program.tree, problem.stage_number(0))
    thinned = (
        "" if is_whole else " The tree is large, so only some of each node's children are drawn."
    )
    if problem.merged_from:
        thinned += " Stages between which the tree does not branch are drawn as one."
    yield f"<h2>Scenario tree</h2><p>More probable nodes are drawn larger.{thinned}</p>" + image(
        drawing, "The tree"
    )
    yield "<h2>Decisions by stage</h2>"
    yield (
        "<p>The decisions that vary most: the median, the middle half, and 90% of the probability. "
        "A star stands for the digits in which a column's name changes from stage to stage.</p>"
    )
    yield image(
        plots.fans(decision_fans(solution, _MOST_FANS), problem.unmerged.stages), "Fan charts"
    )
