"""The types of kernels' arguments, and how they are laid out for machine code.

A record is a NamedTuple whose fields have these types. It is passed as the address of a table with
two words a field: a value or an address, and the length of a row.
"""

import ctypes
import struct
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar, cast, get_args, get_type_hints

import numpy as np

from smpsolve.base.arrays import Bytes, Floats, Indices

#: The nodes that one vector instruction works on.
LANES = 8
WORDS_PER_FIELD = 2

Record = TypeVar("Record", bound=tuple[Any, ...])
_DTYPES = {name: np.dtype(name) for name in ("float64", "int64", "int8")} | {
    "lanes": np.dtype(float)
}


class Layout(NamedTuple):
    """The element type and the number of dimensions of a kernel's array argument."""

    element: str
    dimensions: int


Vector = Annotated[Floats, Layout("float64", 1)]
Table = Annotated[Floats, Layout("float64", 2)]
IndexVector = Annotated[Indices, Layout("int64", 1)]
IndexTable = Annotated[Indices, Layout("int64", 2)]
ByteVector = Annotated[Bytes, Layout("int8", 1)]
ByteTable = Annotated[Bytes, Layout("int8", 2)]
#: As Vector and Table, with a last axis of LANES that kernels treat as one number.
LaneVector = Annotated[Floats, Layout("lanes", 1)]
LaneTable = Annotated[Floats, Layout("lanes", 2)]


@cache
def fields_of(owner: Any) -> dict[str, Any]:
    """The fields of a record, or a function's parameters: each int, float, a Layout or a record."""
    hints = get_type_hints(owner, include_extras=True)
    hints.pop("return", None)
    return {name: (get_args(hint) or (None, hint))[1] for name, hint in hints.items()}


class Packed:
    """Values laid out as a record's table. It keeps alive the arrays that it points to."""

    def __init__(self, owner: Any, values: tuple[Any, ...]) -> None:
        self._kept: list[Any] = [values]
        words: list[int] = []
        for (name, kind), value in zip(fields_of(owner).items(), values, strict=True):
            if kind is int:
                words += [int(value), 0]
            elif kind is float:
                words += [struct.unpack("q", struct.pack("d", value))[0], 0]
            elif isinstance(kind, Layout):
                words += _describe(name, kind, value)
            else:
                self._kept.append(value if isinstance(value, Packed) else Packed(kind, value))
                words += [self._kept[-1].address, 0]
        self._table = np.array(words, np.int64)
        self.address = _address(self._table)


def prepacked(record: Record) -> Record:
    """A stand-in for a record in calls to machine code, which saves laying it out for each."""
    return cast(Record, Packed(type(record), record))


def _describe(name: str, layout: Layout, array: Any) -> list[int]:
    lanes = layout.element == "lanes"
    if (
        array.dtype != _DTYPES[layout.element]
        or array.ndim != layout.dimensions + lanes
        or (lanes and array.shape[-1] != LANES)
        or not array.flags.c_contiguous
    ):
        raise TypeError(f"{name} must be a contiguous {layout}, not {array.dtype}{array.shape}")
    return [_address(array), array.shape[1] if layout.dimensions == 2 else 0]


def _address(array: Any) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))
    except (TypeError, ValueError):  # empty or read-only; this way is three times slower
        return array.ctypes.data
