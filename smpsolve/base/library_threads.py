"""Keep BLAS and OpenMP to one thread.

The solver runs its own threads. Theirs would compete for the cores, and make sums depend on their
number.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate, which can be limited in no other way
    "OMP_NUM_THREADS",
)


def limit_at_start() -> None:
    """Limit the libraries for good. They read the variables as they load, so call this first."""
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))


class _SharedLimit:
    """BLAS's limit is the whole process's, so only the last of overlapping solves may lift it."""

    def __init__(self) -> None:
        self.lock, self.holders, self.restorers = threading.Lock(), 0, ExitStack()

    def release(self) -> None:
        with self.lock:
            self.holders -= 1
            if not self.holders:
                self.restorers.close()


_blas = _SharedLimit()


@contextmanager
def limited() -> Iterator[Callable[[], object]]:
    """Limit the loaded libraries within the block, in a program that has not limited them for good.

    OpenMP keeps a limit for each thread, so threads started in the block call the function given.
    """
    if all(os.environ.get(name) == "1" for name in _VARIABLES):
        yield lambda: None
        return
    from threadpoolctl import ThreadpoolController

    libraries = ThreadpoolController()
    with ExitStack() as cleanup:
        cleanup.enter_context(libraries.select(user_api="openmp").limit(limits=1))
        with _blas.lock:
            _blas.restorers.enter_context(libraries.select(user_api="blas").limit(limits=1))
            _blas.holders += 1
            cleanup.callback(_blas.release)
        yield lambda: libraries.limit(limits=1)
