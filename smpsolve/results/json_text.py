"""Strict JSON, which has no infinity and no NaN."""

import json
import math
import sys
from typing import Any


def strict_json(value: Any) -> Any:
    """A copy with None in place of every number that is not finite."""
    if isinstance(value, dict):
        return {key: strict_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict_json(item) for item in value]
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    return value


def as_json(document: Any, indent: int | None = None) -> str:
    """Strict JSON, in which counts are exact however many digits they have."""
    limit = sys.get_int_max_str_digits()
    sys.set_int_max_str_digits(0)
    try:
        return json.dumps(strict_json(document), indent=indent, allow_nan=False)
    finally:
        sys.set_int_max_str_digits(limit)
