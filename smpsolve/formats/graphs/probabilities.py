"""Check the totals of the probabilities in a JSON file."""

from smpsolve.formats.graphs.document import Value

# How far a total may be from 1 before it is rescaled, before that gets a warning, and before it is
# refused.
ROUNDING = 1e-12
_WARNING_THRESHOLD = 1e-6
_ERROR_THRESHOLD = 0.05


def divisor(place: Value, total: float, normalize: bool) -> float:
    """What a distribution's probabilities are to be divided by.

    They are not used as written, as in SMPS files, because a shortfall here would be a discount.
    """
    miss, stated = abs(total - 1) - ROUNDING, f"the probabilities add up to {total:.8g}"
    if total == 0:
        raise place.error(stated)
    if miss > _ERROR_THRESHOLD and not normalize:
        raise place.error(f"{stated}; correct them, or rescale with --normalize")
    if miss > _WARNING_THRESHOLD and not normalize:
        place.warn("probabilities", f"{stated}, and are rescaled")
    return total if miss > 0 else 1.0
