"""Callbacks that report the progress of a solve."""

import threading
from dataclasses import dataclass


@dataclass(frozen=True)
class Iteration:
    """One line of the iteration log, in the problem's own sense and units."""

    method: str
    iteration: int
    bound: float
    objective: float
    gap: float
    seconds: float
    #: Columns that only some methods have.
    details: dict[str, float]


class Monitor:
    """Receives the events of a solve and ignores them. Displays and logs override its methods."""

    def __init__(self) -> None:
        #: Set this, from any thread or a signal handler, to stop at the next safe point.
        self.interrupt = threading.Event()

    def method_chosen(self, method: str, reason: str) -> None:
        pass

    def iteration(self, iteration: Iteration) -> None:
        pass

    def progress(self, task: str, done: int, total: int) -> None:
        pass

    def announce(self, text: str) -> None:
        pass


class SubsolveMonitor(Monitor):
    """Monitors an auxiliary solve: forwards progress and announcements, and drops the rest."""

    def __init__(self, main: Monitor) -> None:
        self.main, self.interrupt = main, main.interrupt

    def progress(self, task: str, done: int, total: int) -> None:
        self.main.progress(task, done, total)

    def announce(self, text: str) -> None:
        self.main.announce(text)


class RecordingMonitor(Monitor):
    """Forwards every event, and keeps the seconds, bound and objective of each iteration."""

    def __init__(self, main: Monitor) -> None:
        self.main, self.interrupt = main, main.interrupt
        self.lines: list[tuple[float, float, float]] = []

    def method_chosen(self, method: str, reason: str) -> None:
        self.main.method_chosen(method, reason)

    def iteration(self, iteration: Iteration) -> None:
        self.lines.append((iteration.seconds, iteration.bound, iteration.objective))
        self.main.iteration(iteration)

    def progress(self, task: str, done: int, total: int) -> None:
        self.main.progress(task, done, total)

    def announce(self, text: str) -> None:
        self.main.announce(text)
