"""Run jobs as child processes, so that a crash, a hang or a bad file affects only one job."""

import json
import math
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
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
# Windows reports a crash as an exit code from here up, and documents these in hexadecimal.
_WINDOWS_CRASH = 0xC0000000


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
            **_process_settings(limits.memory_bytes),
        )

    def report(self) -> dict[str, Any] | None:
        """The child's JSON result, or None while it is running. Kills a child past its limits."""
        allowed = math.inf if self.limits.seconds is None else self.limits.seconds + GRACE_SECONDS
        seconds = time.monotonic() - self.started
        code = self.process.poll()
        is_too_large = code is None and self._exceeds_memory()
        if code is None and seconds <= allowed and not is_too_large:
            return None
        printed, error_text = self.end()
        try:
            return dict(json.loads(printed))
        except (ValueError, TypeError):
            status = Status.LIMIT if code is None else Status.FAILED
            cause = self._cause(code, error_text)
            if is_too_large:
                status, cause = Status.FAILED, "the solve passed its memory limit, and was killed"
            failure = Result.of_error(InputError(cause), status)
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

    def _exceeds_memory(self) -> bool:
        """Only Linux keeps a process to a memory limit. Elsewhere the batch has to watch it."""
        if sys.platform == "linux" or not self.limits.memory_bytes:
            return False
        import psutil

        with suppress(psutil.Error):  # a process may end while it is measured
            child = psutil.Process(self.process.pid)
            family = [child, *child.children(recursive=True)]
            return sum(member.memory_info().rss for member in family) > self.limits.memory_bytes
        return False

    def _cause(self, code: int | None, error_text: str) -> str:
        if code is None:
            return "the solve did not stop at its time limit, and was killed"
        how = f"exit code {code}" if code >= 0 else f"signal {-code} ({signal.strsignal(-code)})"
        if code >= _WINDOWS_CRASH:
            how = f"exit code 0x{code:X}"
        hint = ", perhaps at the memory limit" * bool(self.limits.memory_bytes)
        last_line = "".join(f": {line}" for line in error_text.strip().splitlines()[-1:])
        return f"the solve died with {how}{hint}{last_line[:200]}"


def _process_settings(memory_bytes: int | None) -> dict[str, Any]:
    """``Popen``'s arguments that limit a child, and keep Ctrl-C from it for the batch to handle."""
    if sys.platform == "win32":
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}
    if sys.platform != "linux":
        return {"start_new_session": True}
    import resource

    def set_limits() -> None:
        end_with_parent()
        if memory_bytes:
            # A limit that the batch itself is under cannot be raised for its children.
            own = resource.getrlimit(resource.RLIMIT_DATA)[0]
            limit = memory_bytes if own == resource.RLIM_INFINITY else min(memory_bytes, own)
            resource.setrlimit(resource.RLIMIT_DATA, (limit, limit))

    return {"start_new_session": True, "preexec_fn": set_limits}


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
