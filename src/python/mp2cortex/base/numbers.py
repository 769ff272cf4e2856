"""Numbers as people write them."""

import math
import unicodedata
from typing import Any


def number(value: Any) -> float | None:
    """`value` as a finite number, also if it is text with a decimal point or comma. None if it is no number."""
    if isinstance(value, str):
        value = unicodedata.normalize("NFKC", value).strip().replace("\u2212", "-").replace(",", ".").replace("_", " ")
    try:
        result = float(value)
    except (TypeError, ValueError, OverflowError):
        return None
    return result if math.isfinite(result) and not isinstance(value, bool) else None
