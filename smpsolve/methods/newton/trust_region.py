"""One trust-region radius a variable (Algorithm 6.3).

A radius tries to match the size of the current quadratic piece. So it grows only when the model
was nearly exact, and shrinks also when the decrease was far greater than promised. Unlike in
the thesis, a radius that held back a good step never shrinks: on a function of many small pieces
the radii would collapse.
"""

import numpy as np

from smpsolve.base.arrays import Floats

_POOR, _NEARLY_EXACT, _TOO_GOOD = 0.7, (0.95, 1.05), 1.3
# A variable's radius grows only if its step used this share of it.
_USED = 0.5
_LEAST, _MOST = 1e-6, 1e12


def first_radii(x: Floats) -> Floats:
    return 10 * np.maximum(np.abs(x), 1.0)


def updated_radii(radii: Floats, direction: Floats, step: float, ratio: float) -> Floats:
    """``ratio`` is the decrease achieved over the decrease promised."""
    size, step = np.abs(direction), max(step, 0.1)
    longest = size.max(initial=0.0)
    holds_back = size >= _USED * radii
    if ratio < _POOR:
        new = np.minimum(radii * max(ratio, 0.1), longest * step) / 2
    elif _NEARLY_EXACT[0] < ratio < _NEARLY_EXACT[1]:
        new = np.where(holds_back, 5 * radii, radii)
    elif holds_back.any():
        new = np.where(holds_back, 2 * radii, radii)
    elif ratio > _TOO_GOOD:
        new = np.minimum(radii, longest) * step * 0.8
    else:
        new = np.minimum(step * np.maximum(1.0, 1.5 * size), radii)
    return np.clip(np.maximum(new, radii / 10), _LEAST, _MOST)
