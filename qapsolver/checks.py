"""Checks of the numbers that users pass as parameters."""

from __future__ import annotations

import math
from numbers import Integral, Real

from qapsolver.errors import InputError


def whole(name: str, value: object, least: int = 0, most: float = 2**62) -> int:
    """Return `value` as an int; a float such as 1e6 will do."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise InputError(f"{name} must be a whole number, not {value!r}")
    if int(value) < least:
        raise InputError(f"{name} must be at least {least}, not {value}")
    if int(value) > most:
        raise InputError(f"{name} must be at most {most:,}, not {value}")
    return int(value)


def real(name: str, value: object, least: float = -math.inf, most: float = math.inf) -> int | float:
    """Return `value` as a plain int or float."""
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"{name} must be a number, not {value!r}")
    number = int(value) if isinstance(value, Integral) else float(value)
    if not least <= number <= most:
        allowed = f"at least {least:g}" if most == math.inf else f"between {least:g} and {most:g}"
        raise InputError(f"{name} must be {allowed}, not {value}")
    return number
