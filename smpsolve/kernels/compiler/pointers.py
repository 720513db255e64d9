"""Numba types for arrays and records that are passed as bare addresses.

Numba's own arrays are seven words, reference-counted, and test every index for a negative sign. The
types here compile to what C would give, and need nothing from numba at run time.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model

from smpsolve.kernels.compiler.vectors import LANES_TYPE, REGISTER, as_lanes, define
from smpsolve.kernels.layout import WORDS_PER_FIELD, Layout, fields_of

_WORD = ir.IntType(64)
_ADDRESS = ir.PointerType()
_ARRAY = ir.LiteralStructType([_ADDRESS, _WORD])
_ELEMENTS = {
    "float64": (types.float64, ir.DoubleType()),
    "int64": (types.int64, _WORD),
    "int8": (types.int8, ir.IntType(8)),
    "lanes": (LANES_TYPE, REGISTER),
}


class ArrayType(types.Type):  # type: ignore[misc]
    """An address and the length of a row."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        super().__init__(f"bare_{layout.element}_{layout.dimensions}")


class RecordType(types.Type):  # type: ignore[misc]
    """The address of a table of fields."""

    def __init__(self, owner: Any) -> None:
        self.fields = fields_of(owner)
        super().__init__(f"record_{owner.__module__}.{owner.__name__}")


register_model(ArrayType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _ARRAY))
register_model(RecordType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _WORD))


def numba_type(kind: Any) -> Any:
    if kind in (int, float):
        return types.int64 if kind is int else types.float64
    return ArrayType(kind) if isinstance(kind, Layout) else RecordType(kind)


def load_field(builder: Any, record: RecordType, table: Any, name: str) -> Any:
    def word(offset: int, held: Any) -> Any:
        position = WORDS_PER_FIELD * list(record.fields).index(name) + offset
        start = builder.inttoptr(table, _ADDRESS)
        value = builder.load(builder.gep(start, [_WORD(position)], source_etype=_WORD), typ=held)
        # A table never changes, which lets its loads move out of loops.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    kind = record.fields[name]
    if isinstance(kind, Layout):
        return _array(builder, word(0, _ADDRESS), word(1, _WORD))
    return word(0, ir.DoubleType() if kind is float else _WORD)


@infer_getattr
class _RecordFields(AttributeTemplate):  # type: ignore[misc]
    """Tells numba the type of each field of a record."""

    key = RecordType

    def generic_resolve(self, record: RecordType, name: str) -> Any:
        return numba_type(record.fields[name]) if name in record.fields else None


lower_getattr_generic(RecordType)(lambda context, *arguments: load_field(*arguments))


def _array(builder: Any, address: Any, row_length: Any) -> Any:
    array = builder.insert_value(_ARRAY(ir.Undefined), address, 0)
    return builder.insert_value(array, row_length, 1)


def _indexed_type(array: ArrayType, index: Any) -> Any:
    element, dimensions = array.layout
    if isinstance(index, types.SliceType):
        return array
    if dimensions == 2 and isinstance(index, types.Integer):
        return ArrayType(Layout(element, 1))
    is_one_lane = element == "lanes" and dimensions == 1 and isinstance(index, types.BaseTuple)
    return types.float64 if is_one_lane else _ELEMENTS[element][0]


def _locate(context: Any, builder: Any, kinds: Any, array: Any, index: Any) -> Any:
    """The address of ``array[index]``."""
    element, dimensions = kinds[0].layout
    if isinstance(kinds[1], types.SliceType):
        indices = [context.make_helper(builder, kinds[1], index).start]
    elif isinstance(kinds[1], types.BaseTuple):
        parts = [(builder.extract_value(index, k), kind) for k, kind in enumerate(kinds[1])]
        indices = [context.cast(builder, value, kind, types.int64) for value, kind in parts]
    else:
        indices = [context.cast(builder, index, kinds[1], types.int64)]
    place, held = builder.extract_value(array, 0), _ELEMENTS[element][1]
    if dimensions == 2:
        row_start = builder.mul(indices.pop(0), builder.extract_value(array, 1))
        place = builder.gep(place, [row_start], source_etype=held)
    if indices:
        place = builder.gep(place, [indices.pop(0)], inbounds=True, source_etype=held)
    if indices:
        place = builder.gep(place, indices, source_etype=ir.DoubleType())
    return place


def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    place = _locate(context, builder, signature.args, *values)
    if isinstance(signature.return_type, ArrayType):
        return _array(builder, place, builder.extract_value(values[0], 1))
    held = context.get_value_type(signature.return_type)
    return builder.load(place, align=1 if signature.return_type == types.int8 else 8, typ=held)


def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    held, given = _indexed_type(*signature.args[:2]), signature.args[2]
    if held == LANES_TYPE:
        value = as_lanes(context, builder, given, values[2])
    else:
        value = context.cast(builder, values[2], given, held)
    place = _locate(context, builder, signature.args, *values[:2])
    builder.store(value, place, align=1 if held == types.int8 else 8)
    return context.get_dummy_value()


_INDEXES = (types.Integer, types.BaseTuple, types.SliceType)
define(operator.getitem, [(ArrayType, index) for index in _INDEXES], _indexed_type, _get)
define(
    operator.setitem,
    [(ArrayType, index, types.Type) for index in _INDEXES[:2]],
    lambda *kinds: types.none,
    _set,
)
