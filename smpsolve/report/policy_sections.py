"""The sections of the HTML report that show a policy: its training, and its simulated paths."""

from collections.abc import Iterator

import numpy as np

from smpsolve.analysis.policies.simulation import Simulation
from smpsolve.analysis.policies.trained import TrainedPolicy
from smpsolve.base.arrays import Floats
from smpsolve.report import plots, summary
from smpsolve.report.markup import image, table
from smpsolve.report.path_fans import MOST_LINES, PathSample
from smpsolve.results.monitor import Monitor
from smpsolve.results.policy import PolicyRecord
from smpsolve.results.result import Result, Status
from smpsolve.runtime.options import Options

_MOST_FANS = 9
# The report of a solve simulates this many paths for its charts, or as many as the seconds allow.
_PATHS, _SECONDS, _SECONDS_AFTER_STOP = 256, 10.0, 1.0


def of_training(result: Result) -> Iterator[str]:
    policy = result.policy
    assert isinstance(policy, TrainedPolicy)
    yield from _training(result, policy.record)
    was_stopped = result.status in (Status.LIMIT, Status.INTERRUPTED)
    options = Options(time_limit=_SECONDS_AFTER_STOP if was_stopped else _SECONDS, workers=1)
    sample = PathSample(policy.stated)
    policy.run(Simulation.of(policy.stated, _PATHS, None), options, Monitor(), [sample.add])
    yield from _fans(policy.record, sample)


def of_simulation(
    result: Result, record: PolicyRecord, sample: PathSample, costs: Floats
) -> Iterator[str]:
    assert result.simulation is not None
    if result.simulation["costs"]:
        yield "<h2>Cost of each path</h2>" + table(summary.path_facts(result.simulation), "numbers")
    feasible = costs[~np.isnan(costs)]
    if len(feasible) > MOST_LINES:
        drawing = plots.distribution(feasible, np.ones(len(feasible)))
        facts = summary.distribution_facts(result.simulation["distribution"])
        yield '<h2>Cost distribution</h2><div class="beside">'
        yield image(drawing, "The objective's distribution over paths")
        yield table(facts, "numbers") + "</div>"
    yield from _fans(record, sample)
    yield from _training(result, record)


def _training(result: Result, record: PolicyRecord) -> Iterator[str]:
    if not len(record.progress):
        return
    simulated = None
    if result.estimate and result.problem:
        end = result.estimate["upper" if result.problem["sense"] == "minimize" else "lower"]
        simulated = end and (end["mean"], np.nan_to_num(end["half_width"] or 0.0, posinf=0.0))
    yield "<h2>Training</h2>"
    yield image(plots.training(record.progress, simulated), "The bound and the cost against time")


def _fans(record: PolicyRecord, sample: PathSample) -> Iterator[str]:
    if not sample.paths:
        yield "<p>There are no fan charts, because the time ran out before a path was done.</p>"
        return
    states = sample.states([own.states for own in record.cuts.stages], _MOST_FANS)
    drawn = "Each line is one path."
    if sample.paths > MOST_LINES:
        drawn = f"The charts show the median, the middle half and 90% of {sample.paths:,} paths."
    sections = {
        "States": (states, f"What each stage passes on. {drawn}"),
        "Prices": (
            sample.prices(_MOST_FANS),
            "The duals that vary most: the change in the objective for a unit more on a row's "
            "limit. That of a reservoir's balance is its water value.",
        ),
        "Cost by stage": (
            sample.costs(),
            "The cost to go is what the cuts expect of later stages.",
        ),
    }
    last = max((fan.stages[-1] for fans, _ in sections.values() for fan in fans), default=1)
    for title, (fans, about) in sections.items():
        if fans:
            if any("*" in fan.label for fan in fans) and title == "States":
                about += " A star stands for the stage's digits in a name."
            drawing = plots.fans(fans, last, sample.path_names)
            yield f"<h2>{title}</h2><p>{about}</p>" + image(drawing, f"Fan charts: {title.lower()}")
