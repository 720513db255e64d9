"""Compile a package of kernels to one object file that depends on nothing but the C library."""

import inspect
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import types
from numba.extending import intrinsic, register_jitable

from smpsolve.kernels.cache import host_features
from smpsolve.kernels.compiler.pointers import RecordType, load_field, numba_type
from smpsolve.kernels.native import entry_name

# Sums may be reordered, so that they vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"}}
_NO_WRAPPERS = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}


def compile_package(package: str) -> bytes:
    machine = _host_machine()
    return machine.emit_object(optimised_module(package))


def assembly(package: str) -> str:
    """The instructions that a package compiles to, for reading."""
    return _host_machine().emit_assembly(optimised_module(package))


def optimised_module(package: str) -> Any:
    entries = import_module(package).ENTRY_POINTS
    for name, source in list(sys.modules.items()):
        if name.startswith(f"{package}."):
            for function in vars(source).values():
                if inspect.isfunction(function) and function.__module__ == name:
                    register_jitable(**_OPTIONS, **_NO_WRAPPERS)(function)

    module, *others = map(_compile_entry, entries)
    for other in others:
        module.link_in(other)
    exported = set(map(entry_name, entries))
    for item in (*module.functions, *module.global_variables):
        if not item.is_declaration and item.name not in exported:
            item.linkage = "internal"
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    builder = llvm.create_pass_builder(_host_machine(), tuning)
    builder.getModulePassManager().run(module, builder)

    needed = [f.name for f in module.functions if f.is_declaration and "llvm." not in f.name]
    if needed:
        raise RuntimeError(f"the kernels of {package} call outside themselves: {needed}")
    return module


def _compile_entry(kernel: Callable[..., None]) -> Any:
    """A module with a function that takes the address of the kernel's packed arguments."""
    record = RecordType(kernel)
    arguments = types.Tuple([numba_type(kind) for kind in record.fields.values()])

    def unpack(typing: Any, address: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            fields = [load_field(builder, record, values[0], name) for name in record.fields]
            return context.make_tuple(builder, arguments, fields)

        return arguments(types.int64), generate

    unpacked = intrinsic(unpack)

    def entry(address: int) -> int:
        kernel(*unpacked(address))
        return 0

    compiled = numba.njit((types.int64,), **_OPTIONS, **_NO_WRAPPERS)(entry)
    signature = compiled.signatures[0]
    module = llvm.parse_assembly(compiled.inspect_llvm(signature))
    module.get_function(compiled.overloads[signature].fndesc.mangled_name).name = entry_name(kernel)
    return module


def _host_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(
        llvm.get_host_cpu_name(), host_features(), opt=3, reloc="default", jit=True
    )
