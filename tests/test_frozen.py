"""The quickly defined dataclasses behave as the standard library's do."""

import pickle
from dataclasses import FrozenInstanceError, dataclass, field, replace

import pytest

from smpsolve.base.frozen import frozen, frozen_value


def define(decorator):
    @decorator
    class Point:
        x: int
        y: int = 2
        tags: tuple = field(default_factory=tuple, repr=False, compare=False)

    return Point


@frozen
class Stored:
    value: int


@pytest.mark.parametrize(
    ("ours", "standard"),
    [(frozen, dataclass(frozen=True, eq=False)), (frozen_value, dataclass(frozen=True))],
)
def test_it_matches_the_standard_dataclass(ours, standard):
    def behaviour(cls):
        point = cls(1, tags=(5,))
        equalities = point == cls(1, 2), point == cls(1, 3), len({point, cls(x=1)})
        return repr(point), vars(replace(point, y=4)), vars(cls(0)), equalities

    assert behaviour(define(ours)) == behaviour(define(standard))


@pytest.mark.parametrize(
    ("values", "named"), [((), {}), ((1, 2, (), 4), {}), ((1,), {"x": 1}), ((), {"z": 1})]
)
def test_wrong_arguments_are_refused(values, named):
    with pytest.raises(TypeError):
        define(frozen)(*values, **named)


def test_an_instance_can_be_sent_but_not_changed():
    copy = pickle.loads(pickle.dumps(Stored(3)))
    assert copy.value == 3
    with pytest.raises(FrozenInstanceError):
        copy.value = 4
