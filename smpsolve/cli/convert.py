"""``smpsolve convert``: write a problem as its extensive form or as clean SMPS files."""

from pathlib import Path

import click
import numpy as np

from smpsolve.base.atomic import check_outputs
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
    """Write a problem's extensive form, or clean SMPS files.

    OUT gets the extensive form if it ends in .mps. Otherwise it is the stem of three SMPS files.

    \b
    Examples:
      smpsolve convert farmer.cor whole.mps
      smpsolve convert messy.sto clean
      smpsolve convert storm.cor storm-1000 --samples 1000
    """
    is_extensive = out.suffix.lower() in (".mps", ".qps")
    outputs = [out] if is_extensive else smps_paths(out)
    check_outputs(outputs, source.paths)
    problem = source.read(display)
    if samples:
        problem = sampled(problem, samples, np.random.default_rng(seed))
    with announcing(outputs, display):
        if is_extensive:
            write_mps(deterministic_equivalent(problem), out)
        else:
            write_smps(problem, out)
    return 0
