"""Load a package of kernels as machine code, compiling it if the cache does not have it."""

import ctypes
import math
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, ParamSpec

from smpsolve.kernels import KernelError, elf
from smpsolve.kernels.cache import user_cache
from smpsolve.kernels.layout import Packed

if TYPE_CHECKING:
    from smpsolve.kernels.compilation import Compilation

Parameters = ParamSpec("Parameters")

_POLL_SECONDS = 0.1
# Numba's convention: a status is returned, and the result and any exception go through pointers.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)

_loaded: dict[str, "Library"] = {}
_loading = threading.Lock()


class Library:
    """The compiled ``ENTRY_POINTS`` of one package. Calls release the GIL."""

    def __init__(self, package: str, machine_code: bytes) -> None:
        self._code = _linked(machine_code)
        self._entries = {
            kernel: _ENTRY(self._code.get_function_address(entry_name(kernel)))
            for kernel in import_module(package).ENTRY_POINTS
        }

    def bind(
        self, kernel: Callable[Parameters, None], *values: Parameters.args, **_: Parameters.kwargs
    ) -> Callable[[], None]:
        """The kernel with its arguments laid out, ready to be called any number of times."""
        entry, packed = self._entries[kernel], Packed(kernel, values)

        def call() -> None:
            outputs = (ctypes.c_int64 * 2)()
            address = ctypes.addressof(outputs)
            if entry(address, address + 8, packed.address) > 0:
                raise KernelError(f"the kernel {kernel.__name__} failed")

        return call


class Request:
    """A solve's request for kernels that it can do without, while they are compiled alongside."""

    def __init__(
        self, package: str, announce: Callable[[str], None], warn: Callable[[str], None]
    ) -> None:
        self._package, self._warn = package, warn
        self._library: Library | None = None
        self._next_look = -math.inf
        self.has_failed = False
        if self.library() or self.has_failed:
            return
        if not compilation().is_announced:
            compilation().is_announced = True
            announce("compiling the kernels in the background; until then, solving is slower")
        if obstacle := compilation().obstacle:
            warn(obstacle)
        if cause := compilation().earlier_failure(package):
            warn(f"an earlier compilation of the kernels failed ({cause}), so it is repeated")

    def library(self) -> Library | None:
        """The kernels if they are ready. This never waits, and is cheap enough to call often."""
        if not (self._library or self.has_failed) and time.monotonic() >= self._next_look:
            self._next_look = time.monotonic() + _POLL_SECONDS
            try:
                self._library = _try_to_load(self._package, is_awaited=False)
            except KernelError as error:
                self.has_failed = True
                self._warn(failure_warning(error))
        return self._library


def load(package: str, announce: Callable[[str], None], poll: Callable[[], None]) -> Library:
    """The package's kernels, once they are compiled. Raises ``KernelError`` if they cannot be.

    ``poll`` is called meanwhile. An exception from it ends the wait, but not the compilation.
    """
    if not (library := _try_to_load(package, is_awaited=True)):
        announce(f"compiling the {_short_name(package)} kernels")
    while not library:
        poll()
        time.sleep(_POLL_SECONDS)
        library = _try_to_load(package, is_awaited=True)
    return library


def if_compiled(package: str) -> Library | None:
    """The package's kernels if they are in the cache. This starts no compilation."""
    with suppress(KernelError, OSError):
        if package in _loaded or user_cache().read(package):
            return _try_to_load(package, is_awaited=False)
    return None


def failure_warning(error: KernelError) -> str:
    return f"{error}; solving without them is slower, and smpsolve compile tries again"


@cache
def compilation() -> "Compilation":
    """The compilation into the user's cache, which only a run that lacks some kernels needs."""
    from smpsolve.kernels.compilation import Compilation

    return Compilation(user_cache())


def entry_name(kernel: Callable[..., Any]) -> str:
    return f"smpsolve_{kernel.__name__}"


def _linked(machine_code: bytes) -> Any:
    """The code in executable memory. LLVM links it only where our own quicker linker cannot."""
    if elf.IS_NATIVE:
        with suppress(elf.LinkError):
            return elf.Image(machine_code)
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    machine = llvm.Target.from_default_triple().create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    return engine


def _try_to_load(package: str, is_awaited: bool) -> Library | None:
    """The package's kernels, or None while they are being compiled."""
    with _loading:
        if package not in _loaded:
            try:
                code = user_cache().read(package) or compilation().advance(package, is_awaited)
                if code:
                    _loaded[package] = Library(package, code)
            except (ImportError, OSError, RuntimeError) as error:
                name = _short_name(package)
                raise KernelError(f"the {name} kernels could not be compiled ({error})") from error
        return _loaded.get(package)


def _short_name(package: str) -> str:
    return package.rpartition(".")[2]
