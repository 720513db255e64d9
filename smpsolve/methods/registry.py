"""The methods that ``--method`` can name."""

from smpsolve.base.errors import InputError
from smpsolve.interface.method import Method
from smpsolve.methods import dd, extensive, interior, nested, newton, ph, saa, sd, sddp, sqp
from smpsolve.runtime.options import AUTO

METHODS = {
    method.name: method
    for method in (
        nested.NESTED,
        newton.NEWTON,
        interior.INTERIOR,
        extensive.EXTENSIVE,
        saa.SAA,
        sd.SD,
        sddp.SDDP,
        sqp.SQP,
        dd.DD,
        ph.PH,
    )
}


def method_named(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join([AUTO, *METHODS])}")
    return METHODS[name]
