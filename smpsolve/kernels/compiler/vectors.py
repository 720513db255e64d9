"""A numba type that holds LANES numbers in one register.

An explicit vector type guarantees vector instructions. A loop over the lanes would be vectorised
only where the optimiser can rule out aliasing.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from smpsolve.kernels import lanes
from smpsolve.kernels.layout import LANES

REGISTER = ir.VectorType(ir.DoubleType(), LANES)
_LANE_INDEX = ir.IntType(32)


class LanesType(types.Type):  # type: ignore[misc]
    """The type of LANES floating-point numbers that are operated on together."""


LANES_TYPE = LanesType("lanes")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, REGISTER))


def define(
    function: Any,
    matches: list[tuple[Any, ...]],
    result: Callable[..., Any],
    generate: Callable[..., Any],
) -> None:
    """Give ``function`` a meaning for the argument types that ``matches`` lists.

    ``result`` maps those types to the result's, and ``generate`` emits the instructions.
    """

    def typed(*kinds: Any) -> Any:
        for match in matches:
            if len(match) == len(kinds) and all(map(isinstance, kinds, match)):
                return result(*kinds)
        return None

    typers = {
        1: lambda a: typed(a),
        2: lambda a, b: typed(a, b),
        3: lambda a, b, c: typed(a, b, c),
        4: lambda a, b, c, d: typed(a, b, c, d),
    }
    type_callable(function)(lambda context: typers[len(matches[0])])
    for match in matches:
        lower_builtin(function, *match)(generate)


def as_lanes(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == LANES_TYPE:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(REGISTER(ir.Undefined), number, _LANE_INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_LANE_INDEX, LANES)([0] * LANES))


def _define_lanewise(
    function: Any,
    matches: list[tuple[Any, ...]],
    emit: Callable[..., Any],
    result: Any = LANES_TYPE,
) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(signature.args, values, strict=True)
        return emit(builder, *(as_lanes(context, builder, kind, value) for kind, value in pairs))

    define(function, matches, lambda *kinds: result, generate)


def _arithmetic(instruction: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",))


def _if_greater(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), then, otherwise)


def _absolute(builder: Any, a: Any) -> Any:
    return _if_greater(builder, a, builder.fneg(a), a, builder.fneg(a))


def _sum(builder: Any, a: Any) -> Any:
    terms = [builder.extract_element(a, _LANE_INDEX(k)) for k in range(LANES)]
    while len(terms) > 1:
        half = len(terms) // 2
        terms = [builder.fadd(terms[k], terms[half + k]) for k in range(half)]
    return terms[0]


_PAIRS = [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]
for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define_lanewise(getattr(operator, _name), _PAIRS, _arithmetic(_instruction))
    _define_lanewise(getattr(operator, f"i{_name}"), _PAIRS[:2], _arithmetic(_instruction))
_define_lanewise(operator.neg, [(LanesType,)], lambda builder, a: builder.fneg(a))
_define_lanewise(abs, [(LanesType,)], _absolute)
_define_lanewise(lanes.splat, [(types.Number,)], lambda builder, a: a)
_define_lanewise(
    lanes.greater_of, _PAIRS[:1], lambda builder, a, b: _if_greater(builder, a, b, a, b)
)
_define_lanewise(lanes.lane_sum, [(LanesType,)], _sum, types.float64)
define(
    operator.getitem,
    [(LanesType, types.Integer)],
    lambda *kinds: types.float64,
    lambda context, builder, signature, values: builder.extract_element(*values),
)
