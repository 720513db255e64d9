"""Link an object file into this process on x86-64 Linux, without loading LLVM.

Loading LLVM takes longer than many solves. The kernels need little of a linker: they are compiled
for the large code model, in which every reference is an absolute 64-bit address, and they call
nothing but the C library. The layouts below are those of the System V ABI.
"""

import ctypes
import mmap
import os
import struct
import sys
from typing import NamedTuple

IS_NATIVE = sys.platform == "linux" and os.uname().machine == "x86_64" and sys.maxsize > 1 << 32

_SECTION_TABLE = struct.Struct("<40xQ12xH")  # in the file's header: its offset and its length
_SECTION = struct.Struct("<4xIQ8xQQIIQ8x")
_SYMBOL = struct.Struct("<I2xHQ8x")
_RELOCATION = struct.Struct("<QIIq")
_ADDRESS = struct.Struct("<Q")
_SHT_SYMTAB, _SHT_RELA, _SHT_NOBITS = 2, 4, 8
_SHF_WRITE, _SHF_ALLOC = 1, 2
_R_X86_64_64 = 1


class LinkError(Exception):
    """The file needs more than this linker does, or the system forbids running it."""


class _Section(NamedTuple):
    kind: int
    flags: int
    offset: int
    size: int
    #: For a symbol table, the section with its names.
    link: int
    #: For relocations, the section that they change.
    target: int
    alignment: int


class Image:
    """An object file in executable memory, which lasts as long as this object."""

    def __init__(self, machine_code: bytes) -> None:
        self._file, self._c_library = machine_code, ctypes.CDLL(None)
        table, count = _SECTION_TABLE.unpack_from(machine_code)
        headers = machine_code[table : table + count * _SECTION.size]
        self._sections = list(map(_Section._make, _SECTION.iter_unpack(headers)))
        self._starts, size = self._lay_out()
        self._memory = mmap.mmap(-1, size, flags=mmap.MAP_PRIVATE)
        self._base = ctypes.addressof(ctypes.c_char.from_buffer(self._memory))
        for k, start in self._starts.items():
            section = self._sections[k]
            self._memory[start : start + section.size] = self._contents(section)
        symbols = self._symbols()
        self._relocate([address for _, address in symbols])
        extent = ctypes.c_void_p(self._base), ctypes.c_size_t(size)
        if self._c_library.mprotect(*extent, mmap.PROT_READ | mmap.PROT_EXEC):
            raise LinkError("the memory cannot be made executable")
        self._addresses = dict(symbols)

    def get_function_address(self, name: str) -> int:
        return self._addresses[name]

    def _contents(self, section: _Section) -> bytes:
        return self._file[section.offset : section.offset + section.size]

    def _lay_out(self) -> tuple[dict[int, int], int]:
        """Where each section of code or constants starts in memory, and where the last one ends."""
        starts, end = {}, 0
        for k, section in enumerate(self._sections):
            if section.flags & _SHF_ALLOC:
                if section.flags & _SHF_WRITE or section.kind == _SHT_NOBITS:
                    raise LinkError("the file has variables")
                starts[k] = end + -end % max(section.alignment, 1)
                end = starts[k] + section.size
        return starts, end

    def _symbols(self) -> list[tuple[str, int]]:
        """Each symbol's name and address. The address is 0 if there is none."""
        table = next(section for section in self._sections if section.kind == _SHT_SYMTAB)
        names, symbols = self._contents(self._sections[table.link]), []
        for first, home, offset in _SYMBOL.iter_unpack(self._contents(table)):
            name = names[first : names.index(0, first)].decode()
            if home in self._starts:
                address = self._base + self._starts[home] + offset
            else:
                function = None if home else getattr(self._c_library, name, None)
                address = ctypes.cast(function or 0, ctypes.c_void_p).value or 0
            symbols.append((name, address))
        return symbols

    def _relocate(self, addresses: list[int]) -> None:
        for section in self._sections:
            if section.kind == _SHT_RELA and section.target in self._starts:
                start = self._starts[section.target]
                for place, kind, symbol, addend in _RELOCATION.iter_unpack(self._contents(section)):
                    if kind != _R_X86_64_64 or not addresses[symbol]:
                        raise LinkError(f"a relocation of type {kind} cannot be resolved")
                    _ADDRESS.pack_into(self._memory, start + place, addresses[symbol] + addend)
