"""Start the compiler in a process that outlives the solve, and follow its progress."""

import atexit
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from smpsolve.kernels import PACKAGES, KernelError
from smpsolve.kernels.cache import Cache

# The package's folder leads the path only for its own import, so that the child compiles this
# copy of smpsolve and nothing else is shadowed.
_PROGRAM = """
import sys
sys.path.insert(0, sys.argv[1])
import smpsolve
del sys.path[0]
from smpsolve.kernels.compiler.job import main
main(*sys.argv[2:])
"""
_BACKGROUND_NICENESS = 10
#: After so many failures, only a caller that waits for the kernels tries again.
_MOST_FAILURES = 3
#: A compiler that finds another at work ends at once, and the other may then be killed.
_MOST_STARTS = 3


class Compilation:
    """This process's view of the compiler of one cache, whichever process started it."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache
        #: Why the code cannot be kept for later runs, if it cannot.
        self.obstacle: str | None = None
        self.is_announced = False
        self._process: subprocess.Popen[bytes] | None = None
        self._starts = 0
        self._earlier = {package: cache.failures(package) for package in PACKAGES}
        try:
            cache.create()
        except OSError as error:
            self.obstacle = (
                f"the kernels cannot be stored in {cache.folder} ({error.strerror}); "
                "set SMPSOLVE_CACHE to a folder that you can write to"
            )

    def advance(self, package: str, is_awaited: bool) -> bytes | None:
        """The package's machine code, or None while it is being compiled.

        Starts the compiler if none is running, and raises ``KernelError`` if it has failed.
        """
        # In this order, so that a compiler that has just finished is not taken to have failed.
        is_running = self._is_running()
        if (machine_code := self.cache.read(package)) or is_running:
            return machine_code
        failures = self.cache.failures(package)
        if self._process and failures and failures != self._earlier[package]:
            raise KernelError(failures[-1])
        if self._process and (self._process.returncode or self._starts >= _MOST_STARTS):
            raise KernelError(f"the compiler ended with code {self._process.returncode}")
        if len(failures) >= _MOST_FAILURES and not is_awaited:
            raise KernelError(failures[-1])
        self._start(package, is_awaited)
        return None

    def earlier_failure(self, package: str) -> str | None:
        """The cause of an earlier run's failure, if this process is now trying again."""
        return self._earlier[package][-1] if self._process and self._earlier[package] else None

    def _is_running(self) -> bool:
        if self._process and self._process.poll() is None:
            return True
        if self.obstacle:
            return False
        with self.cache.lock(0) as is_free:
            return not is_free

    def _start(self, first: str, is_awaited: bool) -> None:
        if self.obstacle and not self._starts:
            self.cache = Cache(Path(tempfile.mkdtemp(prefix="smpsolve-")))
            self._earlier = {package: [] for package in PACKAGES}
            atexit.register(self._discard, os.getpid())
        self._starts += 1
        niceness = 0 if is_awaited else _BACKGROUND_NICENESS
        packages = sorted(PACKAGES, key=lambda package: package != first)
        arguments = Path(__file__).absolute().parents[2], self.cache.folder, niceness, *packages
        settings = {
            "NUMBA_OPT": "0",  # the code is optimised once, as a whole
            "NUMBA_DISABLE_JIT": "0",
            "OPENBLAS_NUM_THREADS": "1",
            "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
        }
        flags = 0
        if sys.platform == "win32":
            flags = subprocess.CREATE_NO_WINDOW | subprocess.CREATE_NEW_PROCESS_GROUP
            flags |= 0 if is_awaited else subprocess.BELOW_NORMAL_PRIORITY_CLASS
        # It holds none of the caller's streams, or a pipeline would wait for it to end.
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, *map(str, arguments)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | settings,
            start_new_session=sys.platform != "win32",
            creationflags=flags,
        )

    def _discard(self, owner: int) -> None:
        """End a compilation into a temporary folder, which no later run could use."""
        if os.getpid() == owner:
            if self._process:
                self._process.kill()
                self._process.wait()
            shutil.rmtree(self.cache.folder, ignore_errors=True)
