"""The exceptions for bad input, and for a model that an outside solver rejects."""

from smpsolve.base.frozen import frozen_value


@frozen_value
class Location:
    """A place in an input file."""

    file: str | None = None
    line: int | None = None
    text: str | None = None


class InputError(Exception):
    """A file, an option or a problem that cannot be used, with the place and the cause."""

    def __init__(self, message: str, location: Location | None = None) -> None:
        super().__init__(message)
        self.location = location = location or Location()
        self.message = message
        self.file = location.file
        self.line = location.line
        self.text = location.text

    def __str__(self) -> str:
        place = ":".join(str(part) for part in (self.file, self.line) if part is not None)
        return f"{place}: {self.message}" if place else self.message


class TooLargeError(InputError):
    """The work asked for would not fit in memory."""


class DomainError(InputError):
    """At some node, a nonlinear function cannot be evaluated or lacks a declared property."""


class SolverError(RuntimeError):
    """An outside solver rejected a model. The method that called it fails, and another may run."""
