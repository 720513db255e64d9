"""Run jobs as child processes, so that a crash, a hang or a bad file affects only one job."""

import json
import math
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from smpsolve.base.errors import InputError
from smpsolve.batch.jobs import Job
from smpsolve.results.result import Result, Status
from smpsolve.runtime.parallel.ranks import Ranks
from smpsolve.runtime.parallel.subprocess import end_with_parent

COMMAND = [sys.executable, "-P", "-m", "smpsolve", "solve"]
#: After its time limit a child has this long to report its best solution before it is killed.
GRACE_SECONDS = 10.0
_POLL_SECONDS = 0.02


@dataclass(frozen=True)
class Limits:
    """The time and memory allowed for each job."""

    seconds: float | None = None
    memory_bytes: int | None = None


class _Child:
    """A running ``smpsolve solve`` process, whose output goes to temporary files."""

    def __init__(self, job: Job, options: Sequence[str], limits: Limits) -> None:
        self.job, self.limits, self.started = job, limits, time.monotonic()
        self.stdout, self.stderr = tempfile.TemporaryFile(), tempfile.TemporaryFile()  # noqa: SIM115
        self.process = subprocess.Popen(
            [*COMMAND, *job.arguments(), *options, "--json", "--quiet"],
            stdin=subprocess.DEVNULL,
            stdout=self.stdout,
            stderr=self.stderr,
            # A new session keeps Ctrl-C from reaching the child, so that only the batch handles it.
            start_new_session=True,
            preexec_fn=None if sys.platform == "win32" else self._set_limits,
        )

    def _set_limits(self) -> None:
        import resource

        end_with_parent()
        if self.limits.memory_bytes:
            resource.setrlimit(resource.RLIMIT_DATA, (self.limits.memory_bytes,) * 2)

    def report(self) -> dict[str, Any] | None:
        """The child's JSON result, or None while it is running. Kills a child that is overdue."""
        allowed = math.inf if self.limits.seconds is None else self.limits.seconds + GRACE_SECONDS
        seconds = time.monotonic() - self.started
        if self.process.poll() is None and seconds <= allowed:
            return None
        code = self.process.poll()
        printed, error_text = self.end()
        try:
            return dict(json.loads(printed))
        except (ValueError, TypeError):
            status = Status.LIMIT if code is None else Status.FAILED
            failure = Result.of_error(InputError(self._cause(code, error_text)), status)
            return failure.to_dict() | {"seconds": seconds}

    def end(self) -> tuple[str, str]:
        """Make sure that the process is gone, and return what it printed on its two streams."""
        self.process.kill()
        self.process.wait()
        texts = []
        for stream in (self.stdout, self.stderr):
            with stream:
                stream.seek(0)
                texts.append(stream.read().decode(errors="replace"))
        return texts[0], texts[1]

    def _cause(self, code: int | None, error_text: str) -> str:
        if code is None:
            return "the solve did not stop at its time limit, and was killed"
        how = f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
        hint = ", perhaps at the memory limit" * bool(self.limits.memory_bytes)
        last_line = "".join(f": {line}" for line in error_text.strip().splitlines()[-1:])
        return f"the solve died with {how}{hint}{last_line[:200]}"


def run_jobs(
    jobs: Sequence[Job],
    options: Sequence[str],
    limits: Limits,
    at_once: int,
    should_stop: Callable[[], bool | None],
    finish: Callable[[Job, dict[str, Any]], None],
) -> None:
    """Run the jobs, ``at_once`` at a time, and call ``finish`` with each result as it arrives.

    No child process outlives the call.
    """
    waiting, running = list(reversed(jobs)), list[_Child]()
    try:
        while (waiting or running) and not should_stop():
            while waiting and len(running) < at_once:
                running.append(_Child(waiting.pop(), options, limits))
            time.sleep(_POLL_SECONDS)
            for child in list(running):
                if document := child.report():
                    running.remove(child)
                    finish(child.job, document)
    finally:
        for child in running:
            child.end()


def run_jobs_on_ranks(
    jobs: Sequence[Job],
    options: Sequence[str],
    limits: Limits,
    ranks: Ranks,
    should_stop: Callable[[], bool],
    finish: Callable[[Job, dict[str, Any]], None],
) -> None:
    """As ``run_jobs``, with one child at a time on each rank."""

    def poll() -> None:
        if should_stop():
            raise KeyboardInterrupt
        ranks.poll()

    def run_one(own_poll: Callable[[], None], job: Job) -> dict[str, Any]:
        document: dict[str, Any] = {}
        run_jobs([job], options, limits, 1, own_poll, lambda _, ended: document.update(ended))
        return document

    ranks.host(poll, lambda workers: workers.ranks.poll).map_dynamic(run_one, jobs, finish, poll)
