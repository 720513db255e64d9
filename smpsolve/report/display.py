"""Progress output on standard error: the iteration table, and a bar during long tasks."""

import os
import sys
import threading
import time
from typing import Any

from smpsolve.report.log import IterationLog
from smpsolve.report.text import figure, printable
from smpsolve.results.monitor import Iteration, Monitor

QUIET, NORMAL, VERBOSE = range(3)

# Seconds without output before a task gets a progress bar on a terminal, or a line elsewhere.
_BAR_AFTER = 0.5
_LINE_AFTER = 10.0
# After this many iterations, the table gets at most one row a second.
_ALWAYS_SHOWN = 30
_LEADING_WIDTH, _CELL_WIDTH = 39, 9


class Display(Monitor):
    """The monitor that prints to standard error. It also feeds the log and the report."""

    def __init__(self, verbosity: int) -> None:
        super().__init__()
        self.verbosity = verbosity
        self.history: list[Iteration] = []
        self.log: IterationLog | None = None
        self._is_terminal = _has_terminal()
        self._columns: list[str] | None = None
        self._last_shown = time.monotonic()
        self._pending: Iteration | None = None
        self._bar: Any = None
        self._lock = threading.RLock()

    def say(self, text: str) -> None:
        if self.verbosity > QUIET:
            with self._lock:
                self._remove_bar()
                print(printable(text), file=sys.stderr, flush=True)
                self._last_shown = time.monotonic()

    def announce(self, text: str) -> None:
        self.say(f"note: {text}")

    def method_chosen(self, method: str, reason: str) -> None:
        if self.log:
            self.log.start()
        self._columns = None
        self.say(f"method: {method} ({reason})")

    def iteration(self, iteration: Iteration) -> None:
        self.history.append(iteration)
        if self.log:
            self.log.add(iteration)
        self._pending = iteration
        is_due = iteration.iteration <= _ALWAYS_SHOWN or time.monotonic() > self._last_shown + 1
        if is_due or self.verbosity == VERBOSE:
            self._show_pending()

    def progress(self, task: str, done: int, total: int) -> None:
        waited = time.monotonic() - self._last_shown
        if self.verbosity == QUIET or waited < _BAR_AFTER:
            return
        if self._is_terminal:
            with self._lock:
                self._bar = self._bar or _start_bar()
                self._bar.update(
                    self._bar.task_ids[0], description=task, completed=done, total=total
                )
        elif waited > _LINE_AFTER:
            self.say(f"      {task}: {done:,} of {total:,}")

    def close(self) -> None:
        self._show_pending()
        with self._lock:
            self._remove_bar()

    def _show_pending(self) -> None:
        """Print the latest iteration if not yet shown, with a header if its columns are new."""
        line, self._pending = self._pending, None
        if line is None:
            return
        if self._columns != list(line.details):
            self._columns = list(line.details)
            self._say_row(_row("iter", "bound", "value", "gap", "time", *self._columns))
        details = (
            figure(value, 5 if value == round(value, 0) else 2) for value in line.details.values()
        )
        values = figure(line.bound), figure(line.objective), figure(line.gap, 2)
        self._say_row(_row(str(line.iteration), *values, f"{line.seconds:.2f}", *details))

    def _say_row(self, row: str) -> None:
        """On a narrow terminal the last columns are left out, so that lines never wrap."""
        if self._is_terminal:
            width = os.get_terminal_size(sys.stderr.fileno()).columns or len(row)
            if len(row) > width:
                row = row[: max(width - (width - _LEADING_WIDTH) % _CELL_WIDTH, _LEADING_WIDTH)]
        self.say(row)

    def _remove_bar(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None


def _row(iteration: str, bound: str, value: str, *rest: str) -> str:
    return f"{iteration:>5}{bound:>17}{value:>17}" + "".join(
        f"{cell:>{_CELL_WIDTH}}" for cell in rest
    )


def _has_terminal() -> bool:
    """Whether standard error is a terminal. On Windows NUL claims to be one, but has no size."""
    try:
        return sys.stderr.isatty() and os.get_terminal_size(sys.stderr.fileno()) is not None
    except OSError:
        return False


def _start_bar() -> Any:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(
        console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
    )
    bar.add_task("")
    bar.start()
    return bar
