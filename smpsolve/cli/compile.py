"""``smpsolve compile``: build the numerical kernels ahead of the first solve."""

import click

from smpsolve.base.errors import InputError
from smpsolve.cli.options import with_display
from smpsolve.kernels import PACKAGES, KernelError, native
from smpsolve.kernels.cache import user_cache
from smpsolve.report.display import Display


@click.command("compile")
@with_display
def command(display: Display) -> int:
    """Compile the numerical kernels now, so that the first solve runs at full speed."""
    cache = user_cache()
    is_complete = all(map(cache.read, PACKAGES))
    if not is_complete and (obstacle := native.compilation().obstacle):
        raise InputError(obstacle)
    try:
        for package in PACKAGES:
            native.load(package, display.announce, lambda: None)
    except KernelError as error:
        raise InputError(str(error)) from None
    return 0
