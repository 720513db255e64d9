"""``smpsolve convert``: write a problem as its extensive form, SMPS or StochOptFormat."""

from pathlib import Path

import click
import numpy as np

from smpsolve.base.atomic import check_outputs
from smpsolve.base.errors import InputError, Location
from smpsolve.cli.options import FILE, Input, samples_option, seed_option, with_display, with_input
from smpsolve.cli.outputs import announcing
from smpsolve.formats.smps.writing.files import smps_paths, write_mps, write_smps
from smpsolve.report.display import Display
from smpsolve.transform.equivalent import deterministic_equivalent
from smpsolve.transform.sampling import sampled


@click.command("convert")
@with_input
@click.argument("out", type=FILE)
@samples_option
@seed_option
@with_display
def command(source: Input, display: Display, out: Path, samples: int | None, seed: int) -> int:
    """Write a problem's extensive form, clean SMPS files, or StochOptFormat.

    OUT gets the extensive form if it ends in .mps, and StochOptFormat if it ends in .sof.json.
    Otherwise it is the stem of three SMPS files.

    \b
    Examples:
      smpsolve convert farmer.cor whole.mps
      smpsolve convert messy.sto clean
      smpsolve convert farmer.cor farmer.sof.json
      smpsolve convert storm.cor storm-1000 --samples 1000
    """
    is_extensive = out.suffix.lower() in (".mps", ".qps")
    is_graph = out.name.lower().endswith(".sof.json")
    if not is_graph and ".json" in (suffix.lower() for suffix in out.suffixes[-2:]):
        raise InputError("the only JSON that convert writes is NAME.sof.json", Location(str(out)))
    outputs = [out] if is_extensive or is_graph else smps_paths(out)
    check_outputs(outputs, source.paths)
    problem = source.read(display)
    if samples:
        problem = sampled(problem, samples, np.random.default_rng(seed))
    with announcing(outputs, display):
        if is_extensive:
            write_mps(deterministic_equivalent(problem), out)
        elif is_graph:
            from smpsolve.formats.graphs.sof_writing import write_sof

            write_sof(problem, out)
        else:
            write_smps(problem, out)
    return 0
