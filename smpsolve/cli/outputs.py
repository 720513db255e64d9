"""Write a command's files, so that one that fails costs neither the others nor the answer."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from smpsolve.base.errors import InputError, Location
from smpsolve.report.display import Display
from smpsolve.report.text import error_lines
from smpsolve.results.result import Result, Status


class Outputs:
    """The failures among the files that a command writes once it has an answer."""

    def __init__(self) -> None:
        self._failures: dict[Path, InputError] = {}
        self._was_interrupted = False

    @contextmanager
    def writing(self, path: Path) -> Iterator[None]:
        """Report whatever stops the block from writing ``path``, and carry on after the block."""
        try:
            yield
        except InputError as error:
            self._fail(path, error.message)
        except OSError as error:
            self._fail(path, f"cannot write the file: {error.strerror or error}")
        except MemoryError:
            self._fail(path, "cannot write the file: memory ran out")
        except KeyboardInterrupt:
            self._was_interrupted = True
            self._fail(path, "cannot write the file: interrupted")
        except Exception as fault:
            self._fail(path, f"cannot write the file: internal error ({fault!r})")

    def noted_in(self, result: Result) -> Result:
        """The result with the first failure as its error, and every failure as a warning."""
        failures = list(self._failures.values())
        if not failures:
            return result
        error = result.error or Result.of_error(failures[0]).error
        return replace(result, error=error, warnings=[*result.warnings, *map(str, failures)])

    def exit_code(self, otherwise: int) -> int:
        if self._was_interrupted:
            return Status.INTERRUPTED.exit_code
        return Status.INPUT_ERROR.exit_code if self._failures else otherwise

    def _fail(self, path: Path, cause: str) -> None:
        if path not in self._failures:
            self._failures[path] = InputError(cause, Location(str(path)))
            print(*error_lines(self._failures[path]), sep="\n", file=sys.stderr)


@contextmanager
def announcing(paths: Sequence[Path], display: Display) -> Iterator[None]:
    """Say that the block wrote these files, and which of them replaced older ones."""
    older = [path for path in paths if path.is_file()]
    yield
    display.say(f"wrote {', '.join(map(str, paths))}")
    if older:
        display.say(f"note: replaced the existing {', '.join(map(str, older))}")
