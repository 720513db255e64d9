"""Check that probabilities add up to 1. They are used as written unless --normalize is given."""

from smpsolve.base.frozen import frozen_value
from smpsolve.formats.smps.source import Source, quote

# How far a total may be from 1 before it gets a warning, before a file without ENDATA is taken to
# be truncated, and before it is refused.
_WARNING_THRESHOLD = 1e-6
_TRUNCATION_THRESHOLD = 1e-4
_ERROR_THRESHOLD = 0.05
# Allows for binary rounding, so that a total exactly at a threshold does not exceed it.
_ROUNDING = 1e-12


@frozen_value
class Probabilities:
    """Reads the probabilities of one stoch file, and checks each distribution's total."""

    source: Source
    normalize: bool
    lacks_endata: bool

    def read(self, line: int, field: str) -> float:
        probability = self.source.number(line, field)
        if probability < 0:
            raise self.source.error(line, f"the probability {quote(field)} is negative")
        return probability

    def divisor(self, line: int, total: float, what: str) -> float:
        """Check a distribution's total, and return what its probabilities are to be divided by."""
        miss = abs(total - 1.0) - _ROUNDING
        stated = f"the probabilities of {what} add up to {total:.8g}"
        if self.lacks_endata and miss > _TRUNCATION_THRESHOLD:
            raise self.source.error(line, f"{stated} and there is no ENDATA: the file is cut short")
        if total == 0:
            raise self.source.error(line, stated)
        if self.normalize:
            return total
        if miss > _ERROR_THRESHOLD:
            raise self.source.error(line, f"{stated}; correct them, or rescale with --normalize")
        if miss > _WARNING_THRESHOLD:
            self.source.warn(line, "probabilities", f"{stated}, and are used as written")
        return 1.0
