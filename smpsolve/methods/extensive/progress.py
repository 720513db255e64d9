"""Show that a solver is still at work, when it has nothing else to report."""

from collections.abc import Callable

from smpsolve.interface.context import Context
from smpsolve.methods.extensive.settings import SETTINGS


def polling_with_progress(context: Context, solver: str) -> Callable[[], None]:
    """A ``poll`` that also says from time to time how long the solver has been running."""
    started, due = context.run.seconds, SETTINGS.progress_seconds

    def poll() -> None:
        nonlocal due
        context.poll()
        if (seconds := context.run.seconds - started) >= due:
            due = seconds + max(SETTINGS.progress_seconds, seconds / 10)
            context.announce(f"{solver} has been solving the extensive form for {seconds:,.0f} s")

    return poll
