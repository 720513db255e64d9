"""Frozen dataclasses that are quick to define.

``dataclass(frozen=True)`` writes and compiles up to six methods for each class, which over all our
classes takes as long as importing NumPy. These decorators give every class the same methods
instead. The classes are still dataclasses, so ``field``, ``fields`` and ``replace`` work on them.
Public classes use ``dataclass`` itself, so that users see their signatures and can extend them.
"""

from collections.abc import Callable
from dataclasses import MISSING, FrozenInstanceError, dataclass, field, fields
from typing import Any, NoReturn, TypeVar, dataclass_transform

Instance = TypeVar("Instance")


@dataclass_transform(eq_default=False, frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[Instance]) -> type[Instance]:
    """Like ``dataclass(frozen=True, eq=False)``: an instance is equal only to itself."""
    dataclass(cls, init=False, repr=False, eq=False)
    return _with_methods(
        cls, __init__=_initialiser(cls), __repr__=_text, __setattr__=_refuse, __delattr__=_refuse
    )


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen_value(cls: type[Instance]) -> type[Instance]:
    """Like ``dataclass(frozen=True)``: instances with equal fields are equal."""
    return _with_methods(frozen(cls), __eq__=_equals, __hash__=lambda self: hash(_values(self)))


def _with_methods(cls: type[Instance], **methods: Callable[..., object]) -> type[Instance]:
    for name, method in methods.items():
        if name not in vars(cls):
            setattr(cls, name, method)
    return cls


def _initialiser(cls: Any) -> Callable[..., None]:
    names = dict.fromkeys(f.name for f in fields(cls)).keys()
    defaults = {f.name: f.default for f in fields(cls) if f.default is not MISSING}
    factories = {f.name: f.default_factory for f in fields(cls) if f.default_factory is not MISSING}
    has_post_init = hasattr(cls, "__post_init__")

    def initialise(self: Any, /, *values: object, **named: object) -> None:
        given = dict(zip(names, values, strict=False), **named)
        state = vars(self)
        state.update(defaults, **given)
        for name, factory in factories.items():
            if name not in given:
                state[name] = factory()
        if len(given) != len(values) + len(named) or state.keys() != names:
            raise TypeError(f"{cls.__name__} takes one value for each of {', '.join(names)}")
        if has_post_init:
            self.__post_init__()

    return initialise


def _values(self: Any) -> tuple[object, ...]:
    return tuple(getattr(self, f.name) for f in fields(self) if f.compare)


def _equals(self: object, other: object) -> Any:
    return _values(self) == _values(other) if type(other) is type(self) else NotImplemented


def _text(self: Any) -> str:
    shown = (f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if f.repr)
    return f"{type(self).__qualname__}({', '.join(shown)})"


def _refuse(self: object, name: str, *_: object) -> NoReturn:
    raise FrozenInstanceError(f"cannot change the field {name!r}")
