"""``smpsolve compile``."""

import click

from smpsolve.cli.options import with_display
from smpsolve.kernels import native
from smpsolve.model.capacity import usable_cores
from smpsolve.parallel.workers import Workers
from smpsolve.report.display import Display


@click.command("compile")
@with_display
def command(display: Display) -> int:
    """Compile the numerical kernels now, so that no solve has to wait for them."""
    with Workers(usable_cores()) as workers:
        workers.map(
            lambda package: native.machine_code_of(package, display.announce, lambda: None),
            native.PACKAGES,
        )
    return 0
