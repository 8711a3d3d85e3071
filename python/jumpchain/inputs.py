"""Turns arguments as people give them into plain values, or says what is wrong with them."""

import math
import numbers
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, SupportsFloat, TypeAlias

import numpy as np
from numpy.typing import NDArray

from jumpchain.errors import ModelError
from jumpchain.names import checked_text
from jumpchain.value import Value

Floats: TypeAlias = NDArray[np.float64]
Counts: TypeAlias = NDArray[np.int64]
Formula: TypeAlias = float | str
FormulaLike: TypeAlias = SupportsFloat | str

MAX_COUNT = 2**53


def brief(value: object) -> str:
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def as_number(value: Any, what: str) -> float:
    """A float that is not NaN."""
    if type(value) is not float:
        try:
            if isinstance(value, str | bytes | complex | np.complexfloating | np.timedelta64) or np.ndim(value):
                raise TypeError
            # 2^53 + 1 must not round to a count that is allowed.
            value = float(MAX_COUNT + 2 if isinstance(value, numbers.Integral) and value == MAX_COUNT + 1 else value)
        except (TypeError, ValueError, OverflowError):
            raise ModelError(f"{what} must be a number, not {brief(value)}") from None
    if value != value:
        raise ModelError(f"{what} must be a number, not NaN")
    return float(value)


def as_finite(value: Any, what: str) -> float:
    number = as_number(value, what)
    if math.isinf(number):
        raise ModelError(f"{what} must be finite, not {number}")
    return number


def as_whole(value: Any, what: str, least: int = 0, most: int = 2**63 - 1) -> int:
    """An int in a range; `1e6` will do."""
    if type(value) is not int:
        if not isinstance(value, numbers.Integral) and not as_finite(value, what).is_integer():
            raise ModelError(f"{what} must be a whole number, not {value}")
        value = int(value)
    if not least <= value <= most:
        raise ModelError(f"{what} must be {f'at least {least}' if value < least else f'at most {most}'}, not {value}")
    return int(value)


def as_formula(value: Any, what: str) -> Formula:
    if isinstance(value, str):
        return checked_text(value, what)
    if callable(value):
        raise ModelError(f"{what} must be a number or an expression as text, such as 'k*X': Python is never called")
    if isinstance(value, Value):
        raise ModelError(f"{what} must be a number or an expression; a Schedule goes in parameters=, under a name")
    return as_number(value, what)


def as_array(values: Any, what: str) -> Floats:
    """A new, contiguous array of any shape, without NaN."""
    try:
        given = np.asarray(list(values) if isinstance(values, Iterator) else values)
        if given.dtype.kind not in "biufO" or (type(values) is not np.ndarray and _has_masked(values)):
            raise TypeError
        array = given.astype(np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ModelError(f"{what} must be numbers in a regular array, not {brief(values)}") from None
    if given.dtype.kind in "iuO" and array.size and array.max() >= MAX_COUNT:
        array[given == MAX_COUNT + 1] = MAX_COUNT + 2
    if given.dtype.kind in "fO" and array.size and math.isnan(array.min()):
        raise ModelError(f"{what} must be numbers, but item {np.flatnonzero(np.isnan(array))[0]} is NaN")
    return array


def _has_masked(values: object) -> bool:
    return isinstance(values, np.ndarray) and bool(np.any(getattr(values, "mask", False)))


def as_increasing(values: Any, what: str) -> Floats:
    """A read-only, non-empty vector in which each value exceeds the one before."""
    array = as_array(values, what)
    if array.ndim > 1 or not array.size:
        raise ModelError(f"{what} must be a flat list of one or more numbers, not of shape {array.shape}")
    array = array.reshape(-1)
    if np.count_nonzero(array[1:] <= array[:-1]):
        index = int(np.argmax(array[1:] <= array[:-1]))
        raise ModelError(
            f"{what} must be increasing, but {array[index + 1]:g} follows {array[index]:g} at position {index + 1}; "
            "sort them and drop repeats"
        )
    array.setflags(write=False)
    return array


def as_items(mapping: Any, what: str) -> Iterable[tuple[Any, Any]]:
    """The pairs of a dict or of anything like one, such as a pandas Series."""
    if mapping is None:
        return ()
    if isinstance(mapping, Mapping):
        return mapping.items()
    if not hasattr(mapping, "items"):
        raise ModelError(f"{what} must be a dict of names and values, not {brief(mapping)}")
    pairs = list(mapping.items())
    if len({name for name, _ in pairs}) < len(pairs):
        raise ModelError(f"{what} gives a name twice; keep one value for each")
    return pairs


def show(value: object) -> str:
    """A formula, or any other value, as it would be typed."""
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() and abs(value) < 1e16 else repr(value)
    return str(value)
