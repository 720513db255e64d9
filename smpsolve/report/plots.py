"""The plots of the HTML report, each returned as a data URL."""

import base64
import io
import warnings
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from smpsolve.base.arrays import Floats
from smpsolve.program.tree import Nodes, Tree
from smpsolve.report.fans import Fan
from smpsolve.report.text import printable
from smpsolve.results.monitor import Iteration

_MAIN_COLOUR, _ACCENT = "#1f5f8b", "#c8553d"
_DRAWN_LEAVES = 150
_DRAWN_STAGES = 40
_DISTINCT_BARS = 30


def convergence(history: Sequence[Iteration]) -> str:
    figure = Figure(figsize=(9, 3), layout="constrained")
    values, gaps = figure.subplots(1, 2)
    steps = [line.iteration for line in history]
    for key, colour in (("objective", _MAIN_COLOUR), ("bound", _ACCENT)):
        values.plot(
            steps, _finite([getattr(line, key) for line in history]), ".-", color=colour, label=key
        )
    values.legend(frameon=False)
    gaps.plot(
        steps, np.maximum(_finite([line.gap for line in history]), 1e-16), ".-", color=_MAIN_COLOUR
    )
    gaps.set(yscale="log", ylim=(1e-17, 1e2), ylabel="relative gap")
    for axes in (values, gaps):
        axes.set(xlabel="iteration", xlim=(steps[0] - 0.5, steps[-1] + 0.5))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _image(figure)


def training(progress: Floats, simulated: tuple[float, float] | None) -> str:
    """``progress`` has rows of seconds, bound and cost. ``simulated`` is a mean and half-width."""
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    axes = figure.subplots()
    seconds, bound, cost = np.where(np.isfinite(progress), progress, np.nan).T
    marker = "." if len(seconds) <= _DISTINCT_BARS else None
    axes.plot(seconds, cost, marker=marker, color=_MAIN_COLOUR, label="cost during training")
    axes.plot(seconds, bound, marker=marker, color=_ACCENT, label="bound")
    # The first iterations may be far off, and would flatten the rest.
    shown = [*bound[len(bound) // 10 :], *cost[len(cost) // 10 :]]
    if simulated:
        mean, width = simulated
        axes.axhline(mean, color="0.3", linestyle="--", linewidth=1, label="simulated mean")
        axes.axhspan(mean - width, mean + width, color="0.3", alpha=0.12, linewidth=0)
        shown += [mean - width, mean + width]
    shown = [value for value in shown if np.isfinite(value)]
    if shown and (margin := 0.3 * np.ptp(shown)) > 1e-6 * abs(shown[0]):
        low, high = axes.get_ylim()
        axes.set_ylim(max(low, min(shown) - margin), min(high, max(shown) + margin))
    axes.set(xlabel="seconds of training", ylabel="objective")
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return _image(figure)


def distribution(objective: Floats, probability: Floats) -> str:
    figure = Figure(figsize=(5.6, 3.2), layout="constrained")
    axes = figure.subplots()
    share = probability / probability.sum()
    if len(objective) <= _DISTINCT_BARS or np.ptp(objective) < 1e-9 * max(1, abs(objective[0])):
        distinct, which = np.unique(objective.round(9), return_inverse=True)
        axes.vlines(distinct, 0, np.bincount(which, share), color=_MAIN_COLOUR, linewidth=5)
    else:
        axes.hist(objective, bins=40, weights=share, color=_MAIN_COLOUR)
    axes.axvline(share @ objective, color=_ACCENT, linestyle="--", label="mean")
    axes.set(xlabel="objective", ylabel="probability", ylim=(0, None))
    axes.xaxis.set_major_locator(MaxNLocator(5))
    axes.legend(frameon=False)
    return _image(figure)


def tree(shape: Tree, first_stage: int) -> tuple[str, bool]:
    """The plot, and whether it shows every node. Of a large tree, only some nodes are drawn."""
    figure = Figure(figsize=(9, 4), layout="constrained")
    axes = figure.subplots()
    levels = [shape.root()]
    for _ in range(min(len(shape), _DRAWN_STAGES) - 1):
        levels.append(_some_children(shape, levels[-1]))
    height = np.linspace(1, 0, len(levels[-1]) + 2)[1:-1]
    for nodes in reversed(levels):
        t = nodes.stage
        axes.scatter(
            np.full(len(nodes), t + 1),
            height,
            s=4 + 50 * nodes.weight,
            color=_MAIN_COLOUR,
            zorder=2,
        )
        above = np.bincount(nodes.parent, height) / np.bincount(nodes.parent)
        if t:
            edges = [[(t, above[k]), (t + 1, h)] for k, h in zip(nodes.parent, height, strict=True)]
            axes.add_collection(
                LineCollection(
                    edges, color=_MAIN_COLOUR, alpha=0.4, linewidths=0.4 + 4 * nodes.weight
                )
            )
        height = above
    shown = range(0, len(levels), 1 + len(levels) // 11)
    labels = [
        f"stage {t + first_stage}\n{shape.node_counts[t]:,} node{'s' * (shape.node_counts[t] > 1)}"
        if t + first_stage
        else "start"
        for t in shown
    ]
    axes.set_xticks([t + 1 for t in shown], labels, fontsize=8)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    return _image(figure), sum(map(len, levels)) == sum(shape.node_counts)


def _some_children(shape: Tree, parents: Nodes) -> Nodes:
    """A few evenly spaced children of each parent, so that a stage's nodes fit in the plot."""
    counts, kept = shape.child_counts(parents), _DRAWN_LEAVES // len(parents)
    if counts.sum() <= _DRAWN_LEAVES:
        return shape.children(parents)
    first = np.cumsum(counts) - counts
    ranks = [np.linspace(0, count - 1, min(count, kept)).astype(int) for count in counts]
    places = np.concatenate([start + rank for start, rank in zip(first, ranks, strict=True)])
    each = [shape.children(parents, slice(place, place + 1)) for place in places]
    fields = ("number", "branch", "parent", "weight")
    return Nodes(
        parents.stage + 1, *(np.concatenate([getattr(n, f) for n in each]) for f in fields)
    )


def fans(chosen: Sequence[Fan], stages: int, path_names: Sequence[str] | None = None) -> str:
    columns = 2 if len(chosen) in (2, 4) else min(len(chosen), 3)
    rows = -(-len(chosen) // columns)
    figure = Figure(figsize=(9, 2.3 * rows), layout="constrained")
    for k, fan in enumerate(chosen, start=1):
        axes = figure.add_subplot(rows, columns, k)
        # A decision of one stage is drawn as a bar.
        at = fan.stages if len(fan.stages) > 1 else [fan.stages[0] - 0.15, fan.stages[0] + 0.15]
        if fan.lines is None:
            _draw_bands(axes, at, np.broadcast_to(fan.levels, (len(at), fan.levels.shape[1])))
        else:
            lines = axes.plot(at, np.broadcast_to(fan.lines, (len(at), fan.lines.shape[1])))
            if k == 1 and path_names:
                _add_legend(figure, lines, path_names)
        axes.set_title(printable(fan.label)[:36], fontsize=10, parse_math=False)
        axes.set(xlim=(0.7, stages + 0.3), xlabel="stage")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return _image(figure)


def _draw_bands(axes: Axes, at: Sequence[float], levels: Floats) -> None:
    for band, opacity in ((0, 0.2), (1, 0.35)):
        low, high = levels[:, band], levels[:, -1 - band]
        axes.fill_between(at, low, high, color=_MAIN_COLOUR, alpha=opacity, linewidth=0)
    axes.plot(at, levels[:, 2], color=_MAIN_COLOUR)


def _add_legend(figure: Figure, lines: Sequence[Line2D], names: Sequence[str]) -> None:
    legend = figure.legend(
        lines, ["path"] * len(lines), loc="outside upper center", ncols=4, frameon=False
    )
    # Set afterwards, since matplotlib gives a meaning to dollars and a leading underscore.
    for text, name in zip(legend.get_texts(), names, strict=False):
        text.set(text=printable(name)[:24], parse_math=False)


def _finite(values: list[float]) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def _image(figure: Figure) -> str:
    """The figure as a data URL.

    An SVG that is embedded as an image cannot run scripts, and its element ids cannot clash with
    those of another figure.
    """
    for axes in figure.axes:
        axes.spines[["top", "right"]].set_visible(False)
    drawing = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # names may use glyphs that the font lacks
        figure.savefig(drawing, format="svg", metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
