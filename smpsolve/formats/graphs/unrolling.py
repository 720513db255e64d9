"""Give the nodes of a policy graph their stages.

A node is in stage t if some path of t arcs leads to it from the root, so it may be in several. In a
cyclic graph the stages repeat sooner or later, and the list ends where they do.
"""

from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

from smpsolve.formats.graphs.document import Value
from smpsolve.formats.smps import limits
from smpsolve.formats.smps.source import quote

#: The positive probabilities of the arcs that leave a node.
Arcs = dict[str, float]

# A node ends the process only if its arcs fall this far short of 1.
_LEAST_DISCOUNT = 1e-9
_MOST_NODES = 1_000_000


class Layers(NamedTuple):
    """The nodes of each stage, and in a cyclic graph the stage that follows the last."""

    nodes: list[tuple[str, ...]]
    repeats_from: int | None


def unroll(first: Arcs, arcs: dict[str, Arcs], stated: Value) -> Layers:
    """The stages. The first never repeats, because it alone starts from the initial state."""
    _require_an_end(first, arcs, stated)
    order = {name: k for k, name in enumerate(arcs)}
    layers = [tuple(sorted(first, key=order.__getitem__))]
    seen: dict[tuple[str, ...], int] = {}
    count = 0
    while following := {name for node in layers[-1] for name in arcs[node]}:
        layer = tuple(sorted(following, key=order.__getitem__))
        if layer in seen:
            return Layers(layers, seen[layer])
        seen[layer], count = len(layers), count + len(layer)
        layers.append(layer)
        if len(layers) > limits.STAGES or count > _MOST_NODES:
            most = f"{limits.STAGES:,} stages or {_MOST_NODES:,} nodes"
            raise stated.error(f"stage by stage, the graph exceeds the limit of {most}")
    return Layers(layers, None)


def reachable_from(first: Arcs, arcs: dict[str, Arcs]) -> list[str]:
    found, seen = list(first), set(first)
    for node in found:  # the list grows as it is read
        new = [name for name in arcs[node] if name not in seen]
        found += new
        seen.update(new)
    return found


def _require_an_end(first: Arcs, arcs: dict[str, Arcs], stated: Value) -> None:
    """Refuse a graph in which the process can go on for ever with no discount."""
    nodes = reachable_from(first, arcs)
    backward: dict[str, Arcs] = {name: {} for name in nodes}
    for node in nodes:
        for name, probability in arcs[node].items():
            backward[name][node] = probability
    ends = {name: 1.0 for name in nodes if sum(arcs[name].values()) < 1 - _LEAST_DISCOUNT}
    may_end = set(reachable_from(ends, backward))
    try:
        TopologicalSorter({name: arcs[name] for name in nodes if name not in may_end}).prepare()
    except CycleError as error:
        name = error.args[1][0]
        raise stated.require(name).error(
            f"the cycle through {quote(name)} is not discounted, so its cost need not be finite; "
            "make the probabilities of one node's successors add up to less than 1"
        ) from None
