"""The named kinds of model, and the case that a family and a seed stand for."""

import zlib
from dataclasses import dataclass, field

import numpy as np

from tests.differential.disguises import disguise
from tests.differential.model import Model
from tests.differential.planting import Traits, plant
from tests.differential.reference import Answer, solve_reference

_ANY_Q = ["definite", "semidefinite", "linking"]
_ANY_INTEGERS = ["binary", "general"]
_BOTH = [False, True]
_UNITS = ["units", "objective unit"]
_SIMPLE = {"tree": "entries", "stages": 2, "penalties": None}
_LATTICE = {"tree": "lattice", "form": "arrays", "stages": [2, 3, 3], "random_start": _BOTH}


def _family(*disguises, **traits):
    """The disguises that it always has, and its traits. A list is a choice for the seed to make."""
    return disguises, traits


FAMILIES = {
    "plain": _family(),
    "units": _family(*_UNITS),
    "penalties": _family("penalties", penalties="unused"),
    "lost-load": _family("penalties", penalties="used"),
    "degenerate": _family(degenerate=True),
    "rare": _family(rare=True),
    "rare-gain": _family(
        "rare gain", tree="listed", integers=[None, None, "general"], stages=[2, 3]
    ),
    "rare-and-large": _family("rare", tree=["independent", "listed"]),
    "impossible": _family("impossible", tree=["independent", "listed"]),
    "incomplete-recourse": _family(penalties=None, stages=[2, 3, 4]),
    "free-columns": _family(free_columns=True),
    "redundant-rows": _family("redundant rows"),
    "ranges": _family(ranges=True, random=["ranges", "cost"]),
    "deep": _family(stages=[4, 5, 6, 7, 8], quadratic=[None, None, "semidefinite"]),
    "unbranched": _family(
        unbranched=True,
        stages=[5, 8, 12, 40],
        tree=["independent", "listed", "listed"],
        quadratic=[None, None, None, "linking"],
        defect=[None, None, None, None, "infeasible", "leaf"],
        mode="merged",
    ),
    "unbranched-search": _family(
        unbranched=True,
        stages=[4, 6],
        integers=[None, "binary", "general"],
        integer_recourse=_BOTH,
        cvar=_BOTH,
        mode="merged",
    ),
    "unbalanced": _family(tree="listed", stages=[3, 4, 5]),
    "nodes": _family(tree="listed", form="NODES"),
    "indep": _family(tree="entries"),
    "arrays": _family(tree=["independent", "listed"], form="arrays", quadratic=[None, "definite"]),
    "random-matrices": _family(random="matrix", tree=["independent", "listed"]),
    "random-costs": _family(random="cost"),
    "random-bounds": _family(random="bounds", tree=["independent", "listed"]),
    "far-bounds": _family("far bounds"),
    "maximize": _family("maximize", quadratic=[None, *_ANY_Q]),
    "quadratic": _family(quadratic=_ANY_Q),
    "semidefinite": _family("units", quadratic=["semidefinite", "linking"]),
    "random-q": _family(quadratic=_ANY_Q, random="quadratic", tree=["independent", "listed"]),
    "infeasible": _family(
        defect="infeasible",
        tree=["independent", "listed"],
        quadratic=[None, None, "semidefinite"],
    ),
    "unbounded": _family(
        defect=["leaf", "costs"],
        tree=["independent", "listed"],
        quadratic=[None, None, "semidefinite"],
    ),
    "binary": _family(integers="binary", integer_recourse=_BOTH, stages=[2, 2, 3]),
    "general-integers": _family(integers="general", integer_recourse=_BOTH, stages=[2, 2, 3]),
    "integer-units": _family(*_UNITS, integers=_ANY_INTEGERS, integer_recourse=_BOTH, stages=2),
    "integer-far-bounds": _family("far bounds", integers="general", integer_recourse=_BOTH),
    "integer-rare": _family("rare", integers=_ANY_INTEGERS, tree="independent", stages=2),
    "integer-no-optimum": _family(
        integers=_ANY_INTEGERS, defect=["infeasible", "leaf"], tree="independent", stages=2
    ),
    "big-m": _family("big M", switches=True, integer_recourse=_BOTH, stages=[2, 2, 3]),
    "big-m-units": _family("big M", *_UNITS, switches=True, stages=2),
    "cvar": _family(cvar=True, integers=[None, None, None, "binary"]),
    "nested-risk": _family(
        cvar=True, nested=True, integers=[None, None, None, "binary"], stages=[2, 3, 3, 4]
    ),
    "lattice": _family(
        quadratic=[None, None, "definite"],
        defect=[None, None, None, None, "leaf"],
        mode=[None, None, "streamed"],
        **_LATTICE,
    ),
    "lattice-risk": _family(cvar=True, nested=[True, True, False], **_LATTICE),
    "lattice-integers": _family(integers=_ANY_INTEGERS, integer_recourse=_BOTH, **_LATTICE),
    "simple-recourse": _family(simple_recourse="columns", **_SIMPLE),
    "simple-section": _family(simple_recourse="section", form="SIMPLE", **_SIMPLE),
    "chance": _family(
        chance=["single", "joint", "integrated"], tree=["independent", "listed"], stages=[2, 2, 3]
    ),
    "nonlinear": _family(nonlinear="objective", stages=[2, 2, 3]),
    "nonlinear-rows": _family(nonlinear="rows", stages=2),
    "streamed": _family(tree=["independent", "entries"], stages=[2, 3, 4], mode="streamed"),
    "two-workers": _family(mode="two workers", quadratic=[None, None, "definite"]),
    "limits": _family(mode="iteration limit", quadratic=[None, None, "semidefinite"]),
    "integer-stages": _family(
        integers=_ANY_INTEGERS,
        integer_recourse=True,
        switches=[False, False, True],
        tree="independent",
        stages=[2, 3, 3],
        defect=[None] * 7 + ["infeasible"],
        mode="integer stages",
    ),
    "sampling": _family(tree=["independent", "entries"], stages=[2, 2, 3], mode="sampling"),
    "integer-sampling": _family(
        integers=_ANY_INTEGERS, tree="independent", stages=2, mode="sampling"
    ),
}

#: How often a family gets a disguise that it does not name. "plain" gets none.
_INCIDENTAL = {
    "units": 0.35,
    "objective unit": 0.3,
    "penalties": 0.6,
    "redundant rows": 0.1,
    "rare": 0.15,
    "impossible": 0.05,
    "far bounds": 0.2,
    "maximize": 0.25,
}


@dataclass
class Case:
    family: str
    seed: int
    model: Model
    answer: Answer
    #: How it is solved: "kernels", "large", "streamed", "two workers", "sampling", ...
    modes: set[str] = field(default_factory=set)
    #: Keywords of ``smpsolve.solve``.
    options: dict = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def family_of(seed):
    return list(FAMILIES)[seed % len(FAMILIES)]


def make_case(family, seed):
    """Raises ``UntrustedError`` if the model's answer could not be established."""
    random = np.random.default_rng([seed, zlib.crc32(family.encode())])
    disguises, named = FAMILIES[family]
    chosen = {
        key: value[random.integers(len(value))] if isinstance(value, list) else value
        for key, value in (_background(random) | named).items()
    }
    form, mode = chosen.pop("form"), chosen.pop("mode")
    varying = ["matrix", "cost", "bounds", "ranges", "quadratic"]
    chosen["random"] = frozenset([chosen["random"], *(v for v in varying if random.random() < 0.2)])
    model = plant(random, Traits(**chosen))
    if model.is_listed or form in ("arrays", "SIMPLE"):
        model.form = form
    if form == "arrays":
        model.constant = 0.0
    answer = solve_reference(model)
    incidental = [name for name, share in _INCIDENTAL.items() if random.random() < share]
    names = [] if family == "plain" else [*disguises, *incidental]
    if form == "SIMPLE":
        names = [name for name in names if name in (*_UNITS, "maximize")]
    if model.is_lattice:
        names = [name for name in names if name != "rare"]
    case = Case(family, seed, model, answer, notes=disguise(random, model, answer, names))
    # Tiny problems would otherwise reach neither the kernels nor, under auto, decomposition.
    case.modes = {
        name for name, share in (("kernels", 0.7), ("large", 0.5)) if random.random() < share
    }
    case.modes |= {mode} - {None}
    devices = ("level", 0.6), ("partial passes", 0.5), ("crude start", 0.3)
    chance = np.random.default_rng([seed, 1])  # its own stream, so that each seed keeps its model
    case.modes |= {name for name, share in devices if chance.random() < share}
    is_plain = not (model.is_quadratic or model.terms or model.needs_search or model.chance)
    if is_plain and not (mode or model.is_listed or model.cvar) and random.random() < 0.08:
        case.modes.add("sampling")
    case.options = {"workers": 2 if mode == "two workers" else 1}
    if mode == "iteration limit":
        case.options["max_iterations"] = int(random.integers(1, 5))
    if model.cvar:
        case.options |= {"cvar": model.cvar[0], "risk_weight": model.cvar[1]}
    if model.is_nested:
        case.options["nested_risk"] = True
    return case


def _background(random):
    """The traits that a family leaves to the seed."""
    return {
        "stages": [2, 2, 2, 3, 3, 4],
        "tree": ["independent", "independent", "listed", "entries"],
        "form": ["SCENARIOS", "SCENARIOS", "NODES"],
        "penalties": [None, None, None, "unused", "used"],
        "random": None,
        "mode": None,
        **{trait: random.random() < 0.25 for trait in ("degenerate", "free_columns", "ranges")},
    }
