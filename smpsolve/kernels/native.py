"""Load a package of kernels as machine code, compiling it if the cache does not have it."""

import ctypes
import os
import sys
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, ParamSpec

from smpsolve.kernels.layout import Packed

Parameters = ParamSpec("Parameters")

_HOME = Path(__file__).parent
PACKAGES = ("smpsolve.kernels.simplex", "smpsolve.kernels.interior")
_CHECKSUM_BYTES = 4
# Numba's convention: a status is returned, and the result and any exception go through pointers.
_ENTRY = ctypes.CFUNCTYPE(ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_int64)

_loaded: dict[str, "Library"] = {}
_loading = threading.Lock()


class KernelError(RuntimeError):
    """Kernels could not be compiled or run."""


class Library:
    """The compiled ``ENTRY_POINTS`` of one package. Calls release the GIL."""

    def __init__(self, package: str, machine_code: bytes) -> None:
        import llvmlite.binding as llvm

        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        machine = llvm.Target.from_default_triple().create_target_machine(jit=True)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
        self._engine.finalize_object()
        self._entries = {
            kernel: _ENTRY(self._engine.get_function_address(entry_name(kernel)))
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


def load(package: str, announce: Callable[[str], None], poll: Callable[[], None]) -> Library:
    """The package's compiled kernels, from the cache if it has them.

    ``poll`` is called while compiling, and an exception from it ends the compilation.
    """
    with _loading:
        if package not in _loaded:
            _loaded[package] = Library(package, machine_code_of(package, announce, poll))
        return _loaded[package]


def machine_code_of(
    package: str, announce: Callable[[str], None], poll: Callable[[], None]
) -> bytes:
    machine_code = _read_cache(_cache_name(package))
    if machine_code is None:
        name = package.rpartition(".")[2]
        announce(f"compiling the {name} kernels; once this has finished, it is not repeated")
        machine_code = _compile(package, poll)
        _write_cache(_cache_name(package), machine_code)
    return machine_code


def is_compiled(package: str) -> bool:
    return package in _loaded or _read_cache(_cache_name(package)) is not None


def _compile(package: str, poll: Callable[[], None]) -> bytes:
    """Compile in a child process, which can be stopped and frees numba's memory when it ends."""
    import subprocess

    # The code is optimised once, as a whole, so numba need not optimise each function as well.
    settings = {"NUMBA_OPT": "0", "NUMBA_DISABLE_JIT": "0", "PYTHONPATH": os.pathsep.join(sys.path)}
    command = [sys.executable, "-P", "-m", "smpsolve.kernels.compiler.building", package]
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=os.environ | settings, **pipes) as compiler:
        try:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    machine_code, complaint = compiler.communicate(timeout=0.1)
                    break
                poll()
        finally:
            compiler.kill()
    poll()
    if compiler.returncode:
        raise KernelError(f"the kernels could not be compiled: {complaint.decode()[-3000:]}")
    return machine_code


def entry_name(kernel: Callable[..., Any]) -> str:
    return f"smpsolve_{kernel.__name__}"


@cache
def _cache_name(package: str) -> str:
    """The cache file's name, which changes with the kernels' source, LLVM and the processor."""
    import llvmlite
    import llvmlite.binding as llvm

    folders = (_HOME, _HOME / "compiler", _HOME / package.rpartition(".")[2])
    source = b"".join(path.read_bytes() for f in folders for path in sorted(f.glob("*.py")))
    target = f"{llvmlite.__version__} {llvm.get_process_triple()} {host_features()}".encode()
    digests = zlib.crc32(source), zlib.adler32(source), zlib.crc32(target)
    return f"{folders[-1].name}-{''.join(f'{digest:08x}' for digest in digests)}.bin"


def host_features() -> str:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return ""


def _cache_folders() -> Iterator[Path]:
    """The folders to try, in order.

    The installation is not one, since it may be read-only, nor is a folder that others can write
    to.
    """
    if chosen := os.environ.get("SMPSOLVE_CACHE"):
        yield Path(chosen)
        return
    if base := os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME"):
        yield Path(base) / "smpsolve"
    with suppress(RuntimeError):
        yield Path.home() / ".cache" / "smpsolve"


def _read_cache(name: str) -> bytes | None:
    for folder in _cache_folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            machine_code = stored[_CHECKSUM_BYTES:]
            if machine_code and stored[:_CHECKSUM_BYTES] == _checksum(machine_code):
                return machine_code
    return None


def _write_cache(name: str, machine_code: bytes) -> None:
    for folder in _cache_folders():
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            draft = folder / f"{name}.{os.getpid()}"
            draft.write_bytes(_checksum(machine_code) + machine_code)
            draft.replace(folder / name)
            return


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES)
