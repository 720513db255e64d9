"""Solve many cases in child processes, so that a hang or a crash costs only one solve."""

import multiprocessing
import time
import traceback
from collections import deque
from dataclasses import dataclass
from multiprocessing.connection import wait

from threadpoolctl import threadpool_limits

from tests.differential.families import make_case
from tests.differential.judge import Verdict
from tests.differential.methods import METHODS
from tests.differential.reference import UntrustedError
from tests.differential.solving import TIME_LIMIT, load_kernels, solve_and_judge


@dataclass
class Record:
    family: str
    seed: int
    #: Both are None for a model that was skipped for want of a trusted reference.
    method: str | None
    verdict: Verdict | None
    description: str
    seconds: float = 0.0

    def __str__(self):
        what = f"{self.method}: {self.verdict}" if self.verdict else "skipped"
        return f"{self.family} {self.seed} {what}: {' '.join(self.description.split())}"


def records_of(family, seed, methods, starting=lambda method: None):
    try:
        case = make_case(family, seed)
    except UntrustedError as error:
        yield Record(family, seed, None, None, str(error))
        return
    notes = ", ".join([*case.notes, *sorted(case.modes)])
    for method in methods:
        if METHODS[method].applies(case):
            starting(method)
            began = time.perf_counter()
            verdict, description = solve_and_judge(case, method)
            seconds = time.perf_counter() - began
            yield Record(family, seed, method, verdict, f"{description[:200]} [{notes}]", seconds)


def run(cases, methods, jobs=1, patience=5 * TIME_LIMIT, work=records_of):
    """Yield a record for each of the methods on each (family, seed), as the solves end."""
    cases, unfinished = iter(cases), deque()
    children = [_Child(work) for _ in range(jobs)]
    try:
        while True:
            for child in children:
                if child.task is None and unfinished:
                    child.give(unfinished.popleft())
                elif child.task is None and (case := next(cases, None)):
                    child.give((*case, list(methods)))
            busy = [child for child in children if child.task]
            if not busy:
                return
            wait([child.pipe for child in busy], timeout=0.5)
            for child in busy:
                yield from child.collect(patience, unfinished)
    finally:
        for child in children:
            child.stop()


class _Child:
    def __init__(self, work):
        self.work = work
        self._start()

    def _start(self):
        # A forked child would inherit HiGHS's locks without its threads.
        context = multiprocessing.get_context("spawn")
        self.pipe, far_end = context.Pipe()
        self.process = context.Process(target=_serve, args=(far_end, self.work))
        self.process.start()
        far_end.close()
        self.task = self.method = None

    def stop(self):
        self.process.kill()
        self.process.join()
        self.pipe.close()

    def give(self, task):
        self.task, self.method, self.heard = task, None, time.monotonic()
        self.pipe.send(task)

    def collect(self, patience, unfinished):
        try:
            while self.task and self.pipe.poll():
                message, self.heard = self.pipe.recv(), time.monotonic()
                if isinstance(message, Exception):
                    raise RuntimeError(f"the tester failed on {self.task[:2]}") from message
                if isinstance(message, Record):
                    yield message
                elif message is None:
                    self.task = None
                else:
                    self.method = message
        except (EOFError, ConnectionError):
            self.process.join()
            yield self._abandon(f"crashed with exit code {self.process.exitcode}", unfinished)
        # Compiling the kernels and solving the reference are not held to a solve's patience.
        if self.task and time.monotonic() - self.heard > patience + 300 * (self.method is None):
            yield self._abandon(f"no answer in {patience:g} s", unfinished)

    def _abandon(self, reason, unfinished):
        (family, seed, methods), method = self.task, self.method
        self.stop()
        self._start()
        if method is None:
            return Record(family, seed, None, None, f"the reference: {reason}")
        if rest := methods[methods.index(method) + 1 :]:
            unfinished.append((family, seed, rest))
        return Record(family, seed, method, Verdict.EXCEPTION, reason)


def _serve(pipe, work):
    load_kernels()
    with threadpool_limits(1):
        while True:
            task = pipe.recv()
            try:
                for record in work(*task, pipe.send):
                    pipe.send(record)
            except Exception as error:
                pipe.send(RuntimeError(traceback.format_exc()))
                raise SystemExit from error
            pipe.send(None)
