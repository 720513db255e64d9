"""Numerical inner loops, written in Python and compiled to machine code.

A kernel is an ordinary function over NumPy arrays and runs as such, slowly, which is how to debug
one. ``native.load`` compiles a package of them with numba, once, and from then on loads the cached
machine code without importing numba. Kernels keep to a small subset of Python: they allocate
nothing, raise nothing, use no negative index and no ``len``, and slice only as ``array[start:]``.
"""

SIMPLEX, INTERIOR, TABLEAU = PACKAGES = (
    "smpsolve.kernels.simplex",
    "smpsolve.kernels.interior",
    "smpsolve.kernels.tableau",
)


class KernelError(RuntimeError):
    """Kernels could not be compiled or run."""
