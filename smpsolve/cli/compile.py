"""``smpsolve compile``: build the numerical kernels ahead of the first solve."""

import click

from smpsolve.base.resources import usable_cores
from smpsolve.cli.options import with_display
from smpsolve.kernels import native
from smpsolve.report.display import Display
from smpsolve.runtime.parallel.workers import Workers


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
