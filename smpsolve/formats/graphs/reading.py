"""Read a JSON problem, in whichever of the two formats it is."""

from dataclasses import replace

from smpsolve.formats.graphs.document import Document
from smpsolve.formats.graphs.msp import read_msp
from smpsolve.formats.graphs.sof import read_sof
from smpsolve.problem.problem import Problem


def read_graph(document: Document, lattice: Document | None, normalize: bool) -> Problem:
    """MSPFormat if there is a lattice file, and StochOptFormat otherwise."""
    file = document.root
    if lattice:
        problem = read_msp(file, lattice.root, normalize)
    elif file.get("root", "subproblems"):
        problem = read_sof(file, normalize)
    elif file.get("maximize") and file.get("variables"):
        raise file.error("an MSPFormat problem needs its lattice; name that file with --stoch")
    else:
        raise file.error("this is not a StochOptFormat problem: it has no 'root'")
    documents = filter(None, (document, lattice))
    return replace(problem, warnings=tuple(w for own in documents for w in own.warnings.texts()))
